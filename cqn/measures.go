package cqn

import (
	"encoding/csv"
	"io"
	"slices"
	"strconv"

	"github.com/hindsight-pdes/hindsight/internal/csvtext"
)

// Measures are the long-run means at a station, for one class or for all.
type Measures struct {
	// Throughput is the number of services completed per unit of time.
	Throughput float64 `json:"throughput"`
	// Utilization is the busy share of one server. At a delay station it is the mean number of jobs, and at a
	// load-dependent one the share of time with any job present.
	Utilization float64 `json:"utilization"`
	// QueueLength is the number of jobs present, those in service included.
	QueueLength float64 `json:"queue_length"`
	// ResponseTime is the time from arrival to departure of one served visit; zero if there are none.
	ResponseTime float64 `json:"response_time"`
	// DropRate is the number of jobs per unit of time that find the station full.
	DropRate float64 `json:"drop_rate"`
}

// Answer is a named set of measures, simulated or exact.
type Answer struct {
	Name string `json:"name"`
	Measures
	// CI95 holds the half-widths of the 95% confidence intervals of simulated measures. It is nil for exact ones.
	CI95 *Measures `json:"ci95,omitempty"`
	// Exact holds the product-form values beside simulated ones, where they are known.
	Exact *Measures `json:"exact,omitempty"`
}

// StationAnswer is the answer at a station over all classes, and then for each class of the network in order.
type StationAnswer struct {
	Answer
	Classes []Answer `json:"classes"`
}

// Answers are the results for a Network, station by station in its order.
type Answers struct {
	Stations []StationAnswer `json:"stations"`
}

// SetExact puts the exact answers for the same network beside the simulated ones.
func (a *Answers) SetExact(exact *Answers) {
	for i := range a.Stations {
		a.Stations[i].Exact = &exact.Stations[i].Measures
		for c := range a.Stations[i].Classes {
			a.Stations[i].Classes[c].Exact = &exact.Stations[i].Classes[c].Measures
		}
	}
}

// WriteCSV writes a row for each station over all classes, with an empty class column. If there are several classes,
// a row for each follows it. Columns for intervals and exact values appear if the answers have them.
func (a *Answers) WriteCSV(w io.Writer) error {
	intervals := slices.ContainsFunc(a.Stations, func(s StationAnswer) bool { return s.CI95 != nil })
	exact := slices.ContainsFunc(a.Stations, func(s StationAnswer) bool { return s.Exact != nil })
	groups := []struct {
		suffix string
		shown  bool
		of     func(*Answer) *Measures
	}{
		{"", true, func(a *Answer) *Measures { return &a.Measures }},
		{"_ci95", intervals, func(a *Answer) *Measures { return a.CI95 }},
		{"_exact", exact, func(a *Answer) *Measures { return a.Exact }},
	}
	out := csv.NewWriter(w)
	row := []string{"station", "class"}
	for _, g := range groups {
		for _, key := range []string{"throughput", "utilization", "queue_length", "response_time", "drop_rate"} {
			if g.shown {
				row = append(row, key+g.suffix)
			}
		}
	}
	// The writer keeps its first error for the check after Flush.
	_ = out.Write(row)
	write := func(station, class string, answer *Answer) {
		row = append(row[:0], csvtext.Guard(station), csvtext.Guard(class))
		for _, g := range groups {
			if g.shown {
				row = g.of(answer).appendCells(row)
			}
		}
		_ = out.Write(row)
	}
	for i := range a.Stations {
		s := &a.Stations[i]
		write(s.Name, "", &s.Answer)
		if len(s.Classes) > 1 {
			for c := range s.Classes {
				write(s.Name, s.Classes[c].Name, &s.Classes[c])
			}
		}
	}
	out.Flush()
	return out.Error()
}

func (m *Measures) appendCells(row []string) []string {
	if m == nil {
		return append(row, "", "", "", "", "")
	}
	for _, v := range [...]float64{m.Throughput, m.Utilization, m.QueueLength, m.ResponseTime, m.DropRate} {
		row = append(row, strconv.FormatFloat(v, 'g', -1, 64))
	}
	return row
}
