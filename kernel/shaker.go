package kernel

import "github.com/hindsight-pdes/hindsight/gvt"

// A shaker is one worker's part of the seeded scheduler. It does to the worker what a
// loaded machine and a slow network could, only more often.
type shaker[M any] struct {
	rand    Rand
	asleep  int        // rounds left to stall
	delayed []batch[M] // by receiving worker
}

// stalls reports whether the worker does nothing this round.
func (s *shaker[M]) stalls() bool {
	if s.asleep == 0 && s.rand.Bernoulli(0.1) {
		s.asleep = 1 + s.rand.IntN(4)
	}
	if s.asleep == 0 {
		return false
	}
	s.asleep--
	return true
}

// share cuts a budget short.
func (s *shaker[M]) share(budget int) int { return min(budget, 1<<s.rand.IntN(8)) }

// turns leaves out one LP in eight of a block.
func (s *shaker[M]) turns() (among uint64) {
	for range 3 {
		among |= s.rand.Uint64()
	}
	return among
}

// delay holds some batches back from this round's post, and returns their earliest stamp.
func (s *shaker[M]) delay(w *worker[M]) Stamp {
	earliest := gvt.Never()
	for i := range w.out {
		if out := &w.out[i]; len(out.messages)+len(out.notes) > 0 && s.rand.Bernoulli(0.4) {
			earliest = earliest.Min(out.earliest())
			*out, s.delayed[i] = s.delayed[i], *out
			w.tally.busy = true
		}
	}
	return earliest
}

// resume makes the delayed batches the start of the next, which keeps their order.
func (s *shaker[M]) resume(out []batch[M]) {
	for i := range out {
		out[i], s.delayed[i] = s.delayed[i], out[i]
	}
}
