package interp

import (
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// asDrawn makes an array of a sequence that data, a trace or a kernel gives to a choice of arrays,
// so that the program goes on as if it had drawn the value.
func (c *Choice) asDrawn(v trace.Value) trace.Value {
	if _, isSeq := v.(*trace.Seq); isSeq {
		if _, ok := c.distribution.(array.Drawn); ok {
			v = array.From(v)
			c.m.chargeFor(v)
		}
	}
	return v
}

// chargeFor counts the making of an array as so many calls, so that budgets of work allow for it, and
// a large one soon brings a look at the context.
func (m *evaluator) chargeFor(v trace.Value) {
	const elementsPerCall = 8
	if a := array.Of(v); a != nil {
		m.untilPoll -= len(a.Data) / elementsPerCall
	}
}

// isElementwise reports whether the choice draws once for each element of its parameters.
func (c *Choice) isElementwise() bool {
	b := c.program.builtin
	return b != nil && b.name != "" && b.family.Scalar != nil && b.family.Domain != dist.Index && slices.ContainsFunc(c.args, array.Is)
}

// misshapen names both shapes if the choice draws arrays, and v has another shape.
func (c *Choice) misshapen(v trace.Value) string {
	if d, ok := c.distribution.(array.Drawn); ok {
		want, _ := d.Elements()
		if got, err := array.ShapeOf(v, array.IsNumber); err == nil && !slices.Equal(got, want) {
			return fmt.Sprintf("%s draws arrays of the shape %v, and the value given has the shape %v", c.program.Name(), want, got)
		}
	}
	return ""
}

// takeElements scores the elements of an elementwise choice that are given, and draws the others.
func (m *evaluator) takeElements(c *Choice, part Items) (v trace.Value, logWeight float64, err error) {
	shape, _ := c.distribution.(array.Drawn).Elements()
	data := slices.Repeat([]float64{math.NaN()}, shape.Size())
	if !fillElements(data, shape, part) {
		return array.Box(shape, make([]float64, len(data))), math.Inf(-1), nil
	}
	var given, missing []int
	for i, x := range data {
		if math.IsNaN(x) {
			missing = append(missing, i)
		} else {
			given = append(given, i)
		}
	}
	if len(given) > 0 {
		d, err := c.program.builtin.family.New(elementsAt(c.args, shape, given))
		if err != nil {
			return nil, 0, err
		}
		logWeight = d.LogProb(array.Box(array.Shape{len(given)}, picked(data, given)))
	}
	if len(missing) > 0 {
		rest, err := m.result(m.helperChoice(c, "rest", c.program.builtin.name, elementsAt(c.args, shape, missing)...))
		if err != nil {
			return nil, 0, err
		}
		for i, x := range array.Elements(rest) {
			data[missing[i]] = x
		}
	}
	return array.Box(shape, data), logWeight, nil
}

// fillElements writes the numbers that are wanted, and reports whether an array of the shape can have them.
func fillElements(data []float64, shape array.Shape, want trace.Value) (ok bool) {
	switch {
	case want == nil:
		return true
	case len(shape) == 0:
		data[0], ok = trace.Number(want)
		return ok
	}
	ok = fits(want, shape[0])
	for i, size := 0, len(data)/shape[0]; ok && i < shape[0]; i++ {
		ok = fillElements(data[i*size:][:size], shape[1:], itemOf(want, i))
	}
	return ok
}

// elementsAt gives each parameter as the vector of its values at some positions of the shape.
func elementsAt(params []trace.Value, shape array.Shape, positions []int) []trace.Value {
	vectors := make([]trace.Value, len(params))
	for i, param := range params {
		from, data, _ := array.Read(param)
		at := func(data []float64) []float64 {
			whole := make([]float64, shape.Size())
			array.Spread(whole, data, shape, from)
			return picked(whole, positions)
		}
		vectors[i] = array.Box(array.Shape{len(positions)}, at(data))
		if a := array.Of(param); a != nil && a.LogOdds != nil {
			array.Of(vectors[i]).LogOdds = at(a.LogOdds)
		}
	}
	return vectors
}

func picked(data []float64, positions []int) []float64 {
	some := make([]float64, len(positions))
	for i, at := range positions {
		some[i] = data[at]
	}
	return some
}

// sameArrays is recording.same for two sequences of which one is an array.
func sameArrays(x, y *trace.Seq) bool {
	a, b := array.Of(x), array.Of(y)
	sameBits := func(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) }
	return a == b || a != nil && b != nil && slices.Equal(a.Shape, b.Shape) &&
		slices.EqualFunc(a.Data, b.Data, sameBits) && slices.Equal(a.LogOdds, b.LogOdds)
}
