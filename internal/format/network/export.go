package network

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An exported variable is a named value of the graph, on its way to a table.
type exported struct {
	*Variable
	term    graph.Term
	parents []*exported
	own     []graph.ID // the nodes between its parents and its value, in order
	// If the state tells the value of the term's one node, that value for each
	// state. Only then can later variables have this one as a parent.
	nodeValues []float64
}

type exporter struct {
	ctx     context.Context
	g       *graph.Graph
	values  []float64
	namedBy map[graph.ID]*exported
	madeBy  map[graph.ID]*exported // for each choice, the variable whose table sums over it
	steps   int
}

// FromGraph makes a network of the values that an unrolled model is asked for.
// They must be finite, and each must depend on the others only through the
// values of earlier ones. Choices without a name are summed out. A sequence
// gives a variable for each item.
func FromGraph(ctx context.Context, g *graph.Graph) (*Network, error) {
	if err := checkGenerative(g); err != nil {
		return nil, err
	}
	e := &exporter{ctx: ctx, g: g, values: make([]float64, g.Len()), namedBy: map[graph.ID]*exported{}, madeBy: map[graph.ID]*exported{}}
	var variables []*exported
	for _, asked := range g.Asked() {
		variables = appendItems(variables, asked.Name, asked.Term)
	}
	if len(variables) == 0 {
		return nil, errors.New("the model has no named variable that a network could hold")
	}
	lastNode := func(v *exported) graph.ID { return slices.Max(append(v.term.Nodes(), 0)) }
	for _, v := range slices.SortedStableFunc(slices.Values(variables), func(a, b *exported) int { return cmp.Compare(lastNode(a), lastNode(b)) }) {
		if err := e.findParents(v); err != nil {
			return nil, err
		}
		if err := e.tabulate(v); err != nil {
			return nil, err
		}
	}
	n := &Network{}
	for _, v := range variables {
		n.Variables = append(n.Variables, v.Variable)
	}
	return n, nil
}

// checkGenerative refuses a model with evidence of its own, and one that a trial
// of runs shows to fail, since tables would hide that.
func checkGenerative(g *graph.Graph) error {
	trials := 0
	for id := range graph.ID(g.Len()) {
		if g.Op(id).Scores() {
			return fmt.Errorf("%s: a network holds no evidence, but the model has %v here; remove it, and give the evidence when you query",
				g.Position(id), g.Op(id))
		}
		if g.Op(id) == graph.OpFail {
			trials = 1 + 10_000_000/g.Len()
		}
	}
	rng, values := rand.New(rand.NewPCG(1, 1)), make([]float64, g.Len())
	for range min(trials, 10_000) {
		if _, err := g.Sample(rng, values); err != nil {
			return err
		}
	}
	return nil
}

// appendItems leaves out programs and constant data, which are not variables,
// but keeps a constant of one word or number.
func appendItems(variables []*exported, name string, term graph.Term) []*exported {
	switch term.Kind {
	case graph.TermAbsent:
		return variables
	case graph.TermSequence:
		for i, item := range term.Items {
			variables = appendItems(variables, fmt.Sprintf("%s[%d]", name, i), item)
		}
		return variables
	case graph.TermConst:
		switch term.Const.(type) {
		case bool, string, int64:
		default:
			return variables
		}
	}
	return append(variables, &exported{Variable: &Variable{Name: name}, term: term})
}

// findParents walks back from a variable's value until it meets named ones.
func (e *exporter) findParents(v *exported) error {
	seen := map[graph.ID]bool{}
	for stack := v.term.Nodes(); len(stack) > 0; {
		id := stack[len(stack)-1]
		if stack = stack[:len(stack)-1]; seen[id] {
			continue
		}
		seen[id] = true
		if parent := e.namedBy[id]; parent != nil {
			v.parents, v.Parents = append(v.parents, parent), append(v.Parents, parent.Variable)
			continue
		}
		if choice := e.g.Choice(id); choice != nil {
			if !e.g.Finite(id) || choice.Dim > 0 {
				return fmt.Errorf("%s: %s depends on this %s choice, but a network has only choices among finitely many single values",
					e.g.Position(id), v.Name, choice.Family.Name)
			}
			if other := e.madeBy[id]; other != nil {
				return fmt.Errorf("%s: %s and %s both depend on this choice, which no network of the named variables can express; "+
					"define a variable for it in the model's own body", e.g.Position(id), other.Name, v.Name)
			}
			e.madeBy[id] = v
		}
		v.own = append(v.own, id)
		for _, arg := range slices.Backward(e.g.Args(id)) {
			stack = append(stack, arg)
		}
	}
	slices.Sort(v.own)
	return nil
}

// An outcome is one state of a variable while its table is built.
type outcome struct {
	rank      float64 // orders the states: the value of the term's first node
	ambiguous bool    // several values of that node give this state
	column    []float64
}

func (e *exporter) tabulate(v *exported) error {
	rows := 1
	for _, parent := range v.Parents {
		if rows *= len(parent.States); rows > MaxCells/2 {
			return tooLarge(v)
		}
	}
	nodes := v.term.Nodes()
	outcomes := map[string]*outcome{}
	for row := range rows {
		for rest, j := row, len(v.parents)-1; j >= 0; j-- {
			parent := v.parents[j]
			e.values[parent.term.Node], rest = parent.nodeValues[rest%len(parent.States)], rest/len(parent.States)
		}
		err := e.enumerate(v, v.own, 1, func(p float64) error {
			state, rank := "absent", 0.0
			if value := e.g.Read(v.term, e.values); value != nil {
				state = trace.Format(value)
			}
			if len(nodes) > 0 {
				rank = e.values[nodes[0]]
			}
			if outcomes[state] == nil {
				if rows*(len(outcomes)+1) > MaxCells {
					return tooLarge(v)
				}
				outcomes[state] = &outcome{rank: rank, column: make([]float64, rows)}
			}
			o := outcomes[state]
			o.column[row], o.ambiguous = o.column[row]+p, o.ambiguous || o.rank != rank
			return nil
		})
		if err != nil {
			return err
		}
	}
	e.setTable(v, outcomes, rows)
	return nil
}

func (e *exporter) setTable(v *exported, outcomes map[string]*outcome, rows int) {
	v.States = slices.SortedFunc(maps.Keys(outcomes), func(a, b string) int {
		return cmp.Or(cmp.Compare(outcomes[a].rank, outcomes[b].rank), cmp.Compare(a, b))
	})
	if v.term.Kind == graph.TermNode && e.g.Type(v.term.Node) == graph.Bool {
		slices.Reverse(v.States) // as flip lists them, so counterfactuals keep their answers
	}
	canBeParent := len(v.term.Nodes()) == 1 && v.term.Kind != graph.TermTrace && e.namedBy[v.term.Node] == nil
	v.Table = make([]float64, rows*len(v.States))
	for j, state := range v.States {
		o := outcomes[state]
		v.nodeValues, canBeParent = append(v.nodeValues, o.rank), canBeParent && !o.ambiguous
		for row, p := range o.column {
			v.Row(row)[j] = p
		}
	}
	for row := range rows {
		SettleRow(v.Row(row), len(v.States))
	}
	if canBeParent {
		e.namedBy[v.term.Node] = v
	}
}

func tooLarge(v *exported) error {
	return fmt.Errorf("the table of %s, with its %d parents and unnamed choices, is too large; "+
		"define variables for some steps of its computation", v.Name, len(v.parents))
}

// enumerate computes the nodes for each way that their choices can go, and
// calls visit with its probability.
func (e *exporter) enumerate(v *exported, nodes []graph.ID, p float64, visit func(p float64) error) error {
	for i, id := range nodes {
		if e.steps++; e.steps > 8*MaxCells {
			return tooLarge(v)
		} else if e.steps%65536 == 0 && e.ctx.Err() != nil {
			return e.ctx.Err()
		}
		choice := e.g.Choice(id)
		if choice == nil {
			e.values[id] = e.g.Eval(id, e.values)
			continue
		}
		if e.values[id] = e.g.Idle(id); e.values[choice.Guard] == 0 {
			continue
		}
		if err := e.g.Failure(id, e.values); err != nil {
			return err
		}
		low, high := e.g.Bounds(id)
		if high-low >= MaxCells {
			return tooLarge(v)
		}
		for k, share := range probabilities(choice, e.g.Params(nil, choice, e.values), low, high) {
			// A value that cannot occur is still a state, if it is the variable's own.
			if e.values[id] = low + float64(k); share > 0 || i == len(nodes)-1 {
				if err := e.enumerate(v, nodes[i+1:], p*share, visit); err != nil {
					return err
				}
			}
		}
		return nil
	}
	return visit(p)
}

// probabilities takes them straight from the parameters where it can, so that
// 0.1 in the model is 0.1 in the table.
func probabilities(choice *graph.Choice, params []float64, low, high float64) []float64 {
	switch known := traits.Of(choice.Family.Scalar); {
	case known.Form == traits.Categorical && low == 0 && int(high) == len(params)-1:
		if SettleRow(params, len(params)) == "" {
			return params
		}
	case known.Form == traits.Bernoulli && !known.ByLogOdds && low == 0 && high == 1:
		return []float64{1 - params[0], params[0]}
	}
	shares := make([]float64, int(high-low)+1)
	for k := range shares {
		shares[k] = math.Exp(choice.Family.Scalar.LogProb(low+float64(k), params))
	}
	return shares
}
