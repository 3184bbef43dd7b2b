package trace

import (
	"cmp"
	"math"
	"reflect"
)

// Equal is the language's ==. It is structural: 1 equals 1.0, and a sequence equals a trace or
// address with the same items. Programs compare by identity. Values may contain themselves.
func Equal(a, b Value) bool {
	if equal, decided := equalScalars(a, b); decided {
		return equal
	}
	var c comparison
	if !c.compare(a, b) {
		return false
	}
	for len(c.pending) > 0 {
		next := c.pending[len(c.pending)-1]
		c.pending = c.pending[:len(c.pending)-1]
		if !c.compare(next[0], next[1]) {
			return false
		}
	}
	return true
}

func equalScalars(a, b Value) (equal, decided bool) {
	switch x := a.(type) {
	case bool:
		y, ok := b.(bool)
		return ok && x == y, true
	case string:
		y, ok := b.(string)
		return ok && x == y, true
	case int64, int:
		i, _ := Integer(a)
		j, ok := Integer(b)
		return ok && i == j, true
	case float64:
		if y, ok := b.(float64); ok {
			return x == y, true
		}
		i, whole := Integer(a)
		j, ok := Integer(b)
		return whole && ok && i == j, true
	}
	return false, false
}

// compareMixed orders an integer against a real exactly, which conversion would not above 2**53.
func compareMixed(i int64, x float64) int {
	switch {
	case x >= 1<<63:
		return -1
	case x < -(1 << 63):
		return 1
	}
	whole := math.Trunc(x)
	return cmp.Or(cmp.Compare(i, int64(whole)), cmp.Compare(whole, x))
}

// comparison keeps its own stack, as values can be nested deeper than Go's allows.
type comparison struct {
	pending [][2]any
	opened  int
	seen    map[[2]any]bool
}

// repeated reports a pair met before, which ends cycles and spares shared parts. Small values
// never pay for the map.
func (c *comparison) repeated(a, b any) bool {
	if c.opened++; c.opened < 256 {
		return false
	}
	if c.seen == nil {
		c.seen = map[[2]any]bool{}
	}
	pair := [2]any{a, b}
	before := c.seen[pair]
	c.seen[pair] = true
	return before
}

func (c *comparison) later(a, b Value) bool {
	equal, decided := equalScalars(a, b)
	if !decided {
		c.pending = append(c.pending, [2]any{a, b})
	}
	return equal || !decided
}

func (c *comparison) compare(a, b any) bool {
	if x, ok := a.(*node); ok {
		y, _ := b.(*node)
		return c.nodes(x, y)
	}
	if x, ok := a.(*Trace); ok {
		if y, ok := b.(*Trace); ok {
			return c.nodes(x.find(), y.find())
		}
	}
	if x, ok := a.(interface{ Equals(Value) bool }); ok {
		return x.Equals(b)
	}
	x, isSeq := AsSeq(a)
	if !isSeq {
		return a != nil && reflect.ValueOf(a).Comparable() && a == b
	}
	y, isSeq := AsSeq(b)
	if !isSeq || x.Len() != y.Len() {
		return false
	}
	if x == y || c.repeated(identity(a, x), identity(b, y)) {
		return true
	}
	for i, item := range x.All() {
		if !c.later(item, y.At(i)) {
			return false
		}
	}
	return true
}

// identity is stable for a trace, whose reading as a sequence is new each time.
func identity(v Value, read *Seq) any {
	if t, ok := v.(*Trace); ok {
		return t.find()
	}
	return read
}

func (c *comparison) nodes(x, y *node) bool {
	if x == nil || y == nil || x == y {
		return x == y
	}
	if x.width() != y.width() || (x.value == nil) != (y.value == nil) {
		return false
	}
	if c.repeated(x, y) {
		return true
	}
	if x.value != nil && !c.later(x.value, y.value) {
		return false
	}
	for _, e := range x.edges() {
		c.pending = append(c.pending, [2]any{e.to, y.child(e.key)})
	}
	return true
}
