package queue

import (
	"math"
	"unsafe"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/pad"
)

// rank orders LPs by time, step and index as one 128-bit number.
type rank struct{ time, stepAndLP uint64 }

func rankOf(i int32, at gvt.Stamp) rank {
	return rank{key(at.Time), uint64(at.Step)<<32 | uint64(uint32(i))}
}

// A Ranking is a tournament of LPs that always knows the earliest, for the
// policies that run one event at a time in stamp order.
type Ranking struct {
	nodes []rank // node i is the winner of 2i and 2i+1; the second half are the LPs
}

// NewRanking returns a ranking of n LPs, all at Never.
func NewRanking(n int) Ranking {
	nodes := pad.Slice[rank](2 * max(n, 1))
	for i := range nodes {
		nodes[i] = rank{time: neverKey}
	}
	return Ranking{nodes}
}

// Built reports whether r came from NewRanking.
func (r *Ranking) Built() bool { return r.nodes != nil }

// First returns the earliest stamp and its LP. At Never the LP is meaningless.
func (r *Ranking) First() (gvt.Stamp, int32) {
	top := r.nodes[1]
	return gvt.Stamp{Time: math.Float64frombits(top.time), Step: uint32(top.stepAndLP >> 32)}, int32(top.stepAndLP)
}

// Set changes the stamp of LP i. Who wins each match is unpredictable, so it is written
// for conditional moves and not branches.
func (r *Ranking) Set(i int32, at gvt.Stamp) {
	winner := rankOf(i, at)
	const size = unsafe.Sizeof(winner)
	base := unsafe.Pointer(unsafe.SliceData(r.nodes))
	node := uintptr(unsafe.Pointer(&r.nodes[len(r.nodes)/2+int(i)])) - uintptr(base)
	time, rest := winner.time, winner.stepAndLP
	for node > size {
		*(*rank)(unsafe.Add(base, node)) = rank{time, rest}
		rival := *(*rank)(unsafe.Add(base, node^size))
		if rival.time == time {
			rest = min(rest, rival.stepAndLP)
		}
		if rival.time < time {
			time, rest = rival.time, rival.stepAndLP
		}
		node = node / 2 &^ (size - 1)
	}
	r.nodes[1] = rank{time, rest}
}

// Lower moves LP i forward to at, if that is earlier than its stamp.
func (r *Ranking) Lower(i int32, at gvt.Stamp) {
	nodes := r.nodes
	challenger := rankOf(i, at)
	for node := uint(len(nodes)/2) + uint(i); node > 0; node /= 2 {
		holder := &nodes[node]
		if holder.time < challenger.time || holder.time == challenger.time && holder.stepAndLP <= challenger.stepAndLP {
			return
		}
		*holder = challenger
	}
}
