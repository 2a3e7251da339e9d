package kernel

import (
	"math"
	"math/bits"
	"unsafe"

	"github.com/hindsight-pdes/hindsight/internal/queue"
)

// A calendar is the sequential mode's short cut. A message that it takes waits there, and not in
// an inbox, which spares it the ranking. If in the end it is the earliest event beyond doubt, it
// runs at once. At a tie, or for an LP that needs care, it goes to the inbox after all.
type calendar[M any] struct {
	queue.Calendar[M]
	open bool
	// The epoch so far. The calendar is fitted to each for the next.
	start       float64
	events, end uint64
	// Of its messages, how many ran at once and how many went to an inbox.
	ran, passed uint64
	rests       uint64 // epochs that it is yet to stay closed
	rate        float64
	days        int
}

const (
	eventsPerDay = queue.DaySize / 2
	// daysPerEvent is how much of a new calendar one event pays for.
	daysPerEvent = 8
	// restEpochs is how long a calendar that has not paid stays closed.
	restEpochs = 8
)

func (w *worker[M]) passOn(lp int32, event queue.Event[M]) {
	w.calendar.passed++
	w.deliver(&w.lps[lp], event)
}

// runCalendar goes on until an event of the ranking is strictly earlier than all in the calendar.
func (w *worker[M]) runCalendar() {
	c, list := &w.ctx, &w.calendar
	for {
		floor := ticks(list.Floor())
		if floor == neverTicks {
			if list.Len() == 0 {
				return
			}
			if list.Idle > list.days+2*int(list.events+w.tally.events) {
				w.closeCalendar() // its days have become far too short
				return
			}
			for _, letter := range list.Turn(w.passOn) {
				p := &w.lps[letter.LP]
				fetch(uintptr(p.state), uintptr(p.state)+64, uintptr(unsafe.Pointer(p.express)), uintptr(unsafe.Pointer(&p.Last)))
			}
			continue
		}
		rival, _ := w.first()
		if ticksOf(rival.Time) < floor {
			return
		}
		letter := list.Pop()
		p, time := &w.lps[letter.LP], *ticksAt(&letter.Event.Time)
		tied := ticksOf(rival.Time) <= time || ticks(list.Floor()) == floor
		if tied || time >= w.ceiling || w.quota == 0 || w.interrupted() || p.careful || p.extra != nil {
			w.passOn(letter.LP, letter.Event)
			continue
		}
		w.quota--
		w.tally.events++
		list.ran++
		c.lp, c.event, w.latest = p, letter.Event, letter.Event.Time
		p.Clock, p.Last, p.HasLast = c.Now(), c.event.Message, true
		timer := p.Timer
		on(p.kind.safeHandler, p.state).Handle(c, c.event.Message)
		if p.Timer != timer {
			w.ranking.Set(p.index, p.next())
		}
	}
}

// endListedRound ends a round of the sequential mode, with the earliest event in the ranking.
func (w *worker[M]) endListedRound() {
	list, full := &w.calendar, w.quota == 0
	if list.events += w.tally.events; full && list.events >= list.end && !w.observed {
		w.fitCalendar()
	}
	if w.quota = 0; list.open {
		w.rankTouched()
		w.runCalendar()
	}
}

func (w *worker[M]) fitCalendar() {
	list := &w.calendar
	rate := float64(list.events) / eventsPerDay / (w.latest - list.start)
	// The seeded scheduler is for small models, so it has short epochs and lets no calendar rest.
	shaken := w.sim.config.ScheduleSeed != 0
	switch {
	case list.open && !shaken && (list.passed > list.ran || 8*(list.ran+uint64(list.Len())) < list.events):
		w.closeCalendar()
		list.rests = restEpochs
	case list.rests > 0:
		list.rests--
	case !list.open || rate > 1.5*list.rate || 1.5*rate < list.rate || list.Len() > 2*list.days:
		w.closeCalendar()
		list.rate, list.days = rate, w.daysNeeded()
		if rate > 0 && rate <= math.MaxFloat64 && (shaken || list.days <= daysPerEvent*int(list.events)) {
			list.open, w.ctx.diverted = true, true
			list.Reset(w.latest, rate, list.days)
		}
	}
	w.listed += list.ran
	list.start, list.events, list.ran, list.passed, list.Idle = w.latest, 0, 0, 0, 0
	if !shaken {
		// An epoch is long enough to pay for a new start.
		list.end = uint64(list.days/daysPerEvent + list.Len() + len(w.lps))
	}
}

// daysNeeded makes the year a few times as long as the mean wait of a message.
func (w *worker[M]) daysNeeded() int {
	pending := uint(64)
	for i := range w.lps {
		pending += uint(w.lps[i].inbox.Len())
	}
	return 1 << bits.Len(pending)
}

// closeCalendar moves all its messages to their inboxes.
func (w *worker[M]) closeCalendar() {
	if w.calendar.open {
		w.calendar.open, w.ctx.diverted = false, false
		w.calendar.Drain(w.passOn)
	}
}
