package interp

import (
	"math"
	"reflect"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// same reports that no program can tell two values apart, so it is stricter than ==: 1 is not 1.0,
// and a trace that can be written to is only itself. It may say no where that is too long to find out.
func (r *recording) same(a, b trace.Value) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	budget := 1 << 20
	return r.sameWithin(a, b, 64, &budget)
}

func (r *recording) sameWithin(a, b trace.Value, depth int, budget *int) bool {
	switch x := a.(type) {
	case int64, bool, string, *Program, trace.Node:
		return a == b
	case float64:
		y, ok := b.(float64)
		// A rounded probability is known by its box.
		return ok && math.Float64bits(x) == math.Float64bits(y) && (r.run.rounded == nil || !nearCertain(x) || sameBox(a, b))
	case *trace.Seq:
		y, ok := b.(*trace.Seq)
		if ok && (array.Is(x) || array.Is(y)) {
			return sameArrays(x, y)
		}
		return ok && (x == y || x.Len() == y.Len() && tracemeta.MarkOf(x) == tracemeta.MarkOf(y) && depth > 0 && x.Pair(y, func(_ int, a, b trace.Value) bool {
			*budget--
			return *budget > 0 && r.sameWithin(a, b, depth-1, budget)
		}))
	case *trace.Trace:
		y, ok := b.(*trace.Trace)
		return ok && (x == y || isUnit(x) && isUnit(y))
	case *definedProcess:
		y, ok := b.(*definedProcess)
		return ok && x.draw == y.draw && x.update == y.update && depth > 0 && r.sameWithin(x.state, y.state, depth-1, budget)
	case trace.Address:
		y, ok := b.(trace.Address)
		return ok && slices.Equal(x, y)
	case operator.Anchored:
		y, ok := b.(operator.Anchored)
		return ok && slices.Equal(x.Path, y.Path) && r.sameAnchor(x.Anchor, y.Anchor)
	}
	if reflect.TypeOf(a) != reflect.TypeOf(b) {
		return false
	}
	if x, ok := a.(interface{ Equals(trace.Value) bool }); ok && !sameBox(a, b) {
		return x.Equals(b)
	}
	return sameBox(a, b)
}

// isUnit holds for the value of an expression that has none. Writing to one makes a recording give up.
func isUnit(t *trace.Trace) bool {
	return tracemeta.VersionsOf(tracemeta.Of(t)).Keeper == nil && t.Empty()
}

func (r *recording) sameAnchor(a, b any) bool {
	x, isOurs := a.(*anchor)
	y, isAlsoOurs := b.(*anchor)
	return isOurs && isAlsoOurs && (x == y ||
		x.run == y.run && x.site != nil && y.site != nil && x.site.id == y.site.id && r.sameConstraints(x.constraints, y.constraints))
}

func (r *recording) sameConstraints(a, b *constraints) bool {
	if a == nil || b == nil {
		return a == b
	}
	return a.set == b.set && a.target == b.target && a.probe == b.probe && a.source == b.source && r.same(a.force, b.force) && r.same(a.want, b.want)
}

// sameContents is same for two versions of a trace.
func (r *recording) sameContents(a, b trace.Node, depth int) bool {
	if a == b {
		return true
	}
	x, _ := a.Value()
	y, _ := b.Value()
	if depth == 0 || !r.same(x, y) {
		return false
	}
	children := 0
	for key, child := range a.Children() {
		if children++; !r.sameContents(child, b.Child(key), depth-1) {
			return false
		}
	}
	for range b.Children() {
		children--
	}
	return children == 0
}
