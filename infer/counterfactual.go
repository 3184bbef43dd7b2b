package infer

import (
	"context"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
	"github.com/metaprobgo/metaprob-go/internal/numeric/tail"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A reader sets a tally's columns from a run. For a counterfactual it first turns
// the run into one of the supposed world, which shares its noise: a choice at the
// same address keeps its value if its inputs are unchanged, and else its quantile.
type reader struct {
	actual, supposed *interp.Runner // nil unless the query is a counterfactual
	// held are the names that keep their actual values, and unheld is the supposed model without them.
	held   []string
	unheld *interp.Model
	noise  noise
	facts  map[interp.SiteID]fact
	replay []trace.Value
	rng    *rand.Rand
}

// noise settles what the actual run leaves open about the supposed one: the choices
// that it did not make, and where a choice's noise lay within its interval.
type noise interface {
	Choose(c *interp.Choice) (trace.Value, error)
	pick(outcomes []Outcome) trace.Value
}

// A fact is a choice of the actual run, latent or observed.
type fact struct {
	value        trace.Value
	args         []trace.Value
	distribution dist.Distribution
	logDensity   float64
	family       *dist.Family // nil for a density written in Metaprob
	order        ordering     // of such a density, which cannot be asked later
}

// newReader makes a reader for one goroutine. If n is nil, noise is drawn from rng.
func (q *query) newReader(rng *rand.Rand, n noise) *reader {
	if q.supposed == nil {
		return &reader{}
	}
	if n == nil {
		n = drawnNoise{rng}
	}
	r := &reader{supposed: q.supposed.Runner(rng), unheld: q.supposed, noise: n, rng: rng, facts: map[interp.SiteID]fact{}}
	for _, had := range q.Had {
		if had.Value == nil && !slices.Contains(r.held, had.Name) {
			r.held = append(r.held, had.Name)
		}
	}
	actual := q.model
	if len(r.held) > 0 {
		actual, _ = actual.Ask(r.held...) // newQuery has checked the names
	}
	r.actual = actual.Runner(rng)
	return r
}

// hold gives the held names their actual values in the supposed world.
func (r *reader) hold(values []trace.Value) (err error) {
	m := r.unheld
	for i, name := range r.held {
		if values[i] == nil {
			return fmt.Errorf("some runs do not have %s, so it cannot be held at its value; define it in every branch", name)
		}
		if m, err = m.Do(name, values[i]); err != nil {
			return err
		}
	}
	r.supposed = m.Runner(r.rng)
	return nil
}

// needsChoices reports whether read looks at the choices of a run.
func (r *reader) needsChoices() bool { return r.supposed != nil }

// read sets t from a possible run, given its asked values and its latent choices in order.
func (r *reader) read(ctx context.Context, t *tally.Tally, values, choices []trace.Value) error {
	if r.supposed != nil {
		clear(r.facts)
		r.replay = choices
		actual, err := r.actual.Run(ctx, actualWorld{r})
		if err == nil && len(r.held) > 0 {
			err = r.hold(actual.Values)
		}
		if err != nil {
			return err
		}
		// The model's own observations and conditions are about the actual world.
		result, err := r.supposed.Simulate(ctx, interp.ChooseFunc(r.suppose))
		if err != nil {
			return err
		}
		values = result.Values
	}
	t.Set(values)
	return nil
}

// actualWorld is the handler that repeats the actual run and notes its facts.
type actualWorld struct{ *reader }

func (w actualWorld) Choose(c *interp.Choice) (trace.Value, error) {
	v := w.replay[0]
	w.replay = w.replay[1:]
	return v, w.note(c, v)
}

func (w actualWorld) Observed(c *interp.Choice, v trace.Value, _ float64) {
	_ = w.note(c, v) // a faulty support shows up when the supposed world needs it
}

func (w actualWorld) note(c *interp.Choice, v trace.Value) (err error) {
	f := fact{value: v, args: slices.Clone(c.Args()), distribution: c.Distribution(), family: c.Program().Family()}
	if f.distribution == nil { // the program's density can be asked only now
		if f.logDensity, err = c.LogDensity(v); err != nil {
			return err
		}
		f.order, err = listedOrder(c)
	}
	w.facts[c.Site().ID()] = f
	return err
}

// suppose makes a choice of the supposed world, following the facts as far as the changes allow.
func (r *reader) suppose(c *interp.Choice) (trace.Value, error) {
	f, happened := r.facts[c.Site().ID()]
	if !happened {
		return r.noise.Choose(c)
	}
	sameArgs := slices.EqualFunc(f.args, c.Args(), func(a, b trace.Value) bool { return a == b || (a != nil && b != nil && trace.Equal(a, b)) })
	// A density written in Metaprob may read more than its arguments, as a restaurant does.
	if logDensity, err := c.LogDensity(f.value); err != nil {
		return nil, err
	} else if c.Process() != nil { // which has its parameters in itself
		sameArgs = reflect.DeepEqual(f.distribution, c.Distribution())
	} else if f.distribution != nil {
		sameArgs = sameArgs && logDensity == f.distribution.LogProb(f.value)
	} else {
		sameArgs = sameArgs && f.order == nil && logDensity == f.logDensity
	}
	if sameArgs {
		return f.value, nil
	}
	if v, ok := standardised(c, f); ok {
		return v, nil
	}
	before, now := f.order, orderOf(c.Program().Family(), c.Distribution(), c.Args())
	if f.distribution != nil {
		before = orderOf(f.family, f.distribution, f.args)
	}
	if c.Distribution() == nil {
		var err error
		if now, err = listedOrder(c); err != nil {
			return nil, err
		}
	}
	if before == nil || now == nil {
		return nil, noSharedNoise(c)
	}
	low, high := before.noiseOf(f.value)
	if pieces := now.pieces(low, high); pieces != nil {
		return r.noise.pick(pieces), nil
	}
	if low < high && r.rng == nil {
		return r.noise.Choose(c) // for it to decline a choice with no list of values
	} else if low < high {
		low = tail.Between(low, high, r.rng.Float64())
	}
	return now.at(low), nil
}

func noSharedNoise(c *interp.Choice) error {
	return fmt.Errorf("the counterfactual changes the inputs of %s, which has no quantiles for the two worlds to share; build it from choices of single values", c.Program().Name())
}

// standardised keeps the standardised value of a choice with a location and a scale. That is its
// quantile without any rounding, and it extends to normal vectors.
func standardised(c *interp.Choice, f fact) (trace.Value, bool) {
	family, args := c.Program().Family(), c.Args()
	if family == nil || family != f.family {
		return nil, false
	}
	switch {
	case traits.Of(family.Scalar).LocationScale:
		now, was, location := numbersOf(args), numbersOf(f.args), len(args)-2
		if x, _ := trace.Number(f.value); slices.Equal(now[:location], was[:location]) {
			return now[location] + now[location+1]*((x-was[location])/was[location+1]), true
		}
	case family.Array != nil && traits.Of(family.Array(1)).Form == traits.MultivariateNormal:
		x, oldMean, newMean := vectorOf(f.value), vectorOf(f.args[0]), vectorOf(args[0])
		if x.Len() != newMean.Len() {
			return nil, false
		}
		x.SubVec(x, oldMean)
		var z, y mat.VecDense
		if err := z.SolveVec(choleskyOf(f.args[1]), x); err != nil {
			return nil, false
		}
		y.MulVec(choleskyOf(args[1]), &z)
		y.AddVec(&y, newMean)
		return trace.FloatSeq(y.RawVector().Data), true
	}
	return nil, false
}

// vectorOf and choleskyOf read arguments that their distribution has already checked.
func vectorOf(v trace.Value) *mat.VecDense {
	s, _ := trace.AsSeq(v)
	xs, _ := s.Floats()
	return mat.NewVecDense(len(xs), slices.Clone(xs))
}

func choleskyOf(v trace.Value) *mat.TriDense {
	rows, _ := trace.AsSeq(v)
	var data []float64
	for _, row := range rows.Items() {
		data = append(data, vectorOf(row).RawVector().Data...)
	}
	var factors mat.Cholesky
	var lower mat.TriDense
	factors.Factorize(mat.NewSymDense(rows.Len(), data))
	factors.LTo(&lower)
	return &lower
}

// drawnNoise draws what the actual run leaves open.
type drawnNoise struct{ rng *rand.Rand }

func (drawnNoise) Choose(c *interp.Choice) (trace.Value, error) { return c.Sample() }

func (n drawnNoise) pick(outcomes []Outcome) trace.Value {
	u := n.rng.Float64()
	for _, o := range outcomes[:len(outcomes)-1] {
		if u -= o.Prob; u < 0 {
			return o.Value
		}
	}
	return outcomes[len(outcomes)-1].Value
}
