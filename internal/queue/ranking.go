package queue

import (
	"math"
	"math/bits"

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

// Set changes the stamp of LP i. Who wins each match is unpredictable, so it is
// chosen by arithmetic and not by a branch.
func (r *Ranking) Set(i int32, at gvt.Stamp) {
	nodes := r.nodes
	winner := rankOf(i, at)
	node := uint(len(nodes)/2) + uint(i)
	for ; node > 1; node /= 2 {
		nodes[node] = winner
		rival := nodes[node^1]
		_, borrow := bits.Sub64(rival.stepAndLP, winner.stepAndLP, 0)
		_, borrow = bits.Sub64(rival.time, winner.time, borrow)
		winner.time ^= (winner.time ^ rival.time) & -borrow
		winner.stepAndLP ^= (winner.stepAndLP ^ rival.stepAndLP) & -borrow
	}
	nodes[1] = winner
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
