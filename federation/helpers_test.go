package federation_test

import (
	"context"
	"math"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/hindsight-pdes/hindsight/federation"
)

type note struct {
	Priority int8
	Value    int64
}

type (
	federate = federation.Federate[note]
	grant    = federation.Grant[note]
	message  = federation.Message[note]
	task     = federation.Task[note]
	service  = func(context.Context, float64) (grant, error)
)

var forever = math.Inf(1)

func both(name string, lookahead float64) federation.Member {
	return federation.Member{Name: name, Regulating: true, Constrained: true, Lookahead: lookahead}
}

func sender(name string, lookahead float64) federation.Member {
	return federation.Member{Name: name, Regulating: true, Lookahead: lookahead}
}

func observer(name string) federation.Member {
	return federation.Member{Name: name, Constrained: true}
}

func newFederation(t *testing.T) *federation.Federation[note] {
	t.Helper()
	x, err := federation.New[note]()
	require.NoError(t, err)
	return x
}

func join(t *testing.T, x *federation.Federation[note], m federation.Member) *federate {
	t.Helper()
	f, err := x.Join(t.Context(), m)
	require.NoError(t, err)
	return f
}

func requireRule(t *testing.T, rule federation.Rule, err error) {
	t.Helper()
	var broken *federation.RuleError
	require.ErrorAs(t, err, &broken)
	require.Equal(t, rule, broken.Rule)
	require.ErrorContains(t, err, string(rule))
}

// pending is a request made in the background of a synctest bubble.
type pending struct {
	t     *testing.T
	done  bool
	grant grant
	err   error
}

// start makes a request and returns once it is answered or blocked.
func start(t *testing.T, request service, time float64) *pending {
	t.Helper()
	p := &pending{t: t}
	go func() {
		p.grant, p.err = request(t.Context(), time)
		p.done = true
	}()
	synctest.Wait()
	return p
}

func (p *pending) requireBlocked() {
	p.t.Helper()
	synctest.Wait()
	require.False(p.t, p.done, "granted too early: %+v", p.grant)
}

func (p *pending) failure() error {
	p.t.Helper()
	synctest.Wait()
	require.True(p.t, p.done, "still waiting")
	return p.err
}

func (p *pending) requireGrant(time float64, messages ...message) {
	p.t.Helper()
	require.NoError(p.t, p.failure())
	require.Equal(p.t, grant{Time: time, Messages: messages}, p.grant)
}
