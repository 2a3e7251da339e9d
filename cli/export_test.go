package cli

import (
	"context"
	"io"

	"github.com/hindsight-pdes/hindsight/kernel"
)

// ExecuteAsRank is Execute for one rank of a cluster.
func (p Program) ExecuteAsRank(ctx context.Context, cluster kernel.Cluster, abort func(int), args []string, stdout, stderr io.Writer) int {
	s := newSession(p, stdout, stderr)
	s.join(cluster, abort)
	return s.execute(ctx, args)
}
