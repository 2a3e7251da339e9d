// Command depots is the first example with lookback and a command line.
package main

import (
	"fmt"
	"os"

	"github.com/hindsight-pdes/hindsight/cli"
	"github.com/hindsight-pdes/hindsight/kernel"
)

type params struct {
	depots int
	seed   uint64
}

func (p params) Model() (*kernel.Model[parcel], error) {
	if p.depots < 1 {
		return nil, fmt.Errorf("%d depots: there must be at least 1", p.depots)
	}
	model := new(kernel.Model[parcel])
	kernel.Add(model, "depot", p.depots, func(int) depot { return depot{params: p} })
	return model, nil
}

func (p params) Results(sim *kernel.Simulation[parcel]) ([]int, error) {
	return kernel.Collect(sim, sim.Group("depot"), func(d *depot) int { return d.handled })
}

func main() {
	os.Exit(cli.Main(cli.Model[params, parcel, []int]{
		Name: "depots", Summary: "Parcels travel among depots", End: 1000,
		Flags: func(p *params, flags *cli.Flags) {
			flags.IntVar(&p.depots, "depots", 4, "number of depots")
			flags.Seed(&p.seed)
		},
		Build:   params.Model,
		Results: params.Results,
	}))
}
