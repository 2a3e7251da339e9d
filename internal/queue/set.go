package queue

import (
	"math/bits"

	"github.com/hindsight-pdes/hindsight/internal/pad"
)

// A Set holds small integers. A summary bit for each word keeps a walk cheap
// when few of many are present.
type Set struct {
	words   []uint64
	summary []uint64 // a clear bit means an empty word; a set bit may be stale
}

// NewSet returns an empty set for the integers below n.
func NewSet(n int) Set {
	words := n/64 + 1
	return Set{pad.Slice[uint64](words), pad.Slice[uint64](words/64 + 1)}
}

// Add inserts i.
func (s *Set) Add(i int32) { s.addWord(uint(i)/64, 1<<(uint(i)%64)) }

func (s *Set) addWord(word uint, members uint64) {
	s.words[word] |= members
	s.summary[word/64] |= 1 << (word % 64)
}

// Remove deletes i.
func (s *Set) Remove(i int32) { s.words[uint(i)/64] &^= 1 << (uint(i) % 64) }

// Next returns the least member that is at least from, or -1. From may be n.
func (s *Set) Next(from int32) int32 {
	if rest := s.words[uint(from)/64] >> (uint(from) % 64); rest != 0 {
		return from + int32(bits.TrailingZeros64(rest))
	}
	return s.nextWord(uint(from)/64 + 1)
}

func (s *Set) nextWord(word uint) int32 {
	for word/64 < uint(len(s.summary)) {
		rest := s.summary[word/64] >> (word % 64)
		if rest == 0 {
			word = (word/64 + 1) * 64
			continue
		}
		word += uint(bits.TrailingZeros64(rest))
		if members := s.words[word]; members != 0 {
			return int32(word*64) + int32(bits.TrailingZeros64(members))
		}
		s.summary[word/64] &^= 1 << (word % 64)
	}
	return -1
}
