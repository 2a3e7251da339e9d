package kernel

import (
	"slices"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/queue"
	"github.com/hindsight-pdes/hindsight/rollback"
)

// sendAnti cancels a message. An anti-message never overtakes its message. A later message
// can overtake it, which does no harm as equal ones are interchangeable.
func (w *worker[M]) sendAnti(p *process[M], send *rollback.Send[M]) {
	if LPID(send.To) != p.id {
		w.stats.AntiMessages++
	}
	to := w.homes[send.To]
	anti := envelope[M]{send.Event, to.index}
	anti.event.Flags = antiFlag
	if to.worker == w.id {
		w.antis = append(w.antis, anti)
	} else {
		w.out[to.worker].messages = append(w.out[to.worker].messages, anti)
	}
}

// cancelLocal delivers the anti-messages between this worker's LPs. It runs between
// events, and before any promise can rise past them.
func (w *worker[M]) cancelLocal() {
	for i := 0; i < len(w.antis); i++ {
		w.cancel(&w.lps[w.antis[i].index], w.antis[i].event)
	}
	w.antis = w.antis[:0]
}

func (w *worker[M]) cancel(p *process[M], anti queue.Event[M]) {
	w.touch(p.index)
	if !p.inbox.Remove(&w.pool, anti) {
		w.cause = anti
		if !w.retract(p) {
			w.unhandle(p)
		}
	}
	if p.extra != nil {
		w.foreclose(p, p.next())
	}
}

// unhandle rolls the LP back to before it handled the message w.cause.
func (w *worker[M]) unhandle(p *process[M]) {
	at := w.cause.Stamp()
	local := p.undoesLocally(at)
	w.ctx.event = w.cause
	w.observeStraggler(p, Cancelled, p.Window)
	w.rewind.Reset()
	cancelled := 0
	for w.undo(p); !w.rewind.Handled(&w.rewind.Steps[cancelled], &w.cause); {
		if cancelled++; cancelled == len(w.rewind.Steps) {
			w.undo(p)
		}
	}
	for p.kind.set != nil && p.Clock == at && p.HasLast {
		w.undo(p)
	}
	w.resolve(p, local, cancelled)
}

// retract asks the LP to take back the message w.cause, and reports whether it did.
func (w *worker[M]) retract(p *process[M]) bool {
	if p.kind.retracter == nil || !p.Window.Before(w.cause.Stamp()) || w.history.Log.Full() {
		return false
	}
	step, err := w.rewind.Find(&w.history, p.Head, &w.cause)
	check(err)
	// A send on an ordered link has left its stamp there, which only a rollback restores.
	if slices.ContainsFunc(step.Sends, func(send rollback.Send[M]) bool { return send.Link >= 0 }) {
		return false
	}
	w.ctx.lp, w.ctx.event, w.members = p, step.Event, w.members[:0]
	if accepted, _ := w.attempt(p, rollback.Retraction, speculative, nil); !accepted {
		w.stats.Declined++
		return false
	}
	w.stats.Retractions++
	w.uncount(p, step)
	w.recall(p, step)
	return true
}

// close ends a run. Everything before the horizon has been executed; what was
// speculated beyond it is undone, so that every mode leaves the same state.
func (w *worker[M]) close() {
	w.closeCalendar()
	if w.calendar = (calendar[M]{}); w.failed {
		return
	}
	for i := range w.lps {
		if p := &w.lps[i]; p.doubtful && !p.Doubt.Before(w.horizon) {
			w.rollBackBeyond(p, justBefore(w.horizon))
			w.touch(p.index)
		}
	}
	for i := range w.lps {
		p := &w.lps[i]
		if p.extra != nil {
			w.foreclose(p, gvt.Never())
			w.commitExtra(p, gvt.Never())
			p.extra.parked = gvt.Never()
			w.touch(p.index)
		}
		if p.doubtful {
			p.setDoubtful(false)
		}
		w.checkContainers(p)
	}
	w.cancelLocal()
}
