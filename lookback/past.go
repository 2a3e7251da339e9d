package lookback

import (
	"sort"

	"github.com/hindsight-pdes/hindsight/kernel"
	"github.com/hindsight-pdes/hindsight/statesave"
)

const defaultDepth = 64

// A Past is a value that remembers its latest changes, so that a query which comes late
// gets the answer that was true at its own stamp. It starts as T's zero value.
//
// If only the LP's timer changes the value, and every message is a query, embed the Past
// for its LB method and make the handler the lookback procedure. If messages change it
// too, any answer may depend on a straggler: return e.Stamp from LB, and take the
// queries that the Past [Past.Knows] in an Absorb method.
type Past[M, T any] struct {
	// Depth is the number of changes remembered, which bounds the memory and the
	// lookback. Below 1 it is 64. Set it when the LP is built.
	Depth   int
	changes statesave.Deque[change[T]]
}

type change[T any] struct {
	stamp kernel.Stamp
	value T
}

func (p *Past[M, T]) depth() int {
	if p.Depth < 1 {
		return defaultDepth
	}
	return p.Depth
}

// Set changes the value from now on. It panics if there has been a later change.
func (p *Past[M, T]) Set(ctx *kernel.Context[M], value T) {
	now, n := ctx.Now(), p.changes.Len()
	switch {
	case n > 0 && now.Before(p.changes.Back().stamp):
		panic("lookback.Past: a straggler cannot change the past")
	case n > 0 && now == p.changes.Back().stamp:
		p.changes.PopBack()
	case n == p.depth():
		p.changes.PopFront()
	}
	p.changes.PushBack(change[T]{now, value})
}

// Get returns the value at the stamp of the event being handled, after any change at
// that stamp. It panics if that value has been forgotten.
func (p *Past[M, T]) Get(ctx *kernel.Context[M]) (value T) {
	if n := p.changesBy(ctx.Now()); n > 0 {
		return p.changes.At(n - 1).value
	}
	if p.changes.Len() == p.depth() {
		panic("lookback.Past: the query is older than every change remembered")
	}
	return value
}

// Knows reports whether Get is sure to be right for a straggler: the value is still
// remembered, and did not change at that very stamp, before or after the query.
func (p *Past[M, T]) Knows(ctx *kernel.Context[M]) bool {
	if n := p.changesBy(ctx.Now()); n > 0 {
		return p.changes.At(n-1).stamp != ctx.Now()
	}
	return p.changes.Len() < p.depth()
}

// changesBy returns how many of the changes are not later than now.
func (p *Past[M, T]) changesBy(now kernel.Stamp) int {
	n := p.changes.Len()
	if n == 0 || !now.Before(p.changes.Back().stamp) {
		return n
	}
	return sort.Search(n, func(i int) bool { return now.Before(p.changes.At(i).stamp) })
}

// LB is the LB function of an LP whose messages are all queries. A query costs no
// lookback, and the timer only what its change pushes out of memory.
func (p *Past[M, T]) LB(e kernel.Event[M]) kernel.Stamp {
	switch oldest := p.changes.Len() + 1 - p.depth(); {
	case !e.Timer || oldest < 0:
		return kernel.Stamp{}
	case oldest == p.changes.Len():
		return e.Stamp
	default:
		return p.changes.At(oldest).stamp
	}
}
