package exact

import (
	"context"
	"slices"
)

// A station with load y contributes the factor F(y) = sum of a[n] * y^n, where 1/a[n] is the product of its speeds
// with 1 to n jobs. Each of its measures is a coefficient of a related series times the factors of all other stations.
type series int

const (
	factor  series = iota // a[n]
	present               // (n+1) * a[n+1], the derivative
	busy                  // a[n+1]
	admits                // a[n], less the term of a full station
	refuses               // that term alone
)

// coefficients returns a[0] to a[s.terms+1].
func (s *centre) coefficients() []wide {
	a := make([]wide, s.terms+2)
	a[0] = widen(1)
	for n := 1; n < len(a); n++ {
		if s.geometric || n <= s.terms {
			a[n] = a[n-1].times(widen(1 / s.Speed(n)))
		}
	}
	return a
}

func (k series) term(a []wide, n int) wide {
	full := n == len(a)-2
	switch {
	case k == present:
		return a[n+1].times(widen(float64(n + 1)))
	case k == busy:
		return a[n+1]
	case k == admits && full, k == refuses && !full:
		return wide{}
	default:
		return a[n]
	}
}

// multiply sets t to one of a station's series times g. It only adds and multiplies positive numbers, which is what
// keeps it accurate where mean value analysis, which subtracts probabilities from 1, is not.
func (l *lattice) multiply(ctx context.Context, t table, s *centre, k series, g table) error {
	a := s.coefficients()
	copy(t, g)
	top := k.term(a, s.terms)
	if s.geometric {
		speed := s.Speed(unbounded)
		l.divide(t, s.y, speed)
		if k == present {
			// With u = y/speed and m terms before it, the tail is a[m+1] * (m/(1-u) + 1/(1-u)^2).
			top = a[s.terms+1]
			m := widen(float64(s.terms))
			for i := range t {
				t[i] = t[i].plus(m.times(g[i]))
			}
			l.divide(t, s.y, speed)
		}
	}
	for i := range t {
		t[i] = t[i].times(top)
	}
	for n := s.terms - 1; n >= 0 && ctx.Err() == nil; n-- {
		l.step(t, s.y, k.term(a, n), g)
	}
	return ctx.Err()
}

// with returns g times the factors of the given stations.
func (l *lattice) with(ctx context.Context, g table, stations []*centre) (table, error) {
	g, spare := slices.Clone(g), make(table, l.size)
	for _, s := range stations {
		if err := l.multiply(ctx, spare, s, factor, g); err != nil {
			return nil, err
		}
		g, spare = spare, g
	}
	return g, nil
}

// eachWithout calls visit for every station with g times the factors of all the other stations. Dividing a factor out
// would subtract, so it halves the list instead: k log k products for k stations.
func (l *lattice) eachWithout(ctx context.Context, g table, stations []*centre, visit func(*centre, table) error) error {
	switch len(stations) {
	case 0:
		return nil
	case 1:
		return visit(stations[0], g)
	}
	halves := [2][]*centre{stations[:len(stations)/2], stations[len(stations)/2:]}
	for h, half := range halves {
		rest, err := l.with(ctx, g, halves[1-h])
		if err != nil {
			return err
		}
		if err := l.eachWithout(ctx, rest, half, visit); err != nil {
			return err
		}
	}
	return nil
}
