package cqn

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight-pdes/hindsight/kernel"
)

// jobTaking returns a job whose next service takes about that long.
func jobTaking(service float64) Job {
	for stream := uint64(0); ; stream++ {
		rand := kernel.NewRand(1, stream)
		if job := (Job{rand}); math.Abs(rand.Exp(1)-service) < 0.1 {
			return job
		}
	}
}

// A jobFeeder sends what it receives to LP 0, and reports it.
type jobFeeder struct{ sink bool }

func (f *jobFeeder) Handle(ctx *kernel.Context[Job], job Job) {
	if f.sink {
		ctx.Emit(job)
	} else {
		ctx.Send(0, 0, job)
	}
}

func TestAStragglerRevivesADroppedJob(t *testing.T) {
	var left []float64
	m := &kernel.Model[Job]{
		Placement: func(id kernel.LPID, _ int) int { return min(int(id), 1) },
		Output:    func(o kernel.Output[Job]) error { left = append(left, math.Round(o.Stamp.Time)); return nil },
	}
	network := &Tandem{Capacity: 1}
	server := kernel.Add(m, "server", 1, func(int) finiteServer {
		return finiteServer{lazyServer: lazyServer{tandemServer: tandemServer{network: network, next: 2}}}
	})
	kernel.Add(m, "feeder", 2, func(i int) jobFeeder { return jobFeeder{sink: i == 1} })
	// The optimism lets C and D arrive before B does, but not C depart.
	sim, err := kernel.New(m, kernel.Config{Workers: 2, Speculate: kernel.SpeculateAlways, Optimism: 4})
	require.NoError(t, err)
	require.NoError(t, sim.Inject(0, 10, jobTaking(5))) // C, which would drop D
	require.NoError(t, sim.Inject(0, 12, jobTaking(1))) // D
	require.NoError(t, sim.Inject(1, 9, jobTaking(2)))  // B, which drops C
	_, err = sim.Run(t.Context(), 100)
	require.NoError(t, err)

	dropped, err := kernel.Collect(sim, server, func(s *finiteServer) uint64 { return s.dropped })
	require.NoError(t, err)
	assert.Equal(t, []float64{11, 13}, left)
	assert.Equal(t, []uint64{1}, dropped)
	assert.Equal(t, uint64(1), sim.Stats().Lookbacks)
	assert.Zero(t, sim.Stats().Rollbacks)
}
