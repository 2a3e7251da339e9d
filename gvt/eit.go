package gvt

// EIT is an LP's earliest input time: the least promise of its incoming links.
// The zero EIT has one link, which has promised nothing yet.
type EIT struct {
	bound Stamp
	fan   *fanIn // nil for at most one link, which then writes bound directly
}

type fanIn struct {
	promises []Stamp
	stale    bool // a promise that was the least has risen
}

// Reset gives e that many links and forgets their promises.
func (e *EIT) Reset(links int) {
	e.bound = Stamp{}
	switch {
	case links == 0:
		e.bound = Never()
	case links > 1 && e.fan == nil:
		e.fan = &fanIn{promises: make([]Stamp, links)}
	case links > 1:
		clear(e.fan.promises)
	}
}

// Raise records that nothing will arrive on a link before promise.
func (e *EIT) Raise(link int32, promise Stamp) {
	f := e.fan
	if f == nil {
		e.bound = promise
		return
	}
	f.stale = f.stale || f.promises[link] == e.bound
	f.promises[link] = promise
}

// Bound returns the earliest stamp at which a message can still arrive.
func (e *EIT) Bound() Stamp {
	if e.fan != nil {
		e.refresh()
	}
	return e.bound
}

func (e *EIT) refresh() {
	if !e.fan.stale {
		return
	}
	least := Never()
	for _, promise := range e.fan.promises {
		least = least.Min(promise)
	}
	e.bound, e.fan.stale = least, false
}

// Promise returns what one link has promised.
func (e *EIT) Promise(link int32) Stamp {
	if e.fan == nil {
		return e.bound
	}
	return e.fan.promises[link]
}

// Promise returns the earliest stamp of any message from an LP whose inputs are
// bounded by bound and whose earliest pending event is next. The LP's clock
// plays no part: under lookback it may yet handle a straggler and send from
// there.
func Promise(bound, next Stamp, lookahead float64) Stamp {
	if next.Before(bound) {
		bound = next
	} else if lookahead == 0 {
		// One step more would be true too, but would creep round a cycle for ever.
		return bound
	}
	return bound.After(lookahead)
}
