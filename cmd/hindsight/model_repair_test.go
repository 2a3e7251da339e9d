package main

import (
	"bytes"
	"encoding/json"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/hindsight-pdes/hindsight/models/repair"
)

func repairResults(t *testing.T, command string) repair.Results {
	t.Helper()
	var stdout, stderr bytes.Buffer
	status := program().Execute(t.Context(), strings.Fields(command+" --uptime 20 --walk 1 --repair 1 --end 1000 --json"), &stdout, &stderr)
	require.Zero(t, status, stderr.String())
	var object struct {
		Results repair.Results `json:"results"`
	}
	require.NoError(t, json.Unmarshal(stdout.Bytes(), &object))
	return object.Results
}

func TestScanGivesTheResultsOfRunRepair(t *testing.T) {
	arrivalFirst := repairResults(t, "run repair --times whole")
	failureFirst := repairResults(t, "run repair --times whole --tie failure-first")
	require.NotEqual(t, arrivalFirst, failureFirst)
	require.Equal(t, arrivalFirst, repairResults(t, "scan"))
	require.Equal(t, failureFirst, repairResults(t, "scan --tie failure-first --executive federated"))
}

func TestScanRefusesBadInput(t *testing.T) {
	for _, command := range []string{"scan --walk 0.5", "scan --end inf", "scan --executive magic", "scan cqn"} {
		require.Equal(t, 2, program().Execute(t.Context(), strings.Fields(command), io.Discard, io.Discard), command)
	}
}
