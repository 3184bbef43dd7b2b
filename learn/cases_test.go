package learn_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"

	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// A lesson is a model with the parameters that maximise its evidence, worked out apart.
type lesson struct {
	name, source string
	loss         string
	particles    int
	observe      map[string]any
	want         map[string]float64
	within       float64
	logEvidence  float64 // if not 0, the ELBO must reach it
	warning      string  // the only one
	evaluator    bool
	long         bool
}

func numbers(n int, seed uint64, draw func(rng *rand.Rand, i int) float64) (xs []float64, text string) {
	rng, parts := rand.New(rand.NewPCG(seed, 7)), make([]string, n)
	for i := range n {
		xs = append(xs, draw(rng, i))
		parts[i] = fmt.Sprint(xs[i])
	}
	return xs, "[" + strings.Join(parts, ", ") + "]"
}

func logNormal(x, mean, sd float64) float64 { return distuv.Normal{Mu: mean, Sigma: sd}.LogProb(x) }

func sigmoid(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

// best maximises a likelihood by the simplex method.
func best(likelihood func(p []float64) float64, start ...float64) ([]float64, float64) {
	r, err := optimize.Minimize(optimize.Problem{Func: func(p []float64) float64 { return -likelihood(p) }}, start, nil, &optimize.NelderMead{})
	if err != nil {
		panic(err)
	}
	return r.X, -r.F
}

func lessons() (all []lesson) {
	add := func(l lesson) { all = append(all, l) }
	ys, data := numbers(20, 1, func(rng *rand.Rand, _ int) float64 { return 4 + 2*rng.NormFloat64() })
	mean, variance := stat.PopMeanVariance(ys, nil)
	top := -float64(len(ys)) * (math.Log(2*math.Pi*variance) + 1) / 2
	spread := map[string]float64{"mu": mean, "s": math.Log(variance) / 2}
	behind := map[string]float64{"mu": mean, "s": math.Log(variance-1) / 2}
	y := "y = " + data + ";\n"

	add(lesson{name: "maximum likelihood", want: spread, within: 1e-5, logEvidence: top,
		source: y + `model = () ~> for_each(y, (v) ~> observe(normal(param("mu", 0), exp(param("s", 0))), v));`})
	add(lesson{name: "a scale that is not transformed", want: map[string]float64{"mu": mean / 1000, "sd": math.Sqrt(variance) / 1000}, within: 1e-6,
		source: y + `model = () ~> for_each(y, (v) ~> observe(normal(param("mu", 0), param("sd", 1)), v / 1000));`})
	add(lesson{name: "minibatches of rows", want: spread, within: 0.05,
		source: y + `model = () ~> minibatch(5, (batch) ~> for_each(batch, (v) ~> observe(normal(param("mu", 0), exp(param("s", 0))), v)), y);`})
	add(lesson{name: "minibatches weigh as all the data against a prior", want: map[string]float64{"mu": mean * 20 / 120}, within: 0.03,
		source: y + `model = () ~> { observe(normal(0, 0.1), param("mu", 0));
			minibatch(5, (batch) ~> observe(normal(param("mu", 0) + 0 * batch, 1), batch), array(y)) };`})
	add(lesson{name: "minibatches that seldom have a rare row", want: map[string]float64{"m": 1}, within: 1e-4,
		source: `y = map((i) -> if (i % 200 == 0) 200 else 0, range(2000));
			model = () ~> minibatch(5, (batch) ~> observe(normal(param("m", 0) + 0 * batch, 1), batch), array(y));`})
	add(lesson{name: "a spread that starts far below the noise", particles: 4, long: true, within: 0.05, logEvidence: top - 20*math.Log(1000),
		want:   map[string]float64{"s": math.Log(1e6*(variance-1)) / 2},
		source: y + `model = () ~> for_each(y, (v) ~> { z = normal(param("mu", 0), exp(param("s", 0))); observe(normal(z, 1000), 1000 * v) });`})
	latent := `model = () ~> for_each(y, (v) ~> { z = normal(0, exp(param("s", 0))); observe(normal(param("mu", 0) + z, 1), v) });`
	add(lesson{name: "behind latent reals", particles: 4, long: true, source: y + latent, want: behind, within: 0.03, logEvidence: top})
	add(lesson{name: "behind latent reals, by wake", particles: 8, source: y + latent, loss: "wake", want: behind, within: 0.03, logEvidence: top, long: true})
	add(lesson{name: "behind a latent array", long: true, want: behind, within: 0.03, logEvidence: top,
		source: y + `model = () ~> { z = normal(param("mu", 0) + zeros(20), exp(param("s", 0))); observe(normal(z, 1), y) };`})
	add(lesson{name: "far from the start", particles: 4, long: true, want: map[string]float64{"mu": mean + 1e5, "s": behind["s"]}, within: 0.05, logEvidence: top,
		source: y + `model = () ~> for_each(y, (v) ~> { z = normal(param("mu", 0), exp(param("s", 0))); observe(normal(z, 1), v + 1e5) });`})
	add(lesson{name: "two latents behind each datum", want: map[string]float64{"mu": mean, "s": math.Log(variance-1.25) / 2}, within: 0.04, logEvidence: top, long: true, particles: 4,
		source: y + `model = () ~> for_each(y, (v) ~> observe(normal(normal(0, 1) + normal(param("mu", 0), exp(param("s", 0))), 0.5), v));`})
	add(lesson{name: "an amortised guide on minibatches", long: true, want: behind, within: 0.06, logEvidence: top,
		source: y + `model = () ~> minibatch(10, (b) ~> { z = normal(param("mu", 0) + 0 * b, exp(param("s", 0))); observe(normal(z, 1), b) }, array(y));
			guide = () ~> minibatch(10, (b) ~> { slope = param("a", 0); z = normal(slope * b + param("b", 0), exp(param("c", 0))) }, array(y));`})
	add(lesson{name: "wake-sleep on minibatches", particles: 8, loss: "sleep", want: behind, within: 0.08, long: true,
		source: y + `model = () ~> minibatch(10, (b) ~> for_each(b, (v) ~> { z = normal(param("mu", 0), exp(param("s", 0))); observe(normal(z, 1), v) }), y);
			guide = () ~> minibatch(10, (b) ~> map((v) ~> { z = normal(param("a", 0) * v + param("b", 0), exp(param("c", 0))) }, b), y);`})
	add(lesson{name: "a guide's own parameter for each row", want: behind, within: 0.06, logEvidence: top, long: true,
		source: y + `model = () ~> minibatch(10, (b) ~> { z = normal(param("mu", 0) + 0 * b, exp(param("s", 0))); observe(normal(z, 1), b) }, array(y));
			guide = () ~> minibatch(10, (m) ~> { z = normal(m, exp(param("c", 0))) }, param("m", zeros(20)));`})

	years, dated := numbers(30, 2, func(rng *rand.Rand, i int) float64 { return 0.5*float64(i) + rng.NormFloat64() })
	xs, _ := numbers(30, 2, func(_ *rand.Rand, i int) float64 { return 2000 + float64(i) })
	a, b := stat.LinearRegression(xs, years, nil, false)
	add(lesson{name: "a regression that is not centred", want: map[string]float64{"a": a, "b": b}, within: 1e-2,
		source: "y = " + dated + `; model = () ~> for_each(range(30), (i) ~> observe(normal(param("a", 0) + param("b", 0) * (2000 + i), 1), y[i]));`})

	add(lesson{name: "the same behind latent reals", long: true, want: map[string]float64{"a": a / 1000, "b": b}, within: 2e-3, particles: 4,
		source: "y = " + dated + `; model = () ~> for_each(range(30), (i) ~> observe(normal(normal(1000 * param("a", 0) + param("b", 0) * (2000 + i), 1), 1), y[i]));`})
	add(lesson{name: "the same by one small layer", want: map[string]float64{"a": a + 5000}, within: 0.1,
		source: "y = " + dated + `; model = () ~> observe(normal(param("a", 0) + matmul(reshape(2000 + array(range(30)), [30, 1]), weights("w", [1])), exp(param("s", 0))), array(y) + 5000);`})
	add(lesson{name: "the same on minibatches", want: map[string]float64{"a": a / 1000, "b": b}, within: 1e-2,
		source: "y = " + dated + `; model = () ~> minibatch(10, (x, v) ~> observe(normal(1000 * param("a", 0) + param("b", 0) * x, 1), v), 2000 + array(range(30)), array(y));`})

	state := 0.0
	walk, walked := numbers(16, 3, func(rng *rand.Rand, _ int) float64 {
		state += 0.8 * rng.NormFloat64()
		return state + rng.NormFloat64()
	})
	p, top := best(func(p []float64) (sum float64) { // the Kalman filter
		m, v := 0.0, 0.0
		for _, y := range walk {
			v += math.Exp(2 * p[0])
			sum += logNormal(y, m, math.Sqrt(v+1))
			m, v = m+v/(v+1)*(y-m), v/(v+1)
		}
		return sum
	}, 0)
	add(lesson{name: "a random walk", particles: 4, long: true, want: map[string]float64{"s": p[0]}, within: 0.06, logEvidence: top,
		source: "y = " + walked + `; model = () ~> reduce((x, v) ~> { next = normal(x, exp(param("s", 0))); observe(normal(next, 1), v); next }, 0, y);`})

	mixed, mixture := numbers(12, 4, func(rng *rand.Rand, i int) float64 { return float64(min(i%3, 1))*3 + rng.NormFloat64() })
	p, top = best(func(p []float64) (sum float64) {
		for _, y := range mixed {
			sum += math.Log(sigmoid(p[0])*math.Exp(logNormal(y, p[1], 1)) + sigmoid(-p[0])*math.Exp(logNormal(y, p[2], 1)))
		}
		return sum
	}, 0, 1, -1)
	for _, loss := range []string{"elbo", "wake"} {
		add(lesson{name: "a mixture, by " + loss, particles: 8, loss: loss, want: map[string]float64{"w": p[0], "a": p[1], "b": p[2]}, within: 0.04, logEvidence: top, long: true,
			source: "y = " + mixture + `; model = () ~> for_each(y, (v) ~> observe(normal(if (flip(sigmoid(param("w", 0)))) param("a", 1) else param("b", -1), 1), v));`})
	}

	chained, chain := numbers(12, 5, func(rng *rand.Rand, i int) float64 { return float64(i/4%2)*2 + rng.NormFloat64() })
	p, top = best(func(p []float64) (sum float64) { // the forward algorithm
		on, stay := 0.0, sigmoid(p[0])
		for _, y := range chained {
			on = on*stay + (1-on)*(1-stay)
			yes, no := on*math.Exp(logNormal(y, 2, 1)), (1-on)*math.Exp(logNormal(y, 0, 1))
			sum, on = sum+math.Log(yes+no), yes/(yes+no)
		}
		return sum
	}, 0)
	add(lesson{name: "a hidden Markov model", particles: 8, want: map[string]float64{"stay": p[0]}, within: 0.08, logEvidence: top, long: true,
		source: "y = " + chain + `; model = () ~> reduce((z, v) ~> { p = sigmoid(param("stay", 0)); next = flip(if (z) p else 1 - p);
			observe(normal(if (next) 2 else 0, 1), v); next }, false, y);`})

	counts, counted := numbers(6, 6, func(rng *rand.Rand, _ int) float64 { return math.Floor(2*rng.ExpFloat64()) + 0.7*rng.NormFloat64() })
	p, top = best(func(p []float64) (sum float64) {
		for _, y := range counts {
			total := 0.0
			for k := range 200 {
				total += sigmoid(p[0]) * math.Pow(sigmoid(-p[0]), float64(k)) * math.Exp(logNormal(y, float64(k), 1))
			}
			sum += math.Log(total)
		}
		return sum
	}, 0)
	add(lesson{name: "an unbounded recursion", particles: 8, want: map[string]float64{"p": p[0]}, within: 0.06, logEvidence: top, long: true,
		source: "y = " + counted + `; count = () ~> if (flip(sigmoid(param("p", 0)))) 0 else 1 + count();
			model = () ~> for_each(y, (v) ~> observe(normal(count(), 1), v));`})

	add(lesson{name: "a recursion that must go deep", particles: 6, want: map[string]float64{"p": math.Log(1.0 / 20)}, within: 0.06, long: true,
		source: `count = () ~> if (flip(sigmoid(param("p", -2)))) 0 else 1 + count(); model = () ~> observe(normal(count(), 1), 20);`})
	add(lesson{name: "a loop of any length", want: map[string]float64{"r": math.Log(3)}, within: 0.06, long: true,
		source: `model = () ~> for_each([1, 2, 0, 3], (k) ~> observe(binomial(sum(replicate(poisson(exp(param("r", 0))), () -> 1)), 0.5), k));`})
	add(lesson{name: "a restaurant behind noise", want: map[string]float64{"a": math.Log(0.25 / 0.75)}, within: 0.1, evaluator: true, long: true, particles: 6,
		source: `model = () ~> for_each([false, false, true], (apart) ~> { seat = make_chinese_restaurant_sampler(exp(param("a", 0)));
			observe(flip(if (seat() != seat()) 5 / 6 else 1 / 6), apart) });`})
	add(lesson{name: "a jump in a latent real", particles: 16, want: map[string]float64{"mu": distuv.UnitNormal.Quantile((0.9 - 0.05) / 0.9)}, within: 0.08, long: true,
		source: `model = () ~> for_each(range(10), (i) ~> observe(flip(if (normal(param("mu", 0), 1) > 0) 0.95 else 0.05), i < 9));`})
	p, _ = best(func(p []float64) float64 {
		return logNormal(0, p[0], 1) + logNormal(1, p[0], 1) + math.Log(distuv.UnitNormal.Survival(2.5-p[0]))
	}, 0)
	add(lesson{name: "a censored real, which the first guide never reaches", long: true, want: map[string]float64{"m": p[0]}, within: 0.03,
		source: `model = () ~> for_each([0, 1, 2.5], (v) ~> observe(min(normal(param("m", 0), 1), 2.5), v));`})
	add(lesson{name: "evidence on a computed real", want: spread, within: 1e-5,
		source: y + `model = () ~> minibatch(5, (b) ~> for_each(b, (v) ~> observe(param("mu", 0) + exp(param("s", 0)) * normal(0, 1), v)), y);`})
	add(lesson{name: "possible runs that are less likely than a penalty", want: map[string]float64{"m": 100}, within: 0.01,
		source: `model = () ~> { k = flip(); condition(k); observe(normal(0, 1), if (k) 20 else 0); observe(normal(if (k) param("m", 0) else 100, 1), 100) };`})
	add(lesson{name: "nested minibatches", want: map[string]float64{"s": math.Log(2*variance) / 2}, within: 0.03,
		source: y + `model = () ~> minibatch(3, (a) ~> minibatch(3, (b) ~> for_each(a, (u) ~> for_each(b, (v) ~> observe(normal(0, exp(param("s", 0))), u - v))), y), y);`})
	add(lesson{name: "wake with a choice outside the minibatch", loss: "wake", want: map[string]float64{"s": math.Log(variance*20/19) / 2}, within: 0.01,
		source: y + `model = () ~> { m = normal(0, 30); minibatch(2, (b) ~> observe(normal(m + 0 * b, exp(param("s", 0))), b), array(y)) };`})
	add(lesson{name: "a guide that sees all the rows of a minibatch loop", long: true, want: behind, within: 0.03, particles: 2,
		source: y + `model = () ~> minibatch(10, (b) ~> for_each(b, (v) ~> { z = normal(param("mu", 0), exp(param("s", 0))); observe(normal(z, 1), v) }), y);
			guide = () ~> for_each(y, (v) ~> { z = normal(param("a", 0) * v + param("b", 0), exp(param("c", 0))) });`})
	add(lesson{name: "a start where the gradient is zero", logEvidence: -math.Log(2*math.Pi*12.5) - 1,
		source: `model = () ~> for_each([3, -4], (v) ~> observe(normal(0, sqrt(1 + param("s", 0) ** 2)), v));`})
	p, _ = best(func(p []float64) float64 {
		return math.Log(distuv.UnitNormal.CDF(math.Exp(p[0])-2)-distuv.UnitNormal.CDF(-2)) - p[0]
	}, 0)
	add(lesson{name: "a bound of a choice that wake leaves to the prior", loss: "wake", want: map[string]float64{"top": p[0]}, within: 0.05,
		source: `model = () ~> { x = normal(0, 1); observe(normal(x, 1), 0); observe(normal(uniform(0, exp(param("top", 0))), 1), 2) };
			guide = () ~> { x = normal(0, 0.7) };`})
	add(lesson{name: "evidence that rules runs out", particles: 8, long: true, want: map[string]float64{"p": 0}, within: 0.06, logEvidence: 9*math.Log(0.75) + 3*math.Log(0.25),
		source: `model = () ~> for_each(range(12), (i) ~> { p = sigmoid(param("p", -1)); observe(flip(p) || flip(p), i < 9) });`})

	conjugate := map[string]float64{"m": 1.6, "s": math.Log(0.2) / 2}
	pair, seen := `model = () ~> { x = normal(0, 1); y = normal(x, 0.5); };`, map[string]any{"y": 2.0}
	for _, loss := range []string{"elbo", "wake"} {
		add(lesson{name: "a user's guide, by " + loss, loss: loss, observe: seen, want: conjugate, within: 0.02, logEvidence: logNormal(2, 0, math.Sqrt(1.25)),
			source: pair + `guide = () ~> { x = normal(param("m", 0), exp(param("s", 0))); };`})
	}
	sleeper := `guide = (y) ~> { x = normal(param("a", 0) * y, exp(param("s", 0))); };`
	add(lesson{name: "sleep", loss: "sleep", observe: seen, want: map[string]float64{"a": 0.8, "s": conjugate["s"]}, within: 0.04, source: pair + sleeper})
	add(lesson{name: "sleep on the evaluator", loss: "sleep", observe: seen, want: map[string]float64{"a": 0.8, "s": conjugate["s"]}, within: 0.04, evaluator: true, long: true, particles: 2,
		source: `idle = () ~> if (flip(0.5)) 0 else idle(); model = () ~> { idle(); x = normal(0, 1); y = normal(x, 0.5); };` + sleeper})
	add(lesson{name: "a uniform guide", want: map[string]float64{"m": 1, "w": math.Log(1.5) / 2}, within: 0.03,
		source: `model = () ~> { x = normal(0, 1); observe(normal(x, 1), 2) };
			guide = () ~> { x = uniform(param("m", 0) - exp(param("w", 0)), param("m", 0) + exp(param("w", 0))) };`})
	add(lesson{name: "a gamma guide", long: true, want: map[string]float64{"a": math.Log(2 + 12), "b": math.Log(1 + 3)}, within: 0.05,
		source: `model = () ~> { rate = gamma(2, 1); for_each([3, 5, 4], (k) ~> observe(poisson(rate), k)) };
			guide = () ~> { rate = gamma(exp(param("a", 0)), exp(param("b", 0))) };`})
	add(lesson{name: "a guide that lists values in another order", want: map[string]float64{"w": math.Log(3)}, within: 0.03, logEvidence: math.Log(0.4),
		source: `model = () ~> { sky = categorical([1, 1], ["wet", "dry"]); observe(flip(if (sky == "dry") 0.6 else 0.2), true) };
			guide = () ~> { sky = categorical([exp(param("w", 0)), 1], ["dry", "wet"]) };`})
	add(lesson{name: "a guide's vector for the model's items", long: true, want: map[string]float64{"m": 2.0 / 3, "r": -0.5 * math.Sqrt(2.0/3)}, within: 0.03, logEvidence: logNormal(2, 0, math.Sqrt(3)),
		source: `model = () ~> { x = replicate(2, () ~> normal(0, 1)); observe(normal(x[0] + x[1], 1), 2) };
			guide = () ~> { x = multivariate_normal_cholesky(param("m", 0) + zeros(2), array([[exp(param("a", 0)), 0], [param("r", 0), exp(param("b", 0))]])) };`})
	add(lesson{name: "a guide that leaves a choice out and adds its own", want: map[string]float64{"m": 1.6, "s": conjugate["s"], "lean": 0}, within: 0.05,
		source: `model = () ~> { other = normal(3, 1); x = normal(0, 1); observe(normal(x, 0.5), 2); observe(normal(other, 10), 0) };
			guide = () ~> { noise = normal(0, 1); x = normal(param("m", 0) + param("lean", 1) * noise, exp(param("s", 0))) };`})
	add(lesson{name: "a recursive guide", warning: "no gradient reaches the parameter unused", long: true, particles: 2, want: map[string]float64{"q": math.Log(0.75 / 0.25)}, within: 0.05, evaluator: true, logEvidence: math.Log(2.0 / 3),
		source: `count = () ~> { stop = flip(0.5); if (stop) 0 else 1 + count() }; model = () ~> factor(count() * log(0.5));
			again = () ~> { stop = flip(sigmoid(sum(param("unused", zeros(13))) * 0 + param("q", 0))); if (!stop) again() }; guide = () ~> again();`})
	add(lesson{name: "a parameter inside a nested query", want: map[string]float64{"p": math.Log(3)}, within: 0.01, evaluator: true, long: true,
		source: `inner = () ~> flip(sigmoid(param("p", 0))); model = () ~> observe(binomial(4, probability(infer(inner), "return", true)), 3);`})
	add(lesson{name: "a parameter inside a cached program", want: map[string]float64{"m": 1.5}, within: 0.01, evaluator: true,
		source: `times = cache((k) -> k * param("m", 0)); model = () ~> observe(normal(times(2), 1), 3);`})
	add(lesson{name: "a stopped gradient", want: map[string]float64{"a": 1, "b": 3}, within: 0.02,
		source: `model = () ~> { observe(normal(param("a", 0), 1), 1); observe(normal(stop_gradient(param("a", 0)) + param("b", 0), 1), 4);
			observe(normal(stop_gradient(param("a", 0)), 1), 100) };`})
	return all
}
