package main

import (
	"testing"

	"github.com/hindsight-pdes/hindsight/lookback/lookbacktest"
)

func TestDepots(t *testing.T) {
	lookbacktest.Test(t, params{depots: 4, seed: 1}, lookbacktest.Options{})
}
