package dist

import "math"

// Families lists the built-in families. Each call makes them afresh. No engine goes by
// Name, so a family of your own may have any.
func Families() []*Family {
	below, zero, one, above := fixed(math.Inf(-1)), fixed(0), fixed(1), fixed(math.Inf(1))
	var (
		mean, sd        = param{"mean", finite}, param{"sd", positive}
		location, scale = param{"location", finite}, param{"scale", positive}
		shape, rate     = param{"shape", positive}, param{"rate", positive}
		df              = param{"df", positive}
		a, b            = param{"a", positive}, param{"b", positive}
		p, success      = param{"p", probability}, param{"p", positiveProbability}
	)
	zeroOrOne := scalarFamily(bernoulli{takes("bernoulli", p)}, Integer, zero, one)
	zeroOrOne.Support = integers(0, 2)
	return []*Family{
		flipFamily(),
		zeroOrOne,
		categoricalFamily(),
		uniformSampleFamily(),
		scalarFamily(uniform{takes("uniform", param{"low", finite}, param{"high", finite})}, Real, Bound{Param: 0}, Bound{Param: 1}),
		uniformDiscreteFamily(),

		scalarFamily(normal{takes("normal", mean, sd)}, Real, below, above),
		scalarFamily(halfNormal{takes("half_normal", sd)}, Real, zero, above),
		scalarFamily(logNormal{takes("lognormal", mean, sd)}, Real, zero, above),
		scalarFamily(studentT{takes("student_t", df, location, scale)}, Real, below, above),
		scalarFamily(halfStudentT{takes("half_student_t", df, scale)}, Real, zero, above),
		scalarFamily(cauchy{takes("cauchy", location, scale)}, Real, below, above),
		scalarFamily(halfCauchy{takes("half_cauchy", scale)}, Real, zero, above),
		scalarFamily(laplace{takes("laplace", location, scale)}, Real, below, above),

		scalarFamily(gamma{takes("gamma", shape, rate)}, Real, zero, above),
		scalarFamily(inverseGamma{takes("inverse_gamma", shape, scale)}, Real, zero, above),
		scalarFamily(exponential{takes("exponential", rate)}, Real, zero, above),
		scalarFamily(weibull{takes("weibull", shape, scale)}, Real, zero, above),
		scalarFamily(chiSquared{takes("chi_squared", df)}, Real, zero, above),
		scalarFamily(beta{takes("beta", a, b)}, Real, zero, one),

		scalarFamily(binomial{takes("binomial", param{"n", count}, p)}, Integer, zero, Bound{Param: 0}),
		scalarFamily(betaBinomial{takes("beta_binomial", param{"n", count}, a, b)}, Integer, zero, Bound{Param: 0}),
		scalarFamily(poisson{takes("poisson", param{"rate", nonNegative})}, Integer, zero, above),
		scalarFamily(geometric{takes("geometric", success)}, Integer, zero, above),
		scalarFamily(negativeBinomial{takes("negative_binomial", param{"r", positive}, success)}, Integer, zero, above),

		dirichletFamily(),
		multinomialFamily(),
		multivariateNormalFamily(),
		multivariateNormalCholeskyFamily(),
		wishartFamily(),
	}
}

// Lookup makes the built-in family of that name, or gives nil.
func Lookup(name string) *Family {
	for _, f := range Families() {
		if f.Name == name {
			return f
		}
	}
	return nil
}

func arrayFamily(name string, domain Domain, unboxed func(dim int) Array, params ...string) *Family {
	return &Family{
		Name: name, Params: params, Required: len(params),
		Domain: domain, Low: fixed(math.Inf(-1)), High: fixed(math.Inf(1)), Array: unboxed,
	}
}
