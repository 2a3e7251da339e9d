package cqn_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight-pdes/hindsight/cqn"
	"github.com/hindsight-pdes/hindsight/kernel"
)

// asNetwork writes out a tandem network station by station.
func asNetwork(t cqn.Tandem) *cqn.Network {
	servers := t.Switches * t.Servers
	n := &cqn.Network{Classes: []cqn.Class{{Name: "jobs", Population: servers * t.Jobs, Start: cqn.Split{}}}, Routing: cqn.Routing{}}
	name, heads := func(tandem, place int) string { return fmt.Sprint(tandem, ".", place) }, cqn.Split{}
	for i := range t.Switches {
		for j := range t.Servers {
			n.Stations = append(n.Stations, cqn.Station{Name: name(i, j), Service: expo(1)})
			n.Routing[name(i, j)], n.Classes[0].Start[name(i, j)] = cqn.Split{name(i, j+1): 1}, 1/float64(servers)
		}
		n.Stations = append(n.Stations, cqn.Station{Name: name(i, t.Servers), Discipline: cqn.Delay, Service: expo(0)})
		n.Routing[name(i, t.Servers)], heads[name(i, 0)] = heads, 1/float64(t.Switches)
	}
	return n
}

func runTandem(t testing.TB, tandem cqn.Tandem, config kernel.Config, end float64) (services uint64, stats kernel.Stats, elapsed time.Duration) {
	model, err := tandem.Model()
	require.NoError(t, err)
	sim, err := kernel.New(model, config)
	require.NoError(t, err)
	start := time.Now()
	_, err = sim.Run(t.Context(), end)
	elapsed = time.Since(start)
	require.NoError(t, err)
	r, err := tandem.Results(sim)
	require.NoError(t, err)
	return r.Services, sim.Stats(), elapsed
}

func runNetwork(t testing.TB, tandem cqn.Tandem, config kernel.Config, end float64) (services uint64, stats kernel.Stats, elapsed time.Duration) {
	s, err := cqn.NewStudy(asNetwork(tandem), cqn.StudyOptions{Seed: tandem.Seed})
	require.NoError(t, err)
	model, err := s.Model()
	require.NoError(t, err)
	sim, err := kernel.New(model, config)
	require.NoError(t, err)
	start := time.Now()
	_, err = s.Run(t.Context(), sim, end)
	elapsed = time.Since(start)
	require.NoError(t, err)
	r, err := s.Results(sim)
	require.NoError(t, err)
	return r.Services, sim.Stats(), elapsed
}

func TestDerivedLinksNeedAsFewRoundsAsHandwrittenOnes(t *testing.T) {
	tandem, config := cqn.Tandem{Switches: 16, Servers: 16, Jobs: 4, Seed: 1}, kernel.Config{Mode: kernel.LBEIT, Workers: 2}
	want, byHand, _ := runTandem(t, tandem, config, 2000)
	got, derived, _ := runNetwork(t, tandem, config, 2000)
	assert.InEpsilon(t, want, got, 0.02)
	// Each batch ends in a few short rounds.
	assert.Less(t, derived.GVTRounds, byHand.GVTRounds+5*40)
}

// BenchmarkTandemAsNetwork alternates between the two, so that both meet the same load on the machine.
// Like the command line, it leaves out the time to build the model.
func BenchmarkTandemAsNetwork(b *testing.B) {
	tandem := cqn.Tandem{Switches: 64, Servers: 16, Jobs: 4, Seed: 1}
	for _, mode := range []kernel.Mode{kernel.LBEIT, kernel.Hybrid} {
		b.Run(string(mode), func(b *testing.B) {
			var services, seconds [2]float64
			for b.Loop() {
				for i, run := range []func(testing.TB, cqn.Tandem, kernel.Config, float64) (uint64, kernel.Stats, time.Duration){runTandem, runNetwork} {
					n, _, elapsed := run(b, tandem, kernel.Config{Mode: mode, Workers: 2}, 20_000)
					services[i] += float64(n)
					seconds[i] += elapsed.Seconds()
				}
			}
			b.ReportMetric(services[0]/seconds[0], "tandem-services/s")
			b.ReportMetric(services[1]/seconds[1], "network-services/s")
			b.ReportMetric(services[1]/seconds[1]/(services[0]/seconds[0]), "network/tandem")
		})
	}
}
