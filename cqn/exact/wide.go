package exact

import "math"

// wide is the non-negative number frac * 2^(wideStep*exp). Normalising constants run far outside the range of a
// float64; logarithms would cope too, but are slower and lose digits as they grow. The zero value is 0.
type wide struct {
	frac float64 // 0, or in [wideLow, wideHigh)
	exp  int64
}

const (
	wideStep = 256
	wideUp   = 0x1p256
	wideDown = 0x1p-256
	wideHigh = 0x1p128
	wideLow  = 0x1p-128
)

// widen converts a finite, non-negative number.
func widen(v float64) wide {
	w := wide{frac: v}
	for range 1024 / wideStep {
		w = w.normal()
	}
	return w
}

// normal moves frac one step toward its range.
func (a wide) normal() wide {
	if a.frac >= wideHigh {
		return wide{a.frac * wideDown, a.exp + 1}
	}
	if a.frac < wideLow && a.frac != 0 {
		return wide{a.frac * wideUp, a.exp - 1}
	}
	return a
}

func (a wide) times(b wide) wide { return wide{a.frac * b.frac, a.exp + b.exp}.normal() }

func (a wide) plus(b wide) wide {
	if a.frac == 0 || b.frac != 0 && b.exp > a.exp {
		a, b = b, a
	}
	switch a.exp - b.exp {
	case 0:
		a.frac += b.frac
	case 1:
		a.frac += b.frac * wideDown
	}
	return a.normal()
}

// over returns a / b as a float64.
func (a wide) over(b wide) float64 {
	return math.Ldexp(a.frac/b.frac, wideStep*int(min(max(a.exp-b.exp, -8), 8)))
}
