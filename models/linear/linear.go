// Package linear is a ring of free masses that are struck by impulses. Between readings
// each mass is a linear system, so it takes a straggler by superposition, as in section
// 3.1 of Chen and Szymanski's "Lookback: A New Way of Exploiting Parallelism in Discrete
// Event Simulation": a copy at rest gets the late impulse, is run up to the present, and
// is added on. No earlier state is kept or recreated.
//
// Sums of floats depend on their order, so the masses move in whole ticks, and position
// and velocity are integers. Even when those wrap around, superposition stays exact.
package linear

import (
	"fmt"
	"math"

	"github.com/hindsight-pdes/hindsight/kernel"
)

const (
	// TicksPerUnit is the number of ticks in one unit of time.
	TicksPerUnit = 1024

	strongest  = 1000 // impulse of a hammer
	maxMasses  = 1 << 24
	maxHammers = 1 << 27
	minPeriod  = 1.0 / TicksPerUnit
)

// Params describes the ring.
type Params struct {
	Masses int
	// Hammers is the number that start at each mass. A hammer strikes with a random
	// impulse, and after an exponential time of mean 1 strikes a mass chosen at random.
	Hammers int
	// Period is the time between the readings at which a mass passes half of its
	// momentum to the next. A reading ends its lookback; with 0 there are none.
	Period float64
	Seed   uint64
}

// An Impulse is the model's message.
type Impulse struct {
	// Momentum is added to the velocity of the mass, which is 1.
	Momentum int64
	hammer   bool
	rand     kernel.Rand
}

func (p Params) validate() error {
	switch {
	case p.Masses < 1 || p.Masses > maxMasses:
		return fmt.Errorf("%d masses: the number must be from 1 to %d", p.Masses, maxMasses)
	case p.Hammers < 0 || float64(p.Masses)*float64(p.Hammers) > maxHammers:
		return fmt.Errorf("%d hammers at each of %d masses: the total must be from 0 to %d", p.Hammers, p.Masses, maxHammers)
	case p.Period != 0 && !(p.Period >= minPeriod && p.Period <= math.MaxFloat64):
		return fmt.Errorf("period %v: it must be 0, or finite and at least a tick (1/%d)", p.Period, TicksPerUnit)
	}
	return nil
}

// Model builds the ring.
func (p Params) Model() (*kernel.Model[Impulse], error) {
	if err := p.validate(); err != nil {
		return nil, err
	}
	m := new(kernel.Model[Impulse])
	kernel.Add(m, "mass", p.Masses, func(int) mass { return mass{params: &p} })
	return m, nil
}

// A motion is the state of the linear system at a tick.
type motion struct{ tick, position, velocity int64 }

func tickOf(time float64) int64 { return int64(min(time*TicksPerUnit, 1<<62)) }

func (m motion) at(tick int64) motion {
	return motion{tick, m.position + m.velocity*(tick-m.tick), m.velocity}
}

type mass struct {
	params *Params `hindsight:"readonly"`
	motion
	impulses uint64
}

func (m *mass) Init(ctx *kernel.Context[Impulse]) {
	for i := range m.params.Hammers {
		m.swing(ctx, kernel.NewRand(m.params.Seed, uint64(ctx.Self())*uint64(m.params.Hammers)+uint64(i)))
	}
	if m.params.Period > 0 {
		ctx.SetTimer(m.params.Period)
	}
}

func (m *mass) swing(ctx *kernel.Context[Impulse], rand kernel.Rand) {
	to, delay, momentum := rand.IntN(m.params.Masses), rand.Exp(1), rand.IntN(2*strongest+1)-strongest
	ctx.Send(kernel.LPID(to), delay, Impulse{int64(momentum), true, rand})
}

func (m *mass) Handle(ctx *kernel.Context[Impulse], in Impulse) {
	m.motion = m.at(tickOf(ctx.Now().Time))
	m.velocity += in.Momentum
	m.rebound(ctx, in)
}

// Lookback is superposition.
func (m *mass) Lookback(ctx *kernel.Context[Impulse], in Impulse) {
	response := motion{tick: tickOf(ctx.Now().Time), velocity: in.Momentum}.at(m.tick)
	m.position += response.position
	m.velocity += response.velocity
	m.rebound(ctx, in)
}

func (m *mass) rebound(ctx *kernel.Context[Impulse], in Impulse) {
	m.impulses++
	if in.hammer {
		m.swing(ctx, in.rand)
	}
}

// LB gives up the past only at a reading, whose message depends on all of it.
func (m *mass) LB(e kernel.Event[Impulse]) kernel.Stamp {
	if e.Timer {
		return e.Stamp
	}
	return kernel.Stamp{}
}

func (m *mass) Wake(ctx *kernel.Context[Impulse]) {
	m.motion = m.at(tickOf(ctx.Now().Time))
	half := m.velocity / 2
	m.velocity -= half
	ctx.Send((ctx.Self()+1)%kernel.LPID(m.params.Masses), 0, Impulse{Momentum: half})
	ctx.SetTimer(m.params.Period)
}

// Results are the figures of the ring at the horizon.
type Results struct {
	Impulses uint64 `json:"impulses"`
	// Position and Momentum are sums over the masses, with ticks as the unit of time.
	Position int64 `json:"position"`
	Momentum int64 `json:"momentum"`
	// Energy is the mean kinetic energy of a mass.
	Energy float64 `json:"energy"`
}

// Results reads the figures of a simulation of p's model.
func (p Params) Results(sim *kernel.Simulation[Impulse]) (Results, error) {
	type reading struct {
		motion
		impulses uint64
	}
	tick := tickOf(sim.Now())
	readings, err := kernel.Collect(sim, sim.Group("mass"), func(m *mass) reading { return reading{m.at(tick), m.impulses} })
	var r Results
	for _, m := range readings {
		r.Impulses += m.impulses
		r.Position += m.position
		r.Momentum += m.velocity
		r.Energy += float64(m.velocity) * float64(m.velocity) / float64(2*len(readings))
	}
	return r, err
}
