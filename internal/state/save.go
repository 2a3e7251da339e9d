package state

import (
	"cmp"
	"fmt"
	"unsafe"

	"github.com/hindsight-pdes/hindsight/internal/layout"
)

// Bind points every container of lp at j, which may be nil. It may be called again to move the LP to another worker.
// The first call gives each container its own copy of its elements, as many LPs may be copies of one value.
func (s *Shape) Bind(lp unsafe.Pointer, j *Journal) {
	for _, c := range s.containers {
		b := c.buffer(lp)
		if !c.atHome(lp) && b.Cap > 0 {
			b.reallocate(b.Cap, c.kind.elemSize)
		}
		b.home, b.Journal = uint32(c.offset)+1, j
		if c.kind.orderOffset != 0 {
			*(**layout.Layout)(unsafe.Add(lp, c.offset+c.kind.orderOffset)) = cmp.Or(c.kind.key, c.kind.value)
		}
	}
}

// Check returns an error if a container of lp has been assigned over since Bind, which no rollback can undo.
// The evidence lasts until the next Bind, through any rollback.
func (s *Shape) Check(lp unsafe.Pointer) error {
	for i := range s.containers {
		if c := &s.containers[i]; !c.atHome(lp) {
			return fmt.Errorf("the container %s was assigned over, which a rollback cannot undo: "+
				"change it through its methods, and empty it with Clear", s.name(c.path))
		}
	}
	return nil
}

func (p *part) buffer(lp unsafe.Pointer) *Buffer { return (*Buffer)(unsafe.Add(lp, p.offset)) }

func (p *part) atHome(lp unsafe.Pointer) bool { return p.buffer(lp).home == uint32(p.offset)+1 }

// PlainSize returns the number of bytes that Save writes.
func (s *Shape) PlainSize() int { return s.plainSize }

// Save copies the plain fields of lp, and each container's extent, to the PlainSize bytes at dst+at.
// They may include padding, so they are for Restore only, not for comparing.
func (s *Shape) Save(dst unsafe.Pointer, at uintptr, lp unsafe.Pointer) {
	for _, r := range s.spans {
		// A short span is two moves that may overlap, which is not worth a call.
		switch to, from := unsafe.Add(dst, at), unsafe.Add(lp, r.offset); {
		case r.size < 8 || r.size > 64:
			copy(bytesAt(to, 0, r.size), bytesAt(from, 0, r.size))
		case r.size <= 16:
			moveEnds[[8]byte](to, from, r.size)
		case r.size <= 32:
			moveEnds[[16]byte](to, from, r.size)
		default:
			moveEnds[[16]byte](to, from, 32)
			moveEnds[[16]byte](unsafe.Add(to, r.size-32), unsafe.Add(from, r.size-32), 32)
		}
		at += r.size
	}
}

// moveEnds copies the first and the last T of size bytes.
func moveEnds[T any](to, from unsafe.Pointer, size uintptr) {
	*(*T)(to) = *(*T)(from)
	last := size - unsafe.Sizeof(*(*T)(to))
	*(*T)(unsafe.Add(to, last)) = *(*T)(unsafe.Add(from, last))
}

// Restore copies back what Save wrote. Undo, before or after, completes the rollback.
func (s *Shape) Restore(lp unsafe.Pointer, src []byte) {
	for _, r := range s.spans {
		copy(bytesAt(lp, r.offset, r.size), src[:r.size])
		src = src[r.size:]
	}
	for i := range s.containers {
		// The saved extent does not describe a container that was assigned over: it could reach past its memory.
		c := &s.containers[i]
		if b := c.buffer(lp); b.Len > b.Cap || !c.atHome(lp) {
			b.Len = 0
		}
	}
}
