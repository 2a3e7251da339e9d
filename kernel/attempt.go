package kernel

import (
	"errors"

	"github.com/hindsight-pdes/hindsight/internal/queue"
	"github.com/hindsight-pdes/hindsight/rollback"
)

// attempt runs the context's event and applies its effects, unless it fails or the
// LP declines it. A send that settles one of the debts is not made again.
func (w *worker[M]) attempt(p *process[M], kind rollback.Kind, how standing, debts *rollback.Debts[M]) (accepted bool, failure *ModelError) {
	h, subject := &w.history, p.subject()
	h.Sends, w.annotated = h.Sends[:0], false
	if how != certain {
		h.Begin(subject)
	}
	w.ctx.setStaged(true)
	if accepted, failure = w.invoke(p, kind); !accepted {
		w.discard(p, how)
		return false, failure
	}
	if kind != rollback.Retraction {
		w.count(p, how)
	}
	w.ctx.setStaged(false)
	at := w.ctx.Now()
	if how == speculative {
		p.Doubt = p.Doubt.Max(at)
		p.doubtful, p.careful = true, true
	} else {
		w.latest = max(w.latest, at.Time)
	}
	for i := range h.Sends {
		w.release(p, &h.Sends[i], how, debts)
	}
	if how != certain {
		h.End(&p.Track, &w.ctx.event, kind, w.annotated)
	}
	if w.annotated {
		w.fileAnnotations(p, how)
	}
	for i := 0; how != certain && i < len(w.members); i++ {
		h.Chain(subject, &w.members[i])
	}
	return true, nil
}

// count enters the event that has just run, and the rest of its set, in the totals.
func (w *worker[M]) count(p *process[M], how standing) {
	n := uint64(1 + len(w.members))
	w.tally.events += n
	if how == speculative {
		w.tally.speculated += n
	}
	if w.watched {
		w.recordEvent(p, &w.ctx.event, true)
		for i := range w.members {
			w.recordEvent(p, &w.members[i], true)
		}
	}
}

// invoke calls the model.
func (w *worker[M]) invoke(p *process[M], kind rollback.Kind) (accepted bool, failure *ModelError) {
	defer func() {
		if !accepted {
			switch recovered := recover().(type) {
			case nil:
			case fault:
				panic(recovered)
			default:
				failure = w.blame(recovered)
			}
		}
	}()
	c, k := &w.ctx, p.kind
	at, message := c.Now(), c.event.Message
	if kind == rollback.Retraction {
		accepted = on(k.retracter, p.state).Retract(c, message)
		if accepted && (len(w.history.Sends) > 0 || w.annotated) {
			return false, w.blame(refusal{errors.New("sent or emitted from Retract")})
		}
		return accepted, nil
	}
	late := kind != rollback.Timer && !p.Clock.Before(at) && w.isStraggler(p, &c.event)
	window := p.Window
	if k.lb != nil && kind != rollback.Absorption {
		p.Window = window.Max(w.lookbackTime(p))
	} else if !k.holds {
		p.Window = window.Max(at)
	}
	switch {
	case kind == rollback.Timer:
		p.fire(at)
		on(k.waker, p.state).Wake(c)
	case late && kind == rollback.Absorption:
		return on(k.absorber, p.state).Absorb(c, message), nil
	case late:
		p.lookBack(c, message)
		if !w.replaying {
			w.stats.Lookbacks++
			w.observeStraggler(p, Absorbed, window)
		}
	case k.set != nil:
		p.Clock, p.HasLast = at, true
		w.set = append(w.set[:0], message)
		for i := range w.members {
			w.set = append(w.set, w.members[i].Message)
		}
		on(k.set, p.state).HandleSet(c, w.set)
	default:
		p.Clock, p.Last, p.HasLast = at, message, true
		on(k.handler, p.state).Handle(c, message)
	}
	return true, nil
}

// release lets go of one staged send.
func (w *worker[M]) release(p *process[M], send *rollback.Send[M], how standing, debts *rollback.Debts[M]) {
	if debts != nil && debts.Settle(&w.pool, w.ctx.Now(), send) {
		return
	}
	switch {
	case w.replaying && !w.cause.Stamp().Before(send.Event.Stamp()):
		w.refuseChange(p, w.ctx.Now(), "now sends", send)
		return
	case how != speculative:
	case p.kind.holds && LPID(send.To) != p.id:
		x := p.extras()
		x.held = append(x.held, rollback.Debt[M]{Cause: w.ctx.Now(), Send: *send})
		return
	default:
		send.Event.Flags = queue.Tentative
	}
	w.dispatch(LPID(send.To), send.Event)
}

// unsend puts the LP's ordered links back as they were before these sends.
func (p *process[M]) unsend(sends []rollback.Send[M]) {
	for i := len(sends) - 1; i >= 0; i-- {
		if send := &sends[i]; send.Link >= 0 {
			p.links[send.Link].last = send.Previous
		}
	}
}

// discard drops all effects of a staged event that failed or was declined.
func (w *worker[M]) discard(p *process[M], how standing) {
	if w.ctx.setStaged(false); how != certain {
		w.history.Abort(p.subject())
	}
	p.unsend(w.history.Sends)
	w.withdraw(p, unfiled, w.ctx.Now())
}
