package ep

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/metaprobgo/metaprob-go/graph"
)

// Marginal is the approximate distribution of one node.
type Marginal struct {
	// Values and Probs describe a node that has finitely many values.
	Values, Probs []float64
	// The rest describe a continuous one. Quantile is nil if it is normal.
	Mean, SD float64
	Quantile func(p float64) float64
}

// Marginal returns a node's distribution if the beliefs give it in closed form:
// a variable of the whole model, or a linear function of them and of normal
// choices that no evidence depends on. For any other node, use a Sampler.
func (a *Approximation) Marginal(id graph.ID) (m Marginal, ok bool) {
	c := a.model
	under := c.root.assuming
	if v := a.belief(id); v != nil && v.family == finite {
		low, _ := c.g.Bounds(id)
		total := finite.logMass(v.belief)
		for i, weight := range v.belief {
			if !math.IsInf(weight, -1) {
				m.Values, m.Probs = append(m.Values, low+float64(i)), append(m.Probs, math.Exp(weight-total))
			}
		}
		return m, true
	}
	switch shape := c.read(id, under).shape; {
	case shape == constant:
		return Marginal{Values: []float64{c.values[id]}, Probs: []float64{1}}, true
	case shape != linear || c.exhausted():
		return m, false
	}
	f := c.form(under, func(id graph.ID) bool { return c.uses[id].home == nil }, summand{id, 1})
	for i := range f.terms {
		if f.terms[i].variable = a.belief(f.terms[i].node); f.terms[i].variable == nil {
			return m, false
		}
	}
	if slices.ContainsFunc(f.terms, func(t term) bool { return t.family != gaussian }) {
		if len(f.terms) > 1 || f.noise > 0 {
			return m, false
		}
		return scaledMarginal(f.terms[0], f.offset), true
	}
	return gaussianMarginal(f), true
}

// belief returns the variable for a node, unless it has none or is local to a gate.
func (a *Approximation) belief(id graph.ID) *variable {
	if u := a.model.uses[id]; u.home == a.model.root {
		return u.variable
	}
	return nil
}

func gaussianMarginal(f form) Marginal {
	mean, variance := f.offset, f.noise
	for i, t := range f.terms {
		m, v := t.moments([2]float64(t.belief))
		mean, variance = mean+m, variance+v
		if t.block == nil {
			continue
		}
		for _, other := range f.terms[:i] {
			if other.block == t.block {
				variance += 2 * t.coefficient * other.coefficient * t.block.covariance.At(t.position, other.position)
			}
		}
	}
	return Marginal{Mean: mean, SD: math.Sqrt(max(variance, 0))}
}

func scaledMarginal(t term, offset float64) Marginal {
	f, first, second := t.family, t.belief[0], t.belief[1]
	mean, variance := f.moments(t.belief)
	return Marginal{
		Mean: offset + t.coefficient*mean, SD: math.Abs(t.coefficient) * math.Sqrt(variance),
		Quantile: func(p float64) float64 {
			if t.coefficient < 0 {
				p = 1 - p
			}
			if f == beta {
				return offset + t.coefficient*mathext.InvRegIncBeta(first+1, second+1, p)
			}
			return offset + t.coefficient*mathext.GammaIncRegInv(first+1, p)/second
		},
	}
}

// Sampler draws runs from the approximation: variables from their beliefs, and
// choices that no evidence depends on from the model.
type Sampler struct {
	a      *Approximation
	nodes  []graph.ID // to compute, in order
	drawn  []int      // the number of the last run in which a belief gave each node its value
	run    int
	params []float64

	rng    *rand.Rand
	values []float64
}

// Sampler returns a sampler for some of the nodes that the graph's Asked terms
// read. It also watches the model's run-time checks, which no message covers.
// It is nil if there is nothing to do.
func (a *Approximation) Sampler(nodes []graph.ID) *Sampler {
	c := a.model
	needed := make([]bool, c.g.Len())
	for _, id := range nodes {
		needed[id] = true
	}
	s := &Sampler{a: a}
	for id := graph.ID(c.g.Len()) - 1; id >= 0; id-- {
		if !needed[id] && c.g.Op(id) != graph.OpFail {
			continue
		}
		s.nodes = append(s.nodes, id)
		if a.belief(id) == nil && !c.isSettled(id) {
			for _, arg := range c.g.Args(id) {
				needed[arg] = true
			}
		}
	}
	if len(s.nodes) == 0 {
		return nil
	}
	slices.Reverse(s.nodes)
	s.drawn = make([]int, c.g.Len())
	return s
}

// Cost is roughly the number of steps in one draw.
func (s *Sampler) Cost() int { return len(s.nodes) + s.a.model.effects }

// Draw sets the sampler's nodes in values, which is indexed by graph.ID.
func (s *Sampler) Draw(rng *rand.Rand, values []float64) error {
	s.rng, s.values = rng, values
	for attempts := 0; ; attempts++ {
		if attempts == 1000 {
			return errors.New("the beliefs about the finite choices contradict each other, so they give no joint draws")
		}
		if s.run++; s.drawScope(s.a.model.root) {
			break
		}
	}
	c := s.a.model
	for _, id := range s.nodes {
		switch op := c.g.Op(id); {
		case s.drawn[id] == s.run || op == graph.OpPart:
		case c.isSettled(id):
			values[id] = c.values[id]
		case op.Pure():
			values[id] = c.g.Eval(id, values)
		default:
			if err := c.g.Failure(id, values); err != nil {
				return err
			}
			if op == graph.OpChoice {
				s.drawFromModel(c.g.Choice(id))
			}
		}
	}
	return nil
}

func (s *Sampler) drawFromModel(choice *graph.Choice) {
	g := s.a.model.g
	s.params = g.Params(s.params[:0], choice, s.values)
	switch value := s.values[choice.Node : int(choice.Node)+len(choice.Value)]; {
	case s.values[choice.Guard] == 0:
		for i, id := range choice.Value {
			value[i] = g.Idle(id)
		}
	case choice.Dim > 0:
		choice.Family.Array(choice.Dim).Rand(s.rng, value, s.params)
	default:
		value[0] = choice.Family.Scalar.Rand(s.rng, s.params)
	}
}

// drawScope draws each variable in the first case that it meets, so that it is
// conditional on the selectors above. It fails if the draws lead to a case or a
// value that is ruled out, as they can where gates form a loop.
func (s *Sampler) drawScope(in *scope) bool {
	if in.impossible() {
		return false
	}
	for _, f := range in.factors {
		if b, ok := f.(*block); ok {
			s.drawBlock(b)
		}
	}
	for _, f := range in.factors {
		if g, ok := f.(*gate); ok && (!s.drawVariable(g.selector.variable) || !s.drawScope(g.cases[s.position(g.node)])) {
			return false
		}
	}
	for _, v := range in.variables {
		if !s.drawVariable(v) {
			return false
		}
	}
	return true
}

func (s *Sampler) position(id graph.ID) int {
	low, _ := s.a.model.g.Bounds(id)
	return int(s.values[id] - low)
}

func (s *Sampler) drawBlock(b *block) {
	if !b.solved {
		return
	}
	s.params = s.params[:0]
	for range b.edges {
		s.params = append(s.params, s.rng.NormFloat64())
	}
	// If the precision is UᵀU, then U⁻¹z has the right covariance.
	upper := b.cholesky.RawU().(interface{ RawTriangular() blas64.Triangular }).RawTriangular()
	blas64.Trsv(blas.NoTrans, upper, blas64.Vector{N: len(s.params), Inc: 1, Data: s.params})
	for i, e := range b.edges {
		if s.drawn[e.node] != s.run {
			s.drawn[e.node], s.values[e.node] = s.run, b.mean.AtVec(i)+s.params[i]
		}
	}
}

func (s *Sampler) drawVariable(v *variable) (possible bool) {
	if s.drawn[v.node] == s.run {
		return v.family != finite || !math.IsInf(v.belief[s.position(v.node)], -1)
	}
	if !v.family.proper(v.belief) {
		return false
	}
	var x float64
	switch v.family {
	case gaussian:
		mean, variance := gaussian.moments(v.belief)
		x = mean + math.Sqrt(variance)*s.rng.NormFloat64()
	case gamma:
		x = distuv.Gamma{Alpha: v.belief[0] + 1, Beta: v.belief[1], Src: s.rng}.Rand()
	case beta:
		x = distuv.Beta{Alpha: v.belief[0] + 1, Beta: v.belief[1] + 1, Src: s.rng}.Rand()
	case finite:
		low, _ := s.a.model.g.Bounds(v.node)
		u := s.rng.Float64()
		for i, p := range v.seen {
			if p > 0 && u >= 0 {
				x, u = low+float64(i), u-p
			}
		}
	}
	s.drawn[v.node], s.values[v.node] = s.run, x
	return true
}
