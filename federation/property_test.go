package federation_test

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/hindsight-pdes/hindsight/federation"
)

// Times lie on a coarse grid, so that ties are the rule.
const grid, randomEnd = 0.5, 12.0

type advance struct {
	limit                float64
	nextEvent, available bool
	grant                grant
}

type sent struct {
	to string
	message
}

// randomFederate acts on its seed and on everything it is given, so that any
// difference in one grant spreads.
type randomFederate struct {
	federation.Member
	seed     uint64
	advances []advance
	sent     []sent
}

func randomFederates(seed uint64) []*randomFederate {
	rng := rand.New(rand.NewPCG(seed, 0))
	all := make([]*randomFederate, 2+rng.IntN(5))
	for i := range all {
		m := federation.Member{Name: fmt.Sprint("f", i), Regulating: rng.IntN(6) > 0, Constrained: i == 0 || rng.IntN(6) > 0}
		if m.Regulating {
			m.Lookahead = randomDelay(rng)
		}
		all[i] = &randomFederate{Member: m, seed: rng.Uint64()}
	}
	return all
}

func randomDelay(rng *rand.Rand) float64 { return grid * float64(max(0, rng.IntN(6)-3)) }

func (r *randomFederate) loop(ctx context.Context, f *federate, all []*randomFederate, pause func()) error {
	for state := r.seed; f.Now() < randomEnd && len(r.advances) < 80; {
		rng := rand.New(rand.NewPCG(state, 1))
		if r.Regulating {
			if err := r.act(ctx, f, rng, all, pause); err != nil {
				return err
			}
		}
		a := advance{limit: f.Now() + randomDelay(rng), nextEvent: rng.IntN(3) > 0, available: rng.IntN(4) > 0}
		request := map[[2]bool]service{
			{false, false}: f.TimeAdvanceRequest, {false, true}: f.TimeAdvanceRequestAvailable,
			{true, false}: f.NextEventRequest, {true, true}: f.NextEventRequestAvailable,
		}[[2]bool{a.nextEvent, a.available}]
		pause()
		var err error
		if a.grant, err = request(ctx, a.limit); err != nil {
			return err
		}
		r.advances = append(r.advances, a)
		state = rng.Uint64()
		for _, m := range a.grant.Messages {
			state = state*31 + uint64(m.Body.Value)
		}
	}
	pause()
	return nil
}

func (r *randomFederate) act(ctx context.Context, f *federate, rng *rand.Rand, all []*randomFederate, pause func()) error {
	if rng.IntN(8) == 0 {
		pause()
		if err := f.ModifyLookahead(ctx, randomDelay(rng)); err != nil {
			return err
		}
	}
	for range rng.IntN(3) {
		to := all[rng.IntN(len(all))]
		m := message{Time: f.Earliest() + randomDelay(rng), From: r.Name, Body: note{int8(rng.IntN(2)), rng.Int64N(3)}}
		if !to.Constrained {
			continue
		}
		pause()
		if err := f.Send(ctx, to.Name, m.Time, m.Body); err != nil {
			return err
		}
		r.sent = append(r.sent, sent{to.Name, m})
	}
	return nil
}

// runRandom runs one random federation. newPause makes the function that a
// federate calls before each service.
func runRandom(t *testing.T, seed uint64, newPause func(i int) func()) []*randomFederate {
	t.Helper()
	all := randomFederates(seed)
	var tasks []task
	for i, r := range all {
		tasks = append(tasks, task{Member: r.Member, Loop: func(ctx context.Context, f *federate) error {
			return r.loop(ctx, f, all, newPause(i))
		}})
	}
	require.NoError(t, newFederation(t).Run(t.Context(), tasks...), "seed %d", seed)
	return all
}

// runScheduled decides the interleaving by sleeps on a fake clock. Federates
// get very different speeds, and a hang fails the bubble.
func runScheduled(t *testing.T, seed, schedule uint64) (all []*randomFederate) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		all = runRandom(t, seed, func(i int) func() {
			rng := rand.New(rand.NewPCG(schedule, seed*8+uint64(i)))
			longest := int64(time.Millisecond) << rng.IntN(10)
			return func() { time.Sleep(time.Duration(rng.Int64N(longest))) }
		})
	})
	return all
}

func TestRandomFederationsRepeatAndKeepTheRules(t *testing.T) {
	seeds := uint64(150)
	if testing.Short() {
		seeds = 40
	}
	rounds := 0
	for seed := range seeds {
		want := runRandom(t, seed, func(int) func() { return runtime.Gosched })
		for _, r := range want {
			rounds += checkGrants(t, seed, r, want)
		}
		for schedule := range uint64(4) {
			require.Equal(t, want, runScheduled(t, seed, schedule), "seed %d, schedule %d", seed, schedule)
		}
	}
	require.Greater(t, rounds, int(seeds), "zero-lookahead exchanges must really happen")
}

func deliveryOrder(a, b message) int {
	return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.Body.Priority, b.Body.Priority),
		cmp.Compare(a.Body.Value, b.Body.Value), cmp.Compare(a.From, b.From))
}

// checkGrants holds r's grants against all that was ever sent to it. It counts
// the grants that brought more messages for a time already granted.
func checkGrants(t *testing.T, seed uint64, r *randomFederate, all []*randomFederate) (rounds int) {
	t.Helper()
	var owed []message
	for _, from := range all {
		for _, s := range from.sent {
			if s.to == r.Name {
				owed = append(owed, s.message)
			}
		}
	}
	slices.SortFunc(owed, deliveryOrder)

	now := 0.0
	for i, a := range r.advances {
		g, where := a.grant, fmt.Sprintf("seed %d, %s, advance %d", seed, r.Name, i)
		require.True(t, now <= g.Time && g.Time <= a.limit, where)
		require.True(t, g.Time == a.limit || a.nextEvent && len(g.Messages) > 0, where)
		require.True(t, slices.IsSortedFunc(g.Messages, deliveryOrder), where)
		for _, m := range g.Messages {
			require.True(t, now <= m.Time && m.Time <= g.Time, where)
			require.True(t, !a.nextEvent || m.Time == g.Time, where)
			at := slices.Index(owed, m)
			require.NotEqual(t, -1, at, where)
			owed = slices.Delete(owed, at, at+1)
		}
		if len(owed) > 0 {
			require.True(t, owed[0].Time > g.Time || a.available && owed[0].Time == g.Time, where)
		}
		if g.Time == now && len(g.Messages) > 0 {
			rounds++
		}
		now = g.Time
	}
	return rounds
}
