// Package families holds the library's distributions that are more than one dist.Family, and
// the functions of a distribution. The evaluator and the graph share them.
//
// A call of truncated or ordered_logistic is resolved to a variant: a family whose parameters are
// all single numbers, and whose bounds are among them. Engines see only the variant.
package families

import (
	"fmt"
	"sync"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/trace"
)

// All lists the distributions of the library that are written in Go.
func All() []*dist.Family {
	return append(dist.Families(), orderedLogistic, truncated,
		improper("flat", "student_t", StandInDF, 0, 1), improper("half_flat", "half_student_t", StandInDF, 1))
}

var (
	truncated       = &dist.Family{Name: "truncated", Params: []string{"distribution", "inputs", "low", "high"}, Required: 2}
	orderedLogistic = &dist.Family{Name: "ordered_logistic", Params: []string{"location", "cutpoints"}, Required: 2,
		Domain: dist.Integer, Finite: true}
)

func init() {
	truncated.Finite = true // if its variant is
	for _, family := range []*dist.Family{truncated, orderedLogistic} {
		family.New = func(args []trace.Value) (dist.Distribution, error) {
			variant, params, err := new(Resolver).Resolve(Constants{}, family, args)
			if err != nil {
				return nil, err
			}
			return variant.New(params)
		}
	}
}

// HasVariants reports whether the calls of a family need resolving.
func HasVariants(family *dist.Family) bool { return family == truncated || family == orderedLogistic }

// A Reader reads arguments, which on the graph may be random.
type Reader interface {
	Items(v trace.Value) ([]trace.Value, bool)
	IsNumber(v trace.Value) bool
	// Extreme gives the greater of two numbers if sign is positive, and else the lesser.
	Extreme(sign int, a, b trace.Value) trace.Value
	Describe(v trace.Value) string
}

// Constants is the Reader of plain values.
type Constants struct{}

func (Constants) Describe(v trace.Value) string { return operator.Describe(v) }

func (Constants) Items(v trace.Value) ([]trace.Value, bool) {
	seq, ok := trace.AsSeq(v)
	if !ok {
		return nil, false
	}
	return seq.Items(), true
}

func (Constants) IsNumber(v trace.Value) bool {
	_, ok := trace.Number(v)
	return ok
}

func (Constants) Extreme(sign int, a, b trace.Value) trace.Value {
	x, _ := trace.Number(a)
	if y, _ := trace.Number(b); float64(sign)*(y-x) > 0 {
		return b
	}
	return a
}

// A Resolver gives like calls the same variant. The zero value is ready, and goroutines may share it.
type Resolver struct{ variants sync.Map }

func (r *Resolver) variant(key any, build func() *dist.Family) *dist.Family {
	known, ok := r.variants.Load(key)
	if !ok {
		known, _ = r.variants.LoadOrStore(key, build())
	}
	return known.(*dist.Family)
}

// Resolve gives the variant and its parameters, or any other family as it is. The arguments
// must be complete, with nil for those left out.
func (r *Resolver) Resolve(read Reader, family *dist.Family, args []trace.Value) (variant *dist.Family, params []trace.Value, err error) {
	switch family {
	case truncated:
		variant, params, err = r.truncate(read, args)
	case orderedLogistic:
		variant, params, err = r.order(read, args)
	default:
		return family, args, nil
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", family.Name, err)
	}
	return variant, params, err
}

// Of gives the family of a program, or nil if it is not a distribution written in Go.
func Of(program trace.Value) *dist.Family {
	if p, ok := program.(interface{ Family() *dist.Family }); ok {
		return p.Family()
	}
	return nil
}

// Apply resolves a family on a sequence of inputs.
func (r *Resolver) Apply(read Reader, family *dist.Family, inputs trace.Value) (*dist.Family, []trace.Value, error) {
	given, ok := read.Items(inputs)
	if !ok {
		return nil, nil, fmt.Errorf("inputs must be a sequence of the arguments of %s, such as [0, 1], not %s", family.Name, read.Describe(inputs))
	}
	if len(given) < family.Required || len(given) > len(family.Params) {
		return nil, nil, fmt.Errorf("the inputs of %s are %v, and the sequence has %d items", family.Name, family.Params, len(given))
	}
	args := make([]trace.Value, len(family.Params))
	copy(args, given)
	return r.Resolve(read, family, args)
}

// ofNumbers reports whether a family draws single numbers and has a CDF.
func ofNumbers(family *dist.Family) bool {
	return family.Scalar != nil && family.Domain <= dist.Integer
}

// checkNumbers reports a parameter that is no number.
func checkNumbers(read Reader, family *dist.Family, params []trace.Value) error {
	for i, v := range params {
		if v == nil || !read.IsNumber(v) {
			return fmt.Errorf("%s must be a number, not %s", family.Params[i], read.Describe(v))
		}
	}
	return nil
}

func fixed(x float64) dist.Bound { return dist.Bound{Param: -1, Offset: x} }
