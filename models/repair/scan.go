package repair

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/hindsight-pdes/hindsight/federation"
)

// An Executive is a way to find the fixed point of each time step.
type Executive string

// The executives.
const (
	Barrier   Executive = "barrier"   // [federation.ScanBarrier]
	Federated Executive = "federated" // [federation.ScanFederated]
)

// Every machine of a scan is a goroutine that is scanned at every step.
const (
	maxScanMachines = 1 << 12
	maxScanSteps    = math.MaxInt32
)

const technicianName = "technician"

// A signal passes between the technician and a machine within one time step.
type signal struct {
	kind       signalKind
	repairTime float64 // with broken
}

type signalKind uint8

const (
	inspect signalKind = iota
	working
	broken
	mended
)

// Scan runs the activity scanning formulation at the whole times before end. It needs
// Whole, and then gives exactly the results of [Params.Model].
func (p Params) Scan(ctx context.Context, executive Executive, end float64) (Results, error) {
	if err := p.ValidateScan(executive, end); err != nil {
		return Results{}, err
	}
	machines := make([]scannedMachine, p.Machines)
	t := technician{walk: p.Walk, due: p.Walk}
	processes := []federation.Process[signal]{{Name: technicianName, Scan: t.scan}}
	for i := range machines {
		m, name := &machines[i], fmt.Sprintf("machine[%d]", i)
		m.machine = p.machine(i)
		m.failTime = m.draw(p.Uptime)
		t.circuit = append(t.circuit, name)
		processes = append(processes, federation.Process[signal]{Name: name, Scan: m.scan})
	}

	run := federation.ScanBarrier[signal]
	if executive == Federated {
		run = federation.ScanFederated[signal]
	}
	if err := run(ctx, federation.Steps{Size: 1, Count: int(math.Ceil(end))}, processes...); err != nil {
		return Results{}, err
	}
	tallies := make([]tally, len(machines))
	for i := range machines {
		tallies[i] = machines[i].tallyAt(end)
	}
	return summarize(tallies, end), nil
}

// ValidateScan returns the error for which [Params.Scan] would refuse to start.
func (p Params) ValidateScan(executive Executive, end float64) error {
	switch {
	case executive != Barrier && executive != Federated:
		return fmt.Errorf("unknown executive %q: choose %s or %s", executive, Barrier, Federated)
	case !p.Whole:
		return errors.New("activity scanning has a time-stepped clock, so it needs whole times")
	case p.Machines > maxScanMachines:
		return fmt.Errorf("%d machines: activity scanning takes at most %d", p.Machines, maxScanMachines)
	case !(end >= 0 && end <= maxScanSteps):
		return fmt.Errorf("end time %v: for activity scanning it must be from 0 to %d", end, maxScanSteps)
	}
	return p.validate()
}

type scannedMachine struct {
	machine
	failTime float64
}

func (m *scannedMachine) scan(s *federation.Scan[signal]) error {
	if !m.failed && m.failTime <= s.Time {
		m.fail(s.Time)
	}
	for _, in := range s.Input {
		if in.Body.kind == mended {
			m.restart(s.Time)
			m.failTime = s.Time + m.draw(m.params.Uptime)
			continue
		}
		// A failure is found in a step's first scan and an inspection in its second.
		// So to put arrivals first, the machine hides a failure of this very step.
		m.inspections++
		if m.failed && (m.failedAt < s.Time || m.params.Tie == FailureFirst) {
			s.Send(technicianName, signal{kind: broken, repairTime: m.draw(m.params.Repair)})
		} else {
			s.Send(technicianName, signal{kind: working})
		}
	}
	return nil
}

type activity uint8

const (
	walking activity = iota
	inspecting
	repairing
)

type technician struct {
	circuit  []string
	walk     float64
	location int // the machine at hand, or being walked to
	activity activity
	due      float64 // the end of the walk or repair
}

func (t *technician) scan(s *federation.Scan[signal]) error {
	switch {
	case t.activity == walking && t.due <= s.Time:
		t.activity = inspecting
		s.Send(t.circuit[t.location], signal{kind: inspect})
	case t.activity == inspecting && s.Input[0].Body.kind == working:
		t.walkOn(s.Time)
	case t.activity == inspecting:
		t.activity, t.due = repairing, s.Time+s.Input[0].Body.repairTime
	case t.activity == repairing && t.due <= s.Time:
		s.Send(t.circuit[t.location], signal{kind: mended})
		t.walkOn(s.Time)
	}
	return nil
}

func (t *technician) walkOn(now float64) {
	t.activity, t.location, t.due = walking, (t.location+1)%len(t.circuit), now+t.walk
}
