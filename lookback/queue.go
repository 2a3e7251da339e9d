package lookback

import (
	"iter"

	"github.com/hindsight-pdes/hindsight/kernel"
	"github.com/hindsight-pdes/hindsight/statesave"
)

// An Arrival is a message with the stamp at which it came.
type Arrival[M any] struct {
	Stamp   kernel.Stamp
	Message M
}

func (a Arrival[M]) event() kernel.Event[M] {
	return kernel.Event[M]{Stamp: a.Stamp, Message: a.Message}
}

// A Queue keeps messages in the order in which the sequential run handles them,
// however they really came. It is the lookback procedure of a first-come, first-served
// server that sends each job on from its timer. The zero value is empty.
type Queue[M any] struct {
	arrivals statesave.Deque[Arrival[M]]
}

// Len returns the number of messages.
func (q *Queue[M]) Len() int { return q.arrivals.Len() }

// Front returns the earliest arrival. It panics if the queue is empty.
func (q *Queue[M]) Front() Arrival[M] { return q.arrivals.Front() }

// At returns arrival i, counted from the front.
func (q *Queue[M]) At(i int) Arrival[M] { return q.arrivals.At(i) }

// Pop removes and returns the earliest arrival. It panics if the queue is empty.
func (q *Queue[M]) Pop() Arrival[M] { return q.arrivals.PopFront() }

// All yields the arrivals from the front.
func (q *Queue[M]) All() iter.Seq2[int, Arrival[M]] { return q.arrivals.All() }

// Add puts a message that arrives now in its place, and returns that: 0 is the front.
// It serves both Handle and Lookback. Messages added by Init keep their order.
func (q *Queue[M]) Add(ctx *kernel.Context[M], message M) int {
	arrival, n := Arrival[M]{ctx.Now(), message}, q.arrivals.Len()
	if n == 0 || q.arrivals.Back().Stamp.Time < arrival.Stamp.Time {
		q.arrivals.PushBack(arrival)
		return n
	}
	at := q.place(ctx, arrival)
	q.arrivals.Insert(at, arrival)
	return at
}

// place returns the index after the last arrival that is not later than this one.
func (q *Queue[M]) place(ctx *kernel.Context[M], arrival Arrival[M]) int {
	at := q.arrivals.Len()
	for at > 0 && arrival.Stamp != (kernel.Stamp{}) && ctx.Before(arrival.event(), q.arrivals.At(at-1).event()) {
		at--
	}
	return at
}

// Remove takes out the message that arrived now, for Retract. It returns the place
// that the message had, or -1 if it is not in the queue.
func (q *Queue[M]) Remove(ctx *kernel.Context[M], message M) int {
	arrival := Arrival[M]{ctx.Now(), message}
	at := q.place(ctx, arrival) - 1
	if at < 0 || ctx.Before(q.arrivals.At(at).event(), arrival.event()) {
		return -1
	}
	q.arrivals.Remove(at)
	return at
}

// LB is the LB function of a server whose timer sends on the front job. An arrival
// sends nothing, so it costs no lookback; a departure rules out only the stragglers
// that would have been served before it.
func (q *Queue[M]) LB(e kernel.Event[M]) kernel.Stamp {
	if e.Timer {
		return q.arrivals.Front().Stamp
	}
	return kernel.Stamp{}
}
