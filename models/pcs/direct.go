package pcs

import (
	"math"

	"github.com/hindsight-pdes/hindsight/kernel"
	"github.com/hindsight-pdes/hindsight/lookback"
	"github.com/hindsight-pdes/hindsight/statesave"
)

// memory is how long a direct cell remembers a call that has left, in mean stays. It
// bounds the cell's state, and its lookback where handoffs do not.
const memory = 4

// A directCell keeps its admissions tentative. It lists the recent calls in the order of
// the sequential run, and a straggler may turn a later call away or let one in, as long
// as that call has not been handed off. Calls are counted only when they are forgotten.
type directCell struct {
	lookback.ByHandler
	cell
	recent statesave.Deque[attempt]
	// forgotten is the stamp by which every call that is no longer listed had left.
	forgotten kernel.Stamp
}

type attempt struct {
	stay
	call      Call
	busy      int // channels in use when it arrived
	handedOff bool
}

func (a attempt) event() kernel.Event[Call] {
	return kernel.Event[Call]{Stamp: a.arrives, Message: a.call}
}

func (c *directCell) admitted(a attempt) bool { return a.busy < c.params.Channels }

func (c *directCell) awaitsHandoff(a attempt) bool { return a.moves && !a.handedOff && c.admitted(a) }

func (c *directCell) Handle(ctx *kernel.Context[Call], call Call) {
	if at, spare := c.insert(ctx, call); !spare {
		c.readmit(ctx, at+1)
	}
	if !call.handoff {
		c.forget(c.horizonOfMemory(ctx.Now()))
	}
}

func (c *directCell) LB(e kernel.Event[Call]) (lb kernel.Stamp) {
	switch {
	case e.Timer:
		for i := range c.recent.Len() {
			if a := c.recent.At(i); a.leaves == e.Stamp && c.awaitsHandoff(a) {
				lb = a.arrives
			}
		}
	case !e.Message.handoff:
		lb = c.horizonOfMemory(e.Stamp)
	}
	return lb
}

// Absorb takes a straggler from before a call that has been handed off, if there were
// channels to spare: no other call's fate changes then.
func (c *directCell) Absorb(ctx *kernel.Context[Call], call Call) bool {
	if !call.handoff || !c.forgotten.Before(ctx.Now()) {
		return false
	}
	_, spare := c.insert(ctx, call)
	return spare
}

// Retract takes back a handoff that never happened.
func (c *directCell) Retract(ctx *kernel.Context[Call], call Call) bool {
	if !call.handoff {
		return false
	}
	at := c.place(ctx, call) - 1
	c.recent.Remove(at)
	c.readmit(ctx, at)
	return true
}

func (c *directCell) Wake(ctx *kernel.Context[Call]) {
	for i := range c.recent.Len() {
		if a := c.recent.At(i); a.leaves == ctx.Now() && c.awaitsHandoff(a) {
			a.handedOff = true
			c.recent.Set(i, a)
			c.handOff(ctx, a.stay)
		}
	}
	c.resetTimer(ctx)
}

// place returns the index after the last call that is not later than this one.
func (c *directCell) place(ctx *kernel.Context[Call], call Call) int {
	e, at := kernel.Event[Call]{Stamp: ctx.Now(), Message: call}, c.recent.Len()
	for at > 0 && ctx.Before(e, c.recent.At(at-1).event()) {
		at--
	}
	return at
}

// insert lists a call that arrives now. Unless it reports a spare channel throughout the
// call's stay, the later calls have to be admitted anew.
func (c *directCell) insert(ctx *kernel.Context[Call], call Call) (at int, spare bool) {
	at = c.place(ctx, call)
	a := attempt{stay: c.plan(ctx, call), call: call, busy: c.busyAt(ctx.Now(), at)}
	c.recent.Insert(at, a)
	if !c.admitted(a) {
		return at, true
	}
	for i := at + 1; i < c.recent.Len() && c.recent.At(i).arrives.Before(a.leaves); i++ {
		later := c.recent.At(i)
		if later.busy++; !c.admitted(later) {
			return at, false
		}
		c.recent.Set(i, later)
	}
	if timer, _ := ctx.Timer(); a.moves && a.leaves.Before(timer) {
		ctx.SetTimerAt(a.leaves)
	}
	return at, true
}

// busyAt counts the first n calls that hold a channel at a stamp.
func (c *directCell) busyAt(now kernel.Stamp, n int) (busy int) {
	for i := range n {
		if a := c.recent.At(i); now.Before(a.leaves) && c.admitted(a) {
			busy++
		}
	}
	return busy
}

// readmit decides again on the calls from an index on.
func (c *directCell) readmit(ctx *kernel.Context[Call], from int) {
	for i := from; i < c.recent.Len(); i++ {
		a := c.recent.At(i)
		if busy := c.busyAt(a.arrives, i); busy != a.busy {
			a.busy = busy
			c.recent.Set(i, a)
		}
	}
	c.resetTimer(ctx)
}

func (c *directCell) resetTimer(ctx *kernel.Context[Call]) {
	never := kernel.Stamp{Time: math.Inf(1)}
	next := never
	for i := range c.recent.Len() {
		if a := c.recent.At(i); c.awaitsHandoff(a) {
			next = next.Min(a.leaves)
		}
	}
	// During Retract a timer that stays as it is may lie before now.
	if timer, _ := ctx.Timer(); next == never {
		ctx.CancelTimer()
	} else if next != timer {
		ctx.SetTimerAt(next)
	}
}

func (c *directCell) horizonOfMemory(now kernel.Stamp) kernel.Stamp {
	return kernel.Stamp{Time: max(now.Time-memory/(1+c.params.Mobility), 0)}
}

// forget is driven by new calls alone. They come in order and are never retracted, so
// the list is the same however the handoffs came.
func (c *directCell) forget(before kernel.Stamp) {
	c.forgotten = c.forgotten.Max(before)
	for c.recent.Len() > 0 && c.recent.Front().leaves.Before(before) {
		a := c.recent.PopFront()
		c.tally.count(a.call, c.admitted(a))
	}
}

func (c *directCell) total() tally {
	t := c.tally
	for _, a := range c.recent.All() {
		t.count(a.call, c.admitted(a))
	}
	return t
}
