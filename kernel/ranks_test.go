package kernel_test

import (
	"bytes"
	"sync"

	"github.com/hindsight-pdes/hindsight/kernel"
)

// A fakeRank is one of several ranks within this process.
type fakeRank struct {
	rank  int
	pipes [][]chan []byte // by sender and receiver
}

func (r fakeRank) Rank() int { return r.rank }
func (r fakeRank) Size() int { return len(r.pipes) }

func (r fakeRank) Exchange(out [][]byte) ([][]byte, error) {
	for to, pipe := range r.pipes[r.rank] {
		pipe <- bytes.Clone(out[to])
	}
	in := make([][]byte, len(out))
	for from := range in {
		in[from] = <-r.pipes[from][r.rank]
	}
	return in, nil
}

func onRanks(n int, run func(kernel.Cluster)) {
	pipes := make([][]chan []byte, n)
	for from := range pipes {
		for range n {
			pipes[from] = append(pipes[from], make(chan []byte, 1))
		}
	}
	var ranks sync.WaitGroup
	for rank := range n {
		ranks.Go(func() { run(fakeRank{rank, pipes}) })
	}
	ranks.Wait()
}
