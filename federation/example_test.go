package federation_test

import (
	"context"
	"fmt"

	"github.com/hindsight-pdes/hindsight/federation"
)

// A tower asks a radar for an altitude and has the answer at the same time.
func Example() {
	type Report struct{ Flight, Altitude int }
	type Federate = federation.Federate[Report]

	tower := func(ctx context.Context, f *Federate) error {
		if err := f.Send(ctx, "radar", 10, Report{Flight: 7}); err != nil {
			return err
		}
		grant, err := f.NextEventRequestAvailable(ctx, 60)
		for _, m := range grant.Messages {
			fmt.Printf("%v: %+v\n", m.Time, m.Body)
		}
		return err
	}
	radar := func(ctx context.Context, f *Federate) error {
		for f.Now() < 60 {
			grant, err := f.NextEventRequestAvailable(ctx, 60)
			if err != nil {
				return err
			}
			for _, m := range grant.Messages {
				if err := f.Send(ctx, m.From, grant.Time, Report{m.Body.Flight, 9000}); err != nil {
					return err
				}
			}
		}
		return nil
	}

	x, err := federation.New[Report]()
	if err == nil {
		err = x.Run(context.Background(),
			federation.Task[Report]{Member: federation.Member{Name: "tower", Regulating: true, Constrained: true}, Loop: tower},
			federation.Task[Report]{Member: federation.Member{Name: "radar", Regulating: true, Constrained: true}, Loop: radar})
	}
	if err != nil {
		fmt.Println(err)
	}
	// Output: 10: {Flight:7 Altitude:9000}
}
