package queue

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// A network that sorts every list of zeros and ones sorts all lists.
func TestSortDaySortsEveryListOfBits(t *testing.T) {
	for pattern := range uint64(1 << DaySize) {
		var keys [DaySize]uint64
		for i := range keys {
			keys[i] = pattern >> i & 1
		}
		want := slices.Sorted(slices.Values(keys[:]))
		sortDay(&keys)
		require.Equal(t, want, keys[:])
	}
}

func TestACalendarLosesNothingAndKeepsToTheOrderOfTime(t *testing.T) {
	var declined, surplus, drained int
	for seed := range uint64(40) {
		r := rand.New(rand.NewPCG(seed, 1))
		var c Calendar[int8]
		now, held := 100.0, map[int32]float64{}
		release := func(count *int) func(int32, Event[int8]) {
			return func(lp int32, e Event[int8]) {
				require.Equal(t, held[lp], e.Time)
				delete(held, lp)
				*count++
			}
		}
		c.Reset(now, math.Exp2(float64(r.IntN(8))), 64)
		for lp := range int32(600) {
			if time := now + r.ExpFloat64(); c.Add(lp, Event[int8]{Time: time}) {
				held[lp] = time
			} else {
				declined++
			}
			if c.Floor() == neverKey && c.Len() > 0 {
				c.Turn(release(&surplus))
			}
			if floor := c.Floor(); floor != neverKey && r.IntN(3) > 0 {
				for _, time := range held {
					require.LessOrEqual(t, floor, key(time))
				}
				letter := c.Pop()
				now = letter.Event.Time
				require.Less(t, key(now)-floor, uint64(DaySize))
				release(new(int))(letter.LP, letter.Event)
			}
		}
		c.Drain(release(&drained))
		require.Empty(t, held)
	}
	require.NotContains(t, []int{declined, surplus, drained}, 0)
}
