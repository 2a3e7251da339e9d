package cli

import (
	"bytes"
	"context"
	"encoding/gob"
	"fmt"
	"time"

	"github.com/hindsight-pdes/hindsight/kernel"
)

// A Run is a simulation in the hands of [Model.Drive]. Under MPI every rank drives its
// own, and all must make the same calls.
type Run[M any] struct {
	// Sim is there to be read. After a resume it does not start at time 0.
	Sim *kernel.Simulation[M]
	// End is the horizon that was asked for, or +Inf.
	End float64

	ctx    context.Context
	reason kernel.StopReason
	wall   time.Duration

	resumed []byte // the driver's state in the checkpoint
	state   func() ([]byte, error)
}

// Advance runs the events before until, or before End if that is earlier, and writes
// the checkpoints that fall due. It reports whether the simulation has reached until.
// If it has not, because of End or an interrupt, Drive should return the results so far.
func (r *Run[M]) Advance(until float64) (reached bool, err error) {
	if r.reason != kernel.Interrupted {
		r.reason, err = r.Sim.Run(r.ctx, max(r.Sim.Now(), min(until, r.End)))
	}
	return err == nil && r.Sim.Now() >= until, err
}

// SetStopReason gives the stop_reason to report, such as "precision", when Drive
// returns for a reason of its own. It does not hide an interrupt.
func (r *Run[M]) SetStopReason(reason kernel.StopReason) {
	if r.reason != kernel.Interrupted {
		r.reason = reason
	}
}

// Keep makes a driver's state part of every checkpoint, and loads it if the run is
// resumed. Drive calls it once, first, with a zero value that suits encoding/gob.
// Checkpoints are written inside [Run.Advance] and after Drive returns, so at those
// points the state must tell a new call of Drive how to go on.
func Keep[M, S any](run *Run[M], state *S) error {
	run.state = func() ([]byte, error) {
		var b bytes.Buffer
		err := gob.NewEncoder(&b).Encode(state)
		return b.Bytes(), err
	}
	if run.resumed != nil {
		if err := gob.NewDecoder(bytes.NewReader(run.resumed)).Decode(state); err != nil {
			return BadInput(fmt.Errorf("the checkpoint is of another model: %w", err))
		}
	}
	if _, err := run.state(); err != nil {
		return fmt.Errorf("the driver's state cannot be saved: %w", err)
	}
	return nil
}
