package bench

import (
	"encoding/csv"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// storedResults are of the format's first version. The figures are made up.
func storedResults(t *testing.T) *Results {
	t.Helper()
	file, err := os.Open("testdata/results-v1.json")
	require.NoError(t, err)
	defer file.Close()
	decoder, results := json.NewDecoder(file), new(Results)
	decoder.DisallowUnknownFields()
	require.NoError(t, decoder.Decode(results))
	return results
}

func written(t *testing.T, write func(io.Writer) error) string {
	t.Helper()
	var text strings.Builder
	require.NoError(t, write(&text))
	return text.String()
}

func TestJSONReadsBack(t *testing.T) {
	results, again := storedResults(t), new(Results)
	assert.Equal(t, formatVersion, results.Version)
	text := written(t, results.WriteJSON)
	require.NoError(t, json.Unmarshal([]byte(text), again))
	assert.JSONEq(t, text, written(t, again.WriteJSON))
	assert.Equal(t, results.Cases[0].Rows, again.Cases[0].Rows)
}

func TestTable(t *testing.T) {
	assert.Equal(t, `bank jobs=4 name==A1+1
1,000,000 services to time 500. Median of 2 runs; all results agree, digest 00000000000000ab.

mode        workers  services/s  spread  speedup  efficiency  useful  lookbacks  rollbacks  nulls   memory
sequential        1          1M     ±0%     1.00        100%    100%          0          0      0  1.0 MiB
hybrid            2        4.5M    ±11%     4.50        225%     80%      12.3k         20    300  2.0 MiB

Some CPU, 2 cores, linux/amd64, go1.26.0, commit abc
`, written(t, storedResults(t).WriteTable))
}

func TestCSVKeepsTextAsText(t *testing.T) {
	lines, err := csv.NewReader(strings.NewReader(written(t, storedResults(t).WriteCSV))).ReadAll()
	require.NoError(t, err)
	require.Len(t, lines, 3)
	hybrid := map[string]string{}
	for i, name := range lines[0] {
		hybrid[name] = lines[2][i]
	}
	assert.Subset(t, hybrid, map[string]string{
		"mode": "hybrid", "workers": "2", "end": "500", "rate": "4.5e+06", "speedup": "4.5", "lookbacks": "12345", "null_messages": "300",
		"memory_bytes": "2097152", "commit": "abc", "parameter_jobs": "4", "parameter_name": "'=A1+1",
	})
}

func TestBenchmarkFormat(t *testing.T) {
	results := storedResults(t)
	before := written(t, results.WriteBenchmarks)
	assert.Contains(t, before, "\nBenchmarkBank/jobs=4/mode=hybrid/workers=2-2\t1000000\t250 ns/op\t4000000 services/s\t2097152 peak-B\n")

	benchstat, err := exec.LookPath("benchstat")
	if err != nil {
		t.Skip("benchstat is not installed")
	}
	results.Machine.Commit = "def"
	paths := []string{filepath.Join(t.TempDir(), "old"), filepath.Join(t.TempDir(), "new")}
	require.NoError(t, os.WriteFile(paths[0], []byte(before), 0o600))
	require.NoError(t, os.WriteFile(paths[1], []byte(written(t, results.WriteBenchmarks)), 0o600))
	out, err := exec.Command(benchstat, paths...).CombinedOutput()
	require.NoError(t, err, "%s", out)
	assert.Regexp(t, `Bank/jobs=4/mode=hybrid/workers=2-2 +4.500M .* 4.500M .*n=2`, string(out), "two commits share one table")
}
