package kernel

import (
	"unsafe"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/queue"
	"github.com/hindsight-pdes/hindsight/rollback"
)

// More flags of an event, beside queue.Tentative.
const (
	timerFlag queue.Flags = queue.Tentative << (1 + iota)
	antiFlag
)

// A process is the kernel's record of one LP. Only the thread that steps its worker touches it.
type process[M any] struct {
	inbox queue.Inbox[M]
	kind  *kind[M]
	state unsafe.Pointer
	id    LPID
	index int32 // among the worker's LPs
	// doubtful is set while it has history that may still be undone.
	doubtful bool
	// careful keeps it off the fast path: it is doubtful, universal, takes sets or has failed.
	careful bool
	// looksBack is set if it has a lookback procedure of its own, and blind if that is its handler
	// and nobody observes it. Safe events then advance only the time of its clock: all that can
	// still arrive is inside their window, so it does not matter which of it counts as late.
	looksBack, blind bool
	extra            *extra[M]
	express          *link // the only link, if it leads to one LP of this worker and needs no other care
	eit              gvt.EIT
	rollback.Track[M]
	// From the middle of the track on, few safe events need anything.
	lookahead float64 // of all its sends to others
	links     []link
}

// extra holds what few LPs need.
type extra[M any] struct {
	// parked is the stamp of an event that failed when it was run ahead of the bound.
	parked Stamp
	// failed is the stamp of an event that failed for good; only earlier ones still run.
	failed   Stamp
	debts    rollback.Debts[M]
	held     []rollback.Debt[M] // sends not yet released, oldest first
	contract *contract[M]
	sources  []source // the sender on each incoming link, when promises are pulled
}

func (p *process[M]) extras() *extra[M] {
	if p.extra == nil {
		p.express = nil
		p.extra = &extra[M]{parked: gvt.Never(), failed: gvt.Never()}
	}
	return p.extra
}

func (p *process[M]) setDoubtful(doubtful bool) {
	p.doubtful = doubtful
	p.careful = doubtful || p.kind.universal || p.kind.set != nil || p.extra != nil && p.extra.failed != gvt.Never()
}

// next returns the stamp of the earliest pending event, or Never.
func (p *process[M]) next() Stamp {
	if p.inbox.Empty() {
		return p.Timer
	}
	return p.Timer.Min(p.inbox.First().Stamp())
}

// peek returns the earliest pending event. If there is none it is at Never.
func (p *process[M]) peek() queue.Event[M] {
	if !p.inbox.Empty() {
		if e := p.inbox.First(); e.Stamp().Before(p.Timer) {
			return *e
		}
	}
	return queue.Event[M]{Time: p.Timer.Time, Step: p.Timer.Step, Flags: timerFlag}
}

func (p *process[M]) fire(at Stamp) {
	p.Timer = gvt.Never()
	if p.Clock.Before(at) {
		p.Clock, p.HasLast = at, false
	}
}

func (p *process[M]) subject() rollback.Subject[M] {
	return rollback.Subject[M]{Track: &p.Track, Shape: p.kind.shape, State: p.state}
}

// lookBack calls the LP's own lookback procedure.
func (p *process[M]) lookBack(c *Context[M], message M) {
	if p.kind.lookback == nil {
		on(p.kind.handler, p.state).Handle(c, message)
	} else {
		on(p.kind.lookback, p.state).Lookback(c, message)
	}
}

// isStraggler reports whether a message is ordered before an event that has run.
func (w *worker[M]) isStraggler(p *process[M], e *queue.Event[M]) bool {
	if at := e.Stamp(); at != p.Clock {
		return at.Before(p.Clock)
	}
	return p.HasLast && (p.kind.set != nil || w.pool.Layout.Compare(unsafe.Pointer(&e.Message), unsafe.Pointer(&p.Last)) < 0)
}

func publicEvent[M any](e *queue.Event[M]) Event[M] {
	return Event[M]{e.Stamp(), e.Flags&timerFlag != 0, e.Message}
}
