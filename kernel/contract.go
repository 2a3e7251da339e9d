package kernel

import (
	"fmt"
	"math"
	"slices"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/spill"
)

// SetLookahead changes the LP's lookahead from this event on. An increase holds at
// once. A decrease holds only as time advances: nothing may be sent for earlier
// than the old lookahead allowed at this event. An event that relies on a decrease
// depends on the one that made it, which an LB function must allow for.
func (c *Context[M]) SetLookahead(lookahead float64) { c.changeLookahead(-1, lookahead) }

// SetLinkLookahead is SetLookahead for the links that lead to one LP.
func (c *Context[M]) SetLinkLookahead(to LPID, lookahead float64) {
	if to == c.lp.id {
		return
	}
	found := false
	for i := range linksTo(c.lp.links, to) {
		c.changeLookahead(i, lookahead)
		found = true
	}
	if !found || !c.worker.declaresLinks {
		c.refuseLink(to)
	}
}

// Opaque promises that from here on the LP sends nothing to another LP that
// arrives before until, whatever it receives.
func (c *Context[M]) Opaque(until Stamp) {
	if !validLookahead(until.Time) {
		c.Fail(fmt.Errorf("declared an opaque period until %v: the time must be finite and not negative", until))
	}
	until.Time = math.Abs(until.Time)
	c.amend(amendment[M]{link: -1, opaque: true, terms: terms{quiet: until}})
}

func (c *Context[M]) changeLookahead(via int32, lookahead float64) {
	if !validLookahead(lookahead) {
		c.Fail(fmt.Errorf("set its lookahead to %v: it must be finite and not negative", lookahead))
	}
	// GVT rounds must allow for a decrease before it is final.
	c.worker.lookahead = min(c.worker.lookahead, lookahead)
	c.amend(amendment[M]{link: via, terms: terms{lookahead: lookahead}})
}

func (c *Context[M]) amend(change amendment[M]) {
	agreed := c.worker.contractOf(c.lp)
	if change.cause = publicEvent(&c.event); c.Now().Before(agreed.final) {
		return // a replay of an event whose change is already final
	}
	if !c.staged {
		// Or a long visit would scan all its own changes at each send.
		agreed.settle(c.Now().Min(c.worker.bound).Min(c.lp.next()))
	}
	at := len(agreed.pending)
	for at > 0 && c.Before(change.cause, agreed.pending[at-1].cause) {
		at--
	}
	if c.staged {
		change.entry = unfiled
		c.worker.annotated = true
	}
	agreed.pending = slices.Insert(agreed.pending, at, change)
}

func (w *worker[M]) contractOf(p *process[M]) *contract[M] {
	x := p.extras()
	if x.contract == nil {
		x.contract = &contract[M]{settled: []terms{{lookahead: p.lookahead}}}
		for i := range p.links {
			x.contract.settled = append(x.contract.settled, terms{lookahead: p.links[i].lookahead})
		}
		w.plain = false
		w.trackOutputs()
	}
	return x.contract
}

// terms bind the sends of an LP or of one link.
type terms struct {
	lookahead float64
	quiet     Stamp // nothing arrives before it
}

// An amendment changes terms for the events from its stamp on.
type amendment[M any] struct {
	terms
	cause  Event[M]
	link   int32 // or -1 for the LP
	opaque bool
	entry  spill.Address // the history entry that made it, if it can be undone
}

// unfiled stands for the address of the entry that is being made.
const unfiled = ^spill.Address(0)

func (change *amendment[M]) applyTo(t *terms) {
	if change.opaque {
		t.quiet = t.quiet.Max(change.quiet)
		return
	}
	t.quiet = t.quiet.Max(Stamp{Time: change.cause.Stamp.Time + t.lookahead})
	t.lookahead = change.lookahead
}

// A contract is the lookahead of an LP that changes it. A straggler is bound by the
// terms at its own stamp, so a change is kept apart until none can precede it.
type contract[M any] struct {
	settled []terms        // the LP's, then each link's
	pending []amendment[M] // in the order of their events, none before final
	final   Stamp          // in this run
	amended bool           // settled is not what the model declared
}

// earliestSend returns the first stamp that an event at now may send for.
func (c *contract[M]) earliestSend(now Stamp, via int32) Stamp {
	if now.Before(c.final) {
		return Stamp{} // a replay: it was checked when the old terms were known
	}
	ofLP, ofLink := c.settled[0], terms{}
	if via >= 0 {
		ofLink = c.settled[via+1]
	}
	for i := 0; i < len(c.pending) && !now.Before(c.pending[i].cause.Stamp); i++ {
		switch change := &c.pending[i]; change.link {
		case -1:
			change.applyTo(&ofLP)
		case via:
			change.applyTo(&ofLink)
		}
	}
	return now.After(max(ofLP.lookahead, ofLink.lookahead)).Max(ofLP.quiet).Max(ofLink.quiet)
}

// settle makes final the changes before a stamp, and returns the time of the last.
func (c *contract[M]) settle(before Stamp) (latest float64) {
	n := 0
	for ; n < len(c.pending) && c.pending[n].cause.Stamp.Before(before); n++ {
		c.pending[n].applyTo(&c.settled[c.pending[n].link+1])
		latest = c.pending[n].cause.Stamp.Time
		c.final, c.amended = c.pending[n].cause.Stamp.After(0), true
	}
	c.pending = slices.Delete(c.pending, 0, n)
	return latest
}

// firstPending returns the stamp of the earliest change that is not final.
func (c *contract[M]) firstPending() Stamp {
	if len(c.pending) == 0 {
		return gvt.Never()
	}
	return c.pending[0].cause.Stamp
}

// promise is gvt.Promise under the settled terms. A pending change cannot undercut
// it, since even a decrease keeps what was promised at its own stamp.
func (c *contract[M]) promise(bound, next Stamp, via int32) Stamp {
	ofLP, ofLink := c.settled[0], c.settled[via+1]
	return gvt.Promise(bound, next.Min(c.firstPending()), max(ofLP.lookahead, ofLink.lookahead)).Max(ofLP.quiet).Max(ofLink.quiet)
}

func (c *contract[M]) file(entry spill.Address) {
	for i := range c.pending {
		if c.pending[i].entry == unfiled {
			c.pending[i].entry = entry
		}
	}
}

func (c *contract[M]) withdraw(entry spill.Address) {
	c.pending = slices.DeleteFunc(c.pending, func(change amendment[M]) bool { return change.entry == entry })
}
