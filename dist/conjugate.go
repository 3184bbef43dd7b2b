package dist

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A conjugatePair is a prior and a likelihood whose parameter is integrated out. Its process
// keeps the parameters of the posterior, end to end in a slice p.
type conjugatePair struct {
	*signature
	choice string // the name under which its values are addressed
	domain Domain
	// read unboxes the arguments of a pair whose signature does not say how.
	read func(args []trace.Value) ([]float64, error)
	// box is the inverse of read.
	box        func(p []float64) []trace.Value
	predictive func(p []float64) (Distribution, error)
	// update changes a copy of p to the posterior after x, which is in the support.
	update func(p, x []float64)
}

var conjugatePairs = sync.OnceValue(func() map[string]*conjugatePair {
	var (
		a, b         = param{"a", positive}, param{"b", positive}
		shape, rate  = param{"shape", positive}, param{"rate", positive}
		mean, weight = param{"mean", finite}, param{"count", positive}
	)
	trials := func(p, x []float64) { p[0], p[1] = p[0]+x[0], p[1]+(1-x[0]) }
	pairs := map[string]*conjugatePair{}
	for _, pair := range []*conjugatePair{
		{signature: takes("beta_flip_process", a, b), choice: "flip", domain: Boolean, update: trials,
			predictive: func(p []float64) (Distribution, error) { return builtin("flip", p[0]/(p[0]+p[1])) }},
		{signature: takes("beta_bernoulli_process", a, b), choice: "bernoulli", domain: Integer, update: trials,
			predictive: func(p []float64) (Distribution, error) { return builtin("bernoulli", p[0]/(p[0]+p[1])) }},
		{signature: takes("dirichlet_categorical_process", param{name: "alphas"}), choice: "categorical", domain: Index, read: readAlphas,
			box:        func(p []float64) []trace.Value { return []trace.Value{trace.FloatSeq(slices.Clone(p))} },
			predictive: func(p []float64) (Distribution, error) { return weightedIndex(p), categorical{"categorical"}.Check(p) },
			update:     func(p, x []float64) { p[int(x[0])]++ }},
		{signature: takes("gamma_poisson_process", shape, rate), choice: "negative_binomial", domain: Integer,
			predictive: func(p []float64) (Distribution, error) { return builtin("negative_binomial", p[0], p[1]/(p[1]+1)) },
			update:     func(p, x []float64) { p[0], p[1] = p[0]+x[0], p[1]+1 }},
		{signature: takes("gamma_exponential_process", shape, rate), choice: "lomax", domain: Real,
			predictive: func(p []float64) (Distribution, error) { return lomax{p[0], p[1]}, nil },
			update:     func(p, x []float64) { p[0], p[1] = p[0]+1, p[1]+x[0] }},
		{signature: takes("normal_normal_process", mean, param{"sd", positive}, param{"noise", positive}), choice: "normal", domain: Real,
			predictive: func(p []float64) (Distribution, error) { return builtin("normal", p[0], math.Hypot(p[1], p[2])) },
			update: func(p, x []float64) {
				share := p[1] / math.Hypot(p[1], p[2])
				p[0], p[1] = p[0]+share*share*(x[0]-p[0]), share*p[2]
			}},
		{signature: takes("normal_inverse_gamma_process", mean, weight, shape, param{"scale", positive}), choice: "student_t", domain: Real,
			predictive: func(p []float64) (Distribution, error) {
				return builtin("student_t", 2*p[2], p[0], math.Sqrt(p[3]/p[2]*(1+1/p[1])))
			},
			update: func(p, x []float64) {
				gap := x[0] - p[0]
				p[0], p[1], p[2], p[3] = p[0]+gap/(p[1]+1), p[1]+1, p[2]+0.5, p[3]+gap*gap/2*p[1]/(p[1]+1)
			}},
		{signature: takes(normalInverseWishart, mean, weight, param{name: "df"}, param{name: "scale"}), choice: "multivariate_t", domain: Vector,
			read: readWishartPrior, box: boxWishartPrior, predictive: wishartPredictive, update: updateWishartPrior},
	} {
		pairs[pair.name] = pair
	}
	return pairs
})

func builtin(family string, args ...trace.Value) (Distribution, error) {
	return predictiveFamilies()[family].New(args)
}

func readAlphas(args []trace.Value) ([]float64, error) {
	const name = "dirichlet_categorical_process"
	alphas, err := numbersParam(name, "alphas", args[0])
	if err != nil {
		return nil, err
	}
	return slices.Clone(alphas), checkItems(name, "alphas", positive, alphas)
}

func (pair *conjugatePair) start(args []trace.Value) (Process, error) {
	p := make([]float64, len(pair.params))
	err := checkArity(pair.name, args, len(p), len(p))
	if err == nil && pair.read != nil {
		p, err = pair.read(args)
	} else if err == nil {
		if err = pair.unbox(args, p); err == nil {
			err = pair.Check(p)
		}
	}
	if err != nil {
		return nil, err
	}
	return pair.at(p)
}

func (pair *conjugatePair) at(p []float64) (Process, error) {
	next, err := pair.predictive(p)
	if err != nil {
		return nil, fmt.Errorf("%s: its parameters are too extreme to predict from: %w", pair.name, err)
	}
	return &conjugate{pair, p, next}, nil
}

// A conjugate is the process of a pair.
type conjugate struct {
	pair *conjugatePair
	p    []float64
	next Distribution
}

func (c *conjugate) Produce() Distribution { return c.next }

func (c *conjugate) Absorb(v trace.Value) (Process, error) {
	if math.IsInf(c.next.LogProb(v), -1) {
		return nil, fmt.Errorf("a %s cannot have produced %s", c.pair.name, trace.Brief(v))
	}
	x := []float64{numberOrNaN(v)}
	if heads, ok := v.(bool); ok {
		x[0] = numeric.Indicator(heads)
	} else if c.pair.domain == Vector {
		x, _ = numbers(v)
	}
	p := slices.Clone(c.p)
	c.pair.update(p, x)
	return c.pair.at(p)
}

func (c *conjugate) Equals(other Process) bool {
	d, ok := other.(*conjugate)
	return ok && c.pair == d.pair && slices.Equal(c.p, d.p)
}

// Describe is how package interp names and shows a process of the library.
func (c *conjugate) Describe() (name, choice string, domain Domain) {
	return c.pair.name, c.pair.choice, c.pair.domain
}

// Fields gives the parameters as they now stand.
func (c *conjugate) Fields() (names []string, values []trace.Value) {
	for _, param := range c.pair.params {
		names = append(names, param.name)
	}
	if c.pair.box != nil {
		return names, c.pair.box(c.p)
	}
	return names, trace.FloatSeq(c.p).Items()
}

// lomax is an exponential whose rate is a gamma.
type lomax struct{ shape, scale float64 }

func (d lomax) Rand(rng *rand.Rand) trace.Value { return d.Quantile(rng.Float64()) }

func (d lomax) Quantile(u float64) trace.Value {
	return min(d.scale*math.Expm1(-math.Log1p(-u)/d.shape), math.MaxFloat64)
}

func (d lomax) LogProb(v trace.Value) float64 {
	if x := numberOrNaN(v); x >= 0 {
		return score(math.Log(d.shape/d.scale) - (d.shape+1)*math.Log1p(x/d.scale))
	}
	return impossible()
}

func (d lomax) Interval(v trace.Value) (low, high float64) {
	if x := numberOrNaN(v); x >= 0 {
		high = -math.Expm1(-d.shape * math.Log1p(x/d.scale))
	}
	return high, high
}
