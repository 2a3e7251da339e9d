// Package barrier ends a synchronisation round: it holds each thread until all
// have arrived.
package barrier

import (
	"sync"
	"sync/atomic"

	"github.com/hindsight-pdes/hindsight/internal/pad"
)

// A Barrier can be reused without limit.
type Barrier struct {
	_        pad.Line
	arrivals atomic.Uint64
	sleepers atomic.Int32
	_        pad.Line
	threads  uint64
	mu       sync.Mutex
	wake     sync.Cond
}

// broken is added to the arrivals to let every present and future waiter pass.
const broken = 1 << 62

// Waiters spin first, as parking costs more than most rounds. A spin that fails
// suggests that the peer has no core, so the next one is shorter; now and then
// a full one finds out whether that still holds.
const (
	minSpins   = maxSpins >> 10
	probeEvery = 64
)

// New returns a barrier for that many threads.
func New(threads int) *Barrier {
	b := &Barrier{threads: uint64(threads)}
	b.wake.L = &b.mu
	return b
}

// Break makes every Wait return false, so that no thread waits for a dead one.
func (b *Barrier) Break() {
	b.arrivals.Or(broken)
	b.wakeSleepers()
}

func (b *Barrier) wakeSleepers() {
	b.mu.Lock()
	b.wake.Broadcast()
	b.mu.Unlock()
}

// A Waiter is one thread's handle on the barrier.
type Waiter struct {
	barrier *Barrier
	target  uint64
	spins   int
	parks   int
}

// Waiter returns a handle for one more of the barrier's threads.
func (b *Barrier) Waiter() Waiter { return Waiter{barrier: b, spins: maxSpins} }

// Wait returns true once every thread has called it equally often, and false if
// the barrier is broken.
func (w *Waiter) Wait() bool {
	b := w.barrier
	w.target += b.threads
	if arrivals := b.arrivals.Add(1); arrivals >= w.target {
		if b.sleepers.Load() > 0 {
			b.wakeSleepers()
		}
		return arrivals < broken
	}
	spins := w.spins
	if w.parks >= probeEvery {
		spins, w.parks = max(spins, maxSpins>>2), 0
	}
	for range spins {
		if arrivals := b.arrivals.Load(); arrivals >= w.target {
			w.spins = min(spins+spins/4, maxSpins)
			return arrivals < broken
		}
	}
	w.spins = max(w.spins/2, minSpins)
	w.parks++
	return w.park()
}

func (w *Waiter) park() bool {
	b := w.barrier
	b.mu.Lock()
	defer b.mu.Unlock()
	b.sleepers.Add(1)
	defer b.sleepers.Add(-1)
	for b.arrivals.Load() < w.target {
		b.wake.Wait()
	}
	return b.arrivals.Load() < broken
}
