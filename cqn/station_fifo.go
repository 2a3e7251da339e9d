package cqn

import (
	"github.com/hindsight-pdes/hindsight/kernel"
	"github.com/hindsight-pdes/hindsight/lookback"
)

// A fifo is a first-come, first-served station with one server and no limit on its queue. It holds a job for as long
// as it can, which keeps its next event late, and sends it on only the shortest service time ahead of its departure.
type fifo struct {
	lookback.ByHandler
	post  `hindsight:"readonly"`
	queue lookback.Queue[Customer]
	// The front job: how long its service takes, and its random stream after that draw.
	duration float64
	rand     kernel.Rand
	// The latest job that has been sent on departs at free.
	free  kernel.Stamp
	class int32
	exits bool
	books
}

func (s *fifo) Init(ctx *kernel.Context[Customer]) {
	s.init(len(s.lanes))
	s.populate(ctx, s.Handle)
}

func (s *fifo) Handle(ctx *kernel.Context[Customer], job Customer) {
	if s.queue.Add(ctx, job) > 0 {
		return
	}
	l := &s.lanes[job.class]
	if l.service != nil {
		s.serve(ctx, ctx.Now(), job)
		return
	}
	// The commonest case of serve, which is too long to inline. The shortest service is 0.
	s.rand = job.rand
	duration := s.rand.Exp(l.mean)
	s.duration = duration
	ctx.SetTimerAt(s.free.Max(ctx.Now()).After(duration))
}

// LB is the queue's own, for an event made here: to pass on an event of this size copies it, and that stalls the processor.
func (s *fifo) LB(e kernel.Event[Customer]) kernel.Stamp {
	if e.Timer {
		return s.queue.LB(kernel.Event[Customer]{Timer: true})
	}
	return kernel.Stamp{}
}

// serve starts the front job. It draws from a copy, so a job that a straggler displaces draws the same again.
func (s *fifo) serve(ctx *kernel.Context[Customer], arrival kernel.Stamp, job Customer) {
	s.rand = job.rand
	duration := s.lanes[job.class].duration(&s.rand)
	s.duration = duration
	ctx.SetTimerAt(s.free.Max(arrival).After(duration - s.least))
}

func (s *fifo) serveFront(ctx *kernel.Context[Customer]) {
	front := s.queue.Front()
	s.serve(ctx, front.Stamp, front.Message)
}

func (s *fifo) Wake(ctx *kernel.Context[Customer]) {
	front := s.queue.Pop()
	class, end := front.Message.class, ctx.Now().After(s.least)
	to := s.lanes[class].route(&s.rand)
	s.free, s.class, s.exits = end, int32(class), to == exit
	if t := &s.first; class == 0 && to != exit {
		// The commonest case of credit, which is too long to inline.
		t.served++
		t.area += end.Time - front.Stamp.Time
		t.busy += s.duration
	} else {
		s.credit(s.latest(), end.Time-front.Stamp.Time, s.duration)
	}
	if to != exit {
		ctx.SendAt(to, end, Customer{s.rand, class})
	}
	if s.duration, s.rand = 0, (kernel.Rand{}); s.queue.Len() > 0 {
		s.serveFront(ctx)
	}
}

func (s *fifo) Retract(ctx *kernel.Context[Customer], job Customer) bool {
	place := s.queue.Remove(ctx, job)
	if place == 0 {
		ctx.CancelTimer()
		if s.duration, s.rand = 0, (kernel.Rand{}); s.queue.Len() > 0 {
			s.serveFront(ctx)
		}
	}
	return place >= 0
}

func (s *fifo) latest() visit { return visit{s.free.Time, s.class, s.exits} }

func (s *fifo) census(class int, horizon float64) census {
	c := census{tally: s.get(class)}
	c.discount(s.latest(), class, horizon)
	for i, job := range s.queue.All() {
		c.wait(job, class, horizon)
		if i == 0 && job.Message.class == class {
			c.busy += max(horizon-s.free.Max(job.Stamp).Time, 0)
		}
	}
	return c
}
