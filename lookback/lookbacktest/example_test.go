package lookbacktest_test

import (
	stdcontext "context"
	"fmt"
	"log"

	"github.com/hindsight-pdes/hindsight/kernel"
	"github.com/hindsight-pdes/hindsight/lookback"
	"github.com/hindsight-pdes/hindsight/lookback/lookbacktest"
)

// A scale claims that order does not matter to it, but adds floats.
type scale struct {
	lookback.Commuting[kernel.Rand]
	weight float64
}

func (s *scale) Init(ctx *kernel.Context[kernel.Rand]) {
	s.Handle(ctx, kernel.NewRand(1, uint64(ctx.Self())))
}

func (s *scale) Handle(ctx *kernel.Context[kernel.Rand], rand kernel.Rand) {
	s.weight += rand.Exp(1)
	to, delay := kernel.LPID(rand.IntN(4)), rand.Exp(1)
	ctx.Send(to, delay, rand)
}

func (s *scale) Lookback(ctx *kernel.Context[kernel.Rand], rand kernel.Rand) { s.Handle(ctx, rand) }

func ExampleCheck() {
	scales := lookbacktest.Func(func() *kernel.Model[kernel.Rand] {
		model := new(kernel.Model[kernel.Rand])
		kernel.Add(model, "scale", 4, func(int) scale { return scale{} })
		return model
	})
	report, err := lookbacktest.Check(stdcontext.Background(), scales, lookbacktest.Options{End: 100})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(report.Failure.Cause)
	fmt.Println(report.Failure.Differences[0].What)
	// Output:
	// an order-dependent float sum
	// field weight
}
