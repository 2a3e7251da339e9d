package federation

import "fmt"

// This file decides the grants. It runs under the federation's lock, and every
// call that can raise a promise ends in grantDue.

// target is the time a waiting federate is granted if nothing more arrives.
func (f *Federate[M]) target() float64 {
	if f.request.nextEvent {
		return min(f.request.limit, f.inbox.earliest())
	}
	return f.request.limit
}

// promise is the least timestamp f can send unless an earlier message wakes it.
// Using the next event's time here is what avoids time creep.
func (f *Federate[M]) promise() float64 {
	switch {
	case !f.member.Regulating:
		return never
	case f.waiting():
		return f.clock.floorAt(f.target(), f.request.available)
	default:
		return f.clock.floor
	}
}

// bound is the least timestamp that anyone can still send. The least promise
// holds unconditionally, because a message that wakes a federate early is
// itself stamped no earlier than that. So the bound never falls, except to
// x.open when a federate joins.
func (x *Federation[M]) bound() float64 {
	bound := never
	for _, f := range x.members {
		bound = min(bound, f.promise())
	}
	return bound
}

// grantDue answers every request that can be answered. A grant leaves its
// federate's promise as it was, so one pass is enough.
//
// If every regulating federate waits, one of them has the earliest target. It
// is below the bound and granted, or at the bound and part of a round. So the
// protocol itself cannot deadlock.
func (x *Federation[M]) grantDue() {
	bound := x.bound()
	for _, f := range x.members {
		if f.waiting() && (!f.member.Constrained || f.target() < bound || bound == never) {
			x.grant(f)
		}
	}

	// Whoever still waits with a promise at the bound has zero lookahead and an
	// Available request for that very time. Granting them together, and only
	// when none of them runs, makes the messages of each round repeatable.
	// Federates that cannot send at the bound get all its messages at the end.
	for _, f := range x.members {
		if f.promise() == bound && !f.waiting() {
			return
		}
	}
	for _, f := range x.members {
		if f.waiting() && f.promise() == bound {
			x.grant(f)
		}
	}
}

func (x *Federation[M]) grant(f *Federate[M]) {
	r, t := f.request, f.target()
	f.clock.advance(t, r.available)
	if f.member.Constrained {
		x.granted, x.open = max(x.granted, t), max(x.open, t)
		if !r.available {
			x.open = max(x.open, after(t))
		}
	}
	if t == never && r.nextEvent {
		r.answer(Grant[M]{}, fmt.Errorf("federate %q: %s: %w", f.member.Name, r, ErrDeadlock))
		return
	}
	due := f.inbox.takeThrough(t)
	x.order.sort(due)
	r.answer(Grant[M]{Time: t, Messages: due}, nil)
}

// holdingBack returns the running federate with the least promise. There is one
// whenever a request is unanswered.
func (x *Federation[M]) holdingBack() *Federate[M] {
	var holder *Federate[M]
	for _, f := range x.members {
		if !f.waiting() && (holder == nil || f.promise() < holder.promise()) {
			holder = f
		}
	}
	return holder
}

// claimQuiet returns a time, at most limit, before which f gets no message other
// than those granted, whatever it sends. Late joiners are held to it.
func (f *Federate[M]) claimQuiet(limit float64) float64 {
	x := f.federation
	x.mu.Lock()
	defer x.mu.Unlock()
	if !f.member.Constrained {
		return limit
	}
	quiet, bound := min(limit, f.inbox.earliest()), x.bound()
	for _, other := range x.members {
		if other == f || !other.member.Regulating {
			continue
		}
		quiet = min(quiet, other.promise())
		if other.waiting() && other.request.nextEvent {
			quiet = min(quiet, other.clock.floorAt(bound, other.request.available)) // if it is woken early
		}
	}
	x.open = max(x.open, quiet)
	return quiet
}

// raiseFloor promises that f will send nothing before t.
func (f *Federate[M]) raiseFloor(t float64) {
	x := f.federation
	x.mu.Lock()
	defer x.mu.Unlock()
	f.clock.floor = max(f.clock.floor, t)
	x.grantDue()
}
