package bench_test

import (
	"context"
	"fmt"

	"github.com/hindsight-pdes/hindsight/bench"
	"github.com/hindsight-pdes/hindsight/kernel"
	"github.com/hindsight-pdes/hindsight/models/phold"
)

func ExampleMatrix() {
	matrix := bench.Matrix{Model: "phold", Modes: []kernel.Mode{kernel.Hybrid}, Workers: []int{2}}
	for _, lps := range []int{8, 32} {
		model := phold.Params{LPs: lps, Events: 2, Lookahead: 0.1, Remote: 0.25}
		matrix.Cases = append(matrix.Cases, bench.Case{Label: fmt.Sprint("lps=", lps), End: 20, Simulate: bench.Simulate(model)})
	}
	results, err := matrix.Run(context.Background())
	if err != nil {
		fmt.Println(err)
		return
	}
	// results.WriteTable(os.Stdout) would print the rates.
	for _, c := range results.Cases {
		for _, row := range c.Rows {
			fmt.Println(c.Label, row.Mode, row.Workers, len(row.WallSeconds))
		}
	}
	// Output:
	// lps=8 sequential 1 3
	// lps=8 hybrid 2 3
	// lps=32 sequential 1 3
	// lps=32 hybrid 2 3
}
