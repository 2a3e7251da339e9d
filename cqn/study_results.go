package cqn

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/hindsight-pdes/hindsight/cqn/internal/batchmeans"
	"github.com/hindsight-pdes/hindsight/kernel"
)

// maxOpenJobs stops a network that fills up before it exhausts the memory.
const maxOpenJobs = 5_000_000

// visitsPerBatch is the fewest services, on average, from which an interval counts towards the precision.
const visitsPerBatch = 10

// StudyResults are a study's estimates, and what they rest on.
type StudyResults struct {
	Answers
	// Warmup is the time from which the measures were taken, in so many Batches. With one there are no intervals.
	Warmup  float64 `json:"warmup"`
	Batches int     `json:"batches"`
	// Precision is the greatest half-width as a share of its mean, those of drop rates apart.
	Precision float64 `json:"precision"`
	// Services is the number completed since time 0, leaving out the stations where no service takes any time.
	Services uint64    `json:"services"`
	Jobs     []Account `json:"jobs"`
	// Notes give reasons to doubt the figures.
	Notes []string `json:"notes,omitempty"`
}

// An Account says what has become of the jobs of one class since time 0. In an open class Entered is Exited plus
// Dropped plus Present. In a closed one it is Present, and Dropped counts the stations skipped.
type Account struct {
	Class   string `json:"class"`
	Entered uint64 `json:"entered"`
	Exited  uint64 `json:"exited"`
	Dropped uint64 `json:"dropped"`
	Present uint64 `json:"present"`
}

// A reading is the state of all stations at one horizon.
type reading struct {
	mark
	visits, services uint64
	accounts         []Account
	openJobs         []uint64 // by station
}

func (s *Study) read(sim *kernel.Simulation[Customer]) (*reading, error) {
	classes := s.plan.net.Classes
	r := &reading{
		mark:     mark{sim.Now(), make([]sums, len(s.cells))},
		accounts: make([]Account, len(classes)), openJobs: make([]uint64, len(s.plan.posts)),
	}
	return r, s.plan.eachCensus(sim, func(station, class int, c census) {
		r.Sums[s.cellOf[station*len(classes)+class]] = sums{float64(c.served), float64(c.dropped), c.area, c.busy}
		r.visits += c.served + c.dropped
		if s.plan.kind[station] != junctionKind {
			r.services += c.served
		}
		a := &r.accounts[class]
		a.Exited, a.Dropped, a.Present = a.Exited+c.exited, a.Dropped+c.dropped, a.Present+c.present
		if classes[class].Open() {
			r.openJobs[station] += c.present
		}
	})
}

// Results reads the figures of the simulation that the study has run.
func (s *Study) Results(sim *kernel.Simulation[Customer]) (StudyResults, error) {
	now, err := s.read(sim)
	if err != nil {
		return StudyResults{}, err
	}
	arrived, err := kernel.Collect(sim, sim.Group(sourceGroup), func(s *source) uint64 { return s.arrived })
	if err != nil {
		return StudyResults{}, err
	}
	r := StudyResults{Services: now.services, Jobs: now.accounts}
	for c, class := range s.plan.net.Classes {
		r.Jobs[c].Class, r.Jobs[c].Entered = class.Name, uint64(class.Population)
		if a := &r.Jobs[c]; now.Time == 0 {
			a.Present = a.Entered // some may be between stations, which later takes no time
		}
	}
	for i, n := range arrived {
		r.Jobs[s.plan.sources[i]].Entered = n
	}
	e := s.estimator(now.mark)
	r.Warmup, r.Batches = e.bounds[0].Time, len(e.lengths)
	r.Stations = make([]StationAnswer, len(s.plan.posts))
	for i := range r.Stations {
		r.Stations[i] = e.station(i)
	}
	r.Precision = e.widest
	switch {
	case len(s.log.Marks) == 0:
		r.Notes = append(r.Notes, "the run stopped during the warm-up, so nothing was measured")
	case r.Batches == 1:
		r.Notes = append(r.Notes, "the run stopped too soon for confidence intervals")
	case e.scarce != "":
		r.Notes = append(r.Notes, e.scarce+" had too few services for its intervals to be trusted: run for longer")
	}
	if i := s.growing(now); i >= 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("the queue at %s grew throughout the run, so these are not long-run figures", s.plan.net.stationPlace(i).label))
	}
	return r, nil
}

func (s *Study) precise(precision float64) bool {
	e := s.estimator(s.log.Marks[len(s.log.Marks)-1])
	for i := range s.plan.posts {
		if e.station(i); e.scarce != "" || e.widest > precision {
			return false
		}
	}
	return true
}

// checkGrowth stops what the traffic equations could not rule out: a queue that grows without bound.
func (s *Study) checkGrowth(r *reading) error {
	total := uint64(0)
	for _, jobs := range r.openJobs {
		total += jobs
	}
	if total > maxOpenJobs {
		most := slices.Max(r.openJobs)
		return fmt.Errorf("the open network is unstable or too large: at time %.6g it holds %d open jobs, %d of them at %s, and the limit is %d",
			r.Time, total, most, s.plan.net.stationPlace(slices.Index(r.openJobs, most)).label, maxOpenJobs)
	}
	if !s.plan.mayBeUnstable {
		return nil
	}
	if i := s.growing(r); i >= 0 {
		return fmt.Errorf("the open network is unstable: the queue at %s has grown in each of the last %d batches, to %d jobs at time %.6g",
			s.plan.net.stationPlace(i).label, fewestBatches, r.openJobs[i], r.Time)
	}
	return nil
}

// growing returns a station whose queue is long, and longer in each of the latest batches than in the one before, or -1.
func (s *Study) growing(r *reading) int {
	if !s.log.settled() {
		return -1
	}
	long := uint64(1000)
	for c := range s.plan.net.Classes {
		long += uint64(s.plan.net.Classes[c].Population)
	}
	marks := s.log.Marks[len(s.log.Marks)-fewestBatches-1:]
	for i, jobs := range r.openJobs {
		if station := &s.plan.net.Stations[i]; jobs < long || station.Capacity > 0 || station.Discipline == Delay {
			continue
		}
		areas := make([]float64, fewestBatches)
		for _, at := range s.cellsAt(i) {
			for k := 0; at >= 0 && k < len(areas); k++ {
				areas[k] += marks[k+1].Sums[at].Area - marks[k].Sums[at].Area
			}
		}
		if slices.IsSorted(areas) {
			return i
		}
	}
	return -1
}

func (s *Study) cellsAt(station int) []int32 {
	return s.cellOf[station*len(s.plan.net.Classes):][:len(s.plan.net.Classes)]
}

// An estimator works out the answers from the batches between some marks.
type estimator struct {
	*Study
	bounds  []mark
	lengths []float64
	ratios  *batchmeans.Estimator
	series  []float64 // scratch space
	// Of the stations so far: the greatest relative half-width, and the first that has had too few services.
	widest float64
	scarce string
}

func (s *Study) estimator(now mark) *estimator {
	e := &estimator{Study: s, bounds: s.log.bounds(now, s.options.Warmup == 0)}
	for k, m := range e.bounds[1:] {
		e.lengths = append(e.lengths, m.Time-e.bounds[k].Time)
	}
	e.ratios, e.series = batchmeans.New(len(e.lengths)), make([]float64, 4*len(e.lengths))
	return e
}

func (e *estimator) station(i int) StationAnswer {
	station, cells := &e.plan.net.Stations[i], e.cellsAt(i)
	answer := StationAnswer{Answer: e.answer(station, cells), Classes: make([]Answer, len(cells))}
	answer.Name = station.Name
	for c, at := range cells {
		if len(cells) > 1 {
			answer.Classes[c] = e.answer(station, cells[c:c+1])
		} else {
			answer.Classes[c] = answer.Answer
		}
		answer.Classes[c].Name = e.plan.net.Classes[c].Name
		if at < 0 || !e.cells[at].recurrent || e.scarce != "" {
			continue
		}
		if e.bounds[len(e.lengths)].Sums[at].Served-e.bounds[0].Sums[at].Served < float64(visitsPerBatch*len(e.lengths)) {
			e.scarce = e.plan.net.classPlace(c).label + " at " + e.plan.net.stationPlace(i).label
		}
	}
	return answer
}

// answer estimates the measures of some cells together.
func (e *estimator) answer(station *Station, cells []int32) Answer {
	n := len(e.lengths)
	series := e.series
	clear(series)
	served, dropped, area, busy := series[:n], series[n:2*n], series[2*n:3*n], series[3*n:]
	servers := float64(max(station.Servers, 1))
	for _, at := range cells {
		for k := 0; at >= 0 && k < n; k++ {
			from, to := &e.bounds[k].Sums[at], &e.bounds[k+1].Sums[at]
			served[k] += to.Served - from.Served
			dropped[k] += to.Dropped - from.Dropped
			area[k] += to.Area - from.Area
			busy[k] += (to.Busy - from.Busy) / servers
		}
	}
	var m, h Measures
	m.Throughput, h.Throughput = e.ratios.Ratio(served, e.lengths)
	m.Utilization, h.Utilization = e.ratios.Ratio(busy, e.lengths)
	m.QueueLength, h.QueueLength = e.ratios.Ratio(area, e.lengths)
	m.ResponseTime, h.ResponseTime = e.ratios.Ratio(area, served)
	m.DropRate, h.DropRate = e.ratios.Ratio(dropped, e.lengths)
	if station.Discipline != Delay {
		m.Utilization = min(m.Utilization, 1) // rounding can pass it
	}
	if n == 1 {
		return Answer{Measures: m}
	}
	e.widest = max(e.widest, h.Throughput/cmp.Or(m.Throughput, 1), h.Utilization/cmp.Or(m.Utilization, 1),
		h.QueueLength/cmp.Or(m.QueueLength, 1), h.ResponseTime/cmp.Or(m.ResponseTime, 1))
	return Answer{Measures: m, CI95: &h}
}
