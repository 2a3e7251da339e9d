package queue

import "math"

// A Calendar holds messages for many LPs, and gives them back in the order of their times. It
// is a calendar queue in which a day's messages are sorted only when that day comes.
//
// It does only what it can do fast. It declines a message for today or beyond its year, gives up
// the surplus of a crowded day, and cannot order times that are nearly equal. All those belong
// in the LPs' inboxes, so a poor choice of day costs little.
type Calendar[M any] struct {
	days    []int32 // the first node of each, or 0
	nodes   []node[M]
	free    int32
	waiting int // messages in days

	origin, rate float64 // day 0 begins at origin, and rate days make a unit of time
	today        int
	// tomorrow and yearEnd are the first days that Add takes and declines.
	tomorrow, yearEnd float64
	// Idle is the number of empty days passed.
	Idle int

	// Today's messages, and their order: each one's time with its slot in the lowest bits.
	slots [DaySize]Letter[M]
	order [DaySize + 1]uint64
	next  uint
}

// DaySize is the most messages that a Calendar sorts for one day.
const DaySize = 8

// A Letter is a message and its LP.
type Letter[M any] struct {
	Event Event[M]
	LP    int32
}

type node[M any] struct {
	event    Event[M]
	lp, next int32
}

// Reset makes an empty calendar start at a time, with a power of two of days.
func (c *Calendar[M]) Reset(origin, rate float64, days int) {
	if len(c.days) != days {
		c.days = make([]int32, days)
	}
	c.nodes, c.free, c.origin, c.rate, c.Idle = append(c.nodes[:0], node[M]{}), 0, origin, rate, 0
	c.today, c.tomorrow, c.yearEnd = 0, 1, float64(days)
	c.next, c.order[DaySize] = DaySize, neverKey
}

// Len returns the number of messages after today.
func (c *Calendar[M]) Len() int { return c.waiting }

// Add reports whether it takes a message.
func (c *Calendar[M]) Add(lp int32, e Event[M]) bool {
	day := (e.Time - c.origin) * c.rate
	if !(day >= c.tomorrow && day < c.yearEnd) {
		return false
	}
	i := c.free
	if i == 0 {
		if len(c.nodes) == math.MaxInt32 {
			return false
		}
		i, c.nodes = int32(len(c.nodes)), append(c.nodes, node[M]{})
	}
	n, first := &c.nodes[i], &c.days[int(day)&(len(c.days)-1)]
	c.free, n.event, n.lp, n.next, *first = n.next, e, lp, *first, i
	c.waiting++
	return true
}

// Floor returns the bits of a time that no message of today is before, and that the first is
// less than DaySize past. They are those of +Inf if today has no more.
func (c *Calendar[M]) Floor() uint64 { return c.order[c.next] &^ (DaySize - 1) }

// Pop takes today's first message. It is valid until Turn.
func (c *Calendar[M]) Pop() *Letter[M] {
	c.next++
	return &c.slots[c.order[c.next-1]%DaySize]
}

// Turn goes on to the next day that has messages, when today has no more and Len is not 0. It
// returns those that the day keeps, in no order, and passes its surplus on.
func (c *Calendar[M]) Turn(surplus func(lp int32, e Event[M])) []Letter[M] {
	mask, day := len(c.days)-1, c.today+1
	for c.days[day&mask] == 0 {
		day++
	}
	c.Idle += day - c.today - 1
	c.today, c.tomorrow, c.yearEnd = day, float64(day+1), float64(day+len(c.days))
	c.next, c.order = 0, [...]uint64{neverKey, neverKey, neverKey, neverKey, neverKey, neverKey, neverKey, neverKey, neverKey}
	first, kept := &c.days[day&mask], 0
	for i := *first; i != 0; c.waiting-- {
		n := &c.nodes[i]
		if kept < DaySize {
			c.slots[kept], c.order[kept] = Letter[M]{n.event, n.lp}, math.Float64bits(n.event.Time)&^(DaySize-1)|uint64(kept)
			kept++
		} else {
			surplus(n.lp, n.event)
		}
		i, n.next, c.free = n.next, c.free, i
	}
	*first = 0
	sortDay((*[DaySize]uint64)(c.order[:]))
	return c.slots[:kept]
}

// sortDay is a sorting network, which has no branch to mispredict.
func sortDay(keys *[DaySize]uint64) {
	order := func(a, b uint64) (uint64, uint64) { return min(a, b), max(a, b) }
	a, c := order(keys[0], keys[2])
	b, d := order(keys[1], keys[3])
	e, g := order(keys[4], keys[6])
	f, h := order(keys[5], keys[7])
	a, e = order(a, e)
	b, f = order(b, f)
	c, g = order(c, g)
	d, h = order(d, h)
	a, b = order(a, b)
	c, d = order(c, d)
	e, f = order(e, f)
	g, h = order(g, h)
	c, e = order(c, e)
	d, f = order(d, f)
	b, e = order(b, e)
	d, g = order(d, g)
	b, c = order(b, c)
	d, e = order(d, e)
	f, g = order(f, g)
	keys[0], keys[1], keys[2], keys[3], keys[4], keys[5], keys[6], keys[7] = a, b, c, d, e, f, g, h
}

// Drain takes out all messages, in no order.
func (c *Calendar[M]) Drain(to func(lp int32, e Event[M])) {
	for c.Floor() != neverKey {
		letter := c.Pop()
		to(letter.LP, letter.Event)
	}
	for day := 0; c.waiting > 0; day++ {
		for ; c.days[day] != 0; c.waiting-- {
			n := &c.nodes[c.days[day]]
			c.days[day] = n.next
			to(n.lp, n.event)
		}
	}
}
