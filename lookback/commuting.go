package lookback

import "github.com/hindsight-pdes/hindsight/kernel"

// Commuting gives infinite lookback to an LP whose messages may be handled in any
// order, such as a counter. Embed it beside [ByHandler].
//
// Neither the final state nor anything sent may depend on the order. A sum of floats
// does, and so does a random stream kept in the LP.
type Commuting[M any] struct{}

// LB returns the start of the simulation.
func (*Commuting[M]) LB(kernel.Event[M]) kernel.Stamp { return kernel.Stamp{} }

// Memoryless is [Commuting] for an LP that never changes, such as a switch. It needs
// no rollback for an anti-message either.
type Memoryless[M any] struct{ Commuting[M] }

// Retract has nothing to take back.
func (*Memoryless[M]) Retract(*kernel.Context[M], M) bool { return true }
