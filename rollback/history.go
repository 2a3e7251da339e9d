// Package rollback is the Time Warp machinery of the kernel: the history of
// executed events, the undoing of them, the cancellation of their sends, and
// the control of optimism. Models do not use it.
//
// A worker has one [History], an append-only log. Each LP's entries form a
// chain through it, newest first, in the order of processing, which under
// lookback is not the order of their stamps. An undone entry is simply
// abandoned, and fossil collection drops a prefix of the log, so nothing in it
// is ever rewritten and old pages can go to disk as they are.
package rollback

import (
	"unsafe"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/queue"
	"github.com/hindsight-pdes/hindsight/internal/spill"
	"github.com/hindsight-pdes/hindsight/internal/state"
)

// A Track is the kernel's own part of an LP's state. Undoing an event restores
// it together with the model's part.
type Track[M any] struct {
	Timer gvt.Stamp
	// Clock is the latest stamp executed. If a message was handled at it, Last is
	// the greatest such message.
	Clock   gvt.Stamp
	Last    M
	HasLast bool
	// Window is the virtual lookback time: only later stragglers can be absorbed.
	Window gvt.Stamp
	// Doubt is the latest stamp executed speculatively.
	Doubt gvt.Stamp
	// Head is the LP's newest entry.
	Head spill.Address
}

// Kind says which of the LP's methods an entry ran.
type Kind uint8

// The kinds of entry.
const (
	Message    Kind = iota // handled in order, or by the lookback procedure
	Timer                  // woke the LP
	Absorption             // a straggler that the LP accepted outside its window
	Retraction             // took back an earlier entry's message
)

// An Entry records one executed event.
type Entry[M any] struct {
	Before Track[M]
	Event  queue.Event[M]
	Kind   Kind
	// Annotated is set if the event left output or a change of lookahead, which
	// are filed under the entry's address.
	Annotated bool
	sends     uint32
	undoBytes uint32
}

// A Send records one message that an event sent.
type Send[M any] struct {
	Event queue.Event[M]
	To    int32
	// Link is the sender's ordered link that carried it, or -1, and Previous that
	// link's last stamp before it.
	Link     int32
	Previous gvt.Stamp
}

// A Subject is an LP as the history sees it.
type Subject[M any] struct {
	Track *Track[M]
	Shape *state.Shape
	State unsafe.Pointer
}

// A History records the events of one worker's LPs.
type History[M any] struct {
	Log     *spill.Log
	Journal state.Journal
	// Sends collects the messages of the event between Begin and End.
	Sends []Send[M]

	before Track[M]
	plain  []byte
}

// Begin saves what the event that is about to run may change.
func (h *History[M]) Begin(lp Subject[M]) {
	h.before = *lp.Track
	size := lp.Shape.PlainSize()
	if cap(h.plain) < size {
		h.plain = make([]byte, size, size+128)
	}
	h.plain = h.plain[:size]
	lp.Shape.Save(h.plain, lp.State)
	h.Journal.Begin(lp.State)
}

// Abort puts the LP back as it was at Begin.
func (h *History[M]) Abort(lp Subject[M]) {
	state.Undo(lp.State, h.Journal.End())
	lp.Shape.Restore(lp.State, h.plain)
	*lp.Track = h.before
}

// End appends the event to the LP's chain.
func (h *History[M]) End(lp Subject[M], event *queue.Event[M], kind Kind, annotated bool) {
	undo := h.Journal.End()
	sendsEnd := int(unsafe.Sizeof(Entry[M]{})) + len(h.Sends)*int(unsafe.Sizeof(Send[M]{}))
	address, record := h.Log.Append(sendsEnd+len(h.plain)+len(undo), event.Time)
	entry := (*Entry[M])(unsafe.Pointer(&record[0]))
	entry.Before, entry.Event = h.before, *event
	entry.Kind, entry.Annotated = kind, annotated
	entry.sends, entry.undoBytes = uint32(len(h.Sends)), uint32(len(undo))
	sends := entry.sent()
	for i := range sends {
		sends[i] = h.Sends[i]
	}
	copy(record[sendsEnd:], h.plain)
	if len(undo) > 0 {
		copy(record[sendsEnd+len(h.plain):], undo)
	}
	lp.Track.Head = address
}

// Chain appends an event that ran together with the one just ended, and so has
// no changes of its own.
func (h *History[M]) Chain(lp Subject[M], event *queue.Event[M]) {
	h.Sends = h.Sends[:0]
	h.Begin(lp)
	h.End(lp, event, Message, false)
}

// sent returns the sends that follow an entry in the log.
func (e *Entry[M]) sent() []Send[M] {
	if e.sends == 0 {
		return nil
	}
	return unsafe.Slice((*Send[M])(unsafe.Add(unsafe.Pointer(e), unsafe.Sizeof(*e))), e.sends)
}

// Read returns the entry at an address, valid until the log is next used.
func (h *History[M]) Read(address spill.Address) (*Entry[M], error) {
	entry, _, err := h.read(address)
	return entry, err
}

// read also returns the saved state that follows the entry's sends.
func (h *History[M]) read(address spill.Address) (*Entry[M], []byte, error) {
	record, err := h.Log.Read(address)
	if err != nil {
		return nil, nil, err
	}
	entry := (*Entry[M])(unsafe.Pointer(&record[0]))
	return entry, record[unsafe.Sizeof(*entry)+uintptr(entry.sends)*unsafe.Sizeof(Send[M]{}):], nil
}
