package papers

import (
	"fmt"
	"slices"

	"github.com/hindsight-pdes/hindsight/cqn"
	"github.com/hindsight-pdes/hindsight/internal/chart"
	"github.com/hindsight-pdes/hindsight/kernel"
)

// asPublished is a lookback protocol as Chen and Szymanski ran it: the earliest event
// first, and for LB-EIT a null message for each pair of linked LPs.
func asPublished(mode kernel.Mode, workers int) kernel.Config {
	return kernel.Config{Mode: mode, Workers: workers, Select: kernel.SelectEarliest, Deadlock: kernel.DeadlockNullsOnly}
}

func byDefault(mode kernel.Mode, workers int) kernel.Config {
	return kernel.Config{Mode: mode, Workers: workers}
}

// A sweep varies one parameter of the network of 8 switches, 16 servers and 4 jobs.
type sweep struct {
	name   string
	values []float64
	set    func(*cqn.Tandem, int)
}

const bySwitches, byServers, byJobs = 0, 1, 2

func sweeps(l *lab) []sweep {
	return []sweep{
		{"switches", sized(l, []float64{2, 8, 32, 64}, []float64{2, 16}), func(t *cqn.Tandem, n int) { t.Switches = n }},
		{"servers in a tandem", sized(l, []float64{4, 16, 64}, []float64{4, 8}), func(t *cqn.Tandem, n int) { t.Servers = n }},
		{"jobs at each server", sized(l, []float64{1, 4, 16, 64}, []float64{1, 16}), func(t *cqn.Tandem, n int) { t.Jobs = n }},
	}
}

func (s sweep) network(l *lab, i int) cqn.Tandem {
	t := cqn.Tandem{Switches: 8, Servers: sized(l, 16, 4), Jobs: 4, Seed: 1}
	s.set(&t, int(s.values[i]))
	return t
}

// tandemTrial runs well past the first jobs, whose arrival at 0 gives unlimited lookback.
func tandemTrial(l *lab, t cqn.Tandem, config kernel.Config) trial {
	return trial{tandemSubject(t), config, float64(sized(l, 100, 20) + 4*t.Jobs)}
}

// The curves of Figure 4.
const (
	gvtCurve = iota
	eitCurve
	droppingCurve
	curveCount
)

func figure4(l *lab) {
	var published, defaults, counters []panel
	var paper, ours [3][][]timing // by sweep, curve and value
	for i, s := range sweeps(l) {
		grid := l.raceGrid(2*curveCount, len(s.values), func(row, column int) trial {
			t, mode := s.network(l, column), kernel.LBGVT
			switch row % curveCount {
			case eitCurve:
				mode = kernel.LBEIT
			case droppingCurve:
				t.Capacity = t.Switches*t.Servers*t.Jobs + 1
			}
			if row < curveCount {
				return tandemTrial(l, t, asPublished(mode, 2))
			}
			return tandemTrial(l, t, byDefault(mode, 2))
		})
		paper[i], ours[i] = grid[:curveCount], grid[curveCount:]
		published = append(published, ratePanel("As published, 2 workers", s, paper[i]))
		defaults = append(defaults, ratePanel("Hindsight's defaults, 2 workers", s, ours[i]))
		counters = append(counters, panel{
			title: "LB-EIT's null messages", x: s.name, y: "null messages a service", xs: s.values, logY: true,
			curves: []chart.Series{
				{Name: "as published", Y: nulls(paper[i][eitCurve]), Color: colorOf(kernel.LBEIT)},
				{Name: "defaults", Y: nulls(ours[i][eitCurve]), Color: chart.Grey, Dashed: true},
			},
		})
	}
	l.plot("figure4", 3, slices.Concat(level(published), level(defaults), level(counters))...)
	judgeFigure4(l, paper, ours)
}

func nulls(timings []timing) []float64 {
	return each(timings, func(t timing) float64 { return t.warm.per(t.warm.NullMessages) })
}

func ratePanel(title string, s sweep, grid [][]timing) panel {
	return panel{title: title, x: s.name, y: "services a second", xs: s.values, curves: []chart.Series{
		{Name: "LB-GVT", Y: rates(grid[gvtCurve]), Color: colorOf(kernel.LBGVT)},
		{Name: "LB-EIT", Y: rates(grid[eitCurve]), Color: colorOf(kernel.LBEIT)},
		{Name: "LB-GVT, dropping control", Y: rates(grid[droppingCurve]), Color: chart.Purple, Dashed: true},
	}}
}

func judgeFigure4(l *lab, paper, ours [3][][]timing) {
	over := func(grid [][]timing, curve int) []float64 { return ratios(rates(grid[curve]), rates(grid[gvtCurve])) }
	everywhere := func(grids [3][][]timing) []float64 {
		return slices.Concat(over(grids[bySwitches], eitCurve), over(grids[byServers], eitCurve), over(grids[byJobs], eitCurve))
	}
	for _, variant := range []struct {
		name   string
		ratios []float64
	}{{"as published", everywhere(paper)}, {"with our defaults", everywhere(ours)}} {
		l.judge(Timed, "Figure 4: LB-EIT is slower than LB-GVT, "+variant.name, median(variant.ratios) < 1/margin,
			"it runs at %s", spread(variant.ratios, "times LB-GVT's rate"))
	}
	switches, jobs := sweeps(l)[bySwitches], sweeps(l)[byJobs]
	fanOut, density := nulls(paper[bySwitches][eitCurve]), nulls(paper[byJobs][eitCurve])
	l.judge(Counted, "Figure 4: more switches cost LB-EIT more null messages", last(fanOut) > 1.5*fanOut[0], "%s", switches.trend(fanOut, "a service"))
	l.judge(Counted, "Figure 4: fewer jobs cost LB-EIT more null messages", density[0] > 1.5*last(density), "%s", jobs.trend(density, "a service"))

	wide, dense := over(paper[bySwitches], eitCurve), rates(paper[byJobs][eitCurve])
	l.judge(Timed, "Figure 4: LB-EIT loses ground as switches are added", last(wide) < wide[0]/margin, "%s", switches.trend(wide, "times LB-GVT's rate"))
	l.judge(Timed, "Figure 4: LB-EIT gains from a higher job density", last(dense) > margin*dense[0], "%s", jobs.trend(dense, "services a second"))
	l.judge(Timed, "Conjecture: LB-EIT may beat LB-GVT where connectivity is low", wide[0] > margin,
		"with %g switches it runs at %.2f times LB-GVT's rate as published, and %.2f with our defaults",
		switches.values[0], wide[0], over(ours[bySwitches], eitCurve)[0])
	dropping := over(paper[byJobs], droppingCurve)
	l.judge(Timed, "Figure 4: dropping control costs more at a high job density", last(dropping) < dropping[0]/margin,
		"%s", jobs.trend(dropping, "times the rate without it"))
}

// margin is the least ratio of two timed rates that counts as a difference.
const margin = 1.15

func spread(values []float64, unit string) string {
	return fmt.Sprintf("%.2f to %.2f %s, %.2f at the median", slices.Min(values), slices.Max(values), unit, median(values))
}

func (s sweep) trend(values []float64, unit string) string {
	return fmt.Sprintf("from %s to %s %s, as %s go from %g to %g",
		chart.Number(values[0]), chart.Number(last(values)), unit, s.name, s.values[0], last(s.values))
}

// figure5 sets LB-GVT on several workers against the same protocol on one, as the paper does.
func figure5(l *lab) {
	var panels []panel
	var measured, projected []float64
	for _, s := range sweeps(l) {
		at := func(workers, i int) trial { return tandemTrial(l, s.network(l, i), asPublished(kernel.LBGVT, workers)) }
		grid := l.raceGrid(2, len(s.values), func(row, column int) trial { return at(row+1, column) })
		var two, four, shaken []float64
		for i, alone := range grid[0] {
			t := at(1, i)
			t.end *= sized(l, 4.0, 1)
			c := calibrate(l.record(t), alone.rate)
			two = append(two, l.record(t.on(2)).rate(c)/alone.rate)
			four = append(four, l.record(t.on(4)).rate(c)/alone.rate)
			shaken = append(shaken, l.record(t.on(4).seeded()).rate(c)/alone.rate)
		}
		speedups := ratios(rates(grid[1]), rates(grid[0]))
		measured, projected = append(measured, speedups...), append(projected, four...)
		panels = append(panels, panel{title: "LB-GVT as published", x: s.name, y: "speedup over 1 worker", xs: s.values, curves: []chart.Series{
			{Name: "2 workers, measured", Y: speedups, Color: chart.Ink},
			{Name: "2, projected", Y: two, Color: chart.Grey, Dashed: true},
			{Name: "4, projected", Y: four, Color: chart.Blue, Dashed: true},
			{Name: "4, projected, seeded scheduler", Y: shaken, Color: chart.Sky, Dashed: true},
		}})
	}
	l.plot("figure5", 3, level(panels)...)
	l.judge(Timed, "Figure 5: LB-GVT runs faster on several processors than on one", median(measured) > margin,
		"%s", spread(measured, "times as fast on 2 workers"))
	l.judge(Projected, "Figure 5: LB-GVT runs faster on four processors than on one", median(projected) > margin,
		"%s", spread(projected, "times as fast on 4 workers"))
}
