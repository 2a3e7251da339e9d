package kernel

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"unsafe"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/queue"
)

// A Context is an LP's view of the simulation during one call of one of its
// methods, and must not be kept beyond it. A call that breaks a rule does not
// return: it ends the event as [Context.Fail] does.
type Context[M any] struct {
	event  queue.Event[M]
	lp     *process[M]
	worker *worker[M]
	// staged is set while the event's effects are collected, to be applied only if
	// it returns.
	staged   bool
	diverted bool // sends do not go straight to inboxes: they are staged, or the calendar is open
	maxSteps uint32
}

// Now returns the stamp of the event being handled, also when it is a straggler.
func (c *Context[M]) Now() Stamp { return Stamp{Time: c.event.Time, Step: c.event.Step} }

// Self returns the LP that is handling it.
func (c *Context[M]) Self() LPID { return c.lp.id }

// Send sends a message that arrives after delay, which may be zero.
func (c *Context[M]) Send(to LPID, delay float64, message M) {
	p, time := c.lp, c.event.Time+float64(delay)
	if to == p.id && time > c.event.Time && time <= math.MaxFloat64 && !c.diverted && !c.worker.observed {
		p.inbox.Push(&c.worker.pool, queue.Event[M]{Message: message, Time: time})
		return
	}
	if !(delay >= 0) {
		c.refuseDelay(delay)
		return
	}
	if at := c.Now().After(delay); p.express != nil {
		c.SendAt(to, at, message)
	} else {
		c.send(to, at, message)
	}
}

// SendAt sends a message that arrives at a stamp later than Now.
func (c *Context[M]) SendAt(to LPID, at Stamp, message M) {
	l := c.lp.express
	if l == nil || l.to.first != to || !(at.Time >= c.event.Time+l.least && at.Time > l.last.Time && at.Time <= math.MaxFloat64) ||
		at.Step > c.maxSteps || at.Time <= c.event.Time && at.Step <= c.event.Step {
		c.send(to, at, message)
		return
	}
	event := queue.Event[M]{Message: message, Time: at.Time, Step: at.Step}
	if c.diverted {
		c.divert(l, to, event)
		return
	}
	if l.ordered {
		l.last = at
	}
	receiver := (*process[M])(l.receiver)
	if inbox := &receiver.inbox; inbox.Roomy() {
		if !inbox.Empty() {
			if inbox.Last().Time < at.Time {
				inbox.Append(event)
				return
			}
		} else if w := c.worker; !w.ranks {
			if inbox.Append(event); at.Time <= receiver.Timer.Time {
				w.markReady(receiver.index)
			}
			return
		}
	}
	c.worker.deliver(receiver, event)
}

// send is SendAt for all but a message on an express link.
func (c *Context[M]) send(to LPID, at Stamp, message M) {
	if !c.ahead(at) {
		c.refuseStamp(at)
		return
	}
	at.Time = math.Abs(at.Time)
	p, w := c.lp, c.worker
	var via *link
	switch {
	case to == p.id:
	case p.extra != nil:
		via = c.route(to, at)
	case !w.declaresLinks && uint(to) < uint(len(w.homes)) && at.Time >= c.event.Time+p.lookahead:
	case w.declaresLinks && len(p.links) == 1 && p.links[0].admits(to, c.event.Time, at):
		via = &p.links[0]
	default:
		via = c.route(to, at)
	}
	event := queue.Event[M]{Message: message, Time: at.Time, Step: at.Step}
	if c.diverted {
		c.divert(via, to, event)
		return
	}
	if via != nil && via.ordered {
		via.last = at
	}
	w.dispatch(to, event)
}

func (c *Context[M]) setStaged(staged bool) {
	c.staged, c.diverted = staged, staged || c.worker.calendar.open
}

// divert stages a send, or offers it to the calendar. Inlined, it would lie across SendAt's common path.
//
//go:noinline
func (c *Context[M]) divert(via *link, to LPID, event queue.Event[M]) {
	if w := c.worker; !c.staged {
		if via != nil && via.ordered {
			via.last = Stamp{Time: event.Time, Step: event.Step}
		}
		// The sequential mode has one worker, so an LP's index is its number.
		if !w.calendar.Add(int32(to), event) {
			w.deliver(&w.lps[to], event)
		}
		return
	}
	h := &c.worker.history
	n := len(h.Sends)
	if n == cap(h.Sends) {
		h.Sends = slices.Grow(h.Sends, 1)
		c.divert(via, to, event)
		return
	}
	h.Sends = h.Sends[:n+1]
	send := &h.Sends[n]
	if send.Event, send.To, send.Link = event, int32(to), -1; via != nil && via.ordered {
		send.Link, send.Previous, via.last = via.index, via.last, Stamp{Time: event.Time, Step: event.Step}
	}
}

// ahead reports whether an event may be scheduled at that stamp.
func (c *Context[M]) ahead(at Stamp) bool {
	return c.Now().Before(at) && at.Time <= math.MaxFloat64 && at.Step <= c.maxSteps
}

// SetTimer makes the LP wake after delay. An LP has one timer, so this replaces
// the earlier setting. The timer is part of the LP's state.
func (c *Context[M]) SetTimer(delay float64) {
	if !(delay >= 0) {
		c.refuseDelay(delay)
	}
	c.SetTimerAt(c.Now().After(delay))
}

// SetTimerAt is SetTimer for a stamp later than Now.
func (c *Context[M]) SetTimerAt(at Stamp) {
	// A panic, unlike a call, leaves this small enough to be inlined.
	if p := c.lp; (c.event.Time < at.Time || c.event.Time == at.Time && c.event.Step < at.Step) && at.Time <= p.kind.latestTimer && at.Step <= c.maxSteps {
		*ticksAt(&p.Timer.Time), p.Timer.Step = ticksOf(at.Time)&^signBit, at.Step
		return
	}
	panic(badTimer(at))
}

// CancelTimer clears the timer.
func (c *Context[M]) CancelTimer() { c.lp.Timer = gvt.Never() }

// Timer returns when the timer will fire, and whether it is set.
func (c *Context[M]) Timer() (Stamp, bool) { return c.lp.Timer, c.lp.Timer != gvt.Never() }

// Before reports whether event a is ordered before event b. A lookback procedure
// needs it to put a straggler among messages of the same stamp.
func (c *Context[M]) Before(a, b Event[M]) bool {
	if a.Stamp != b.Stamp {
		return a.Stamp.Before(b.Stamp)
	}
	if a.Timer || b.Timer {
		return !b.Timer
	}
	pair := &c.worker.pair // on the heap already, so a and b need not move there
	pair[0], pair[1] = a.Message, b.Message
	return c.worker.pool.Layout.Compare(unsafe.Pointer(&pair[0]), unsafe.Pointer(&pair[1])) < 0
}

// Emit passes a value to [Model.Output] once this event is committed.
func (c *Context[M]) Emit(message M) { c.worker.emit(emitted, &c.event, message, "") }

// Print passes text to [Model.Output] once this event is committed.
func (c *Context[M]) Print(text string) {
	var none M
	c.worker.emit(printed, &c.event, none, text)
}

// Fail ends the event with an error, and does not return. Like a panic, it ends
// the run only if the event commits.
func (c *Context[M]) Fail(err error) { panic(refusal{err}) }

func (c *Context[M]) refuseDelay(delay float64) {
	c.Fail(fmt.Errorf("used the delay %v: a delay must be a number and not negative", delay))
}

// A badTimer is the panic of SetTimerAt.
type badTimer Stamp

// explain says what is wrong with scheduling an event at that stamp.
func (c *Context[M]) explain(at Stamp) error {
	switch {
	case math.IsNaN(at.Time) || math.IsInf(at.Time, 0):
		return fmt.Errorf("scheduled an event at time %v: the delay must be a finite number", at.Time)
	case !c.Now().Before(at):
		return fmt.Errorf("scheduled an event at %v, which is not later than now: the delay is negative", at)
	case at.Step > c.maxSteps:
		return fmt.Errorf("is in an endless zero-delay loop: %d steps have passed with no time passing", c.maxSteps)
	default:
		return errors.New("set its timer, but has no Wake method")
	}
}

func (c *Context[M]) refuseStamp(at Stamp) { c.Fail(c.explain(at)) }
