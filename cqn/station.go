package cqn

import (
	"github.com/hindsight-pdes/hindsight/kernel"
	"github.com/hindsight-pdes/hindsight/lookback"
	"github.com/hindsight-pdes/hindsight/statesave"
)

// A post is what every kind of station knows of its place in the network. No event changes it.
type post struct {
	lanes []lane // by class
	// least is the shortest service of any class, and the lookahead of the station's links.
	least float64
	*site
}

// A site is the part of a post that few events need.
type site struct {
	*Station
	// capacity is 0 if the station can never be full.
	servers, capacity int
	// skips says that a timer settles each drop at the time of the arrival, as those of closed jobs need.
	skips   bool
	seed    uint64
	cohorts []cohort
}

// A cohort is the jobs of one closed class that begin at a station.
type cohort struct {
	class, jobs int
	firstStream uint64
}

// populate passes the station's first jobs to admit.
func (s *site) populate(ctx *kernel.Context[Customer], admit func(*kernel.Context[Customer], Customer)) {
	for _, c := range s.cohorts {
		for i := range uint64(c.jobs) {
			admit(ctx, Customer{kernel.NewRand(s.seed, c.firstStream+i), c.class})
		}
	}
}

// skip sends on a dropped job, if its class is closed.
func (p *post) skip(ctx *kernel.Context[Customer], job Customer) {
	if l := &p.lanes[job.class]; !l.open {
		l.forward(ctx, job, ctx.Now().After(0))
	}
}

// A tally is the record of one class at one station, from time 0 on.
type tally struct {
	served uint64
	// area and busy are the integrals over time of the jobs present and of the servers that they keep busy.
	area, busy      float64
	dropped, exited uint64
}

// A census is a tally up to a horizon, and the jobs present there.
type census struct {
	tally
	present uint64
}

// A visit is a job's stay at a station, known in advance.
type visit struct {
	end   float64
	class int32
	exits bool
}

// discount takes back what a visit of the class has been credited with beyond the horizon.
func (c *census) discount(v visit, class int, horizon float64) {
	if int(v.class) == class && v.end >= horizon && v.end > 0 {
		c.served--
		c.present++
		c.area -= v.end - horizon
		c.busy -= v.end - horizon
		c.exited -= count(v.exits)
	}
}

// wait counts a job that is still in line at the horizon, if it is of the class.
func (c *census) wait(job lookback.Arrival[Customer], class int, horizon float64) {
	if job.Message.class == class {
		c.present++
		c.area += horizon - job.Stamp.Time
	}
}

func count(happened bool) uint64 {
	if happened {
		return 1
	}
	return 0
}

// byClass holds a value for each class. The first is a plain field, so a network of one class pays for no container.
type byClass[T any] struct {
	first T
	rest  statesave.Slice[T]
}

func (b *byClass[T]) init(classes int) { b.rest.Resize(classes - 1) }

func (b *byClass[T]) get(class int) T {
	if class == 0 {
		return b.first
	}
	return b.rest.At(class - 1)
}

func (b *byClass[T]) set(class int, value T) {
	if class == 0 {
		b.first = value
	} else {
		b.rest.Set(class-1, value)
	}
}

// books are the tallies of a station that learns of its visits in order, so that sums of floats are safe.
type books struct{ byClass[tally] }

func (b *books) credit(v visit, stay, service float64) {
	t := b.get(int(v.class))
	t.served++
	t.area += stay
	t.busy += service
	t.exited += count(v.exits)
	b.set(int(v.class), t)
}

func (b *books) drop(class int) {
	t := b.get(class)
	t.dropped++
	b.set(class, t)
}

// A source makes the Poisson arrivals of an open class.
type source struct {
	lane    lane `hindsight:"readonly"`
	class   int  `hindsight:"readonly"`
	rand    kernel.Rand
	arrived uint64
}

func (s *source) Init(ctx *kernel.Context[Customer]) { ctx.SetTimer(s.lane.duration(&s.rand)) }

func (*source) Handle(*kernel.Context[Customer], Customer) {}

func (s *source) Wake(ctx *kernel.Context[Customer]) {
	s.arrived++
	s.lane.forward(ctx, Customer{s.rand.Split(), s.class}, ctx.Now().After(0))
	s.Init(ctx)
}
