package queue

import (
	"math"
	"math/bits"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/pad"
)

const (
	// BlockSize is the number of LPs in a Block, and in a word of a Set.
	BlockSize = 64
	neverKey  = 0x7FF << 52
)

// key orders times as integers, which compare without branches. Times are never
// negative, but one can be minus zero.
func key(time float64) uint64 { return math.Float64bits(time) &^ (1 << 63) }

// An Index holds a stamp for each LP, and finds the earliest or all up to some time.
//
// Above the LPs stands a tree of each block's least time. A change only sets its path to
// zero, which is a valid lower bound, and a search repairs what it passes. So a round costs
// little whether it touches a few LPs or all.
type Index struct {
	blocks []Block
	above  *Index // nil if there is one block
	size   int
	floor  uint64 // no key is less
}

// A Block is the part of an Index for BlockSize consecutive LPs.
type Block struct {
	keys  [BlockSize]uint64
	steps [BlockSize]uint32
}

// Set changes the stamp of LP i, which must belong to the block.
func (b *Block) Set(i int32, at gvt.Stamp) {
	b.keys[i&(BlockSize-1)], b.steps[i&(BlockSize-1)] = key(at.Time), at.Step
}

// SetTime is Set for an index that is never asked for its Min.
func (b *Block) SetTime(i int32, time float64) { b.keys[i&(BlockSize-1)] = key(time) }

// NewIndex returns an index of n LPs, all at Never.
func NewIndex(n int) *Index {
	x := pad.New[Index]()
	x.size, x.blocks = n, pad.Slice[Block](max((n+BlockSize-1)/BlockSize, 1))
	for b := range x.blocks {
		for i := range BlockSize {
			x.blocks[b].keys[i] = neverKey
		}
	}
	if len(x.blocks) > 1 {
		x.above = NewIndex(len(x.blocks))
	}
	return x
}

// Open returns the block of LP i, which may be changed until the index is next searched.
func (x *Index) Open(i int32) *Block {
	x.floor = 0
	for level, b := x.above, uint32(i)/BlockSize; level != nil; level, b = level.above, b/BlockSize {
		level.blocks[b/BlockSize].keys[b%BlockSize] = 0
	}
	return &x.blocks[uint32(i)/BlockSize]
}

// Set changes the stamp of LP i.
func (x *Index) Set(i int32, at gvt.Stamp) { x.Open(i).Set(i, at) }

// keys returns those of a block that are in use, rounded up to a multiple of lanes.
func (x *Index) keys(b uint) []uint64 {
	return x.blocks[b].keys[:min(BlockSize, (uint(x.size)+lanes)&^(lanes-1)-b*BlockSize)]
}

// levels returns the index and those above it. An int32 has room for no more LPs.
func (x *Index) levels(all *[6]*Index) []*Index {
	n := 0
	for ; x != nil; x, n = x.above, n+1 {
		all[n] = x
	}
	return all[:n]
}

// repair makes exact all that stands for block b of the highest of the levels, and returns its least key.
func repair(levels []*Index, b uint) uint64 {
	below, keys := levels[:len(levels)-1], levels[len(levels)-1].keys(b)
	if len(below) > 0 {
		for stale := atMost(keys, 0); stale != 0; stale &= stale - 1 {
			i := uint(bits.TrailingZeros64(stale))
			if len(below) == 1 {
				keys[i] = least(below[0].keys(b*BlockSize + i))
			} else {
				keys[i] = repair(below, b*BlockSize+i)
			}
		}
	}
	return least(keys)
}

// Min returns the earliest stamp and its LP, or Never and -1.
func (x *Index) Min() (gvt.Stamp, int32) {
	var all [6]*Index
	levels := x.levels(&all)
	k := repair(levels, 0)
	if x.floor = k; k == neverKey {
		return gvt.Never(), -1
	}
	step, first := earliest(levels, 0, k)
	return gvt.Stamp{Time: math.Float64frombits(k), Step: step}, first
}

// earliest returns the least step among the LPs under block b that have the key k, which is
// their least, and the first LP that has both.
func earliest(levels []*Index, b uint, k uint64) (step uint32, first int32) {
	below, x := levels[:len(levels)-1], levels[len(levels)-1]
	first = -1
	for found := atMost(x.keys(b), k); found != 0; found &= found - 1 {
		i := uint(bits.TrailingZeros64(found))
		its, lp := x.blocks[b].steps[i%BlockSize], int32(b*BlockSize+i)
		if len(below) > 0 {
			its, lp = earliest(below, uint(lp), k)
		}
		if first < 0 || its < step {
			step, first = its, lp
		}
	}
	return step, first
}

// Mark adds to set every LP whose time is at most limit.
func (x *Index) Mark(limit float64, set *Set) { x.find(search{key(limit), set, false}) }

// Take is Mark, and then sets those LPs to Never.
func (x *Index) Take(limit float64, set *Set) { x.find(search{key(limit), set, true}) }

type search struct {
	limit uint64
	set   *Set
	takes bool
}

func (x *Index) find(s search) {
	if s.limit = min(s.limit, neverKey-1); x.floor <= s.limit {
		var all [6]*Index
		x.floor = s.mark(x.levels(&all), 0)
	}
}

// mark searches block b of the highest of the levels, and returns a lower bound of its keys.
func (s *search) mark(levels []*Index, b uint) uint64 {
	below, keys := levels[:len(levels)-1], levels[len(levels)-1].keys(b)
	found := atMost(keys, s.limit)
	if found != 0 && len(below) == 0 {
		for s.set.addWord(b, found); s.takes && found != 0; found &= found - 1 {
			keys[bits.TrailingZeros64(found)] = neverKey
		}
		return 0 // the block is about to change anyway
	}
	for ; found != 0; found &= found - 1 {
		i := uint(bits.TrailingZeros64(found))
		keys[i] = s.mark(below, b*BlockSize+i)
	}
	return least(keys)
}
