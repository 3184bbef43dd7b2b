package metaprob

import (
	"fmt"
	"iter"
	"reflect"

	"github.com/metaprobgo/metaprob-go/internal/base/host"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Host gives any Go value as one that a model can take, pass on, choose and return. Programs can
// compare it with == but not look inside; [As] gives it back. No one may change it afterwards.
func Host(x any) trace.Value { return host.New(x, nil) }

// As reads a value as a Go type: a bool, int, int64, float64 or string, a [List], or what was given
// to [Host].
func As[T any](v trace.Value) (T, bool) {
	if h, isHost := v.(*host.Value); isHost {
		x, ok := h.Held().(T)
		return x, ok || h.Held() == nil && any(x) == nil
	} else if x, ok := v.(T); ok {
		return x, true
	}
	return convertTo[T](v)
}

// convertTo stands apart from As because its result must live on the heap.
func convertTo[T any](v trace.Value) (x T, ok bool) {
	switch to := any(&x).(type) {
	case *float64:
		*to, ok = trace.Number(v)
	case *int64:
		*to, ok = trace.Integer(v)
	case *int:
		var i int64
		i, ok = trace.Integer(v)
		*to = int(i)
	case interface{ read(trace.Value) bool }:
		ok = to.read(v)
	}
	return x, ok
}

// mustBe is As inside a model's function, which it leaves if the type is wrong.
func mustBe[T any](v trace.Value) T {
	x, ok := As[T](v)
	if !ok {
		check(fmt.Errorf("%s is not a %s", trace.Brief(v), reflect.TypeFor[T]()))
	}
	return x
}

// valueOf is the inverse of As.
func valueOf[T any](x T, watch *host.Watch) trace.Value {
	switch v := any(x).(type) {
	case bool, int64, string, *trace.Seq, *trace.Trace:
		return v
	case int:
		if reflect.TypeFor[T]().Kind() == reflect.Int { // In an interface it must come back as it went.
			return int64(v)
		}
	case float64:
		if v == v { //nolint:staticcheck // NaN is no value of the language.
			return v
		}
	case interface{ items() *trace.Seq }:
		if reflect.TypeFor[T]().Kind() == reflect.Struct {
			return v.items()
		}
	}
	return host.New(x, watch)
}

// List is a sequence of Go values that never changes. A loop that is given the same List again
// knows so at once, so make one of fixed data outside the model's function. The zero List is empty.
type List[T any] struct{ seq *trace.Seq }

// ListOf copies a slice into a List.
func ListOf[T any](items []T) List[T] {
	values := make([]trace.Value, len(items))
	for i, item := range items {
		values[i] = valueOf(item, nil)
	}
	return List[T]{trace.NewSeq(values...)}
}

func (l List[T]) items() *trace.Seq {
	if l.seq == nil {
		return trace.NewSeq()
	}
	return l.seq
}

// read looks only at the first item, so as to take constant time.
func (l *List[T]) read(v trace.Value) (ok bool) {
	if l.seq, ok = trace.AsSeq(v); ok && l.seq.Len() > 0 {
		_, ok = As[T](l.seq.At(0))
	}
	return ok
}

// Value gives the list as a sequence, for a model to return or to hand to a program.
func (l List[T]) Value() trace.Value { return l.items() }

// Len is the number of items.
func (l List[T]) Len() int { return l.items().Len() }

// At returns item i. Like a slice, it panics if there is none; and so it does if the list was read
// from a sequence that has something else there, or if a loop's result is seen to have been changed.
func (l List[T]) At(i int) T {
	v := l.items().At(i)
	if h, ok := v.(*host.Value); ok && h.Changed() {
		panic(changedError(h))
	}
	x, ok := As[T](v)
	if !ok {
		panic(fmt.Sprintf("item %d of the list is %s, not a %s", i, trace.Brief(v), reflect.TypeFor[T]()))
	}
	return x
}

// All yields the items in order, with their positions.
func (l List[T]) All() iter.Seq2[int, T] {
	return func(yield func(int, T) bool) {
		for i := 0; i < l.Len() && yield(i, l.At(i)); i++ {
		}
	}
}
