package kernel_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight-pdes/hindsight/kernel"
)

func TestTiesAreOrderedByTimerThenContent(t *testing.T) {
	send := func(message int) script {
		return script{init: at(1), handle: func(ctx *cue, _ *int, _ int) { ctx.Send(0, 4, message) }}
	}
	receiver := script{
		init:   func(ctx *cue, _ *int) { ctx.SetTimer(5) },
		wake:   func(ctx *cue, memory *int) { *memory = 9 },
		handle: func(ctx *cue, memory *int, message int) { ctx.Emit(100**memory + message); *memory++ },
	}
	// As bytes, -1 would come last and 256 first.
	requireOutputs(t, cast(receiver, send(256), send(-1), send(2)), "899@5", "1002@5", "1356@5")
}

func TestADelayLostToRoundingTakesAStep(t *testing.T) {
	first := script{init: func(ctx *cue, _ *int) { ctx.Send(0, 1e16, 1) }, handle: relay(1, 0.5)}
	requireOutputs(t, cast(first, script{handle: relay(2, 0)}, script{handle: emit}), "1@1e+16 step 2")
}

func TestARandomStreamMustTravelWithTheMessageUnderLookback(t *testing.T) {
	draws := func(config kernel.Config, carried bool) []string {
		router := script{init: at(10), lb: infinite, handle: func(ctx *cue, drawn *int, message int) {
			stream := message
			if *drawn++; !carried {
				stream = *drawn
			}
			rand := kernel.NewRand(1, uint64(stream))
			ctx.Emit(rand.IntN(1000))
		}}
		outputs, _, err := play(t, cast(router, script{init: at(5), handle: relay(0, 0)}), config)
		require.NoError(t, err)
		return outputs
	}
	sequential := kernel.Config{Mode: kernel.Sequential}
	assert.Equal(t, draws(sequential, true), draws(reckless(2), true))
	assert.NotEqual(t, draws(sequential, false), draws(reckless(2), false))
}

func TestAStragglerAtTheEdgeOfTheWindowIsOutside(t *testing.T) {
	// The least message of time 5 leaves at 6, so the departure's lookback time is 5.
	server := script{
		init: func(ctx *cue, least *int) { ctx.Send(0, 5, 7); *least = math.MaxInt32 },
		handle: func(ctx *cue, least *int, message int) {
			*least = min(*least, message)
			ctx.SetTimerAt(ctx.Now().After(1))
		},
		wake: func(ctx *cue, least *int) { ctx.Emit(*least) },
		lb: func(e cueEvent, _ int) stamp {
			if e.Timer {
				return stamp{Time: 5}
			}
			return stamp{}
		},
	}
	m := cast(server, script{init: at(3), handle: relay(0, 2)})
	m.Link(1, 0, kernel.Link{Lookahead: 2}) // so that the bound is exactly 5
	requireOutputs(t, m, "3@6")
	_, stats, _ := play(t, m, reckless(2))
	assert.Equal(t, uint64(1), stats.Rollbacks)
}

func TestARollbackReplaysEarlierEventsSilently(t *testing.T) {
	const router, speculator, early, sink, slow1, slow2 = 0, 1, 2, 3, 4, 5
	m := cast(
		script{lb: infinite, handle: relay(sink, 0)},
		// It sends A(10), and takes it back when it hears from the slow pair, at 8.
		script{init: at(9), handle: func(ctx *cue, warned *int, message int) {
			if message != 9 {
				*warned = 1
			} else if *warned == 0 {
				ctx.Send(router, 1, 10)
			}
		}},
		script{handle: relay(router, 0)}, // B(5) comes a round after A
		script{handle: emit},
		script{init: at(5), handle: func(ctx *cue, _ *int, message int) {
			switch message {
			case 5:
				ctx.Send(early, 0, 5)
				ctx.Send(slow2, 3, -20)
			case 0:
				ctx.Send(speculator, 0, 0)
			default:
				ctx.Send(slow2, 0, message)
			}
		}},
		script{handle: func(ctx *cue, _ *int, message int) { ctx.Send(slow1, 0, message+1) }},
	)
	var gvt stamp
	var undoneBelowGVT int
	config := reckless(6)
	config.Observe = func(o kernel.Observation) {
		switch {
		case o.Worker != router:
		case o.Activity == kernel.RoundEnded:
			gvt = o.Stamp
		case o.Activity == kernel.Undone && o.Stamp.Before(gvt):
			undoneBelowGVT++
		}
	}
	outputs, stats, err := play(t, m, config)
	require.NoError(t, err)
	assert.Equal(t, []string{"5@5 step 3"}, outputs)
	assert.Equal(t, 1, undoneBelowGVT, "B is undone after GVT has passed it")
	assert.Equal(t, uint64(2), stats.AntiMessages, "only A and what it caused are cancelled")
}

func TestARollbackStopsWhereTheWindowBegins(t *testing.T) {
	receiver := script{init: at(10, 20, 30), lb: func(e cueEvent, _ int) stamp { return stamp{Time: max(e.Stamp.Time-12, 0)} }}
	_, stats, err := play(t, cast(receiver, script{init: at(1), handle: relay(0, 14)}), reckless(2))
	require.NoError(t, err)
	assert.Equal(t, uint64(1), stats.RolledBack, "the event at 30 leaves a window from 18, the one at 20 from 8")
	assert.Equal(t, uint64(1), stats.Lookbacks)
}

func TestClockPlusLookaheadIsNoPromiseUnderLookback(t *testing.T) {
	// The source dawdles, so that the router is at 20 when the straggler comes.
	source := script{init: at(4), handle: func(ctx *cue, _ *int, message int) {
		if message > -30 {
			ctx.Send(3, 0, message)
		} else {
			ctx.SendAt(0, stamp{Time: 5}, 5)
		}
	}}
	echo := script{handle: func(ctx *cue, _ *int, message int) { ctx.Send(1, 0, message-1) }}
	counter := script{init: at(15), handle: func(ctx *cue, seen *int, _ int) { *seen++; ctx.Emit(*seen) }}
	m := cast(script{init: at(20), lb: infinite, handle: relay(2, 2)}, source, counter, echo)
	for _, link := range [][2]kernel.LPID{{1, 0}, {1, 3}, {3, 1}} {
		m.Link(link[0], link[1], kernel.Link{})
	}
	m.Link(0, 2, kernel.Link{Lookahead: 2})
	assert.Positive(t, requireOutputs(t, m, "1@7", "2@15", "3@22"))
}

func TestGVTCountsMessagesInUnsentBatches(t *testing.T) {
	// The one message is all there is: if GVT missed it, the run would end or 9 would commit.
	counter := script{init: at(9), handle: func(ctx *cue, seen *int, message int) { *seen++; ctx.Emit(*seen * message) }}
	m := cast(counter, script{init: at(1), handle: relay(0, 1)})
	delays := map[uint64]bool{}
	for seed := range uint64(60) {
		var sent, handled uint64
		config := kernel.Config{Mode: kernel.Modes()[1+seed%6], Workers: 2, ScheduleSeed: seed + 1, Observe: func(o kernel.Observation) {
			if o.Activity == kernel.Sent && o.LP == 1 && o.Peer == 0 {
				sent = o.Round
			} else if o.Activity == kernel.Executed && o.Stamp.Time == 2 {
				handled = o.Round
			}
		}}
		outputs, _, err := play(t, m, config)
		require.NoError(t, err)
		require.Equal(t, []string{"1@2", "18@9"}, outputs)
		delays[handled-sent] = true
	}
	assert.Greater(t, len(delays), 3, "the scheduler delays the batch")
}

func TestAPanicThatOnlySpeculationReachesIsNotReported(t *testing.T) {
	panics := 0
	fragile := script{init: at(10), handle: func(ctx *cue, divisor *int, message int) {
		if message != 10 {
			*divisor = message
			return
		}
		if *divisor == 0 {
			panics++
		}
		ctx.Emit(message / *divisor)
	}}
	requireOutputs(t, cast(fragile, script{init: at(2), handle: relay(0, 1)}), "5@10")
	assert.Positive(t, panics)
}

func TestTheErrorReportedIsTheSequentialRunsFirst(t *testing.T) {
	boom := func(*cue, *int, int) { panic("boom") }
	m := cast(
		script{init: at(9), handle: boom, lb: infinite}, // fails first in wall time
		script{handle: boom}, script{handle: boom},
		script{init: at(1), handle: func(ctx *cue, _ *int, _ int) { ctx.Emit(1); ctx.Send(2, 3, 0); ctx.Send(1, 3, 0) }},
		script{init: at(6), handle: emit, lb: infinite},
	)
	for _, config := range everyMode() {
		outputs, _, err := play(t, m, config)
		require.EqualError(t, err, "p1 at time 4: panic: boom", "%+v", config)
		require.Equal(t, []string{"1@1"}, outputs)
	}
}

func TestTheHorizonIsHalfOpenAndTheSameCutInEveryMode(t *testing.T) {
	count := script{init: at(1, 2, 2, 3, 50), lb: infinite, handle: func(_ *cue, seen *int, _ int) { *seen++ }}
	for _, config := range everyMode() {
		sim, err := kernel.New(cast(count, script{init: at(1)}), config)
		require.NoError(t, err)
		for _, step := range []struct {
			until, next float64
			seen        int
		}{{2, 2, 1}, {2, 2, 1}, {math.Nextafter(2, 3), 3, 3}, {50, 50, 4}, {51, math.Inf(1), 5}} {
			reason, err := sim.Run(t.Context(), step.until)
			require.NoError(t, err)
			seen, err := kernel.Collect(sim, sim.Group("p0"), func(p *lookbackPuppet) int { return p.memory })
			require.NoError(t, err)
			require.Equal(t, []int{step.seen}, seen)
			require.Equal(t, step.next, sim.Next())
			require.Equal(t, step.seen == 5, reason == kernel.Exhausted)
		}
		_, err = sim.Run(t.Context(), 3)
		require.ErrorContains(t, err, "already at 51")
	}
}

func TestATimerCanLieInThePast(t *testing.T) {
	server := script{init: at(20), lb: infinite, wake: func(ctx *cue, _ *int) { ctx.Emit(0) }, handle: func(ctx *cue, _ *int, message int) {
		if message == 4 {
			ctx.SetTimer(1)
		}
	}}
	assert.Positive(t, requireOutputs(t, cast(server, script{init: at(4), handle: relay(0, 1)}), "0@6"))
}

//go:noinline
func product(a, b float64) float64 { return a * b }

// This can fail only where the compiler fuses: on arm64, or with GOAMD64=v3.
func TestAfterDoesNotFuseWithTheCallersProduct(t *testing.T) {
	rand, fusedDiffers := kernel.NewRand(1, 1), 0
	for range 1000 {
		now, a, b := stamp{Time: rand.Float64()}, rand.Float64(), rand.Float64()
		want := now.Time + product(a, b)
		require.Equal(t, want, now.After(a*b).Time)
		if math.FMA(a, b, now.Time) != want {
			fusedDiffers++
		}
	}
	assert.Positive(t, fusedDiffers)
}
