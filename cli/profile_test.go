package cli_test

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/google/pprof/profile"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight-pdes/hindsight/cli"
	"github.com/hindsight-pdes/hindsight/models/phold"
)

func TestProfileAndReportSurviveAnInterrupt(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	model := hopsModel()
	model.Results, model.Drive = nil, func(p phold.Params, run *cli.Run[phold.Message]) (phold.Results, error) {
		_, err := run.Advance(50)
		require.NoError(t, err)
		interrupt()
		_, err = run.Advance(run.End)
		require.NoError(t, err)
		return p.Results(run.Sim)
	}
	t.Chdir(t.TempDir())
	status, stdout, stderr := executeHops(ctx, model, "run hops --end 1e9 --mode timewarp --workers 2 --json --profile cpu --report run.html")
	assert.Equal(t, 130, status, stderr)

	var result struct {
		TimeSplit map[string]float64 `json:"time_split"`
	}
	require.NoError(t, json.Unmarshal([]byte(stdout), &result))
	assert.Contains(t, result.TimeSplit, "rollback")
	assert.Contains(t, stderr, "lookback procedures")
	assert.Contains(t, stderr, "go tool pprof -top ")
	data, err := os.ReadFile(filepath.Join("profiles", "cpu.pprof"))
	require.NoError(t, err)
	_, err = profile.ParseData(data)
	assert.NoError(t, err)
	page, err := os.ReadFile("run.html")
	require.NoError(t, err)
	for _, want := range []string{"(interrupted)", "lp[3]", "Where the time went", "Space-time diagram"} {
		assert.Contains(t, string(page), want)
	}
}

func TestAFailedRunLeavesTheReportAlone(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("old.html", []byte("old"), 0o600))
	for _, name := range []string{"old.html", "new.html"} {
		status, _, _ := executeHops(t.Context(), hopsModel(), "run hops --lps -1 --report", name)
		assert.Equal(t, 2, status)
	}
	kept, err := os.ReadFile("old.html")
	require.NoError(t, err)
	assert.Equal(t, "old", string(kept))
	assert.NoFileExists(t, "new.html")
}
