package kernel

import (
	"fmt"
	"math"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/queue"
)

// runSafe asks the core's one question of each event: is its lookback time within the
// bound? If so the event runs with no history, and its sends are final. A message can still
// arrive at the bound, so equality is not enough.
//
// This is stepSafe in a loop, with the common cases spelled out. If it ends in one of them,
// it knows the LP's next event. The jumps and nested conditions are for the compiler, which
// otherwise lays rare code across the common path and keeps conditions in registers.
func (w *worker[M]) runSafe(p *process[M]) (next Stamp, known bool) {
	c := &w.ctx
	for {
		if w.left == 0 {
			goto exactly
		}
		if at := *ticksAt(&p.Timer.Time); at < w.ceiling {
			lb := p.Timer
			var none M
			c.event.Message, *ticksAt(&c.event.Time), c.event.Step, c.event.Flags = none, at, lb.Step, timerFlag
			if p.looksBack {
				lb = on(p.kind.lb, p.state).LB(Event[M]{Stamp: lb, Timer: true})
			}
			timer, needs, first := *ticksAt(&p.Timer.Time), ticksOf(lb.Time), neverTicks
			if !p.inbox.Empty() {
				first = *ticksAt(&p.inbox.First().Time)
			}
			if bound := *ticksAt(&w.bound.Time); needs < bound || needs == bound && lb.Step < w.bound.Step {
				if needs >= first || !w.passing && timer >= first {
					goto messageFirst
				}
				if w.left--; !p.blind {
					p.fire(p.Timer)
					on(p.kind.safeWaker, p.state).Wake(c)
					continue
				}
				clock := ticksAt(&p.Clock.Time)
				p.Timer, *clock = gvt.Never(), max(*clock, timer)
				on(p.kind.safeWaker, p.state).Wake(c)
				continue
			}
			if timer < first && (needs < timer || !p.looksBack) {
				w.due = lb.Time
				return p.Timer, true
			}
		messageFirst:
			if timer <= first {
				goto exactly
			}
		}
		if p.inbox.CanSkip() {
			e := p.inbox.First()
			time := *ticksAt(&e.Time)
			if time >= w.ceiling {
				goto exactly
			}
			c.event = *e
			if bound := *ticksAt(&w.bound.Time); time >= bound && (time > bound || e.Step >= w.bound.Step) {
				if !p.looksBack || e.Flags&queue.Tentative != 0 {
					w.due = math.Inf(1)
					return e.Stamp(), true
				}
				lb := on(p.kind.lb, p.state).LB(Event[M]{Stamp: e.Stamp(), Message: e.Message})
				if time = *ticksAt(&c.event.Time); ticksOf(lb.Time) >= *ticksAt(&w.bound.Time) {
					goto exactly
				}
			}
			p.inbox.Skip()
			w.left--
			clock := ticksAt(&p.Clock.Time)
			before := *clock
			if p.blind {
				*clock = max(before, time)
				w.stats.Lookbacks += oneIfLess(uint64(time), uint64(before))
				on(p.kind.safeHandler, p.state).Handle(c, c.event.Message)
				continue
			}
			if before < time {
				*clock, p.Clock.Step, p.Last, p.HasLast = time, c.event.Step, c.event.Message, true
				on(p.kind.safeHandler, p.state).Handle(c, c.event.Message)
				continue
			}
			w.handle(p)
			continue
		}
		if *ticksAt(&p.Timer.Time) == neverTicks {
			if p.inbox.Empty() {
				w.due = math.Inf(1)
				return gvt.Never(), true
			}
		}
	exactly:
		if !w.stepSafe(p) {
			return next, false
		}
	}
}

// stepSafe runs one event if that is safe, and otherwise notes what the LP waits for.
func (w *worker[M]) stepSafe(p *process[M]) (ran bool) {
	c := &w.ctx
	w.due = math.Inf(1)
	if w.passing && p.looksBack && p.Timer.Before(w.limit) && !p.inbox.Empty() && p.inbox.First().Stamp().Before(p.Timer) && w.left > 0 {
		// A timer may pass the LP's own pending messages like any others, if its lookback
		// time allows. That keeps the LP's queue short and the branches predictable.
		c.event = queue.Event[M]{Time: p.Timer.Time, Step: p.Timer.Step, Flags: timerFlag}
		if lb := on(p.kind.lb, p.state).LB(publicEvent(&c.event)); lb.Before(w.bound) && lb.Time < p.inbox.First().Time {
			w.left--
			w.execute(p)
			return true
		}
	}
	c.event = p.peek()
	at := c.Now()
	lb, mayLookBack := at, p.looksBack && c.event.Flags&queue.Tentative == 0
	switch {
	case at == gvt.Never(), !at.Before(w.bound) && !mayLookBack:
		return false
	case !w.withinLimit(p, at):
		return false
	case !at.Before(w.bound):
		lb = w.lookbackTime(p)
	}
	switch {
	case !lb.Before(w.bound):
		w.due = lb.Time
		return false
	case w.left == 0:
		w.unspent = true
		return false
	}
	w.left--
	w.execute(p)
	return true
}

// execute runs the context's event for good. It is the LP's timer or its first message.
func (w *worker[M]) execute(p *process[M]) {
	if c := &w.ctx; c.event.Flags&timerFlag != 0 {
		p.fire(c.Now())
		on(p.kind.safeWaker, p.state).Wake(c)
		return
	}
	p.inbox.Drop(&w.pool)
	w.handle(p)
}

// handle runs the context's message for good.
func (w *worker[M]) handle(p *process[M]) {
	c := &w.ctx
	if c.event.Time > p.Clock.Time || c.event.Time == p.Clock.Time && !w.isStraggler(p, &c.event) {
		p.Clock, p.Last, p.HasLast = c.Now(), c.event.Message, true
		on(p.kind.safeHandler, p.state).Handle(c, c.event.Message)
		return
	}
	if w.watched {
		w.observeStraggler(p, Absorbed, p.Window)
		w.watch(p)
	}
	w.stats.Lookbacks++
	p.lookBack(c, c.event.Message)
}

func (w *worker[M]) withinLimit(p *process[M], at Stamp) bool {
	if at.Before(w.limit) {
		return true
	}
	w.throttled.Set(p.index, at)
	return false
}

// lookbackTime asks the LP for the LB of the context's event, and fails that if it is out of range.
func (w *worker[M]) lookbackTime(p *process[M]) Stamp {
	lb := on(p.kind.lb, p.state).LB(publicEvent(&w.ctx.event))
	if math.IsNaN(lb.Time) || w.ctx.Now().Before(lb) {
		w.ctx.Fail(fmt.Errorf("has a broken LB function: it returned %v, which is not at or before the event's own stamp", lb))
	}
	return lb.Max(Stamp{})
}
