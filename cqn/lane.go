package cqn

import (
	"slices"

	"github.com/hindsight-pdes/hindsight/kernel"
)

// A Customer is a job in a simulated [Network], and its model's message. It carries its own random stream, so what
// it draws does not depend on the order in which a station sees the jobs.
type Customer struct {
	rand  kernel.Rand
	class int
}

// exit is where a job goes that leaves the network.
const exit kernel.LPID = -1

// A lane is what one class does at one station: how long it is served, and where it goes on to.
type lane struct {
	mean float64
	// service is nil for the exponential distribution.
	service *Service
	// next is the only way on, unless there is a fork.
	next kernel.LPID
	open bool
	fork *fork
}

// A fork is a random choice among LPs.
type fork struct {
	to []kernel.LPID
	// cumulative holds the probabilities summed, without the last. It is nil if they are equal.
	cumulative []float64
}

func (l *lane) duration(r *kernel.Rand) float64 {
	if l.service == nil {
		return r.Exp(l.mean)
	}
	return l.service.draw(r)
}

func (l *lane) route(r *kernel.Rand) kernel.LPID {
	if l.fork == nil {
		return l.next
	}
	return l.fork.choose(r)
}

// forward sends a job on its way at a stamp, and reports whether that way is the exit.
func (l *lane) forward(ctx *kernel.Context[Customer], job Customer, at kernel.Stamp) (exits bool) {
	to := l.route(&job.rand)
	if to != exit {
		ctx.SendAt(to, at, job)
	}
	return to == exit
}

// least is the shortest time that a service can take.
func (l *lane) least() float64 {
	switch {
	case l.service == nil:
		return 0
	case l.service.Dist == DistConstant:
		return l.mean
	default:
		return l.service.Min
	}
}

func (f *fork) choose(r *kernel.Rand) kernel.LPID {
	if f.cumulative == nil {
		return f.to[r.IntN(len(f.to))]
	}
	i, _ := slices.BinarySearch(f.cumulative, r.Float64())
	return f.to[i]
}

// draw needs a completed Service.
func (s *Service) draw(r *kernel.Rand) float64 {
	switch {
	case s.Dist == DistConstant || s.Mean == 0:
		return s.Mean
	case s.Dist == DistUniform:
		return r.Uniform(s.Min, s.Max)
	case s.Dist == DistErlang:
		return r.Erlang(s.Phases, s.Mean)
	case s.Dist == DistLognormal:
		return r.Lognormal(s.Mean, s.Mean*s.CV)
	}
	i := 0
	for u := r.Float64(); i < len(s.Branches)-1 && u >= s.Branches[i].Probability; i++ {
		u -= s.Branches[i].Probability
	}
	return r.Exp(s.Branches[i].Mean)
}
