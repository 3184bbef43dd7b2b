package dagitty

import (
	"fmt"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
)

// build gives each <-> a hidden cause, checks for cycles, and puts causes before their effects.
func (p *parser) build() (*graph.Structure, error) {
	var directed, undirected []edge
	for _, e := range p.edges {
		from, to := p.variables[e.from].Name, p.variables[e.to].Name
		switch e.arrow {
		case "->":
			directed = append(directed, e)
		case "--":
			if p.seen[link{e.from, e.to, "->"}] || p.seen[link{e.to, e.from, "->"}] {
				return nil, syntax.Errorf(e.pos, "%s and %s are joined both by an arrow and by --; keep one", from, to)
			}
			undirected = append(undirected, e)
		default:
			name, cause := fmt.Sprintf("U(%s,%s)", from, to), len(p.variables)
			for _, taken := p.index[name]; taken; _, taken = p.index[name] {
				name += "'"
			}
			p.index[name] = cause
			p.variables = append(p.variables, graph.Variable{Name: name, Nameless: true, Latent: true, Random: true, Position: e.pos.String()})
			directed = append(directed, edge{link{cause, e.from, "->"}, e.pos}, edge{link{cause, e.to, "->"}, e.pos})
		}
	}
	g := dag.New(len(p.variables))
	for _, e := range directed {
		g.Add(e.from, e.to)
	}
	order, cycle := g.Order()
	if cycle != nil {
		return nil, p.cycleError(cycle, directed)
	}
	s, rank := &graph.Structure{}, make([]int, len(order))
	for i, v := range order {
		s.Variables, rank[v] = append(s.Variables, p.variables[v]), i
	}
	for _, e := range directed {
		s.Edges = append(s.Edges, graph.Edge{From: rank[e.from], To: rank[e.to]})
	}
	slices.SortFunc(s.Edges, func(a, b graph.Edge) int { return slices.Compare([]int{a.To, a.From}, []int{b.To, b.From}) })
	for _, e := range undirected {
		s.Undirected = append(s.Undirected, graph.Edge{From: rank[e.from], To: rank[e.to]})
	}
	return s, nil
}

// cycleError points at the arrow that closed a cycle.
func (p *parser) cycleError(cycle []int, directed []edge) error {
	at := map[int]int{}
	for i, v := range cycle {
		at[v] = i
	}
	var last edge
	for _, e := range directed {
		if i, on := at[e.from]; on && cycle[(i+1)%len(cycle)] == e.to {
			last = e
		}
	}
	var names []string
	for i := range len(cycle) + 1 {
		names = append(names, p.variables[cycle[(at[last.to]+i)%len(cycle)]].Name)
	}
	fix := "remove an arrow, or give each time its own variable"
	if len(cycle) == 2 {
		fix += "; a hidden common cause is written <->"
	}
	return syntax.Errorf(last.pos, "this arrow closes a cycle: %s; %s", strings.Join(names, " -> "), fix)
}
