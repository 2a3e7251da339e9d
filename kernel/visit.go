package kernel

import (
	"fmt"
	"math"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/queue"
)

// visit runs an LP until it has to wait or has used its budget, and returns how
// many events that was.
func (w *worker[M]) visit(p *process[M], budget int) (done int) {
	// Nothing may become final beyond the horizon, which a stop can have lowered.
	bound := w.floor
	if w.links {
		bound = boundOf(&p.eit).Max(bound).Min(w.horizon)
	}
	w.due, w.unspent = gvt.Never(), false
	for {
		w.ctx.lp = p
		if p.doubtful || p.extra != nil {
			w.commit(p, bound)
		}
		if !p.careful {
			done += w.runSafe(p, bound, budget-done)
			if !w.ventures || w.unspent || !p.next().Before(w.reach) {
				break
			}
		}
		if w.ventures && p.extra == nil && p.kind.plain {
			var more bool
			if done, more = w.runAhead(p, bound, done, budget); !more {
				break
			}
		}
		progress := w.stepCarefully(p, bound, done < budget)
		if len(w.antis) > 0 {
			w.cancelLocal()
		} else if progress == blocked {
			break
		}
		if progress == executed {
			done++
		}
	}
	if done == 0 {
		w.idleVisits++
	}
	w.tally.peak = max(w.tally.peak, uint64(done))
	w.leave(p, bound)
	return done
}

// runSafe is the fast path: it runs safe events, with no history and final sends.
func (w *worker[M]) runSafe(p *process[M], bound Stamp, budget int) (done int) {
	for {
		if !w.watched && !w.runPlainly(p, bound.Time, &done, budget) {
			break
		}
		if w.ctx.event = p.peek(); !w.isSafe(p, bound) || !w.withinLimit(p, w.ctx.Now()) {
			break
		}
		if done >= budget {
			w.unspent = true
			break
		}
		w.execute(p)
		done++
	}
	if done > 0 {
		w.tally.events += uint64(done)
		if p.Clock.Time > w.latest {
			w.latest = p.Clock.Time
		}
	}
	return done
}

// runPlainly runs the events whose times alone show that they are safe. It returns false
// if they also show that the next is not, and leaves every tie to the full test.
func (w *worker[M]) runPlainly(p *process[M], bound float64, done *int, budget int) (undecided bool) {
	c := &w.ctx
	for *done < budget {
		arrival := math.Inf(1)
		if !p.inbox.Empty() {
			arrival = p.inbox.First().Time
		}
		if at := p.Timer; at.Time < w.limit.Time {
			c.event = queue.Event[M]{Time: at.Time, Step: at.Step, Flags: timerFlag}
			lb := at.Time
			if p.kind.lookback != nil {
				lb = on(p.kind.lookback, p.state).LB(Event[M]{Stamp: at, Timer: true}).Time
			}
			// A timer may pass the LP's own pending messages like any others, if its lookback
			// time allows. That keeps the LP's queue short and the branches predictable.
			if lb < bound && lb < arrival && p.Timer.Time != p.Clock.Time {
				if p.Clock.Time < p.Timer.Time {
					p.Clock, p.HasLast = p.Timer, false
				}
				p.Timer = gvt.Never()
				*done++
				on(p.kind.waker, p.state).Wake(c)
				continue
			}
			if at := p.Timer.Time; at <= arrival {
				if at < arrival && bound < lb && lb <= at {
					w.due = Stamp{Time: lb}
					return false
				}
				return true
			}
		}
		if !(arrival < bound && arrival < w.limit.Time && arrival < p.Timer.Time) {
			if arrival > math.MaxFloat64 {
				return p.Timer.Time <= math.MaxFloat64
			}
			return p.kind.lb != nil || !(bound < arrival && arrival < p.Timer.Time)
		}
		c.event = *p.inbox.First()
		switch {
		case p.Clock.Time < arrival:
			p.Clock, p.Last, p.HasLast = c.Now(), c.event.Message, true
			p.inbox.Drop(&w.pool)
			*done++
			on(p.kind.handler, p.state).Handle(c, c.event.Message)
		case arrival < p.Clock.Time:
			p.inbox.Drop(&w.pool)
			*done++
			w.stats.Lookbacks++
			on(p.kind.lookback, p.state).Lookback(c, c.event.Message)
		default:
			return true
		}
	}
	return true
}

// isSafe asks the core's one question of the context's event, at an LP with nothing
// in doubt: is its lookback time within the bound? The LP's other pending events
// come later than this one, so they are inside the window that it leaves.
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
	// A message can still arrive at the bound, so equality is not enough.
	lb := w.lookbackTime(p)
	if lb.Before(bound) {
		return true
	}
	w.due = lb
	return false
}

func (w *worker[M]) withinLimit(p *process[M], at Stamp) bool {
	if at.Before(w.limit) {
		return true
	}
	w.throttled.Set(p.index, at)
	return false
}

// lookbackTime asks the LP for the LB of the context's event.
func (w *worker[M]) lookbackTime(p *process[M]) Stamp {
	lb := on(p.kind.lb, p.state).LB(publicEvent(&w.ctx.event))
	if !(lb.Time >= 0) || w.ctx.Now().Before(lb) {
		w.ctx.refuseLB(lb)
	}
	return lb
}

func (c *Context[M]) refuseLB(lb Stamp) {
	c.Fail(fmt.Errorf("has a broken LB function: it returned %v, which is not between 0 and the event's own stamp", lb))
}

// execute takes the context's event off the LP's queue and runs it for good.
func (w *worker[M]) execute(p *process[M]) {
	c, k := &w.ctx, p.kind
	if w.watched {
		w.watch(p)
	}
	at := c.Now()
	if c.event.Flags&timerFlag != 0 {
		p.fire(at)
		on(k.waker, p.state).Wake(c)
		return
	}
	p.inbox.Drop(&w.pool)
	if !p.Clock.Before(at) && w.isStraggler(p, &c.event) {
		w.stats.Lookbacks++
		on(k.lookback, p.state).Lookback(c, c.event.Message)
		return
	}
	p.Clock, p.Last, p.HasLast = at, c.event.Message, true
	on(k.handler, p.state).Handle(c, c.event.Message)
}

func (p *process[M]) fire(at Stamp) {
	p.Timer = gvt.Never()
	if p.Clock.Before(at) {
		p.Clock, p.HasLast = at, false
	}
}

// leave ends a visit: it files the LP under what it waits for, and tells its
// receivers what it will not send.
func (w *worker[M]) leave(p *process[M], bound Stamp) {
	next := p.next()
	if p.extra != nil {
		next = w.pending(p)
		w.commitExtra(p, bound.Min(next))
		w.due = w.due.Min(p.extra.awaits())
	}
	if p.inbox.Slack(&w.pool) {
		p.inbox.Trim(&w.pool)
	}
	if p.extra == nil && w.outputs == nil {
		w.file(p.index, next, w.due, w.unspent && w.sweeps)
	} else {
		w.file(p.index, w.unfinished(p, next), w.due, w.unspent && w.sweeps)
	}
	if l := p.express; l != nil && w.plainNulls {
		w.stats.NullMessages += w.promiseExpress(l, &(*process[M])(l.receiver).eit, bound, next, !p.doubtful)
	} else if w.links {
		w.promise(p, bound, next)
	}
}

// awaits returns the earliest stamp that the bound must pass to release a held
// send or settle an amendment.
func (x *extra[M]) awaits() Stamp {
	due := gvt.Never()
	if len(x.held) > 0 {
		due = x.held[0].Cause
	}
	if x.contract != nil {
		due = due.Min(x.contract.firstPending())
	}
	return due
}

// unfinished notes the LP's earliest send, and returns its share of GVT.
func (w *worker[M]) unfinished(p *process[M], next Stamp) Stamp {
	if w.outputs != nil {
		w.outputs.Set(p.index, w.earliestOutput(p, next))
	}
	if p.extra != nil && len(p.extra.held) > 0 {
		// A held send is not delivered yet, so the floor, which is one step past
		// GVT, must not pass it.
		next = next.Min(justBefore(p.extra.firstHeld()))
	}
	return next
}

// earliestOutput returns the earliest stamp that the LP can send for, if it
// receives nothing more.
func (w *worker[M]) earliestOutput(p *process[M], next Stamp) Stamp {
	if !w.linked {
		return p.promiseOn(-1, gvt.Never(), next)
	}
	earliest := gvt.Never()
	for i := range p.links {
		earliest = earliest.Min(p.promiseOn(int32(i), gvt.Never(), next))
	}
	return earliest
}

// trackOutputs starts to keep each LP's earliest send, for LPs whose lookaheads differ.
func (w *worker[M]) trackOutputs() {
	if w.outputs != nil || !w.protocol.lookahead {
		return
	}
	w.outputs = queue.NewIndex(len(w.lps))
	for i := range w.lps {
		w.touch(int32(i))
	}
}
