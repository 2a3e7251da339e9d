package main

import (
	"fmt"

	"github.com/hindsight-pdes/hindsight/kernel"
)

type parcel struct{ rand kernel.Rand }

type depot struct {
	params  params `hindsight:"readonly"`
	handled int
}

func (d *depot) Init(ctx *kernel.Context[parcel]) {
	ctx.Send(ctx.Self(), 0, parcel{kernel.NewRand(d.params.seed, uint64(ctx.Self()))})
	ctx.SetTimer(10)
}

func (d *depot) Handle(ctx *kernel.Context[parcel], p parcel) {
	d.handled++
	to, delay := kernel.LPID(p.rand.IntN(d.params.depots)), p.rand.Exp(1)
	ctx.Send(to, delay, p)
}

func (d *depot) Wake(ctx *kernel.Context[parcel]) {
	ctx.Print(fmt.Sprintf("time %v: depot %d has had %d parcels", ctx.Now(), ctx.Self(), d.handled))
	ctx.SetTimer(10)
}

// Lookback takes a late parcel. A count is the same in any order, and the parcel
// brings its own random numbers, so there is nothing to repair.
func (d *depot) Lookback(ctx *kernel.Context[parcel], p parcel) { d.Handle(ctx, p) }

// LB says how much of the past an event gives up. A parcel gives up none. A report
// gives up all: any earlier parcel would have changed it.
func (d *depot) LB(e kernel.Event[parcel]) kernel.Stamp {
	if e.Timer {
		return e.Stamp
	}
	return kernel.Stamp{}
}
