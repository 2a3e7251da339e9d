package checkpoint_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/hindsight-pdes/hindsight/checkpoint"
	"github.com/hindsight-pdes/hindsight/kernel"
	"github.com/hindsight-pdes/hindsight/models/phold"
)

// simulate goes on from the checkpoint in dir, or starts if there is none.
func simulate(ctx context.Context, dir string, config kernel.Config, until float64) error {
	model, err := phold.Params{LPs: 8, Events: 2, Remote: 0.5}.Model()
	if err != nil {
		return err
	}
	folder, err := checkpoint.Open(dir)
	if err != nil {
		return err
	}
	defer folder.Close()

	var sim *kernel.Simulation[phold.Message]
	saved, err := checkpoint.Read(dir)
	if errors.Is(err, checkpoint.ErrNone) {
		sim, err = kernel.New(model, config)
	} else if err == nil {
		sim, err = checkpoint.Restore(model, config, saved)
	}
	if err != nil {
		return err
	}

	fmt.Println(config.Mode, "from", sim.Now(), "to", until)
	save := func() error { return checkpoint.Save(folder, sim, nil) }
	if _, err := checkpoint.Run(ctx, sim, until, &checkpoint.Schedule{Every: time.Minute, Save: save}); err != nil {
		return err
	}
	return save()
}

func Example() {
	dir, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(dir)
	fmt.Println(simulate(context.Background(), dir, kernel.Config{Mode: kernel.Hybrid}, 50))
	fmt.Println(simulate(context.Background(), dir, kernel.Config{Mode: kernel.Sequential}, 100))
	// Output:
	// hybrid from 0 to 50
	// <nil>
	// sequential from 50 to 100
	// <nil>
}
