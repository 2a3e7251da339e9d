package gvt

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAfter(t *testing.T) {
	assert.Equal(t, Stamp{Time: 3}, Stamp{1, 4}.After(2))
	assert.Equal(t, Stamp{1, 5}, Stamp{1, 4}.After(0))
	assert.Equal(t, Stamp{1e16, 1}, Stamp{Time: 1e16}.After(0.5))
}

func TestMaxIsTheLater(t *testing.T) {
	stamps := []Stamp{{-1, 2}, {}, {0, 1}, {1, 0}, {1, 3}, {2, 1}, Never()}
	for i, earlier := range stamps {
		for _, later := range stamps[i:] {
			assert.Equal(t, later, earlier.Max(later))
			assert.Equal(t, later, later.Max(earlier))
		}
		assert.True(t, math.IsNaN(Stamp{Time: math.NaN()}.Max(earlier).Time), "a mistake stays visible")
	}
}

func TestTheFloorPassesGVTUnlessAMessageIsDelayedThere(t *testing.T) {
	total, other := Idle(), Idle()
	total.Pending, total.Output, total.Lookahead = Stamp{Time: 5}, Stamp{Time: 8}, 3
	other.Posted, other.Lookahead = Stamp{Time: 4}, 2
	total.Merge(&other)
	assert.Equal(t, Stamp{Time: 4}, total.GVT())
	assert.Equal(t, Stamp{4, 1}, total.Floor(false))
	assert.Equal(t, Stamp{Time: 6}, total.Floor(true))

	other.Delayed = Stamp{Time: 3}
	total.Merge(&other)
	assert.Equal(t, Stamp{Time: 3}, total.GVT())
	assert.Equal(t, Stamp{Time: 3}, total.Floor(true))
}

func TestEITIsTheLeastPromise(t *testing.T) {
	var eit EIT
	eit.Reset(0)
	assert.Equal(t, Never(), eit.Bound())
	eit.Reset(2)
	eit.Raise(0, Stamp{Time: 7})
	assert.Equal(t, Stamp{}, eit.Bound())
	eit.Raise(1, Stamp{Time: 5})
	assert.Equal(t, Stamp{Time: 5}, eit.Bound())
	eit.Raise(1, Stamp{Time: 9})
	assert.Equal(t, Stamp{Time: 7}, eit.Bound())
}

func TestAPromiseWithNoLookaheadDoesNotCreep(t *testing.T) {
	assert.Equal(t, Stamp{Time: 5}, Promise(Stamp{Time: 5}, Never(), 0))
	assert.Equal(t, Stamp{4, 1}, Promise(Stamp{Time: 5}, Stamp{Time: 4}, 0))
	assert.Equal(t, Stamp{Time: 7}, Promise(Stamp{Time: 5}, Stamp{Time: 20}, 2))
}
