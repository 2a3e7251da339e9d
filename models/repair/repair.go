// Package repair is the machine interference problem as Page poses it: machines fail
// at random, and one technician patrols them in a circuit, stopping to repair those
// that have failed. It is written twice, by events and by activity scanning.
package repair

import (
	"fmt"
	"math"

	"github.com/hindsight-pdes/hindsight/kernel"
)

const maxMachines = 1 << 24

// A Tie says what happens when a machine fails just as the technician arrives.
type Tie string

// The tie rules.
const (
	ArrivalFirst Tie = "arrival-first" // the technician sees it working and walks on
	FailureFirst Tie = "failure-first" // the technician repairs it
)

// Params describes a workshop. All machines work at time 0, and the technician reaches
// the first after one walk. An inspection takes no time.
type Params struct {
	Machines int
	// Uptime and Repair are the means of the exponential times to fail and to repair.
	Uptime, Repair float64
	// Walk is the time from one machine to the next.
	Walk float64
	// Whole rounds each uptime and repair time up to a whole number, as a time-stepped
	// clock does. Walk must then be whole too. Without it, ties all but never happen.
	Whole bool
	Tie   Tie // "" is ArrivalFirst
	Seed  uint64
}

func (p Params) validate() error {
	if p.Machines < 1 || p.Machines > maxMachines {
		return fmt.Errorf("%d machines: the number must be from 1 to %d", p.Machines, maxMachines)
	}
	names := [...]string{"uptime", "repair time", "walking time"}
	for i, time := range [...]float64{p.Uptime, p.Repair, p.Walk} {
		if !(time > 0) || math.IsInf(time, 1) {
			return fmt.Errorf("%s %v: it must be positive and finite", names[i], time)
		}
	}
	if p.Whole && p.Walk != math.Floor(p.Walk) {
		return fmt.Errorf("walking time %v: with whole times it must be a whole number", p.Walk)
	}
	if p.Tie != "" && p.Tie != ArrivalFirst && p.Tie != FailureFirst {
		return fmt.Errorf("unknown tie rule %q: choose %s or %s", p.Tie, ArrivalFirst, FailureFirst)
	}
	return nil
}

// A machine is what both formulations know of one. Each draws its own uptimes and
// repair times in turn, so both see the same numbers.
type machine struct {
	params   *Params `hindsight:"readonly"`
	rand     kernel.Rand
	failed   bool
	failedAt float64
	tally
}

type tally struct {
	inspections, failures, repairs uint64
	downtime                       float64
}

func (p *Params) machine(i int) machine {
	return machine{params: p, rand: kernel.NewRand(p.Seed, uint64(i))}
}

func (m *machine) draw(mean float64) float64 {
	if m.params.Whole {
		return math.Floor(m.rand.Exp(mean)) + 1
	}
	return m.rand.Exp(mean)
}

func (m *machine) fail(now float64) {
	m.failed, m.failedAt = true, now
	m.failures++
}

func (m *machine) restart(now float64) {
	m.tally, m.failed = m.tallyAt(now), false
	m.repairs++
}

func (m *machine) tallyAt(now float64) tally {
	t := m.tally
	if m.failed {
		t.downtime += now - m.failedAt
	}
	return t
}

// Results are the figures of a run.
type Results struct {
	Inspections uint64 `json:"inspections"`
	Failures    uint64 `json:"failures"`
	Repairs     uint64 `json:"repairs"` // completed
	// Availability is the share of the time for which a machine works.
	Availability float64 `json:"availability"`
}

func summarize(tallies []tally, end float64) Results {
	r, downtime := Results{Availability: 1}, 0.0
	for _, t := range tallies {
		r.Inspections += t.inspections
		r.Failures += t.failures
		r.Repairs += t.repairs
		downtime += t.downtime
	}
	if downtime > 0 {
		r.Availability -= downtime / float64(len(tallies)) / end
	}
	return r
}
