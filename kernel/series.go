package kernel

import (
	"github.com/hindsight-pdes/hindsight/internal/queue"
	"github.com/hindsight-pdes/hindsight/rollback"
)

// runAhead is the common case of stepCarefully, in a loop: a plain LP that speculates on
// messages in order. It reports whether the next event needs the full treatment.
func (w *worker[M]) runAhead(p *process[M]) (more bool) {
	for !p.inbox.Empty() {
		at := *ticksAt(&p.inbox.First().Time)
		if at <= *ticksAt(&p.Clock.Time) || at <= *ticksAt(&w.bound.Time) || at >= *ticksAt(&p.Timer.Time) {
			return true
		}
		if at >= *ticksAt(&w.reach.Time) {
			return at == *ticksAt(&w.reach.Time)
		}
		if w.left == 0 || p.extra != nil || historyFull(w.history.Log) {
			return true
		}
		w.runSeries(p)
	}
	return p.Timer.Before(w.reach) || p.Timer.Before(w.bound)
}

// runSeries handles the first message, and those that can follow it in the same entry of
// the history. That saves the LP's state once for all of them.
func (w *worker[M]) runSeries(p *process[M]) {
	c, h := &w.ctx, &w.history
	h.Sends, w.annotated = h.Sends[:0], false
	h.Begin(p.subject())
	c.setStaged(true)
	w.granted, c.event = w.left, *p.inbox.First()
	for p.inbox.Drop(&w.pool); ; p.inbox.Skip() {
		sent := len(h.Sends)
		p.Clock, p.Last, p.HasLast = c.Now(), c.event.Message, true
		on(p.kind.handler, p.state).Handle(c, c.event.Message) // a panic goes to abandon
		if w.watched {
			w.recordEvent(p, &c.event, true)
		}
		for ; sent < len(h.Sends); sent++ {
			w.venture(p, &h.Sends[sent])
		}
		// What an event has put out may be released while the next is in doubt, and so must not be undone with it.
		if w.left--; w.left == 0 || w.annotated || w.observed || !p.inbox.CanSkip() {
			break
		}
		next := p.inbox.First()
		if at := *ticksAt(&next.Time); at >= *ticksAt(&w.reach.Time) || at <= *ticksAt(&c.event.Time) || at >= *ticksAt(&p.Timer.Time) {
			break
		}
		if !h.Continue(&c.event, undoBytes(&h.Journal)) {
			break
		}
		c.event = *next
	}
	w.endSeries(p)
}

// endSeries files the series that the context's event has ended.
func (w *worker[M]) endSeries(p *process[M]) {
	c, done := &w.ctx, uint64(w.granted-w.left)
	c.setStaged(false)
	p.doubtful, p.careful, p.Window, p.Doubt = true, true, c.Now(), c.Now()
	w.tally.events += done
	w.tally.speculated += done
	if w.history.End(&p.Track, &c.event, rollback.Message, w.annotated); w.annotated {
		w.fileAnnotations(p, speculative)
	}
}

// venture lets go of a speculative send.
func (w *worker[M]) venture(p *process[M], send *rollback.Send[M]) {
	send.Event.Flags = queue.Tentative
	// Field by field, as a wider load would have to wait for the stores that made it.
	to, event := LPID(send.To), queue.Event[M]{Message: send.Event.Message, Time: send.Event.Time, Step: send.Event.Step, Flags: queue.Tentative}
	if to == p.id && !w.observed {
		p.inbox.Push(&w.pool, event)
		return
	}
	if l := p.express; l != nil && to == l.to.first {
		if inbox := &(*process[M])(l.receiver).inbox; inbox.Roomy() && !inbox.Empty() && inbox.Last().Time < event.Time {
			inbox.Append(event)
			return
		}
	}
	w.dispatch(to, event)
}

// abandon undoes an event that failed in runSeries, and parks it until the bound reaches it.
func (w *worker[M]) abandon(p *process[M]) {
	failed := w.ctx.event
	p.inbox.Push(&w.pool, failed)
	p.extras().parked = failed.Stamp()
	last, dropped, continued := w.history.Retreat()
	if !continued {
		w.discard(p, speculative)
		return
	}
	p.unsend(dropped)
	w.withdraw(p, unfiled, failed.Stamp())
	w.ctx.event, w.annotated, w.cause = last, false, failed
	w.endSeries(p)
	w.rewind.Reset()
	w.undo(p)
	w.resolve(p, false, -1)
}
