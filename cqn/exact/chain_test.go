package exact_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight-pdes/hindsight/cqn"
)

// The oracle here knows nothing of product forms: it solves the balance equations of the whole Markov chain.

const chainStations, chainClasses = 3, 2

// state counts the jobs of each class at each station.
type state [chainStations][chainClasses]int

func (s state) jobs(station int) int { return s[station][0] + s[station][1] }

type chain struct {
	net    *cqn.Network
	states []state
	index  map[state]int
	moves  []move
}

type move struct {
	from, to int
	rate     float64
	// served and dropped name a station, or are -1.
	class, served, dropped int
}

func (c *chain) number(s state) int {
	if _, ok := c.index[s]; !ok {
		c.index[s] = len(c.states)
		c.states = append(c.states, s)
	}
	return c.index[s]
}

// send adds the moves of a job that has left s and chooses its next station from split.
func (c *chain) send(m move, s state, split cqn.Split) {
	m.served, m.dropped = -1, -1
	exit := m
	exit.rate *= split[cqn.Exit]
	if exit.rate > 0 {
		exit.to = c.number(s)
		c.moves = append(c.moves, exit)
	}
	for i, station := range c.net.Stations {
		next, after := m, s
		if next.rate *= split[station.Name]; next.rate < 1e-16 {
			continue
		}
		if station.Capacity > 0 && s.jobs(i) == station.Capacity {
			c.moves = append(c.moves, move{m.from, m.from, next.rate, m.class, -1, i})
			onward := c.net.Classes[m.class].Routing[station.Name]
			if c.net.Classes[m.class].Open() {
				onward = cqn.Split{cqn.Exit: 1}
			}
			c.send(next, s, onward)
			continue
		}
		after[i][m.class]++
		next.to = c.number(after)
		c.moves = append(c.moves, next)
	}
}

func (c *chain) explore() {
	var first state
	for r, class := range c.net.Classes {
		first[0][r] = class.Population
	}
	for from := c.number(first); from < len(c.states); from++ {
		s := c.states[from]
		for r, class := range c.net.Classes {
			c.send(move{from: from, rate: class.ArrivalRate, class: r}, s, class.Start)
			for i, station := range c.net.Stations {
				if s[i][r] == 0 {
					continue
				}
				rate := station.Speed(s.jobs(i)) * float64(s[i][r]) / float64(s.jobs(i)) / station.ClassService[class.Name].Mean
				c.moves = append(c.moves, move{from, from, rate, r, i, -1})
				left := s
				left[i][r]--
				c.send(move{from: from, rate: rate, class: r}, left, class.Routing[station.Name])
			}
		}
	}
}

func solveChain(t *testing.T, n *cqn.Network) (want [chainStations][chainClasses]cqn.Measures) {
	t.Helper()
	c := &chain{net: n, index: map[state]int{}}
	c.explore()
	size := len(c.states)
	balance, unit, p := mat.NewDense(size, size, nil), mat.NewVecDense(size, nil), mat.NewVecDense(size, nil)
	for _, m := range c.moves {
		balance.Set(m.to, m.from, balance.At(m.to, m.from)+m.rate)
		balance.Set(m.from, m.from, balance.At(m.from, m.from)-m.rate)
	}
	for k := range size {
		balance.Set(0, k, 1)
	}
	unit.SetVec(0, 1)
	require.NoError(t, p.SolveVec(balance, unit))
	for _, m := range c.moves {
		if m.served >= 0 {
			want[m.served][m.class].Throughput += p.AtVec(m.from) * m.rate
		}
		if m.dropped >= 0 {
			want[m.dropped][m.class].DropRate += p.AtVec(m.from) * m.rate
		}
	}
	for k, s := range c.states {
		for i, station := range n.Stations {
			busy := station.Speed(s.jobs(i)) / float64(max(station.Servers, 1))
			if station.Discipline == cqn.LoadDependent {
				busy = 1
			}
			for r, jobs := range s[i] {
				want[i][r].QueueLength += p.AtVec(k) * float64(jobs)
				want[i][r].Utilization += p.AtVec(k) * busy * float64(jobs) / float64(max(s.jobs(i), 1))
			}
		}
	}
	return want
}

// randomNetwork has two closed classes or, if mixed, one closed and one that passes through the last station.
func randomNetwork(rng *rand.Rand, mixed bool) *cqn.Network {
	n := &cqn.Network{}
	for i := range chainStations {
		s := cqn.Station{Name: fmt.Sprint("s", i), Discipline: cqn.Discipline(rng.IntN(4))}
		s.ClassService = map[string]cqn.Service{"a": exponential(0.5 + rng.Float64()), "b": exponential(0.5 + rng.Float64())}
		switch s.Discipline {
		case cqn.FCFS:
			s.ClassService["b"] = s.ClassService["a"]
			s.Servers = 1 + rng.IntN(3)
		case cqn.ProcessorSharing:
			s.Servers = 1 + rng.IntN(3)
		case cqn.LoadDependent:
			for range 1 + rng.IntN(7) {
				s.Speeds = append(s.Speeds, 1+2*rng.Float64())
			}
		case cqn.Delay:
		}
		if i > 0 && rng.IntN(2) == 0 {
			s.Capacity = max(s.Servers, 1) + rng.IntN(2)
		}
		n.Stations = append(n.Stations, s)
	}
	for _, name := range []string{"a", "b"} {
		p, q := rng.Float64(), rng.Float64()
		n.Classes = append(n.Classes, cqn.Class{
			Name: name, Population: 1 + rng.IntN(3), Start: cqn.Split{"s0": 1},
			Routing: cqn.Routing{"s0": {"s1": p, "s2": 1 - p}, "s1": {"s0": q, "s2": 1 - q}, "s2": {"s0": 0.75, "s1": 0.25}},
		})
	}
	if mixed {
		n.Classes[1] = cqn.Class{Name: "b", ArrivalRate: 0.15, Start: cqn.Split{"s2": 1}, Routing: cqn.Routing{"s2": {cqn.Exit: 1}}}
	}
	return n
}

func TestRandomNetworksMatchTheirMarkovChains(t *testing.T) {
	drops := 0
	for seed := range uint64(80) {
		n := randomNetwork(rand.New(rand.NewPCG(seed, 1)), seed%2 == 1)
		got := solve(t, n)
		if last := &n.Stations[chainStations-1]; last.Capacity == 0 {
			last.Capacity = 25 // keeps the chain finite, far out in the tail
		}
		for i, classes := range solveChain(t, n) {
			for r, want := range classes {
				have, where := got[i].Classes[r], fmt.Sprintf("seed %d, station %d, class %d", seed, i, r)
				assert.InDelta(t, want.Throughput, have.Throughput, 1e-9, where)
				assert.InDelta(t, want.QueueLength, have.QueueLength, 1e-9, where)
				assert.InDelta(t, want.Utilization, have.Utilization, 1e-9, where)
				assert.InDelta(t, want.DropRate, have.DropRate, 1e-9, where)
				if have.DropRate > 0 {
					drops++
				}
			}
		}
	}
	assert.Greater(t, drops, 40)
}
