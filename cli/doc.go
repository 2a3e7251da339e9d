// Package cli gives a model the command line that the hindsight command has: the
// standard flags, text and JSON results, progress, checkpoints and MPI.
//
// Describe the model in a [Model], and call [Main]:
//
//	func main() {
//		os.Exit(cli.Main(cli.Model[Params, Message, Results]{
//			Name: "ring", Summary: "A token goes round a ring", End: 1000,
//			Flags: func(p *Params, flags *cli.Flags) {
//				flags.IntVar(&p.Nodes, "nodes", 8, "number of nodes")
//				flags.Seed(&p.Seed)
//			},
//			Build:   Params.Model,
//			Results: Params.Results,
//		}))
//	}
//
// The commands, flags and JSON keys are described in docs/cli.md.
package cli
