package layout

import (
	"fmt"
	"math"
	"reflect"
	"strconv"
	"unsafe"
)

// A Field is one scalar of a value, as text.
type Field struct {
	Path  string // such as "Job.Route[2]"; empty if the value is itself a scalar
	Value string // differs whenever the bits do
}

// Fields lists the scalars of the value at p in declaration order.
func (l *Layout) Fields(p unsafe.Pointer) []Field { return appendFields(nil, "", l.typ, p) }

func appendFields(dst []Field, path string, t reflect.Type, p unsafe.Pointer) []Field {
	if t.Size() == 0 {
		return dst
	}
	switch t = asPair(t); t.Kind() {
	case reflect.Struct:
		for i := range t.NumField() {
			if f := t.Field(i); f.Name != "_" && f.Type.Size() > 0 {
				dst = appendFields(dst, Join(path, f.Name), f.Type, unsafe.Add(p, f.Offset))
			}
		}
	case reflect.Array:
		for i := range t.Len() {
			dst = appendFields(dst, Index(path, i), t.Elem(), unsafe.Add(p, uintptr(i)*t.Elem().Size()))
		}
	default:
		k := scalarKinds[t.Kind()]
		x := load(k, p)
		text := string(appendScalar(nil, k, x))
		if text == "NaN" {
			text = fmt.Sprintf("NaN(%#x)", x)
		}
		dst = append(dst, Field{path, text})
	}
	return dst
}

// AppendJSON writes the value at p as JSON: structs as objects, unexported fields included, and arrays as arrays.
// Floats that JSON lacks become the strings "NaN", "+Inf" and "-Inf".
func (l *Layout) AppendJSON(dst []byte, p unsafe.Pointer) []byte { return appendJSON(dst, l.typ, p) }

func appendJSON(dst []byte, t reflect.Type, p unsafe.Pointer) []byte {
	switch t = asPair(t); t.Kind() {
	case reflect.Struct:
		dst = append(dst, '{')
		start := len(dst)
		for i := range t.NumField() {
			f := t.Field(i)
			if f.Name == "_" {
				continue
			}
			if len(dst) > start {
				dst = append(dst, ',')
			}
			// A Go identifier holds nothing that JSON must escape.
			dst = append(append(append(dst, '"'), f.Name...), '"', ':')
			dst = appendJSON(dst, f.Type, unsafe.Add(p, f.Offset))
		}
		return append(dst, '}')
	case reflect.Array:
		dst = append(dst, '[')
		for i := range t.Len() {
			if i > 0 {
				dst = append(dst, ',')
			}
			dst = appendJSON(dst, t.Elem(), unsafe.Add(p, uintptr(i)*t.Elem().Size()))
		}
		return append(dst, ']')
	default:
		k := scalarKinds[t.Kind()]
		x := load(k, p)
		if f := asFloat(k, x); math.IsNaN(f) || math.IsInf(f, 0) {
			return append(appendScalar(append(dst, '"'), k, x), '"')
		}
		return appendScalar(dst, k, x)
	}
}

// asPair presents a complex number as the struct that it is in memory.
func asPair(t reflect.Type) reflect.Type {
	switch t.Kind() {
	case reflect.Complex64:
		return reflect.TypeFor[struct{ Real, Imag float32 }]()
	case reflect.Complex128:
		return reflect.TypeFor[struct{ Real, Imag float64 }]()
	default:
		return t
	}
}

// asFloat returns the value of a loaded float, and 0 for any other kind.
func asFloat(k kind, x uint64) float64 {
	switch k {
	case kindFloat32:
		return float64(math.Float32frombits(uint32(x)))
	case kindFloat64:
		return math.Float64frombits(x)
	default:
		return 0
	}
}

func appendScalar(dst []byte, k kind, x uint64) []byte {
	switch k {
	case kindBool:
		return strconv.AppendBool(dst, x != 0)
	case kindInt8, kindInt16, kindInt32, kindInt64, kindInt:
		return strconv.AppendInt(dst, int64(x), 10)
	case kindFloat32, kindFloat64:
		return strconv.AppendFloat(dst, asFloat(k, x), 'g', -1, 8*widths[k])
	default:
		return strconv.AppendUint(dst, x, 10)
	}
}
