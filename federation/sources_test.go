package federation_test

import (
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/hindsight-pdes/hindsight/federation"
)

// Fujimoto, "Lookahead": SFO is at time 10 with lookahead 5 and asks for 1.
func TestLoweringLookaheadFrom5To1AtTime10(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x, ctx := newFederation(t), t.Context()
		sfo, ord := join(t, x, sender("SFO", 5)), join(t, x, observer("ORD"))
		start(t, sfo.TimeAdvanceRequest, 10).requireGrant(10)
		require.NoError(t, sfo.ModifyLookahead(ctx, 1))

		start(t, ord.TimeAdvanceRequest, 14.5).requireGrant(14.5)
		requireRule(t, federation.RuleDecrease, sfo.Send(ctx, "ORD", 11, note{}))

		for _, step := range []struct{ time, lookahead float64 }{{10, 5}, {11, 4}, {12.5, 2.5}, {14, 1}, {20, 1}} {
			start(t, sfo.TimeAdvanceRequest, step.time).requireGrant(step.time)
			require.InDelta(t, step.lookahead, sfo.Lookahead(), 0)
			earliest := step.time + step.lookahead
			require.InDelta(t, earliest, sfo.Earliest(), 0)
			require.Error(t, sfo.Send(ctx, "ORD", earliest-0.001, note{}))
			require.NoError(t, sfo.Send(ctx, "ORD", earliest, note{}))
		}
	})
}

func TestRaisingLookaheadHoldsAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x := newFederation(t)
		sfo, ord := join(t, x, sender("SFO", 1)), join(t, x, observer("ORD"))
		advance := start(t, ord.TimeAdvanceRequest, 4)
		advance.requireBlocked()
		require.NoError(t, sfo.ModifyLookahead(t.Context(), 5))
		advance.requireGrant(4)
		requireRule(t, federation.RuleLookahead, sfo.Send(t.Context(), "ORD", 4.5, note{}))
	})
}

// Hybinette, "Repeatability, Zero Lookahead and Simultaneous Events": A is
// granted T, asks B at T, and has the reply at T.
func TestZeroLookaheadRequestAndReplyWithinOneTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x, ctx := newFederation(t), t.Context()
		a, b := join(t, x, both("A", 0)), join(t, x, both("B", 0))
		listening := start(t, b.NextEventRequestAvailable, 20)
		start(t, a.TimeAdvanceRequestAvailable, 10).requireGrant(10)

		require.NoError(t, a.Send(ctx, "B", 10, note{Value: 6}))
		asking := start(t, a.NextEventRequestAvailable, 20)
		listening.requireGrant(10, message{Time: 10, From: "A", Body: note{Value: 6}})
		asking.requireBlocked()

		require.NoError(t, b.Send(ctx, "A", 10, note{Value: 42}))
		listening = start(t, b.NextEventRequestAvailable, 20)
		asking.requireGrant(10, message{Time: 10, From: "B", Body: note{Value: 42}})

		start(t, a.NextEventRequestAvailable, 20).requireGrant(20)
		listening.requireGrant(20)
	})
}

// Hybinette: a plain grant delivers all of its time, at the price of a
// temporary lookahead that no later Available grant of that time takes back.
func TestPlainGrantForbidsZeroLookaheadSend(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x, ctx := newFederation(t), t.Context()
		a := join(t, x, both("A", 0))
		for i, request := range []service{a.TimeAdvanceRequest, a.NextEventRequest} {
			now := float64(i + 1)
			start(t, request, now).requireGrant(now)
			requireRule(t, federation.RuleZeroLookahead, a.Send(ctx, "A", now, note{}))
			start(t, a.NextEventRequestAvailable, now).requireGrant(now)
			requireRule(t, federation.RuleZeroLookahead, a.Send(ctx, "A", now, note{}))
		}
		require.NoError(t, a.Send(ctx, "A", a.Earliest(), note{}))
	})
}

func TestPlainGrantWaitsForEveryRoundOfItsTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x, ctx := newFederation(t), t.Context()
		a, b := join(t, x, both("A", 0)), join(t, x, both("B", 0))
		complete := start(t, b.NextEventRequest, 20)
		for _, value := range []int64{2, 1} {
			start(t, a.NextEventRequestAvailable, 10).requireGrant(10)
			require.NoError(t, a.Send(ctx, "B", 10, note{Value: value}))
			complete.requireBlocked()
		}
		start(t, a.TimeAdvanceRequest, 10).requireGrant(10)
		complete.requireGrant(10,
			message{Time: 10, From: "A", Body: note{Value: 1}},
			message{Time: 10, From: "A", Body: note{Value: 2}})
	})
}

// Page, "Zero Lookahead in a Distributed Time-Stepped Simulation", section 4:
// all send at t and ask for t + epsilon. Only the next-event service stops at t.
func TestTimeAdvanceRequestAvailableDoesNotServeForRescanning(t *testing.T) {
	const now, halfway = 1.0, 1.5
	exchange := func(t *testing.T, pick func(*federate) service, granted float64) error {
		t.Helper()
		x, ctx := newFederation(t), t.Context()
		a, b := join(t, x, both("A", 0)), join(t, x, both("B", 0))
		require.NoError(t, a.Send(ctx, "B", now, note{}))
		require.NoError(t, b.Send(ctx, "A", now, note{}))
		first, second := start(t, pick(a), halfway), start(t, pick(b), halfway)
		first.requireGrant(granted, message{Time: now, From: "B"})
		second.requireGrant(granted, message{Time: now, From: "A"})
		return a.Send(ctx, "B", now, note{})
	}
	synctest.Test(t, func(t *testing.T) {
		reply := exchange(t, func(f *federate) service { return f.TimeAdvanceRequestAvailable }, halfway)
		requireRule(t, federation.RuleLookahead, reply)
		reply = exchange(t, func(f *federate) service { return f.NextEventRequestAvailable }, now)
		require.NoError(t, reply)
	})
}

// Fujimoto: with next-event times, the earliest event is reached in one step
// however small the lookahead is.
func TestNextEventRequestDoesNotCreep(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x := newFederation(t)
		jfk, sfo, ord := join(t, x, both("JFK", 1e-9)), join(t, x, both("SFO", 1e-9)), join(t, x, both("ORD", 1e-9))
		require.NoError(t, jfk.Send(t.Context(), "ORD", 7, note{}))
		atJFK, atSFO := start(t, jfk.NextEventRequest, 9), start(t, sfo.NextEventRequest, 10)
		start(t, ord.NextEventRequest, 15).requireGrant(7, message{Time: 7, From: "JFK"})
		atJFK.requireBlocked()
		atSFO.requireBlocked()
	})
}
