package repair

import "github.com/hindsight-pdes/hindsight/kernel"

// Message is an event at a machine. The technician is no LP, but travels as one.
type Message struct {
	// The kernel orders simultaneous messages by their fields, so this is the tie rule.
	second bool
	kind   kind
}

type kind uint8

const (
	arrival kind = iota
	failure
	repaired
)

// Model builds the event scheduling formulation.
func (p Params) Model() (*kernel.Model[Message], error) {
	if err := p.validate(); err != nil {
		return nil, err
	}
	m := new(kernel.Model[Message])
	all := kernel.Add(m, "machine", p.Machines, func(i int) site { return site{p.machine(i)} })
	for i, id := range all.All() {
		m.Link(id, all.At((i+1)%p.Machines), kernel.Link{Lookahead: p.Walk})
	}
	return m, nil
}

// A site is a machine as an LP.
type site struct{ machine }

func (s *site) Init(ctx *kernel.Context[Message]) {
	s.scheduleFailure(ctx)
	if ctx.Self() == 0 {
		s.walk(ctx, 0)
	}
}

func (s *site) Handle(ctx *kernel.Context[Message], m Message) {
	next := (ctx.Self() + 1) % kernel.LPID(s.params.Machines)
	switch m.kind {
	case failure:
		s.fail(ctx.Now().Time)
	case arrival:
		s.inspections++
		if s.failed {
			ctx.Send(ctx.Self(), s.draw(s.params.Repair), Message{kind: repaired})
		} else {
			s.walk(ctx, next)
		}
	case repaired:
		s.restart(ctx.Now().Time)
		s.scheduleFailure(ctx)
		s.walk(ctx, next)
	}
}

func (s *site) scheduleFailure(ctx *kernel.Context[Message]) {
	ctx.Send(ctx.Self(), s.draw(s.params.Uptime), Message{second: s.params.Tie != FailureFirst, kind: failure})
}

func (s *site) walk(ctx *kernel.Context[Message], to kernel.LPID) {
	ctx.Send(to, s.params.Walk, Message{second: s.params.Tie == FailureFirst, kind: arrival})
}

// Results reads the figures of a simulation of p's model.
func (p Params) Results(sim *kernel.Simulation[Message]) (Results, error) {
	tallies, err := kernel.Collect(sim, sim.Group("machine"), func(s *site) tally { return s.tallyAt(sim.Now()) })
	return summarize(tallies, sim.Now()), err
}
