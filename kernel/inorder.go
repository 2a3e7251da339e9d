package kernel

import (
	"slices"
	"time"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/queue"
)

// heavyEvent is the cost above which even a few events a round are worth sharing out.
const heavyEvent = 5 * time.Microsecond

// An orderer is a worker's part in a round in stamp order. All workers then share one
// ranking, in which an LP stands under its number.
type orderer[M any] struct {
	direct bool // messages go straight to other workers' LPs
	handed []envelope[M]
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
	start, first := time.Now(), s.workers[0]
	for !s.runInOrder() {
		continue
	}
	if first.sequential {
		first.endListedRound()
	}
	first.tally.heavy = s.config.ScheduleSeed == 0 && time.Since(start) > time.Duration(next.quota)*heavyEvent
	for _, w := range s.workers {
		w.direct = false
		w.finish()
	}
}

// runInOrder runs the round's events, which the first worker counts down. It returns false
// if one of them has panicked, and the rest are still to run.
func (s *Simulation[M]) runInOrder() (done bool) {
	first := s.workers[0]
	running := first
	defer func() {
		if recovered := recover(); recovered != nil {
			running.survive(recovered)
			running.ctx.lp = nil
			s.handOver(running)
		}
	}()
	for !s.faulted() {
		if !s.runPlainly(first, &running) {
			break
		}
		// The earliest event needs care.
		at, id := first.first()
		running.floor = running.floor.Max(at.After(0))
		running.visitOne(s.homes[id].index)
		s.handOver(running)
	}
	return true
}

func (s *Simulation[M]) faulted() bool {
	return slices.ContainsFunc(s.workers, func(w *worker[M]) bool { return w.fault != nil })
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

// runPlainly runs events until the round is over, or the earliest needs care, which it
// reports. It leaves that event's worker in running.
func (s *Simulation[M]) runPlainly(first *worker[M], running **worker[M]) (careful bool) {
	for {
		if first.calendar.open {
			first.runCalendar()
		}
		at, id := first.first()
		if first.quota == 0 || first.interrupted() || !at.Before(first.limit) {
			return false
		}
		first.quota--
		home := s.homes[id]
		w := s.workers[home.worker]
		c, p := &w.ctx, &w.lps[home.index]
		if *running, c.lp = w, p; p.careful || p.extra != nil {
			return true
		}
		w.tally.events++
		*ticksAt(&w.latest) = max(*ticksAt(&w.latest), ticksOf(at.Time))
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
		w.ranking.Set(id, p.next())
	}
}

// switchOrder changes between the ranking and the indexes, of which only the one in
// use is kept up.
func (w *worker[M]) switchOrder() {
	switch w.ranks = w.ranked || w.inOrder; {
	case w.inOrder:
		if s := w.sim; !s.ranking.Built() {
			s.ranking = queue.NewRanking(len(s.homes))
		}
		w.ranking = w.sim.ranking
	case w.ranked:
		w.ranking = queue.NewRanking(len(w.lps))
	}
	for i := range w.lps {
		w.touch(int32(i))
	}
}

// ownEarliest returns the worker's earliest event and its LP, which the shared ranking cannot tell.
func (w *worker[M]) ownEarliest() (at Stamp, lp int32) {
	at = gvt.Never()
	for i := range w.lps {
		if next := w.pending(&w.lps[i]); next.Before(at) {
			at, lp = next, int32(i)
		}
	}
	return at, lp
}
