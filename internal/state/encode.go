package state

import (
	"encoding/binary"
	"fmt"
	"io"
	"reflect"
	"strconv"
	"unsafe"

	"github.com/hindsight-pdes/hindsight/internal/layout"
)

// Append encodes the saved state of lp for any process on any architecture. Equal contents give equal bytes.
//
// Fields follow in declaration order, plain ones as layout encodes them. A container is a little-endian uint32 count
// and then its entries, each a key (in a map) and a value. An entry with no fields is one zero byte, so that the
// size of the input bounds the work of decoding it.
func (s *Shape) Append(dst []byte, lp unsafe.Pointer) []byte {
	for _, p := range s.parts {
		if at := unsafe.Add(lp, p.offset); p.kind == nil {
			dst = p.value.Append(dst, at)
		} else {
			dst = p.kind.encode(dst, at)
		}
	}
	return dst
}

func (k *containerKind) encode(dst []byte, c unsafe.Pointer) []byte {
	dst = binary.LittleEndian.AppendUint32(dst, uint32(k.Len(c)))
	k.Each(c, func(key, value unsafe.Pointer) {
		if k.key != nil {
			dst = k.key.Append(dst, key)
		}
		dst = k.value.Append(dst, value)
		if k.entrySize() == 0 {
			dst = append(dst, 0)
		}
	})
	return dst
}

func (k *containerKind) entrySize() int {
	if k.key == nil {
		return k.value.Size()
	}
	return k.key.Size() + k.value.Size()
}

// Decode replaces the saved state of lp with what Append wrote and returns the rest of src. Read-only fields and
// bindings stay as they are. After an error lp is valid, but partly replaced.
func (s *Shape) Decode(lp unsafe.Pointer, src []byte) (rest []byte, err error) {
	for _, p := range s.parts {
		at := unsafe.Add(lp, p.offset)
		if p.kind == nil {
			src, err = p.value.Decode(at, src)
		} else {
			if b := p.buffer(lp); !p.atHome(lp) {
				b.Data, b.Cap, b.Len = nil, 0, 0 // until Bind, other LPs may share these elements
			}
			src, err = p.kind.decode(at, src)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", s.name(p.path), err)
		}
	}
	return src, nil
}

func (k *containerKind) decode(c unsafe.Pointer, src []byte) (rest []byte, err error) {
	if len(src) < 4 {
		return nil, fmt.Errorf("no length: %w", io.ErrUnexpectedEOF)
	}
	count, src := binary.LittleEndian.Uint32(src), src[4:]
	if uint64(count) > uint64(len(src)/max(1, k.entrySize())) || count > MaxLen {
		return nil, fmt.Errorf("%d entries do not fit in %d bytes: %w", count, len(src), io.ErrUnexpectedEOF)
	}
	k.Clear(c)
	var key unsafe.Pointer
	if k.key != nil {
		key = reflect.New(k.keyType).UnsafePointer()
	}
	value := reflect.New(k.valueType).UnsafePointer()
	for range count {
		if k.key != nil {
			if src, err = k.key.Decode(key, src); err != nil {
				return nil, err
			}
		}
		if src, err = k.value.Decode(value, src); err != nil {
			return nil, err
		}
		if k.entrySize() == 0 {
			src = src[1:]
		}
		k.Add(c, key, value)
	}
	if k.Len(c) != int(count) {
		return nil, fmt.Errorf("%d entries have only %d distinct keys", count, k.Len(c))
	}
	return src, nil
}

// Fingerprint identifies the encoding of Append. Names and read-only fields do not enter it.
func (s *Shape) Fingerprint() uint64 {
	const sequenceMark, mapMark = 0x100, 0x101 // stored, and apart from the numbers of layout's kinds
	var h uint64
	for _, p := range s.parts {
		switch {
		case p.kind == nil:
			h = p.value.Extend(h)
		case p.kind.key == nil:
			h = layout.Mix(layout.Mix(h, sequenceMark), p.kind.value.Fingerprint())
		default:
			h = layout.Mix(layout.Mix(layout.Mix(h, mapMark), p.kind.key.Fingerprint()), p.kind.value.Fingerprint())
		}
	}
	return h
}

// Fields lists the saved state of lp as text. Equal contents give equal lists, however they were reached.
// A container gives its length as "Name.Len", and then its entries as "Name[index]" or "Name[key]".
func (s *Shape) Fields(lp unsafe.Pointer) []layout.Field {
	var fields []layout.Field
	add := func(path string, values []layout.Field) {
		for _, f := range values {
			fields = append(fields, layout.Field{Path: layout.Join(path, f.Path), Value: f.Value})
		}
	}
	for _, p := range s.parts {
		at, k := unsafe.Add(lp, p.offset), p.kind
		if k == nil {
			add(p.path, p.value.Fields(at))
			continue
		}
		add(p.path, []layout.Field{{Path: "Len", Value: strconv.Itoa(k.Len(at))}})
		i := 0
		k.Each(at, func(key, value unsafe.Pointer) {
			path, values := layout.Index(p.path, i), k.value.Fields(value)
			if k.key != nil {
				path = p.path + "[" + keyText(k.key.Fields(key)) + "]"
				if len(values) == 0 { // a set: the key is all there is to show
					values = []layout.Field{{Value: "{}"}}
				}
			}
			add(path, values)
			i++
		})
	}
	return fields
}

func keyText(fields []layout.Field) string {
	var text []byte
	for i, f := range fields {
		if i > 0 {
			text = append(text, ',')
		}
		text = append(text, f.Value...)
	}
	return string(text)
}
