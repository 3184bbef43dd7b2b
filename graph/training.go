package graph

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A graph for training has inputs where any other has constants: for parameters, and for the data
// of minibatches. So neither a step of learning nor a new batch needs the model unrolled again.

func init() {
	learned.Unroll = func(ctx context.Context, m any, how learned.Unrolling) (*learned.Graph, error) {
		var hidden atomic.Pointer[string] // a parameter that the evaluator was asked for, which the graph would take for a constant
		ctx = learned.With(ctx, learned.NewValues(func(p learned.Param) (trace.Value, error) {
			hidden.Store(&p.Name)
			return nil, nil
		}))
		u, err := unrollWith(ctx, m.(*interp.Model), nil, nil, func(u *unroller) {
			u.training, u.arrays.whole = &training{Unrolling: how, params: map[string]heldParam{}, data: map[string]value{}, scale: 1}, how.Whole
		})
		if err != nil {
			return nil, err
		} else if name := hidden.Load(); name != nil {
			return nil, &UnrollError{Reason: "the parameter " + *name + " is read inside a nested query, a cached program or a Go function"}
		} else if u.training.made.Batches && u.g != u.training.unsolved {
			return nil, &UnrollError{Reason: "some evidence is on a computed real; observe a distribution, as in observe(normal(m, s), y)"}
		}
		return u.training.finish(u.g), nil
	}
	learned.Open = func(b any) (array.Kernel, *array.Frame) { return b.(*Binding).kernel, &b.(*Binding).frame }
}

// training is what an unroller keeps while it makes a graph for training.
type training struct {
	learned.Unrolling
	made   learned.Graph
	params map[string]heldParam
	data   map[string]value // by Input.Key

	scale  float64   // of the minibatch loops under way
	scales []float64 // of each node with an effect so far
	scaled ID        // the first node that is not in scales yet
	loops  int       // the minibatch loops under way

	unsolved *Graph // which scales describes; solving for evidence makes another
}

type heldParam struct {
	learned.Param
	value value
}

// input adds a node whose value training supplies, as the next of the last input.
func (u *unroller) input(shape array.Shape, typ Type, bounds interval) value {
	if len(shape) > 0 && !u.arrays.whole {
		elements := make([]value, shape.Size())
		for i := range elements {
			elements[i] = u.input(nil, typ, bounds)
		}
		return u.listedArray(shape, elements)
	}
	u.arrays.met = u.arrays.met || len(shape) > 0
	u.g.arrays = append(u.g.arrays, &arrayNode{op: array.Op{Shape: shape}})
	id := u.add(node{op: OpArray, typ: typ, bounds: bounds, detail: int32(len(u.g.arrays) - 1)})
	last := &u.training.made.Inputs[len(u.training.made.Inputs)-1]
	last.Nodes = append(last.Nodes, int32(id))
	return u.nodeArray(id, shape)
}

// param unrolls a call of param or weights.
func (u *unroller) param(builtin string, args []value) value {
	if !u.allConstant(args) {
		if v, split := u.eachArgument(args, func(args []value) value { return u.param(builtin, args) }); split {
			return v
		}
		u.refuse("the name and the initial value of a parameter cannot be random, or come from a minibatch; use weights for one that starts at random")
	}
	p, err := learned.Read(builtin, args)
	if err != nil {
		return u.fail(fmt.Errorf("%s: %w", builtin, err))
	}
	t := u.training
	if held, known := t.params[p.Name]; known {
		if err := held.Agrees(p); err != nil {
			u.refuse("%v", err)
		}
		return held.value
	}
	t.made.Inputs = append(t.made.Inputs, learned.Input{Param: &p})
	v := u.input(p.Shape, Real, operation.Everything())
	t.params[p.Name] = heldParam{p, v}
	return v
}

// stopGradient gives a copy of a value through which no derivative passes.
func (u *unroller) stopGradient(v value) value {
	if u.training == nil || u.isConstant(v) {
		return v
	}
	stop := func(of view, shape array.Shape) value {
		u.training.made.Stops = true
		return u.nodeArray(u.arrayNode(array.Op{Kernel: array.StopGradient{}, Shape: shape}, Real, of), shape)
	}
	if n, whole := heldByNode(v); n != nil {
		return stop(whole, array.Of(v).Shape)
	}
	switch v := v.(type) {
	case scalar:
		if u.g.Type(v.id) == Real {
			return stop(u.view(v), nil)
		}
	case *cases:
		return u.mapCases(v, u.stopGradient)
	case *trace.Seq:
		items := v.Items()
		for i, item := range items {
			items[i] = u.stopGradient(item)
		}
		return u.like(v, trace.NewSeq(items...))
	case *trace.Trace:
		stopped := trace.New()
		for address, item := range v.All() {
			stopped.Set(address, u.stopGradient(item))
		}
		return stopped
	}
	return v
}

// prepare changes a plan and the inputs of its model, in place, as training asks.
func (t *training) prepare(u *unroller, m *interp.Model, plan interp.Plan, inputs []value) {
	if t.Targets != nil {
		for address, v := range t.Targets.All() {
			plan.Target.Set(address, v)
		}
	}
	if p, ok := m.Program().(*interp.Program); ok {
		for i, name := range p.Params() {
			if i < len(inputs) && inputs[i] != nil && slices.Contains(t.Blank, name) {
				inputs[i] = u.blankDatum(name, inputs[i])
			}
		}
	}
	for _, s := range m.Evidence() {
		if !slices.Contains(t.Blank, s.Name) {
			continue
		}
		for address, v := range plan.Target.Copy().All() {
			if slices.Contains(address, trace.StringKey(s.Name)) && !isPartial(v) && !isPartial(s.Value) && trace.Equal(v, s.Value) {
				plan.Target.Set(address, u.blankDatum(s.Name, v))
			}
		}
		for i, check := range plan.Checks {
			if check.Name.Text == s.Name {
				plan.Checks[i].Value = u.blankDatum(s.Name, check.Value)
			}
		}
	}
}

// askForInputs makes the solver and the sweep keep the nodes of the inputs, and say where they went.
func (t *training) askForInputs(u *unroller) {
	t.rescale(u, 1)
	t.unsolved = u.g
	for _, input := range t.made.Inputs {
		all := Term{Kind: TermSequence}
		for _, id := range input.Nodes {
			all.Items = append(all.Items, Term{Kind: TermNode, Node: ID(id)})
		}
		u.g.asked = append(u.g.asked, Asked{Term: all})
	}
}

// rescale sets the scale of the effects to come.
func (t *training) rescale(u *unroller, scale float64) {
	for ; int(t.scaled) < u.g.Len(); t.scaled++ {
		if !u.g.Op(t.scaled).Pure() {
			t.scales = append(t.scales, t.scale)
		}
	}
	t.scale = scale
}

// finish follows the sweep.
func (t *training) finish(g *Graph) *learned.Graph {
	for i, asked := range g.asked {
		for j, item := range asked.Term.Items {
			t.made.Inputs[i].Nodes[j] = int32(item.Node)
		}
	}
	if t.made.Graph, g.asked = g, nil; t.made.Batches {
		t.made.Scales = make([]float64, g.Len())
		for id := range ID(g.Len()) {
			if !g.Op(id).Pure() {
				t.made.Scales[id], t.scales = t.scales[0], t.scales[1:]
			}
		}
	}
	return &t.made
}
