package kernel_test

import (
	"context"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight-pdes/hindsight/kernel"
)

// ticker wakes at first and then every period, and calls tick if it is not nil.
func ticker(first, period float64, tick func(*cue)) script {
	return script{init: func(ctx *cue, _ *int) { ctx.SetTimer(first) }, wake: func(ctx *cue, _ *int) {
		if ctx.SetTimer(period); tick != nil {
			tick(ctx)
		}
	}}
}

func addUniversal(m *stage, n int, s script) {
	s.lb = infinite
	kernel.Add(m, "universal", n, func(int) universalPuppet { return universalPuppet{puppet{script: &s}} })
}

func runUntil(ctx context.Context, t *testing.T, m *stage, config kernel.Config, until float64) *kernel.Simulation[int] {
	t.Helper()
	sim, err := kernel.New(m, config)
	require.NoError(t, err)
	_, err = sim.Run(ctx, until)
	require.NoError(t, err, "%+v", config)
	return sim
}

func TestAFullSpillCapDoesNotHideTheEarliestEvent(t *testing.T) {
	m := cast(ticker(0.3, 0.3, nil))
	addUniversal(m, 50, ticker(1, 1, nil))
	config := kernel.Config{Mode: kernel.LBGVT, Workers: 1, Select: kernel.SelectMinLB, Memory: 4096, SpillLimit: 1}
	assert.Equal(t, uint64(50*99+333), runUntil(t.Context(), t, m, config, 100).Stats().Committed)
}

func TestAUniversalLPMayPromiseOrder(t *testing.T) {
	m := cast(ticker(1, 1, func(ctx *cue) { ctx.Send(3, 0.25, 1) }), ticker(1, 1, func(ctx *cue) { ctx.Send(3, 5.5, 2) }), script{})
	addUniversal(m, 1, script{handle: relay(2, 1)})
	m.LinkGroups(m.All().Slice(0, 2, 1), m.All().Slice(3, 4, 1), kernel.Link{})
	m.Link(3, 2, kernel.Link{Ordered: true})
	digests, undos := map[uint64]bool{}, uint64(0)
	for _, config := range everyMode() {
		config.Digest = true
		sim := runUntil(t.Context(), t, m, config, 100)
		digests[sim.Digest()] = true
		undos += sim.Stats().LocalUndos
	}
	assert.Len(t, digests, 1)
	assert.Positive(t, undos)
}

func TestAQuietSpellDoesNotLetASourceRunAway(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	busy := ticker(1000, 0.01, func(ctx *cue) {
		if ctx.Now().Time > 1001 {
			cancel()
		}
	})
	m := cast(script{init: at(1)}, busy, busy, ticker(1000, 1000, func(ctx *cue) { ctx.Send(1, 0, 0) }))
	m.Link(3, 1, kernel.Link{})
	sim := runUntil(ctx, t, m, kernel.Config{Mode: kernel.LBEIT, Workers: 2, ScheduleSeed: 1}, math.Inf(1))
	assert.Less(t, sim.Now(), 1500.0)
}

func TestOnlySelectAllLetsATimerPassAMessage(t *testing.T) {
	receiver := ticker(1.5, 1, nil)
	receiver.lb = infinite
	m := cast(ticker(1, 1, func(ctx *cue) { ctx.Send(1, 0.25, 0) }), receiver)
	for _, selection := range []kernel.Selection{kernel.SelectAll, kernel.SelectEarliest} {
		sim := runUntil(t.Context(), t, m, kernel.Config{Mode: kernel.LBGVT, Select: selection, Workers: 1}, 100)
		assert.Equal(t, selection == kernel.SelectAll, sim.Stats().Lookbacks > 0)
	}
}

func TestInputAtTimeZeroIsBoundByLookaheadSetInInit(t *testing.T) {
	m := cast(script{init: func(ctx *cue, _ *int) { ctx.SetLookahead(5) }, handle: relay(1, 1)}, script{})
	for _, config := range everyMode() {
		sim := runUntil(t.Context(), t, m, config, 0)
		require.NoError(t, sim.Inject(0, 0, 1))
		require.ErrorContains(t, sim.Inject(2, 0, 1), "the model has 2")
		require.ErrorContains(t, sim.Inject(0, -1, 1), "already at 0")
		_, err := sim.Run(t.Context(), 10)
		require.ErrorContains(t, err, "broke its lookahead")
	}
}

func TestCreepingNullMessagesCanBeInterrupted(t *testing.T) {
	m := cast(ticker(1e12, 1, nil), script{})
	m.Lookahead(m.All(), 1)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	config := kernel.Config{Mode: kernel.NullMessage, Deadlock: kernel.DeadlockNullsOnly, Workers: 1, Observe: func(o kernel.Observation) {
		if o.Round > 100 {
			cancel()
		}
	}}
	assert.Greater(t, runUntil(ctx, t, m, config, math.Inf(1)).Stats().NullMessages, uint64(100))
}

func TestASinksPanicEndsEveryRank(t *testing.T) {
	onRanks(2, func(cluster kernel.Cluster) {
		m := cast(ticker(1, 1, func(ctx *cue) { ctx.Emit(1) }), ticker(1, 1, nil))
		m.Output = func(kernel.Output[int]) error { panic("no room") }
		sim, err := kernel.New(m, kernel.Config{Workers: 1, Cluster: cluster})
		if assert.NoError(t, err) {
			_, err = sim.Run(t.Context(), 100)
			assert.ErrorContains(t, err, "no room")
		}
	})
}

func TestHybridRunsAModelWithNoParallelismInStampOrder(t *testing.T) {
	m := cast(script{init: at(1), handle: relay(1, 1)}, script{handle: relay(0, 1)})
	rounds := func(mode kernel.Mode) uint64 {
		return runUntil(t.Context(), t, m, kernel.Config{Mode: mode, Workers: 1}, 50_000).Stats().GVTRounds
	}
	assert.Less(t, 10*rounds(kernel.Hybrid), rounds(kernel.LBEIT))
}

func TestAnObserversPanicEndsEvenAnEndlessEvent(t *testing.T) {
	torrent := script{init: at(1), handle: func(ctx *cue, _ *int, _ int) {
		for range 1000 {
			ctx.Send(1, 1, 0)
		}
	}}
	for _, config := range everyMode() {
		sent := 0
		config.Workers, config.Observe = 1, func(o kernel.Observation) {
			if o.Activity == kernel.Sent && o.Peer == 1 {
				sent++
				panic("enough")
			}
		}
		_, _, err := play(t, cast(torrent, script{}), config)
		require.ErrorContains(t, err, "panic outside any event: enough")
		require.Equal(t, 1, sent)
	}
}
