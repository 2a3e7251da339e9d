package kernel

import (
	"time"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/queue"
)

// heavyEvent is the cost above which even a few events a round are worth sharing out.
const heavyEvent = 5 * time.Microsecond

// A turn is a worker's part in a round in stamp order.
type turn[M any] struct {
	direct  bool  // messages go straight to other workers' LPs
	turnEnd Stamp // where an event of theirs may be the earliest
	handed  []envelope[M]
}

// stepInOrder is a round in which one thread runs the events of all workers in stamp
// order. The earliest event of all is always safe. Every round of the sequential mode is
// such a round; Hybrid uses them for a model that has no parallelism to offer.
func (s *Simulation[M]) stepInOrder(next *plan) {
	for _, w := range s.workers {
		w.begin(next)
	}
	for _, w := range s.workers {
		s.handOver(w)
		w.ventures, w.passing, w.plainNulls, w.plain, w.unspent, w.direct = false, false, false, false, false, true
	}
	start := time.Now()
	for quota := next.quota; quota > 0; {
		quota = s.runInOrder(quota)
	}
	first := s.workers[0]
	if first.sequential {
		first.endListedRound()
	}
	first.tally.heavy = s.config.ScheduleSeed == 0 && time.Since(start) > time.Duration(next.quota)*heavyEvent
	for _, w := range s.workers {
		w.direct = false
		w.finish()
	}
}

// runInOrder runs up to quota events. If one of them panics, it returns how many are left to run.
func (s *Simulation[M]) runInOrder(quota int) (left int) {
	var w *worker[M]
	defer func() {
		if recovered := recover(); recovered != nil {
			if w.survive(recovered); w.fault == nil {
				w.ctx.lp, left = nil, w.quota
				s.handOver(w)
			}
		}
	}()
	for {
		var rival Stamp
		w, rival = s.earliest()
		w.turnEnd, w.quota = w.limit.Min(Stamp{Time: rival.Time, Step: rival.Step + 1}), quota
		if w.fault != nil {
			return 0
		}
		if w.takeTurn() || len(w.touched) > 0 {
			s.handOver(w)
		}
		if w.quota == quota || w.quota == 0 {
			return 0
		}
		quota = w.quota
	}
}

// earliest returns the worker with the earliest event, and the earliest of the others'.
func (s *Simulation[M]) earliest() (first *worker[M], rival Stamp) {
	first, rival = s.workers[0], gvt.Never()
	least, _ := first.first()
	for _, w := range s.workers[1:] {
		if at, _ := w.first(); at.Before(least) {
			first, least, rival = w, at, least
		} else {
			rival = rival.Min(at)
		}
	}
	return first, rival
}

// handOver delivers a worker's messages at once, and whatever they cause in turn.
func (s *Simulation[M]) handOver(w *worker[M]) {
	w.rankTouched()
	for i := range w.out {
		if out, to := &w.out[i], s.workers[i]; len(out.messages) > 0 {
			to.handed, out.messages = out.messages, out.messages[:0]
			to.perform((*worker[M]).takeHanded)
			s.handOver(to)
		}
	}
}

func (w *worker[M]) takeHanded() {
	w.take(w.handed)
	w.cancelLocal()
}

// handDirectly gives another worker's LP a message, and ends this worker's turn there.
func (w *worker[M]) handDirectly(to home, event queue.Event[M]) {
	other := w.sim.workers[to.worker]
	other.deliver(&other.lps[to.index], event)
	w.turnEnd = w.turnEnd.Min(event.Stamp())
}

// takeTurn executes the worker's events for as long as they are the earliest of all. It
// reports whether the last needed care, and so may have left something to hand over.
func (w *worker[M]) takeTurn() (careful bool) {
	for {
		if w.calendar.open {
			w.runCalendar()
		}
		at, i := w.first()
		if w.quota == 0 || w.interrupted() || !at.Before(w.turnEnd) {
			return false
		}
		w.quota--
		p := &w.lps[i]
		if w.ctx.lp = p; p.careful || p.extra != nil {
			w.floor = w.floor.Max(at.After(0))
			w.visitOne(i)
			return true
		}
		w.tally.events++
		if at.Time > w.latest {
			w.latest = at.Time
		}
		c := &w.ctx
		if at.Time == p.Timer.Time && at.Step == p.Timer.Step {
			c.event = queue.Event[M]{Time: at.Time, Step: at.Step, Flags: timerFlag}
			p.fire(at)
			on(p.kind.safeWaker, p.state).Wake(c)
		} else if c.event = *p.inbox.First(); p.Clock.Time < at.Time && p.inbox.CanSkip() {
			p.inbox.Skip()
			p.Clock, p.Last, p.HasLast = at, c.event.Message, true
			on(p.kind.safeHandler, p.state).Handle(c, c.event.Message)
		} else {
			w.execute(p)
		}
		w.ranking.Set(p.index, p.next())
	}
}

// switchOrder changes between the ranking and the indexes, of which only the one in
// use is kept up.
func (w *worker[M]) switchOrder() {
	if w.ranks = w.ranked || w.inOrder; w.ranks && !w.ranking.Built() {
		w.ranking = queue.NewRanking(len(w.lps))
	}
	for i := range w.lps {
		w.touch(int32(i))
	}
}
