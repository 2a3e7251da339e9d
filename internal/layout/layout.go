// Package layout sees a pointer-free value as a list of fields, so that values can be ordered, hashed and encoded
// without reflection and without ever reading padding, whose bytes are garbage.
package layout

import (
	"fmt"
	"reflect"
	"strconv"
	"unsafe"
)

// kind says how to read a field. The numbers enter fingerprints, which are stored: never change one.
type kind uint8

const (
	kindBool kind = iota + 1
	kindInt8
	kindInt16
	kindInt32
	kindInt64
	kindInt
	kindUint8
	kindUint16
	kindUint32
	kindUint64
	kindUint
	kindFloat32
	kindFloat64
	kindArray
)

// An op is one scalar, or one array however long. Structs are flattened away.
type op struct {
	offset uintptr
	kind   kind
	array  *array
}

type array struct {
	count, stride uintptr
	elem          []op
}

// A Layout describes one pointer-free type. It is immutable and safe for concurrent use.
// Every pointer given to its methods must point to a value of that type.
type Layout struct {
	ops  []op
	size int
	typ  reflect.Type
}

// Of returns the layout of t, or an error that names the first field that is not plain data.
func Of(t reflect.Type) (*Layout, error) {
	if err := Check(t); err != nil {
		return nil, err
	}
	ops := compile(nil, t, 0)
	return &Layout{ops: ops, size: encodedSize(ops), typ: t}, nil
}

// Check returns the error that Of would, without building a layout.
func Check(t reflect.Type) error {
	if t == nil {
		return fmt.Errorf("a nil type is not plain data")
	}
	path, bad := firstReference(t)
	if bad == nil {
		return nil
	}
	return fmt.Errorf("%s%s is %s, not plain data: use numbers, bools, and arrays and structs of them",
		t, path, Describe(bad))
}

// Describe names a type that is not plain data for an error message, as in "a slice ([]int)".
func Describe(t reflect.Type) string {
	what := "a " + t.Kind().String()
	switch t.Kind() {
	case reflect.Pointer, reflect.UnsafePointer:
		what = "a pointer"
	case reflect.Interface:
		what = "an interface"
	}
	if t.String() == t.Kind().String() {
		return what
	}
	return what + " (" + t.String() + ")"
}

func firstReference(t reflect.Type) (path string, bad reflect.Type) {
	switch t.Kind() {
	case reflect.Struct:
		for i := range t.NumField() {
			f := t.Field(i)
			if path, bad = firstReference(f.Type); bad != nil {
				return "." + f.Name + path, bad
			}
		}
	case reflect.Array:
		if t.Len() == 0 {
			break
		}
		if path, bad = firstReference(t.Elem()); bad != nil {
			return "[0]" + path, bad
		}
	case reflect.Complex64, reflect.Complex128:
	default:
		if scalarKinds[t.Kind()] == 0 {
			return "", t
		}
	}
	return "", nil
}

var scalarKinds = [reflect.UnsafePointer + 1]kind{
	reflect.Bool: kindBool,
	reflect.Int8: kindInt8, reflect.Int16: kindInt16, reflect.Int32: kindInt32, reflect.Int64: kindInt64,
	reflect.Uint8: kindUint8, reflect.Uint16: kindUint16, reflect.Uint32: kindUint32, reflect.Uint64: kindUint64,
	reflect.Int: kindInt, reflect.Uint: kindUint,
	reflect.Float32: kindFloat32, reflect.Float64: kindFloat64,
}

// widths holds the encoded size of each scalar kind.
var widths = [kindArray]int{
	kindBool: 1, kindInt8: 1, kindUint8: 1, kindInt16: 2, kindUint16: 2,
	kindInt32: 4, kindUint32: 4, kindFloat32: 4,
	kindInt64: 8, kindUint64: 8, kindInt: 8, kindUint: 8, kindFloat64: 8,
}

func compile(ops []op, t reflect.Type, offset uintptr) []op {
	if t.Size() == 0 {
		return ops
	}
	switch t.Kind() {
	case reflect.Struct:
		for i := range t.NumField() {
			if f := t.Field(i); f.Name != "_" {
				ops = compile(ops, f.Type, offset+f.Offset)
			}
		}
		return ops
	case reflect.Array:
		elem := compile(nil, t.Elem(), 0)
		if len(elem) == 0 {
			return ops
		}
		return append(ops, op{offset, kindArray, &array{uintptr(t.Len()), t.Elem().Size(), elem}})
	case reflect.Complex64:
		return append(ops, op{offset, kindFloat32, nil}, op{offset + 4, kindFloat32, nil})
	case reflect.Complex128:
		return append(ops, op{offset, kindFloat64, nil}, op{offset + 8, kindFloat64, nil})
	default:
		return append(ops, op{offset, scalarKinds[t.Kind()], nil})
	}
}

func encodedSize(ops []op) int {
	size := 0
	for _, o := range ops {
		if o.kind == kindArray {
			size += int(o.array.count) * encodedSize(o.array.elem)
		} else {
			size += widths[o.kind]
		}
	}
	return size
}

// load returns a scalar's bits, sign-extended if it is a signed integer.
func load(k kind, p unsafe.Pointer) uint64 {
	switch k {
	case kindBool, kindUint8:
		return uint64(*(*uint8)(p))
	case kindInt8:
		return uint64(*(*int8)(p))
	case kindUint16:
		return uint64(*(*uint16)(p))
	case kindInt16:
		return uint64(*(*int16)(p))
	case kindUint32, kindFloat32:
		return uint64(*(*uint32)(p))
	case kindInt32:
		return uint64(*(*int32)(p))
	case kindInt:
		return uint64(*(*int)(p))
	case kindUint:
		return uint64(*(*uint)(p))
	default:
		return *(*uint64)(p)
	}
}

// Index returns the path of element i of the array or container at path.
func Index(path string, i int) string { return path + "[" + strconv.Itoa(i) + "]" }

// Join returns the path of sub, a field name or a path, within the value at path. Either may be empty.
func Join(path, sub string) string {
	if path == "" || sub == "" || sub[0] == '[' {
		return path + sub
	}
	return path + "." + sub
}
