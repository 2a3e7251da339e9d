package kernel

import (
	"errors"
	"fmt"
	"slices"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/queue"
	"github.com/hindsight-pdes/hindsight/rollback"
)

// inWindow reports whether the LP's own lookback procedure may take a straggler.
func (w *worker[M]) inWindow(p *process[M], e *queue.Event[M]) bool {
	at := e.Stamp()
	switch {
	case !p.looksBack:
		return false
	case !p.doubtful || p.Window.Before(at):
		return true
	case p.Window != at:
		return false
	}
	// At the very edge it is inside only if nothing since the edge was set comes after
	// it. Undoing a tie that precedes it would just bring us back here.
	for address := p.Head; ; {
		entry, err := w.history.Read(address)
		check(err)
		follows := w.pool.Compare(e, &entry.Event) < 0 && (entry.Kind != rollback.Timer || entry.Event.Stamp() != at)
		if follows && entry.Kind != rollback.Retraction {
			return false
		}
		if entry.Before.Window.Before(at) {
			return true
		}
		address = entry.Before.Head
	}
}

func check(err error) {
	if err != nil {
		panic(fault{err})
	}
}

// meetStraggler deals with the context's event, a straggler that the lookback
// procedure cannot take. It rolls back no further than until the procedure can.
func (w *worker[M]) meetStraggler(p *process[M]) {
	w.cause = w.ctx.event
	at := w.cause.Stamp()
	if p.kind.absorber != nil && !w.history.Log.Full() {
		p.inbox.Drop(&w.pool)
		w.members = w.members[:0]
		if accepted, _ := w.attempt(p, rollback.Absorption, speculative, nil); accepted {
			w.stats.Lookbacks++
			w.observeStraggler(p, Absorbed, p.Window)
			return
		}
		p.inbox.Push(&w.pool, w.cause)
		w.stats.Declined++
	}
	local := p.undoesLocally(at)
	if local {
		w.stats.Lookbacks++
		w.observeStraggler(p, Absorbed, p.Window)
	} else {
		w.stats.Stragglers++
		w.observeStraggler(p, RolledBack, p.Window)
	}
	w.rewind.Reset()
	for w.isStraggler(p, &w.cause) && !w.inWindow(p, &w.cause) {
		w.undo(p)
	}
	w.resolve(p, local, -1)
}

// undoesLocally reports whether going back to at is the universal lookback
// procedure, and not a rollback.
func (p *process[M]) undoesLocally(at Stamp) bool {
	return p.kind.universal && (!p.doubtful || p.Window.Before(at))
}

// rollBackBeyond undoes all speculation later than at.
func (w *worker[M]) rollBackBeyond(p *process[M], at Stamp) {
	w.cause = queue.Event[M]{Time: at.Time, Step: at.Step}
	local := p.undoesLocally(at)
	w.rewind.Reset()
	for at.Before(p.Doubt) {
		w.undo(p)
	}
	w.resolve(p, local, -1)
}

func (w *worker[M]) undo(p *process[M]) { check(w.rewind.Undo(&w.history, p.subject())) }

// resolve finishes a rollback whose cause is w.cause. Undone events from there on are
// pending again, but for the step whose message was cancelled. Earlier ones were undone
// only because they ran later, or in one series with a later one. Others may have
// committed what they sent, so they are replayed silently and at once.
func (w *worker[M]) resolve(p *process[M], local bool, cancelled int) {
	w.checkContainers(p)
	cause, steps := w.cause.Stamp(), w.rewind.Steps
	undone := uint64(0)
	for i := range steps {
		step := &steps[i]
		if step.Void || step.Kind == rollback.Retraction {
			continue
		}
		p.unsend(step.Sends)
		w.uncount(p, step)
		earlier := step.Event.Stamp().Before(cause)
		if earlier && p.kind.plain {
			w.stats.Coasted++
			continue
		}
		if undone++; earlier {
			continue
		}
		if step.Kind != rollback.Timer && i != cancelled {
			p.inbox.Push(&w.pool, step.Event)
		}
		w.recall(p, step)
	}
	if local {
		w.stats.LocalUndos++
		w.stats.LocallyUndone += undone
	} else {
		w.stats.Rollbacks++
		w.stats.RolledBack += undone
	}
	for i := range slices.Backward(steps) {
		if step := &steps[i]; !step.Void && (step.Kind == rollback.Retraction || step.Event.Stamp().Before(cause)) && !w.replay(p, step) {
			return
		}
	}
}

// uncount takes an undone event out of the totals.
func (w *worker[M]) uncount(p *process[M], step *rollback.Step[M]) {
	w.tally.undone++
	if w.watched {
		w.recordEvent(p, &step.Event, false)
	}
	if step.Annotated {
		w.withdraw(p, step.Address, step.Event.Stamp())
	}
}

// recall takes back the sends of an undone event. A universal LP first waits to see
// whether it sends them again.
func (w *worker[M]) recall(p *process[M], step *rollback.Step[M]) {
	for i := range slices.Backward(step.Sends) {
		switch send := &step.Sends[i]; {
		case !p.kind.universal || LPID(send.To) == p.id:
			w.sendAnti(p, send)
		case p.kind.holds:
			p.extra.held = p.extra.held[:len(p.extra.held)-1]
		default:
			p.extras().debts.Add(step.Event.Stamp(), send)
		}
	}
}

// replay runs an undone step again, and reports whether it behaved as before.
func (w *worker[M]) replay(p *process[M], step *rollback.Step[M]) bool {
	at, kind := step.Event.Stamp(), step.Kind
	w.ctx.lp, w.ctx.event, w.members = p, step.Event, w.members[:0]
	if kind == rollback.Absorption && (!w.isStraggler(p, &step.Event) || w.inWindow(p, &step.Event)) {
		kind = rollback.Message
	}
	if kind == rollback.Timer && p.Timer != at {
		w.fail(p, w.blame(refusal{errors.New("has a broken lookback procedure: this timer fired only because of a later event")}))
		return false
	}
	for i := range step.Sends {
		w.owed.Add(at, &step.Sends[i])
	}
	w.replaying = true
	accepted, failure := w.attempt(p, kind, speculative, &w.owed)
	w.replaying = false
	if !accepted && failure == nil {
		failure = w.blame(refusal{errors.New("has a broken lookback procedure: it declined what it had accepted before")})
	}
	if failure != nil {
		w.fail(p, failure)
	}
	for debt, found := w.owed.Overdue(gvt.Never()); found; debt, found = w.owed.Overdue(gvt.Never()) {
		if w.cause.Stamp().Before(debt.Send.Event.Stamp()) {
			w.sendAnti(p, &debt.Send)
		} else {
			w.refuseChange(p, at, "no longer sends", &debt.Send)
		}
	}
	return accepted
}

// foreclose cancels the debts that the LP has passed without settling.
func (w *worker[M]) foreclose(p *process[M], next Stamp) {
	for debt, found := p.extra.debts.Overdue(next); found; debt, found = p.extra.debts.Overdue(next) {
		if debt.Send.Event.Flags&queue.Tentative != 0 {
			w.sendAnti(p, &debt.Send)
		} else {
			w.refuseChange(p, debt.Cause, "no longer sends", &debt.Send)
		}
	}
}

func (w *worker[M]) refuseChange(p *process[M], at Stamp, change string, send *rollback.Send[M]) {
	w.fail(p, &ModelError{LP: p.id, Stamp: at, Err: fmt.Errorf(
		"has a broken LB function or lookback procedure: run again after a straggler, this event %s a message to %s for %v",
		change, w.sim.model.Name(LPID(send.To)), send.Event.Stamp())})
}
