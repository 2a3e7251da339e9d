package state

import (
	"encoding/binary"
	"slices"
	"unsafe"
)

// A Journal collects the undo records of one event at a time. Each worker has one. The zero value is ready to use.
//
// A record is the old bytes of a run of elements, then four little-endian uint32s: the buffer's offset within the
// LP, the first element's index, the number of elements and their size. These come last because records are read
// newest first. Records hold no pointers, so they may be copied, joined or written out, but they mean something only
// to the LP that made them, in the same process.
type Journal struct {
	LP      unsafe.Pointer // the LP being recorded, or nil; read by containers, set only by Begin and End
	records []byte
}

const trailerSize = 16

// Begin drops the previous records and starts recording changes to the containers of lp.
func (j *Journal) Begin(lp unsafe.Pointer) {
	j.LP = lp
	j.records = j.records[:0]
}

// Len returns the bytes recorded so far.
func (j *Journal) Len() int { return len(j.records) }

// End stops recording and returns the records, which are valid until the next Begin.
func (j *Journal) End() []byte {
	j.LP = nil
	return j.records
}

// Log records n elements from element i on, if an event is being recorded. Call it before they change or leave.
func (b *Buffer) Log(i, n uint32, size uintptr) {
	if b.Journal != nil && b.Journal.LP != nil {
		b.record(i, n, size)
	}
}

func (b *Buffer) record(i, n uint32, size uintptr) {
	j := b.Journal
	offset := b.home - 1
	if uintptr(unsafe.Pointer(b))-uintptr(j.LP) != uintptr(offset) {
		// A copy shares its elements with the original, so no record could make this change undoable.
		panic("statesave: changed a copy of a container, or another LP's: use the LP's own field, through a pointer")
	}
	for n > 0 {
		elems, count := b.run(b.Head+i, n, size)
		start := len(j.records)
		end := start + len(elems) + trailerSize
		if end > cap(j.records) {
			j.records = slices.Grow(j.records, end-start)
		}
		j.records = j.records[:end] // changes the length alone, so it needs no write barrier
		trailer := (*[trailerSize]byte)(j.records[end-trailerSize:])
		binary.LittleEndian.PutUint64(trailer[:], uint64(offset)|uint64(b.Head+i)<<32)
		binary.LittleEndian.PutUint64(trailer[8:], uint64(count)|uint64(size)<<32)
		copy(j.records[start:], elems)
		i, n = i+count, n-count
	}
}

// Undo puts back the elements in records, newest first. The records of successive events may be joined, oldest
// first. Shape.Restore, before or after, completes the rollback.
func Undo(lp unsafe.Pointer, records []byte) {
	for len(records) > 0 {
		end := len(records) - trailerSize
		trailer := records[end:]
		offset, index := binary.LittleEndian.Uint32(trailer), binary.LittleEndian.Uint32(trailer[4:])
		count, size := binary.LittleEndian.Uint32(trailer[8:]), uintptr(binary.LittleEndian.Uint32(trailer[12:]))
		start := end - int(count)*int(size)
		// A container that was assigned over has lost its elements. Shape.Check reports that.
		if b := (*Buffer)(unsafe.Add(lp, offset)); b.home == offset+1 && b.Cap > 0 {
			elems, _ := b.run(index, count, size)
			copy(elems, records[start:end])
		}
		records = records[:start]
	}
}
