package kernel

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestTheCrewSettlesOnTheFasterChoice(t *testing.T) {
	c := crew{most: 2}
	// shareOfOne plays 100 stints at the given cost of an event on one and two threads.
	shareOfOne := func(workPerRound uint64, costs ...time.Duration) float64 {
		var done [2]float64
		for range 100 {
			threads, work := c.next()
			done[threads-1] += float64(work)
			c.observe(work, work/workPerRound+1, time.Duration(work)*costs[threads-1])
		}
		return done[0] / (done[0] + done[1])
	}
	assert.Zero(t, shareOfOne(100_000, 50, 100), "ample rounds are never folded")
	assert.Greater(t, shareOfOne(20, 50, 200), 0.9)
	assert.Less(t, shareOfOne(20, 50, 30), 0.1)
}
