// Package traits holds what engines must know about a built-in family of distributions beyond
// its density. Each family states its own, in package dist, and carries them in its unboxed form.
// So a user's family never has another's, whatever it is called.
package traits

// A Form is a family for which some engine has formulas of its own.
type Form uint8

// The forms.
const (
	Other              Form = iota
	Normal                  // of mean and sd
	LogNormal               // of the mean and sd of its logarithm
	Gamma                   // of shape and rate, or a special case; see Standard
	Beta                    // of a and b, or a special case; see Standard
	Bernoulli               // 1 with the probability that is its parameter
	Poisson                 // of its rate
	Categorical             // of weights
	Dirichlet               // of alphas
	MultivariateNormal      // of mean and covariance
	InverseGamma            // of shape and scale
	CholeskyNormal          // of mean and the lower Cholesky factor of the covariance
	Multinomial             // of a number of draws and weights
)

// Traits describe one family. The zero value claims nothing.
type Traits struct {
	Form Form
	// Standard gives the two parameters of a Gamma or Beta form, if these parameters make it one.
	Standard func(p []float64) (a, b float64, ok bool)
	// LocationScale says that the last two parameters shift and stretch the value.
	LocationScale bool
	// Scale says that the last parameter stretches the value, and that none shifts it.
	Scale bool

	// Improper says that the density is constant, and that the family's own formulas are those of a
	// proper stand-in. A factor that follows each choice cancels the stand-in's density.
	Improper bool

	// Trials is set if the last parameter is a probability q, in which the density at x is
	// proportional to q^successes (1-q)^failures.
	Trials func(x float64, p []float64) (successes, failures float64)
	// InLogs goes with Trials. It gives the log density, and its derivative in the first parameter
	// if that is not q, from log q and log (1-q).
	InLogs func(x, first, logSuccess, logFailure float64) (logProb, dFirst float64)
	// ByLogOdds says that the last parameter is instead the log odds of that probability.
	ByLogOdds bool
	// Events is set if the last parameter is a rate r, in which the density at x is
	// proportional to r^count exp(-r exposure).
	Events func(x float64, p []float64) (count, exposure float64)

	// Pooled says that the log density is linear in x and in each of Statistics, where the
	// coefficient of statistic i is parameter i less one.
	Pooled     bool
	Statistics []func(x float64) float64
}

// A Tailed family has formulas for the logs of the probabilities up to x and above it,
// each accurate however small.
type Tailed interface {
	LogTails(x float64, p []float64) (below, above float64)
}

// A Moving family knows how fast the quantile that is now at x moves with parameter i.
// It gives NaN for a parameter with no such formula.
type Moving interface {
	Velocity(x float64, p []float64, i int) float64
}

type described interface{ Traits() Traits }

// Of returns the traits of a dist.Scalar or dist.Array, which may be nil.
func Of(unboxed any) Traits {
	if d, ok := unboxed.(described); ok {
		return d.Traits()
	}
	return Traits{}
}

// Builtin reports whether a dist.Scalar or dist.Array is one of ours.
func Builtin(unboxed any) bool {
	_, ok := unboxed.(described)
	return ok
}
