// Package pad keeps what different workers write off each other's cache lines.
package pad

import "unsafe"

// Line covers a cache line and the neighbour that is prefetched with it.
type Line [128]byte

// Slice returns n zero values that share no cache line with another allocation.
func Slice[T any](n int) []T {
	var value T
	margin := int(unsafe.Sizeof(Line{})/max(unsafe.Sizeof(value), 1)) + 1
	return make([]T, n+2*margin)[margin : margin+n : margin+n]
}

// New returns a zero value that shares no cache line with another allocation.
func New[T any]() *T {
	return &new(struct {
		_     Line
		value T
		_     Line
	}).value
}
