package kernel

import (
	"unsafe"

	"github.com/hindsight-pdes/hindsight/internal/prefetch"
)

// A post's cache lines change cores twice in two rounds, and a thin round is over in the time
// of a few such moves one after the other. These hints make them overlap.

// hinted is how much of a list is worth a hint. The processor streams the rest by itself.
const hinted = 256

// buffers says where a batch's lists lie. They seldom move, so the next batch will be there too.
type buffers struct{ messages, notes uintptr }

func (b *batch[M]) buffers() buffers {
	return buffers{uintptr(unsafe.Pointer(unsafe.SliceData(b.messages))), uintptr(unsafe.Pointer(unsafe.SliceData(b.notes)))}
}

func (b buffers) hint(fetch func(start, size uintptr)) {
	if b.messages != 0 {
		fetch(b.messages, hinted)
	}
	if b.notes != 0 {
		fetch(b.notes, 1)
	}
}

// reclaimPost takes back the post that the others have read in this round, for the next.
func (w *worker[M]) reclaimPost() {
	next := w.posts[(w.round+1)%2]
	prefetch.ToWrite(uintptr(unsafe.Pointer(&next.report)), unsafe.Sizeof(next.report))
	for to, buffers := range w.outBuffers[(w.round+1)%2] {
		if buffers.messages|buffers.notes != 0 && to != int(w.id) {
			prefetch.ToWrite(uintptr(unsafe.Pointer(&next.batches[to])), 1)
			buffers.hint(prefetch.ToWrite)
		}
	}
}

// expectPosts starts to load the batches of the round that has just ended.
func (w *worker[M]) expectPosts() {
	for from, in := range w.in[w.round%2] {
		if from != int(w.id) {
			prefetch.ToRead(uintptr(unsafe.Pointer(in)), 1)
			w.inBuffers[w.round%2][from].hint(prefetch.ToRead)
		}
	}
}
