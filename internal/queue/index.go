package queue

import (
	"math"
	"math/bits"
	"unsafe"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/pad"
)

const (
	fanOut   = 64
	neverKey = 0x7FF << 52
)

// key orders times as integers, which compare without branches. Times are never
// negative, but one can be minus zero.
func key(time float64) uint64 { return math.Float64bits(time) &^ (1 << 63) }

// unchecked returns &s[i], for an i that a check on a parallel slice has vouched for.
func unchecked[T any](s []T, i uint) *T {
	return (*T)(unsafe.Add(unsafe.Pointer(unsafe.SliceData(s)), uintptr(i)*unsafe.Sizeof(s[0])))
}

// An Index holds a stamp for each LP, and finds the earliest or all up to some
// time. Set is two stores; the minima above it are repaired when asked for, so
// a round costs little whether it touches a few LPs or all.
type Index struct {
	leaves []uint64
	steps  []uint32
	dirty  []uint64 // a bit for each block of leaves that has changed
	above  *Index   // the least time in each block; nil if there is one block
	size   int
}

// NewIndex returns an index of n LPs, all at Never.
func NewIndex(n int) *Index {
	blocks := max((n+fanOut-1)/fanOut, 1)
	x := pad.New[Index]()
	x.size = n
	x.leaves = pad.Slice[uint64](blocks * fanOut)
	x.steps = pad.Slice[uint32](blocks * fanOut)
	x.dirty = pad.Slice[uint64](blocks/64 + 1)
	for i := range x.leaves {
		x.leaves[i] = neverKey
	}
	if blocks > 1 {
		x.above = NewIndex(blocks)
	}
	return x
}

// Set changes the stamp of LP i.
func (x *Index) Set(i int32, at gvt.Stamp) {
	x.setKey(uint(i), key(at.Time))
	*unchecked(x.steps, uint(i)) = at.Step
}

// SetTime is Set for an index that is never asked for its Min.
func (x *Index) SetTime(i int32, time float64) { x.setKey(uint(i), key(time)) }

func (x *Index) setKey(i uint, k uint64) {
	x.leaves[i] = k
	*unchecked(x.dirty, i/fanOut/64) |= 1 << (i / fanOut % 64)
}

// block returns a block's leaves in use, rounded up to a multiple of lanes.
func (x *Index) block(b uint) []uint64 {
	return x.leaves[b*fanOut : min((b+1)*fanOut, uint(x.size+lanes)&^(lanes-1))]
}

// repair brings the minima up to date and returns the least key.
func (x *Index) repair() uint64 {
	if x.above == nil {
		return least(x.block(0))
	}
	for word, blocks := range x.dirty {
		for ; blocks != 0; blocks &= blocks - 1 {
			b := uint(word*64 + bits.TrailingZeros64(blocks))
			x.above.setKey(b, least(x.block(b)))
		}
		x.dirty[word] = 0
	}
	return x.above.repair()
}

// each calls visit for every block with a key up to limit.
func (x *Index) each(limit uint64, visit func(block uint, found uint64)) {
	if x.above == nil {
		visit(0, atMost(x.block(0), limit))
		return
	}
	x.above.each(limit, func(group uint, blocks uint64) {
		for ; blocks != 0; blocks &= blocks - 1 {
			b := group*fanOut + uint(bits.TrailingZeros64(blocks))
			visit(b, atMost(x.block(b), limit))
		}
	})
}

// Min returns the earliest stamp and its LP, or Never and -1.
func (x *Index) Min() (gvt.Stamp, int32) {
	k := x.repair()
	if k == neverKey {
		return gvt.Never(), -1
	}
	first := int32(-1)
	x.each(k, func(block uint, found uint64) {
		for ; found != 0; found &= found - 1 {
			i := int32(block*fanOut) + int32(bits.TrailingZeros64(found))
			if first < 0 || x.steps[i] < x.steps[first] {
				first = i
			}
		}
	})
	return gvt.Stamp{Time: math.Float64frombits(k), Step: x.steps[first]}, first
}

// Mark adds to set every LP whose time is at most limit.
func (x *Index) Mark(limit float64, set *Set) {
	if k := min(key(limit), neverKey-1); x.repair() <= k {
		x.each(k, set.addWord)
	}
}

// Take is Mark, and then sets those LPs to Never.
func (x *Index) Take(limit float64, set *Set) {
	if k := min(key(limit), neverKey-1); x.repair() <= k {
		x.each(k, func(block uint, found uint64) {
			set.addWord(block, found)
			for ; found != 0; found &= found - 1 {
				x.setKey(block*fanOut+uint(bits.TrailingZeros64(found)), neverKey)
			}
		})
	}
}
