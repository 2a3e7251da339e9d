package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"reflect"
)

// These arbitrary numbers stand in for those that JSON lacks.
const (
	standIn64 float64 = -1.7182818284590453e+307
	standIn32 float32 = -1.7182818e+37
)

// maxResultDepth stops a copy of results that contain themselves.
const maxResultDepth = 64

// marshalResults writes NaN and the infinities as null. A mean over no events is NaN,
// and must not cost the user all the other figures.
func marshalResults[R any](results R) (json.RawMessage, error) {
	text, err := json.Marshal(results)
	if bad, ok := errors.AsType[*json.UnsupportedValueError](err); !ok || !bad.Value.CanFloat() {
		return text, err
	}
	replaceNonFinite(reflect.ValueOf(&results).Elem(), maxResultDepth)
	if text, err = json.Marshal(results); err != nil {
		return nil, err
	}
	for _, standIn := range []any{standIn64, standIn32} {
		number, _ := json.Marshal(standIn)
		text = bytes.ReplaceAll(text, number, []byte("null"))
	}
	return text, nil
}

// replaceNonFinite changes v, but copies whatever v refers to before changing that.
func replaceNonFinite(v reflect.Value, depth int) {
	if v.Kind() == reflect.Struct { // also an embedded one whose type is not exported
		for i := range v.NumField() {
			replaceNonFinite(v.Field(i), depth)
		}
		return
	}
	if !v.CanSet() || v.IsZero() || depth == 0 {
		return
	}
	replaced := func(original reflect.Value) reflect.Value {
		duplicate := reflect.New(original.Type()).Elem()
		duplicate.Set(original)
		replaceNonFinite(duplicate, depth-1)
		return duplicate
	}
	switch v.Kind() {
	case reflect.Float32, reflect.Float64:
		if x := v.Float(); !math.IsNaN(x) && !math.IsInf(x, 0) {
			return
		}
		if v.SetFloat(standIn64); v.Kind() == reflect.Float32 {
			v.SetFloat(float64(standIn32))
		}
	case reflect.Pointer:
		v.Set(replaced(v.Elem()).Addr())
	case reflect.Interface:
		v.Set(replaced(v.Elem()))
	case reflect.Slice:
		v.Set(reflect.AppendSlice(reflect.MakeSlice(v.Type(), 0, v.Len()), v))
		fallthrough
	case reflect.Array:
		for i := range v.Len() {
			replaceNonFinite(v.Index(i), depth-1)
		}
	case reflect.Map:
		duplicate := reflect.MakeMap(v.Type())
		for key, value := range v.Seq2() {
			duplicate.SetMapIndex(key, replaced(value))
		}
		v.Set(duplicate)
	}
}
