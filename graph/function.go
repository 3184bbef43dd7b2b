package graph

import (
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A function is what an OpCall node computes.
type function struct {
	name string
	call func(x, grad []float64) float64
}

// Call computes an OpCall node. Unless grad is nil, it sets grad to the derivatives in the
// arguments after the guard. These are as the function gives them, unchecked.
func (g *Graph) Call(id ID, values, grad []float64) float64 {
	args := g.Args(id)
	clear(grad)
	if values[args[0]] == 0 {
		return 0
	}
	x := gather(make([]float64, 0, len(args)-1), args[1:], values)
	if slices.ContainsFunc(x, math.IsNaN) {
		return math.NaN()
	}
	return g.functions[g.nodes[id].detail].call(x, grad)
}

// FunctionName returns the name of the function or distribution that an OpCall node calls.
func (g *Graph) FunctionName(id ID) string { return g.functions[g.nodes[id].detail].name }

// callFunction unrolls a call of a Go function that gives its gradient.
func (u *unroller) callFunction(p *program, args []value) value {
	if u.allConstant(args) {
		return u.builtin(p, args)
	}
	ids, ok := u.numbersIn(nil, args)
	if ok {
		name := trace.Format(p.Name.Value())
		return u.wrap(u.addCall(p.Value, function{name, p.Differentiable}, ids, fmt.Errorf("%s gave NaN", name)))
	}
	if v, split := u.eachArgument(args, func(args []value) value { return u.callFunction(p, args) }); split {
		return v
	}
	return u.builtin(p, args)
}

// numbersIn appends the nodes of some numbers, and of those in sequences at any depth.
func (u *unroller) numbersIn(ids []ID, values []value) (_ []ID, ok bool) {
	for _, v := range values {
		if u.isNumber(v) {
			ids = append(ids, u.node(v))
		} else if v != nil {
			var items []value
			if items, ok = u.items(v); ok {
				ids, ok = u.numbersIn(ids, items)
			}
			if !ok {
				return nil, false
			}
		}
	}
	return ids, true
}

// addCall adds a node that calls a function, and the failure of the runs in which it gives NaN.
// Calls with one key have one function.
func (u *unroller) addCall(key any, f function, args []ID, undefined error) ID {
	detail, known := u.functions[key]
	if !known {
		detail = int32(len(u.g.functions))
		u.functions[key], u.g.functions = detail, append(u.g.functions, f)
	}
	id := u.detailed(node{op: OpCall, typ: Real, bounds: operation.Everything(), detail: detail}, append([]ID{u.guard}, args...))
	u.failIf(u.always(OpNot, u.always(OpOr, u.always(OpLt, id, u.real(0)), u.always(OpLe, u.real(0), id))), undefined)
	return id
}

// observeByGradient unrolls an observation from a family that has only New and Grad, as a factor.
// The density itself always comes from New, as it does on the evaluator.
func (u *unroller) observeByGradient(family *dist.Family, args []value, at *place, want *goal) value {
	if !want.inline {
		u.claim(at)
	}
	density := func(x, grad []float64) float64 {
		if grad != nil {
			grad[0] = family.Grad(x[0], x[1:], grad[1:])
		}
		d, err := family.New(trace.FloatSeq(x[1:]).Items())
		if err != nil || d == nil {
			return math.NaN()
		}
		if family.Domain == dist.Integer && x[0] == math.Trunc(x[0]) {
			return d.LogProb(int64(x[0]))
		}
		return d.LogProb(x[0])
	}
	ids := append([]ID{u.node(want.value)}, u.nodes(args)...)
	if u.factor(u.wrap(u.addCall(family, function{family.Name, density}, ids, fmt.Errorf("%s has bad parameters", family.Name)))) == nil {
		return nil
	}
	u.noteAccount(account{datum: want.datum, kind: byOwnDensity, guard: u.guard})
	return want.value
}
