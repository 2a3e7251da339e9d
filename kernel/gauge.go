package kernel

// A policy is what Hybrid does with a round.
type policy uint8

const (
	safeOnly policy = iota
	speculate
	stampOrder
)

// A gauge picks Hybrid's policy. Safe work comes first. If rounds hold so little of it
// that the workers would mostly wait, they speculate; if even that fills no round, the
// model has no parallelism, and one thread runs it in stamp order. Either hides how the
// policy before it would do, so each lasts for a stint, after which the gauge looks again.
type gauge struct {
	workers  uint64
	mayOrder bool

	policy policy
	rounds int // of this stint so far
	length int // of this stint
	// stints is the length that the next stint of each policy will have.
	stints     [3]int
	surplus    int64 // of safe events
	net        uint64
	heavyCount int
	safeStints int // in a row that had enough
}

const (
	// What each worker needs in a round, to be worth the round: safe events, or else
	// speculative ones that stand.
	enoughSafe    = 32
	enoughNet     = 64
	surplusRounds = 64

	longestStint = 4096
	// settledStint is long enough for the optimism to have adapted.
	settledStint = 128
	orderedQuota = 1 << 14
	// A stint in stamp order begins with short rounds that time the events.
	trialRounds, trialQuota = 3, 64
)

func firstStints() [3]int { return [3]int{safeOnly: 64, speculate: 16, stampOrder: 16} }

func newGauge(c Config) gauge {
	g := gauge{workers: uint64(c.Workers), stints: firstStints()}
	if c.Cluster != nil {
		g.workers *= uint64(c.Cluster.Size())
	}
	g.mayOrder = c.Cluster == nil && c.Optimism == 0 && c.Select == SelectAll
	g.start(safeOnly)
	return g
}

func (g *gauge) start(next policy) {
	g.policy, g.length = next, g.stints[next]
	g.rounds, g.surplus, g.net, g.heavyCount = 0, max(g.surplus, 0), 0, 0
	if next != safeOnly {
		g.stints[next], g.safeStints = min(2*g.length, longestStint), 0
	}
}

// next returns the next round's policy and, in stamp order, its number of events.
func (g *gauge) next(total *report) (policy, int) {
	if g.policy == safeOnly {
		// Safe work comes in bursts, so a surplus counts for the lean rounds after it.
		enough := int64(g.workers) * enoughSafe
		g.surplus = min(g.surplus+int64(total.events-total.speculated)-enough, surplusRounds*enough)
	}
	g.net += total.events - total.undone
	if g.rounds++; total.heavy && g.rounds <= trialRounds {
		g.heavyCount++
	}
	switch {
	case g.heavyCount == trialRounds && g.workers > 1:
		g.stints[speculate] = longestStint
		g.start(speculate)
	case g.rounds < g.length:
	case g.policy == safeOnly && g.surplus >= 0:
		// One good stint may be no more than a source that catches up with its throttle.
		if g.safeStints++; g.safeStints > 1 {
			g.stints = firstStints()
		}
		g.start(safeOnly)
	case g.policy == safeOnly && g.mayOrder && g.workers == 1 && g.stints[speculate] >= settledStint:
		g.start(stampOrder) // a lone worker is never idle
	case g.policy == safeOnly:
		g.start(speculate)
	case g.policy == speculate && g.mayOrder && g.rounds >= settledStint && int64(g.net) < int64(g.rounds)*int64(g.workers)*enoughNet:
		g.stints[speculate] = settledStint
		g.start(stampOrder)
	default:
		g.start(safeOnly)
	}
	if g.rounds < trialRounds {
		return g.policy, trialQuota
	}
	return g.policy, orderedQuota
}

// shaken is next under the seeded scheduler.
func (g *gauge) shaken(rand *Rand) (policy, int) {
	if g.mayOrder && rand.IntN(8) == 0 {
		return stampOrder, 1 + rand.IntN(16)
	}
	return policy(rand.IntN(2)), 0
}
