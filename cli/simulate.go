package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/spf13/pflag"

	"github.com/hindsight-pdes/hindsight/kernel"
)

// A job says how to run an instance once.
type job struct {
	config kernel.Config
	end    float64
	// around, if set, wraps the timed part, which it must call once.
	around func(timed func() error) error
}

func (b *bound[P, M, R]) simulate(ctx context.Context, j job) (*outcome, error) {
	model, err := b.build()
	if err != nil {
		return nil, err
	}
	sim, err := kernel.New(model, j.config)
	if err != nil {
		return nil, err
	}
	run := &Run[M]{Sim: sim, End: j.end, ctx: ctx, reason: kernel.ReachedHorizon}
	var results R
	timed := func() (err error) {
		start := time.Now()
		if b.Drive != nil {
			results, err = b.Drive(b.params, run)
		} else {
			_, err = run.Advance(j.end)
		}
		run.wall = time.Since(start)
		return err
	}
	if j.around == nil {
		err = timed()
	} else {
		err = j.around(timed)
	}
	if err == nil && b.Drive == nil {
		results, err = b.Results(b.params, sim)
	}
	if err != nil {
		return nil, err
	}
	return b.outcome(run, results, model.Name)
}

func (b *bound[P, M, R]) outcome(run *Run[M], results R, name func(kernel.LPID) string) (*outcome, error) {
	config, now := run.Sim.Config(), run.Sim.Now()
	o := &outcome{
		Model: b.Name, Parameters: map[string]string{}, Mode: config.Mode, Workers: config.Workers, Ranks: 1,
		StopReason: run.reason, WallSeconds: run.wall.Seconds(), Stats: run.Sim.Stats(),
		unit: cmp.Or(b.Unit, "events"), lpName: name,
	}
	b.flags.VisitAll(func(flag *pflag.Flag) { o.Parameters[flag.Name] = flag.Value.String() })
	if !math.IsInf(now, 1) {
		o.End = &now
	}
	if config.Cluster != nil {
		o.Ranks = config.Cluster.Size()
	}
	if b.flags.seed != nil {
		o.Seed = *b.flags.seed
	}
	if o.Work = o.Stats.Committed; b.Work != nil {
		o.Work = b.Work(results)
	}
	if config.Digest {
		o.Digest = fmt.Sprintf("%016x", run.Sim.Digest())
	}
	if b.Text != nil {
		o.text = func(w io.Writer) { b.Text(w, b.params, results) }
	}
	if b.CSV != nil {
		o.csv = func(w io.Writer) error { return b.CSV(w, b.params, results) }
	}
	var err error
	if o.Results, err = marshalResults(results); err != nil {
		return nil, fmt.Errorf("the results cannot be written as JSON: %w", err)
	}
	return o, nil
}
