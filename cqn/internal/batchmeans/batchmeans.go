// Package batchmeans gives confidence intervals for long-run ratios, from their numerators and denominators over
// consecutive batches of one run.
package batchmeans

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// maxCorrelation caps the widening of an interval at about four times.
const maxCorrelation = 0.9

// An Estimator serves any number of ratios over the same number of batches, one at a time.
type Estimator struct {
	quantile, chance float64
	residuals        []float64
	// Without weights gonum sums in assembly, in an order that depends on the slice's address.
	ones []float64
}

// New returns an estimator for at least one batch. With just one, every half-width is 0.
func New(batches int) *Estimator {
	e := &Estimator{residuals: make([]float64, batches), ones: slices.Repeat([]float64{1}, batches)}
	if batches > 1 {
		e.quantile = distuv.StudentsT{Sigma: 1, Nu: float64(batches - 1)}.Quantile(0.975)
		e.chance = distuv.UnitNormal.Quantile(0.95) / math.Sqrt(float64(batches))
	}
	return e
}

// Ratio returns the sum of above over the sum of below, or 0 if that is not positive, and its 95% half-width.
//
// The interval treats the batches as independent, unless neighbours are more alike than chance would make them. It
// then widens as for a first-order autoregression.
func (e *Estimator) Ratio(above, below []float64) (ratio, halfWidth float64) {
	unit, n := stat.Mean(below, e.ones), len(e.ones)
	if !(unit > 0) {
		return 0, 0
	}
	ratio = stat.Mean(above, e.ones) / unit
	if !(ratio > 0) || n == 1 {
		return max(ratio, 0), 0
	}
	// Relative to the mean, so that squares stay in range.
	for i := range e.residuals {
		e.residuals[i] = above[i]/ratio/unit - below[i]/unit
	}
	halfWidth = ratio * e.quantile * stat.StdErr(stat.StdDev(e.residuals, e.ones), float64(n))
	if r := stat.Correlation(e.residuals[1:], e.residuals[:n-1], e.ones[1:]); r > e.chance {
		r = min(r, maxCorrelation)
		halfWidth *= math.Sqrt((1 + r) / (1 - r))
	}
	return ratio, halfWidth
}
