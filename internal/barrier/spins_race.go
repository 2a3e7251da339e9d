//go:build race

package barrier

// maxSpins is small because the race detector makes each spin a hundred times slower.
const maxSpins = 1 << 11
