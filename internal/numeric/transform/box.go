package transform

import (
	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Box turns the unboxed value of a continuous family into a Metaprob value.
func Box(value []float64, domain dist.Domain, dim int) trace.Value {
	switch domain {
	case dist.Real:
		return value[0]
	case dist.PositiveDefinite:
		rows := make([]trace.Value, dim)
		for i := range rows {
			rows[i] = trace.FloatSeq(value[i*dim:][:dim])
		}
		return trace.NewSeq(rows...)
	}
	return trace.FloatSeq(value)
}

// Flatten undoes Box, appending to value.
func Flatten(value []float64, v trace.Value) []float64 {
	if x, ok := trace.Number(v); ok {
		return append(value, x)
	}
	if items, ok := trace.AsSeq(v); ok {
		for i := range items.Len() {
			value = Flatten(value, items.At(i))
		}
	}
	return value
}

// AsDrawn gives a value as a built-in continuous distribution would draw it, with reals for whole numbers.
// It leaves any other as it is.
func AsDrawn(d dist.Distribution, v trace.Value) trace.Value {
	family, _ := Unboxed(d)
	if family == nil || !family.Domain.Continuous() {
		return v
	}
	return withReals(v)
}

func withReals(v trace.Value) trace.Value {
	if n, whole := v.(int64); whole {
		return float64(n)
	}
	seq, ok := v.(*trace.Seq)
	if !ok {
		return v
	}
	items, changed := make([]trace.Value, seq.Len()), false
	for i := range items {
		item := seq.At(i)
		items[i] = withReals(item)
		changed = changed || items[i] != item
	}
	if changed {
		return trace.NewSeq(items...)
	}
	return v
}
