package lookback

// ByHandler makes Handle the lookback procedure of the LP that embeds it, in place of a
// Lookback method. That suits a handler which puts any message in its place, as with a
// [Queue], or to which the order does not matter. The LP still needs an LB method.
type ByHandler struct{}

// LookbackByHandler marks the LP as a kernel.ByHandler.
func (*ByHandler) LookbackByHandler() {}
