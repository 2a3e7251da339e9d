package cqn

import (
	"fmt"

	"github.com/hindsight-pdes/hindsight/cqn/internal/markov"
)

// What awkward traffic equations may cost beyond linear time. Checking a network must be quick; solving it need not be.
const (
	checkEffort = 1_000_000
	fullEffort  = 30_000_000
)

// Visits solves the traffic equations of a class, as if no job were dropped. For an open class it returns the mean
// number of visits that a job pays to each station. For a closed class only the ratios have a meaning; the start
// station has 1 if the jobs come back to it.
func (t *Topology) Visits(class int) ([]float64, error) {
	return t.visits(class, fullEffort, func(int) bool { return false })
}

func (t *Topology) visits(class, effort int, ends func(station int) bool) ([]float64, error) {
	// The outside world is state 0 of an open class. It closes the chain, and is visited once by every job.
	from, first := t.start[class], 1
	if !t.net.Classes[class].Open() {
		from, first = []Hop{{To: t.home[class]}}, 0
	}
	order := t.reachable(class, from, ends)
	state := make([]int, len(t.net.Stations))
	for k, i := range order {
		state[i] = first + k
	}
	chain := markov.NewChain(first + len(order))
	add := func(source int, hops []Hop) {
		for _, h := range hops {
			if h.To == Outside {
				chain.Add(source, 0, h.Probability)
			} else {
				chain.Add(source, state[h.To], h.Probability)
			}
		}
	}
	if first == 1 {
		add(0, from)
	}
	for _, i := range order {
		if ends(i) {
			chain.Add(state[i], 0, 1)
		} else {
			add(state[i], t.Next(class, i))
		}
	}
	ratios, err := chain.Ratios(effort)
	if err != nil {
		return nil, fmt.Errorf("the visit ratios of class %q %w", t.net.Classes[class].Name, err)
	}
	visits := make([]float64, len(state))
	for _, i := range order {
		visits[i] = ratios[state[i]]
	}
	return visits, nil
}
