//go:build !race

package barrier

// maxSpins is about 200 microseconds.
const maxSpins = 1 << 19
