// Package airport is Fujimoto's air traffic example: aircraft queue for a single
// runway, stay on the ground, and fly on. The minimum flight time is the lookahead
// of the links between airports.
package airport

import (
	"fmt"
	"math"

	"github.com/hindsight-pdes/hindsight/kernel"
)

// The largest model.
const (
	maxAirports = 1 << 24
	maxAircraft = 1 << 27
)

// Params describes an airport model.
type Params struct {
	Airports int
	Aircraft int // on the ground at each airport at the start
	// A flight takes MinFlight and then a further time with mean ExtraFlight.
	MinFlight, ExtraFlight float64
	// Landing is the mean time for which an arrival holds the runway, and Ground the
	// mean time from then until it departs. A departure needs no runway.
	Landing, Ground float64
	// Constant makes those times equal to their means. Otherwise they are exponential.
	Constant bool
	// Ring sends each flight to the next airport. Otherwise it goes to any other.
	Ring bool
	Seed uint64
}

// Message is what happens to an aircraft. Simultaneous ones run in this order.
type Message uint8

// The events of an airport.
const (
	Landed Message = iota
	Arrival
	Departure
)

func (p Params) validate() error {
	if p.Airports < 1 || p.Airports > maxAirports {
		return fmt.Errorf("%d airports: the number must be from 1 to %d", p.Airports, maxAirports)
	}
	if p.Aircraft < 0 || float64(p.Airports)*float64(p.Aircraft) > maxAircraft {
		return fmt.Errorf("%d aircraft at each of %d airports: the total must be from 0 to %d", p.Aircraft, p.Airports, maxAircraft)
	}
	names := [...]string{"minimum flight", "extra flight", "landing", "ground"}
	for i, time := range [...]float64{p.MinFlight, p.ExtraFlight, p.Landing, p.Ground} {
		if !(time >= 0) || math.IsInf(time, 1) {
			return fmt.Errorf("%s time %v: it must be finite and not negative", names[i], time)
		}
	}
	if p.MinFlight+p.ExtraFlight+p.Landing+p.Ground == 0 {
		return fmt.Errorf("the %s, %s, %s and %s times are all 0, so time could never pass", names[0], names[1], names[2], names[3])
	}
	return nil
}

// Model builds the model.
func (p Params) Model() (*kernel.Model[Message], error) {
	if err := p.validate(); err != nil {
		return nil, err
	}
	m := new(kernel.Model[Message])
	all := kernel.Add(m, "airport", p.Airports, func(i int) airport {
		return airport{params: &p, rand: kernel.NewRand(p.Seed, uint64(i))}
	})
	route := kernel.Link{Lookahead: p.MinFlight}
	if !p.Ring {
		m.LinkGroups(all, all, route)
		return m, nil
	}
	for i, id := range all.All() {
		m.Link(id, all.At((i+1)%p.Airports), route)
	}
	return m, nil
}

type airport struct {
	params   *Params `hindsight:"readonly"`
	rand     kernel.Rand
	inTheAir int // circling or landing; the runway is free if there are none
	changed  float64
	tally
}

// A tally holds the landings, and the integrals over time of the number of aircraft
// in the air and on the runway.
type tally struct {
	landings         uint64
	airborne, runway float64
}

func (a *airport) Init(ctx *kernel.Context[Message]) {
	for range a.params.Aircraft {
		ctx.Send(ctx.Self(), a.draw(a.params.Ground), Departure)
	}
}

func (a *airport) Handle(ctx *kernel.Context[Message], m Message) {
	now, p := ctx.Now().Time, a.params
	a.tally, a.changed = a.tallyAt(now), now
	switch m {
	case Arrival:
		if a.inTheAir++; a.inTheAir == 1 {
			ctx.Send(ctx.Self(), a.draw(p.Landing), Landed)
		}
	case Landed:
		a.landings++
		ctx.Send(ctx.Self(), a.draw(p.Ground), Departure)
		if a.inTheAir--; a.inTheAir > 0 {
			ctx.Send(ctx.Self(), a.draw(p.Landing), Landed)
		}
	case Departure:
		hop := 1
		if !p.Ring && p.Airports > 2 {
			hop += a.rand.IntN(p.Airports - 1)
		}
		ctx.Send(kernel.LPID((int(ctx.Self())+hop)%p.Airports), p.MinFlight+a.draw(p.ExtraFlight), Arrival)
	}
}

func (a *airport) draw(mean float64) float64 {
	if a.params.Constant {
		return mean
	}
	return a.rand.Exp(mean)
}

func (a *airport) tallyAt(now float64) tally {
	t := a.tally
	if a.inTheAir > 0 {
		t.airborne += float64(float64(a.inTheAir) * (now - a.changed))
		t.runway += now - a.changed
	}
	return t
}

// Results are the figures of a run.
type Results struct {
	Landings uint64 `json:"landings"`
	// Utilization is the share of the time for which a runway is in use.
	Utilization float64 `json:"utilization"`
	// CirclingTime is the time that aircraft have waited for a runway, for each landing.
	CirclingTime float64 `json:"circling_time"`
}

// Results reads the figures of a simulation of p's model.
func (p Params) Results(sim *kernel.Simulation[Message]) (Results, error) {
	tallies, err := kernel.Collect(sim, sim.Group("airport"), func(a *airport) tally { return a.tallyAt(sim.Now()) })
	var sum tally
	for _, t := range tallies {
		sum = tally{sum.landings + t.landings, sum.airborne + t.airborne, sum.runway + t.runway}
	}
	r := Results{Landings: sum.landings}
	if sum.runway > 0 {
		r.Utilization = sum.runway / float64(p.Airports) / sim.Now()
	}
	if sum.landings > 0 {
		r.CirclingTime = (sum.airborne - sum.runway) / float64(sum.landings)
	}
	return r, err
}
