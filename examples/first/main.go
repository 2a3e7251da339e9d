// Command first passes parcels among four depots, which report their counts.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/hindsight-pdes/hindsight/kernel"
)

type parcel struct{ rand kernel.Rand }
type depot struct{ handled int }

func (d *depot) Init(ctx *kernel.Context[parcel]) {
	ctx.Send(ctx.Self(), 0, parcel{kernel.NewRand(1, uint64(ctx.Self()))})
	ctx.SetTimer(10)
}

func (d *depot) Handle(ctx *kernel.Context[parcel], p parcel) {
	d.handled++
	to, delay := kernel.LPID(p.rand.IntN(4)), p.rand.Exp(1)
	ctx.Send(to, delay, p)
}

func (d *depot) Wake(ctx *kernel.Context[parcel]) {
	ctx.Print(fmt.Sprintf("time %v: depot %d has had %d parcels", ctx.Now(), ctx.Self(), d.handled))
	ctx.SetTimer(10)
}

func main() {
	model := &kernel.Model[parcel]{Output: func(o kernel.Output[parcel]) error { _, err := fmt.Println(o.Text); return err }}
	kernel.Add(model, "depot", 4, func(int) depot { return depot{} })
	if sim, err := kernel.New(model, kernel.Config{}); err != nil {
		log.Fatal(err)
	} else if _, err := sim.Run(context.Background(), 15); err != nil {
		log.Fatal(err)
	}
}
