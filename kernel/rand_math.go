package kernel

import "math"

// The samplers use only operations that IEEE 754 defines to the bit: + - * /, square root and rounding. math.Exp and
// math.Log differ between architectures, so they have stand-ins here. Go may fuse x*y + z, even across statements and
// inlined calls, unless the product is converted explicitly: hence float64 around each product and each parameter
// that meets a sum.

// ln 2 in two parts. The first has 32 significant bits, so its product with any exponent is exact.
const (
	ln2High = 0xb17217f7p-32
	ln2Low  = math.Ln2 - ln2High
)

// polynomial returns the value at x of the polynomial with these coefficients, highest power first.
func polynomial(x float64, coefficients []float64) float64 {
	sum := coefficients[0]
	for _, c := range coefficients[1:] {
		sum = float64(sum*x) + c
	}
	return sum
}

var (
	expSeries = [...]float64{
		1. / 6227020800, 1. / 479001600, 1. / 39916800, 1. / 3628800, 1. / 362880, 1. / 40320,
		1. / 5040, 1. / 720, 1. / 120, 1. / 24, 1. / 6, 1. / 2, 1, 1,
	}
	atanhSeries = [...]float64{1. / 21, 1. / 19, 1. / 17, 1. / 15, 1. / 13, 1. / 11, 1. / 9, 1. / 7, 1. / 5, 1. / 3, 1}
)

// portableExp returns e^x to within a few units in the last place.
func portableExp(x float64) float64 {
	switch x = float64(x); {
	case x > 710:
		return math.Inf(1)
	case x < -746:
		return 0
	}
	k := math.Floor(float64(x*math.Log2E) + 0.5)
	rest := x - float64(k*ln2High) - float64(k*ln2Low)
	return math.Ldexp(polynomial(rest, expSeries[:]), int(k))
}

// portableLog returns the natural logarithm of a finite x >= 0 to within a few units in the last place.
func portableLog(x float64) float64 {
	if x == 0 {
		return math.Inf(-1)
	}
	m, exponent := math.Frexp(x)
	if m < math.Sqrt2/2 {
		m, exponent = m+m, exponent-1
	}
	k := float64(exponent)
	return float64(k*ln2High) + (logNearOne(m-1) + float64(k*ln2Low))
}

// portableLog1p returns log(1+x), accurately for small x too.
func portableLog1p(x float64) float64 {
	if x = float64(x); math.Abs(x) < 0.25 {
		return logNearOne(x)
	}
	return portableLog(1 + x)
}

// logNearOne returns log(1+x) = 2 atanh(x/(2+x)), for 1+x within a factor of the square root of 2 from 1.
func logNearOne(x float64) float64 {
	d := 2 + x
	s := x / d
	return float64((x + x) / d * polynomial(s*s, atanhSeries[:]))
}
