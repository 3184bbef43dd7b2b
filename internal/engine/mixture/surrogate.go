package mixture

import (
	"context"
	"math"
	"math/bits"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A surrogate is a mixture as probes show it, given the rest of a run.
type surrogate struct {
	runner *runner
	// base has the rest and the number of guests. Nothing else in it may be read.
	base  *reading
	prior prior
	// first and second have all guests at one table, with two sets of reference values.
	first, second *reading
	// mixed has them at two tables, if the prior allows that.
	mixed *reading
	// guestOf says whose likelihood each term is part of, or has -1.
	guestOf []int
	// conjugate is nil if no parameter can be integrated out.
	conjugate *conjugate
}

// values are those of one table's parameters.
type values map[slot]trace.Value

// newSurrogate gives one with a nil prior if the probes fail.
func newSurrogate(ctx context.Context, r *runner, base *reading) *surrogate {
	s, source, guests := &surrogate{runner: r, base: base}, fixedSource(2), len(base.of)
	if guests == 0 {
		return s
	}
	p := base.layout.labelling.prior(guests, func(plan *labels) *reading {
		return r.probeWith(ctx, source, script{layout: base.layout, plan: plan, base: base, priorOnly: true})
	})
	if p == nil {
		return s
	}
	s.prior = p
	first, second := values{}, values{}
	s.first = s.probe(ctx, source, nil, func(id paramID, c *interp.Choice) trace.Value { return first.refer(id.slot, c, nil) })
	if s.first != nil {
		s.second = s.probe(ctx, source, nil, func(id paramID, c *interp.Choice) trace.Value { return second.refer(id.slot, c, first) })
	}
	if s.second == nil || s.first.pinned {
		s.prior = nil
		return s
	}
	s.findGuests(func(of []int) *reading {
		return s.probe(ctx, source, of, func(id paramID, _ *interp.Choice) trace.Value {
			return []values{first, second}[min(id.label, 1)][id.slot]
		})
	})
	s.conjugate = s.fit(func(changed slot, v trace.Value) *reading {
		return s.probe(ctx, source, nil, func(id paramID, _ *interp.Choice) trace.Value {
			if id.slot == changed {
				return v
			}
			return first[id.slot]
		})
	})
	return s
}

// probe runs the model with the labels, or else with all guests at one table. It gives nil unless
// the run has the same rest, and the same number of terms as the first.
func (s *surrogate) probe(ctx context.Context, source rand.Source, of []int, param func(paramID, *interp.Choice) trace.Value) *reading {
	if of == nil {
		of = make([]int, len(s.base.of))
	}
	plan := s.prior.plain(of)
	if plan == nil {
		return nil
	}
	r := s.runner.probeWith(ctx, source, script{layout: s.base.layout, plan: plan, base: s.base, param: param})
	if r == nil || !sameRest(r, s.base) || s.first != nil && len(r.terms) != len(s.first.terms) {
		return nil
	}
	return r
}

// refer gives a slot its reference value, which differs from another table's if it can. A real one
// is of moderate size where the prior allows, since a vague prior's own draws would lose the
// program's arithmetic in rounding.
func (vs values) refer(at slot, c *interp.Choice, other values) trace.Value {
	if vs[at] != nil {
		return vs[at]
	}
	x := 0.3 + 0.01*float64(len(vs)%20)
	if other != nil {
		x += 0.3
	}
	v, _ := c.Sample() // a failure will recur when the runner draws
	for try := 0; try < 20 && other[at] != nil && v != nil && trace.Equal(v, other[at]); try++ {
		v, _ = c.Sample()
	}
	if _, isReal := v.(float64); isReal && c.Distribution() != nil {
		if ordered, ok := c.Distribution().(dist.Ordered); c.Distribution().LogProb(x) > -50 {
			v = x
		} else if ok {
			v = ordered.Quantile(x)
		}
	}
	vs[at] = v
	return v
}

// findGuests attributes the terms. It guesses that those of one place go to the guests in turn. If
// a probe with two tables belies that, further ones spell out each term's guest in binary.
func (s *surrogate) findGuests(probe func(of []int) *reading) {
	guests, terms := len(s.base.of), s.first.terms
	total, seen := map[*place]int{}, map[*place]int{}
	for _, e := range terms {
		total[e.at]++
	}
	s.guestOf = make([]int, len(terms))
	for t, e := range terms {
		if s.guestOf[t] = -1; total[e.at]%guests == 0 {
			s.guestOf[t] = seen[e.at] / (total[e.at] / guests)
		}
		seen[e.at]++
	}
	// side says which table's value a term has in a probe, or gives -1.
	side := func(r *reading, t int) int {
		for side, reference := range []*reading{s.first, s.second} {
			if r.terms[t].logDensity == reference.terms[t].logDensity {
				return side
			}
		}
		return -1
	}
	telling := func(t int) bool { return terms[t].logDensity != s.second.terms[t].logDensity }

	of, rng := make([]int, guests), rand.New(fixedSource(3))
	for i := 1; i < guests; i++ {
		of[i] = max(rng.IntN(2), 2-i)
	}
	if s.mixed = probe(of); s.mixed == nil {
		return
	}
	right := true
	for t, guest := range s.guestOf {
		right = right && (!telling(t) || guest >= 0 && side(s.mixed, t) == of[guest])
	}
	if right {
		return
	}
	spelt := make([]int, len(terms))
	for bit := range bits.Len(uint(guests - 1)) {
		for i := range of {
			of[i] = i >> bit & 1
		}
		r := probe(of)
		if r == nil {
			return
		}
		for t := range terms {
			spelt[t] |= side(r, t) << bit // which stays negative once it is
		}
	}
	for t, guest := range spelt {
		if guest < 0 || guest >= guests {
			guest = -1
		}
		if telling(t) {
			s.guestOf[t] = guest
		}
	}
}

// logPrior is the surrogate's density of a run's labels, and -Inf for a run outside its reach.
func (s *surrogate) logPrior(r *reading) float64 {
	if r.unreadable || math.IsInf(r.logJoint, 0) {
		return math.Inf(-1)
	}
	return s.prior.logDensity(r)
}

func (d *detail) traits() traits.Traits {
	switch {
	case d.family == nil:
		return traits.Traits{}
	case d.family.Array != nil:
		return traits.Of(d.family.Array(1))
	}
	return traits.Of(d.family.Scalar)
}

// numbers gives the arguments of a family that takes only those.
func (d *detail) numbers() []float64 {
	p := make([]float64, len(d.args))
	for i, arg := range d.args {
		p[i], _ = trace.Number(arg)
	}
	return p
}

// standard gives the two parameters of a beta or a gamma.
func (d *detail) standard(form traits.Form) (a, b float64, ok bool) {
	if t := d.traits(); t.Form == form && t.Standard != nil {
		return t.Standard(d.numbers())
	}
	return 0, 0, false
}

// numbers reads a number, a boolean, or a sequence or matrix of numbers. The result must not be changed.
func numbers(v trace.Value) []float64 {
	if x, ok := trace.Number(v); ok {
		return []float64{x}
	} else if v == true {
		return []float64{1}
	} else if v == false {
		return []float64{0}
	}
	seq, ok := trace.AsSeq(v)
	if !ok {
		return nil
	}
	xs, flat := seq.Floats()
	if !flat {
		xs = nil
		for _, row := range seq.All() {
			if row, ok := row.(*trace.Seq); ok {
				items, _ := row.Floats()
				xs = append(xs, items...)
			}
		}
	}
	return xs
}
