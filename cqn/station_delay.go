package cqn

import (
	"math"
	"math/bits"

	"github.com/hindsight-pdes/hindsight/kernel"
	"github.com/hindsight-pdes/hindsight/lookback"
)

// A junction is a station where no service takes any time. It only routes and counts, in any order.
type junction struct {
	lookback.ByHandler
	lookback.Commuting[Customer]
	post   `hindsight:"readonly"`
	passed byClass[passage]
}

type passage struct{ served, exited uint64 }

func (s *junction) Init(ctx *kernel.Context[Customer]) {
	s.passed.init(len(s.lanes))
	s.populate(ctx, s.Handle)
}

func (s *junction) Handle(ctx *kernel.Context[Customer], job Customer) {
	exits, p := s.lanes[job.class].forward(ctx, job, ctx.Now().After(0)), s.passed.get(job.class)
	s.passed.set(job.class, passage{p.served + 1, p.exited + count(exits)})
}

func (s *junction) Retract(_ *kernel.Context[Customer], job Customer) bool {
	exits, p := s.lanes[job.class].route(&job.rand) == exit, s.passed.get(job.class)
	s.passed.set(job.class, passage{p.served - 1, p.exited - count(exits)})
	return true
}

func (s *junction) census(class int, _ float64) census {
	p := s.passed.get(class)
	return census{tally: tally{served: p.served, exited: p.exited}}
}

// A delay has a server for every job. It sends a job on as soon as it arrives, and sends itself a notice of the
// departure: the job with its class complemented. Both only add to sums of integers, so they commute.
type delay struct {
	lookback.ByHandler
	lookback.Commuting[Customer]
	post  `hindsight:"readonly"`
	stays byClass[stays]
}

type stays struct {
	passage
	present uint64
	// area is the times of departure less those of arrival.
	area fixed
}

func (s *delay) Init(ctx *kernel.Context[Customer]) {
	s.stays.init(len(s.lanes))
	s.populate(ctx, s.Handle)
}

func (s *delay) Handle(ctx *kernel.Context[Customer], job Customer) {
	s.record(ctx.Now().Time, job, 1)
	if job.class >= 0 {
		l := &s.lanes[job.class]
		end := ctx.Now().After(l.duration(&job.rand))
		ctx.SendAt(ctx.Self(), end, Customer{job.rand, ^job.class})
		l.forward(ctx, job, end)
	}
}

func (s *delay) Retract(ctx *kernel.Context[Customer], job Customer) bool {
	s.record(ctx.Now().Time, job, -1)
	return true
}

// record enters an arrival or a notice once, or with times -1 takes it back.
func (s *delay) record(now float64, job Customer, times int64) {
	class := max(job.class, ^job.class)
	l, t := &s.lanes[class], s.stays.get(class)
	if job.class < 0 {
		t.served += uint64(times)
		if l.open && l.route(&job.rand) == exit {
			t.exited += uint64(times)
		}
		times = -times
	}
	t.present += uint64(times)
	t.area = t.area.plus(toFixed(now, l.mean), -times)
	s.stays.set(class, t)
}

func (s *delay) census(class int, horizon float64) census {
	t, scale := s.stays.get(class), s.lanes[class].mean
	area := t.area.plus(toFixed(horizon, scale), int64(t.present)).float(scale)
	return census{tally{served: t.served, exited: t.exited, area: area, busy: area}, t.present}
}

// A fixed is a time as a whole number, modulo 2^128, of the last binary place of some scale. A sum is therefore right
// if it lies between 0 and 2^75 times the scale, however large its terms.
type fixed struct{ high, low uint64 }

const mantissaBits = 52

func biasedExponent(x float64) int { return int(math.Float64bits(x) >> mantissaBits) }

func toFixed(time, scale float64) fixed {
	if time == 0 {
		return fixed{}
	}
	mantissa := math.Float64bits(time)&(1<<mantissaBits-1) | 1<<mantissaBits
	switch shift := biasedExponent(time) - biasedExponent(scale); {
	case shift <= 0:
		return fixed{0, mantissa >> -shift}
	case shift < 64:
		return fixed{mantissa >> (64 - shift), mantissa << shift}
	default:
		return fixed{mantissa << (shift - 64), 0}
	}
}

// plus returns f + times * g.
func (f fixed) plus(g fixed, times int64) fixed {
	high, low := bits.Mul64(g.low, uint64(times))
	high += g.high*uint64(times) + g.low*uint64(times>>63)
	low, carry := bits.Add64(f.low, low, 0)
	return fixed{f.high + high + carry, low}
}

func (f fixed) float(scale float64) float64 {
	const bias = 1023
	return math.Ldexp(float64(float64(f.high)*0x1p64)+float64(f.low), biasedExponent(scale)-bias-mantissaBits)
}
