//go:build !amd64

package queue

func least(keys []uint64) uint64 { return leastPortably(keys) }

func atMost(keys []uint64, limit uint64) uint64 { return atMostPortably(keys, limit) }
