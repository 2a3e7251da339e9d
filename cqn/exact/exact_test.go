package exact_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight-pdes/hindsight/cqn"
	"github.com/hindsight-pdes/hindsight/cqn/exact"
)

func exponential(mean float64) cqn.Service { return cqn.Service{Dist: cqn.DistExponential, Mean: mean} }

// ring sends the jobs of one closed class round the stations in order.
func ring(jobs int, stations ...cqn.Station) *cqn.Network {
	n := &cqn.Network{Stations: stations, Routing: cqn.Routing{}}
	for i := range stations {
		stations[i].Name = fmt.Sprint("s", i)
		n.Routing[stations[i].Name] = cqn.Split{fmt.Sprint("s", (i+1)%len(stations)): 1}
	}
	n.Classes = []cqn.Class{{Name: "jobs", Population: jobs, Start: cqn.Split{"s0": 1}}}
	return n
}

// line sends the jobs of one open class through the stations in order.
func line(rate float64, stations ...cqn.Station) *cqn.Network {
	n := ring(0, stations...)
	n.Classes[0].ArrivalRate = rate
	n.Routing[stations[len(stations)-1].Name] = cqn.Split{cqn.Exit: 1}
	return n
}

func solve(t *testing.T, n *cqn.Network) []cqn.StationAnswer {
	t.Helper()
	answers, err := exact.Solve(t.Context(), n)
	require.NoError(t, err)
	return answers.Stations
}

func TestTextbookCase(t *testing.T) {
	n := ring(6, cqn.Station{Service: exponential(0.02)}, cqn.Station{Service: exponential(0.2)},
		cqn.Station{Service: exponential(0.4)}, cqn.Station{Service: exponential(0.6)})
	n.Routing = cqn.Routing{
		"s0": {"s0": 0.3, "s1": 0.4, "s2": 0.2, "s3": 0.1}, "s1": {"s0": 1}, "s2": {"s0": 1}, "s3": {"s0": 1},
	}
	got := solve(t, n)
	assert.InDelta(t, 9.91984, got[0].Throughput, 5e-6)
	for i, want := range []float64{0.24362, 2.26104, 2.26104, 1.23431} {
		assert.InDelta(t, want, got[i].QueueLength, 5e-6)
		assert.Nil(t, got[i].CI95)
	}
}

// erlangB is the share of arrivals that find all servers busy in a loss system.
func erlangB(servers int, load float64) float64 {
	b := 1.0
	for n := 1; n <= servers; n++ {
		b = load * b / (float64(n) + load*b)
	}
	return b
}

func TestOpenStationsMatchErlangsFormulas(t *testing.T) {
	for _, servers := range []int{1, 2, 7, 5000} {
		c := float64(servers)
		load := 0.99 * c
		b := erlangB(servers, load)
		waits := b / (1 - 0.99*(1-b))
		queue := solve(t, line(load, cqn.Station{Servers: servers, Service: exponential(1)}))[0]
		assert.InEpsilon(t, load+waits*99, queue.QueueLength, 1e-10)
		assert.InEpsilon(t, 0.99, queue.Utilization, 1e-12)

		constant := cqn.Service{Dist: cqn.DistConstant, Mean: 1}
		loss := solve(t, line(load, cqn.Station{Servers: servers, Capacity: servers, Service: constant}))[0]
		assert.InEpsilon(t, load*b, loss.DropRate, 1e-10)
		assert.InEpsilon(t, 1, loss.ResponseTime, 1e-10)
	}
}

func TestOverloadedFiniteQueue(t *testing.T) {
	// States 0 to 3 have weights 1, 2, 4, 8.
	got := solve(t, line(2, cqn.Station{Capacity: 3, Service: exponential(1)}))[0]
	assert.InEpsilon(t, 34.0/15, got.QueueLength, 1e-12)
	assert.InEpsilon(t, 14.0/15, got.Throughput, 1e-12)
	assert.InEpsilon(t, 16.0/15, got.DropRate, 1e-12)
}

func TestManyServersAndJobs(t *testing.T) {
	const jobs, servers, think = 3000, 500, 5.0
	got := solve(t, ring(jobs, cqn.Station{Servers: servers, Service: exponential(1)},
		cqn.Station{Discipline: cqn.Delay, Service: exponential(think)}))
	// The same system as a birth-death chain, scaled down as it goes.
	weight, total, queued := 1.0, 1.0, 0.0
	for n := 1; n <= jobs; n++ {
		weight *= float64(jobs-n+1) / think / float64(min(n, servers))
		total, queued = total+weight, queued+float64(n)*weight
		weight, queued, total = weight/total, queued/total, 1
	}
	assert.InEpsilon(t, queued, got[0].QueueLength, 1e-10)
	assert.InEpsilon(t, jobs-queued, got[1].QueueLength, 1e-10)
}

func TestBalancedRingFarOutsideFloatRange(t *testing.T) {
	const jobs = 2000
	for _, mean := range []float64{1e-30, 1, 1e30} {
		stations := make([]cqn.Station, 300)
		for i := range stations {
			stations[i].Service = exponential(mean)
		}
		got := solve(t, ring(jobs, stations...))
		assert.InEpsilon(t, jobs/(jobs+299.0), got[17].Utilization, 1e-10)
		assert.InEpsilon(t, jobs/300.0, got[299].QueueLength, 1e-10)
	}
}

func TestRefusalsSayWhy(t *testing.T) {
	plain := cqn.Station{Service: exponential(1)}
	twoClasses := ring(2, cqn.Station{Service: exponential(1), ClassService: map[string]cqn.Service{"b": exponential(2)}})
	twoClasses.Classes = append(twoClasses.Classes, cqn.Class{Name: "b", Population: 1, Start: cqn.Split{"s0": 1}})
	crowded := ring(1000, plain, plain)
	for _, name := range []string{"a", "b", "c"} {
		crowded.Classes = append(crowded.Classes, cqn.Class{Name: name, Population: 1000, Start: cqn.Split{"s0": 1}})
	}
	for reason, c := range map[string]struct {
		network *cqn.Network
		kind    error
	}{
		`"s1" is FCFS with constant service`: {
			ring(2, plain, cqn.Station{Service: cqn.Service{Dist: cqn.DistConstant, Mean: 1}}), exact.ErrNoProductForm,
		},
		`1 for class "jobs" and 2 for class "b"`: {twoClasses, exact.ErrNoProductForm},
		`"s0" drops jobs`:                        {line(0.5, cqn.Station{Capacity: 2, Service: exponential(1)}, plain), exact.ErrNoProductForm},
		"combinations of populations":            {crowded, exact.ErrTooLarge},
		"steps":                                  {ring(1e6, plain, cqn.Station{Servers: 1e5, Service: exponential(1)}), exact.ErrTooLarge},
	} {
		_, err := exact.Solve(t.Context(), c.network)
		require.ErrorIs(t, err, c.kind, reason)
		require.ErrorContains(t, err, reason)
		_, costErr := exact.Cost(c.network)
		assert.Equal(t, err, costErr)
	}
}

func TestCostGrowsWithTheNetwork(t *testing.T) {
	plain := cqn.Station{Service: exponential(1)}
	small, err := exact.Cost(ring(10, plain, plain))
	require.NoError(t, err)
	assert.Less(t, small, float64(exact.Cheap))
	large, err := exact.Cost(ring(1e7, plain, plain))
	require.NoError(t, err)
	assert.Greater(t, large, float64(exact.Cheap))
}

func TestSolveStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := exact.Solve(ctx, ring(1e5, cqn.Station{Servers: 1000, Service: exponential(1)}))
	assert.ErrorIs(t, err, context.Canceled)
}

func BenchmarkSolve(b *testing.B) {
	n := ring(10_000, cqn.Station{Servers: 500, Service: exponential(1)}, cqn.Station{Service: exponential(0.002)})
	steps, err := exact.Cost(n)
	require.NoError(b, err)
	for b.Loop() {
		_, err := exact.Solve(b.Context(), n)
		require.NoError(b, err)
	}
	b.ReportMetric(steps, "steps/op")
}
