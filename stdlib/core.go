package stdlib

// The names here are defined by packages dist and interp, or in the .mp files.

func distributionEntries() []entry {
	return []entry{
		{signature: "flip(p = 0.5)", doc: "`true` with probability `p`, else `false`."},
		{signature: "bernoulli(p)", doc: "1 with probability `p`, else 0."},
		{signature: "categorical(weights, values?)", doc: "One of `values`, or an index from 0 if they are left out. The weights need not sum to 1, and equal values pool theirs."},
		{signature: "uniform_sample(values)", doc: "One item of a sequence, each as likely."},
		{signature: "uniform(low, high)", doc: "A real between `low` and `high`."},
		{signature: "uniform_discrete(low, high)", doc: "An integer from `low` up to, but not including, `high`."},
		{signature: "normal(mean, sd)", doc: "A Gaussian real. `sd` is the standard deviation, not the variance."},
		{signature: "half_normal(sd)", doc: "The size of `normal(0, sd)`."},
		{signature: "lognormal(mean, sd)", doc: "`exp` of `normal(mean, sd)`."},
		{signature: "student_t(df, location, scale)", doc: "Student's t with `df` degrees of freedom, scaled and shifted."},
		{signature: "half_student_t(df, scale)", doc: "The size of `student_t(df, 0, scale)`."},
		{signature: "cauchy(location, scale)", doc: "A real with very heavy tails, and no mean."},
		{signature: "half_cauchy(scale)", doc: "The size of `cauchy(0, scale)`."},
		{signature: "laplace(location, scale)", doc: "A real whose density falls exponentially on both sides."},
		{signature: "gamma(shape, rate)", doc: "A positive real with mean `shape / rate`."},
		{signature: "inverse_gamma(shape, scale)", doc: "The reciprocal of `gamma(shape, scale)`."},
		{signature: "exponential(rate)", doc: "A waiting time with mean `1 / rate`."},
		{signature: "weibull(shape, scale)", doc: "A waiting time that exceeds `x` with probability `exp(-(x / scale) ** shape)`."},
		{signature: "chi_squared(df)", doc: "The sum of the squares of `df` standard normals."},
		{signature: "beta(a, b)", doc: "A real between 0 and 1 with mean `a / (a + b)`."},
		{signature: "binomial(n, p)", doc: "The number of successes in `n` trials."},
		{signature: "beta_binomial(n, a, b)", doc: "`binomial(n, beta(a, b))` as one choice."},
		{signature: "ordered_logistic(location, cutpoints)", doc: "How many of the rising `cutpoints` lie below `location` plus logistic noise: an integer from 0 to their number."},
		{signature: "poisson(rate)", doc: "A count with mean `rate`."},
		{signature: "geometric(p)", doc: "The number of failures before the first success."},
		{signature: "negative_binomial(r, p)", doc: "The number of failures before `r` successes."},
		{signature: "dirichlet(alphas)", doc: "A sequence of reals that sum to 1."},
		{signature: "multinomial(n, weights)", doc: "How often each index comes up in `n` draws of `categorical(weights)`."},
		{signature: "multivariate_normal(mean, covariance)", doc: "A sequence of correlated Gaussians. A matrix is a sequence of rows."},
		{signature: "multivariate_normal_cholesky(mean, factor)", doc: "An array of correlated Gaussians, whose covariance has the lower triangular `factor` as its `cholesky`."},
		{signature: "wishart(df, scale)", doc: "A positive-definite matrix with mean `df` times the matrix `scale`."},
		{signature: "lkj", file: "lkj.mp"},
		{signature: "lkj_cholesky", file: "lkj.mp"},
		{signature: "truncated(distribution, inputs, low?, high?)",
			doc: "A distribution of numbers, [kept from `low` to `high`](distributions.md#truncation), ends included, and normalised: `truncated(normal, [mu, 1], low = 0)`."},
		{signature: "flat()", doc: "Any real, with density 1. This [improper prior](distributions.md#flat-priors) cannot be drawn from, and leaves a model with no log evidence."},
		{signature: "half_flat()", doc: "As `flat`, for a positive real."},
	}
}

func evidenceEntries() []entry {
	return []entry{
		{signature: "observe(expression, value)", doc: "Runs the expression with the value as its target, and gives the value. This is syntax, not a program."},
		{signature: "condition(test)", doc: "Rules out the runs in which the test is false."},
		{signature: "factor(w)", doc: "Adds the log weight `w` to the run's score."},
	}
}

func interpreterEntries() []entry {
	return []entry{
		{signature: "interpret(program, inputs?, intervention_trace?)",
			doc: "Runs the program and gives its value. An expression whose address has a value in the intervention trace is replaced by that value."},
		{signature: "trace_choices(program, inputs?, intervention_trace?, output_trace?)",
			doc: "As `interpret`, and writes each random choice and each applied intervention to the output trace."},
		{signature: "propose(program, inputs?, intervention_trace?, target_trace?)",
			doc: "As `interpret`, but choices take their values from the target trace. Gives `(value, score)`; the score is the log density of those choices, plus that of the program's own evidence."},
		{signature: "propose_and_trace_choices(program, inputs?, intervention_trace?, target_trace?, output_trace?)",
			doc: "`propose` and `trace_choices` in one run."},
		{signature: "propose_by(choose, program, inputs?, intervention_trace?, target_trace?, output_trace?)",
			doc: "As `propose_and_trace_choices`, but each free choice takes the value `choose(support)`, or `choose(support, address)`, and is scored too. An impossible run ends at its next free choice."},
		{signature: "metacircular", file: "metacircular.mp"},
	}
}

func metaProgramEntries() []entry {
	return []entry{
		{signature: "rejection_sampling", file: "rejection.mp"},
		{signature: "importance_resampling", file: "importance.mp"},
		{signature: "sample_discrete_random_variate", file: "importance.mp"},
		{signature: "single_site_metropolis_hastings_step", file: "metropolis.mp"},
		{signature: "sequential_monte_carlo", file: "smc.mp"},
		{signature: "update_run", file: "smc.mp"},
		{signature: "enumerate_executions", file: "enumerate.mp"},
		addressEntry(),
	}
}

func memoryEntries() []entry {
	return []entry{
		{signature: "mem", file: "mem.mp"},
		{signature: "cache(f)", doc: "Remembers the results of a deterministic program. Unlike a `mem` table, it may be shared between runs. Of entries whose arguments hold a real, only the recently used are kept."},
		{signature: "make_chinese_restaurant_sampler", file: "restaurant.mp"},
		{signature: "in_this_run(place)", doc: "Whether an `&this` was taken in the run now going on. A program that keeps state asks this, so that its state cannot leak from run to run."},
	}
}

func loopEntries() []entry {
	return []entry{
		{signature: "map(f, xs, ...more)", doc: "The sequence of `f` of each item. With several sequences, `f` takes an item of each."},
		{signature: "filter(f, xs)", doc: "The items for which `f` is true."},
		{signature: "reduce(f, start, xs)", doc: "Folds from the left: `f(f(start, xs[0]), xs[1])`, and so on."},
		{signature: "for_each(xs, f)", doc: "Calls `f` on each item, for its effect."},
		{signature: "repeat(times, program)", doc: "Calls a program with no inputs, for its effect."},
		{signature: "replicate(times, program)", doc: "The sequence of the values of that many calls."},
	}
}
