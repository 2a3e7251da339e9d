package kernel

import (
	"time"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/queue"
)

// heavyEvent is the cost above which even a few events a round are worth sharing out.
const heavyEvent = 5 * time.Microsecond

// stepInOrder is a round in which one thread runs the events of all workers in stamp
// order. The earliest event of all is always safe. Every round of the sequential mode is
// such a round; Hybrid uses them for a model that has no parallelism to offer.
func (s *Simulation[M]) stepInOrder(next *plan) {
	for _, w := range s.workers {
		w.begin(next)
	}
	for _, w := range s.workers {
		s.handOver(w)
	}
	start, quota := time.Now(), next.quota
	for quota > 0 {
		w, rival := s.earliest()
		w.rival, w.quota = rival, quota
		w.perform((*worker[M]).runInOrder)
		if s.handOver(w); w.quota == quota {
			break
		}
		quota = w.quota
	}
	first := s.workers[0]
	first.tally.heavy = s.config.ScheduleSeed == 0 && time.Since(start) > time.Duration(next.quota)*heavyEvent
	for _, w := range s.workers {
		w.finish()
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
	w.crossed = false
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

// runInOrder executes the worker's events for as long as they are the earliest of all.
func (w *worker[M]) runInOrder() {
	w.ventures, w.passing, w.plainNulls, w.plain, w.unspent = false, false, false, false, false
	end := w.limit.Min(Stamp{Time: w.rival.Time, Step: w.rival.Step + 1})
	w.rankTouched()
	for w.quota > 0 && !w.crossed && !w.interrupted() {
		at, i := w.first()
		if !at.Before(end) {
			return
		}
		w.quota--
		p := &w.lps[i]
		if w.ctx.lp = p; p.careful || p.extra != nil {
			w.floor, w.crossed = w.floor.Max(at.After(0)), true // by an anti-message, perhaps
			w.visitOne(i)
			return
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
