package dist

import (
	"math"

	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
)

// These methods tell the engines which shortcuts are right for each family. A family with none
// still runs under every engine but ep.

func (*signature) Traits() traits.Traits  { return traits.Traits{} }
func (multinomial) Traits() traits.Traits { return traits.Traits{Form: traits.Multinomial} }
func (*wishart) Traits() traits.Traits    { return traits.Traits{} }

func (normal) Traits() traits.Traits    { return traits.Traits{Form: traits.Normal, LocationScale: true} }
func (logNormal) Traits() traits.Traits { return traits.Traits{Form: traits.LogNormal} }
func (studentT) Traits() traits.Traits  { return traits.Traits{LocationScale: true} }
func (cauchy) Traits() traits.Traits    { return traits.Traits{LocationScale: true} }
func (laplace) Traits() traits.Traits   { return traits.Traits{LocationScale: true} }

func (halfNormal) Traits() traits.Traits   { return traits.Traits{Scale: true} }
func (halfCauchy) Traits() traits.Traits   { return traits.Traits{Scale: true} }
func (halfStudentT) Traits() traits.Traits { return traits.Traits{Scale: true} }

func (categorical) Traits() traits.Traits { return traits.Traits{Form: traits.Categorical} }
func (dirichlet) Traits() traits.Traits   { return traits.Traits{Form: traits.Dirichlet} }
func (*multivariateNormal) Traits() traits.Traits {
	return traits.Traits{Form: traits.MultivariateNormal}
}

func (gamma) Traits() traits.Traits {
	return traits.Traits{Form: traits.Gamma, Standard: asGiven, Pooled: true, Statistics: []func(float64) float64{math.Log},
		Events: func(x float64, p []float64) (count, exposure float64) { return p[0], x }}
}

func (inverseGamma) Traits() traits.Traits {
	return traits.Traits{Form: traits.InverseGamma,
		Events: func(x float64, p []float64) (count, exposure float64) { return p[0], 1 / x }}
}

func (exponential) Traits() traits.Traits {
	return traits.Traits{Form: traits.Gamma, Pooled: true,
		Standard: func(p []float64) (shape, rate float64, ok bool) { return 1, p[0], true },
		Events:   func(x float64, _ []float64) (count, exposure float64) { return 1, x }}
}

func (chiSquared) Traits() traits.Traits {
	return traits.Traits{Form: traits.Gamma, Standard: func(p []float64) (shape, rate float64, ok bool) { return p[0] / 2, 0.5, true }}
}

func (beta) Traits() traits.Traits {
	return traits.Traits{Form: traits.Beta, Standard: asGiven, Pooled: true,
		Statistics: []func(float64) float64{math.Log, func(x float64) float64 { return math.Log1p(-x) }}}
}

func (uniform) Traits() traits.Traits {
	return traits.Traits{Form: traits.Beta, Standard: func(p []float64) (a, b float64, ok bool) { return 1, 1, p[0] == 0 && p[1] == 1 }}
}

func asGiven(p []float64) (a, b float64, ok bool) { return p[0], p[1], true }

func (poisson) Traits() traits.Traits {
	return traits.Traits{Form: traits.Poisson, Events: func(x float64, _ []float64) (count, exposure float64) { return x, 1 }}
}

func (bernoulli) Traits() traits.Traits {
	return traits.Traits{Form: traits.Bernoulli, InLogs: bernoulliInLogs,
		Trials: func(x float64, _ []float64) (successes, failures float64) { return x, 1 - x }}
}

func (binomial) Traits() traits.Traits {
	return traits.Traits{InLogs: binomialInLogs,
		Trials: func(x float64, p []float64) (successes, failures float64) { return x, p[0] - x }}
}

func (geometric) Traits() traits.Traits {
	return traits.Traits{InLogs: geometricInLogs,
		Trials: func(x float64, _ []float64) (successes, failures float64) { return 1, x }}
}

func (negativeBinomial) Traits() traits.Traits {
	return traits.Traits{InLogs: negativeBinomialInLogs,
		Trials: func(x float64, p []float64) (successes, failures float64) { return p[0], x }}
}

func bernoulliInLogs(x, _, logSuccess, logFailure float64) (logProb, dFirst float64) {
	switch x {
	case 1:
		return score(logSuccess), 0
	case 0:
		return score(logFailure), 0
	}
	return impossible(), 0
}

// fromEvenOdds moves a log density at the probability 1/2 to another.
func fromEvenOdds(logProb, successes, failures, logSuccess, logFailure float64) float64 {
	if successes != 0 {
		logProb += successes * (logSuccess + math.Ln2)
	}
	if failures != 0 {
		logProb += failures * (logFailure + math.Ln2)
	}
	return score(logProb)
}

func binomialInLogs(x, n, logSuccess, logFailure float64) (logProb, dn float64) {
	return fromEvenOdds(binomial{}.LogProb(x, []float64{n, 0.5}), x, n-x, logSuccess, logFailure), 0
}

func geometricInLogs(x, _, logSuccess, logFailure float64) (logProb, dFirst float64) {
	return fromEvenOdds(geometric{}.LogProb(x, []float64{0.5}), 1, x, logSuccess, logFailure), 0
}

func negativeBinomialInLogs(x, r, logSuccess, logFailure float64) (logProb, dr float64) {
	return fromEvenOdds(negativeBinomial{}.LogProb(x, []float64{r, 0.5}), r, x, logSuccess, logFailure), digamma(r+x) - digamma(r) + logSuccess
}
