package estimate

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/causal/identify"
	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
)

// maxSteps bounds the combinations of values that a formula is summed over.
const maxSteps = 20_000_000

// Gaps describes the strata that a formula needs and no row falls in.
type Gaps struct {
	Strata []string
	// Share is how much of the estimate's weight is theirs, under the setting that has most.
	Share float64
}

// PlugIn estimates a formula by the table's frequencies. In an empty stratum a term is given only the
// causes. The formula's columns must have codes, though the outcome's need not if no term is given it.
//
// The sums run only over combinations that occur, and are kept as a circuit of sums and products, so
// that a resample costs one pass over the rows and one over the circuit.
func PlugIn(ctx context.Context, s *Sample, f *identify.Formula, causes []int, settings []Setting) (Estimator, Gaps, error) {
	c := &compiler{
		ctx: ctx, sample: s, causes: causes, values: make([]int, 2*len(s.ByVertex)),
		margins: map[string]*margin{}, parts: map[*identify.Formula]*part{}, filled: map[node]string{}, undefined: map[string]bool{},
	}
	c.makeCells(f)
	roots := make([][]node, len(settings))
	for i, setting := range settings {
		for v, value := range setting {
			c.values[v] = value.State
		}
		for c.values[s.Outcome] = range c.outcomes {
			roots[i] = append(roots[i], c.compile(f))
		}
	}
	if c.err != nil {
		return nil, Gaps{}, c.err
	}
	needed := c.needed(slices.Concat(roots...))
	// means also returns the least total probability, which is 1 but for what the sample lacks.
	means := func(weights []float64, skip map[node]string) (means []float64, least float64) {
		values := c.evaluate(needed, weights, skip)
		least = 1
		for _, states := range roots {
			var sum, total float64
			for state, root := range states {
				if root != zero {
					sum, total = sum+c.outcomes[state]*values[root], total+values[root]
				}
			}
			means, least = append(means, sum/total), min(least, total)
		}
		return means, least
	}
	var gaps Gaps
	for _, n := range needed {
		if stratum, empty := c.filled[n]; empty {
			gaps.Strata = append(gaps.Strata, stratum)
		}
	}
	if _, kept := means(s.Weights, c.filled); kept < 1-1e-9 && len(gaps.Strata)+len(c.undefined) > 0 {
		gaps.Share, gaps.Strata = 1-kept, slices.AppendSeq(gaps.Strata, maps.Keys(c.undefined))
	}
	slices.Sort(gaps.Strata)
	gaps.Strata = slices.Compact(gaps.Strata)
	return func(weights []float64) []float64 {
		means, _ := means(weights, nil)
		return means
	}, gaps, nil
}

// A node is a position in the circuit. The first are the cells of the table of all the variables.
type node int32

// zero stands for what is 0 under any weights.
const zero node = -1

// A gate adds its inputs, or else multiplies the first factors of them and divides by the rest.
type gate struct {
	inputs  []node
	factors int // 0 for a sum
}

type compiler struct {
	ctx    context.Context
	sample *Sample
	causes []int

	// A row's weight goes to its cell, but for a share that goes to the next. That lets an outcome with
	// any values count as one with two, the least and the greatest, and the same mean in each stratum.
	cells    []int32
	shares   []float64
	outcomes []float64 // the value of each of the outcome's states
	codes    [][]int   // for each vertex, the state in each cell
	occupied []bool    // by cell

	gates     []gate
	margins   map[string]*margin
	parts     map[*identify.Formula]*part
	filled    map[node]string // the terms of empty strata
	undefined map[string]bool // the strata in which a quotient is 0/0

	values []int // of each variable, where the compiler is now
	key    []byte
	steps  int
	err    error
}

func (c *compiler) makeCells(f *identify.Formula) {
	s, width := c.sample, 1
	variables := f.Variables()
	if slices.ContainsFunc(f.Terms(), func(t *identify.Formula) bool { return slices.Contains(t.Given, s.Outcome) }) {
		c.outcomes = make([]float64, len(s.column(s.Outcome).States))
	} else {
		low, high := s.OutcomeRange()
		width, c.outcomes = 2, []float64{low, high}
		variables = slices.DeleteFunc(variables, func(v int) bool { return v == s.Outcome })
	}
	strata, n := s.Strata(s.columns(variables)...)
	c.cells, c.shares, c.occupied, c.gates = strata, make([]float64, s.Rows), make([]bool, n*width), make([]gate, n*width)
	c.codes = make([][]int, len(s.ByVertex))
	for _, v := range append(variables, s.Outcome) {
		c.codes[v%len(c.codes)] = make([]int, n*width)
	}
	for row, stratum := range strata {
		if s.Weight(row) == 0 {
			continue
		}
		cell := int(stratum) * width
		for _, v := range variables {
			for i := range width {
				c.codes[v%len(c.codes)][cell+i] = int(s.column(v).Codes[row])
			}
		}
		if width == 1 {
			c.outcomes[c.codes[s.Outcome][cell]] = s.Y[row]
		} else if s.Y[row] > c.outcomes[0] {
			c.shares[row] = (s.Y[row] - c.outcomes[0]) / (c.outcomes[1] - c.outcomes[0])
			c.codes[s.Outcome][cell+1], c.occupied[cell+1] = 1, true
		}
		c.cells[row], c.occupied[cell] = int32(cell), c.occupied[cell] || c.shares[row] < 1
	}
}

func (c *compiler) add(g gate) node {
	c.gates = append(c.gates, g)
	return node(len(c.gates) - 1)
}

// A margin holds the count of each combination of some variables that occurs.
type margin struct {
	variables []int
	counts    map[string]node
}

func (c *compiler) margin(variables []int) *margin {
	name := fmt.Sprint(variables)
	if m := c.margins[name]; m != nil {
		return m
	}
	m := &margin{variables, map[string]node{}}
	for cell, occupied := range c.occupied {
		if occupied {
			key := c.keyOf(variables, func(v int) int { return c.codes[v%len(c.codes)][cell] })
			n, known := m.counts[string(key)]
			if !known {
				n = c.add(gate{})
				m.counts[string(key)] = n
			}
			c.gates[n].inputs = append(c.gates[n].inputs, node(cell))
		}
	}
	c.margins[name] = m
	return m
}

func (c *compiler) keyOf(variables []int, state func(v int) int) []byte {
	c.key = c.key[:0]
	for _, v := range variables {
		c.key = binary.AppendVarint(c.key, int64(state(v)))
	}
	return c.key
}

func (c *compiler) value(v int) int { return c.values[v] }

func (c *compiler) count(m *margin) node {
	if n, occurs := m.counts[string(c.keyOf(m.variables, c.value))]; occurs {
		return n
	}
	return zero
}

// A ratio is a conditional frequency.
type ratio struct{ joint, given *margin }

func (c *compiler) ratio(of, given []int) ratio {
	return ratio{c.margin(slices.Sorted(slices.Values(slices.Concat(of, given)))), c.margin(given)}
}

// A part is what the compiler keeps for one piece of the formula.
type part struct {
	done map[string]node // by the values of its free variables
	// For a term, its frequency. For a sum, the frequencies that are known once each variable has its value.
	ratios [][]ratio
}

func (c *compiler) part(f *identify.Formula) *part {
	if p := c.parts[f]; p != nil {
		return p
	}
	p := &part{done: map[string]node{}, ratios: make([][]ratio, len(f.Over))}
	if f.IsTerm() {
		p.ratios = [][]ratio{{c.ratio(f.Of, f.Given)}}
	}
	for i, v := range f.Over {
		isOpen := func(v int) bool { return slices.Contains(f.Over[i+1:], v) }
		for _, t := range f.Above {
			if slices.Contains(t.Of, v) && !slices.ContainsFunc(t.Given, isOpen) {
				p.ratios[i] = append(p.ratios[i], c.ratio(slices.DeleteFunc(slices.Clone(t.Of), isOpen), t.Given))
			}
		}
	}
	c.parts[f] = p
	return p
}

func (c *compiler) compile(f *identify.Formula) node {
	p := c.part(f)
	key := string(c.keyOf(f.Free, c.value))
	n, done := p.done[key]
	if done {
		return n
	}
	if f.IsTerm() {
		n = c.term(f, p.ratios[0][0])
	} else if addends := c.sum(f, p, 0, nil); len(addends) == 0 {
		n = zero
	} else {
		n = c.add(gate{inputs: addends})
	}
	p.done[key] = n
	return n
}

func (c *compiler) term(t *identify.Formula, r ratio) node {
	empty := c.count(r.given) == zero
	if empty {
		causes := slices.DeleteFunc(slices.Clone(t.Given), func(v int) bool { return !slices.Contains(c.causes, v%len(c.codes)) })
		if r = c.ratio(t.Of, causes); c.count(r.given) == zero {
			r = c.ratio(t.Of, nil)
		}
	}
	if c.count(r.joint) == zero {
		return zero
	}
	n := c.add(gate{[]node{c.count(r.joint), c.count(r.given)}, 1})
	if empty {
		c.filled[n] = c.describe(t.Given)
	}
	return n
}

func (c *compiler) describe(variables []int) string {
	states := make([]int, len(variables))
	for i, v := range variables {
		states[i] = c.values[v]
	}
	return observed.Describe(c.sample.columns(variables), states)
}

// sum appends the products for all the values of a sum's variables from one on.
func (c *compiler) sum(f *identify.Formula, p *part, from int, addends []node) []node {
	if c.steps++; c.steps > maxSteps || len(c.gates) > maxSteps/2 {
		c.err = errors.New("the formula sums over too many combinations of values; use --linear, or merge some states")
	} else if c.steps%4096 == 0 && c.err == nil {
		c.err = c.ctx.Err()
	}
	if c.err != nil {
		return nil
	}
	if from == len(f.Over) {
		if n := c.product(f); n != zero {
			addends = append(addends, n)
		}
		return addends
	}
	v := f.Over[from]
	outer, states := c.values[v], len(c.outcomes)
	if v != c.sample.Outcome {
		states = len(c.sample.column(v).States)
	}
	for c.values[v] = range states {
		if !slices.ContainsFunc(p.ratios[from], func(r ratio) bool { return c.count(r.joint) == zero && c.count(r.given) != zero }) {
			addends = c.sum(f, p, from+1, addends)
		}
	}
	c.values[v] = outer
	return addends
}

func (c *compiler) product(f *identify.Formula) node {
	g := gate{factors: len(f.Above)}
	for i, factor := range slices.Concat(f.Above, f.Below) {
		n := c.compile(factor)
		if n == zero && i >= g.factors {
			c.undefined[c.describe(slices.DeleteFunc(slices.Clone(factor.Free), func(v int) bool { return v == c.sample.Outcome }))] = true
		} else if n == zero && (factor.IsTerm() || len(f.Below) == 0) {
			return zero
		}
		g.inputs = append(g.inputs, n)
	}
	if slices.Contains(g.inputs, zero) {
		return zero
	}
	return c.add(g)
}

// needed lists, in order, the gates that some roots read.
func (c *compiler) needed(roots []node) (needed []node) {
	read := make([]bool, len(c.gates))
	for _, root := range roots {
		if root != zero {
			read[root] = true
		}
	}
	for n := len(c.gates) - 1; n >= len(c.occupied); n-- {
		if read[n] {
			needed = append(needed, node(n))
			for _, input := range c.gates[n].inputs {
				read[input] = true
			}
		}
	}
	slices.Reverse(needed)
	return needed
}

// evaluate takes the skipped gates for 0.
func (c *compiler) evaluate(needed []node, weights []float64, skip map[node]string) []float64 {
	values := make([]float64, len(c.gates))
	for row, w := range weights {
		if w > 0 {
			values[c.cells[row]] += w * (1 - c.shares[row])
		}
		if c.shares[row] > 0 {
			values[c.cells[row]+1] += w * c.shares[row]
		}
	}
	for _, n := range needed {
		if _, skipped := skip[n]; skipped {
			continue
		}
		g := c.gates[n]
		x := float64(min(g.factors, 1))
		for i, input := range g.inputs {
			switch {
			case g.factors == 0:
				x += values[input]
			case i < g.factors:
				x *= values[input]
			case x != 0:
				x /= values[input]
			}
		}
		values[n] = x
	}
	return values
}
