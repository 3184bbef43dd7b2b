package trace

import (
	"errors"
	"fmt"
	"math"
	"reflect"

	"github.com/metaprobgo/metaprob-go/internal/base/host"
)

// Value is a Metaprob value: a bool, int64, float64, string, [Address], [*Seq], [*Trace] or
// program. It is never nil and never NaN. An array is a *Seq; see [NewArray]. [ValueOf] converts other Go values.
type Value = any

// Traceable is a value, such as a program, that can show itself as a trace.
type Traceable interface {
	Trace() *Trace
}

// maxNesting bounds the recursion of whatever descends into values held by values.
const maxNesting = 1000

// ValueOf converts a Go value: any integer to int64, float32 to float64, slices and arrays to
// sequences, maps to traces, and a model to its program. A Value is returned as it is.
func ValueOf(x any) (Value, error) { return convert(x, 0) }

func convert(x any, depth int) (Value, error) {
	switch v := x.(type) {
	case nil:
		return nil, errors.New("nil is not a Metaprob value")
	case bool, int64, string, Address, *host.Value:
		return x, nil
	case int:
		return int64(v), nil
	case float64:
		if math.IsNaN(v) {
			return nil, errors.New("NaN is not a Metaprob value")
		}
		return x, nil
	case Key:
		return v.Value(), nil
	case interface {
		Program() Value
		Params() []string
	}: // a metaprob.Model
		if !reflect.ValueOf(x).IsZero() {
			return convert(v.Program(), depth+1)
		}
	case *Seq, *Trace, Traceable:
		if r := reflect.ValueOf(x); r.Kind() == reflect.Pointer && r.IsNil() {
			return nil, fmt.Errorf("a nil %T is not a Metaprob value", x)
		}
		return x, nil
	}
	if depth > maxNesting {
		return nil, fmt.Errorf("the value is nested more than %d deep", maxNesting)
	}
	return convertByKind(reflect.ValueOf(x), depth)
}

func convertByKind(r reflect.Value, depth int) (Value, error) {
	switch kind := r.Kind(); {
	case kind == reflect.Bool:
		return r.Bool(), nil
	case kind == reflect.String:
		return r.String(), nil
	case r.CanInt():
		return r.Int(), nil
	case r.CanUint():
		if r.Uint() > math.MaxInt64 {
			return nil, fmt.Errorf("%d does not fit a 64-bit integer", r.Uint())
		}
		return int64(r.Uint()), nil
	case r.CanFloat():
		return convert(r.Float(), depth)
	case kind == reflect.Slice || kind == reflect.Array:
		items := make([]Value, r.Len())
		for i := range items {
			var err error
			if items[i], err = convert(r.Index(i).Interface(), depth+1); err != nil {
				return nil, err
			}
		}
		return NewSeq(items...), nil
	case kind == reflect.Map:
		t := New()
		for name, item := range r.Seq2() {
			key, err := KeyOf(name.Interface())
			if err != nil {
				return nil, err
			}
			value, err := convert(item.Interface(), depth+1)
			if err != nil {
				return nil, err
			}
			t.Child(key).SetValue(value)
		}
		return t, nil
	}
	return nil, fmt.Errorf("a Go %s is not a Metaprob value; use booleans, numbers, strings, slices or maps, or wrap it with metaprob.Host", r.Type())
}

// lenient lets Go callers write 3 for int64(3) where there is no error to return.
func lenient(v Value) Value {
	switch v.(type) {
	case bool, int64, float64, string, *Seq, *Trace, Address:
		return v
	}
	if converted, err := ValueOf(v); err == nil {
		return converted
	}
	return v
}

// Number reads an integer or a real as a float64.
func Number(v Value) (float64, bool) {
	switch n := v.(type) {
	case float64:
		return n, true
	case int64:
		return float64(n), true
	case int:
		return float64(n), true
	case float32:
		return float64(n), true
	}
	return 0, false
}

// Integer reads an integer, or a real that equals one, as an int64.
func Integer(v Value) (int64, bool) {
	switch n := v.(type) {
	case int64:
		return n, true
	case float64:
		if n == math.Trunc(n) && n >= -(1<<63) && n < 1<<63 {
			return int64(n), true
		}
	case int:
		return int64(n), true
	}
	return 0, false
}

// AsSeq reads v as a sequence: a sequence itself, the keys of an address, or a trace that holds
// values at the keys 0 to n-1 and nothing else.
func AsSeq(v Value) (*Seq, bool) {
	switch v := v.(type) {
	case *Seq:
		return v, true
	case Address:
		items := make([]Value, len(v))
		for i, key := range v {
			items[i] = key.Value()
		}
		return NewSeq(items...), true
	case *Trace:
		return v.find().asSeq()
	}
	return nil, false
}

// AsTrace reads v as a trace: a trace itself, the live trace of a program, or a new trace with
// the items of a sequence or address at the keys 0 to n-1.
func AsTrace(v Value) (*Trace, bool) {
	switch v := v.(type) {
	case *Trace:
		return v, true
	case Traceable:
		return v.Trace(), true
	}
	seq, ok := AsSeq(v)
	if !ok {
		return nil, false
	}
	t := New()
	for i, item := range seq.All() {
		t.Child(IntKey(int64(i))).SetValue(item)
	}
	return t, true
}
