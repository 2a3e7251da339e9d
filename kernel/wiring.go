package kernel

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unsafe"

	"github.com/hindsight-pdes/hindsight/internal/pad"
)

// maxPairs limits the protocols that keep a promise for each pair of linked LPs.
const maxPairs = 1 << 23

// A wiring numbers the inputs of every LP and hub. All ranks go through all links in
// the same order, so they agree on the numbers without a word.
type wiring[M any] struct {
	sim    *Simulation[M]
	inputs []int32 // how many each LP has so far
	hubs   map[Group]*hubPlan
	order  []*hubPlan
	arenas []hubArenas // by worker
}

type hubArenas struct {
	senders   pad.Arena[hubSender]
	receivers pad.Arena[hubReceiver]
}

// A hubPlan gathers the links into one group.
type hubPlan struct {
	to      Group
	senders map[int32]*hubSender // by worker; nil for those of other ranks
}

func (s *Simulation[M]) wireLinks() error {
	m, protocol := &s.model, s.pace.protocol
	lookaheads := make([]float64, m.size)
	for _, spec := range m.lookaheads {
		for _, id := range spec.group.All() {
			lookaheads[id] = spec.lookahead
		}
	}
	specs := m.links
	if specs.empty() {
		// With no links declared, only the protocols without a floor need any.
		protocol.links = protocol.links && protocol.floorless
		if protocol.links {
			specs.add(linkSpec{from: m.All(), to: m.All()})
		}
	}
	if err := s.checkPairs(specs, lookaheads); err != nil {
		return err
	}
	s.reserveLinks(specs)
	wires := wiring[M]{sim: s, inputs: make([]int32, m.size), hubs: map[Group]*hubPlan{}, arenas: make([]hubArenas, len(s.posts[0]))}
	for spec := range specs.all {
		wires.connect(&spec, lookaheads, protocol)
	}
	wires.connectHubs()
	for _, w := range s.workers {
		if w.links = protocol.links; w.links {
			w.inputs = make([]int32, len(w.lps))
		}
		for i := range w.lps {
			p := &w.lps[i]
			p.lookahead = lookaheads[p.id]
			w.enlist(p)
			if w.links {
				w.inputs[i] = wires.inputs[p.id]
			}
		}
		w.staleHubs = pad.Slice[*hubSender](len(w.hubSenders))[:0]
		w.findLookahead()
	}
	return nil
}

// reserveLinks lays each worker's links out in one array, in the order of its LPs.
func (s *Simulation[M]) reserveLinks(specs linkRuns) {
	if specs.empty() {
		return
	}
	counts := make([]int32, s.model.size)
	for spec := range specs.all {
		for _, id := range spec.from.All() {
			counts[id]++
		}
	}
	for _, w := range s.workers {
		total := 0
		for i := range w.lps {
			total += int(counts[w.lps[i].id])
		}
		links := pad.Slice[link](total)
		for i := range w.lps {
			n := counts[w.lps[i].id]
			w.lps[i].links, links = links[:0:n], links[n:]
		}
	}
}

func (x *wiring[M]) connect(spec *linkSpec, lookaheads []float64, protocol protocol) {
	s := x.sim
	for _, from := range spec.from.All() {
		if spec.to == from.Group() {
			continue // an LP never waits for itself
		}
		l := link{to: spec.to, ordered: spec.Ordered, lookahead: spec.Lookahead, least: max(spec.Lookahead, lookaheads[from])}
		_, p := s.find(from)
		switch {
		case !protocol.links:
		case protocol.pairwise:
			l.spread = x.pairUp(from, spec.to, protocol.pull)
		case spec.to.count == 1:
			l.outlet = x.input(spec.to.first)
		default:
			l.spread = x.join(s.homes[from].worker, spec.to, p != nil)
		}
		if p != nil {
			p.links = append(p.links, l)
		}
	}
}

// input gives an LP one more input.
func (x *wiring[M]) input(to LPID) outlet {
	home := x.sim.homes[to]
	x.inputs[to]++
	return outlet{home.worker, home.index, x.inputs[to] - 1}
}

func (x *wiring[M]) pairUp(from LPID, group Group, pull bool) *spread {
	pairs := make([]pair, 0, group.count)
	for _, to := range group.All() {
		if to == from {
			continue
		}
		pairs = append(pairs, pair{outlet: x.input(to)})
		if _, p := x.sim.find(to); p != nil && pull {
			p.extras().sources = append(p.extras().sources, source{sender: from})
		}
	}
	return &spread{pairs: pairs}
}

func (x *wiring[M]) join(worker int32, to Group, local bool) *spread {
	hub := x.hubs[to]
	if hub == nil {
		hub = &hubPlan{to, map[int32]*hubSender{}}
		x.hubs[to], x.order = hub, append(x.order, hub)
	}
	if _, known := hub.senders[worker]; !known {
		if hub.senders[worker] = nil; local {
			hub.senders[worker] = &x.arenas[worker].senders.Take(1)[0]
		}
	}
	return &spread{hub: hub.senders[worker]}
}

func (x *wiring[M]) connectHubs() {
	s := x.sim
	receivers := make([]int32, len(s.posts[0])) // how many hubs each worker has so far
	for _, hub := range x.order {
		var outlets []outlet
		numbered := map[int32]int32{}
		for _, to := range hub.to.All() {
			member := x.input(to)
			w, _ := s.find(to)
			if _, known := numbered[member.worker]; !known {
				numbered[member.worker] = receivers[member.worker]
				outlets = append(outlets, outlet{worker: member.worker, index: receivers[member.worker]})
				if receivers[member.worker]++; w != nil {
					receiver := &x.arenas[member.worker].receivers.Take(1)[0]
					receiver.senders, w.hubReceivers = len(hub.senders), append(w.hubReceivers, receiver)
				}
			}
			if w != nil {
				receiver := w.hubReceivers[numbered[member.worker]]
				receiver.members = append(receiver.members, member)
			}
		}
		for slot, worker := range slices.Sorted(maps.Keys(hub.senders)) {
			if sender := hub.senders[worker]; sender != nil {
				for _, to := range outlets {
					sender.outlets = append(sender.outlets, outlet{to.worker, to.index, int32(slot)})
				}
			}
		}
	}
}

// enlist sorts an LP's links and enters them in their hubs.
func (w *worker[M]) enlist(p *process[M]) {
	slices.SortStableFunc(p.links, func(a, b link) int { return cmp.Compare(a.sortKey(), b.sortKey()) })
	for i := range p.links {
		l := &p.links[i]
		if l.index = int32(i); l.spread != nil && l.spread.hub != nil {
			if len(l.spread.hub.links) == 0 {
				w.hubSenders = append(w.hubSenders, l.spread.hub)
			}
			l.spread.hub.links = append(l.spread.hub.links, l)
		}
	}
	if len(p.links) == 1 && p.links[0].to.count == 1 && w.declaresLinks && p.extra == nil && !p.kind.universal && !w.observed {
		if to := w.homes[p.links[0].to.first]; to.worker == w.id {
			p.express, p.links[0].receiver = &p.links[0], unsafe.Pointer(&w.lps[to.index])
		}
	}
}

func (l *link) sortKey() LPID {
	if l.to.count > 1 {
		return MaxLPs
	}
	return l.to.first
}

// checkPairs refuses what the textbook protocols cannot run.
func (s *Simulation[M]) checkPairs(specs linkRuns, lookaheads []float64) error {
	if !s.pace.pairwise {
		return nil
	}
	pairs := 0.0
	for spec := range specs.all {
		pairs += float64(spec.from.count) * float64(spec.to.count)
	}
	if pairs > maxPairs {
		return fmt.Errorf("null messages for each pair of linked LPs would need %.0f links: the limit is %d", pairs, maxPairs)
	}
	if s.config.Mode != NullMessage || s.config.Deadlock != DeadlockNullsOnly {
		return nil
	}
	cycle := zeroLookaheadCycle(specs, lookaheads)
	if cycle == nil {
		return nil
	}
	const shown = 12
	var names []string
	for _, id := range cycle[:min(len(cycle), shown)] {
		names = append(names, s.model.Name(id))
	}
	if len(cycle) > shown {
		names = append(names, fmt.Sprintf("(%d more)", len(cycle)-shown))
	}
	return fmt.Errorf("null messages alone cannot advance a cycle with zero lookahead: %s -> %s", strings.Join(names, " -> "), names[0])
}

// zeroLookaheadCycle returns the LPs of one such cycle, or nil.
func zeroLookaheadCycle(specs linkRuns, lookaheads []float64) []LPID {
	successors := make([][]LPID, len(lookaheads))
	for spec := range specs.all {
		for _, from := range spec.from.All() {
			for _, to := range spec.to.All() {
				if from != to && max(spec.Lookahead, lookaheads[from]) == 0 {
					successors[from] = append(successors[from], to)
				}
			}
		}
	}
	// A depth-first search that uses up each edge as it follows it.
	onPath := make([]bool, len(successors))
	for start := range successors {
		for path := []LPID{LPID(start)}; len(path) > 0; {
			at := path[len(path)-1]
			if onPath[at] = len(successors[at]) > 0; !onPath[at] {
				path = path[:len(path)-1]
				continue
			}
			next := successors[at][0]
			if onPath[next] {
				return path[slices.Index(path, next):]
			}
			successors[at], path = successors[at][1:], append(path, next)
		}
	}
	return nil
}
