package spill

import (
	"math/bits"
	"unsafe"
)

// pool recycles one log's page buffers, most recently freed first because
// those are still in the processor's cache. Sizes are powers of two.
type pool struct {
	free   [][][]byte // by the logarithm of the size
	owned  int64      // bytes, free or in use
	budget int64
}

func (p *pool) get(size int64) []byte {
	class := bits.TrailingZeros64(uint64(size))
	if class < len(p.free) && len(p.free[class]) > 0 {
		return p.take(class)
	}
	// Free buffers of other sizes count against the budget too.
	for c := len(p.free) - 1; c >= 0; c-- {
		for len(p.free[c]) > 0 && p.owned+size > p.budget {
			p.owned -= int64(len(p.take(c)))
		}
	}
	p.owned += size
	return alignedBytes(int(size))
}

func (p *pool) take(class int) []byte {
	list := p.free[class]
	last := len(list) - 1
	buf := list[last]
	list[last] = nil
	p.free[class] = list[:last]
	return buf
}

func (p *pool) put(buf []byte) {
	if p.owned > p.budget {
		p.owned -= int64(cap(buf))
		return
	}
	class := bits.TrailingZeros(uint(cap(buf)))
	for class >= len(p.free) {
		p.free = append(p.free, nil)
	}
	p.free[class] = append(p.free[class], buf[:cap(buf)])
}

func (p *pool) close() { p.free = nil }

// alignedBytes allocates n bytes, a positive multiple of 8, on an 8-byte boundary.
func alignedBytes(n int) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(&make([]uint64, n/8)[0])), n)
}
