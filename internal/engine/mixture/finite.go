package mixture

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// finiteMixture is the labelling in which one choice decides how many components there are, their
// weights are a symmetric Dirichlet, and each guest is a categorical of those weights.
type finiteMixture struct{ size, weights *place }

// findFinite looks in a run for such weights, and tries which choice before them changes their number.
func findFinite(run *reading, replay func(first []event) *reading) (found []labelling) {
	const mostTried = 8
	tried := 0
	for i, weights := range run.choices {
		if weights.traits().Form != traits.Dirichlet || run.countAt(weights.at.id) > 1 ||
			!slices.ContainsFunc(run.choices[i:], func(e event) bool { return drawsFrom(e.family, e.args, weights.value) }) {
			continue
		}
		for j, size := range slices.Backward(run.choices[:i]) {
			if _, whole := size.value.(int64); !whole || run.countAt(size.at.id) > 1 || tried == mostTried {
				continue
			}
			tried++
			resizes := func(value trace.Value) bool {
				other := replay(append(slices.Clip(run.choices[:j]), event{value: value}))
				w, ok := other.restAt(weights.at, 0).(*trace.Seq)
				return ok && w.Len() != weights.value.(*trace.Seq).Len()
			}
			others := slices.DeleteFunc(likelyValues(size.distribution), func(v trace.Value) bool { return v == size.value })
			if slices.ContainsFunc(others[:min(len(others), 2)], resizes) {
				found = append(found, finiteMixture{size.at, weights.at})
				break
			}
		}
	}
	return found
}

func drawsFrom(family *dist.Family, args []trace.Value, weights trace.Value) bool {
	if family == nil || traits.Of(family.Scalar).Form != traits.Categorical {
		return false
	}
	given, ok := args[0].(*trace.Seq)
	return ok && weights == trace.Value(given)
}

// likelyValues lists the first values of a distribution over whole numbers.
func likelyValues(d dist.Distribution) (values []trace.Value) {
	const most, negligible = 200, 1e-14
	if finite, ok := d.(dist.Finite); ok {
		values = slices.Clone(finite.Support()[:min(len(finite.Support()), most)])
	} else if ordered, ok := d.(dist.Ordered); ok {
		first, _ := trace.Integer(ordered.Quantile(negligible))
		last, _ := trace.Integer(ordered.Quantile(1 - negligible))
		for n := first; n <= last && len(values) < most; n++ {
			values = append(values, n)
		}
	}
	return slices.DeleteFunc(values, func(v trace.Value) bool { return math.IsInf(d.LogProb(v), -1) })
}

func (l finiteMixture) claims(r *runner, c *interp.Choice, e *event) bool {
	return e.at == l.size && r.size == nil || e.at == l.weights && r.walk.weights == nil || drawsFrom(c.Program().Family(), c.Args(), r.walk.weights)
}

func (l finiteMixture) planned(r *runner, c *interp.Choice, e *event) (trace.Value, error) {
	switch {
	case e.at == l.size:
		return r.plan.size, nil
	case e.at == l.weights && r.priorOnly:
		return nil, nil
	case e.at == l.weights:
		if alphas, _ := trace.AsSeq(c.Args()[0]); alphas.Len() != len(r.plan.weights) {
			return nil, errMisfit
		}
		return trace.FloatSeq(slices.Clone(r.plan.weights)), nil
	}
	label, err := r.nextLabel()
	if values := valuesOf(c.Args()); values != nil && err == nil {
		return values.At(label), nil
	}
	return int64(label), err
}

// valuesOf gives those that a categorical picks from, if it has any.
func valuesOf(args []trace.Value) *trace.Seq {
	values, _ := trace.AsSeq(args[len(args)-1])
	if len(args) < 2 {
		return nil
	}
	return values
}

// positionOf gives the first position that a value of a categorical can have come from, or -1.
func positionOf(v trace.Value, args []trace.Value) int {
	if values := valuesOf(args); values != nil {
		for i, item := range values.All() {
			if trace.Equal(item, v) {
				return i
			}
		}
	} else if i, ok := trace.Integer(v); ok {
		return int(i)
	}
	return -1
}

func (l finiteMixture) note(r *runner, c *interp.Choice, e *event) error {
	switch e.at {
	case l.size:
		r.size, r.sizeChoice = e.value, *e
	case l.weights:
		r.walk.weights, r.weights = e.value, numbers(e.value)
		if alphas := numbers(c.Args()[0]); floats.Min(alphas) == floats.Max(alphas) {
			r.concentration = alphas[0]
		}
		if r.priorOnly {
			return errSeenPrior
		}
	default:
		r.seat(positionOf(e.value, c.Args()), e.at)
	}
	return nil
}

func (finiteMixture) prior(guests int, probe func(*labels) *reading) prior {
	first := probe(&labels{})
	if first == nil || first.size == nil || first.concentration == 0 {
		return nil
	}
	p, sizes := &components{gamma: first.concentration, guests: float64(guests)}, first.sizeChoice.distribution
	for _, v := range likelyValues(sizes) {
		if r := probe(&labels{size: v}); r != nil && r.concentration == p.gamma {
			p.sizes = append(p.sizes, size{v, len(r.weights), sizes.LogProb(v)})
		}
	}
	if slices.SortStableFunc(p.sizes, func(a, b size) int { return a.components - b.components }); len(p.sizes) == 0 {
		return nil
	}
	for tables := range p.sizes[len(p.sizes)-1].components + 1 {
		p.logV = append(p.logV, floats.LogSumExp(p.posterior(tables)))
	}
	return p
}

// components is the prior of a mixture of finite mixtures (Miller and Harrison 2018).
type components struct {
	gamma, guests float64
	sizes         []size
	logV          []float64 // by the number of tables: the part of a partition's prior that depends on it
}

type size struct {
	value      trace.Value
	components int
	logPrior   float64
}

// posterior weighs the sizes, given the number of tables in use.
func (p *components) posterior(tables int) []float64 {
	logWeights := make([]float64, len(p.sizes))
	for i, s := range p.sizes {
		k := float64(s.components)
		if logWeights[i] = math.Inf(-1); s.components >= tables {
			logWeights[i] = s.logPrior + numeric.LogGamma(k+1) - numeric.LogGamma(k+1-float64(tables)) + numeric.LogGamma(p.gamma*k) - numeric.LogGamma(p.gamma*k+p.guests)
		}
	}
	return logWeights
}

func (p *components) spread() float64 { return p.gamma }

func (p *components) logOpen(tables int) float64 {
	if tables+1 >= len(p.logV) {
		return math.Inf(-1)
	}
	return math.Log(p.gamma) + p.logV[tables+1] - p.logV[tables]
}

func (p *components) logDensity(r *reading) float64 {
	i := slices.IndexFunc(p.sizes, func(s size) bool { return s.components == len(r.weights) && trace.Equal(s.value, r.size) })
	if i < 0 {
		return math.Inf(-1)
	}
	sum := p.sizes[i].logPrior + logDirichlet(r.weights, slices.Repeat([]float64{p.gamma}, len(r.weights)))
	for label, count := range r.counts() {
		sum += float64(count) * math.Log(r.weights[label])
	}
	return sum
}

func (p *components) draw(rng *rand.Rand, partition *labels) (*labels, []int) {
	counts := partition.counts()
	if len(counts) >= len(p.logV) {
		return nil, nil
	}
	s := p.sizes[pick(rng, p.posterior(len(counts)))]
	byTable, alphas := rng.Perm(s.components)[:len(counts)], slices.Repeat([]float64{p.gamma}, s.components)
	for table, label := range byTable {
		alphas[label] += float64(counts[table])
	}
	return &labels{of: renamed(partition.of, byTable), weights: drawDirichlet(rng, alphas), size: s.value}, byTable
}

// plain takes the fewest components that will do.
func (p *components) plain(of []int) *labels { return p.withAtLeast(slices.Max(of)+1, of) }

func (p *components) withAtLeast(least int, of []int) *labels {
	for _, s := range p.sizes {
		if s.components >= least {
			return &labels{of: of, weights: slices.Repeat([]float64{1 / float64(s.components)}, s.components), size: s.value}
		}
	}
	return nil
}
