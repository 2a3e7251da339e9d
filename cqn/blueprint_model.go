package cqn

import (
	"fmt"
	"slices"

	"github.com/hindsight-pdes/hindsight/kernel"
)

const sourceGroup = "arrivals"

// minGroupLink is the fewest receivers that share one link. Its promise takes a round longer than those of single ones.
const minGroupLink = 4

// A stationType does for one kind what needs its Go type.
type stationType struct {
	group   string
	add     func(m *kernel.Model[Customer], n int, at func(i int) post) kernel.Group
	collect func(sim *kernel.Simulation[Customer], class int) ([]census, error)
}

func typeOf[S any, P interface {
	*S
	kernel.LP[Customer]
	assign(post)
	census(class int, horizon float64) census
}](group string) stationType {
	return stationType{
		group: group,
		add: func(m *kernel.Model[Customer], n int, at func(int) post) kernel.Group {
			return kernel.Add[Customer, S, P](m, group, n, func(i int) (station S) {
				P(&station).assign(at(i))
				return station
			})
		},
		collect: func(sim *kernel.Simulation[Customer], class int) ([]census, error) {
			return kernel.Collect(sim, sim.Group(group), func(station *S) census { return P(station).census(class, sim.Now()) })
		},
	}
}

func (p *post) assign(to post) { *p = to }

func stationTypes() [kinds]stationType {
	return [...]stationType{
		delayKind:    typeOf[delay]("delay"),
		fifoKind:     typeOf[fifo]("fifo"),
		bankKind:     typeOf[bank]("bank"),
		sharingKind:  typeOf[sharing]("sharing"),
		junctionKind: typeOf[junction]("junction"),
	}
}

func (b *blueprint) model() *kernel.Model[Customer] {
	m := new(kernel.Model[Customer])
	sources := kernel.Add(m, sourceGroup, len(b.sources), func(i int) source {
		c := b.sources[i]
		s := source{lane: lane{mean: 1 / b.net.Classes[c].ArrivalRate}, class: c, rand: kernel.NewRand(b.seed, uint64(c))}
		s.lane.next, s.lane.fork = b.ways(b.start[c])
		return s
	})
	m.SetNames(sources, func(i int) string { return "arrivals of " + b.net.Classes[b.sources[i]].Name })
	var groups [kinds]kernel.Group
	for k, t := range stationTypes() {
		members := b.members[k]
		groups[k] = t.add(m, len(members), func(i int) post { return b.posts[members[i]] })
		m.SetNames(groups[k], func(i int) string { return b.net.Stations[members[i]].Name })
	}

	// Cutting the stations' order into equal runs keeps chains together, whatever their kinds.
	rank := make([]int, m.Len())
	for at, i := range b.order {
		rank[b.lp[i]] = at
		ordered := b.kind[i] == fifoKind || b.kind[i] == bankKind && b.posts[i].servers == 1 && !b.posts[i].skips
		b.link(m, &groups, b.lp[i], b.successors[i], kernel.Link{Lookahead: b.posts[i].least, Ordered: ordered})
	}
	for i, id := range sources.All() {
		entries := appendStations(nil, b.start[b.sources[i]])
		rank[id] = rank[b.lp[entries[0]]]
		b.link(m, &groups, id, entries, kernel.Link{Ordered: true})
	}
	m.Placement = func(id kernel.LPID, workers int) int {
		return int(int64(rank[id]) * int64(workers) / int64(len(b.order)))
	}
	return m
}

// link declares the links from an LP to some stations, with one link for each evenly spaced run of them.
func (b *blueprint) link(m *kernel.Model[Customer], groups *[kinds]kernel.Group, from kernel.LPID, stations []int, link kernel.Link) {
	to := slices.Clone(stations)
	slices.SortFunc(to, func(i, j int) int { return int(b.lp[i] - b.lp[j]) })
	gap := func(i int) int { return int(b.lp[to[i]] - b.lp[to[i-1]]) }
	for len(to) > 0 {
		run := 1
		for run < len(to) && b.kind[to[run]] == b.kind[to[0]] && gap(run) == gap(1) {
			run++
		}
		if run < minGroupLink {
			m.Link(from, b.lp[to[0]], link)
			to = to[1:]
			continue
		}
		group := groups[b.kind[to[0]]]
		m.LinkGroups(from.Group(), group.Slice(group.Index(b.lp[to[0]]), group.Index(b.lp[to[run-1]])+1, gap(1)), link)
		to = to[run:]
	}
}

// eachCensus reads every class at every station that it can come to, in an order that depends on the network alone.
func (b *blueprint) eachCensus(sim *kernel.Simulation[Customer], yield func(station, class int, c census)) error {
	for k, t := range stationTypes() {
		members := b.members[k]
		if sim.Group(t.group).Len() != len(members) {
			return fmt.Errorf("the simulation is of another network: its %s stations differ", t.group)
		}
		for class := range b.net.Classes {
			if !slices.ContainsFunc(members, func(i int) bool { return b.Reaches(class, i) }) {
				continue
			}
			all, err := t.collect(sim, class)
			if err != nil {
				return err
			}
			for at, i := range members {
				if b.Reaches(class, i) {
					yield(i, class, all[at])
				}
			}
		}
	}
	return nil
}
