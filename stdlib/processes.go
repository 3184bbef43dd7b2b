package stdlib

import (
	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func processEntries() []entry {
	return []entry{
		{signature: "produce(process)",
			doc: "A program of no inputs that draws the next value of a [random process](processes.md). Its call can be observed."},
		{signature: "absorb(process, value)", doc: "The process after one more value. The old one is unchanged."},
		{signature: "random_process(state, draw, update)",
			doc: "A process of your own. `draw(state)` gives the next value, and `update(state, value)` the state after it."},
		{signature: "make_sampler", file: "process.mp"},
		libraryProcess("chinese_restaurant_process(alpha)",
			"Table numbers from 1. A guest joins a table in proportion to the guests there, or opens a new one in proportion to `alpha`."),
		{signature: "dirichlet_process", file: "process.mp"},
		libraryProcess("beta_flip_process(a, b)", "Values of `flip(p)`, where `p` is `beta(a, b)`."),
		libraryProcess("beta_bernoulli_process(a, b)", "Values of `bernoulli(p)`, where `p` is `beta(a, b)`."),
		libraryProcess("dirichlet_categorical_process(alphas)", "Values of `categorical(weights)`, where `weights` is `dirichlet(alphas)`."),
		libraryProcess("gamma_poisson_process(shape, rate)", "Values of `poisson(r)`, where `r` is `gamma(shape, rate)`."),
		libraryProcess("gamma_exponential_process(shape, rate)", "Values of `exponential(r)`, where `r` is `gamma(shape, rate)`."),
		libraryProcess("normal_normal_process(mean, sd, noise)", "Values of `normal(m, noise)`, where `m` is `normal(mean, sd)`."),
		libraryProcess("normal_inverse_gamma_process(mean, count, shape, scale)",
			"Values of `normal(m, sqrt(v))`, where `v` is `inverse_gamma(shape, scale)` and `m` is `normal(mean, sqrt(v / count))`."),
		libraryProcess("normal_inverse_wishart_process(mean, count, df, scale)",
			"Values of `multivariate_normal(m, v)`, where the inverse of `v` is Wishart with `df` and the inverse of `scale`, and `m` is normal about `mean` with covariance `v` over `count`."),
	}
}

func libraryProcess(signature, doc string) entry {
	e := entry{signature: signature, doc: doc}
	name := e.name()
	e.run = func(_ *interp.Call, args []trace.Value) (trace.Value, error) {
		p, err := dist.NewProcess(name, args...)
		if err != nil {
			return nil, raised(err.Error()) // it has the name already
		}
		return interp.RandomProcess(p), nil
	}
	return e
}
