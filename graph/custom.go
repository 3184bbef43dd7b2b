package graph

import (
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// sampleCustom unrolls a call of a program with a density written in Metaprob.
// Observed, it is a factor of that density. Free, it is a categorical choice if it
// has a support, and otherwise whatever its sampler does.
func (u *unroller) sampleCustom(p *program, args []value, at *place, want *goal) value {
	notes := p.Annotations
	if notes.Stateful {
		u.refuse("%v keeps state from call to call, or has a custom interpreter", p.Name.Value())
	}
	body, err := u.program(notes.Body)
	if err != nil {
		return u.fail(err)
	}
	if args = u.withDefaults(body, args, at); args == nil {
		return nil
	}
	unseen := func(callee value, first ...value) value {
		u.auxiliary++
		defer func() { u.auxiliary-- }()
		return u.call(callee, slices.Concat(first, args), at.private(), nil)
	}
	if notes.Support != nil && (want == nil || u.twin) {
		return u.sampleSupported(p, unseen, at, want)
	}
	if u.twin && (want == nil || !want.inline) {
		u.refuse("%v has a density of its own, and so no quantile to share between worlds", p.Name.Value())
	}
	if want == nil {
		u.claim(at)
		return unseen(notes.Body)
	}
	if weight := unseen(notes.Density, want.value); weight == nil || u.factor(weight) == nil {
		return nil
	}
	if u.isNumber(want.value) {
		u.noteAccount(account{datum: want.datum, kind: byOwnDensity, guard: u.guard})
	}
	return want.value
}

// withDefaults fills in the arguments left out, as the density must see them too. It is never nil unless the call fails.
func (u *unroller) withDefaults(body *program, args []value, at *place) []value {
	args = append([]value{}, args...)
	if body.Source != nil {
		f := u.bind(body, args, at.private())
		if f == nil {
			return nil
		}
		for i, param := range body.Source.Kids[0].Kids {
			if param.Kind == syntax.Default {
				args[i] = f.local(param.Name)
			}
		}
	}
	for len(args) > 0 && args[len(args)-1] == nil {
		args = args[:len(args)-1]
	}
	return args
}

func (u *unroller) sampleSupported(p *program, unseen func(value, ...value) value, at *place, want *goal) value {
	support := p.Annotations.Support
	if _, listed := trace.AsSeq(support); !listed {
		support = unseen(support)
	}
	pick := func(support value) value {
		seq, ok := trace.AsSeq(support)
		if !ok || seq.Len() == 0 {
			return u.fail(fmt.Errorf("the /support/ of %v must list its values", p.Name.Value()))
		}
		if !u.isConstant(seq) {
			u.refuse("the /support/ of %v has random values", p.Name.Value())
		}
		values, _ := groupEqual(seq.Items())
		c := Choice{Family: u.family("categorical"), at: at}
		for _, v := range values {
			weight := unseen(p.Annotations.Density, v)
			if !u.isNumber(weight) {
				u.refuse("the density of %v does not always give a number", p.Name.Value())
			}
			c.Params = append(c.Params, u.op(OpExp, u.node(weight)))
		}
		return u.pickListed(c, values, want)
	}
	switch support := support.(type) {
	case nil:
		return nil
	case *cases:
		return u.each(support, pick)
	}
	return pick(support)
}

// sampleBoxed unrolls a family of Go that has no unboxed form, such as a posterior.
func (u *unroller) sampleBoxed(family *dist.Family, args []value, at *place, want *goal) value {
	if family.Grad != nil && want != nil && u.isNumber(want.value) && u.allNumbers(args) && (want.inline || !u.twin) {
		return u.observeByGradient(family, args, at, want)
	}
	if !u.allConstant(args) {
		u.refuse("%s has random parameters, and no form that the graph can compute", family.Name)
	}
	d, err := family.New(args)
	if err != nil {
		return u.fail(err)
	}
	finite, ok := d.(dist.Finite)
	if !ok {
		u.refuse("%s has no form that the graph can compute", family.Name)
	}
	c := Choice{Family: u.family("categorical"), at: at}
	values := slices.Clone(finite.Support())
	for i := range values {
		if values[i], err = trace.ValueOf(values[i]); err != nil {
			return u.fail(fmt.Errorf("a value of %s: %w", family.Name, err))
		}
		c.Params = append(c.Params, u.real(math.Exp(d.LogProb(values[i]))))
	}
	return u.pickListed(c, values, want)
}
