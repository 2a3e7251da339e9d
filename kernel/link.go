package kernel

import (
	"fmt"
	"iter"
	"sort"
	"unsafe"
)

// A link is the sender's end of a declared link. An LP's links to single LPs come
// first, sorted by receiver; its links to groups follow.
type link struct {
	to       Group
	ordered  bool
	least    float64        // the greater of the link's lookahead and the LP's
	last     Stamp          // of the latest message, if ordered
	receiver unsafe.Pointer // the process, if this is an express link
	// promised is the latest promise. It goes to outlet, unless there is a spread.
	promised  Stamp
	outlet    outlet
	index     int32 // among the LP's links
	spread    *spread
	lookahead float64
}

// admits reports whether a message surely may take the link, and keeps its declared promises.
func (l *link) admits(to LPID, now float64, at Stamp) bool {
	return at.Time >= now+l.least && l.last.Time < at.Time && (l.to.first == to || l.to.Index(to) >= 0)
}

// linksTo yields the indexes of the links that lead to an LP.
func linksTo(links []link, to LPID) iter.Seq[int32] {
	return func(yield func(int32) bool) {
		i, groups := 0, 0
		if len(links) > 4 {
			groups = sort.Search(len(links), func(i int) bool { return links[i].to.count > 1 })
			i = sort.Search(groups, func(i int) bool { return links[i].to.first >= to })
		}
		for i < len(links) {
			l := &links[i]
			if i < groups && l.to.first != to {
				i = groups
				continue
			}
			if (l.to.first == to || l.to.count > 1 && l.to.Index(to) >= 0) && !yield(int32(i)) {
				return
			}
			i++
		}
	}
}

// route returns the link that carries a message, or nil in a model without links.
// It fails the event if the message breaks a rule.
func (c *Context[M]) route(to LPID, at Stamp) *link {
	w, p := c.worker, c.lp
	if uint(to) >= uint(len(w.homes)) {
		c.Fail(fmt.Errorf("sent to LP %d, which does not exist: the model has %d", to, len(w.homes)))
	}
	if !w.declaresLinks {
		if earliest := c.earliestSend(-1); at.Before(earliest) {
			c.refuseLookahead(to, at, earliest)
		}
		return nil
	}
	refused := int32(-1)
	for i := range linksTo(p.links, to) {
		if p.links[i].last.Before(at) && !at.Before(c.earliestSend(i)) {
			return &p.links[i]
		}
		refused = i
	}
	if refused < 0 {
		c.refuseLink(to)
	}
	if earliest := c.earliestSend(refused); at.Before(earliest) {
		c.refuseLookahead(to, at, earliest)
	}
	c.Fail(fmt.Errorf("broke the promise of rising stamps on its ordered link to %s: a message for %v follows one for %v",
		w.sim.model.Name(to), at, p.links[refused].last))
	return nil
}

// earliestSend returns the first stamp that lookahead allows on a link, or on
// any if that is -1.
func (c *Context[M]) earliestSend(via int32) Stamp {
	switch p := c.lp; {
	case c.worker.initializing:
		return Stamp{}
	case p.extra != nil && p.extra.contract != nil:
		return p.extra.contract.earliestSend(c.Now(), via)
	case via < 0:
		return c.Now().After(p.lookahead)
	default:
		return c.Now().After(p.links[via].least)
	}
}

func (c *Context[M]) refuseLink(to LPID) {
	c.Fail(fmt.Errorf("sent to %s over an undeclared link", c.worker.sim.model.Name(to)))
}

func (c *Context[M]) refuseLookahead(to LPID, at, earliest Stamp) {
	c.Fail(fmt.Errorf("broke its lookahead: it sent to %s for %v, having promised nothing before %v",
		c.worker.sim.model.Name(to), at, earliest))
}
