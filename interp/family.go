package interp

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/families"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Distribution makes the program whose calls are choices from a family of distributions.
func Distribution(family *dist.Family) *Program {
	b := &builtin{}
	switch {
	case family == nil || family.New == nil:
		family, b.variadic = unusable(family), true
	case family.Scalar != nil && !traits.Builtin(family.Scalar) && !describesItself(family):
		boxed := *family
		boxed.Scalar, family = nil, &boxed
	}
	if b.family, b.improper = family, traits.Of(family.Scalar).Improper; families.HasVariants(family) {
		b.variants = new(variants)
	}
	for i, name := range family.Params {
		b.accepts = append(b.accepts, argument{name, i >= family.Required})
	}
	return &Program{label: newLabel(family.Name), builtin: b}
}

// describesItself reports whether some draws of a user's Scalar form bear out the family's domain
// and bounds. If one of those was left unset, only New can be relied on.
func describesItself(f *dist.Family) (ok bool) {
	defer func() { ok = recover() != nil || ok }() // a query will meet the panic, and report it
	bad := func(b dist.Bound) bool { return b.Param >= len(f.Params) || b.Param >= 0 && math.IsInf(b.Offset, 0) }
	if f.Domain != dist.Real && f.Domain != dist.Integer {
		return true
	} else if f.Low == f.High || bad(f.Low) || bad(f.High) {
		return false
	}
	rng := rand.New(rand.NewPCG(0, 0))
	for _, guess := range [][]float64{{1, 2, 3}, {0.5}, {3, 0.5}, {1}} {
		params := make([]float64, len(f.Params))
		for i := range params {
			params[i] = guess[min(i, len(guess)-1)]
		}
		whole := true
		for range 32 {
			if f.Scalar.Check(params) != nil {
				whole = f.Domain == dist.Integer
				break
			}
			x := f.Scalar.Rand(rng, params)
			if whole = whole && x == math.Floor(x); x < f.Low.At(params) || x > f.High.At(params) {
				return false
			}
		}
		if whole != (f.Domain == dist.Integer) {
			return false
		}
	}
	return true
}

// unusable stands in for a family that cannot make distributions, and says so when it is called.
func unusable(family *dist.Family) *dist.Family {
	standIn := &dist.Family{Name: "distribution"}
	if family != nil {
		standIn.Name, standIn.Params = family.Name, family.Params
	}
	standIn.New = func([]trace.Value) (dist.Distribution, error) {
		return nil, fmt.Errorf("%s has no New; give interp.Distribution a dist.Family that is not nil, with the function that makes a distribution from the arguments", standIn.Name)
	}
	return standIn
}

func annotateFamily(t *trace.Trace, family *dist.Family) {
	choice := Distribution(family)
	distribution := func(args []trace.Value) (dist.Distribution, error) {
		args, err := choice.builtin.complete(choice, args)
		if err != nil {
			return nil, err
		}
		return family.New(args)
	}
	density := Func(family.Name+"_log_density(value, ...inputs)", func(_ *Call, args []trace.Value) (trace.Value, error) {
		d, err := distribution(args[1:])
		if err != nil {
			return nil, err
		}
		return families.LogDensity(family, d, args[0]), nil
	})
	density.builtin.densityOf, density.builtin.born = family, 0
	t.Child(densityKey).SetValue(density)
	switch {
	case family.Support != nil:
		t.Child(supportKey).SetValue(trace.NewSeq(family.Support...))
	case family.Finite:
		support := Func(family.Name+"_support(...inputs)", func(_ *Call, args []trace.Value) (trace.Value, error) {
			d, err := distribution(args)
			if finite, ok := d.(dist.Finite); ok && err == nil {
				return finite.Support(), nil
			}
			if err == nil {
				err = fmt.Errorf("this %s has too many values to list", family.Name)
			}
			return nil, err
		})
		support.builtin.born = 0
		t.Child(supportKey).SetValue(support)
	}
}
