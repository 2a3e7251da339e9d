package federation

import "math"

var never = math.Inf(1)

// after turns "later than t" into "at or after", so that every bound in this
// package is inclusive: a message can still be stamped exactly at it.
func after(t float64) float64 { return math.Nextafter(t, never) }

func validTime(t float64) bool { return t >= 0 && t < never }

// clock is a federate's logical time and what it has promised.
type clock struct {
	now       float64
	lookahead float64 // as last asked for; a decrease may not be in force yet
	// floor is the least timestamp the federate may send. It never falls, which
	// is all it takes to make a decrease of lookahead gradual.
	floor float64
}

// floorAt is the floor that a grant to t would leave.
func (c *clock) floorAt(t float64, available bool) float64 {
	floor := max(c.floor, t+c.lookahead)
	if !available {
		floor = max(floor, after(t))
	}
	return floor
}

func (c *clock) advance(t float64, available bool) {
	c.now, c.floor = t, c.floorAt(t, available)
}

// promise puts an increase of lookahead into force.
func (c *clock) promise() { c.floor = max(c.floor, c.now+c.lookahead) }

// decreasing reports whether an earlier, larger lookahead still binds.
func (c *clock) decreasing() bool { return c.floor > max(c.now+c.lookahead, after(c.now)) }
