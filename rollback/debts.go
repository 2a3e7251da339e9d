package rollback

import (
	"slices"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/queue"
)

// A Debt is a message that is out although the event that sent it was undone.
type Debt[M any] struct {
	Cause gvt.Stamp
	Send  Send[M]
}

// Debts make a replay silent. An event that runs again and sends the same
// message settles the debt instead; a debt that the LP passes unsettled has to
// be cancelled.
type Debts[M any] struct {
	stack []Debt[M] // the earliest cause is on top
}

// Empty reports whether nothing is owed.
func (d *Debts[M]) Empty() bool { return len(d.stack) == 0 }

// Add records a debt whose cause is no later than any other's.
func (d *Debts[M]) Add(cause gvt.Stamp, send *Send[M]) {
	d.stack = append(d.stack, Debt[M]{cause, *send})
}

// Settle reports whether send, made at now, is already out. If so it takes over
// the flags with which it went out.
func (d *Debts[M]) Settle(order *queue.Pool[M], now gvt.Stamp, send *Send[M]) bool {
	for i := len(d.stack) - 1; i >= 0 && !now.Before(d.stack[i].Cause); i-- {
		if owed := &d.stack[i].Send; owed.To == send.To && order.Compare(&owed.Event, &send.Event) == 0 {
			send.Event.Flags = owed.Event.Flags
			d.stack = slices.Delete(d.stack, i, i+1)
			return true
		}
	}
	return false
}

// Overdue removes and returns a debt whose cause lies before next.
func (d *Debts[M]) Overdue(next gvt.Stamp) (debt Debt[M], found bool) {
	top := len(d.stack) - 1
	if top < 0 || !d.stack[top].Cause.Before(next) {
		return debt, false
	}
	debt, d.stack = d.stack[top], d.stack[:top]
	return debt, true
}
