package training

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// A program is the graph of a model or a guide, with the order in which a tape visits its nodes.
type program struct {
	*graph.Graph
	learned *learned.Graph

	needed   []bool     // by node: some score or wanted choice reads it
	varies   []bool     // by node: it depends on a parameter or a continuous choice
	stopped  []bool     // by node: it is a stop_gradient
	steps    []graph.ID // the needed nodes that a run computes
	checks   []graph.ID // the same, with those that only look for errors
	backward []graph.ID
	inputs   []input
	sharing
	work int // of a run, roughly, in multiplications
}

// An input says where the numbers of a learned.Input are in a run.
type input struct {
	*learned.Input
	spans []span
	block *ascent.Block // of a parameter
	// direct, if set, lists all that reads a parameter. It is then not copied to the run, nor its gradient from there.
	direct []operand
}

type span struct{ first, last int }

// newProgram plans the runs that compute the scores, and the choices that are wanted.
func newProgram(made *learned.Graph, wanted func(*graph.Choice) bool) *program {
	g := made.Graph.(*graph.Graph)
	p := &program{Graph: g, learned: made, needed: make([]bool, g.Len()), varies: make([]bool, g.Len()), stopped: make([]bool, g.Len())}
	for i := range made.Inputs {
		in := input{Input: &made.Inputs[i]}
		for _, id := range in.Nodes {
			p.varies[id] = in.Param != nil
			first, last := g.Extent(graph.ID(id))
			if n := len(in.spans); n > 0 && in.spans[n-1].last == first {
				in.spans[n-1].last = last
			} else {
				in.spans = append(in.spans, span{first, last})
			}
		}
		p.inputs = append(p.inputs, in)
	}
	for id := graph.ID(g.Len() - 1); id >= 0; id-- {
		if op := g.Op(id); p.needed[id] || op.Scores() || op == graph.OpChoice && wanted(g.Choice(id)) {
			p.needed[id] = true
			for _, a := range g.Args(id) {
				p.needed[a] = true
			}
		}
	}
	for id := range graph.ID(g.Len()) {
		op := g.Op(id)
		if op == graph.OpConst || op == graph.OpArray && len(g.Args(id)) == 0 {
			continue
		}
		c := g.Choice(id)
		p.varies[id] = c != nil && !c.Observed && c.Family.Domain.Continuous() || op != graph.OpChoice && op != graph.OpPart && p.readsVarying(id)
		if op == graph.OpPart {
			continue
		}
		if p.checks = append(p.checks, id); p.needed[id] {
			p.steps = append(p.steps, id)
			if !op.Pure() || p.varies[id] && g.Type(id) == graph.Real {
				p.backward = append(p.backward, id)
			}
		}
	}
	slices.Reverse(p.backward)
	t := p.newTape()
	p.sharing = t.planSharing()
	for _, id := range p.steps {
		if p.work += 30 + 4*len(g.Args(id)); t.wholes[id] != nil {
			p.work += t.wholes[id].Work()
			_, p.stopped[id] = t.wholes[id].kernel.(array.StopGradient)
		}
	}
	return p
}

func (p *program) readsVarying(id graph.ID) bool {
	return slices.ContainsFunc(p.Args(id), func(a graph.ID) bool { return p.varies[a] })
}

// scale is the factor by which minibatches multiply the score of a node.
func (p *program) scale(id graph.ID) float64 {
	if p.learned.Scales == nil {
		return 1
	}
	return p.learned.Scales[id]
}

// A tape holds one run of a program, and the derivatives of some objective in its nodes.
type tape struct {
	*program
	values, adjoints []float64
	wholes           []*whole // by node, for operations on arrays and choices of them
	arrays           map[arrayKey]dist.Array

	params, dParams, value, dValue []float64 // room for one choice
}

type whole struct {
	*graph.Binding
	kernel array.Kernel
	frame  *array.Frame
}

type arrayKey struct {
	family *dist.Family
	dim    int
}

func (p *program) newTape() *tape {
	t := &tape{program: p, values: make([]float64, p.Size()), adjoints: make([]float64, p.Size()), wholes: make([]*whole, p.Len()), arrays: map[arrayKey]dist.Array{}}
	for id := range graph.ID(p.Len()) {
		args, c := p.Args(id), p.Choice(id)
		if x, ok := p.Const(id); ok {
			t.values[id] = x
		} else if c != nil && c.Shape != nil {
			args = slices.Concat(c.Params, c.Value)
		} else if p.Op(id) != graph.OpArray || len(args) == 0 {
			continue
		}
		if len(args) == 0 {
			continue
		}
		w := &whole{Binding: p.Bind(id, t.values, t.adjoints)}
		w.kernel, w.frame = learned.Open(w.Binding)
		for i, a := range args {
			if !p.varies[a] && w.frame.DIn[i] != nil {
				w.frame.DIn[i], w.frame.Moving = nil, true
			}
		}
		t.wholes[id] = w
	}
	t.overwrite()
	return t
}

// write gives the run the numbers of an input, which must not change while it is used.
func (t *tape) write(in *input, data []float64) {
	for _, o := range in.direct {
		t.wholes[o.node].frame.In[o.index] = data
	}
	for _, s := range in.spans {
		data = data[copy(t.values[s.first:s.last], data):]
	}
}

// startGradient readies the adjoints for a backward pass, which with addGradient adds the derivatives in the
// parameters to a slice that is laid out as the store is.
func (t *tape) startGradient(grad []float64) {
	for _, s := range t.cleared {
		clear(t.adjoints[s.first:s.last])
	}
	for i := range t.inputs {
		for _, o := range t.inputs[i].direct {
			if block := t.inputs[i].block; block != nil {
				t.wholes[o.node].frame.DIn[o.index] = block.In(grad)
			}
		}
	}
}

// addGradient follows the backward pass.
func (t *tape) addGradient(grad []float64) {
	for i := range t.inputs {
		if in := &t.inputs[i]; in.block != nil {
			rest := in.block.In(grad)
			for _, s := range in.spans {
				vector.Add(rest[:s.last-s.first], rest, t.adjoints[s.first:s.last])
				rest = rest[s.last-s.first:]
			}
		}
	}
}

// forward computes the pure nodes of a run in order, and visits the others. A careful run also
// computes what no score needs, to find the model's errors.
func (t *tape) forward(careful bool, visit func(id graph.ID) error) error {
	steps := t.steps
	if careful {
		steps = t.checks
	}
	for _, id := range steps {
		if err := t.step(id, visit); err != nil {
			return err
		}
	}
	return nil
}

func (t *tape) step(id graph.ID, visit func(id graph.ID) error) error {
	switch op := t.Op(id); {
	case op == graph.OpArray:
		t.wholes[id].Forward()
	case op.Pure():
		t.values[id] = t.Eval(id, t.values)
	default:
		return visit(id)
	}
	return nil
}

// back passes adjoints down through the pure nodes, and visits the others that the run reached.
func (t *tape) back(visit func(id graph.ID)) {
	for _, id := range t.backward {
		switch op := t.Op(id); {
		case op == graph.OpArray:
			t.wholes[id].Backward()
		case op.Pure():
			t.Backward(id, t.values, t.adjoints)
		case t.reached(id):
			visit(id)
		}
	}
}

func (t *tape) reached(id graph.ID) bool { return t.values[t.Args(id)[0]] != 0 }

// own gives the part of a slice over nodes that holds the value of a free choice.
func (p *program) own(c *graph.Choice, nodes []float64) []float64 {
	if c.Shape != nil {
		first, last := p.Extent(c.Node)
		return nodes[first:last]
	}
	return nodes[c.Node:][:len(c.Value)]
}

// idle gives a choice that is not made a harmless value.
func (t *tape) idle(c *graph.Choice) { vector.Fill(t.own(c, t.values), t.Idle(c.Node)) }

// load readies the parameters of a choice that has no Shape, and gives its form if it is a vector or a matrix.
func (t *tape) load(c *graph.Choice) dist.Array {
	t.params = t.Params(t.params[:0], c, t.values)
	t.dParams = slices.Grow(t.dParams[:0], len(t.params))[:len(t.params)]
	if c.Dim == 0 {
		return nil
	}
	t.value = t.value[:0]
	for _, id := range c.Value {
		t.value = append(t.value, t.values[id])
	}
	key := arrayKey{c.Family, c.Dim}
	if t.arrays[key] == nil {
		t.arrays[key] = c.Family.Array(c.Dim)
	}
	return t.arrays[key]
}

// draw gives a choice or an observation a value from its distribution, and reports whether the parameters allowed it.
func (t *tape) draw(rng *rand.Rand, c *graph.Choice) bool {
	if c.Shape != nil {
		return t.wholes[c.Node].Draw(rng)
	}
	switch form := t.load(c); {
	case form == nil && c.Family.Scalar.Check(t.params) == nil:
		t.values[c.Value[0]] = c.Family.Scalar.Rand(rng, t.params)
	case form != nil && form.Check(t.params) == nil:
		form.Rand(rng, t.value, t.params)
		for i, id := range c.Value {
			t.values[id] = t.value[i]
		}
	default:
		return false
	}
	return true
}

// score gives the log density of a choice or an observation at its value.
func (t *tape) score(c *graph.Choice) float64 {
	if c.Shape != nil {
		return t.wholes[c.Node].Forward()
	} else if form := t.load(c); form != nil {
		return form.LogProb(t.value, t.params)
	}
	return c.Family.Scalar.LogProb(t.values[c.Value[0]], t.params)
}

// addScore follows score, at most once. It adds multiples of the log density's derivatives to the
// adjoints of the parameters and of the value.
func (t *tape) addScore(c *graph.Choice, toParams, toValue float64) {
	if toParams == 0 && toValue == 0 {
		return
	} else if c.Shape != nil {
		t.wholes[c.Node].addScore(toParams, toValue)
		return
	}
	if form := t.load(c); form != nil {
		t.dValue = slices.Grow(t.dValue[:0], len(t.value))[:len(t.value)]
		form.Grad(t.value, t.params, t.dValue, t.dParams)
	} else {
		_, slope := c.Family.Scalar.Grad(t.values[c.Value[0]], t.params, t.dParams)
		t.dValue = append(t.dValue[:0], slope)
	}
	for i := 0; i < len(c.Value) && toValue != 0; i++ {
		t.adjoints[c.Value[i]] += toValue * t.dValue[i]
	}
	t.addToParams(c, toParams)
}

func (t *tape) addToParams(c *graph.Choice, times float64) {
	for i := 0; i < len(c.Params) && c.Rows == nil && times != 0; i++ {
		t.adjoints[c.Params[i]] += times * t.dParams[i]
	}
}

func (w *whole) addScore(toParams, toValue float64) {
	const mostOperands = 8
	var all [mostOperands][]float64
	f, last := w.frame, len(w.frame.In)-1
	if toParams == toValue {
		f.DOut[0] = toParams
		w.Backward()
		return
	}
	copy(all[:], f.DIn)
	f.DIn[last], f.DOut[0] = nil, toParams
	w.Backward()
	clear(f.DIn)
	f.DIn[last], f.DOut[0] = all[last], toValue
	w.Backward()
	copy(f.DIn, all[:])
}

// canReparameterise reports whether a draw is a known smooth function of its parameters and fixed noise.
func canReparameterise(c *graph.Choice) bool {
	return c.Family.Domain == dist.Real && c.Family.Scalar != nil || c.Shape != nil && c.Family.Domain == dist.Vector
}

// reparameterise passes the adjoint of a drawn value to its parameters, holding its quantile fixed:
// the implicit gradient of Figurnov, Mohamed and Mnih (2018).
func (t *tape) reparameterise(c *graph.Choice) {
	x, dx := t.own(c, t.values), t.own(c, t.adjoints)
	if c.Shape != nil {
		w := t.wholes[c.Node]
		w.kernel.(array.Density).Reparameterise(w.frame, func(x float64, p []float64, i int) float64 { return velocity(c.Family.Scalar, x, p, i) })
		return
	}
	t.load(c)
	for i, id := range c.Params {
		if t.varies[id] && dx[0] != 0 {
			t.adjoints[id] += dx[0] * velocity(c.Family.Scalar, x[0], t.params, i)
		}
	}
}

// velocity is how fast the quantile that is now at x moves with parameter i.
func velocity(family dist.Scalar, x float64, p []float64, i int) float64 {
	if moving, ok := family.(traits.Moving); ok {
		if v := moving.Velocity(x, p, i); !math.IsNaN(v) {
			return v
		}
	}
	held, step := p[i], 1e-5*max(math.Abs(p[i]), 1e-3)
	cdf := func(at float64) float64 {
		p[i] = at
		defer func() { p[i] = held }()
		return family.CDF(x, p)
	}
	v := -(cdf(held+step) - cdf(held-step)) / (2 * step) / math.Exp(family.LogProb(x, p))
	if v-v != 0 { // at an end of the support
		return 0
	}
	return v
}
