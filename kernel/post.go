package kernel

import (
	"math/bits"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/pad"
	"github.com/hindsight-pdes/hindsight/internal/queue"
)

// A post is all that a worker tells the others in one round: the whole transport.
// Each worker alternates between two, so that one is read while the other is written.
type post[M any] struct {
	report  report
	batches []batch[M]  // by receiving worker
	records []record[M] // committed output, for the first worker
}

// A batch is read in order, messages first, so a promise never overtakes a message.
type batch[M any] struct {
	messages []envelope[M]
	notes    []note
	_        [2]uint64 // fills the cache line, as each batch has another reader
}

type envelope[M any] struct {
	event queue.Event[M]
	index int32
}

// A report is a worker's share of the decisions that end a round.
type report struct {
	gvt.Report
	tally
	latest  float64
	failure Stamp
	stop    bool
	faulted bool
}

type tally struct {
	events, speculated, undone uint64
	peak                       uint64 // the most events of one LP
	busy                       bool   // something other than an event moved
	helped                     bool   // a promise rose that may have held up the earliest event
	heavy                      bool   // the events of a round in stamp order were slow
}

func (r *report) merge(o *report) {
	r.Merge(&o.Report)
	r.events += o.events
	r.speculated += o.speculated
	r.undone += o.undone
	r.peak = max(r.peak, o.peak)
	r.busy, r.helped, r.heavy = r.busy || o.busy, r.helped || o.helped, r.heavy || o.heavy
	r.latest = max(r.latest, o.latest)
	r.failure = r.failure.Min(o.failure)
	r.stop = r.stop || o.stop
	r.faulted = r.faulted || o.faulted
}

// dispatch delivers a message, or adds it to the batch for its worker.
func (w *worker[M]) dispatch(to LPID, event queue.Event[M]) {
	if w.observed {
		w.observeSend(to, event.Stamp())
	}
	home := w.homes[to]
	if home.worker != w.id {
		if w.direct {
			other := w.sim.workers[home.worker]
			other.deliver(&other.lps[home.index], event)
			return
		}
		out := &w.out[home.worker]
		if len(out.messages) == cap(out.messages) {
			out.messages = doubled(out.messages)
		}
		out.messages = append(out.messages, envelope[M]{event, home.index})
		return
	}
	w.deliver(&w.lps[home.index], event)
}

// deliver gives a message to one of the worker's own LPs.
func (w *worker[M]) deliver(p *process[M], event queue.Event[M]) {
	switch first := p.inbox.Push(&w.pool, event); {
	case first && w.inOrder:
		w.ranking.Lower(int32(p.id), event.Stamp())
	case first && event.Time <= p.Timer.Time:
		w.touch(p.index)
	}
}

func (w *worker[M]) openPost() {
	mine := w.posts[w.round%2]
	for i := range mine.batches {
		// Reading first leaves an unused batch's cache line shared.
		if out := &mine.batches[i]; len(out.messages)+len(out.notes) > 0 {
			out.messages, out.notes = out.messages[:0], out.notes[:0]
		}
	}
	if w.out = mine.batches; w.shaker != nil {
		w.shaker.resume(w.out)
	}
}

// receive takes in what the workers posted in the last round.
func (w *worker[M]) receive() {
	if w.phase == opening {
		return
	}
	for from, in := range w.in[(w.round+1)%2] {
		w.inBuffers[(w.round+1)%2][from] = in.buffers()
		w.take(in.messages)
		for i := 0; i < len(in.notes) && w.phase == working; i++ {
			w.read(&in.notes[i])
		}
	}
	w.cancelLocal()
}

func (w *worker[M]) take(messages []envelope[M]) {
	for i := range messages {
		message := &messages[i]
		if p := &w.lps[message.index]; message.event.Flags&antiFlag != 0 {
			w.cancel(p, message.event)
		} else if p.inbox.Push(&w.pool, message.event) {
			w.touch(p.index)
		}
	}
}

// summarize brings the indexes up to date with the LPs that are still ready.
func (w *worker[M]) summarize() {
	w.rankTouched()
	for first := w.ready.NextBlock(0); first >= 0 && !w.inOrder; first = w.ready.NextBlock(first + queue.BlockSize) {
		for ready := *w.ready.Word(first); ready != 0; ready &= ready - 1 {
			p := &w.lps[first+int32(bits.TrailingZeros64(ready))]
			w.nexts.Set(p.index, w.unfinished(p, w.pending(p)))
		}
		w.tally.busy = true
	}
	if w.links {
		w.flushHubs()
	}
}

func (w *worker[M]) closePost() {
	r := report{Report: gvt.Idle(), latest: w.latest, failure: gvt.Never(), stop: w.interrupted(), faulted: w.fault != nil}
	var first int32
	switch {
	case !w.inOrder:
		r.Pending, first = w.nexts.Min()
	case w.observed:
		r.Pending, first = w.ownEarliest()
	case w == w.sim.workers[len(w.sim.workers)-1]:
		r.Pending, _ = w.first() // the ranking is up to date once the last has had its step
	}
	switch r.Lookahead = w.lookahead; {
	case w.inOrder:
		r.Output = r.Pending // it may be another worker's, with less lookahead
	case w.outputs != nil:
		r.Output, _ = w.outputs.Min()
	default:
		r.Output = r.Pending.After(w.lookahead)
	}
	if w.shaker != nil && w.phase == working {
		r.Delayed = w.shaker.delay(w)
	}
	for i := range w.out {
		if out := &w.out[i]; len(out.messages)+len(out.notes) > 0 {
			r.Posted = r.Posted.Min(out.earliest())
			w.tally.busy, w.outBuffers[w.round%2][i] = true, out.buffers()
		}
	}
	if w.failure != nil {
		r.failure = w.failure.Stamp
	}
	r.tally = w.tally
	w.stats.Committed += r.events - r.undone
	w.stats.Speculated += r.speculated
	mine := w.posts[w.round%2]
	mine.report, mine.records = r, w.takeCommitted(mine.records[:0], w.committed)
	if w.observed && w.phase == working {
		pending, holder := r.Pending, first
		w.guard(func(w *worker[M]) { w.observeRound(pending, holder) })
	}
}

// doubled returns a list with room for more. Append's smaller steps would leave four times
// the garbage, and its short lists would share cache lines with those for other readers.
func doubled[T any](list []T) []T {
	return append(pad.Slice[T](max(2*len(list), 4))[:0], list...)
}

func (b *batch[M]) addNote(n note) {
	if len(b.notes) == cap(b.notes) {
		b.notes = doubled(b.notes)
	}
	b.notes = append(b.notes, n)
}

func (b *batch[M]) earliest() Stamp {
	first := gvt.Never()
	for i := range b.messages {
		first = first.Min(b.messages[i].event.Stamp())
	}
	return first
}
