package cqn

import (
	"fmt"
	"math"
)

// Dist is a family of service-time distributions.
type Dist uint8

// The distributions, with the fields of Service that each one takes.
const (
	DistExponential      Dist = iota + 1 // Mean
	DistConstant                         // Mean
	DistUniform                          // Min and Max
	DistErlang                           // Mean and Phases
	DistHyperexponential                 // Mean and CV, or Branches
	DistLognormal                        // Mean and CV
)

// String returns the distribution's keyword in network files.
func (d Dist) String() string {
	if d < DistExponential || d > DistLognormal {
		return fmt.Sprintf("Dist(%d)", uint8(d))
	}
	return [...]string{"exponential", "constant", "uniform", "erlang", "hyperexponential", "lognormal"}[d-1]
}

// Ranges that keep every product and quotient of two parameters finite, and each sample cheap.
const (
	smallestMagnitude = 1e-100
	largestMagnitude  = 1e100
	maxPhases         = 10_000
	maxCV             = 1_000
	// sumTolerance admits thirds written with six digits. Probabilities are then scaled to sum to 1.
	sumTolerance = 1.5e-6
)

// Service is a distribution of service times. Fields that its Dist does not take stay zero.
type Service struct {
	Dist Dist
	// Mean may be zero, for a station that only routes.
	Mean     float64
	Min, Max float64
	Phases   int
	// CV is the coefficient of variation: the standard deviation over the mean.
	CV       float64
	Branches []Branch
}

// Branch is one of the exponential distributions that a hyperexponential one chooses from.
type Branch struct {
	Probability, Mean float64
}

func (s *Service) given() bool {
	return s.Dist != 0 || s.Mean != 0 || s.Min != 0 || s.Max != 0 || s.Phases != 0 || s.CV != 0 || s.Branches != nil
}

// completed fills in what follows from the rest: the Mean, and the Branches of a hyperexponential distribution.
func (s Service) completed() Service {
	switch {
	case s.Dist == DistUniform:
		s.Mean = (s.Min + s.Max) / 2
	case len(s.Branches) > 0:
		total := 0.0
		for _, b := range s.Branches {
			total += b.Probability
		}
		scaled := make([]Branch, len(s.Branches))
		for i, b := range s.Branches {
			scaled[i] = Branch{b.Probability / total, b.Mean}
			s.Mean += float64(scaled[i].Probability * b.Mean)
		}
		s.Branches = scaled
	case s.Dist == DistHyperexponential:
		// Two branches that contribute equally to the mean.
		scv := float64(s.CV * s.CV)
		p := (1 + math.Sqrt((scv-1)/(scv+1))) / 2
		s.Branches = []Branch{{p, s.Mean / (2 * p)}, {1 - p, s.Mean / (2 * (1 - p))}}
	}
	return s
}

func (s *Service) check(at place) error {
	if s.Dist < DistExponential || s.Dist > DistLognormal {
		return at.at("dist").errorf("the service has no known distribution")
	}
	mixture := s.Dist == DistHyperexponential && len(s.Branches) > 0
	for _, f := range []struct {
		key   string
		value float64
		taken bool
	}{
		{"mean", s.Mean, s.Dist != DistUniform && !mixture},
		{"min", s.Min, s.Dist == DistUniform},
		{"max", s.Max, s.Dist == DistUniform},
		{"phases", float64(s.Phases), s.Dist == DistErlang},
		{"cv", s.CV, s.Dist == DistLognormal || s.Dist == DistHyperexponential && !mixture},
		{"branches", float64(len(s.Branches)), mixture},
	} {
		if f.value != 0 && !f.taken {
			return at.at(f.key).errorf("%s does not apply to this %s distribution", f.key, s.Dist)
		}
		if err := checkMagnitude(at, f.key, f.value); err != nil {
			return err
		}
	}
	switch {
	case mixture:
		return checkBranches(at.at("branches"), s.Branches)
	case s.Min > s.Max:
		return at.at("min").errorf("min %g is above max %g", s.Min, s.Max)
	case s.Dist == DistErlang && (s.Phases < 1 || s.Phases > maxPhases):
		return at.at("phases").errorf("an Erlang distribution has 1 to %d phases, not %d", maxPhases, s.Phases)
	case s.Dist == DistHyperexponential && s.CV < 1:
		return at.at("cv").errorf("a hyperexponential distribution has a cv of at least 1, not %g", s.CV)
	case s.Dist == DistLognormal && s.CV == 0:
		return at.at("cv").errorf("a lognormal distribution needs a cv above 0")
	case s.CV > maxCV:
		return at.at("cv").errorf("cv %g is above the limit of %d", s.CV, maxCV)
	}
	return nil
}

func checkBranches(at place, branches []Branch) error {
	total := 0.0
	for i, b := range branches {
		if err := checkMagnitude(at.at(fmt.Sprint(i)), "probability", b.Probability); err != nil {
			return err
		}
		if err := checkMagnitude(at.at(fmt.Sprint(i)), "mean", b.Mean); err != nil {
			return err
		}
		total += b.Probability
	}
	if math.Abs(total-1) > sumTolerance {
		return at.errorf("the probabilities of the branches sum to %.9g, not 1", total)
	}
	return nil
}

// checkMagnitude accepts zero and positive numbers of a workable size.
func checkMagnitude(at place, key string, v float64) error {
	switch {
	case v < 0:
		return at.at(key).errorf("%s is negative (%g)", key, v)
	case v != 0 && !(v >= smallestMagnitude && v <= largestMagnitude):
		return at.at(key).errorf("%s %g is outside the range %g to %g", key, v, smallestMagnitude, largestMagnitude)
	}
	return nil
}
