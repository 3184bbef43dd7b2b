// Package host carries a Go program's own values through a model, unopened.
package host

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"sync/atomic"
)

// Value is a Go value that no one may change, since a run may use it again long after.
type Value struct {
	held  any
	watch *Watch // or nil
	// print is a hash of what it held at first, if it is watched.
	print uint64
	// looks counts the comparisons with print, so that a value long in use stops costing time.
	looks atomic.Int32
	// changed says that a write was seen, to this value or to the one whose place it took.
	changed atomic.Bool
}

// ErrStrayed is wrapped by the error of a method that repeats part of a run, and sees it go another way.
var ErrStrayed = errors.New("the Go code did not repeat its calls when given the same choices; " +
	"it must depend only on its arguments and its choices, so sort the keys of a Go map before ranging over it")

// A Watch picks the values of one source that are checked for writes: the first, a few of the
// rest, and all once a write has been seen.
type Watch struct {
	picked  atomic.Int64
	alerted atomic.Bool
}

// Pick returns w if the next values are to be watched, and otherwise nil.
func (w *Watch) Pick() *Watch {
	const first, thenOneIn = 2000, 512
	if w.picked.Load() < first && w.picked.Add(1) > 0 || w.alerted.Load() || rand.IntN(thenOneIn) == 0 {
		return w
	}
	return nil
}

// New wraps a value. Given a watch, [Value.Changed] can tell whether someone has written to it.
func New(x any, watch *Watch) *Value {
	v := &Value{held: x, watch: watch}
	if watch != nil {
		v.print = fingerprint(x, reflect.Value.Len)
	}
	return v
}

// Held returns the value.
func (v *Value) Held() any { return v.held }

// Changed reports whether a watched value is seen not to be what it was.
func (v *Value) Changed() bool {
	const mostLooks = 32
	if v.watch != nil && v.looks.Load() < mostLooks {
		if v.looks.Add(1); v.print != fingerprint(v.held, reflect.Value.Len) {
			v.changed.Store(true)
			v.watch.alerted.Store(true)
		}
	}
	return v.changed.Load()
}

// Extent hashes the value with the spare capacity of its slices, which is where append writes.
func (v *Value) Extent() uint64 { return fingerprint(v.held, reflect.Value.Cap) }

// Equals is == where Go has it, and otherwise compares contents.
func (v *Value) Equals(other any) bool {
	w, ok := other.(*Value)
	switch {
	case !ok || v == w:
		return ok
	case v.Changed() || w.Changed():
		// What they held is lost. Whoever uses either next must hear of it.
		v.changed.Store(true)
		w.changed.Store(true)
		return false
	case reflect.ValueOf(v.held).Comparable():
		return v.held == w.held
	}
	return reflect.DeepEqual(v.held, w.held)
}

func (v *Value) String() string { return fmt.Sprintf("<Go %T>", v.held) }

// fingerprint hashes the first parts of a value that writes could reach.
func fingerprint(x any, length func(reflect.Value) int) uint64 {
	budget := 4096
	return hash(reflect.ValueOf(x), length, &budget, 6)
}

func hash(v reflect.Value, length func(reflect.Value) int, budget *int, depth int) (h uint64) {
	mix := func(x uint64) { h = (h ^ x ^ h>>29) * 0x9e3779b97f4a7c15 }
	if *budget--; *budget < 0 || depth == 0 || !v.IsValid() {
		return 0
	}
	switch kind := v.Kind(); {
	case v.CanInt():
		mix(uint64(v.Int()))
	case v.CanUint():
		mix(v.Uint())
	case v.CanFloat():
		mix(math.Float64bits(v.Float()))
	case kind == reflect.Bool && v.Bool():
		mix(1)
	case kind == reflect.String:
		for _, c := range v.String()[:min(v.Len(), 64)] {
			mix(uint64(c))
		}
	case kind == reflect.Pointer || kind == reflect.Interface:
		return hash(v.Elem(), length, budget, depth-1)
	case kind == reflect.Slice || kind == reflect.Array:
		if kind == reflect.Slice {
			v = v.Slice(0, length(v))
		}
		for i := 0; i < v.Len() && *budget > 0; i++ {
			mix(hash(v.Index(i), length, budget, depth-1) + 1)
		}
	case kind == reflect.Struct && !mayChangeItself(v.Type()):
		for i := range v.NumField() {
			mix(hash(v.Field(i), length, budget, depth-1) + 1)
		}
	case kind == reflect.Map:
		// A map comes in any order, so its entries have equal shares of the budget, and are summed.
		h = uint64(v.Len())
		share := *budget / (2*v.Len() + 1)
		for entries := v.MapRange(); share > 1 && entries.Next(); *budget -= share {
			left := share
			h += (hash(entries.Key(), length, &left, depth-1) | 1) * (hash(entries.Value(), length, &left, depth-1) + 1)
		}
	}
	return h
}

// mayChangeItself holds for a struct with a lock or an atomic in it, which is made to be written
// to by several goroutines, as a cache is. Reading it unlocked would be a race.
func mayChangeItself(t reflect.Type) bool {
	for field := range t.Fields() {
		inner := field.Type
		if inner.Kind() == reflect.Pointer {
			inner = inner.Elem()
		}
		if path := inner.PkgPath(); path == "sync" || path == "sync/atomic" {
			return true
		}
	}
	return false
}
