package cqn

import (
	"github.com/hindsight-pdes/hindsight/kernel"
	"github.com/hindsight-pdes/hindsight/lookback"
	"github.com/hindsight-pdes/hindsight/statesave"
)

// A bank is the servers of a first-come, first-served station, and its queue. Jobs overtake each other in service,
// so each is sent on when its service starts, for the time at which it ends.
type bank struct {
	post  `hindsight:"readonly"`
	queue lookback.Queue[Customer]
	// seats holds the latest visit to each server that has had one, and vacancies orders them.
	seats     statesave.Slice[visit]
	vacancies statesave.PriorityQueue[vacancy]
	books
}

// A vacancy is a server, and the stamp from which it is free.
type vacancy struct {
	from kernel.Stamp
	seat int
}

func (v vacancy) Less(w vacancy) bool { return v.from.Before(w.from) }

// free returns the stamp from which some server is free.
func (b *bank) free() kernel.Stamp {
	if b.seats.Len() < b.servers {
		return kernel.Stamp{}
	}
	return b.vacancies.Peek().from
}

// start serves the front job from now on. A server that has been used is preferred, so memory follows the load.
func (b *bank) start(ctx *kernel.Context[Customer]) {
	front, now := b.queue.Pop(), ctx.Now()
	job, l := front.Message, &b.lanes[front.Message.class]
	duration := l.duration(&job.rand)
	end := now.After(duration)
	v := visit{end.Time, int32(job.class), l.forward(ctx, job, end)}
	b.credit(v, end.Time-front.Stamp.Time, duration)
	seat := b.seats.Len()
	if seat > 0 && b.vacancies.Peek().from.Time <= now.Time {
		seat = b.vacancies.Pop().seat
		b.seats.Set(seat, v)
	} else {
		b.seats.Append(v)
	}
	b.vacancies.Push(vacancy{end, seat})
}

// censusOf counts the queued jobs that are admitted, and the rest as dropped.
func (b *bank) censusOf(class int, horizon float64, admitted func(arrival float64, ahead int) bool) census {
	c := census{tally: b.get(class)}
	for _, v := range b.seats.All() {
		c.discount(v, class, horizon)
	}
	ahead := 0
	for _, job := range b.queue.All() {
		stays := admitted(job.Stamp.Time, ahead)
		if stays {
			ahead++
		}
		switch {
		case job.Message.class != class:
		case stays:
			c.present++
			c.area += horizon - job.Stamp.Time
		default:
			c.dropped++
		}
	}
	return c
}

// A lazyBank has lookback. A straggler can make room as well as take it, so every job is queued, and its fate is
// settled only at the front. That suits open jobs, since their drop sends nothing.
type lazyBank struct {
	bank
	// started is the stamp of the latest start. Each has its own, as an LP has one timer event at a stamp.
	started kernel.Stamp
	// turns holds the times from which a server was free for the latest jobs to start, one for each waiting place.
	turns statesave.Deque[float64]
}

func (s *lazyBank) Init(ctx *kernel.Context[Customer]) {
	s.init(len(s.lanes))
	s.populate(ctx, func(ctx *kernel.Context[Customer], job Customer) {
		// No straggler precedes these, so those that find a server need no timer.
		if s.queue.Add(ctx, job); s.seats.Len() < s.servers && s.servers > 1 {
			s.start(ctx)
		}
	})
	s.schedule(ctx)
}

func (s *lazyBank) Handle(ctx *kernel.Context[Customer], job Customer) {
	if s.queue.Add(ctx, job) == 0 {
		s.schedule(ctx)
	}
}

func (s *lazyBank) Lookback(ctx *kernel.Context[Customer], job Customer) { s.Handle(ctx, job) }

func (s *lazyBank) LB(e kernel.Event[Customer]) kernel.Stamp { return s.queue.LB(e) }

func (s *lazyBank) Wake(ctx *kernel.Context[Customer]) {
	if places := s.capacity - s.servers; places > 0 {
		if s.turns.Len() == places {
			s.turns.PopFront()
		}
		s.turns.PushBack(s.free().Time)
	}
	s.started = ctx.Now()
	s.start(ctx)
	s.schedule(ctx)
}

// Retract does not find a job whose drop is settled, and declines.
func (s *lazyBank) Retract(ctx *kernel.Context[Customer], job Customer) bool {
	place := s.queue.Remove(ctx, job)
	if place == 0 {
		ctx.CancelTimer()
		s.schedule(ctx)
	}
	return place >= 0
}

// schedule drops the front jobs that found no room, and sets the timer for the start of the next.
func (s *lazyBank) schedule(ctx *kernel.Context[Customer]) {
	for s.queue.Len() > 0 {
		front := s.queue.Front()
		if s.admitted(front.Stamp.Time, 0) {
			ctx.SetTimerAt(front.Stamp.Max(s.started).After(0).Max(s.free()))
			return
		}
		s.drop(s.queue.Pop().Message.class)
	}
}

// admitted reports whether there was room for a job with so many admitted ones ahead of it in the queue. With w
// waiting places there was, if a server had come free for the job w before it.
func (s *lazyBank) admitted(arrival float64, ahead int) bool {
	switch back := s.capacity - s.servers - ahead; {
	case s.capacity == 0 || back > s.turns.Len():
		return true
	case back > 0:
		return s.turns.At(s.turns.Len()-back) <= arrival
	default:
		return back == 0 && s.free().Time <= arrival
	}
}

func (s *lazyBank) census(class int, horizon float64) census {
	return s.censusOf(class, horizon, s.admitted)
}

// A skippingBank can be full when a closed job comes, which then goes on at the instant of its arrival. Any straggler
// could change that send, so it has no lookback.
type skippingBank struct{ bank }

func (s *skippingBank) Init(ctx *kernel.Context[Customer]) {
	s.init(len(s.lanes))
	s.populate(ctx, s.Handle)
}

func (s *skippingBank) Handle(ctx *kernel.Context[Customer], job Customer) {
	s.Wake(ctx) // a service that ends at this time has ended, whatever its step
	if s.free().Time > ctx.Now().Time && s.queue.Len() == s.capacity-s.servers {
		s.drop(job.class)
		s.skip(ctx, job)
		return
	}
	s.queue.Add(ctx, job)
	s.Wake(ctx)
}

func (s *skippingBank) Wake(ctx *kernel.Context[Customer]) {
	for s.queue.Len() > 0 {
		if free := s.free(); free.Time > ctx.Now().Time {
			ctx.SetTimerAt(free)
			return
		}
		s.start(ctx)
	}
	ctx.CancelTimer()
}

func (s *skippingBank) census(class int, horizon float64) census {
	return s.censusOf(class, horizon, func(float64, int) bool { return true })
}
