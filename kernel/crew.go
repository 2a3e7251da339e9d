package kernel

import "time"

// A crew decides how many threads step the workers. When rounds are thin, or another
// program has the cores, one thread is done sooner than several can meet. Only the clock
// can tell, so it tries the other choice now and then. Workers do the same on any thread,
// so nothing but the speed depends on it.
type crew struct {
	most    int
	folded  bool // one thread is the faster choice so far
	probing bool // this stint tries the other
	// rate is the last stint's of that choice, in work a second.
	rate   float64
	length time.Duration
	// The stint so far. It may span many short calls of Run.
	work, rounds uint64
	elapsed      time.Duration
}

const (
	roundWork = 16 // the cost of a round, in events
	firstWork = 1 << 14
	// Rounds with this much work for each thread are always worth sharing.
	ampleWork = 1 << 10

	probeLength   = 2 * time.Millisecond
	shortestShift = 16 * time.Millisecond
	longestShift  = 256 * time.Millisecond
	// foldGain is how much faster one thread has to be, so that noise does not decide.
	foldGain = 1.1
)

// next returns the threads of this stint, and the work that is left of it.
func (c *crew) next() (threads int, work uint64) {
	length, threads := c.length, c.most
	if c.probing {
		length = probeLength
	}
	if c.folded != c.probing {
		threads = 1
	}
	if c.rate == 0 {
		return threads, firstWork - c.work
	}
	return threads, uint64(c.rate*length.Seconds()) + 1 - c.work
}

func (c *crew) observe(work, rounds uint64, elapsed time.Duration) {
	_, left := c.next()
	if c.work, c.rounds, c.elapsed = c.work+work, c.rounds+rounds, c.elapsed+elapsed; work < left {
		return
	}
	rate, thin := float64(c.work)/max(c.elapsed, time.Microsecond).Seconds(), c.work < c.rounds*ampleWork*uint64(c.most)
	c.work, c.rounds, c.elapsed = 0, 0, 0
	switch {
	case !c.probing:
		c.rate, c.length = rate, min(max(2*c.length, shortestShift), longestShift)
		c.probing = c.most > 1 && (c.folded || thin)
	case c.folded && rate*foldGain > c.rate, !c.folded && rate > c.rate*foldGain:
		c.folded, c.probing, c.rate, c.length = !c.folded, false, rate, shortestShift/4
	default:
		c.probing = false
	}
}
