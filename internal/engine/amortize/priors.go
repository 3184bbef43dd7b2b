package amortize

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/families"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

const (
	fewValues  = 32   // an integer with no more is proposed by a weight for each
	mostListed = 1024 // a choice among more values is left to the prior, unless they are integers in a range
	exactWhole = 1 << 52
)

// A density is what a step needs of a dist.Scalar.
type density interface {
	Rand(rng *rand.Rand, p []float64) float64
	LogProb(x float64, p []float64) float64
}

// A prior is the distribution of one step.
type prior struct {
	kind kind
	// continuous says that one of otherKind is declared to have no point mass.
	continuous bool
	// low and high are the ends of the support. For listedKind a value is low plus its position.
	low, high float64
	params    []float64
	logMasses []float64 // for listedKind
	density   density   // for the others
}

// A visitor is shown each step of a choice, with its value if the choice has one, and gives the value
// that the step takes. A value that cannot be read as a number is NaN. It must not keep the prior.
type visitor func(p *prior, x float64) float64

// An outline is the shape of a choice's value: its size, and the length of its first axis.
type outline struct{ size, rows int }

// A splitter reads a choice as steps. Given a value of positive density, it visits the steps that
// give it. Given nil, it makes a value from those that the visitor draws.
type splitter func(value trace.Value, visit visitor) (trace.Value, error)

// split gives nil for a choice that must be left to its prior.
func split(c *interp.Choice) (splitter, outline, error) {
	family := c.Program().Family()
	_, drawsArrays := c.Distribution().(array.Drawn)
	switch {
	case family != nil && family.Array != nil && traits.Builtin(family.Array(1)):
		s, o := splitVector(family, c.Args())
		return s, o, nil
	case family != nil && traits.Builtin(family.Scalar) && drawsArrays:
		s, o := splitElements(family, c.Args())
		return s, o, nil
	}
	s, err := splitSingle(c)
	return s, outline{}, err
}

// priorOf gives the prior of a Real or Integer family.
func priorOf(family *dist.Family, params []float64) prior {
	p := prior{kind: realKind, low: family.Low.At(params), high: family.High.At(params), params: params, density: family.Scalar}
	if family.Domain == dist.Real {
		return p
	}
	p.kind, p.low, p.high = wholeKind, math.Ceil(p.low), math.Floor(p.high)
	if p.high-p.low < fewValues {
		p.kind = listedKind
		for i := range int(p.high-p.low) + 1 {
			p.logMasses = append(p.logMasses, family.Scalar.LogProb(p.low+float64(i), params))
		}
	}
	return p
}

func boxWhole(x float64) trace.Value {
	if math.Abs(x) < 1<<63 {
		return int64(x)
	}
	return x
}

// splitSingle is for a choice that is one step.
func splitSingle(c *interp.Choice) (splitter, error) {
	family, params := transform.Unboxed(c.Distribution())
	if f := c.Program().Family(); family == nil && f != nil && f.Domain == dist.Integer && traits.Builtin(f.Scalar) {
		family = f
		params, _ = trace.NewSeq(c.Args()...).Floats()
	}
	if family != nil && traits.Builtin(family.Scalar) && len(params) == len(family.Params) {
		if p := priorOf(family, params); p.kind != listedKind {
			return splitNumber(c, p), nil
		}
	} else {
		params = numbersIn(c.Args())
	}
	if logMasses := manyLogMasses(c); len(logMasses) > mostListed {
		return nil, nil
	} else if support, err := c.Support(); err != nil || len(support) > mostListed {
		return nil, err
	} else if support != nil {
		if len(logMasses) != len(support) { // some values are listed twice
			logMasses = make([]float64, len(support))
			for i := 0; i < len(support) && err == nil; i++ {
				logMasses[i], err = c.LogDensity(support[i])
			}
		}
		return splitListed(support, &prior{kind: listedKind, params: params, logMasses: logMasses}), err
	}
	if _, estimated := c.Distribution().(interface{ Extrapolates(trace.Value) bool }); estimated {
		return nil, nil
	}
	f := c.Program().Family()
	continuous := f != nil && f.Domain == dist.Real && (f.Scalar != nil || f.Grad != nil || families.HasVariants(f))
	return splitNumber(c, prior{kind: otherKind, continuous: continuous, low: math.Inf(-1), high: math.Inf(1), params: params}), nil
}

// numbersIn gives the first numbers among some arguments and their items.
func numbersIn(args []trace.Value) (xs []float64) {
	for i := 0; i < len(args) && len(xs) < shownParams; i++ {
		if x, ok := numberOf(args[i]); ok {
			xs = append(xs, x)
		} else if seq, ok := args[i].(*trace.Seq); ok {
			xs = append(xs, numbersIn(seq.Slice(0, min(seq.Len(), shownParams)).Items())...)
		}
	}
	return xs
}

// manyLogMasses reads the weights of a categorical or the like, since asking it for each value's
// density takes time in the square of their number. It gives nil for any other choice.
func manyLogMasses(c *interp.Choice) []float64 {
	family := c.Program().Family()
	if family == nil || traits.Of(family.Scalar).Form != traits.Categorical {
		return nil
	}
	seq, _ := trace.AsSeq(c.Args()[0])
	logMasses, total := make([]float64, seq.Len()), 0.0
	for i := range logMasses {
		if logMasses[i] = 1; len(family.Params) > 1 { // it has weights as well as values
			logMasses[i], _ = trace.Number(seq.At(i))
		}
		total += logMasses[i]
	}
	for i, weight := range logMasses {
		logMasses[i] = math.Log(weight / total)
	}
	return logMasses
}

func splitListed(support []trace.Value, p *prior) splitter {
	return func(value trace.Value, visit visitor) (trace.Value, error) {
		if value == nil {
			return support[int(visit(p, math.NaN()))], nil
		}
		visit(p, float64(slices.IndexFunc(support, func(v trace.Value) bool { return trace.Equal(v, value) })))
		return value, nil
	}
}

// A chosen is the density of a choice of one number, which only the choice itself need know.
type chosen struct {
	choice *interp.Choice
	whole  bool        // new values are integers
	typed  bool        // an integer and a real are different values, as they may be for otherKind
	value  trace.Value // that was given, or drawn from the prior
	err    error
}

func (d *chosen) Rand(*rand.Rand, []float64) float64 {
	d.value, d.err = d.choice.Sample()
	return d.number()
}

// number gives NaN for a value of a type that the network never proposes.
func (d *chosen) number() float64 {
	if _, isWhole := d.value.(int64); d.typed && isWhole != d.whole {
		return math.NaN()
	} else if x, ok := trace.Number(d.value); ok {
		return x
	}
	return math.NaN()
}

func (d *chosen) box(x float64) trace.Value {
	if d.value != nil {
		return d.value
	} else if d.whole {
		return boxWhole(x)
	}
	return x
}

func (d *chosen) LogProb(x float64, _ []float64) (logProb float64) {
	if d.err == nil {
		logProb, d.err = d.choice.LogDensity(d.box(x))
	}
	return logProb
}

// settle makes a prior of otherKind one of the kind that its head proposes, and reads x again.
func (p *prior) settle(k kind) (x float64) {
	d := p.density.(*chosen)
	p.kind, d.whole = k, k == wholeKind
	return d.number()
}

func splitNumber(c *interp.Choice, p prior) splitter {
	return func(value trace.Value, visit visitor) (trace.Value, error) {
		d := &chosen{choice: c, whole: p.kind == wholeKind, typed: p.kind == otherKind, value: value}
		if p.density = d; d.typed {
			_, d.whole = value.(int64)
		}
		x := visit(&p, d.number())
		return d.box(x), d.err
	}
}

// splitElements is for a family of numbers with arrays for parameters.
func splitElements(family *dist.Family, args []trace.Value) (splitter, outline) {
	shapes, params := make([]array.Shape, len(args)), make([][]float64, len(args))
	for i, arg := range args {
		shapes[i], params[i], _ = array.Read(arg)
	}
	each, err := array.NewIndependent(family.Scalar, shapes...)
	if err != nil {
		return nil, outline{}
	}
	return func(value trace.Value, visit visitor) (trace.Value, error) {
		xs := elementsOf(value, each.To.Size())
		each.Each(&array.Frame{In: append(params, xs)}, func(i int, params []float64) bool {
			p := priorOf(family, params)
			xs[i] = visit(&p, xs[i])
			return true
		})
		return orMade(value, func() trace.Value { return array.Box(each.To, xs) })
	}, outline{each.To.Size(), each.To[0]}
}

// elementsOf copies the numbers of a value, or gives NaNs for nil.
func elementsOf(value trace.Value, size int) []float64 {
	if value == nil {
		return appendMissing(nil, size)
	}
	return slices.Clone(array.Elements(value))
}

func orMade(value trace.Value, made func() trace.Value) (trace.Value, error) {
	if value == nil {
		value = made()
	}
	return value, nil
}
