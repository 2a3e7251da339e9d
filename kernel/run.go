package kernel

import (
	"cmp"
	"context"
	"math"
	"runtime"
	"runtime/pprof"
	"strconv"
	"sync"
	"time"

	"github.com/hindsight-pdes/hindsight/internal/barrier"
	"github.com/hindsight-pdes/hindsight/internal/pad"
	"github.com/hindsight-pdes/hindsight/internal/spill"
)

// run drives the workers through the rounds of one Run.
func (s *Simulation[M]) run(ctx context.Context, until float64) error {
	store, err := spill.NewStore(s.spill)
	if err = s.agree(err); err != nil {
		if store != nil {
			err = cmp.Or(err, store.Close())
		}
		return err
	}
	for i, w := range s.workers {
		w.history.Log = store.Log(i)
	}
	s.pace.start(s.now, until)
	unwatch := s.watch(ctx)
	err = s.runThreads(ctx)
	unwatch()

	used := store.Stats()
	s.spilled.PeakHistoryBytes = max(s.spilled.PeakHistoryBytes, used.PeakBytes)
	s.spilled.add(&Stats{SpilledBytes: used.SpilledBytes, SpillReads: used.Reads, SpillCacheHits: used.CacheHits})
	for _, w := range s.workers {
		w.history.Log = nil
	}
	if closeErr := store.Close(); err == nil {
		return s.conclude(closeErr)
	}
	return err
}

// watch raises the stop flag when ctx ends, until the returned function is called.
func (s *Simulation[M]) watch(ctx context.Context) (unwatch func()) {
	if s.stop.Store(0); ctx.Err() != nil {
		s.stop.Store(1)
	}
	raised := make(chan struct{})
	cancel := context.AfterFunc(ctx, func() {
		s.stop.Store(1)
		close(raised)
	})
	return func() {
		if !cancel() {
			<-raised // or it could stop the next Run
		}
	}
}

// A thread steps some of the workers. There are never more threads than cores, so
// extra workers cost no context switches.
type thread[M any] struct {
	sim     *Simulation[M]
	workers []*worker[M]
	labels  []context.Context
	leads   bool // it talks to the cluster and the sinks
	hints   bool // it has one worker, whose posts other threads read
	barrier barrier.Waiter
	pace    pace
	total   report
}

// runThreads returns an error only if the rounds could not be kept up.
func (s *Simulation[M]) runThreads(ctx context.Context) error {
	if s.crew.most = min(len(s.workers), runtime.GOMAXPROCS(0)); s.config.ScheduleSeed != 0 {
		s.crew.most = 1
	}
	for s.pace.phase != finished {
		threads, work := s.crew.next()
		start, before := time.Now(), s.pace
		if before.inOrder {
			threads, work = 1, math.MaxUint64-before.work
		}
		if err := s.runStint(ctx, threads, before.work+work); err != nil {
			return err
		}
		if !before.inOrder {
			s.crew.observe(s.pace.work-before.work, s.pace.round-before.round, time.Since(start))
		}
	}
	return nil
}

// runStint runs rounds on n threads until that much work is done, or the rounds change to
// or from stamp order, which has work for only one.
func (s *Simulation[M]) runStint(ctx context.Context, n int, work uint64) error {
	meeting := barrier.New(n)
	threads, errs := make([]*thread[M], n), make([]error, n)
	var running sync.WaitGroup
	for i := range threads {
		t := pad.New[thread[M]]()
		*t = thread[M]{sim: s, leads: i == 0, barrier: meeting.Waiter(), pace: s.pace}
		t.workers = s.workers[i*len(s.workers)/n : (i+1)*len(s.workers)/n]
		t.hints = n > 1 && len(t.workers) == 1
		for _, w := range t.workers {
			t.labels = append(t.labels, pprof.WithLabels(ctx, pprof.Labels("worker", strconv.Itoa(int(w.id)), "mode", string(s.config.Mode))))
		}
		threads[i] = t
		running.Go(func() {
			errs[i] = errGoexit
			defer func() {
				if recovered := recover(); recovered != nil {
					errs[i] = strayPanic(recovered)
				}
				if errs[i] != nil {
					meeting.Break()
				}
			}()
			errs[i] = t.run(ctx, work)
		})
	}
	running.Wait()
	s.pace = threads[0].pace
	return cmp.Or(errs...)
}

func (t *thread[M]) run(ctx context.Context, work uint64) error {
	s, p := t.sim, &t.pace
	pprof.SetGoroutineLabels(t.labels[0])
	for inOrder := p.inOrder; p.phase != finished && p.work < work && p.inOrder == inOrder; {
		if t.step(); t.hints {
			t.workers[0].reclaimPost()
		}
		if !t.barrier.Wait() {
			return nil
		}
		posts := s.posts[p.round%2]
		if s.config.Cluster != nil {
			if t.leads {
				if err := s.exchangePosts(posts); err != nil {
					return err
				}
			}
			if !t.barrier.Wait() {
				return nil
			}
		}
		if t.hints {
			t.workers[0].expectPosts()
		}
		t.total = posts[0].report
		for _, from := range posts[1:] {
			t.total.merge(&from.report)
		}
		p.advance(&t.total)
		if t.leads {
			t.publish(ctx, posts)
		}
	}
	return nil
}

func (t *thread[M]) step() {
	next := &t.pace.plan
	if next.inOrder && next.phase == working {
		t.sim.stepInOrder(next)
		return
	}
	for i, w := range t.workers {
		if len(t.workers) > 1 {
			pprof.SetGoroutineLabels(t.labels[i])
		}
		w.step(next)
	}
}

// publish tells the outside what the round has committed.
func (t *thread[M]) publish(ctx context.Context, posts []*post[M]) {
	s, w := t.sim, t.workers[0]
	if w.id == 0 && w.fault == nil && (s.model.Output != nil || s.model.Trace != nil) {
		w.fault = s.deliver(posts)
	}
	if t.total.events > 64 || t.pace.round%64 == 0 || t.pace.phase != working {
		s.progress.time.Store(math.Float64bits(t.pace.committed.Time))
		s.progress.events.Store(t.pace.net)
	}
	// A seeded run must stop at the same point every time, if it cancels itself.
	if w.shaker != nil && ctx.Err() != nil {
		s.stop.Store(1)
	}
}

// totals is what the processes add up at the end of a Run.
type totals struct {
	Stats  Stats
	Digest uint64
}

// conclude sums the workers' counters and picks the error to report.
func (s *Simulation[M]) conclude(err error) error {
	s.totals = totals{Stats: s.spilled}
	var failure *ModelError
	for _, w := range s.workers {
		s.totals.Stats.add(&w.stats)
		s.totals.Digest += w.digest
		err = cmp.Or(w.fault, err)
		if w.failure != nil && w.failure.before(failure) {
			failure = w.failure
		}
	}
	if s.config.Cluster != nil {
		failure, err = s.concludeCluster(failure, err)
	}
	if err != nil || failure == nil {
		return err
	}
	failure.Name = s.model.Name(failure.LP)
	return failure
}
