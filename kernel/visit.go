package kernel

import (
	"fmt"
	"math"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/queue"
)

// visit runs an LP until it has to wait or has used its budget, and returns how many
// events that was. Then it files the LP under what it waits for, and tells its
// receivers what it will not send.
func (w *worker[M]) visit(p *process[M], budget int) (done int) {
	// Nothing may become final beyond the horizon, which a stop can have lowered.
	w.bound = w.floor
	if w.links {
		w.bound = boundOf(&p.eit).Max(w.floor).Min(w.horizon)
	}
	w.ctx.lp, w.due, w.unspent = p, gvt.Never(), false
	if p.careful || p.extra != nil || w.ventures {
		done = w.runCarefully(p, budget)
	} else {
		done = w.runSafe(p, budget)
	}
	if done == 0 {
		w.idleVisits++
	}
	w.tally.peak = max(w.tally.peak, uint64(done))

	if p.inbox.Slack(&w.pool) {
		p.inbox.Trim(&w.pool)
	}
	next := p.next()
	if p.extra != nil || w.outputs != nil {
		next = w.fileCarefully(p)
	} else {
		w.file(p.index, next, w.due, w.unspent && w.sweeps)
	}
	if l := p.express; l != nil && w.plainNulls {
		w.stats.NullMessages += w.promiseExpress(l, &(*process[M])(l.receiver).eit, w.bound, next, !p.doubtful)
	} else if w.links {
		w.promise(p, w.bound, next)
	}
	return done
}

// runSafe is the fast path. It asks the core's one question of each event: is its
// lookback time within the bound? If so the event runs with no history, and its sends
// are final. A message can still arrive at the bound, so equality is not enough.
func (w *worker[M]) runSafe(p *process[M], budget int) (done int) {
	c := &w.ctx
	for ; ; done++ {
		if p.Timer.Time <= math.MaxFloat64 {
			lb := p.Timer
			c.event = queue.Event[M]{Time: lb.Time, Step: lb.Step, Flags: timerFlag}
			if p.kind.lookback != nil && lb.Before(w.limit) {
				lb = on(p.kind.lookback, p.state).LB(Event[M]{Stamp: lb, Timer: true})
			}
			// A timer may pass the LP's own pending messages like any others, if its lookback
			// time allows. That keeps the LP's queue short and the branches predictable.
			if p.inbox.Empty() || lb.Time < p.inbox.First().Time && w.passing || !p.inbox.First().Stamp().Before(p.Timer) {
				if lb.Before(w.bound) && p.Timer.Before(w.limit) && done < budget {
					if w.watched {
						w.watch(p)
					}
					p.fire(p.Timer)
					on(p.kind.waker, p.state).Wake(c)
					continue
				}
				if p.inbox.Empty() || !p.inbox.First().Stamp().Before(p.Timer) {
					if w.due = lb; !(w.bound.Time < lb.Time && lb.Time < p.Timer.Time) {
						w.wait(p, lb)
					}
					break
				}
			}
		}
		if p.inbox.Empty() {
			break
		}
		c.event = *p.inbox.First()
		if !(c.event.Time < w.bound.Time && c.event.Time < w.limit.Time && done < budget) {
			if p.kind.lookback == nil && w.bound.Time < c.event.Time || !w.messageRuns(p, done < budget) {
				break
			}
		}
		if w.watched {
			w.watch(p)
		}
		p.inbox.Drop(&w.pool)
		if c.event.Time < p.Clock.Time || c.event.Time == p.Clock.Time && w.isStraggler(p, &c.event) {
			w.stats.Lookbacks++
			on(p.kind.lookback, p.state).Lookback(c, c.event.Message)
			continue
		}
		p.Clock, p.Last, p.HasLast = c.Now(), c.event.Message, true
		on(p.kind.handler, p.state).Handle(c, c.event.Message)
	}
	w.tally.events += uint64(done)
	if done > 0 && p.Clock.Time > w.latest {
		w.latest = p.Clock.Time
	}
	return done
}

// messageRuns asks the question of the context's message, whose time alone does not answer it.
func (w *worker[M]) messageRuns(p *process[M], affordable bool) bool {
	lb := w.ctx.Now()
	within := lb.Before(w.limit)
	if !lb.Before(w.bound) {
		if p.kind.lookback == nil || w.ctx.event.Flags&queue.Tentative != 0 {
			return false
		}
		if within {
			lb = on(p.kind.lookback, p.state).LB(Event[M]{Stamp: lb, Message: w.ctx.event.Message})
		}
	}
	if within && affordable && lb.Before(w.bound) {
		return true
	}
	w.wait(p, lb)
	return false
}

// wait notes why the context's event, whose lookback time is lb, does not run now.
func (w *worker[M]) wait(p *process[M], lb Stamp) {
	w.due = gvt.Never()
	switch at := w.ctx.Now(); {
	case !at.Before(w.limit):
		w.throttled.SetTime(p.index, at.Time)
	case lb.Before(w.bound):
		w.unspent = true
	case at.Before(lb) || math.IsNaN(lb.Time):
		w.ctx.refuseLB(lb)
	default:
		w.due = lb
	}
}

// runCarefully is runSafe for an LP that may speculate, or that needs more care.
func (w *worker[M]) runCarefully(p *process[M], budget int) (done int) {
	for {
		w.ctx.lp = p
		if p.doubtful || p.extra != nil {
			w.commit(p, w.bound)
		}
		if !p.careful {
			done += w.runSafe(p, budget-done)
			if !w.ventures || w.unspent || !p.next().Before(w.reach) {
				return done
			}
		}
		if w.ventures && p.extra == nil && p.kind.plain {
			ran, more := w.runAhead(p, budget-done)
			if done += ran; !more {
				return done
			}
		}
		progress := w.stepCarefully(p, w.bound, done < budget)
		if len(w.antis) > 0 {
			w.cancelLocal()
		} else if progress == blocked {
			return done
		}
		if progress == executed {
			done++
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
	w.due = lb
	return false
}

func (w *worker[M]) withinLimit(p *process[M], at Stamp) bool {
	if at.Before(w.limit) {
		return true
	}
	w.throttled.SetTime(p.index, at.Time)
	return false
}

// lookbackTime asks the LP for the LB of the context's event.
func (w *worker[M]) lookbackTime(p *process[M]) Stamp {
	lb := on(p.kind.lb, p.state).LB(publicEvent(&w.ctx.event))
	if math.IsNaN(lb.Time) || w.ctx.Now().Before(lb) {
		w.ctx.refuseLB(lb)
	}
	return lb.Max(Stamp{})
}

func (c *Context[M]) refuseLB(lb Stamp) {
	c.Fail(fmt.Errorf("has a broken LB function: it returned %v, which is not at or before the event's own stamp", lb))
}

func (p *process[M]) fire(at Stamp) {
	p.Timer = gvt.Never()
	if p.Clock.Before(at) {
		p.Clock, p.HasLast = at, false
	}
}

// fileCarefully files an LP that has more than its next event to wait for, and returns
// that event's stamp.
func (w *worker[M]) fileCarefully(p *process[M]) Stamp {
	next := w.pending(p)
	if p.extra != nil {
		w.commitExtra(p, w.bound.Min(next))
		w.due = w.due.Min(p.extra.awaits())
	}
	w.file(p.index, w.unfinished(p, next), w.due, w.unspent && w.sweeps)
	return next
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
	held := p.firstHeld()
	if w.outputs != nil {
		w.outputs.Set(p.index, w.earliestOutput(p, next).Min(held))
	}
	if held == gvt.Never() {
		return next
	}
	// A held send is not delivered yet, so the floor, one step past GVT, must not pass it.
	return next.Min(justBefore(held))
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
