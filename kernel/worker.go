package kernel

import (
	"math"
	"sync/atomic"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/queue"
	"github.com/hindsight-pdes/hindsight/rollback"
)

// A home says where an LP lives.
type home struct{ worker, index int32 }

// A worker owns some of the LPs. It is a step function with no goroutine, clock or
// I/O of its own: each step reads the other workers' last posts and writes its own.
type worker[M any] struct {
	ctx Context[M]
	protocol
	plan

	id            int32
	lps           []process[M]
	homes         []home
	declaresLinks bool // the model does
	watched       bool // every event is recorded: for the digest, the trace or an observer
	observed      bool
	pool          queue.Pool[M]

	agenda
	calendar  calendar[M]
	listed    uint64  // events run from it in its past epochs
	lookahead float64 // the least of any LP

	visitor
	orderer[M]
	ceiling ticks          // every earlier time is within the limit
	share   int            // a visit's budget in a sweep
	stop    *atomic.Uint32 // raised to end the round early
	calm    atomic.Uint32  // never raised

	out   []batch[M] // the current post's, by worker
	posts [2]*post[M]
	in    [2][]*batch[M] // what each worker posts for this one
	// Where the batches in and out last had their lists.
	inBuffers, outBuffers [2][]buffers
	gossiper

	history   rollback.History[M]
	rewind    rollback.Rewind[M]
	antis     []envelope[M]     // for this worker's own LPs
	owed      rollback.Debts[M] // of the event being replayed
	cause     queue.Event[M]    // of the rollback in progress
	replaying bool
	set       []M
	members   []queue.Event[M]
	pair      [2]M
	annotated bool // the staged event has left output or an amendment
	holders   bool // some LP holds its sends
	scribe[M]

	initializing bool
	initialized  int
	latest       float64 // the time of the latest event that cannot be undone
	failure      *ModelError
	fault        error
	tally        tally // of this round
	stats        Stats
	digest       uint64
	shaker       *shaker[M]
	sim          *Simulation[M]
}

// Budgets end a round, so that messages flow and a fast source can be throttled.
const (
	eventsPerRound = 1 << 17
	minVisitBudget = 256
	maxVisitBudget = 2048
	rankedBudget   = 1 << 10
)

// Idle LPs together keep buffers for at most spareEvents, and each for maxKeep.
const spareEvents, maxKeep = 1 << 14, 16

// step is one round of one worker.
func (w *worker[M]) step(next *plan) {
	w.begin(next)
	w.perform((*worker[M]).work)
	w.finish()
}

func (w *worker[M]) begin(next *plan) {
	switched := w.inOrder != next.inOrder
	if w.plan, w.tally = *next, (tally{}); switched {
		w.switchOrder()
	}
	if w.ceiling, w.stop = ceilingOf(w.limit), &w.sim.stop; w.stopping {
		w.stop = &w.calm
	}
	w.openPost()
	w.perform((*worker[M]).receive)
}

func (w *worker[M]) finish() {
	w.perform((*worker[M]).summarize)
	w.history.Log.Release(w.committed.Time)
	if err := w.history.Log.Err(); err != nil && w.fault == nil {
		w.fault = err
	}
	w.closePost()
}

// perform runs part of a step to its end, starting again after each event that fails.
func (w *worker[M]) perform(part func(*worker[M])) {
	for w.fault == nil && !w.guard(part) {
		w.ctx.lp = nil
	}
}

func (w *worker[M]) work() {
	switch w.phase {
	case opening:
		w.open()
	case working:
		if w.shaker != nil && w.shaker.stalls() {
			return
		}
		w.wake()
		w.sweep()
		if w.ranked {
			w.runRanked()
		}
	case closing:
		w.close()
	case draining:
		// All that is left lies beyond the horizon, and has been withdrawn.
		w.waiting = w.waiting[:0]
	case finished:
	}
}

// open starts a run. It forgets all promises, because input from outside, or
// speculation undone at the last horizon, may break them.
func (w *worker[M]) open() {
	if w.initializing {
		for w.initialized < len(w.lps) {
			p := &w.lps[w.initialized]
			w.initialized++
			if w.ctx.lp, w.ctx.event = p, (queue.Event[M]{Flags: timerFlag}); p.kind.init != nil {
				on(p.kind.init, p.state).Init(&w.ctx)
			}
		}
	}
	w.forgetPromises()
	w.calendar.start = w.floor.Time
	for i := range w.lps {
		p := &w.lps[i]
		p.Head, p.Window, p.Doubt = 0, Stamp{}, Stamp{}
		if p.extra != nil && p.extra.contract != nil {
			p.extra.contract.final = Stamp{}
		}
		w.touch(p.index)
	}
}

// wake makes ready the LPs that the new bounds have unblocked.
func (w *worker[M]) wake() {
	if w.sweeps {
		reach := w.floor.Min(w.limit)
		if w.holders || w.speculating && !w.ranked {
			reach = reach.Max(w.reach)
		}
		w.nexts.Mark(reach.Time, &w.ready)
		w.throttled.Take(w.limit.Time, &w.ready)
	}
	w.dues.Mark(w.floor.Time, &w.ready)
}

// sweep visits each ready LP once, in order. An LP that becomes ready further on is
// visited in the same sweep, so work crosses a chain of LPs in one pass.
func (w *worker[M]) sweep() {
	budget := 0
	if w.sweeps {
		budget = w.share
	}
	w.ventures, w.passing = w.speculating && !w.ranked, w.sweeps
	w.plainNulls = w.links && !w.floorless && !w.pull && w.overdraft == 0
	w.plain, w.unspent = !w.ranks && w.outputs == nil && w.plainNulls == w.links, false
	for first := w.ready.NextBlock(0); first >= 0 && !w.interrupted(); first = w.ready.NextBlock(first + queue.BlockSize) {
		among := uint64(math.MaxUint64)
		if w.budget = budget; w.shaker != nil {
			among, w.budget = w.shaker.turns(), w.shaker.share(budget)
		}
		w.visit(first, among)
	}
}

// interrupted reports whether the round should end early, to agree on a stop.
func (w *worker[M]) interrupted() bool { return w.stop.Load() != 0 }

// runRanked executes one event at a time, by stamp or by lookback time, until the
// first in rank has to wait.
func (w *worker[M]) runRanked() {
	w.ventures = w.speculating
	budget := rankedBudget
	if w.shaker != nil {
		budget = w.shaker.share(budget)
	}
	for ; budget > 0 && !w.interrupted(); budget-- {
		w.rankTouched()
		rank, i := w.first()
		if rank == gvt.Never() {
			return
		}
		if !w.visitOne(i) {
			w.rankTouched()
			if again, j := w.first(); again == rank && j == i {
				return
			}
		}
	}
	w.tally.busy = true
}

func (w *worker[M]) rankTouched() {
	for n := len(w.touched); n > 0; n = len(w.touched) {
		p := &w.lps[w.touched[n-1]]
		w.touched = w.touched[:n-1]
		rank := w.pending(p)
		if w.rankByLB && p.kind.lb != nil && !p.doubtful && rank.Before(w.limit) && (!p.kind.universal || !w.history.Log.Full()) {
			w.ctx.lp = p
			if w.ctx.event = p.peek(); w.ctx.event.Flags&queue.Tentative == 0 && (p.extra == nil || p.extra.parked != rank) {
				rank = w.lookbackTime(p)
			}
		}
		if w.inOrder {
			w.ranking.Set(int32(p.id), rank)
		} else {
			w.ranking.Set(p.index, rank)
		}
	}
}

// pending returns the stamp of the LP's next event that is to run.
func (w *worker[M]) pending(p *process[M]) Stamp {
	next := p.next()
	if p.extra != nil && !next.Before(p.extra.failed) {
		return gvt.Never()
	}
	return next
}
