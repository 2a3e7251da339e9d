package exact

import (
	"fmt"
	"math"
	"math/bits"

	"github.com/hindsight-pdes/hindsight/cqn"
)

// model is a network that has a product form, with its stations sorted by how they enter the convolution.
type model struct {
	lattice
	net      *cqn.Network
	topology *cqn.Topology
	// delays never make a job wait; fixed stations have one speed; the speed or room of varying ones depends on load.
	delays, fixed, varying []*centre
	// flow[c][i] is the arrival rate of an open class at a station, or the visit ratio of a closed one.
	flow [][]float64
}

// centre is a station as the convolution sees it.
type centre struct {
	*cqn.Station
	index int
	// most is the most jobs that can ever be present; limited tells whether a job can find the station full.
	most    int
	limited bool
	// terms is the number of jobs from which the station's series is geometric, or else at which it ends.
	terms     int
	geometric bool
	y         load
}

const unbounded = math.MaxInt32

// newModel checks for a product form. It takes time linear in the size of the network.
func newModel(n *cqn.Network) (*model, error) {
	topology, err := n.Resolve()
	if err != nil {
		return nil, err
	}
	m := &model{net: n, topology: topology}
	for i := range n.Stations {
		s := m.newCentre(i)
		if reason := m.obstacle(s); reason != "" {
			return nil, fmt.Errorf("%w: station %q %s", ErrNoProductForm, s.Name, reason)
		}
		switch {
		case !s.limited && s.neverWaits():
			m.delays = append(m.delays, s)
		case s.geometric && s.terms == 0:
			m.fixed = append(m.fixed, s)
		default:
			m.varying = append(m.varying, s)
		}
	}
	return m, nil
}

func (m *model) newCentre(i int) *centre {
	s := &centre{Station: &m.net.Stations[i], index: i}
	for c := range m.net.Classes {
		if class := &m.net.Classes[c]; m.comes(c, i) {
			s.most += class.Population
			if class.Open() {
				s.most = unbounded
				break
			}
		}
	}
	if s.limited = s.Capacity > 0 && s.Capacity < s.most; s.limited {
		s.most = s.Capacity
	}
	s.terms = max(s.Servers, len(s.Speeds), 1) - 1
	if s.geometric = !s.limited && s.terms < s.most; !s.geometric {
		s.terms = s.most
	}
	return s
}

// comes reports whether a class has jobs that come to a station.
func (m *model) comes(class, station int) bool {
	c := &m.net.Classes[class]
	return (c.Open() || c.Population > 0) && m.topology.Reaches(class, station)
}

func (s *centre) neverWaits() bool {
	return s.Discipline == cqn.Delay || s.most == 0 || s.Discipline != cqn.LoadDependent && s.most <= max(s.Servers, 1)
}

// obstacle says what keeps a station from having a product form, or returns "".
func (m *model) obstacle(s *centre) string {
	first := -1
	for c := range m.net.Classes {
		if !m.comes(c, s.index) {
			continue
		}
		class, service := &m.net.Classes[c], m.topology.Service(c, s.index)
		// Skipping a full station keeps the product form, and losing a job is the same only at its last stop.
		if next := m.topology.Next(c, s.index); s.limited && class.Open() && (len(next) > 1 || next[0].To != cqn.Outside) {
			return fmt.Sprintf("drops jobs of the open class %q that would have gone on to another visit", class.Name)
		}
		if s.Discipline != cqn.FCFS || s.neverWaits() {
			continue
		}
		if !memoryless(service) {
			return fmt.Sprintf("is FCFS with %s service; only exponential service will do, or discipline ps or delay",
				service.Dist)
		}
		if first < 0 {
			first = c
		}
		if mean := m.topology.Service(first, s.index).Mean; mean != service.Mean {
			return fmt.Sprintf("is FCFS with a mean service of %g for class %q and %g for class %q; "+
				"they must be equal, or the discipline ps", mean, m.net.Classes[first].Name, service.Mean, class.Name)
		}
	}
	return ""
}

func memoryless(s cqn.Service) bool {
	return s.Mean == 0 || s.Dist == cqn.DistExponential || s.Dist == cqn.DistErlang && s.Phases == 1 ||
		s.Dist == cqn.DistHyperexponential && s.CV == 1
}

// layOut numbers the population vectors and returns the steps that solving will take, or ErrTooLarge.
func (m *model) layOut() (float64, error) {
	vectors := 1.0
	for c := range m.net.Classes {
		if jobs := m.net.Classes[c].Population; jobs > 0 {
			m.axes = append(m.axes, axis{class: c, jobs: jobs, stride: int(vectors)})
			vectors *= float64(jobs + 1)
		}
		if vectors > maxEntries {
			break
		}
	}
	depth := bits.Len(uint(len(m.varying)))
	tables := float64(3 + 2*depth)
	if vectors*tables > maxEntries {
		return 0, fmt.Errorf("%w: its closed classes have at least %.3g combinations of populations, and the limit for "+
			"these stations is %.3g", ErrTooLarge, vectors, maxEntries/tables)
	}
	m.size = int(vectors)
	passes := float64(1 + 2*len(m.fixed))
	for _, s := range m.varying {
		if s.terms > maxEntries/2 {
			return 0, fmt.Errorf("%w: station %q has more than %d servers or places", ErrTooLarge, s.Name, maxEntries/2)
		}
		passes += float64(s.terms+2) * float64(depth+3)
	}
	steps := passes * vectors * float64(max(len(m.axes), 1))
	if steps > maxSteps {
		return 0, fmt.Errorf("%w: %d stations and %.3g combinations of populations take %.3g steps, and the limit is %.3g",
			ErrTooLarge, len(m.net.Stations), vectors, steps, float64(maxSteps))
	}
	return steps, nil
}

// loadCentres solves the traffic equations and gives each centre its load.
func (m *model) loadCentres() error {
	m.flow = make([][]float64, len(m.net.Classes))
	for c := range m.net.Classes {
		visits, err := m.topology.Visits(c)
		if err != nil {
			return fmt.Errorf("%w: %w", ErrTooLarge, err)
		}
		if class := &m.net.Classes[c]; class.Open() {
			for i := range visits {
				visits[i] *= class.ArrivalRate
			}
		}
		m.flow[c] = visits
	}
	for _, group := range [][]*centre{m.delays, m.fixed, m.varying} {
		for _, s := range group {
			for c := range m.net.Classes {
				if m.net.Classes[c].Open() {
					s.y.open = s.y.open.plus(m.demand(c, s))
				}
			}
			for _, ax := range m.axes {
				s.y.closed = append(s.y.closed, m.demand(ax.class, s))
			}
			if s.geometric && !s.neverWaits() && s.y.open.over(widen(s.Speed(unbounded))) >= 1 {
				return fmt.Errorf("%w: station %q is unstable", ErrNoProductForm, s.Name)
			}
		}
	}
	return nil
}

func (m *model) demand(class int, s *centre) wide {
	return widen(m.flow[class][s.index]).times(widen(m.topology.Service(class, s.index).Mean))
}
