package kernel

import (
	"math"
	"math/bits"
	"unsafe"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/queue"
)

// A visitor is what the current visit may do, and has found.
type visitor struct {
	block unsafe.Pointer // the first LP of its block
	among uint64         // the LPs of the block whose turn is still to come

	budget   int  // of events
	ventures bool // it may speculate
	passing  bool // a timer may run before an earlier message
	plain    bool // it may end the short way

	bound   Stamp
	left    int     // of the budget
	granted int     // what was left when the current series began
	due     float64 // the time that the bound must pass
	unspent bool    // the budget ran out before the work
}

// visit takes the ready LPs of one block in order, as far as they are among the bits given.
// It runs each until it has to wait or has used its budget, files it under what it waits
// for, and tells its receivers what it will not send.
func (w *worker[M]) visit(first int32, among uint64) {
	w.openBlock(first)
	w.block, w.among = unsafe.Pointer(&w.lps[first]), among
	for {
		ready := *w.readyBits & w.among
		if ready == 0 || w.interrupted() {
			return
		}
		w.among &= ready ^ -ready
		p := (*process[M])(unsafe.Add(w.block, uintptr(bits.TrailingZeros64(ready))*unsafe.Sizeof(w.lps[0])))
		w.ctx.lp, w.bound, w.left = p, w.floor, w.budget
		if w.links {
			// Nothing may become final beyond the horizon, which a stop can have lowered.
			if eit := boundOf(&p.eit); w.floor.Time < eit.Time && eit.Time < w.horizon.Time {
				w.bound = eit
			} else if w.floor.Before(eit) {
				w.bound = eit.Min(w.horizon)
			}
		}
		if p.careful || p.extra != nil || w.ventures {
			w.due = math.Inf(1)
			w.runCarefully(p)
			w.leave(p)
			continue
		}
		// The rest is the common case of leave.
		next, known := w.runSafe(p)
		if w.tallySafe(p, w.budget); !known || !w.plain {
			w.leave(p)
			continue
		}
		w.tally.peak = max(w.tally.peak, uint64(w.budget-w.left))
		*w.readyBits &^= 1 << (p.index & (queue.BlockSize - 1))
		if w.fileNext(p.index, next); w.looksBack {
			w.fileDue(p.index, w.due)
		}
		if p.inbox.Slack(&w.pool) {
			p.inbox.Trim(&w.pool)
		}
		if !w.links {
			continue
		}
		w.idleVisits += oneIfLess(uint64(w.budget-w.left), 1)
		l := p.express
		if l == nil {
			w.promise(p, w.bound, next)
			continue
		}
		receiver := (*process[M])(l.receiver)
		if l.last.Time > w.bound.Time+l.least && l.last.Time > l.promised.Time {
			l.promised = Stamp{Time: l.last.Time, Step: l.last.Step + 1}
			raise(&receiver.eit, l.outlet.slot, l.promised)
			w.markReady(receiver.index)
			continue
		}
		w.stats.NullMessages += w.promiseExpress(l, &receiver.eit, w.bound, next, true)
	}
}

// tallySafe accounts for the events that runSafe has run, of those that were left before.
func (w *worker[M]) tallySafe(p *process[M], before int) {
	w.tally.events += uint64(before - w.left)
	*ticksAt(&w.latest) = max(*ticksAt(&w.latest), *ticksAt(&p.Clock.Time))
}

// leave ends a visit.
func (w *worker[M]) leave(p *process[M]) {
	done := uint64(w.budget - w.left)
	w.idleVisits += oneIfLess(done, 1)
	w.tally.peak = max(w.tally.peak, done)
	if p.inbox.Slack(&w.pool) {
		p.inbox.Trim(&w.pool)
	}
	next := p.next()
	if p.extra != nil || w.outputs != nil {
		next = w.fileCarefully(p)
	} else if w.fileNext(p.index, next); w.looksBack {
		w.fileDue(p.index, w.due)
	}
	if !w.unspent || !w.sweeps {
		*w.readyBits &^= 1 << (p.index & (queue.BlockSize - 1))
	}
	if w.ranks {
		w.touched = append(w.touched, p.index)
	}
	if l := p.express; l != nil && w.plainNulls {
		w.stats.NullMessages += w.promiseExpress(l, &(*process[M])(l.receiver).eit, w.bound, next, !p.doubtful)
	} else if w.links {
		w.promise(p, w.bound, next)
	}
	w.unspent = false
}

// visitOne runs at most one event of an LP, ready or not, and reports whether it did.
func (w *worker[M]) visitOne(lp int32) bool {
	w.ready.Add(lp)
	w.budget, w.left = 1, 1
	w.visit(lp&^(queue.BlockSize-1), 1<<(lp%queue.BlockSize))
	return w.left == 0
}

// fileCarefully files an LP that has more than its next event to wait for, and returns
// that event's stamp.
func (w *worker[M]) fileCarefully(p *process[M]) Stamp {
	next := w.pending(p)
	if p.extra != nil {
		w.commitExtra(p, w.bound.Min(next))
		w.due = min(w.due, p.extra.awaits().Time)
	}
	w.fileNext(p.index, w.unfinished(p, next))
	if w.looksBack || p.extra != nil {
		w.dues.Set(p.index, Stamp{Time: w.due})
	}
	return next
}

// awaits returns the earliest stamp that the bound must pass to release a held
// send or settle an amendment.
func (x *extra[M]) awaits() Stamp {
	due := gvt.Never()
	if len(x.held) > 0 {
		due = x.held[0].Cause
	}
	if x.contract != nil {
		due = due.Min(x.contract.firstPending())
	}
	return due
}

// unfinished notes the LP's earliest send, and returns its share of GVT.
func (w *worker[M]) unfinished(p *process[M], next Stamp) Stamp {
	held := p.firstHeld()
	if w.outputs != nil {
		w.outputs.Set(p.index, w.earliestOutput(p, next).Min(held))
	}
	if held == gvt.Never() {
		return next
	}
	// A held send is not delivered yet, so the floor, one step past GVT, must not pass it.
	return next.Min(justBefore(held))
}

// earliestOutput returns the earliest stamp that the LP can send for, if it
// receives nothing more.
func (w *worker[M]) earliestOutput(p *process[M], next Stamp) Stamp {
	if !w.declaresLinks {
		return p.promiseOn(-1, gvt.Never(), next)
	}
	earliest := gvt.Never()
	for i := range p.links {
		earliest = earliest.Min(p.promiseOn(int32(i), gvt.Never(), next))
	}
	return earliest
}

// trackOutputs starts to keep each LP's earliest send, for LPs whose lookaheads differ.
func (w *worker[M]) trackOutputs() {
	if w.outputs != nil || !w.protocol.lookahead {
		return
	}
	w.outputs = queue.NewIndex(len(w.lps))
	for i := range w.lps {
		w.touch(int32(i))
	}
}
