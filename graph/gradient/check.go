package gradient

import (
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
)

// foreign lists the nodes whose derivatives come from a user's Go code.
func (p *plan) foreign(scored nodeSet) (ids []graph.ID) {
	for id := range graph.ID(p.g.Len()) {
		op, c := p.g.Op(id), p.g.Choice(id)
		isUsers := (op == graph.OpChoice || op == graph.OpObserve) && c.Shape == nil &&
			(c.Dim == 0 && !traits.Builtin(c.Family.Scalar) || c.Dim > 0 && !traits.Builtin(c.Family.Array(1)))
		if scored[id] && (op == graph.OpCall || isUsers) && (p.varies[id] || p.varies.hasAny(p.g.Args(id))) {
			ids = append(ids, id)
		}
	}
	return ids
}

// checkNowAndThen checks at the first runs, and then at ever fewer.
func (d *Density) checkNowAndThen() error {
	const longestGap = 64
	if d.runs++; d.runs&(d.runs-1) != 0 && d.runs%longestGap != 0 && d.undefined == nil {
		return nil
	}
	return d.check()
}

// check compares users' derivatives at the latest point with differences of their values.
func (d *Density) check() error {
	const most = 32 // nodes at a time; later checks take the others
	p := d.plan
	if len(p.users) == 0 {
		return nil
	}
	values := slices.Clone(d.values)
	if d.undefined != nil {
		values, d.undefined = d.undefined, nil
	}
	for id := range graph.ID(p.g.Len()) { // the plates keep their own values
		if p.g.Op(id).Pure() {
			values[id] = p.g.Eval(id, values)
		}
	}
	stride := (len(p.users) + most - 1) / most
	d.checks++
	for i := d.checks % stride; i < len(p.users); i += stride {
		if err := p.checkNode(p.users[i], values); err != nil {
			return err
		}
	}
	return nil
}

func (p *plan) checkNode(id graph.ID, values []float64) error {
	g, args := p.g, p.g.Args(id)
	if values[args[0]] == 0 {
		return nil
	}
	// A node may be several of the inputs, so their derivatives are summed by node.
	inputs, name, value := args[1:], "", func() float64 { return g.Call(id, values, nil) }
	var grad []float64
	if c := g.Choice(id); c == nil {
		name, grad = g.FunctionName(id), make([]float64, len(inputs))
		g.Call(id, values, grad)
	} else {
		inputs, name, value = slices.Concat(c.Value, c.Params), c.Family.Name, func() float64 { return g.LogDensity(c, values) }
		if grad = densityGradient(g, c, values); grad == nil {
			return nil
		}
	}
	given := map[graph.ID]float64{}
	for i, input := range inputs {
		given[input] += grad[i]
	}
	const most = 64
	stride := (len(inputs) + most - 1) / most
	for i := int(id) % stride; i < len(inputs); i += stride {
		input := inputs[i]
		if !p.varies[input] || g.Type(input) != graph.Real {
			continue
		}
		if found, wrong := contradicts(given[input], &values[input], value); wrong {
			return fmt.Errorf("%s: the gradient of %s is wrong: where %s is %.6g it gives the derivative %.6g, but its values change at a rate of %.6g",
				g.Position(id), name, inputName(g.Choice(id), i), values[input], given[input], found)
		}
	}
	return nil
}

func inputName(c *graph.Choice, i int) string {
	switch {
	case c == nil:
		return fmt.Sprintf("number %d of its inputs", i+1)
	case i < len(c.Value):
		return "the value"
	case c.Dim == 0:
		return c.Family.Params[i-1]
	}
	return fmt.Sprintf("number %d of its parameters", i-len(c.Value)+1)
}

// densityGradient gives the derivatives in a choice's value and then in its parameters.
func densityGradient(g *graph.Graph, c *graph.Choice, values []float64) []float64 {
	params, n := g.Params(nil, c, values), len(c.Value)
	grad := make([]float64, n+len(params))
	if c.Dim == 0 {
		_, grad[0] = c.Family.Scalar.Grad(values[c.Value[0]], params, grad[1:])
		return grad
	}
	x := make([]float64, n)
	for i, id := range c.Value {
		x[i] = values[id]
	}
	c.Family.Array(c.Dim).Grad(x, params, grad[:n], grad[n:])
	return grad
}

// contradicts reports whether differences of f, as *x moves, rule a derivative out. One step size that
// bears it out is enough, since the others may be lost to rounding or span a bend.
func contradicts(derivative float64, x *float64, f func() float64) (found float64, wrong bool) {
	const tolerance, rounding, ordinary = 1e-3, 1e-14, 100
	at, middle := *x, f()
	if !numeric.IsFinite(derivative) && math.Abs(at) > ordinary {
		return 0, false // an overflow far out, where a sampler only strays
	}
	defer func() { *x = at }()
	size := max(math.Abs(at), 1)
	for _, h := range []float64{1e-5 * size, 1e-7 * size, 1e-5 * math.Abs(at), 1e-7 * math.Abs(at)} {
		*x = at + h
		above := f()
		*x = at - h
		below := f()
		left, right := (middle-below)/h, (above-middle)/h
		noise := rounding * max(math.Abs(middle), 1e-2) / h
		if !numeric.IsFinite(left+right) || wrong && noise > tolerance*math.Abs(found) {
			continue
		}
		room := tolerance*max(math.Abs(left), math.Abs(right)) + noise
		if min(left, right)-room <= derivative && derivative <= max(left, right)+room {
			return 0, false
		}
		found, wrong = (left+right)/2, true
	}
	return found, wrong
}
