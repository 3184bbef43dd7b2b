package rewrite

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
)

// An editor appends nodes to a copy of a graph, whose own nodes keep their IDs.
type editor interface {
	Graph() *graph.Graph
	// At gives new nodes the place in the source of an old one.
	At(id graph.ID)
	Const(x float64, t graph.Type) graph.ID
	// Op builds a pure operation, and folds what is constant.
	Op(op graph.Op, args ...graph.ID) graph.ID
	// Like builds a node again on other arguments. It is not for an OpPart.
	Like(id graph.ID, args []graph.ID) graph.ID
	// Choose adds a choice of one real, with the address of another.
	Choose(like graph.ID, family *dist.Family, guard graph.ID, params ...graph.ID) graph.ID
	// Observe adds an observation from a family that takes no notice of its value.
	Observe(family *dist.Family, dim int, guard graph.ID, params ...graph.ID) graph.ID
	// Score adds an OpFactor or OpCondition.
	Score(op graph.Op, guard, arg graph.ID) graph.ID
	// Forgive has the graph mark its errors of domain by numeric.Excuse.
	Forgive()
	// Extract gives the graph of some effects and all that they read. It asks for the kept nodes.
	// It also gives the new ID of each node, or none.
	Extract(effects, kept []graph.ID) (g *graph.Graph, renamed []graph.ID)
}

const none graph.ID = -1

// A workspace is an editor with its growing graph.
type workspace struct {
	editor
	g *graph.Graph
}

func open(g *graph.Graph) workspace {
	e := inspect.Edit(g).(editor)
	return workspace{e, e.Graph()}
}

func (w workspace) real(x float64) graph.ID { return w.Const(x, graph.Real) }

func (w workspace) isConst(id graph.ID, x float64) bool {
	value, ok := w.g.Const(id)
	return ok && value == x
}

// positive reports whether a node is above zero in almost every run.
func (w workspace) positive(id graph.ID) bool {
	low, _ := w.g.Bounds(id)
	switch args := w.g.Args(id); w.g.Op(id) {
	case graph.OpChoice, graph.OpPart:
		return low > 0 || low == 0 && w.g.Type(id) == graph.Real
	case graph.OpExp, graph.OpSigmoid:
		return true
	case graph.OpSqrt, graph.OpPow:
		return low > 0 || w.positive(args[0])
	case graph.OpMul, graph.OpDiv:
		return low > 0 || w.positive(args[0]) && w.positive(args[1])
	case graph.OpAbs:
		return low > 0 || w.g.Op(args[0]) == graph.OpChoice && w.g.Type(args[0]) == graph.Real
	}
	return low > 0
}

// A substitution rebuilds nodes with some of what they read replaced.
type substitution struct {
	workspace
	// replace gives what stands for a node, or none if that is only to be built again.
	replace func(id graph.ID) graph.ID
	done    []graph.ID
}

func (w workspace) substitute(replace func(id graph.ID) graph.ID) *substitution {
	return &substitution{w, replace, slices.Repeat([]graph.ID{none}, w.g.Len())}
}

func (s *substitution) of(id graph.ID) graph.ID {
	if s.done[id] != none {
		return s.done[id]
	}
	by := s.replace(id)
	switch old := s.g.Args(id); {
	case by != none:
	case s.g.Op(id) == graph.OpPart:
		by = s.of(old[0]) + id - old[0]
	case !slices.ContainsFunc(old, func(a graph.ID) bool { return s.of(a) != a }):
		by = id
	default:
		by = s.Like(id, s.all(old))
	}
	s.done[id] = by
	return by
}

func (s *substitution) all(ids []graph.ID) []graph.ID {
	out := make([]graph.ID, len(ids))
	for i, id := range ids {
		out[i] = s.of(id)
	}
	return out
}

// A nodeSet says for each node whether it is a member. Nodes beyond its end are not.
type nodeSet []bool

func (s nodeSet) has(id graph.ID) bool { return int(id) < len(s) && s[id] }

func (s nodeSet) hasAny(ids []graph.ID) bool { return slices.ContainsFunc(ids, s.has) }

// addWithAncestors adds some nodes and all that they read.
func (s *nodeSet) addWithAncestors(g *graph.Graph, ids ...graph.ID) {
	*s = append(*s, make([]bool, g.Len()-len(*s))...)
	for stack := slices.Clone(ids); len(stack) > 0; {
		id := stack[len(stack)-1]
		if stack = stack[:len(stack)-1]; !(*s)[id] {
			(*s)[id], stack = true, append(stack, g.Args(id)...)
		}
	}
}

func (s nodeSet) members() (ids []graph.ID) {
	for id, in := range s {
		if in {
			ids = append(ids, graph.ID(id))
		}
	}
	return ids
}

// descendants gives the choices that pass a test, and the nodes that read them, but for other choices.
func descendants(g *graph.Graph, test func(*graph.Choice) bool) nodeSet {
	s := make(nodeSet, g.Len())
	for id := range graph.ID(g.Len()) {
		if g.Op(id) == graph.OpChoice {
			s[id] = test(g.Choice(id))
		} else {
			s[id] = s.hasAny(g.Args(id))
		}
	}
	return s
}

func isContinuous(c *graph.Choice) bool { return c.Family.Domain.Continuous() }

func infinity() float64 { return math.Inf(1) }
