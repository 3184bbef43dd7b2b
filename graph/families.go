package graph

import (
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/families"
)

// argumentReader is the families.Reader of values that may be random.
type argumentReader struct{ u *unroller }

func (r argumentReader) Items(v value) ([]value, bool) { return r.u.items(v) }
func (r argumentReader) IsNumber(v value) bool         { return r.u.isNumber(v) }
func (r argumentReader) Describe(v value) string       { return r.u.describe(v) }

func (r argumentReader) Extreme(sign int, a, b value) value {
	op := OpMax
	if sign < 0 {
		op = OpMin
	}
	return r.u.wrap(r.u.op(op, r.u.node(a), r.u.node(b)))
}

// sampleVariant unrolls a call of a distribution such as truncated.
func (u *unroller) sampleVariant(family *dist.Family, args []value, at *place, want *goal) value {
	variant, params, err := u.resolver.Resolve(argumentReader{u}, family, args)
	if err == nil {
		return u.sample(variant, params, at, want)
	}
	if v, split := u.eachArgument(args, func(args []value) value { return u.sample(family, args, at, want) }); split {
		return v
	}
	if !u.allConstant(args) { // the evaluator may take what lies deeper in them, and will word any error
		u.refuse("%v", err)
	}
	return u.fail(err)
}

// sampleImproper unrolls a flat prior: a choice from its stand-in, and as the next node
// with an effect, the factor that cancels that density.
func (u *unroller) sampleImproper(c Choice, want *goal) value {
	if want != nil || u.twin {
		u.refuse("%s is given a value or is in a counterfactual", c.Family.Name)
	}
	families.NoteImproper(u.ctx)
	x := u.draw(c)[0]
	square := u.op(OpMin, u.op(OpMul, x, x), u.real(math.MaxFloat64))
	fall := u.op(OpMul, u.op(OpLog1p, u.op(OpDiv, square, u.real(families.StandInDF))), u.real((families.StandInDF+1)/2.0))
	u.factor(u.wrap(u.op(OpSub, fall, u.real(c.Family.Scalar.LogProb(0, nil)))))
	return u.wrap(x)
}

// measure unrolls log_density, cdf and their like, whose arguments are a distribution, its inputs and a value.
func (u *unroller) measure(p *program, args []value, at *place) value {
	m := families.Measures[p.Builtin]
	if u.allConstant(args) {
		return u.builtin(p, args)
	}
	if family := families.Of(args[0]); family != nil {
		if v, ok := u.densityOfArray(m, family, args[1], args[2]); ok {
			return v
		} else if id, ok := u.measureFamily(p.Builtin, family, args[1], args[2]); ok {
			return u.wrap(id)
		}
	} else if _, isCases := args[0].(*cases); !isCases && m.Density {
		own, err := u.program(args[0])
		if inputs, ok := u.items(args[1]); ok && err == nil && own.Annotations != nil && own.Annotations.Density != nil {
			return u.call(own.Annotations.Density, slices.Concat(args[2:], inputs), at.private(), nil)
		}
	}
	if v, split := u.eachArgument(args, func(args []value) value { return u.measure(p, args, at) }); split {
		return v
	}
	return u.builtin(p, args)
}

func (u *unroller) measureFamily(name string, family *dist.Family, inputs, x value) (_ ID, ok bool) {
	m := families.Measures[name]
	family, params, err := u.resolver.Apply(argumentReader{u}, family, inputs)
	if err != nil || m.Check(family) != nil || !hasUnboxedForm(family, params) {
		return 0, false
	}
	var ids []ID
	dim := 0
	switch {
	case family.Array != nil:
		ranks, valueRank := arrayRanks(family.Domain)
		last, _ := u.items(params[len(params)-1])
		dim = len(last)
		ids, ok = u.flatten(nil, x, valueRank, dim)
		ok = ok && dim > 0 && len(ranks) == len(params)
		for i := 0; ok && i < len(params); i++ {
			ids, ok = u.flatten(ids, params[i], ranks[i], dim)
		}
	case family.Domain == dist.Index:
		if weights, listed := u.items(params[0]); len(params) == 2 && params[1] == nil && listed && len(weights) > 0 && u.isNumber(x) {
			ids, ok = u.flatten([]ID{u.node(x)}, params[0], 1, len(weights))
		}
	case !slices.Contains(params, nil) && u.allNumbers(params):
		if ok = u.isNumber(x); family.Domain == dist.Boolean {
			ok = u.isBoolean(x)
		}
		if ok {
			ids = append([]ID{u.node(x)}, u.nodes(params)...)
		}
	}
	if !ok {
		return 0, false
	}
	key := [3]any{m, family, len(ids)}
	return u.addCall(key, function{name, m.Func(family, dim)}, ids, fmt.Errorf("%s: %s has bad parameters", name, family.Name)), true
}
