package interp

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Items is a sequence of which only some items are given, such as a column of data with gaps.
// As evidence or as an intervention it leaves the other items alone.
type Items struct {
	// Len is the length of the sequence, or 0 if any length that has the given items will do.
	Len int
	// Values holds the given items by position. One may itself be Items.
	Values map[int]trace.Value
}

// String lists the given items with their positions.
func (s Items) String() string {
	parts := make([]string, 0, len(s.Values))
	for _, i := range slices.Sorted(maps.Keys(s.Values)) {
		parts = append(parts, fmt.Sprintf("%d: %s", i, trace.Brief(s.Values[i])))
	}
	return "[" + strings.Join(parts, ", ") + "]"
}

func (s Items) inOrder() []trace.Value {
	values := make([]trace.Value, 0, len(s.Values))
	for _, i := range slices.Sorted(maps.Keys(s.Values)) {
		values = append(values, s.Values[i])
	}
	return values
}

// Matches reports whether a value is as wanted: equal, or, if want is [Items], a sequence that
// has those items.
func Matches(want, v trace.Value) bool {
	items, partial := want.(Items)
	if !partial {
		return trace.Equal(want, v)
	}
	seq, ok := trace.AsSeq(v)
	if !ok || !fits(items, seq.Len()) {
		return false
	}
	for i, item := range items.Values {
		if !Matches(item, seq.At(i)) {
			return false
		}
	}
	return true
}

// fits reports whether want could describe a sequence of n items.
func fits(want trace.Value, n int) bool {
	switch want := want.(type) {
	case *trace.Seq:
		return want.Len() == n
	case Items:
		for i := range want.Values {
			if i < 0 || i >= n {
				return false
			}
		}
		return want.Len == 0 || want.Len == n
	}
	return false
}

// itemOf returns item i of a sequence or of Items that fit, or nil.
func itemOf(v trace.Value, i int) trace.Value {
	switch v := v.(type) {
	case *trace.Seq:
		return v.At(i)
	case Items:
		return v.Values[i]
	}
	return nil
}

// nest returns the Items that give v at a chain of positions.
func nest(positions []int, v trace.Value) trace.Value {
	for _, i := range slices.Backward(positions) {
		v = Items{Values: map[int]trace.Value{i: v}}
	}
	return v
}

// combine returns what is wanted by both a and b, either of which may be nil, and whether they
// agree. Where they do not, it keeps one of them.
func combine(a, b trace.Value) (trace.Value, bool) {
	switch {
	case a == nil:
		return b, true
	case b == nil:
		return a, true
	case whole(a) != nil:
		return a, Matches(b, a)
	case whole(b) != nil:
		return b, Matches(a, b)
	}
	x, y := a.(Items), b.(Items)
	agree := x.Len == y.Len || x.Len == 0 || y.Len == 0
	return mergeItems(x, y, func(a, b trace.Value) trace.Value {
		both, ok := combine(a, b)
		agree = agree && ok
		return both
	}), agree
}

// overlay returns the intervention that makes under and then over, either of which may be nil.
func overlay(under, over trace.Value) trace.Value {
	switch {
	case over == nil:
		return under
	case under == nil || whole(over) != nil:
		return over
	case whole(under) == nil:
		return mergeItems(under.(Items), over.(Items), overlay)
	}
	if v, err := replaceItems(under, over); err == nil {
		return v
	}
	return over
}

func mergeItems(x, y Items, merge func(a, b trace.Value) trace.Value) Items {
	both := Items{Len: max(x.Len, y.Len), Values: make(map[int]trace.Value, len(x.Values)+len(y.Values))}
	maps.Copy(both.Values, x.Values)
	for i, item := range y.Values {
		both.Values[i] = merge(both.Values[i], item)
	}
	return both
}

func checkItems(force trace.Value, n int) error {
	if force != nil && !fits(force, n) {
		return fmt.Errorf("cannot set the items %s of a sequence of %d; items count from 0", trace.Brief(force), n)
	}
	return nil
}

// replaceItems returns v with the intervention applied.
func replaceItems(v, force trace.Value) (trace.Value, error) {
	given, partial := force.(Items)
	if !partial {
		return force, nil
	}
	seq, ok := trace.AsSeq(v)
	if !ok {
		return nil, fmt.Errorf("cannot set an item of %s", operator.Describe(v))
	}
	err := checkItems(given, seq.Len())
	items := seq.Items()
	for _, i := range slices.Sorted(maps.Keys(given.Values)) {
		if err == nil {
			items[i], err = replaceItems(items[i], given.Values[i])
		}
	}
	return array.Like(seq, trace.NewSeq(items...)), err
}

// settingValue is [trace.ValueOf] for a value that may be Items.
func settingValue(v any) (trace.Value, error) {
	given, partial := v.(Items)
	if !partial {
		return trace.ValueOf(v)
	}
	converted := Items{Len: given.Len, Values: make(map[int]trace.Value, len(given.Values))}
	for i, item := range given.Values {
		var err error
		if converted.Values[i], err = settingValue(item); err != nil {
			return nil, err
		}
	}
	return converted, nil
}
