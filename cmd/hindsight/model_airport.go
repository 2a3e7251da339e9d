package main

import (
	"github.com/hindsight-pdes/hindsight/cli"
	"github.com/hindsight-pdes/hindsight/models/airport"
)

func airportModel() cli.Entry {
	return cli.Model[airport.Params, airport.Message, airport.Results]{
		Name:    "airport",
		Summary: "Fujimoto's airports: aircraft queue for a runway and fly on",
		Help:    "The minimum flight time is the lookahead. A small one makes null messages alone creep.",
		Example: `  hindsight run airport
  hindsight run airport --airports 3 --routes ring --min-flight 0.05 --mode nullmsg --deadlock nulls-only`,
		Flags: func(p *airport.Params, flags *cli.Flags) {
			flags.IntVar(&p.Airports, "airports", 256, "number of airports")
			flags.IntVar(&p.Aircraft, "aircraft", 8, "aircraft at each airport at the start")
			flags.Float64Var(&p.MinFlight, "min-flight", 3, "least time of a flight")
			flags.Float64Var(&p.ExtraFlight, "extra-flight", 2, "mean time of a flight beyond the least")
			flags.Float64Var(&p.Landing, "landing", 1, "mean time for which a landing holds the runway")
			flags.Float64Var(&p.Ground, "ground", 4, "mean time on the ground")
			flags.Either(&p.Constant, "times", "exponential", "constant", "distribution of those three times")
			flags.Either(&p.Ring, "routes", "any", "ring", "fly to any other airport, or to the next")
			flags.Seed(&p.Seed)
		},
		End:     5000,
		Build:   airport.Params.Model,
		Results: airport.Params.Results,
	}
}
