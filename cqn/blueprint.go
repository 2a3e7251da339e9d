package cqn

import (
	"cmp"
	"math"
	"slices"

	"github.com/hindsight-pdes/hindsight/kernel"
)

// A kind is the type of LP that simulates a station. The LPs of a kind are one group, and the groups follow the
// sources in this order.
type kind uint8

const (
	delayKind kind = iota
	fifoKind
	bankKind
	sharingKind
	junctionKind
	kinds
)

// floodLoad is the load past which tentative drops would take too much memory if they waited to reach the front.
const floodLoad = 64

// A blueprint says which LP each part of a network becomes. The kernel visits a worker's LPs in order, so within each
// kind they stand upstream first, and a job can cross a chain of them in one pass.
type blueprint struct {
	*Topology
	seed    uint64
	sources []int // the open classes
	// order lists the stations upstream first with chains unbroken, and members does so for each kind.
	order   []int
	members [kinds][]int
	// By station:
	successors [][]int
	kind       []kind
	lp         []kernel.LPID
	posts      []post
}

func newBlueprint(t *Topology, seed uint64) *blueprint {
	n := len(t.net.Stations)
	b := &blueprint{Topology: t, seed: seed, kind: make([]kind, n), lp: make([]kernel.LPID, n), posts: make([]post, n)}
	for c := range t.net.Classes {
		if t.net.Classes[c].Open() {
			b.sources = append(b.sources, c)
		}
	}
	b.findSuccessors()
	b.sortStations()
	lanes, classes := make([]lane, n*len(t.net.Classes)), len(t.net.Classes)
	for _, i := range b.order {
		b.posts[i].lanes, lanes = lanes[:classes:classes], lanes[classes:]
		b.equip(i)
		b.members[b.kind[i]] = append(b.members[b.kind[i]], i)
	}
	for at, i := range slices.Concat(b.members[:]...) {
		b.lp[i] = kernel.LPID(len(b.sources) + at)
	}
	for i := range b.posts {
		b.route(i)
	}
	b.placeJobs()
	return b
}

// rows yields each class that comes to a station, with its routing row, and with an earlier class that shares the
// row, or else -1.
func (b *blueprint) rows(station int, yield func(class int, hops []Hop, twin int)) {
	sharer := -1
	for c := range b.net.Classes {
		if !b.Reaches(c, station) {
			continue
		}
		if hops, own := b.own[c][station]; own {
			yield(c, hops, -1)
		} else {
			yield(c, b.shared[station], sharer)
			sharer = c
		}
	}
}

func (b *blueprint) findSuccessors() {
	b.successors = make([][]int, len(b.posts))
	for i := range b.successors {
		var next []int
		b.rows(i, func(_ int, hops []Hop, twin int) {
			if twin < 0 {
				next = appendStations(next, hops)
			}
		})
		slices.Sort(next)
		b.successors[i] = slices.Compact(next)
	}
}

func appendStations(stations []int, hops []Hop) []int {
	for _, h := range hops {
		if h.To != Outside {
			stations = append(stations, h.To)
		}
	}
	return stations
}

// sortStations finds the reverse postorder of a depth-first search. The search starts where open jobs enter, then at
// the heads of chains, so that it cuts a cycle at a fork or a merge and not inside a chain.
func (b *blueprint) sortStations() {
	var roots []int
	for _, c := range b.sources {
		roots = appendStations(roots, b.start[c])
	}
	inputs := make([]int, len(b.posts))
	for _, next := range b.successors {
		for _, j := range next {
			inputs[j] += min(len(next), 2)
		}
	}
	for _, heads := range []bool{true, false} {
		for i, n := range inputs {
			if heads == (n != 1) {
				roots = append(roots, i)
			}
		}
	}
	seen, unexplored := make([]bool, len(inputs)), slices.Clone(b.successors)
	for _, root := range roots {
		if seen[root] {
			continue
		}
		seen[root] = true
		for path := []int{root}; len(path) > 0; {
			i := path[len(path)-1]
			if len(unexplored[i]) == 0 {
				b.order, path = append(b.order, i), path[:len(path)-1]
				continue
			}
			next := unexplored[i][0]
			if unexplored[i] = unexplored[i][1:]; !seen[next] {
				seen[next], path = true, append(path, next)
			}
		}
	}
	slices.Reverse(b.order)
}

// equip gives a station its services, and the kind with the most lookback that can do its job.
func (b *blueprint) equip(i int) {
	station, p := &b.net.Stations[i], &b.posts[i]
	p.site = &site{Station: station, servers: max(station.Servers, 1), capacity: station.Capacity, seed: b.seed}
	p.least = math.Inf(1)
	longest, closed, inflow := 0.0, 0, 0.0
	b.rows(i, func(c int, _ []Hop, _ int) {
		class, l, service := &b.net.Classes[c], &p.lanes[c], b.Service(c, i)
		if l.mean, l.open = service.Mean, class.Open(); service.Dist != DistExponential {
			l.service = new(service)
		}
		p.least, longest = min(p.least, l.least()), max(longest, l.mean)
		closed, inflow = closed+class.Population, inflow+class.ArrivalRate
	})
	open := inflow > 0
	if !open && closed <= p.capacity {
		p.capacity = 0
	}
	if station.Discipline == Delay {
		p.servers = p.capacity
	}
	switch {
	case longest == 0:
		b.kind[i], p.least = junctionKind, 0
	case station.Discipline == ProcessorSharing || station.Discipline == LoadDependent:
		b.kind[i], p.least = sharingKind, 0
	case p.capacity > 0 && (closed > 0 || inflow*longest > floodLoad*float64(p.servers)):
		b.kind[i], p.least, p.skips = bankKind, 0, true
	case p.servers == 0 || p.servers > 1 && !open && closed <= p.servers:
		b.kind[i] = delayKind // no job ever waits
	case p.servers == 1 && p.capacity == 0:
		b.kind[i] = fifoKind
	default:
		b.kind[i] = bankKind
	}
}

func (b *blueprint) route(i int) {
	lanes := b.posts[i].lanes
	b.rows(i, func(c int, hops []Hop, twin int) {
		if twin >= 0 {
			lanes[c].next, lanes[c].fork = lanes[twin].next, lanes[twin].fork
		} else {
			lanes[c].next, lanes[c].fork = b.ways(hops)
		}
	})
}

// ways returns the one LP that some hops lead to, or a fork.
func (b *blueprint) ways(hops []Hop) (kernel.LPID, *fork) {
	lp := func(h Hop) kernel.LPID {
		if h.To == Outside {
			return exit
		}
		return b.lp[h.To]
	}
	if len(hops) == 1 {
		return lp(hops[0]), nil
	}
	f, sum := &fork{to: make([]kernel.LPID, len(hops))}, 0.0
	uneven := slices.ContainsFunc(hops, func(h Hop) bool { return h.Probability != hops[0].Probability })
	for i, h := range hops {
		f.to[i] = lp(h)
		if sum += h.Probability; uneven && i < len(hops)-1 {
			f.cumulative = append(f.cumulative, sum)
		}
	}
	return exit, f
}

// placeJobs numbers the closed jobs' random streams after those of the sources.
func (b *blueprint) placeJobs() {
	stream := uint64(len(b.net.Classes))
	for c := range b.net.Classes {
		for at, jobs := range b.startJobs(c) {
			if p := &b.posts[b.start[c][at].To]; jobs > 0 {
				p.cohorts = append(p.cohorts, cohort{c, jobs, stream})
				stream += uint64(jobs)
			}
		}
	}
}

// briefest returns the shortest mean time of any service or between arrivals, other than 0.
func (b *blueprint) briefest() float64 {
	least := math.Inf(1)
	for _, c := range b.sources {
		least = min(least, 1/b.net.Classes[c].ArrivalRate)
	}
	for i := range b.posts {
		for _, l := range b.posts[i].lanes {
			least = min(least, cmp.Or(l.mean/b.posts[i].Speed(1), least))
		}
	}
	return least
}
