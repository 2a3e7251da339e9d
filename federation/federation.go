package federation

import (
	"context"
	"fmt"
	"slices"
	"sync"
)

// Federation is a set of federates that exchange messages of type M and agree
// on time. It owns no goroutine and needs no closing.
type Federation[M any] struct {
	order order[M]

	mu      sync.Mutex
	members []*Federate[M]          // those now joined
	byName  map[string]*Federate[M] // also those that resigned
	// The latest grant to a constrained federate, and the least timestamp that
	// all such grants leave open. A newcomer starts there.
	granted, open float64
}

// New returns an empty federation. M must be free of pointers, slices, maps
// and strings, so that messages can be ordered and share no memory.
func New[M any]() (*Federation[M], error) {
	order, err := newOrder[M]()
	if err != nil {
		return nil, err
	}
	return &Federation[M]{order: order, byName: map[string]*Federate[M]{}}, nil
}

// Member says how a federate takes part.
type Member struct {
	// Name is the address of the federate.
	Name string
	// Regulating lets it send, and so makes constrained federates wait for it.
	Regulating bool
	// Constrained lets it receive, and so makes it wait for regulating federates.
	Constrained bool
	// Lookahead is the least delay from its logical time to a message it sends.
	Lookahead float64
}

// Join adds a federate. Its logical time is zero or, if the federation is under
// way, the latest time granted to a constrained federate. A regulating federate
// holds the others back until it advances or resigns.
func (x *Federation[M]) Join(ctx context.Context, m Member) (*Federate[M], error) {
	if err := ctx.Err(); err != nil {
		return nil, fmt.Errorf("federate %q: join: %w", m.Name, err)
	}
	if m.Name == "" {
		return nil, broke(m.Name, RuleName, "join with no name")
	}
	if !validTime(m.Lookahead) {
		return nil, broke(m.Name, RuleValue, "join with lookahead %v", m.Lookahead)
	}
	if m.Lookahead != 0 && !m.Regulating {
		return nil, broke(m.Name, RuleRegulating, "join with lookahead %v", m.Lookahead)
	}

	x.mu.Lock()
	defer x.mu.Unlock()
	if old := x.byName[m.Name]; old != nil && !old.resigned {
		return nil, broke(m.Name, RuleName, "join under a name that is taken")
	}
	if x.open == never {
		return nil, broke(m.Name, RuleForward, "join after the federation reached the end of time")
	}
	f := &Federate[M]{
		federation: x,
		member:     m,
		clock:      clock{now: x.granted, lookahead: m.Lookahead, floor: x.open},
	}
	f.clock.promise()
	x.members = append(x.members, f)
	x.byName[m.Name] = f
	return f, nil
}

// Resign leaves the federation, so that nobody waits for f any longer. What f
// has sent is still delivered; what was sent to it is discarded. Resign never
// blocks and cannot fail, so it takes no context, and a second call does
// nothing. It may be called from any goroutine, and ends a pending request.
func (f *Federate[M]) Resign() {
	x := f.federation
	x.mu.Lock()
	defer x.mu.Unlock()
	if f.resigned {
		return
	}
	f.resigned, f.inbox = true, nil
	if f.waiting() {
		f.request.answer(Grant[M]{}, broke(f.member.Name, RuleJoined, "resigned during %s", f.request))
	}
	x.members = slices.DeleteFunc(x.members, func(m *Federate[M]) bool { return m == f })
	x.grantDue()
}
