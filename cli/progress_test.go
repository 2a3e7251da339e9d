package cli

import (
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestProgressLine(t *testing.T) {
	assert.Equal(t, "time 125 of 200 (25%), 2.5 million events/s, 6s left", progressLine(100, 125, 200, 5e6, 2*time.Second))
	assert.Equal(t, "time 0 of 200 (0%), 0 events/s", progressLine(0, 0, 200, 0, time.Second))
	assert.Equal(t, "time 7, 1,500 events/s", progressLine(0, 7, math.Inf(1), 1500, time.Second))
}

func TestProgressOverwritesAndErasesItsLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		stop := showProgress(&out, 0, 10, func() (float64, uint64) { return 5, 100 })
		time.Sleep(progressInterval * 5 / 2)
		stop()
		assert.Regexp(t, `^(\rtime 5 of 10 [^\r\n]+){2}\r +\r$`, out.String())
	})
}

func TestDefaultWorkersDoNotOversubscribe(t *testing.T) {
	assert.Equal(t, 4, workersFor([]seat{{"a", "0-7", 8}, {"a", "0-7", 8}}), "unbound")
	assert.Equal(t, 4, workersFor([]seat{{"a", "0-3", 4}, {"a", "4-7", 4}}), "bound")
	assert.Equal(t, 2, workersFor([]seat{{"a", "0-7", 8}, {"b", "0-1", 2}}), "unequal hosts")
	assert.Equal(t, 1, workersFor([]seat{{"a", "0", 1}, {"a", "0", 1}}), "more ranks than cores")
}
