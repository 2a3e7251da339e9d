package kernel

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"unsafe"

	"github.com/hindsight-pdes/hindsight/gvt"
	"github.com/hindsight-pdes/hindsight/internal/queue"
)

// The format is described in docs/checkpoints.md.
const snapshotVersion = 1

var snapshotMagic = [8]byte{'H', 'S', 'S', 'T', 'A', 'T', 'E', '\n'}

type snapshotHeader struct {
	Magic                       [8]byte
	Version                     uint32
	LPs                         uint32
	Fingerprint                 uint64
	Now                         float64
	Committed, Digest, Sequence uint64
	HasDigest                   bool
}

var errDamaged = errors.New("the saved state is damaged")

// fingerprint identifies the model's structure, but not its names.
func (s *Simulation[M]) fingerprint() uint64 {
	hash := s.layout.Fingerprint()
	add := func(values ...uint64) {
		for _, value := range values {
			hash = mix(hash + value)
		}
	}
	addGroup := func(g Group) { add(uint64(g.first), uint64(g.count), uint64(g.stride)) }
	for i := range s.model.groups {
		addGroup(s.model.groups[i].Group)
		add(s.shapes[i])
	}
	for spec := range s.model.links.all {
		addGroup(spec.from)
		addGroup(spec.to)
		if add(math.Float64bits(spec.Lookahead)); spec.Ordered {
			add(1)
		}
	}
	for _, spec := range s.model.lookaheads {
		addGroup(spec.group)
		add(math.Float64bits(spec.lookahead))
	}
	return hash
}

// Save writes the simulation's state at Now, for [Restore]. The bytes do not depend on
// the mode, the workers or the ranks. They carry no checksum, and Save is not atomic:
// package checkpoint adds both. In a cluster only rank 0 writes.
func (s *Simulation[M]) Save(to io.Writer) error {
	if s.err != nil {
		return s.err
	}
	if s.rank() != 0 {
		to = io.Discard
	}
	// The buffer keeps its first error, so all ranks stay in step to the end.
	out := bufio.NewWriterSize(to, 1<<16)
	err := binary.Write(out, binary.LittleEndian, snapshotHeader{
		snapshotMagic, snapshotVersion, uint32(s.model.size), s.fingerprint(), s.now,
		s.Stats().Committed, s.Digest(), s.sequence, s.config.Digest,
	})
	const stretch = 4096 // LPs gathered at a time
	var mine, body []byte
	for first := 0; first < s.model.size; first += stretch {
		last := min(first+stretch, s.model.size)
		mine = mine[:0]
		for id := first; id < last; id++ {
			if _, p := s.find(LPID(id)); p != nil {
				body = s.encode(body[:0], p)
				mine = append(binary.LittleEndian.AppendUint64(mine, uint64(len(body))), body...)
			}
		}
		all, gatherErr := s.gather(mine)
		if gatherErr != nil {
			return gatherErr
		}
		for id := first; id < last && s.rank() == 0; id++ {
			from := &all[int(s.homes[id].worker)/len(s.workers)]
			size := 8 + binary.LittleEndian.Uint64(*from)
			_, writeErr := out.Write((*from)[:size])
			*from, err = (*from)[size:], cmp.Or(err, writeErr)
		}
	}
	return s.agree(cmp.Or(err, out.Flush()))
}

// gather returns every rank's bytes at rank 0.
func (s *Simulation[M]) gather(mine []byte) ([][]byte, error) {
	if s.config.Cluster == nil {
		return [][]byte{mine}, nil
	}
	out := make([][]byte, s.config.Cluster.Size())
	out[0] = mine
	in, err := s.config.Cluster.Exchange(out)
	return append([][]byte(nil), in...), err
}

func appendStamp(b []byte, at Stamp) []byte {
	return binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint64(b, math.Float64bits(at.Time)), at.Step)
}

// encode appends an LP. Its clock is left out: all that can follow is later.
func (s *Simulation[M]) encode(b []byte, p *process[M]) []byte {
	b = appendStamp(b, p.Timer)
	for i := range p.links {
		if p.links[i].ordered {
			b = appendStamp(b, p.links[i].last)
		}
	}
	var agreed []terms
	if p.extra != nil && p.extra.contract != nil && p.extra.contract.amended {
		if agreed = p.extra.contract.settled; s.model.links.empty() {
			agreed = agreed[:1]
		}
	}
	b = binary.LittleEndian.AppendUint32(b, uint32(len(agreed)))
	for _, t := range agreed {
		b = appendStamp(binary.LittleEndian.AppendUint64(b, math.Float64bits(t.lookahead)), t.quiet)
	}
	b = p.kind.shape.Append(b, p.state)
	for e := range p.inbox.All() {
		b = s.layout.Append(appendStamp(b, e.Stamp()), unsafe.Pointer(&e.Message))
	}
	return b
}

// Restore is [New] for a simulation that [Simulation.Save] wrote. The model must be
// built as it was then; the configuration may be any. In a cluster every rank reads
// the whole state and keeps its own LPs.
func Restore[M any](model *Model[M], config Config, from io.Reader) (*Simulation[M], error) {
	s, err := build(model, config)
	if err != nil {
		return nil, err
	}
	if err = s.load(bufio.NewReaderSize(from, 1<<16)); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = fmt.Errorf("%w: it ends too soon", errDamaged)
	}
	if err = s.agree(err); err != nil {
		return nil, err
	}
	if _, err := s.Run(context.Background(), s.now); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Simulation[M]) load(in *bufio.Reader) error {
	var h snapshotHeader
	if err := binary.Read(in, binary.LittleEndian, &h); err != nil {
		return err
	}
	switch {
	case h.Magic != snapshotMagic:
		return errors.New("this is not a saved simulation")
	case h.Version > snapshotVersion:
		return fmt.Errorf("the saved state has format version %d, newer than the %d that this release reads", h.Version, snapshotVersion)
	case h.Version == 0 || !(h.Now >= 0):
		return errDamaged
	case int(h.LPs) != s.model.size:
		return fmt.Errorf("the saved state is of another model: it has %d LPs, and this one %d", h.LPs, s.model.size)
	case h.Fingerprint != s.fingerprint():
		return errors.New("the saved state is of another model: the fields of its LPs or messages, or its links, differ")
	case s.config.Digest && !h.HasDigest:
		return errors.New("there can be no digest: the saved run did not keep one")
	}
	s.now, s.sequence, s.restored.committed = h.Now, h.Sequence, h.Committed
	if s.config.Digest {
		s.restored.digest = h.Digest
	}
	var body bytes.Buffer
	for id := range LPID(s.model.size) {
		var size int64
		if err := binary.Read(in, binary.LittleEndian, &size); err != nil {
			return err
		}
		// Copying, unlike allocating the stated size, is safe against a damaged one.
		body.Reset()
		if _, err := io.CopyN(&body, in, size); err != nil {
			return err
		}
		if w, p := s.find(id); p != nil && !w.decode(p, body.Bytes()) {
			return fmt.Errorf("%w at %s", errDamaged, s.model.Name(id))
		}
	}
	return nil
}

func (r *wireReader) float() float64 {
	var b [8]byte
	r.fill(b[:])
	return math.Float64frombits(binary.LittleEndian.Uint64(b[:]))
}

func (r *wireReader) uint32() uint32 {
	var b [4]byte
	r.fill(b[:])
	return binary.LittleEndian.Uint32(b[:])
}

func (r *wireReader) stamp() Stamp {
	at := Stamp{Time: r.float(), Step: r.uint32()}
	if at.Time == 0 {
		at.Time = 0 // and not minus zero
	}
	return at
}

// decode reports whether the bytes were a whole LP.
func (w *worker[M]) decode(p *process[M], body []byte) bool {
	r := wireReader{rest: body}
	pending := func(at Stamp) bool { return at.Time >= w.sim.now && at.Before(gvt.Never()) && at.Step < lastStep }
	if p.Timer = r.stamp(); p.Timer != gvt.Never() && (!pending(p.Timer) || p.kind.waker == nil) {
		return false
	}
	for i := range p.links {
		if p.links[i].ordered {
			p.links[i].last = r.stamp()
		}
	}
	for i := range r.uint32() {
		agreed := w.contractOf(p).settled
		t := terms{r.float(), r.stamp()}
		if int(i) >= len(agreed) || !validLookahead(t.lookahead) || !(t.quiet.Time >= 0) {
			return false
		}
		p.extra.contract.amended = true
		agreed[i], w.lookahead = t, min(w.lookahead, t.lookahead)
	}
	var err error
	for r.rest, err = p.kind.shape.Decode(p.state, r.rest); err == nil && len(r.rest) > 0; {
		at := r.stamp()
		e := &w.ctx.event
		*e = queue.Event[M]{Time: at.Time, Step: at.Step}
		if r.rest, err = w.pool.Layout.Decode(unsafe.Pointer(&e.Message), r.rest); !pending(at) {
			return false
		}
		p.inbox.Push(&w.pool, *e)
	}
	return err == nil && !r.short
}
