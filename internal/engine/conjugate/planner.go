package conjugate

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
)

// A planner knows which nodes of a graph bear on the posterior of its sites.
type planner struct {
	g           *graph.Graph
	sites       []*graph.Choice
	traits      map[*dist.Family]*traits.Traits
	gamma, beta dist.Scalar
	whitened    map[[3]graph.ID]whitened // by form, and the corners of the matrix
	site        []int32                  // of each node that holds a site's value, else -1
	// matters marks the terms of the density and all that they read. It leaves out the factor that
	// cancels a flat prior's stand-in, so a flat prior is no term at all.
	matters      []bool
	readers      []graph.ID // those that matter, end to end
	readersFrom  []int32
	leaves       []int32 // the size of each node as a linear form, up to mostLeaves
	visited      []int32
	visit, spare int // spare is the work that may still be done, which keeps planning linear in the graph
}

func newPlanner(g *graph.Graph, sites []*graph.Choice) *planner {
	n := g.Len()
	p := &planner{g: g, sites: sites, traits: map[*dist.Family]*traits.Traits{}, site: slices.Repeat([]int32{-1}, n),
		matters: make([]bool, n), readersFrom: make([]int32, n+2), visited: make([]int32, n),
		gamma: dist.Lookup("gamma").Scalar, beta: dist.Lookup("beta").Scalar, whitened: map[[3]graph.ID]whitened{}}
	for i, c := range sites {
		for _, id := range c.Value {
			p.site[id] = int32(i)
		}
	}
	cancels := false
	for id := range graph.ID(n) {
		if op := g.Op(id); !op.Pure() {
			p.matters[id] = p.site[id] >= 0 || op == graph.OpFail || op.Scores() && (!cancels || op != graph.OpFactor)
			cancels = op == graph.OpChoice && p.traitsOf(g.Choice(id)).Improper
		}
	}
	eachLink := func(visit func(from, to graph.ID)) {
		for id := graph.ID(n - 1); id >= 0; id-- {
			if p.matters[id] && g.Op(id) != graph.OpPart {
				for _, a := range g.Args(id) {
					if g.Op(a) != graph.OpConst {
						visit(a, id)
					}
				}
			}
		}
	}
	eachLink(func(from, _ graph.ID) {
		p.matters[from] = p.matters[from] || g.Op(from).Pure()
		p.readersFrom[from+2]++
	})
	for i := range n {
		p.readersFrom[i+2] += p.readersFrom[i+1]
	}
	p.readers = make([]graph.ID, p.readersFrom[n+1])
	eachLink(func(from, to graph.ID) {
		p.readers[p.readersFrom[from+1]] = to
		p.readersFrom[from+1]++
	})
	p.countLeaves()
	p.allowWork()
	return p
}

func (p *planner) allowWork() { p.spare = 1<<22 + 48*(p.g.Len()+len(p.readers)) }

// spend reports whether there is work to spare.
func (p *planner) spend(work int) bool {
	p.spare -= work
	return p.spare >= 0
}

func (p *planner) traitsOf(c *graph.Choice) *traits.Traits {
	if p.traits[c.Family] == nil {
		var unboxed any = c.Family.Scalar
		if c.Dim > 0 {
			unboxed = c.Family.Array(1)
		}
		p.traits[c.Family] = new(traits.Of(unboxed))
	}
	return p.traits[c.Family]
}

func (p *planner) isConst(id graph.ID) bool { return p.g.Op(id) == graph.OpConst }

// constants gives the values of some nodes, and reports whether all are constant.
func (p *planner) constants(ids []graph.ID) (values []float64, ok bool) {
	for _, id := range ids {
		x, ok := p.g.Const(id)
		if !ok {
			return nil, false
		}
		values = append(values, x)
	}
	return values, true
}

// firstVisit reports whether a node is new to the present search.
func (p *planner) firstVisit(id graph.ID) bool {
	first := p.visited[id] != int32(p.visit)
	p.visited[id] = int32(p.visit)
	return first
}

// downstream lists in order the pure nodes that are computed from a choice's value, and the terms
// that read any of them. It gives up at a pure node that does not pass, or if there is no work to spare.
func (p *planner) downstream(c *graph.Choice, passes func(graph.ID) bool) (pure, terms []graph.ID, ok bool) {
	p.visit++
	pure = slices.Clone(c.Value)
	for i := 0; i < len(pure); i++ {
		for _, id := range p.readers[p.readersFrom[pure[i]]:p.readersFrom[pure[i]+1]] {
			switch {
			case !p.firstVisit(id):
			case !p.spend(1 + len(p.g.Args(id))):
				return nil, nil, false
			case !p.g.Op(id).Pure():
				terms = append(terms, id)
			case !passes(id):
				return nil, nil, false
			default:
				pure = append(pure, id)
			}
		}
	}
	pure = pure[len(c.Value):]
	slices.Sort(pure)
	slices.Sort(terms)
	return pure, terms, true
}
