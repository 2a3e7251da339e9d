package cqn

import (
	"github.com/hindsight-pdes/hindsight/kernel"
	"github.com/hindsight-pdes/hindsight/statesave"
)

// A sharing station divides its speed equally among the jobs present. Every arrival moves every departure, so it has
// no lookback.
type sharing struct {
	post `hindsight:"readonly"`
	jobs statesave.PriorityQueue[sharer]
	// Up to time clock, a job present since the station was last empty has had so much work done, and has used so much
	// of a server's time.
	clock, attained, used float64
	classes               byClass[share]
}

// A sharer departs when the station's attained work reaches finish.
type sharer struct {
	finish float64
	job    Customer
}

func (a sharer) Less(b sharer) bool { return a.finish < b.finish }

// A share is a census as of the station's clock and used, when the class last came or went.
type share struct {
	census
	clock, used float64
}

func (s *sharing) Init(ctx *kernel.Context[Customer]) {
	s.classes.init(len(s.lanes))
	s.populate(ctx, s.Handle)
}

func (s *sharing) Handle(ctx *kernel.Context[Customer], job Customer) {
	s.advance(ctx.Now().Time)
	c := s.shareAt(job.class, s.clock)
	if s.capacity > 0 && s.jobs.Len() == s.capacity {
		c.dropped++
		s.skip(ctx, job)
	} else {
		c.present++
		work := s.lanes[job.class].duration(&job.rand)
		s.jobs.Push(sharer{s.attained + work, job})
	}
	s.classes.set(job.class, c)
	s.release(ctx)
}

func (s *sharing) Wake(ctx *kernel.Context[Customer]) {
	s.advance(ctx.Now().Time)
	s.attained = max(s.attained, s.jobs.Peek().finish) // rounding may have left it short
	s.release(ctx)
}

// release sends on the jobs that are done, and sets the timer for the next.
func (s *sharing) release(ctx *kernel.Context[Customer]) {
	for n := s.jobs.Len(); n > 0; n-- {
		if left := s.jobs.Peek().finish - s.attained; left > 0 {
			ctx.SetTimer(left * float64(n) / s.Speed(n))
			return
		}
		job := s.jobs.Pop().job
		c := s.shareAt(job.class, s.clock)
		c.present--
		c.served++
		c.exited += count(s.lanes[job.class].forward(ctx, job, ctx.Now().After(0)))
		s.classes.set(job.class, c)
	}
	// Starting afresh keeps rounding errors as small as the busy period.
	s.attained, s.used = 0, 0
	ctx.CancelTimer()
}

func (s *sharing) advance(now float64) {
	if n := s.jobs.Len(); n > 0 {
		s.attained += (now - s.clock) * s.Speed(n) / float64(n)
	}
	s.clock, s.used = now, s.usedAt(now)
}

func (s *sharing) usedAt(time float64) float64 {
	n := s.jobs.Len()
	if n == 0 || time == s.clock {
		return s.used
	}
	return s.used + (time-s.clock)*float64(min(n, s.servers))/float64(n)
}

// shareAt brings a class's record up to a time, until which nothing happens.
func (s *sharing) shareAt(class int, time float64) share {
	c, used := s.classes.get(class), s.usedAt(time)
	c.area += float64(float64(c.present) * (time - c.clock))
	c.busy += float64(float64(c.present) * (used - c.used))
	c.clock, c.used = time, used
	return c
}

func (s *sharing) census(class int, horizon float64) census { return s.shareAt(class, horizon).census }
