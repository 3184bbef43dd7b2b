package ep

import (
	"context"
	"fmt"
	"math"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// A compiler turns a graph into scopes and factors.
//
// It places the evidence first, and then goes backward through the choices that
// have been mentioned, placing each one's density in the innermost scope that
// holds all its mentions. So a choice that no evidence depends on costs nothing,
// one that only a branch uses is local to that branch, and guards on choices can
// be ignored: a choice is mentioned only where it is made.
type compiler struct {
	reader
	ctx     context.Context
	root    *scope
	uses    []use
	wanted  []bool // nodes that the answer may need
	gates   map[scoped]*gate
	scopes  []*scope
	effects int // placed so far; it paces the checks for cancellation

	copies       map[scoped]*variable
	edgeNumbers  map[scoped]int // by a gate's first case
	drawCost     int            // the variables, cases and covariances that a draw may visit
	denseWork    int
	uncorrelated bool
	bounded      bool

	centres         []float64   // by node, or nil for all zero; see centre.go
	gaussians       []*variable // at their homes
	finest          float64     // see measureEqualities
	eliminationWork int
	equalities      bool
	joint           *sparseJoint // made when first needed
	weighCost       int
	separated       bool // some correlated Gaussians of the whole model are in no block
}

type scoped struct {
	scope *scope
	node  graph.ID
}

// A use records where a node is needed as a variable.
type use struct {
	home     *scope
	variable *variable
	// If the only mention is a term of a row, that row and the term's index.
	row  *row
	term int32
}

// drafts are a scope's factors while they still refer to nodes, not variables.
type drafts struct {
	rows     []*row
	messages []constantMessage
	edges    []edgeDraft
}

type constantMessage struct {
	node graph.ID
	eta  []float64
}

type edgeDraft struct {
	node graph.ID
	edge *edge
}

// A site is where a factor goes, and what is assumed there.
type site struct {
	scope *scope
	under *assumption
}

func (s *scope) site() site { return site{s, s.assuming} }

// maxValues is the most values that a finite variable may have.
const maxValues = 10_000

func compile(ctx context.Context, g *graph.Graph, centres []float64) (*compiler, error) {
	c := &compiler{
		reader: reader{g: g, readings: make([]reading, g.Len()), values: make([]float64, g.Len())},
		ctx:    ctx, root: &scope{}, uses: make([]use, g.Len()), gates: map[scoped]*gate{}, centres: centres,
	}
	c.scopes = []*scope{c.root}
	for id := range graph.ID(g.Len()) {
		if g.Op(id).Scores() {
			if err := c.place(id, c.root.site()); err != nil {
				return nil, err
			}
		}
	}
	c.markWanted()
	for id := graph.ID(g.Len()) - 1; id >= 0; id-- {
		if home := c.uses[id].home; home != nil && !c.absorb(id) {
			if err := c.place(id, home.site()); err != nil {
				return nil, err
			}
		}
	}
	c.assemble()
	return c, nil
}

func (c *compiler) unsupported(id graph.ID, format string, args ...any) error {
	return &UnsupportedError{c.g.Position(id), fmt.Sprintf(format, args...)}
}

// exhausted reports whether the factor graph has outgrown the model by more
// than tables and mixtures explain.
func (c *compiler) exhausted() bool {
	return len(c.scopes) > 200_000+4*c.g.Len() || c.work > 20_000_000+200*c.g.Len()
}

func (c *compiler) tooEntangled(id graph.ID) error {
	return c.unsupported(id, "this depends on too many choices at once for messages between them")
}

// place adds the factor of a node: evidence, a choice's density, or the
// definition of a comparison.
func (c *compiler) place(id graph.ID, at site) error {
	if c.effects++; c.effects%4096 == 0 && c.ctx.Err() != nil {
		return c.ctx.Err()
	}
	if at.scope.impossible() {
		return nil
	}
	if c.exhausted() {
		return c.tooEntangled(id)
	}
	op, args := c.g.Op(id), c.g.Args(id)
	if op == graph.OpCondition && args[1] == graph.False {
		return c.require(id, requirement{args[0], 0}, at.scope)
	}
	if op.Scores() {
		switch guard := c.read(args[0], at.under); {
		case guard.shape == waiting:
			return c.branch(id, guard.next, at)
		case guard.shape != constant:
			return c.notLinear(guard.next)
		case c.values[args[0]] == 0:
			return nil
		}
	}
	if op == graph.OpCondition {
		return c.require(id, requirement{args[1], 1}, at.scope)
	}
	if !op.Pure() {
		args = args[1:]
	}
	all := c.readAll(args, at.under)
	switch {
	case all.shape == waiting:
		return c.branch(id, all.next, at)
	case op.Pure():
		return c.defineComparison(id, at)
	case op != graph.OpFactor:
		return c.density(c.g.Choice(id), all, at)
	case all.shape != constant:
		return c.unsupported(id, "a factor may depend only on finite choices")
	case math.IsNaN(c.values[args[0]]) || math.IsInf(c.values[args[0]], 1):
		return c.unsupported(id, "this factor can be %g", c.values[args[0]])
	}
	at.scope.logScale += c.values[args[0]]
	return nil
}

// branch places a node's factor once for each value of a selector.
func (c *compiler) branch(id, selector graph.ID, at site) error {
	return c.eachCase(id, selector, at.scope, func(inner *scope) error { return c.place(id, inner.site()) })
}

func (c *compiler) eachCase(id, selector graph.ID, outer *scope, place func(*scope) error) error {
	key := scoped{outer, selector}
	g := c.gates[key]
	if g == nil {
		low, high := c.g.Bounds(selector)
		if high-low >= maxValues {
			return c.unsupported(selector, "this choice has more than %d values", maxValues)
		}
		g = &gate{parent: outer, node: selector, first: id}
		for i := range int(high-low) + 1 {
			assuming := &assumption{outer.assuming, selector, low + float64(i)}
			g.cases = append(g.cases, &scope{gate: g, depth: outer.depth + 1, assuming: assuming})
		}
		c.gates[key], c.scopes, outer.factors = g, append(c.scopes, g.cases...), append(outer.factors, g)
		c.connect(&g.selector, selector, outer)
	}
	g.first = min(g.first, id)
	for _, s := range g.cases {
		if err := place(s); err != nil {
			return err
		}
	}
	return nil
}

// mention notes that a scope needs a node as a variable.
func (c *compiler) mention(id graph.ID, s *scope) {
	u := &c.uses[id]
	if u.row = nil; u.home == nil {
		u.home = s
	}
	for u.home != s {
		if u.home.depth > s.depth {
			u.home = u.home.gate.parent
		} else {
			s = s.gate.parent
		}
	}
}

// connect arranges for e to become an edge to a node's variable.
func (c *compiler) connect(e *edge, id graph.ID, s *scope) *edge {
	c.mention(id, s)
	s.drafts.edges = append(s.drafts.edges, edgeDraft{id, e})
	return e
}

// send adds a conjugate factor: a constant message, times exp(logScale).
func (c *compiler) send(id graph.ID, s *scope, logScale float64, eta ...float64) {
	c.mention(id, s)
	s.logScale += logScale
	s.drafts.messages = append(s.drafts.messages, constantMessage{id, eta})
}

// addRow adds a row, whose form must be of Gaussians.
func (c *compiler) addRow(r *row, s *scope) error {
	if err := c.checkGaussian(r.node, r.form); err != nil {
		return err
	}
	c.mentionTerms(r, 0, s)
	s.drafts.rows = append(s.drafts.rows, r)
	return nil
}

func (c *compiler) checkGaussian(id graph.ID, f form) error {
	sum := f.offset
	for _, t := range f.terms {
		if sum += t.coefficient; !c.isFamily(t.node, gaussian) {
			return c.unsupported(id, "only normal choices can be compared, or be summed into a mean, but this reads the %s choice at %s",
				c.g.Family(t.node).Name, c.g.Position(t.node))
		}
	}
	if !numeric.IsFinite(sum) {
		return c.unsupported(id, "this reads a number that is infinite or undefined")
	}
	return nil
}

func (c *compiler) mentionTerms(r *row, from int, s *scope) {
	for i := from; i < len(r.terms); i++ {
		u := &c.uses[r.terms[i].node]
		first := u.home == nil
		if c.mention(r.terms[i].node, s); first {
			u.row, u.term = r, int32(i)
		}
	}
}

// absorb integrates out a normal choice that one row reads and nobody asks for,
// such as a player's performance in a game, by putting its mean in its place.
func (c *compiler) absorb(id graph.ID) bool {
	u := c.uses[id]
	if u.row == nil || c.wanted[id] || !c.isPlainNormal(id, u.home.assuming) {
		return false
	}
	r, params := u.row, c.g.Choice(id).Params
	coefficient, sd := r.terms[u.term].coefficient, c.values[params[1]]
	mean := c.form(u.home.assuming, nil, summand{params[0], coefficient})
	if c.checkGaussian(id, mean) != nil {
		return false
	}
	r.terms[u.term].coefficient = 0
	r.offset, r.noise = r.offset+mean.offset, r.noise+coefficient*coefficient*sd*sd
	r.terms = append(r.terms, mean.terms...)
	c.mentionTerms(r, len(r.terms)-len(mean.terms), u.home)
	c.uses[id] = use{}
	return true
}

// markWanted marks the asked nodes, the failures and all that they depend on.
// An asked choice with a fixed prior becomes a variable even if no evidence
// bears on it, so that its answer is exact.
func (c *compiler) markWanted() {
	c.wanted = make([]bool, c.g.Len())
	for _, asked := range c.g.Asked() {
		for _, id := range asked.Term.Nodes() {
			c.wanted[id] = true
			if c.g.Op(id) != graph.OpChoice || c.g.Guard(id) != graph.True || c.uses[id].home != nil {
				continue
			}
			if _, ok := c.familyOf(id); ok && c.readAll(c.g.Choice(id).Params, c.root.assuming).shape == constant {
				c.mention(id, c.root)
			}
		}
	}
	for id := graph.ID(c.g.Len()) - 1; id >= 0; id-- {
		if c.wanted[id] = c.wanted[id] || c.g.Op(id) == graph.OpFail; c.wanted[id] && !c.isSettled(id) {
			for _, arg := range c.g.Args(id) {
				c.wanted[arg] = true
			}
		}
	}
}

func (c *compiler) isSettled(id graph.ID) bool { return c.readings[id].lasting && c.isConstant(id) }

// notLinear blames the node at which an expression leaves what messages can express.
func (c *compiler) notLinear(id graph.ID) error {
	switch op := c.g.Op(id); op {
	case graph.OpChoice, graph.OpPart:
		return c.unsupportedChoice(c.g.Choice(id))
	case graph.OpMul, graph.OpDot:
		return c.unsupported(id, "there are no messages for a product of two continuous choices; only sums and scalings have them")
	case graph.OpDiv:
		return c.unsupported(id, "there are no messages for division by a continuous choice; only sums and scalings have them")
	default:
		return c.unsupported(id, "there are no messages for %v of a continuous choice; only sums and scalings have them", op)
	}
}
