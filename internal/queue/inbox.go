// Package queue holds the kernel's pending-event structures: a sorted inbox for
// each LP, and the indexes that find the LPs with work to do. None of them
// depends on how the delays are distributed.
package queue

import (
	"iter"
	"slices"
	"sort"
	"unsafe"

	"github.com/hindsight-pdes/hindsight/gvt"
)

// An Event is a message with its stamp. The stamp's fields are spelled out so
// that the flags fit in its padding.
type Event[M any] struct {
	Message M
	Time    float64
	Step    uint32
	Flags   Flags
}

// Flags qualify an event without changing its order.
type Flags uint32

// Tentative marks a message that its sender may still cancel.
const Tentative Flags = 1

// Stamp returns when e happens.
func (e *Event[M]) Stamp() gvt.Stamp { return gvt.Stamp{Time: e.Time, Step: e.Step} }

// An Inbox keeps one LP's messages in order. A few messages are one sorted
// array; many are a list of such arrays, so no insertion moves more than one.
type Inbox[M any] struct {
	front []Event[M] // live from head on; exhausted only if the inbox is empty
	head  int
	later *[][]Event[M] // nil, or non-empty chunks in order
}

// Empty reports whether no message is pending.
func (q *Inbox[M]) Empty() bool { return q.head >= len(q.front) }

// First returns the earliest message of an inbox that is not empty. The pointer
// is valid until the inbox changes.
func (q *Inbox[M]) First() *Event[M] { return &q.front[q.head] }

// Drop removes the earliest message.
func (q *Inbox[M]) Drop(p *Pool[M]) {
	q.head++
	if q.later != nil {
		q.advance(p)
	}
}

// advance replaces an exhausted front by the next chunk.
func (q *Inbox[M]) advance(p *Pool[M]) {
	if q.later == nil || !q.Empty() {
		return
	}
	p.put(q.front)
	chunks := *q.later
	q.front, q.head = chunks[0], 0
	chunks[0] = nil
	if *q.later = chunks[1:]; len(chunks) == 1 {
		q.later = nil
	}
}

// Append is Push for a message that comes after all others in an inbox that has some,
// and room for more. It reports whether that was so. Unlike Push, it is inlined.
func (q *Inbox[M]) Append(e Event[M]) bool {
	n := len(q.front)
	if n <= q.head || n == cap(q.front) || q.later != nil || q.front[n-1].Time >= e.Time {
		return false
	}
	q.front = q.front[:n+1]
	q.front[n] = e
	return true
}

// Push adds a message and reports whether it is now the earliest.
func (q *Inbox[M]) Push(p *Pool[M], e Event[M]) bool {
	n := len(q.front)
	if n == cap(q.front) || q.later != nil {
		return q.pushCrowded(p, e)
	}
	q.front = q.front[:n+1]
	first, slot := &q.front[q.head], &q.front[n]
	for slot != first {
		before := (*Event[M])(unsafe.Add(unsafe.Pointer(slot), -int(unsafe.Sizeof(e))))
		if before.Time < e.Time {
			*slot = e
			return false
		}
		if before.Time == e.Time {
			*slot = e
			return p.settleTie(q.front[q.head:], int((uintptr(unsafe.Pointer(slot))-uintptr(unsafe.Pointer(first)))/unsafe.Sizeof(e))) == 0
		}
		*slot = *before
		slot = before
	}
	*slot = e
	return true
}

func (q *Inbox[M]) pushCrowded(p *Pool[M], e Event[M]) bool {
	if q.front == nil {
		q.front = append(p.get(p.recent), e)
		return true
	}
	p.probe = e
	chunk := q.chunkFor(p)
	if chunk >= 0 {
		chunks := *q.later
		if full := chunks[chunk]; len(full) == cap(full) {
			chunks[chunk] = full[:len(full)/2]
			*q.later = slices.Insert(chunks, chunk+1, append(p.get(chunkSize), full[len(full)/2:]...))
			return q.pushCrowded(p, e)
		}
		chunks[chunk] = slices.Insert(chunks[chunk], p.position(chunks[chunk]), e)
		return false
	}
	if len(q.front) == cap(q.front) {
		q.makeRoom(p)
		return q.Push(p, e)
	}
	at := q.head + p.position(q.front[q.head:])
	q.front = slices.Insert(q.front, at, e)
	return at == q.head
}

// chunkFor returns the last of the later chunks that starts at or before the
// pool's probe, or -1 for the front.
func (q *Inbox[M]) chunkFor(p *Pool[M]) int {
	if q.later == nil {
		return -1
	}
	chunks := *q.later
	return sort.Search(len(chunks), func(i int) bool { return p.Compare(&p.probe, &chunks[i][0]) < 0 }) - 1
}

func (q *Inbox[M]) makeRoom(p *Pool[M]) {
	live := q.front[q.head:]
	switch size := cap(q.front); {
	case 4*len(live) <= 3*size:
		q.front, q.head = append(q.front[:0], live...), 0
	case size < chunkSize:
		q.move(p, max(2*size, p.recent))
	default:
		if q.later == nil {
			q.later = new([][]Event[M])
		}
		half := len(live) / 2
		*q.later = slices.Insert(*q.later, 0, append(p.get(chunkSize), live[half:]...))
		q.front, q.head = append(q.front[:0], live[:half]...), 0
	}
}

func (q *Inbox[M]) move(p *Pool[M], size int) {
	old := q.front
	q.front, q.head = append(p.get(size), old[q.head:]...), 0
	p.put(old)
}

// Remove deletes one message equal to e and reports whether there was one.
// Equal messages are interchangeable, so an anti-message needs no identity.
func (q *Inbox[M]) Remove(p *Pool[M], e Event[M]) bool {
	p.probe = e
	if chunk := q.chunkFor(p); chunk >= 0 {
		chunks := *q.later
		rest, found := p.remove(chunks[chunk], 0)
		if chunks[chunk] = rest; len(rest) == 0 {
			p.put(rest)
			if *q.later = slices.Delete(chunks, chunk, chunk+1); len(chunks) == 1 {
				q.later = nil
			}
		}
		return found
	}
	var found bool
	q.front, found = p.remove(q.front, q.head)
	q.advance(p)
	return found
}

// Slack reports whether Trim would give memory back. It starts an empty inbox over.
func (q *Inbox[M]) Slack(p *Pool[M]) bool {
	if q.Empty() {
		q.front, q.head = q.front[:0], 0
	}
	return cap(q.front) > p.Keep && 16*(len(q.front)-q.head) < cap(q.front)
}

// Trim hands a buffer that is mostly unused back to the pool. A burst that
// crosses many LPs then travels in the same two buffers, which stay in cache.
func (q *Inbox[M]) Trim(p *Pool[M]) {
	switch {
	case q.Empty():
		p.recent = cap(q.front)
		p.put(q.front)
		q.front, q.head = nil, 0
	case q.later == nil:
		p.recent = cap(q.front)
		q.move(p, 2*(len(q.front)-q.head))
	}
}

// All yields the messages in order.
func (q *Inbox[M]) All() iter.Seq[*Event[M]] {
	return func(yield func(*Event[M]) bool) {
		chunks := [][]Event[M]{q.front[q.head:]}
		if q.later != nil {
			chunks = append(chunks, *q.later...)
		}
		for _, chunk := range chunks {
			for i := range chunk {
				if !yield(&chunk[i]) {
					return
				}
			}
		}
	}
}
