package kernel

import (
	"cmp"
	"math"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/rollback"
)

const lastStep = math.MaxUint32

type phase uint8

const (
	opening  phase = iota // report where the LPs stand
	working               // execute
	closing               // undo what lies beyond the horizon
	draining              // take in the anti-messages of that
	finished
)

// A plan is what all workers agree on for one round.
type plan struct {
	round uint64
	phase phase
	// committed is GVT, or the horizon if that is earlier.
	committed Stamp
	// floor is the bound of every LP: no message arrives before it.
	floor Stamp
	// No event runs at the horizon, no safe one at limit, no speculative one at reach.
	horizon, limit, reach Stamp
	speculating           bool
	stopping, failed      bool
	// inOrder has one thread run up to quota events, in stamp order.
	inOrder bool
	quota   int
}

// A pace turns each round's reports into the next plan. It counts events and reads no
// clock, so every thread keeps a copy of its own and they all agree.
type pace struct {
	plan
	protocol
	gvt       Stamp
	failure   Stamp
	throttle  throttle
	optimism  rollback.Optimism
	fixed     float64 // the user's optimism, or 0
	gauge     gauge
	shake     *Rand
	window    bool
	holders   bool // some LP holds its sends, and so speculates in every lookback mode
	throttled bool // the last round had more safe work than it was allowed

	stalled, patience        uint64 // rounds without progress, and how many make a deadlock
	rounds, deadlocks, peaks uint64
	net                      uint64 // events executed and not undone
	work                     uint64 // events and rounds, as the crew counts them
}

func newPace(c Config, workers, lps int) pace {
	p := pace{
		protocol: c.protocol(),
		throttle: throttle{epoch: uint64(workers<<16 + 32*lps)},
		optimism: rollback.NewOptimism(workers, lps),
		fixed:    c.Optimism,
		gauge:    newGauge(c),
		window:   c.Mode == Window,
		patience: uint64(4*lps + 16),
	}
	if c.ScheduleSeed != 0 {
		shake := NewRand(c.ScheduleSeed, math.MaxUint64)
		p.shake = &shake
	}
	return p
}

func (p *pace) start(now, until float64) {
	p.plan = plan{round: p.round, floor: Stamp{Time: math.Abs(now)}, horizon: Stamp{Time: math.Abs(until)}, inOrder: p.sequential}
	p.failure = gvt.Never()
}

// advance plans the next round from the merged reports of the last.
func (p *pace) advance(total *report) {
	p.round++
	p.gvt = total.GVT()
	p.net += total.events - total.undone
	p.peaks += total.peak
	p.work += total.events + roundWork
	if p.failure = p.failure.Min(total.failure); p.failure != gvt.Never() {
		p.failed = true
		p.horizon = p.horizon.Min(p.failure.After(0))
	}
	switch {
	case total.faulted:
		p.phase = finished
		return
	case p.phase >= closing:
		p.phase++
		return
	case total.stop && !p.stopping:
		// GVT is no place to stop, as safe events have run past it for good.
		p.stopping = true
		p.horizon = p.horizon.Min(Stamp{Time: math.Nextafter(max(total.latest, p.gvt.Time), math.Inf(1))})
	}
	p.committed = p.gvt.Min(p.horizon).Min(p.failure)
	if !p.gvt.Before(p.horizon) {
		// What Init put out is due even if the horizon is 0.
		p.phase, p.committed = closing, p.committed.Max(Stamp{Step: 1}).Min(p.failure)
		return
	}
	p.phase = working
	if p.sequential {
		p.floor, p.limit, p.quota = p.horizon, p.horizon, orderedQuota
		if p.shake != nil {
			p.quota = 1 + p.shake.IntN(24)
		}
		return
	}
	p.rounds++
	p.raiseFloor(total)
	p.floor = p.floor.Min(p.horizon)
	p.setLimits(total)
}

func (p *pace) raiseFloor(total *report) {
	if p.floorless && !p.stopping {
		// A cycle with lookahead trades null messages for ever, so it is a deadlock too
		// if none of them has helped for longer than one takes to pass every LP.
		if p.stalled++; total.events > 0 || total.helped {
			p.stalled = 0
		}
		if total.events > 0 || total.busy && p.stalled < p.patience {
			return
		}
		p.deadlocks++
		p.stalled = 0
	}
	p.floor = p.floor.Max(total.Floor(p.lookahead))
}

func (p *pace) setLimits(total *report) {
	ahead := p.throttle.observe(p.gvt.Time, total.events)
	if p.speculating || p.holders {
		p.optimism.Observe(p.gvt.Time, total.events, total.undone)
	} else {
		p.optimism.Pause(p.gvt.Time)
	}
	optimism := p.optimism.Window()
	policy := safeOnly
	if p.always {
		policy = speculate
	} else if p.optimistic && (p.gauge.policy != safeOnly || !p.throttled) {
		policy, p.quota = p.gauge.next(total)
	}
	if p.shake != nil {
		ahead *= float64(1 + p.shake.IntN(4))
		optimism = [...]float64{optimism, ahead / 16, ahead / 4, ahead}[p.shake.IntN(4)]
		if p.optimistic && !p.always {
			policy, p.quota = p.gauge.shaken(p.shake)
		}
	}
	if p.speculating, p.inOrder = policy == speculate, policy == stampOrder; p.inOrder {
		p.limit, p.reach = p.horizon, Stamp{}
		return
	}
	// Everything at GVT's own time is within both limits, or they would deadlock.
	p.limit = Stamp{Time: p.gvt.Time + ahead, Step: lastStep}
	if p.window && total.Output.Before(gvt.Never()) {
		p.limit = p.limit.Max(p.floor)
	}
	p.limit = p.limit.Min(p.horizon)
	p.throttled = p.limit.Before(p.floor)
	if p.fixed > 0 {
		p.reach = Stamp{Time: p.gvt.Time + p.fixed, Step: lastStep}.Min(p.horizon)
	} else {
		p.reach = Stamp{Time: p.gvt.Time + optimism, Step: lastStep}.Min(p.limit)
	}
}

// A throttle says how far past GVT safe events may run. What runs ahead waits in
// some queue, the kernel's or a model's, so the distance is what GVT covers in a
// few epochs of a fixed number of events.
type throttle struct {
	epoch, events   uint64
	advance, window float64 // of GVT in this epoch, and what the last one allows
	gvt, stride     float64 // stride is a recent step of GVT
	started         bool
}

func (t *throttle) observe(gvt float64, events uint64) float64 {
	if step := gvt - t.gvt; t.started && step > 0 {
		// A leap over a quiet spell says nothing about the pace after it.
		counted := min(step, 4*t.stride)
		t.advance += counted
		t.stride = cmp.Or(max(counted, t.stride/2), step)
	}
	t.gvt, t.started = gvt, true
	if t.events += events; t.events >= t.epoch {
		t.window = max(2*t.advance, t.window/4)
		t.events, t.advance = 0, 0
	}
	return max(t.window, 4*t.advance)
}
