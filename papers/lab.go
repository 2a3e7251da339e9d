package papers

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hindsight-pdes/hindsight/cqn"
	"github.com/hindsight-pdes/hindsight/kernel"
)

// A lab is one experiment in progress. Its first error sticks, and turns every later
// run into one of zeros, so that an experiment reads as plain steps.
type lab struct {
	Options
	ctx    context.Context
	report Report
	err    error
	// spreads holds each timed trial's range of rates, over their median.
	spreads []float64
}

func (l *lab) fail(err error) { l.err = cmp.Or(l.err, err) }

func (l *lab) judge(basis Basis, claim string, agrees bool, format string, figures ...any) {
	l.report.Verdicts = append(l.report.Verdicts, Verdict{claim, fmt.Sprintf(format, figures...), basis, agrees})
}

// sized picks the full or the quick value of a parameter.
func sized[T any](l *lab, full, quick T) T {
	if l.Quick {
		return quick
	}
	return full
}

// A subject starts simulations of one model, whatever its message type.
type subject func(kernel.Config) (*simulation, error)

type simulation struct {
	engine
	// work counts services in a queueing network, where lazy servers take more events
	// for each than eager ones, and events elsewhere.
	work func() (uint64, error)
}

type engine interface {
	Run(ctx context.Context, until float64) (kernel.StopReason, error)
	Now() float64
	Stats() kernel.Stats
	Digest() uint64
}

func subjectOf[M any](build func() (*kernel.Model[M], error)) subject {
	return counting(build, func(sim *kernel.Simulation[M]) (uint64, error) { return sim.Stats().Committed, nil })
}

func tandemSubject(t cqn.Tandem) subject {
	return counting(t.Model, func(sim *kernel.Simulation[cqn.Job]) (uint64, error) {
		results, err := t.Results(sim)
		return results.Services, err
	})
}

func counting[M any](build func() (*kernel.Model[M], error), work func(*kernel.Simulation[M]) (uint64, error)) subject {
	return func(config kernel.Config) (*simulation, error) {
		model, err := build()
		if err != nil {
			return nil, err
		}
		sim, err := kernel.New(model, config)
		return &simulation{sim, func() (uint64, error) { return work(sim) }}, err
	}
}

// A trial is a subject to be run in one configuration, up to a time.
type trial struct {
	subject subject
	config  kernel.Config
	end     float64
}

// An outcome is a simulation's counters so far.
type outcome struct {
	kernel.Stats
	work   float64
	digest uint64
}

func (o outcome) per(count uint64) float64 { return float64(count) / o.work }

func (o outcome) workPerRound() float64 { return o.work / float64(o.GVTRounds) }

func (l *lab) start(t trial) *simulation {
	if l.err != nil {
		return nil
	}
	sim, err := t.subject(t.config)
	l.fail(err)
	return sim
}

// advance runs a simulation for a span of virtual time.
func (l *lab) advance(sim *simulation, span float64) (o outcome, seconds float64) {
	if l.err != nil {
		return o, 0
	}
	began := time.Now()
	_, err := sim.Run(l.ctx, sim.Now()+span)
	seconds = max(time.Since(began), time.Microsecond).Seconds()
	if l.fail(cmp.Or(err, l.ctx.Err())); l.err != nil {
		return o, 0
	}
	work, err := sim.work()
	l.fail(err)
	return outcome{sim.Stats(), float64(work), sim.Digest()}, seconds
}

// count runs a trial for its counters. It fails unless the result is the sequential one.
func (l *lab) count(t trial) outcome {
	t.config.Digest = true
	got, _ := l.advance(l.start(t), t.end)
	if t.config.Mode != kernel.Sequential {
		want := l.count(trial{t.subject, kernel.Config{Mode: kernel.Sequential}, t.end})
		if got.digest != want.digest {
			l.fail(fmt.Errorf("%s on %d workers gave digest %x, and the sequential run %x", t.config.Mode, t.config.Workers, got.digest, want.digest))
		}
	}
	return got
}

// A timing is a trial's work per second.
type timing struct {
	rate, low, high float64 // the median, and the extremes
	// warm is the outcome at the trial's end, where the timed slices begin.
	warm outcome
}

// race times the trials in short slices, one of each in turn, so that a change in the
// machine's speed touches all alike. Each slice carries its simulation further.
func (l *lab) race(trials []trial, slice time.Duration) []timing {
	slice, repeats := sized(l, slice, 200*time.Microsecond), sized(l, 5, 1)
	timings := make([]timing, len(trials))
	sims, spans, done := make([]*simulation, len(trials)), make([]float64, len(trials)), make([]float64, len(trials))
	for i, t := range trials {
		sims[i] = l.start(t)
		var seconds float64
		timings[i].warm, seconds = l.advance(sims[i], t.end)
		last, span := timings[i].warm, t.end
		for ; l.err == nil && seconds < slice.Seconds()/4; last, seconds = l.advance(sims[i], span) {
			span *= 4
		}
		// A slice too short to hold some work would have a rate of zero.
		spans[i], done[i] = max(span*slice.Seconds()/seconds, t.end/8), last.work
	}
	rates := make([][]float64, len(trials))
	for range repeats {
		for i, sim := range sims {
			now, seconds := l.advance(sim, spans[i])
			rates[i], done[i] = append(rates[i], (now.work-done[i])/seconds), now.work
		}
	}
	for i, r := range rates {
		timings[i].rate, timings[i].low, timings[i].high = median(r), slices.Min(r), slices.Max(r)
		l.spreads = append(l.spreads, (slices.Max(r)-slices.Min(r))/median(r))
	}
	l.report.timed, l.report.noise = true, median(l.spreads)
	return timings
}

const (
	shortSlice = 70 * time.Millisecond
	longSlice  = 200 * time.Millisecond
)

// raceGrid races the trials of some rows and columns together.
func (l *lab) raceGrid(rows, columns int, at func(row, column int) trial) [][]timing {
	trials := make([]trial, rows*columns)
	for i := range trials {
		trials[i] = at(i/columns, i%columns)
	}
	return slices.Collect(slices.Chunk(l.race(trials, shortSlice), columns))
}

func each[A, B any](items []A, f func(A) B) []B {
	out := make([]B, len(items))
	for i, item := range items {
		out[i] = f(item)
	}
	return out
}

func rates(timings []timing) []float64 {
	return each(timings, func(t timing) float64 { return t.rate })
}

func ratios(a, b []float64) []float64 {
	out := make([]float64, len(a))
	for i := range out {
		out[i] = a[i] / b[i]
	}
	return out
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func last[T any](items []T) T { return items[len(items)-1] }

// rises reports whether the values never fall, and end at least factor times higher.
func rises(values []float64, factor float64) bool {
	return slices.IsSorted(values) && last(values) >= factor*values[0]
}

func falls(values []float64, factor float64) bool {
	backward := slices.Clone(values)
	slices.Reverse(backward)
	return rises(backward, factor)
}

// burn stands for a model's own computation: a chain of dependent multiplications.
func burn(x uint64, steps int) uint64 {
	for range steps {
		x = (x ^ x>>29) * 0x9e3779b97f4a7c15
	}
	return x
}
