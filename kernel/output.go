package kernel

import (
	"cmp"
	"container/heap"
	"fmt"
	"math"
	"slices"
	"unsafe"

	"github.com/hindsight-pdes/hindsight/internal/queue"
	"github.com/hindsight-pdes/hindsight/internal/spill"
)

// An Output is one committed call of [Context.Emit] or [Context.Print].
type Output[M any] struct {
	// Sequence counts a simulation's outputs from 0, across checkpoints. A sink that
	// is fed again after a crash can drop repeats by it.
	Sequence uint64
	Stamp    Stamp
	LP       LPID
	// Printed says whether Text or Message is the content.
	Printed bool
	Text    string
	Message M
}

// A record is an output or a line of the trace, on its way to being committed.
type record[M any] struct {
	recordHead[M]
	text string
}

// recordHead is free of pointers, so it can cross to another process as it is.
type recordHead[M any] struct {
	cause   queue.Event[M]
	message M
	serial  uint64
	entry   spill.Address // the history entry that made it, if it can be undone
	lp      LPID
	kind    recordKind
}

type recordKind uint8

const (
	emitted recordKind = iota
	printed
	traced
	withdrawn // cancels the records of its entry
)

// A scribe keeps a worker's records until GVT has passed them.
type scribe[M any] struct {
	waiting  recordHeap[M]
	unfiled  []record[M] // of the staged event
	serial   uint64
	released Stamp
}

type recordHeap[M any] []record[M]

func (h *recordHeap[M]) Len() int { return len(*h) }
func (h *recordHeap[M]) Less(i, j int) bool {
	return (*h)[i].cause.Stamp().Before((*h)[j].cause.Stamp())
}
func (h *recordHeap[M]) Swap(i, j int) { (*h)[i], (*h)[j] = (*h)[j], (*h)[i] }

// Push and Pop leave the element to the caller, which spares boxing it.
func (h *recordHeap[M]) Push(any) {}
func (h *recordHeap[M]) Pop() any { return nil }

func (h *recordHeap[M]) add(r record[M]) {
	*h = append(*h, r)
	heap.Push(h, nil)
}

func (h *recordHeap[M]) take() record[M] {
	heap.Pop(h)
	last := len(*h) - 1
	r := (*h)[last]
	(*h)[last].text, *h = "", (*h)[:last]
	return r
}

func (w *worker[M]) emit(kind recordKind, cause *queue.Event[M], message M, text string) {
	// A replayed event's output may be out already.
	if kind != traced && w.sim.model.Output == nil || cause.Stamp().Before(w.released) {
		return
	}
	w.serial++
	r := record[M]{recordHead[M]{cause: *cause, message: message, serial: w.serial, lp: w.ctx.lp.id, kind: kind}, text}
	if w.ctx.staged {
		w.unfiled, w.annotated = append(w.unfiled, r), true
	} else {
		w.waiting.add(r)
	}
}

// fileAnnotations puts the staged event's records and amendments under its entry.
func (w *worker[M]) fileAnnotations(p *process[M], how standing) {
	entry := p.Head
	if how == certain {
		entry = 0
	}
	for _, r := range w.unfiled {
		r.entry = entry
		w.waiting.add(r)
	}
	w.unfiled = w.unfiled[:0]
	if p.extra != nil && p.extra.contract != nil {
		p.extra.contract.file(entry)
	}
}

// withdraw cancels the records and amendments of an entry.
func (w *worker[M]) withdraw(p *process[M], entry spill.Address, at Stamp) {
	if p.extra != nil && p.extra.contract != nil {
		p.extra.contract.withdraw(entry)
	}
	if entry == unfiled {
		w.unfiled = w.unfiled[:0]
	} else if !at.Before(w.released) {
		cause := queue.Event[M]{Time: at.Time, Step: at.Step}
		w.waiting.add(record[M]{recordHead: recordHead[M]{cause: cause, entry: entry, kind: withdrawn}})
	}
}

// takeCommitted appends the records before a stamp that have not been withdrawn.
func (s *scribe[M]) takeCommitted(records []record[M], before Stamp) []record[M] {
	s.released = before
	var gone []spill.Address
	for len(s.waiting) > 0 && s.waiting[0].cause.Stamp().Before(before) {
		if r := s.waiting.take(); r.kind == withdrawn {
			gone = append(gone, r.entry)
		} else {
			records = append(records, r)
		}
	}
	if gone == nil {
		return records
	}
	slices.Sort(gone)
	return slices.DeleteFunc(records, func(r record[M]) bool {
		_, found := slices.BinarySearch(gone, r.entry)
		return found
	})
}

// deliver passes a round's records to the model's sinks. All workers release up to
// the same stamp, so sorting one round at a time gives the global order.
func (s *Simulation[M]) deliver(posts []*post[M]) (err error) {
	// As an error, a sink's panic reaches the other ranks too.
	defer func() {
		if recovered := recover(); recovered != nil {
			err = strayPanic(recovered)
		}
	}()
	records := s.records[:0]
	for _, from := range posts {
		for i := range from.records {
			records = append(records, &from.records[i])
		}
	}
	if len(records) == 0 {
		return nil
	}
	s.records = records
	slices.SortFunc(records, s.compareRecords)
	for _, r := range records {
		if r.kind == traced {
			if err := s.model.Trace(r.lp, publicEvent(&r.cause)); err != nil {
				return fmt.Errorf("writing the trace: %w", err)
			}
			continue
		}
		if err := s.model.Output(Output[M]{s.sequence, r.cause.Stamp(), r.lp, r.kind == printed, r.text, r.message}); err != nil {
			return fmt.Errorf("writing output: %w", err)
		}
		s.sequence++
	}
	return nil
}

func (s *Simulation[M]) compareRecords(a, b *record[M]) int {
	if order := cmp.Or(
		cmp.Compare(a.cause.Time, b.cause.Time), cmp.Compare(a.cause.Step, b.cause.Step), cmp.Compare(a.lp, b.lp),
		cmp.Compare(b.cause.Flags&timerFlag, a.cause.Flags&timerFlag),
	); order != 0 {
		return order
	}
	return cmp.Or(s.layout.Compare(unsafe.Pointer(&a.cause.Message), unsafe.Pointer(&b.cause.Message)), cmp.Compare(a.serial, b.serial))
}

// recordEvent enters an event in the digest and the trace, or takes an undone one out
// of the digest. The digest is a sum, so neither order nor commitment matters.
func (w *worker[M]) recordEvent(p *process[M], e *queue.Event[M], done bool) {
	if w.sim.config.Digest {
		hash := mix(mix(math.Float64bits(e.Time)) + uint64(e.Step)<<32 + uint64(p.id)<<1)
		if e.Flags&timerFlag == 0 {
			hash = w.pool.Layout.Hash(mix(hash+1), unsafe.Pointer(&e.Message))
		}
		if !done {
			hash = -hash
		}
		w.digest += hash
	}
	if done && w.sim.model.Trace != nil {
		var none M
		w.emit(traced, e, none, "")
	}
	if w.observed {
		w.observeEvent(p, e, done)
	}
}

func mix(x uint64) uint64 {
	x = (x + 0x9E3779B97F4A7C15) * 0xD6E8FEB86659FD93
	x = (x ^ x>>32) * 0xD6E8FEB86659FD93
	return x ^ x>>32
}
