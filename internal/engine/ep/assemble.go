package ep

import (
	"cmp"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// A block costs the cube of its size in each sweep. Small ones are always worth
// it; larger ones share a budget.
const (
	smallBlock  = 32
	denseBudget = 300 * 300 * 300
)

// assemble gives the drafted factors their variables, now that every variable has
// its home, and groups the rows into blocks.
func (c *compiler) assemble() {
	c.copies, c.edgeNumbers = map[scoped]*variable{}, map[scoped]int{}
	for _, s := range c.scopes {
		for _, r := range s.drafts.rows {
			r.collectTerms()
		}
	}
	c.measureEqualities()
	for _, s := range c.scopes {
		if !c.abandoned(s) && !c.constrain(s) {
			s.logScale = math.Inf(-1)
		}
		if c.abandoned(s) {
			s.factors = nil
			continue
		}
		for _, m := range s.drafts.messages {
			v := c.variableIn(s, m.node)
			for i, x := range m.eta {
				v.belief[i] += x
			}
		}
		for _, e := range s.drafts.edges {
			*e.edge = newEdge(c.variableIn(s, e.node))
		}
		c.addRows(s, slices.DeleteFunc(s.drafts.rows, func(r *row) bool { return !c.assembleRow(r, s) }))
		slices.SortStableFunc(s.factors, func(a, b factor) int { return cmp.Compare(a.origin(), b.origin()) })
		s.drafts, c.drawCost = drafts{}, c.drawCost+1+len(s.variables)+len(s.factors)/8
	}
	for _, g := range c.gates {
		g.weights = make([]float64, len(g.cases))
		for _, s := range g.cases {
			s.imports = append(s.imports, make([]edge, len(g.edges)-len(s.imports))...)
		}
	}
	c.keepConstants()
	c.copies, c.edgeNumbers, c.gates, c.scopes = nil, nil, nil, nil
}

// abandoned reports whether a scope lies within an impossible one.
func (c *compiler) abandoned(s *scope) bool {
	for ; !s.impossible(); s = s.gate.parent {
		if s.gate == nil {
			return false
		}
	}
	return true
}

// variableIn returns a scope's variable for a node: the variable itself at its
// home, and further in a copy that the gates between keep informed.
func (c *compiler) variableIn(s *scope, id graph.ID) *variable {
	if u := &c.uses[id]; u.home == s {
		if u.variable == nil {
			f, _ := c.familyOf(id)
			size := 2
			if low, high := c.g.Bounds(id); f == finite {
				size = int(high-low) + 1
			}
			u.variable = newVariable(id, f, size)
			if s.variables = append(s.variables, u.variable); f == gaussian {
				c.gaussians = append(c.gaussians, u.variable)
			}
		}
		return u.variable
	}
	if v := c.copies[scoped{s, id}]; v != nil {
		return v
	}
	g := s.gate
	outer := c.variableIn(g.parent, id)
	number, ok := c.edgeNumbers[scoped{g.cases[0], id}]
	if !ok {
		number, g.edges = len(g.edges), append(g.edges, newEdge(outer))
		c.edgeNumbers[scoped{g.cases[0], id}] = number
	}
	v := newVariable(id, outer.family, len(outer.belief))
	s.imports = append(s.imports, make([]edge, len(g.edges)-len(s.imports))...)
	s.imports[number], s.variables, c.copies[scoped{s, id}] = newEdge(v), append(s.variables, v), v
	return v
}

// collectTerms leaves one term for each node, in their order.
func (r *row) collectTerms() {
	slices.SortFunc(r.terms, func(a, b term) int { return cmp.Compare(a.node, b.node) })
	for i := 1; i < len(r.terms); i++ {
		if r.terms[i].node == r.terms[i-1].node {
			r.terms[i].coefficient, r.terms[i-1].coefficient = r.terms[i].coefficient+r.terms[i-1].coefficient, 0
		}
	}
	r.terms = slices.DeleteFunc(r.terms, func(t term) bool { return t.coefficient == 0 })
}

// assembleRow finds a row's variables, and restates it in their deviations. It reports
// whether the row is still needed: one that is just a constant message is not.
func (c *compiler) assembleRow(r *row, s *scope) bool {
	for i := range r.terms {
		t := &r.terms[i]
		t.variable, r.offset = c.variableIn(s, t.node), math.FMA(t.coefficient, c.centre(t.node), r.offset)
	}
	if r.link != nil {
		c.weighCost += 8 + len(r.terms)
		_, isRegion := r.link.(*region)
		c.bounded = c.bounded || isRegion
		return true
	}
	if r.noise == 0 {
		r.noise, c.equalities = c.slack(r), true
	}
	if len(r.terms) > 1 {
		c.weighCost += 2 + len(r.terms)
		return true
	}
	s.logScale += logNormal(r.offset, r.noise)
	for _, t := range r.terms {
		t.belief[0] += t.coefficient * t.coefficient / r.noise
		t.belief[1] -= t.coefficient * r.offset / r.noise
	}
	return false
}

// A component is a connected set of rows and Gaussian variables.
type component struct {
	variables []*variable
	rows      []*row
	joints    int // rows with several terms
	links     int // their terms, less one each; a component without loops has fewer than it has variables
}

// addRows adds each component of the rows as a block, or as separate factors.
func (c *compiler) addRows(s *scope, rows []*row) {
	for _, part := range components(s, rows) {
		n := len(part.variables)
		// Inside a gate a single row is exact already, and its correlations are never reported.
		dense := part.joints > 1 || part.joints == 1 && s == c.root
		if dense && n > smallBlock {
			if dense = n < 1<<10 && c.denseWork+n*n*n <= denseBudget; dense {
				c.denseWork += n * n * n
			}
		}
		if dense {
			slices.SortFunc(part.variables, func(a, b *variable) int { return cmp.Compare(a.node, b.node) })
			s.factors = append(s.factors, newBlock(part.variables, part.rows))
			c.drawCost += n * n / 64
			continue
		}
		c.separated = c.separated || s == c.root && part.joints > 0
		c.uncorrelated = c.uncorrelated || part.links >= max(n, 1)
		for _, r := range part.rows {
			s.factors = append(s.factors, r)
		}
	}
}

func components(s *scope, rows []*row) []*component {
	if len(rows) == 0 {
		return nil
	}
	// Until a block claims it, a variable's position is its index in the scope.
	for i, v := range s.variables {
		v.position = i
	}
	sets := numeric.Singletons(len(s.variables))
	for _, r := range rows {
		for i := 1; i < len(r.terms); i++ {
			sets.Join(r.terms[i].position, r.terms[0].position)
		}
	}
	parts := []*component{{}} // the first takes the rows that have no variables
	byLeader := make([]*component, len(s.variables))
	for _, r := range rows {
		part := parts[0]
		if len(r.terms) > 0 {
			leader := sets.Root(r.terms[0].position)
			if byLeader[leader] == nil {
				byLeader[leader] = &component{}
				parts = append(parts, byLeader[leader])
			}
			part = byLeader[leader]
			part.joints, part.links = part.joints+min(len(r.terms)-1, 1), part.links+len(r.terms)-1
		}
		part.rows = append(part.rows, r)
	}
	for i, v := range s.variables {
		if part := byLeader[sets.Root(i)]; part != nil {
			part.variables = append(part.variables, v)
		}
	}
	return parts
}
