package rewrite

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric/tail"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
)

// These families are terms of a density and need not sum to one. Their draws serve only as starts.

// A familyCache makes each family once, so that like choices can be scored together.
type familyCache map[familyKey]*dist.Family

type familyKey struct {
	base      *dist.Family
	kind      string
	low, high bool
}

func (cache familyCache) derive(key familyKey, change func(*dist.Family)) *dist.Family {
	if cache[key] == nil {
		cache[key] = &dist.Family{Name: key.base.Name, Params: slices.Concat(key.base.Params, []string{"low", "high"}), Domain: dist.Real,
			Low: dist.Bound{Param: -1, Offset: -infinity()}, High: dist.Bound{Param: -1, Offset: infinity()}}
		change(cache[key])
	}
	return cache[key]
}

// bounded gives a family with two more parameters, outside which its density is zero.
func (cache familyCache) bounded(base *dist.Family, hasLow, hasHigh bool) *dist.Family {
	return cache.derive(familyKey{base, "bounded", hasLow, hasHigh}, func(f *dist.Family) {
		b := bounded{base.Scalar, base}
		if f.Scalar = b; traits.Builtin(base.Scalar) {
			f.Scalar = builtinBounded{bounded: b}
		}
		if hasLow {
			f.Low = dist.Bound{Param: len(base.Params)}
		}
		if hasHigh {
			f.High = dist.Bound{Param: len(base.Params) + 1}
		}
	})
}

// censored gives a family with two more parameters, whose density anywhere is the probability between them.
func (cache familyCache) censored(base *dist.Family) *dist.Family {
	return cache.derive(familyKey{base: base, kind: "censored"}, func(f *dist.Family) { f.Scalar = censored{bounded: bounded{base.Scalar, base}} })
}

// unscored gives a family with no parameters, whose density is 1 on a fixed support.
func (cache familyCache) unscored(base *dist.Family) *dist.Family {
	return cache.derive(familyKey{base: base, kind: "unscored"}, func(f *dist.Family) {
		f.Params, f.Low, f.High, f.Scalar = nil, base.Low, base.High, unscored{Scalar: base.Scalar, base: base}
	})
}

// builtin marks a family whose gradient needs no check.
type builtin struct{}

func (builtin) Traits() traits.Traits { return traits.Traits{} }

type bounded struct {
	dist.Scalar
	base *dist.Family
}

type builtinBounded struct {
	bounded
	builtin
}

func (b bounded) split(p []float64) (base tail.Scalar, low, high float64) {
	n := len(p) - 2
	return tail.Scalar{Family: b.base, Params: p[:n]}, p[n], p[n+1]
}

func (b bounded) Check(p []float64) error { return b.Scalar.Check(p[:len(p)-2]) }

func (b bounded) Rand(rng *rand.Rand, p []float64) float64 {
	base, low, high := b.split(p)
	return base.QuantileWithin(low, high, rng.Float64())
}

func (b bounded) LogProb(x float64, p []float64) float64 {
	if base, low, high := b.split(p); low <= x && x <= high {
		return b.Scalar.LogProb(x, base.Params)
	}
	return -infinity()
}

func (b bounded) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	if base, low, high := b.split(p); low <= x && x <= high {
		clear(dp)
		return b.Scalar.Grad(x, base.Params, dp[:len(base.Params)])
	}
	return -infinity(), 0
}

type censored struct {
	bounded
	builtin
}

func (c censored) LogProb(_ float64, p []float64) float64 {
	if base, low, high := c.split(p); c.Check(p) == nil {
		return notNaN(base.LogMass(low, high))
	}
	return -infinity()
}

func (c censored) Grad(_ float64, p, dp []float64) (logProb, dx float64) {
	if c.Check(p) != nil {
		return -infinity(), 0
	}
	base, low, high := c.split(p)
	n := len(base.Params)
	logProb, dp[n], dp[n+1] = base.LogMassGrad(low, high, dp[:n])
	return notNaN(logProb), 0
}

func notNaN(logProb float64) float64 {
	if math.IsNaN(logProb) {
		return -infinity()
	}
	return logProb
}

type unscored struct {
	dist.Scalar
	builtin
	base *dist.Family
}

func (unscored) Check([]float64) error                             { return nil }
func (unscored) LogProb(float64, []float64) float64                { return 0 }
func (unscored) Grad(float64, []float64, []float64) (_, _ float64) { return 0, 0 }

func (u unscored) Rand(rng *rand.Rand, _ []float64) float64 {
	var value [1]float64
	transform.For(u.base, 0).Constrain([]float64{2 * rng.NormFloat64()}, value[:], transform.Bounds{Low: u.base.Low.Offset, High: u.base.High.Offset})
	return value[0]
}
