package federation_test

import (
	"context"
	"errors"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/hindsight-pdes/hindsight/federation"
	"github.com/hindsight-pdes/hindsight/kernel"
)

const relays, simulationEnd = 6, 20.0

type parcel struct{ Hops, Trail int64 }

// A relay passes parcels on, often with no delay, and emits those that are spent.
type relay struct {
	rand kernel.Rand
	seen int64
}

func (r *relay) Init(ctx *kernel.Context[parcel]) {
	ctx.Emit(parcel{Trail: -1})
	ctx.Send(ctx.Self(), 1, parcel{Hops: 30})
}

func (r *relay) Handle(ctx *kernel.Context[parcel], p parcel) {
	r.seen++
	p.Hops, p.Trail = p.Hops-1, (p.Trail*7+r.seen)%1000
	if p.Hops == 0 {
		ctx.Emit(p)
		return
	}
	ctx.Send(kernel.LPID(r.rand.IntN(relays)), grid*float64(r.rand.IntN(3)), p)
}

func relayModel() *kernel.Model[parcel] {
	m := new(kernel.Model[parcel])
	kernel.Add(m, "relay", relays, func(i int) relay { return relay{rand: kernel.NewRand(1, uint64(i))} })
	return m
}

func relayPort(lookahead float64) federation.Port[parcel, note] {
	return federation.Port[parcel, note]{
		Name:      "network",
		Lookahead: lookahead,
		Input: func(m message) (kernel.LPID, parcel, error) {
			return kernel.LPID(m.Body.Priority), parcel{Hops: m.Body.Value}, nil
		},
		Output: func(o kernel.Output[parcel]) (string, note, bool) {
			return "", note{Priority: int8(o.LP), Value: o.Message.Trail}, true
		},
	}
}

func newSimulator(t *testing.T, config kernel.Config, port federation.Port[parcel, note]) *federation.Simulator[parcel, note] {
	t.Helper()
	config.Digest = true
	s, err := federation.NewSimulator(relayModel(), config, port)
	require.NoError(t, err)
	return s
}

// controller answers every output with a new parcel at the output's own time.
func controller(seen *[]message) task {
	return task{Member: both("controller", 0), Loop: func(ctx context.Context, f *federate) error {
		for f.Now() < simulationEnd {
			g, err := f.NextEventRequestAvailable(ctx, simulationEnd)
			for _, m := range g.Messages {
				*seen = append(*seen, m)
				err = errors.Join(err, f.Send(ctx, m.From, g.Time, note{m.Body.Priority, 2 + (m.Body.Value+1)%9}))
			}
			if err != nil {
				return err
			}
		}
		return nil
	}}
}

type closedLoop struct {
	digest  uint64
	inputs  []federation.Input[parcel]
	outputs []message
}

func runClosedLoop(t *testing.T, config kernel.Config, lookahead float64) (run closedLoop, stats kernel.Stats) {
	t.Helper()
	port := relayPort(lookahead)
	port.Record = func(in federation.Input[parcel]) error { run.inputs = append(run.inputs, in); return nil }
	s := newSimulator(t, config, port)
	require.NoError(t, newFederation(t).Run(t.Context(), s.Task(simulationEnd), controller(&run.outputs)))
	require.InDelta(t, simulationEnd, s.Simulation().Now(), 0)
	run.digest = s.Simulation().Digest()
	return run, s.Simulation().Stats()
}

func replay(t *testing.T, config kernel.Config, inputs []federation.Input[parcel]) uint64 {
	t.Helper()
	config.Digest = true
	sim, err := kernel.New(relayModel(), config)
	require.NoError(t, err)
	require.NoError(t, federation.Replay(t.Context(), sim, inputs, simulationEnd))
	return sim.Digest()
}

func TestSimulationInAClosedLoopRepeatsAndReplaysInEveryMode(t *testing.T) {
	lookaheads, workerCounts := []float64{0, grid, 3}, []int{1, 2, 3, 8}
	if testing.Short() {
		lookaheads, workerCounts = []float64{3}, []int{2, 3}
	}
	for _, lookahead := range lookaheads {
		sequential := kernel.Config{Mode: kernel.Sequential}
		want, _ := runClosedLoop(t, sequential, lookahead)
		require.Greater(t, len(want.inputs), 10)
		require.NotEqual(t, want.digest, replay(t, sequential, want.inputs[1:]), "the digest must depend on the input")

		var rollbacks uint64
		for _, mode := range kernel.Modes() {
			for _, workers := range workerCounts {
				config := kernel.Config{Mode: mode, Workers: workers}
				if workers == 3 {
					config.ScheduleSeed = 1
				}
				got, stats := runClosedLoop(t, config, lookahead)
				require.Equal(t, want, got, "%+v", config)
				require.Equal(t, want.digest, replay(t, config, want.inputs), "%+v", config)
				rollbacks += stats.Rollbacks
			}
		}
		require.Positive(t, rollbacks)
	}
}

func TestSimulationOutputIsDelayedByItsLookahead(t *testing.T) {
	for lookahead, delayed := range map[float64]func(float64) float64{
		2: func(time float64) float64 { return time + 2 },
		0: func(time float64) float64 { return math.Nextafter(time, forever) },
	} {
		var want, got []float64
		model := relayModel()
		model.Output = func(o kernel.Output[parcel]) error { want = append(want, delayed(o.Stamp.Time)); return nil }
		s, err := federation.NewSimulator(model, kernel.Config{}, relayPort(lookahead))
		require.NoError(t, err)
		require.NoError(t, newFederation(t).Run(t.Context(), s.Task(forever),
			task{Member: both("idle", 0), Loop: func(ctx context.Context, f *federate) error {
				g, err := f.TimeAdvanceRequest(ctx, forever)
				for _, m := range g.Messages {
					got = append(got, m.Time)
				}
				return err
			}}))
		require.Len(t, got, 2*relays)
		require.Equal(t, want, got)
	}
}

// A beacon falls silent after time 9, but never stops.
type beacon struct{}

func (beacon) Init(ctx *kernel.Context[parcel]) { ctx.Send(ctx.Self(), 1, parcel{}) }

func (beacon) Handle(ctx *kernel.Context[parcel], p parcel) {
	if ctx.Now().Time <= 9 {
		ctx.Emit(p)
	}
	ctx.Send(ctx.Self(), 1, p)
}

func TestEndlessSimulationLetsOthersFollowAndSurvivesCancellation(t *testing.T) {
	model := new(kernel.Model[parcel])
	kernel.Add(model, "beacon", 1, func(int) beacon { return beacon{} })
	port := relayPort(1)
	port.Input = nil
	s, err := federation.NewSimulator(model, kernel.Config{}, port)
	require.NoError(t, err)

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var g grant
	err = newFederation(t).Run(ctx, s.Task(forever),
		task{Member: observer("screen"), Loop: func(ctx context.Context, f *federate) (err error) {
			defer cancel()
			g, err = f.TimeAdvanceRequest(ctx, 100)
			return err
		}})
	require.ErrorIs(t, err, context.Canceled)
	require.Len(t, g.Messages, 9)
	require.NoError(t, newFederation(t).Run(t.Context(), s.Task(s.Simulation().Now()+5)))
}

func TestSimulationErrorsNameTheCause(t *testing.T) {
	feed := func(body note) task {
		return task{Member: sender("feed", 0), Loop: func(ctx context.Context, f *federate) error {
			return f.Send(ctx, "network", 3, body)
		}}
	}
	run := func(port federation.Port[parcel, note], until float64, body note) error {
		return newFederation(t).Run(t.Context(), newSimulator(t, kernel.Config{}, port).Task(until), feed(body))
	}
	require.ErrorContains(t, run(relayPort(1), 9, note{Priority: 99}), `input from "feed" at time 3: cannot inject a message for LP 99`)
	require.NoError(t, run(relayPort(1), 3, note{Priority: 99}), "input at the horizon is not taken")
	require.ErrorContains(t, run(relayPort(1), math.NaN(), note{}), "until time NaN")

	port, full := relayPort(1), errors.New("disk full")
	port.Record = func(federation.Input[parcel]) error { return full }
	require.ErrorIs(t, run(port, 9, note{Value: 1}), full)

	port = relayPort(1)
	port.Output = func(kernel.Output[parcel]) (string, note, bool) { return "nobody", note{}, true }
	requireRule(t, federation.RuleConstrained, run(port, 9, note{Value: 1}))

	sim := newSimulator(t, kernel.Config{}, relayPort(1)).Simulation()
	require.ErrorContains(t, federation.Replay(t.Context(), sim, []federation.Input[parcel]{{Time: -1}}, 9), "recorded input 0")
	_, err := federation.NewSimulator(relayModel(), kernel.Config{Mode: "psychic"}, port)
	require.ErrorContains(t, err, "psychic")
}
