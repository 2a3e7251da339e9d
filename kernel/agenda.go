package kernel

import (
	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/prefetch"
	"github.com/hindsight-pdes/hindsight/internal/queue"
	"github.com/hindsight-pdes/hindsight/internal/spill"
	"github.com/hindsight-pdes/hindsight/internal/state"
)

// An agenda knows which of a worker's LPs to visit.
//
// It is not generic on purpose. Generic code is compiled in the model's package, where
// the compiler inlines from gvt and queue only through a plain function of this one.
type agenda struct {
	// ready holds the LPs to visit. The indexes wake the others.
	ready     queue.Set
	nexts     *queue.Index // each LP's earliest event
	dues      *queue.Index // the bound that a blocked LP waits for
	throttled *queue.Index // safe events beyond the limit
	outputs   *queue.Index // each LP's earliest send; nil while lookahead is uniform

	// The parts of those for the block of LPs that is being visited.
	readyBits           *uint64
	nextBlock, dueBlock *queue.Block
	looksBack           bool // some LP has an LB function, and so can have a due

	ranking queue.Ranking
	touched []int32 // LPs whose rank is out of date
	ranks   bool    // the ranking is kept up
}

func newAgenda(lps int) agenda {
	return agenda{ready: queue.NewSet(lps), nexts: queue.NewIndex(lps), dues: queue.NewIndex(lps), throttled: queue.NewIndex(lps)}
}

// touch notes that an LP's earliest event has changed.
func (a *agenda) touch(lp int32) {
	a.ready.Add(lp)
	if a.ranks {
		a.touched = append(a.touched, lp)
	}
}

// openBlock prepares to visit the LPs of a block.
func (a *agenda) openBlock(first int32) {
	a.readyBits, a.nextBlock = a.ready.Word(first), a.nexts.Open(first)
	if a.looksBack {
		a.dueBlock = a.dues.Open(first)
	}
}

func (a *agenda) fileNext(lp int32, next Stamp) { a.nextBlock.Set(lp, next) }

func (a *agenda) fileDue(lp int32, due float64) { a.dueBlock.SetTime(lp, due) }

func (a *agenda) first() (Stamp, int32) { return a.ranking.First() }

func fetch(a, b, c, d uintptr) { prefetch.Each(a, b, c, d) }

func boundOf(eit *gvt.EIT) Stamp { return eit.Bound() }

func (a *agenda) markReady(lp int32) { a.ready.Add(lp) }

func raise(eit *gvt.EIT, input int32, promise Stamp) { eit.Raise(input, promise) }

func promiseOf(bound, next Stamp, lookahead float64) Stamp {
	return gvt.Promise(bound, next, lookahead)
}

func undoBytes(journal *state.Journal) int { return journal.Len() }

func historyFull(log *spill.Log) bool { return log.Full() }
