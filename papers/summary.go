package papers

import (
	"fmt"
	"path/filepath"
	"runtime"
	"strings"
)

// steadyNoise is the most that timed rates spread on an idle machine.
const steadyNoise = 0.25

// Caution says why the timed and projected verdicts should not be trusted, or is "".
func (r Report) Caution() string {
	switch {
	case !r.timed:
		return ""
	case r.quick:
		return "a quick run is too short to time"
	case runtime.GOMAXPROCS(0) < 2:
		return "two workers had to share one core"
	case r.noise > steadyNoise:
		return fmt.Sprintf("timed rates spread by %.0f%%, so the machine was probably busy", 100*r.noise)
	}
	return ""
}

// Markdown returns the reports as a page, to be kept in the folder of their files.
func Markdown(reports []Report) string {
	var page strings.Builder
	fmt.Fprintf(&page, "# Verdicts\n\nWritten by `hindsight papers`, with %s on %s/%s and %d cores.\n",
		runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0))
	for _, r := range reports {
		fmt.Fprintf(&page, "\n## %s\n\n%s: %s.\n\n", r.Experiment.Name, r.Experiment.Source, r.Experiment.Summary)
		if caution := r.Caution(); caution != "" {
			fmt.Fprintf(&page, "**Caution:** %s.\n\n", caution)
		}
		page.WriteString("| Claim | Verdict | Basis | Finding |\n|---|---|---|---|\n")
		for _, v := range r.Verdicts {
			fmt.Fprintf(&page, "| %s | %s | %s | %s |\n", v.Claim, v.Outcome(), v.Basis, v.Finding)
		}
		for _, path := range r.Files {
			if name, found := strings.CutSuffix(filepath.Base(path), ".png"); found {
				fmt.Fprintf(&page, "\n![%[1]s](%[1]s.png)\n\nThe numbers: [%[1]s.csv](%[1]s.csv)\n", name)
			}
		}
	}
	return page.String()
}
