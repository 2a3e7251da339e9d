package kernel

import (
	"math"
	"unsafe"
)

// ticks is a time as its bits. Times that are not negative order the same way, and integers
// compare sooner and can be chosen without a branch. No event or bound is at minus zero.
type ticks uint64

const (
	signBit    ticks = 1 << 63
	neverTicks ticks = 0x7FF << 52
)

func ticksAt(time *float64) *ticks { return (*ticks)(unsafe.Pointer(time)) }

func ticksOf(time float64) ticks { return ticks(math.Float64bits(time)) }

// oneIfLess takes no branch. Both numbers must be below 2^63.
func oneIfLess(a, b uint64) uint64 { return (a - b) >> 63 }

// ceilingOf returns the first time at which an event may fail to be before the limit.
func ceilingOf(limit Stamp) ticks {
	if limit.Step == lastStep {
		return ticksOf(limit.Time) + 1
	}
	return ticksOf(limit.Time)
}
