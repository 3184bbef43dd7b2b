package gradient

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/plate"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
)

// A plan says which nodes each job of a Density visits. It never changes.
type plan struct {
	Options
	g *graph.Graph

	latent   nodeSet         // the choices that the density is a function of
	discrete []*graph.Choice // those of them that are held
	plates   []*plate.Plate
	plated   nodeSet // the choices that the plates score

	// What an evaluation computes before the plates, and differentiates after them.
	coordinates       []graph.ID // see isCoordinate
	forward, backward [][]step   // in runs of one kind
	factors           []graph.ID
	batches           []batch
	arrays            []graph.ID

	varies  nodeSet    // what depends on the coordinates
	priors  []graph.ID // the latent choices and what their parameters need
	finish  []graph.ID // what a run needs beyond the tape
	checks  []graph.ID // the guards of the OpFail nodes
	users   []graph.ID // the nodes whose derivatives are a user's
	work    int
	rough   graph.ID
	isRough bool
}

// A nodeSet says for each node whether it is a member.
type nodeSet []bool

func (s nodeSet) add(ids ...graph.ID) {
	for _, id := range ids {
		s[id] = true
	}
}

func (s nodeSet) hasAny(ids []graph.ID) bool {
	return slices.ContainsFunc(ids, func(id graph.ID) bool { return s[id] })
}

// where returns the nodes that pass a test.
func (p *plan) where(test func(graph.ID) bool) nodeSet {
	s := make(nodeSet, p.g.Len())
	for id := range graph.ID(len(s)) {
		s[id] = test(id)
	}
	return s
}

// withAncestors adds to s all that its members read, and returns it.
func (s nodeSet) withAncestors(reads func(graph.ID) []graph.ID) nodeSet {
	for id := graph.ID(len(s) - 1); id >= 0; id-- {
		if s[id] {
			s.add(reads(id)...)
		}
	}
	return s
}

// steps lists the members of s that there is work to do for.
func (p *plan) steps(s nodeSet) []graph.ID {
	var ids []graph.ID
	for id := range graph.ID(len(s)) {
		if op := p.g.Op(id); s[id] && op != graph.OpConst && op != graph.OpPart {
			ids = append(ids, id)
		}
	}
	return ids
}

func newPlan(g *graph.Graph, options Options) *plan {
	p := &plan{Options: options, g: g}
	isChoice := func(id graph.ID) bool { return g.Op(id) == graph.OpChoice }
	scored := p.where(func(id graph.ID) bool { return g.Op(id).Scores() || p.Predictions && isChoice(id) }).withAncestors(g.Args)
	p.latent = p.where(func(id graph.ID) bool { return scored[id] && isChoice(id) })
	for _, id := range p.steps(p.latent) {
		if c := g.Choice(id); !continuous(c) {
			p.discrete = append(p.discrete, c)
		}
	}
	p.priors = p.steps(slices.Clone(p.latent).withAncestors(g.Args))
	p.findVariation(scored)
	p.users = p.foreign(scored)
	p.planFinish(p.planTape())
	return p
}

func continuous(c *graph.Choice) bool { return c.Family.Domain.Continuous() }

// planTape gathers what it can into plates, and returns the set of nodes on the tape.
func (p *plan) planTape() nodeSet {
	g := p.g
	p.plates = plate.Gathered(g, func(c *graph.Choice) bool {
		// A continuous choice that a run may skip has a density even then: see score.
		return c.Observed || p.latent[c.Node] && (c.Guard == graph.True || !continuous(c))
	})
	p.plates = append(p.plates, plate.Factors(g)...)
	p.plated = make(nodeSet, g.Len())
	for _, group := range p.plates {
		p.plated.add(group.Members...)
	}
	taped := p.where(func(id graph.ID) bool { return p.latent[id] || g.Op(id).Scores() && !p.plated[id] })
	for _, group := range p.plates {
		taped.add(group.Guard)
		taped.add(group.Inputs...)
		p.work += 8*group.NewScorer().Rows() + 2*len(group.Inputs)
	}
	taped.withAncestors(func(id graph.ID) []graph.ID {
		if c := g.Choice(id); p.plated[id] && (c == nil || !randomBounds(c)) {
			return nil
		}
		return g.Args(id)
	})
	tape := p.steps(taped)
	p.schedule(tape)
	run := make([]float64, g.Size())
	for _, id := range tape {
		if isWhole(g, id) {
			p.work += g.Bind(id, run, nil).Work()
		} else {
			p.work += 4 * len(g.Args(id))
		}
	}
	return taped
}

// isCoordinate reports whether a choice is its one coordinate, and a plate scores it.
func (p *plan) isCoordinate(id graph.ID) bool {
	if !p.plated[id] || p.g.Op(id) != graph.OpChoice {
		return false
	}
	c := p.g.Choice(id)
	return continuous(c) && transform.IsIdentity(transform.For(c.Family, c.Dim))
}

func randomBounds(c *graph.Choice) bool {
	return c.Family.Domain == dist.Real && (c.Family.Low.Param >= 0 || c.Family.High.Param >= 0)
}

// mayCrossBound reports whether the coordinates can move an observed value past a bound that is a parameter.
func (p *plan) mayCrossBound(c *graph.Choice) bool {
	moves := func(b dist.Bound) bool { return b.Param >= 0 && p.varies[c.Params[b.Param]] }
	return randomBounds(c) && (p.varies.hasAny(c.Value) || moves(c.Family.Low) || moves(c.Family.High))
}

// findVariation marks what depends on the coordinates, and notes the first place
// where the density may jump as they move.
func (p *plan) findVariation(scored nodeSet) {
	g := p.g
	p.varies = make(nodeSet, g.Len())
	for id := range graph.ID(g.Len()) {
		op, c := g.Op(id), g.Choice(id)
		if op == graph.OpChoice {
			p.varies[id] = p.latent[id] && continuous(c)
			continue
		}
		p.varies[id] = p.varies.hasAny(g.Args(id))
		jumps := op == graph.OpObserve && p.mayCrossBound(c) || g.Jumps(id)
		if jumps && p.varies[id] && scored[id] && !p.isRough {
			p.rough, p.isRough = id, true
		}
	}
}

// planFinish lists the predictions, the checks and the asked values.
func (p *plan) planFinish(taped nodeSet) {
	g := p.g
	needed := make(nodeSet, g.Len())
	for id := range graph.ID(g.Len()) {
		if g.Op(id) == graph.OpFail && !needed[g.Guard(id)] {
			needed.add(g.Guard(id))
			p.checks = append(p.checks, g.Guard(id))
		}
	}
	for _, c := range g.Choices() {
		needed[c.Node] = !c.Observed
	}
	for _, asked := range g.Asked() {
		needed.add(asked.Term.Nodes()...)
	}
	needed.withAncestors(func(id graph.ID) []graph.ID {
		if taped[id] {
			return nil
		}
		return g.Args(id)
	})
	p.finish = p.steps(p.where(func(id graph.ID) bool { return needed[id] && !taped[id] }))
}
