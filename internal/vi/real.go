package vi

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/transform"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A shape is the support of a continuous choice.
type shape struct {
	transform.Transform
	bounds transform.Bounds
	domain dist.Domain
	dim    int // 0 for a single number
	size   int // of the unboxed value
}

// shapeOf reads a built-in choice's support from its family. Any other choice is
// taken for an unbounded real, whose density rules out what it must.
func shapeOf(c *interp.Choice) (sh shape, builtIn bool) {
	f, args := c.Program().Family(), c.Args()
	if f == nil || !f.Domain.Continuous() || f.Scalar == nil && f.Array == nil {
		return shape{Transform: transform.Identity(1), size: 1}, false
	}
	if f.Domain == dist.Real {
		return shape{Transform: transform.For(f, 0), bounds: transform.Bounds{Low: boundOf(c, f.Low), High: boundOf(c, f.High)}, size: 1}, true
	}
	last, _ := trace.AsSeq(args[len(args)-1])
	size, _ := f.Array(last.Len()).Len()
	return shape{Transform: transform.For(f, last.Len()), domain: f.Domain, dim: last.Len(), size: size}, true
}

func boundOf(c *interp.Choice, b dist.Bound) float64 {
	if b.Param < 0 {
		return b.Offset
	}
	x, _ := trace.Number(c.Args()[b.Param])
	return x + b.Offset
}

// chooseReal makes a choice that cannot list its values. One that turns out not to
// be continuous keeps its prior.
func (s *Sampler) chooseReal(c *interp.Choice) (trace.Value, error) {
	sh, builtIn := shapeOf(c)
	f := s.factorOf(c, transformed, sh.Len(), func() []float64 { return sh.imitate(c) })
	if f == nil {
		return c.Sample()
	}
	s.weights = slices.Grow(s.weights[:0], sh.Len()+sh.size)[:sh.Len()+sh.size]
	x, unboxed := s.weights[:sh.Len()], s.weights[sh.Len():]
	for i := range x {
		x[i] = s.normal(f, i)
	}
	logJacobian := sh.Constrain(x, unboxed, sh.bounds)
	v := transform.Box(unboxed, sh.domain, sh.dim)
	logDensity, err := c.LogDensity(v)
	// A user's density need not be defined outside its support.
	if err != nil && !builtIn || math.IsInf(logDensity+logJacobian, 0) {
		return nil, interp.ErrImpossible
	}
	s.logRatio += logDensity + logJacobian
	return v, err
}

// imitate returns the parameters of a factor that resembles the prior, or nil if
// the prior's draws are not of the shape.
func (sh shape) imitate(c *interp.Choice) []float64 {
	const draws, vague = 19, 3
	columns, x := make([][]float64, sh.Len()), make([]float64, sh.Len())
	for range draws {
		v, err := c.Sample()
		if _, isReal := v.(float64); err != nil || sh.dim == 0 && !isReal {
			return nil
		}
		sh.Unconstrain(transform.Flatten(nil, v), x, sh.bounds)
		for i := range x {
			columns[i] = append(columns[i], x[i])
		}
	}
	params := make([]float64, 0, 2*len(x))
	for _, column := range columns {
		slices.Sort(column)
		mean, sd := column[draws/2], (column[draws*5/6]-column[draws/6])/2
		if sd > vague && !transform.IsIdentity(sh.Transform) {
			mean, sd = 0, vague // a vague prior on a log scale spans absurd values
		}
		if !(sd > 0) {
			return nil
		}
		params = append(params, mean, math.Log(sd))
	}
	return params
}
