package federation_test

import (
	"context"
	"errors"
	"math"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/hindsight-pdes/hindsight/federation"
)

func TestMessageTypeMustBePointerFree(t *testing.T) {
	_, err := federation.New[struct{ Cargo []int }]()
	require.ErrorContains(t, err, "Cargo")
}

func TestLookaheadLetsOthersRunAhead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x := newFederation(t)
		slow, fast := join(t, x, both("slow", 5)), join(t, x, both("fast", 1))
		start(t, fast.TimeAdvanceRequest, 4.9).requireGrant(4.9)
		edge := start(t, fast.TimeAdvanceRequest, 5)
		edge.requireBlocked()
		require.NoError(t, slow.Send(t.Context(), "fast", 5, note{}))
		slow.Resign()
		edge.requireGrant(5, message{Time: 5, From: "slow"})
	})
}

func TestOnlyRegulatingHoldsBackAndOnlyConstrainedWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x := newFederation(t)
		join(t, x, observer("idle"))
		watcher, source := join(t, x, observer("watcher")), join(t, x, sender("source", 0))
		stuck := join(t, x, sender("stuck", 50))
		start(t, source.NextEventRequest, 100).requireGrant(100)
		start(t, watcher.TimeAdvanceRequest, 49).requireGrant(49)
		late := start(t, watcher.TimeAdvanceRequest, 100)
		late.requireBlocked()
		stuck.Resign()
		late.requireGrant(100)
	})
}

func TestSimultaneousMessagesAreOrderedByFields(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x, ctx := newFederation(t), t.Context()
		a, z, watcher := join(t, x, sender("a", 0)), join(t, x, both("z", 0)), join(t, x, observer("watcher"))
		want := []message{
			{Time: 1, From: "a", Body: note{9, 9}},
			{Time: 2, From: "z", Body: note{-1, 300}},
			{Time: 2, From: "z", Body: note{0, -5}},
			{Time: 2, From: "a", Body: note{0, 256}},
			{Time: 2, From: "z", Body: note{0, 256}},
		}
		for _, i := range []int{4, 3, 1, 0, 2} {
			from := map[string]*federate{"a": a, "z": z}[want[i].From]
			require.NoError(t, from.Broadcast(ctx, want[i].Time, want[i].Body))
		}
		a.Resign()
		start(t, z.TimeAdvanceRequest, 2).requireGrant(2, want[0], want[3])
		start(t, watcher.TimeAdvanceRequest, 2).requireGrant(2, want...)
	})
}

func TestLateJoinerCannotBreakAGrant(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x := newFederation(t)
		early := join(t, x, observer("early"))
		start(t, early.TimeAdvanceRequest, 30).requireGrant(30)
		late := join(t, x, both("late", 0))
		require.InDelta(t, 30, late.Now(), 0)
		requireRule(t, federation.RuleZeroLookahead, late.Send(t.Context(), "early", 30, note{}))
		require.NoError(t, late.Send(t.Context(), "early", 31, note{}))

		late.Resign()
		require.InDelta(t, 32, join(t, x, both("late", 2)).Earliest(), 0)
		start(t, early.NextEventRequest, 40).requireGrant(31, message{Time: 31, From: "late"})
	})
}

func TestMisuseNamesTheRule(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x, ctx := newFederation(t), t.Context()
		a, watcher, gone := join(t, x, both("a", 2)), join(t, x, observer("watcher")), join(t, x, both("gone", 0))
		join(t, x, sender("source", 10))
		gone.Resign()
		gone.Resign()
		start(t, a.TimeAdvanceRequest, 3).requireGrant(3)
		joining := func(m federation.Member) error { _, err := x.Join(ctx, m); return err }

		for rule, errs := range map[federation.Rule][]error{
			federation.RuleName: {joining(both("", 0)), joining(both("a", 0))},
			federation.RuleValue: {
				joining(both("b", -1)), joining(both("b", math.NaN())), a.ModifyLookahead(ctx, forever),
				a.Send(ctx, "a", math.NaN(), note{}), a.Broadcast(ctx, forever, note{}),
				start(t, a.NextEventRequest, math.NaN()).failure(),
			},
			federation.RuleRegulating: {
				joining(federation.Member{Name: "b", Lookahead: 1}),
				watcher.Send(ctx, "a", 9, note{}), watcher.ModifyLookahead(ctx, 1),
			},
			federation.RuleConstrained: {a.Send(ctx, "source", 9, note{}), a.Send(ctx, "nobody", 9, note{})},
			federation.RuleJoined:      {gone.Send(ctx, "a", 9, note{}), start(t, gone.TimeAdvanceRequest, 9).failure()},
			federation.RuleForward:     {start(t, a.TimeAdvanceRequest, 2).failure()},
			federation.RuleLookahead:   {a.Send(ctx, "a", 4.9, note{})},
		} {
			for _, err := range errs {
				requireRule(t, rule, err)
			}
		}
		require.NoError(t, a.Send(ctx, "gone", 9, note{}))
		start(t, a.NextEventRequest, 9).requireGrant(9) // the refused calls left nothing behind

		waiting := start(t, a.TimeAdvanceRequest, 20)
		requireRule(t, federation.RuleOneRequest, a.Send(ctx, "a", 30, note{}))
		requireRule(t, federation.RuleOneRequest, start(t, a.TimeAdvanceRequest, 20).failure())
		a.Resign()
		requireRule(t, federation.RuleJoined, waiting.failure())
	})
}

func TestCancelledRequestNamesTheHolderAndCanBeResumed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x := newFederation(t)
		a, slow := join(t, x, both("a", 0)), join(t, x, both("slow", 2))
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := a.TimeAdvanceRequest(ctx, 10)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.ErrorContains(t, err, `waiting for "slow", which may still send at 2`)

		require.ErrorIs(t, slow.Send(ctx, "a", 4, note{}), context.DeadlineExceeded)
		_, err = x.Join(ctx, observer("b"))
		require.ErrorIs(t, err, context.DeadlineExceeded)
		requireRule(t, federation.RuleOneRequest, start(t, a.TimeAdvanceRequest, 1).failure())

		require.NoError(t, slow.Send(t.Context(), "a", 3, note{}))
		start(t, slow.TimeAdvanceRequest, 9).requireGrant(9)
		start(t, a.TimeAdvanceRequest, 10).requireGrant(10, message{Time: 3, From: "slow"})
	})
}

func TestWaitingForAMessageThatCannotComeIsADeadlock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x := newFederation(t)
		a, b, collector := join(t, x, both("a", 0)), join(t, x, both("b", 1)), join(t, x, observer("collector"))
		require.NoError(t, b.Send(t.Context(), "collector", 8, note{}))
		all := start(t, collector.TimeAdvanceRequest, forever)
		first := start(t, a.NextEventRequestAvailable, forever)
		first.requireBlocked()
		require.ErrorIs(t, start(t, b.NextEventRequest, forever).failure(), federation.ErrDeadlock)
		require.ErrorIs(t, first.failure(), federation.ErrDeadlock)
		all.requireGrant(forever, message{Time: 8, From: "b"})
		_, err := x.Join(t.Context(), both("late", 0))
		requireRule(t, federation.RuleForward, err)
	})
}

func TestRunEndsAllLoopsWhenOneFails(t *testing.T) {
	for want, fail := range map[string]func() error{
		"out of fuel":              func() error { return errors.New("out of fuel") },
		`"bad" panicked: on fire`:  func() error { panic("on fire") },
		"exited without returning": func() error { runtime.Goexit(); return nil },
	} {
		synctest.Test(t, func(t *testing.T) {
			var waited error
			err := newFederation(t).Run(t.Context(),
				task{Member: both("good", 0), Loop: func(ctx context.Context, f *federate) error {
					_, waited = f.TimeAdvanceRequest(ctx, 5)
					return waited
				}},
				task{Member: both("bad", 0), Loop: func(context.Context, *federate) error { return fail() }})
			require.ErrorContains(t, err, want)
			require.ErrorIs(t, waited, context.Canceled, "a failure must not look like a resignation")
		})
	}
}

func TestRunLeavesNobodyJoinedAfterABadTask(t *testing.T) {
	x := newFederation(t)
	idle := task{Member: both("a", 0), Loop: func(context.Context, *federate) error { return nil }}
	requireRule(t, federation.RuleName, x.Run(t.Context(), idle, idle))
	require.ErrorContains(t, x.Run(t.Context(), idle, task{Member: both("b", 0)}), "no Loop")
	require.NoError(t, x.Run(t.Context(), idle))
}
