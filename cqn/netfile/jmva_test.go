package netfile_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight-pdes/hindsight/cqn"
)

func TestJMVAStations(t *testing.T) {
	n := read(t, "a.jmva", example(t, "file-server.jmva")).Network
	assert.Equal(t, []cqn.Station{
		{Name: "think", Discipline: cqn.Delay, Service: exponential(3)},
		{
			Name: "cpu", Discipline: cqn.ProcessorSharing, Servers: 1,
			ClassService: map[string]cqn.Service{"clients": exponential(0.05), "sync": exponential(0.08)},
		},
		{
			Name: "disk", Discipline: cqn.LoadDependent, Speeds: []float64{1, 1.5, 2},
			ClassService: map[string]cqn.Service{"clients": exponential(0.12), "sync": exponential(0.24)},
		},
	}, n.Stations)
	assert.Equal(t, cqn.Routing{"cpu": {"think": 0.2, "disk": 0.8}, "think": {"cpu": 1}, "disk": {"cpu": 1}},
		n.Classes[0].Routing)
}

func TestWhatIfFileGivesTheBaseModelAndSaysSo(t *testing.T) {
	file := read(t, "a.jmva", example(t, "file-server.jmva", "</model>",
		`<whatIf className="clients" type="Customer Numbers" values="1.0;2.0"/><solutions><x/></solutions><solutions/></model>`))
	assert.Equal(t, 8, file.Network.Classes[0].Population)
	require.Len(t, file.Notes, 1)
	assert.Contains(t, file.Notes[0], "base model")
}

func TestDerivedRoutingHasTheFilesVisits(t *testing.T) {
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 2))
		open, class := seed%2 == 0, `<closedclass name="c" population="2"/>`
		if open {
			class = `<openclass name="c" rate="1"/>`
		}
		want := []float64{0.1}
		for range rng.IntN(12) {
			want = append(want, []float64{0, 1, 0.1, 2, rng.Float64(), 50 * rng.Float64(), 1e-7}[rng.IntN(7)])
		}
		var stations strings.Builder
		for i, v := range want {
			fmt.Fprintf(&stations, `<delaystation name="s%d"><servicetimes><servicetime customerclass="c">1</servicetime>`+
				`</servicetimes><visits><visit customerclass="c">%g</visit></visits></delaystation>`, i, v)
		}
		n := read(t, "a.jmva", "<model><parameters><classes>"+class+"</classes><stations>"+stations.String()+
			"</stations></parameters></model>").Network
		topology, err := n.Resolve()
		require.NoError(t, err)
		got, err := topology.Visits(0)
		require.NoError(t, err)
		scale, routes := want[0]/got[0], 0
		if open {
			scale = n.Classes[0].ArrivalRate
		}
		for i := range want {
			assert.InDelta(t, want[i], got[i]*scale, 1e-9*want[i], "seed %d", seed)
			routes += len(topology.Next(0, i))
		}
		assert.LessOrEqual(t, routes, 3*len(want))
	}
}
