package kernel

import (
	"github.com/hindsight-pdes/hindsight/gvt"
)

// An outlet is one input of a receiver's EIT: an LP's, or a hub's.
type outlet struct{ worker, index, slot int32 }

// A spread carries a link's promise to more than one outlet.
type spread struct {
	hub   *hubSender // or:
	pairs []pair
}

// A pair is one receiver of a link whose null messages go to each LP separately.
type pair struct {
	outlet
	wanted bool
	sent   Stamp
}

// A hub serves all links into one group. Each worker sends it the least promise of
// its senders, and the least of those goes to each member.
type (
	hubSender struct {
		links   []*link
		outlets []outlet
		sent    Stamp
		stale   bool
	}
	hubReceiver struct {
		eit     gvt.EIT
		senders int
		members []outlet
		passed  Stamp
	}
)

// A source is the sender behind one of an LP's inputs.
type source struct {
	sender LPID
	asked  bool
}

// A note is a null message, or a request for one.
type note struct {
	promise     Stamp
	index, slot int32 // of a request: the sender, and the LP that asks
	kind        noteKind
}

type noteKind uint8

const (
	toLP noteKind = iota
	toHub
	request
)

// gossiper is a worker's state for passing promises on.
type gossiper struct {
	inputs       []int32 // how many each LP has
	hubSenders   []*hubSender
	staleHubs    []*hubSender
	hubReceivers []*hubReceiver
	// In a large model with few events, most visits only pass promises on, and GVT
	// alone is the cheaper bound. The worker then stays silent for a while.
	idleVisits uint64
	overdraft  uint64 // idle visits not yet earned
	plainNulls bool   // this round's promises are simply pushed
}

func (w *worker[M]) forgetPromises() {
	if !w.links {
		return
	}
	for i := range w.lps {
		p := &w.lps[i]
		p.eit.Reset(int(w.inputs[i]))
		for j := range p.links {
			l := &p.links[j]
			l.promised = Stamp{}
			for k := 0; l.spread != nil && k < len(l.spread.pairs); k++ {
				l.spread.pairs[k].sent, l.spread.pairs[k].wanted = Stamp{}, false
			}
		}
		for j := 0; p.extra != nil && j < len(p.extra.sources); j++ {
			p.extra.sources[j].asked = false
		}
	}
	for _, hub := range w.hubSenders {
		hub.sent = Stamp{}
	}
	for _, hub := range w.hubReceivers {
		hub.eit.Reset(hub.senders)
		hub.passed = Stamp{}
	}
}

// promiseOn returns the earliest stamp of any message that the LP can yet send on a
// link, or on any if that is -1. Held sends come on top.
func (p *process[M]) promiseOn(via int32, bound, next Stamp) Stamp {
	switch {
	case p.extra != nil && p.extra.contract != nil:
		return p.extra.contract.promise(bound, next, via)
	case via < 0:
		return gvt.Promise(bound, next, p.lookahead)
	default:
		return gvt.Promise(bound, next, p.links[via].least)
	}
}

// promise raises the promises of the LP's links.
func (w *worker[M]) promise(p *process[M], bound, next Stamp) {
	// Only final sends raise an ordered link's promise.
	// A straggler can make a universal LP send before its last message, too.
	settled := !p.doubtful && (p.extra == nil || p.extra.debts.Empty()) && (!p.kind.universal || p.Clock.Before(bound.Min(next)))
	held := p.firstHeld()
	wanted := w.pull && next.Before(w.horizon) && !w.unspent
	for i := range p.links {
		l := &p.links[i]
		var promise Stamp
		switch {
		case !w.nulls:
		case p.extra == nil:
			promise = promiseOf(bound, next, l.least)
		default:
			promise = p.promiseOn(int32(i), bound, next).Min(held)
		}
		promise, null := l.improve(promise, settled)
		raised := l.promised.Before(promise)
		if raised {
			if w.floorless {
				w.tally.busy = true
				w.tally.helped = w.tally.helped || l.promised.Time <= w.committed.Time
			}
			l.promised = promise
		}
		switch {
		case l.spread != nil:
			wanted = w.spread(l, raised, null) || wanted
		case raised:
			w.stats.NullMessages += null
			w.notify(l.outlet, promise)
		}
	}
	if wanted && w.pull {
		w.ask(p)
	}
}

// improve returns the better of a promise and an ordered link's own, and the null
// messages that it takes: none if the last message has told the receiver.
func (l *link) improve(promise Stamp, settled bool) (_ Stamp, nulls uint64) {
	if l.ordered && settled && !l.last.Before(promise) {
		return Stamp{Time: l.last.Time, Step: l.last.Step + 1}, 0
	}
	return promise, 1
}

// promiseExpress is the common case of promise. It returns the null messages sent.
func (a *agenda) promiseExpress(l *link, receiver *gvt.EIT, bound, next Stamp, settled bool) uint64 {
	promise, nulls := l.improve(gvt.Promise(bound, next, l.least), settled)
	if !l.promised.Before(promise) {
		return 0
	}
	l.promised = promise
	receiver.Raise(l.outlet.slot, promise)
	a.ready.Add(l.outlet.index)
	return nulls
}

// spread passes a promise to a group, and reports whether some member still waits.
func (w *worker[M]) spread(l *link, raised bool, null uint64) (wanted bool) {
	if hub := l.spread.hub; hub != nil && raised && !hub.stale {
		hub.stale = true
		w.staleHubs = append(w.staleHubs, hub)
	}
	for i := range l.spread.pairs {
		to := &l.spread.pairs[i]
		if to.sent.Before(l.promised) && (to.wanted || !w.pull) {
			to.sent, to.wanted = l.promised, false
			if l.to.count > 1 {
				null = 1 // a message tells only its own receiver
			}
			w.stats.NullMessages += null
			w.tally.busy = true
			w.notify(to.outlet, l.promised)
		}
		wanted = wanted || to.wanted
	}
	return wanted
}

func (w *worker[M]) notify(to outlet, promise Stamp) {
	if to.worker != w.id {
		w.out[to.worker].addNote(note{promise, to.index, to.slot, toLP})
		return
	}
	p := &w.lps[to.index]
	raise(&p.eit, to.slot, promise)
	if w.pull {
		p.extra.sources[to.slot].asked = false
	}
	if w.overdraft == 0 || p.next() != gvt.Never() {
		w.markReady(to.index)
	}
}

// ask requests a null message on each input that holds the LP's bound down.
func (w *worker[M]) ask(p *process[M]) {
	bound := p.eit.Bound().Max(w.floor)
	for slot := 0; p.extra != nil && slot < len(p.extra.sources); slot++ {
		from := &p.extra.sources[slot]
		if from.asked || bound.Before(p.eit.Promise(int32(slot))) {
			continue
		}
		from.asked = true
		w.stats.NullRequests++
		w.tally.busy = true
		sender := w.homes[from.sender]
		w.out[sender.worker].addNote(note{index: sender.index, slot: int32(p.id), kind: request})
	}
}

func (w *worker[M]) read(n *note) {
	switch n.kind {
	case toLP:
		w.notify(outlet{w.id, n.index, n.slot}, n.promise)
	case toHub:
		hub := w.hubReceivers[n.index]
		hub.eit.Raise(n.slot, n.promise)
		if bound := hub.eit.Bound(); hub.passed.Before(bound) {
			hub.passed = bound
			for _, member := range hub.members {
				w.notify(member, bound)
			}
		}
	case request:
		p, asker := &w.lps[n.index], LPID(n.slot)
		for i := range linksTo(p.links, asker) {
			l := &p.links[i]
			at := l.to.Index(asker)
			if self := l.to.Index(p.id); self >= 0 && self < at {
				at-- // an LP has no pair with itself
			}
			l.spread.pairs[at].wanted = true
		}
		w.ready.Add(n.index)
	}
}

// flushHubs ends a round of promises.
func (w *worker[M]) flushHubs() {
	if !w.floorless && !w.pull {
		// Each round earns some idle visits, and each event a few more.
		silent, earned := w.overdraft > 0, 4*w.tally.events+256
		if !silent {
			w.overdraft = w.idleVisits
		}
		if w.overdraft, w.idleVisits = w.overdraft-min(earned, w.overdraft), 0; silent {
			return
		}
	}
	for _, hub := range w.staleHubs {
		least := gvt.Never()
		for _, l := range hub.links {
			least = least.Min(l.promised)
		}
		if hub.stale = false; !hub.sent.Before(least) {
			continue
		}
		hub.sent = least
		for _, to := range hub.outlets {
			w.out[to.worker].addNote(note{least, to.index, to.slot, toHub})
			if w.nulls {
				w.stats.NullMessages++
			}
		}
	}
	w.staleHubs = w.staleHubs[:0]
}
