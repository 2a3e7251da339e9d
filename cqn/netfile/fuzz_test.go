package netfile_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/hindsight-pdes/hindsight/cqn/exact"
	"github.com/hindsight-pdes/hindsight/cqn/netfile"
)

// fuzz checks that any content gives a located error or a valid network, whose exact answer is then finite.
func fuzz(f *testing.F, seeds ...string) {
	f.Helper()
	for _, seed := range seeds {
		f.Add(example(f, seed))
	}
	f.Fuzz(func(t *testing.T, text string) {
		file, err := netfile.Read(seeds[0], strings.NewReader(text))
		if err != nil {
			var mistake *netfile.Error
			require.ErrorAs(t, err, &mistake)
			require.Positive(t, mistake.Line)
			return
		}
		require.NoError(t, file.Network.Validate())
		if cost, err := exact.Cost(file.Network); err != nil || cost > 1e5 {
			return
		}
		if answers, err := exact.Solve(t.Context(), file.Network); err == nil {
			_, err = json.Marshal(answers)
			require.NoError(t, err)
		}
	})
}

func FuzzYAML(f *testing.F) {
	fuzz(f, "central-server.yaml", "web-service.yaml", "multi-class.yaml", "assembly-line.yaml")
}

func FuzzJSON(f *testing.F) { fuzz(f, "textbook.json") }

func FuzzJMVA(f *testing.F) { fuzz(f, "file-server.jmva") }
