//go:build !mpi

package main

import "testing"

func TestABuildWithoutMPIRefusesToBeARank(t *testing.T) {
	t.Setenv("OMPI_COMM_WORLD_SIZE", "4")
	spawn(t, "run cqn").result().Refused(t, 2, "go build -tags mpi")
}
