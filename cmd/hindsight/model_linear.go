package main

import (
	"github.com/hindsight-pdes/hindsight/cli"
	"github.com/hindsight-pdes/hindsight/models/linear"
)

func linearModel() cli.Entry {
	return cli.Model[linear.Params, linear.Impulse, linear.Results]{
		Name:    "linear",
		Summary: "Free masses that absorb late impulses by superposition",
		Help: `Hammers strike masses at random. At each reading a mass passes half of its momentum to
the next. Positions and velocities are integers, so superposition is exact.`,
		Example: `  hindsight run linear
  hindsight run linear --period 0 --mode lb-gvt`,
		Flags: func(p *linear.Params, flags *cli.Flags) {
			flags.IntVar(&p.Masses, "masses", 256, "number of masses")
			flags.IntVar(&p.Hammers, "hammers", 8, "hammers at each mass at the start")
			flags.Float64Var(&p.Period, "period", 5, "time between readings, which end a mass's lookback; 0 for none")
			flags.Seed(&p.Seed)
		},
		End:     2000,
		Build:   linear.Params.Model,
		Results: linear.Params.Results,
	}
}
