package kernel

import (
	"math"
	"slices"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/queue"
	"github.com/hindsight-pdes/hindsight/rollback"
)

type progress uint8

const (
	blocked progress = iota
	executed
	rearranged // events were undone, so the LP has to be looked at again
)

// A standing says how sure an event's effects are.
type standing uint8

const (
	certain     standing = iota // it keeps no history
	revisable                   // its sends are final, but the universal procedure may run it again
	speculative                 // it may be cancelled
)

// runCarefully is runSafe for an LP that may speculate, or that needs more care.
func (w *worker[M]) runCarefully(p *process[M]) {
	for {
		w.ctx.lp = p
		if p.doubtful || p.extra != nil {
			w.commit(p, w.bound)
		}
		if !p.careful {
			before := w.left
			w.runSafe(p)
			if w.tallySafe(p, before); !w.ventures || w.unspent || !p.next().Before(w.reach) {
				return
			}
		}
		if w.ventures && p.extra == nil && p.kind.plain && !w.runAhead(p) {
			return
		}
		progress := w.stepCarefully(p, w.bound, w.left > 0)
		if len(w.antis) > 0 {
			w.cancelLocal()
		} else if progress == blocked {
			return
		}
		if progress == executed {
			w.left--
		}
	}
}

// isSafe is the question of runSafe, for the context's event at an LP that needs care
// but has nothing in doubt.
func (w *worker[M]) isSafe(p *process[M], bound Stamp) bool {
	at := w.ctx.Now()
	switch {
	case !at.Before(w.horizon):
		return false
	case at.Before(bound):
		return true
	case p.kind.lb == nil || w.ctx.event.Flags&queue.Tentative != 0:
		return false
	}
	lb := w.lookbackTime(p)
	if lb.Before(bound) {
		return true
	}
	w.due = lb.Time
	return false
}

// commit makes final what no straggler can precede any more. The history itself is
// dropped later, by GVT.
func (w *worker[M]) commit(p *process[M], bound Stamp) {
	final := bound.Min(w.pending(p))
	if p.doubtful && p.Doubt.Before(final) {
		p.setDoubtful(false)
		if p.Doubt.Time > w.latest {
			w.latest = p.Doubt.Time
		}
	}
	if p.extra != nil {
		w.commitExtra(p, final)
	}
}

func (w *worker[M]) commitExtra(p *process[M], final Stamp) {
	x := p.extra
	if !x.debts.Empty() {
		w.foreclose(p, p.next())
	}
	if x.contract != nil {
		w.latest = max(w.latest, x.contract.settle(final))
	}
	n := 0
	for ; n < len(x.held) && x.held[n].Cause.Before(final); n++ {
		w.latest = max(w.latest, x.held[n].Cause.Time)
		w.ctx.lp, w.ctx.event.Time, w.ctx.event.Step = p, x.held[n].Cause.Time, x.held[n].Cause.Step
		w.dispatch(LPID(x.held[n].Send.To), x.held[n].Send.Event)
	}
	x.held = slices.Delete(x.held, 0, n)
}

// firstHeld returns the earliest stamp of a held send, or Never.
func (p *process[M]) firstHeld() Stamp {
	first := gvt.Never()
	for i := 0; p.extra != nil && i < len(p.extra.held); i++ {
		first = first.Min(p.extra.held[i].Send.Event.Stamp())
	}
	return first
}

func justBefore(at Stamp) Stamp {
	if at.Step > 0 {
		return Stamp{Time: at.Time, Step: at.Step - 1}
	}
	return Stamp{Time: math.Nextafter(at.Time, 0), Step: lastStep}
}

// stepCarefully deals with the next event of an LP that is off the fast path, or
// is about to leave it by speculating.
func (w *worker[M]) stepCarefully(p *process[M], bound Stamp, affordable bool) progress {
	e := &w.ctx.event
	*e = p.peek()
	at := e.Stamp()
	if !at.Before(w.horizon) || p.extra != nil && !at.Before(p.extra.failed) {
		return blocked
	}
	if e.Flags&timerFlag == 0 && !p.Clock.Before(at) && w.isStraggler(p, e) && !w.inWindow(p, e) {
		w.meetStraggler(p)
		return rearranged
	}
	how, allowed := w.judge(p, bound)
	switch {
	case !allowed:
		return blocked
	case !affordable:
		w.unspent = true
		return blocked
	case how == speculative && at.Before(p.Doubt) && w.history.Log.Full():
		// The event has to run, and needs no history once nothing later is in doubt.
		w.rollBackBeyond(p, at)
		return rearranged
	}
	return w.runStaged(p, how, at.Before(bound))
}

// judge decides whether the context's event runs now, and with what standing.
func (w *worker[M]) judge(p *process[M], bound Stamp) (how standing, allowed bool) {
	at := w.ctx.Now()
	if at.Before(bound) {
		if p.doubtful {
			how = speculative
		}
		return how, w.withinLimit(p, at)
	}
	if p.extra != nil && p.extra.parked == at {
		return how, false
	}
	if p.careful && !p.doubtful && w.isSafe(p, bound) {
		if p.kind.universal {
			how = revisable
		}
	} else if how = speculative; !w.ventures && !p.kind.holds || !at.Before(w.reach) {
		return how, false
	}
	if how != certain && w.history.Log.Full() {
		return how, false
	}
	return how, how == speculative || w.withinLimit(p, at)
}

// runStaged runs the context's event, and for a SetHandler the rest of its set.
func (w *worker[M]) runStaged(p *process[M], how standing, bounded bool) progress {
	e := w.ctx.event
	kind := rollback.Timer
	w.members = w.members[:0]
	if e.Flags&timerFlag == 0 {
		kind = rollback.Message
		p.inbox.Drop(&w.pool)
		for p.kind.set != nil && !p.inbox.Empty() && p.inbox.First().Stamp() == e.Stamp() {
			w.members = append(w.members, *p.inbox.First())
			p.inbox.Drop(&w.pool)
		}
	}
	var debts *rollback.Debts[M]
	if p.extra != nil {
		debts = &p.extra.debts
	}
	_, failure := w.attempt(p, kind, how, debts)
	if failure == nil {
		return executed
	}
	if kind == rollback.Message {
		for _, member := range append(w.members, e) {
			p.inbox.Push(&w.pool, member)
		}
	}
	switch {
	case how != certain && !bounded:
		// Speculation reaches states that cannot happen, so this one waits for the bound.
		p.extras().parked = e.Stamp()
	case p.doubtful && e.Stamp().Before(p.Doubt):
		w.rollBackBeyond(p, e.Stamp())
	default:
		w.fail(p, failure)
	}
	return rearranged
}
