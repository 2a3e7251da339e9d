package queue

import "golang.org/x/sys/cpu"

// In rounds of a few dozen events, scalar scans took a fifth of the run.

func least(keys []uint64) uint64 {
	if cpu.X86.HasAVX2 {
		return leastAVX2(keys)
	}
	return leastPortably(keys)
}

func atMost(keys []uint64, limit uint64) uint64 {
	if cpu.X86.HasAVX2 {
		return atMostAVX2(keys, limit)
	}
	return atMostPortably(keys, limit)
}

//go:noescape
func leastAVX2(keys []uint64) uint64

//go:noescape
func atMostAVX2(keys []uint64, limit uint64) uint64
