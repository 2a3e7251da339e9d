package lookback

// Universal gives lookback to any LP that embeds it, by the universal procedure of Chen
// and Szymanski: the kernel undoes the LP's later events, handles the straggler and runs
// them again, with no anti-message. Stats counts that as a local undo, not a rollback.
//
// With nothing more, each message to another LP is held until no straggler can precede
// the event that made it. An LB method, as in kernel.Lookbacker, lets messages leave
// earlier. It returns the impact time: the latest stamp at which a straggler could
// still change what the event sends or emits.
type Universal struct{}

// UniversalLookback marks the LP as a kernel.Universal.
func (*Universal) UniversalLookback() {}
