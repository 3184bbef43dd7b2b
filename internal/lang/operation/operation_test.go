package operation_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
)

var (
	ordinary = []float64{-3.31, -1.7, -0.61, 0.23, 0.45, 1.3, 2.47, 3.1}
	edges    = []float64{math.Inf(-1), -1e300, -745, -2, -1, -0.5, 0, 1e-300, 0.5, 1, 2, 3, 8, 1000, 1e300, math.Inf(1)}
)

func eachOperation(t *testing.T, values []float64, check func(t *testing.T, o *operation.Operation, a, b, y float64)) {
	for _, o := range operation.All() {
		t.Run(o.Name, func(t *testing.T) {
			for _, a := range values {
				for _, b := range values {
					if y := o.Apply(a, b); !math.IsNaN(y) {
						check(t, o, a, b, y)
					}
				}
			}
		})
	}
}

func TestEntriesAreComplete(t *testing.T) {
	for _, o := range operation.All() {
		require.NotEqual(t, o.Unary == nil, o.Binary == nil, "%s needs one value", o.Name)
		require.NotNil(t, o.Slopes, "%s has no derivative", o.Name)
		require.NotNil(t, o.Bounds, "%s has no bounds", o.Name)
		assert.Same(t, o, operation.Of(o.Code))
		assert.Same(t, o, operation.Named(o.Name))
		if o.Unary == nil {
			continue
		}
		rises, falls := true, true
		for x := max(o.Domain.Low, -5); x+0.01 < min(o.Domain.High, 5); x += 0.01 {
			rises, falls = rises && o.Unary(x) < o.Unary(x+0.01), falls && o.Unary(x) > o.Unary(x+0.01)
		}
		assert.False(t, (rises || falls) && o.Inverses[0] == nil, "%s is one to one, but has no inverse", o.Name)
		for _, x := range append(ordinary, edges[1:len(edges)-1]...) {
			assert.Equal(t, o.Domain.Contains(x), !math.IsNaN(o.Unary(x)), "the domain of %s at %v", o.Name, x)
		}
	}
}

func TestSlopesMatchDifferences(t *testing.T) {
	const h = 1e-6
	eachOperation(t, ordinary, func(t *testing.T, o *operation.Operation, a, b, y float64) {
		if a == b && o.Arity() == 2 {
			return
		}
		da, db := o.Slopes(a, b, y)
		assert.InDelta(t, (o.Apply(a+h, b)-o.Apply(a-h, b))/(2*h), da, 1e-6*(1+math.Abs(da)), "in a at %v, %v", a, b)
		assert.InDelta(t, (o.Apply(a, b+h)-o.Apply(a, b-h))/(2*h), db, 1e-6*(1+math.Abs(db)), "in b at %v, %v", a, b)
	})
}

func TestBoundsHoldTheValue(t *testing.T) {
	eachOperation(t, append(ordinary, edges[1:len(edges)-1]...), func(t *testing.T, o *operation.Operation, a, b, y float64) {
		if o.Result == operation.Boolean && o.Name != "eq" && o.Name != "lt" && o.Name != "le" {
			a, b = math.Min(math.Ceil(math.Abs(a)), 1), math.Min(math.Ceil(math.Abs(b)), 1)
			assert.True(t, o.Bounds(o, operation.Between(0, a), operation.Between(b, 1), true).Contains(o.Apply(a, b)))
			return
		}
		for _, end := range edges {
			for _, other := range []float64{b, -1, 3} {
				bounds := o.Bounds(o, operation.Span(a, end), operation.Span(b, other), false)
				if !bounds.Contains(y) {
					t.Errorf("%v, %v gives %v, outside %v, with other ends %v, %v", a, b, y, bounds, end, other)
				}
			}
		}
	})
}

func TestInversesFindEveryRootWithItsSlope(t *testing.T) {
	eachOperation(t, append(ordinary, -3, -2, 2, 3), func(t *testing.T, o *operation.Operation, a, b, y float64) {
		da, db := o.Slopes(a, b, y)
		for side, inverse := range o.Inverses {
			x, c, slope := [2]float64{a, b}[side], [2]float64{b, a}[side], [2]float64{da, db}[side]
			if inverse == nil || math.Abs(slope) < 1e-4 {
				continue
			}
			found := false
			for _, root := range inverse.AppendRoots(nil, operation.Root{X: y}, c) {
				found = found || math.Abs(root.X-x) < 1e-9
				assert.InDelta(t, -math.Log(math.Abs(slope)), root.LogSlope, 1e-7, "operand %d at %v, %v", side, a, b)
			}
			assert.True(t, found, "operand %d at %v, %v", side, a, b)
		}
	})
}

func TestInversesFindNoFalseRoot(t *testing.T) {
	for _, o := range operation.All() {
		for side, inverse := range o.Inverses {
			for _, y := range ordinary {
				for _, c := range append(ordinary, -3, -2, 2, 3) {
					if inverse == nil {
						continue
					}
					for _, root := range inverse.AppendRoots(nil, operation.Root{X: y}, c) {
						operands := [2]float64{c, c}
						operands[side] = root.X
						assert.InDelta(t, y, o.Apply(operands[0], operands[1]), 1e-9, "%s, operand %d, other %v", o.Name, side, c)
					}
				}
			}
		}
	}
}

func TestVectorFormsMatchTheValueAndSlopes(t *testing.T) {
	eachOperation(t, append(ordinary, edges...), func(t *testing.T, o *operation.Operation, a, b, y float64) {
		same := func(want, got float64) {
			if agree := want == got || math.Abs(want-got) <= 1e-14*math.Abs(want) || math.IsNaN(want) && math.IsNaN(got); !agree {
				t.Errorf("at %v, %v: %v for %v", a, b, got, want)
			}
		}
		value, toA, toB := []float64{0}, []float64{0}, []float64{0}
		o.Forward(value, []float64{a}, []float64{b})
		if o.SlopeByValue {
			o.Backward(toA, toB, []float64{2}, []float64{y}, []float64{y}, []float64{y})
		} else {
			o.Backward(toA, toB, []float64{2}, []float64{a}, []float64{b}, []float64{y})
		}
		da, db := o.Slopes(a, b, y)
		same(y, value[0])
		same(2*da, toA[0])
		same(2*db, toB[0])
	})
}

func TestLogarithmsAreExactAtPowers(t *testing.T) {
	for n := range 23 {
		assert.Equal(t, float64(n), operation.Named("log10").Unary(math.Pow10(n)))
		assert.Equal(t, float64(n), operation.Named("log2").Unary(math.Exp2(float64(n))))
	}
}
