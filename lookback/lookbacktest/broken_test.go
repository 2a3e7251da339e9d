package lookbacktest_test

import (
	"math/rand/v2"

	"github.com/hindsight-pdes/hindsight/kernel"
	"github.com/hindsight-pdes/hindsight/lookback"
)

// Each model here is a few LPs among which jobs hop at random, with one planted mistake.

const nodes = 6

type job struct {
	size float64
	rand kernel.Rand
}

type (
	context = kernel.Context[job]
	event   = kernel.Event[job]
)

func network[S any, P interface {
	*S
	kernel.LP[job]
}](build func() S) *kernel.Model[job] {
	m := new(kernel.Model[job])
	kernel.Add[job, S, P](m, "node", nodes, func(int) S { return build() })
	return m
}

func of[S any, P interface {
	*S
	kernel.LP[job]
}](state S) func() *kernel.Model[job] {
	return func() *kernel.Model[job] { return network[S, P](func() S { return state }) }
}

type source struct{}

func (source) Init(ctx *context) {
	for i := range uint64(3) {
		hop(ctx, job{rand: kernel.NewRand(i, uint64(ctx.Self()))})
	}
}

func hop(ctx *context, j job) {
	j.size = j.rand.Exp(1)
	to, delay := kernel.LPID(j.rand.IntN(nodes)), j.rand.Exp(1)
	ctx.Send(to, delay, j)
}

// A server is first come, first served, and right if all its settings are zero.
type server struct {
	source
	// overclaim is added to its lookback, and forgetful leaves the timer as a straggler found it.
	overclaim float64
	forgetful bool
	queue     lookback.Queue[job]
	free      kernel.Stamp
}

func (s *server) Handle(ctx *context, j job) {
	if s.queue.Add(ctx, j) == 0 {
		s.serve(ctx)
	}
}

func (s *server) serve(ctx *context) {
	front := s.queue.Front()
	ctx.SetTimerAt(s.free.Max(front.Stamp).After(front.Message.size))
}

func (s *server) Wake(ctx *context) {
	s.free = ctx.Now()
	if hop(ctx, s.queue.Pop().Message); s.queue.Len() > 0 {
		s.serve(ctx)
	}
}

func (s *server) Lookback(ctx *context, j job) {
	if s.forgetful && s.queue.Len() > 0 {
		s.queue.Add(ctx, j)
		return
	}
	s.Handle(ctx, j)
}

func (s *server) LB(e event) kernel.Stamp {
	lb := s.queue.LB(e)
	lb.Time = max(lb.Time-s.overclaim, 0)
	return lb
}

// A numberer sends what depends on all its past, yet tells the kernel that a straggler
// one unit late does no harm.
type numberer struct {
	source
	lookback.Universal
	seen float64
}

func (n *numberer) Handle(ctx *context, j job) {
	n.seen++
	ctx.Send(kernel.LPID(j.rand.IntN(nodes)), j.rand.Exp(1), job{n.seen, j.rand})
}

func (n *numberer) LB(e event) kernel.Stamp { return kernel.Stamp{Time: max(e.Stamp.Time-1, 0)} }

// An oracle claims to look back from the future.
type oracle struct{ counter }

func (*oracle) LB(e event) kernel.Stamp { return e.Stamp.After(1) }

// A counter is right. Its count of stragglers differs from run to run.
type counter struct {
	source
	lookback.Commuting[job]
	jobs int
	late [2]struct {
		stragglers int `lookbacktest:"ignore"`
	}
}

func (c *counter) Handle(ctx *context, j job) {
	c.jobs++
	hop(ctx, j)
}

func (c *counter) Lookback(ctx *context, j job) {
	c.late[1].stragglers++
	c.Handle(ctx, j)
}

// A recorder lets a straggler pass for the latest job.
type recorder struct {
	counter
	latest float64
}

func (r *recorder) Handle(ctx *context, j job)   { r.latest = j.size; r.counter.Handle(ctx, j) }
func (r *recorder) Lookback(ctx *context, j job) { r.Handle(ctx, j) }

// An absorber is a recorder with no window, which takes every straggler all the same.
type absorber struct{ recorder }

func (*absorber) LB(e event) kernel.Stamp           { return e.Stamp }
func (a *absorber) Absorb(ctx *context, j job) bool { a.Handle(ctx, j); return true }

// A retracter does not take a job out of its count.
type retracter struct{ counter }

func (r *retracter) Init(ctx *context) { r.counter.Init(ctx); ctx.SetTimer(1) }
func (r *retracter) Wake(ctx *context) {
	ctx.Send((ctx.Self()+1)%nodes, 0.1, job{size: -float64(r.jobs + 1)})
	ctx.SetTimer(1)
}

func (r *retracter) Handle(ctx *context, j job) {
	if r.jobs++; j.size >= 0 {
		hop(ctx, j)
	}
}
func (r *retracter) Lookback(ctx *context, j job) { r.Handle(ctx, j) }
func (*retracter) Retract(*context, job) bool     { return true }
func (*retracter) LB(e event) (lb kernel.Stamp) {
	if e.Timer {
		lb = e.Stamp
	}
	return lb
}

// A sink swallows stragglers.
type sink struct{ counter }

func (s *sink) Lookback(*context, job) { s.jobs++ }

// A panicker cannot take a straggler at all.
type panicker struct{ counter }

func (*panicker) Lookback(*context, job) { panic("not written yet") }

// A gambler draws from a stream of its own.
type gambler struct {
	counter
	dice kernel.Rand
}

func (g *gambler) Handle(ctx *context, j job) {
	ctx.Send(kernel.LPID(j.rand.IntN(nodes)), g.dice.Exp(1), j)
}
func (g *gambler) Lookback(ctx *context, j job) { g.Handle(ctx, j) }

// An adder sums floats in the order in which they come.
type adder struct {
	counter
	total float64
}

func (a *adder) Handle(ctx *context, j job)   { a.total += j.size; hop(ctx, j) }
func (a *adder) Lookback(ctx *context, j job) { a.Handle(ctx, j) }

// A smuggler changes what a read-only field points to.
type smuggler struct {
	source
	seen *int `hindsight:"readonly"`
}

func (s *smuggler) Handle(ctx *context, j job) {
	*s.seen++
	ctx.Emit(job{size: float64(*s.seen)})
	hop(ctx, j)
}

// A drifter draws from the global generator.
type drifter struct{ source }

func (*drifter) Handle(ctx *context, j job) {
	ctx.Send(kernel.LPID(rand.IntN(nodes)), rand.Float64(), j)
}

// A relay passes each job on after the same delay, so its stamps rise only while it
// handles jobs in order.
type relay struct{ lookback.Memoryless[job] }

func (*relay) Handle(ctx *context, j job)     { ctx.Send(0, 1, j) }
func (r *relay) Lookback(ctx *context, j job) { r.Handle(ctx, j) }

type caller struct{ rand kernel.Rand }

func (c *caller) Init(ctx *context)    { ctx.SetTimer(c.rand.Exp(1)) }
func (c *caller) Handle(*context, job) {}
func (c *caller) Wake(ctx *context)    { ctx.Send(nodes, 0, job{}); c.Init(ctx) }

func orderedRelay() *kernel.Model[job] {
	m := new(kernel.Model[job])
	callers := kernel.Add(m, "caller", nodes, func(i int) caller { return caller{kernel.NewRand(1, uint64(i))} })
	relays := kernel.Add(m, "relay", 1, func(int) relay { return relay{} })
	m.LinkGroups(callers, relays, kernel.Link{})
	m.Link(relays.At(0), callers.At(0), kernel.Link{Ordered: true})
	return m
}

func falseLookahead() *kernel.Model[job] {
	m := new(kernel.Model[job])
	all := kernel.Add(m, "node", nodes, func(int) counter { return counter{} })
	m.LinkGroups(all, all, kernel.Link{Lookahead: 0.01})
	return m
}

// A script does whatever it is told.
type script struct {
	source
	lookback.Commuting[job]
	handle, lookback func(*context, job) `hindsight:"readonly"`
}

func (s *script) Handle(ctx *context, j job)   { s.handle(ctx, j) }
func (s *script) Lookback(ctx *context, j job) { s.lookback(ctx, j) }
