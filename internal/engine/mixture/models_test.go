package mixture_test

import (
	"fmt"
	"strings"
)

// A model has the inputs xs, which are some numbers to go with the points, and defines ys.
type model struct {
	name, body string
	exact      []string
	// integrated says that the collapsed move should be accepted fairly often, though it is not exact.
	integrated bool
}

func (m model) source() string { return "model = (xs) ~> {" + m.body + "};" }

// seated is a restaurant mixture with some definitions, and the distribution of a point x at table k.
func seated(definitions, point string) string {
	return fmt.Sprintf(`seat = make_chinese_restaurant_sampler(1.5); %s; ys = map((x) ~> { k = seat(); %s }, xs)`, definitions, point)
}

const centre = `centre = mem((k) ~> normal(1, 2))`

// franchised defines next(j), a dish from branch j.
const franchised = centre + `; top = make_chinese_restaurant_sampler(1.5); branch = mem((j) -> make_chinese_restaurant_sampler(0.8));
	dish = mem((j, t) ~> top()); next = (j) ~> dish(j, branch(j)());`

// hidden is an infinite hidden Markov model that starts in some state, with the distribution of a point at state k.
func hidden(start, point string) string {
	return fmt.Sprintf(`(_, ks) = reduce(((s, ks), x) ~> { k = next(s); (k, append(ks, k)) }, (%s, []), xs); ys = map((k) ~> %s, ks)`, start, point)
}

var (
	collapsed, atoms, reseat = []string{"collapsed"}, []string{"atoms"}, []string{"reseat"}

	models = []model{
		{name: "plain", exact: collapsed, body: seated(centre, `normal(centre(k), 1)`)},
		{name: "arithmetic", exact: collapsed, body: seated(centre, `normal(3 * centre(k - 1) - x, 1 + x)`)},
		{name: "regression", exact: collapsed, body: seated(`w = mem((k) ~> replicate(2, () ~> normal(0.5, 2)))`, `normal(dot(w(k), [1, x]), 0.7)`)},
		{name: "mean and variance", exact: collapsed, body: seated(
			`p = mem((k) ~> { v = inverse_gamma(3, 2); (normal(1, sqrt(v / 0.5)), sqrt(v)) })`, `(m, sd) = p(k); normal(m, sd)`)},
		{name: "precision", exact: collapsed, body: seated(`p = mem((k) ~> gamma(2, 3))`, `normal(x, 2 / sqrt(p(k)))`)},
		{name: "vectors", exact: collapsed, body: seated(
			`m = mem((k) ~> multivariate_normal([1, 0], [[4, 1], [1, 3]]))`, `multivariate_normal(m(k), [[1, 0.5], [0.5, 1]])`)},
		{name: "counts", exact: collapsed, body: seated(`r = mem((k) ~> gamma(2, 0.5))`, `poisson(r(k) * (1 + x))`)},
		{name: "waits", exact: collapsed, body: seated(`r = mem((k) ~> inverse_gamma(3, 2))`, `exponential(1 / r(k))`)},
		{name: "features", exact: collapsed, body: seated(`p = mem((k, j) ~> beta(0.8, 1.5))`, `(flip(p(k, 0)), binomial(3, 1 - p(k, 1)), flip(p(k, 2 + x % 2)))`)},
		{name: "words", exact: collapsed, body: seated(`w = mem((k) ~> dirichlet([1, 0.7, 2]))`, `(categorical(w(k), ["a", "b", "c"]), multinomial(3, w(k)))`)},
		{name: "unknown alpha and noise", exact: collapsed, body: `seat = make_chinese_restaurant_sampler(gamma(2, 1)); noise = gamma(3, 3);
			middle = normal(0, 1); centre = mem((k) ~> normal(middle, 2)); ys = map((x) ~> normal(centre(seat()), noise), xs)`},
		{name: "latent points", exact: collapsed, body: seated(centre, `poisson(exp(normal(centre(k), 0.5) / 3))`)},
		{name: "seats first", exact: collapsed, body: `seat = make_chinese_restaurant_sampler(1); ks = map((x) ~> seat(), xs);
			centres = replicate(max(ks), () ~> normal(0, 2)); ys = map((k, x) ~> replicate(1 + x % 2, () ~> normal(centres[k - 1], 1)), reverse(ks), xs)`},
		{name: "two restaurants", exact: []string{"collapsed", "collapsed"}, body: seated(
			centre+`; other = make_chinese_restaurant_sampler(0.7); shift = mem((k) ~> normal(0, 2))`, `normal(centre(k) + shift(other()), 1)`)},
		{name: "a restaurant for each group", exact: []string{"collapsed", "collapsed"}, body: `ys = replicate(2, () ~> {` + seated(centre, `normal(centre(k), 1)`) + `})`},

		{name: "a process", exact: collapsed, body: centre + `;
			(_, ks) = reduce(((room, ks), x) ~> { k = produce(room)(); (absorb(room, k), append(ks, k)) }, (chinese_restaurant_process(2), []), xs);
			ys = map((k) ~> normal(centre(k), 1), ks)`},
		{name: "a list of centres", exact: collapsed, body: `
			go = (room, centres, means) ~> if (length(means) == length(xs)) means else {
				k = produce(room)();
				if (k > length(centres)) { m = normal(0, 2); go(absorb(room, k), append(centres, m), append(means, m)) }
				else go(absorb(room, k), centres, append(means, centres[k - 1]))
			};
			ys = map((m) ~> normal(m, 1), go(chinese_restaurant_process(1), [], []))`},
		{name: "a Dirichlet process", exact: collapsed, body: `next = make_sampler(dirichlet_process(1, () ~> (normal(0, 2), gamma(2, 1))));
			ys = map((x) ~> { (m, r) = next(); (normal(m, 1), poisson(r)) }, xs)`},
		{name: "a process at each table", exact: collapsed, body: seated(
			`f = mem((k, j) -> make_sampler(beta_flip_process(0.5, 1))); g = mem((k) -> make_sampler(normal_inverse_gamma_process(0, 0.5, 3, 2)));
			shared = make_sampler(gamma_poisson_process(2, 1))`, `(f(k, 0)(), f(k, 1)(), g(k)(), g(k)(), shared())`)},
		{name: "more processes", exact: collapsed, body: seated(
			`f = mem((k) -> map(make_sampler, [gamma_poisson_process(2, 1), gamma_exponential_process(3, 1), normal_normal_process(1, 2, 0.5),
			dirichlet_categorical_process([1, 2, 0.5])]))`, `map((next) ~> next(), f(k))`)},
		{name: "sticks", exact: collapsed, body: centre + `; stick = mem((k) ~> beta(1, 1.5)); pick = (k) ~> if (flip(stick(k))) k else pick(k + 1);
			ys = map((x) ~> normal(centre(pick(1)), 1), xs)`},
		{name: "finite", exact: collapsed, body: `k = 1 + poisson(1.5); w = dirichlet(replicate(k, () -> 0.8)); centres = replicate(k, () ~> normal(0, 2));
			ys = map((x) ~> normal(centres[categorical(w)], 1), xs)`},
		{name: "finite, with values", exact: collapsed, body: `k = 2 + geometric(0.5); centres = replicate(k, () ~> normal(0, 2));
			w = dirichlet(replicate(k, () -> 1)); ys = map((x) ~> normal(categorical(w, centres), 1), xs)`},

		{name: "a franchise", exact: collapsed, body: franchised + `ys = map((x) ~> normal(centre(next(x)), 1), xs)`},
		{name: "hidden states", exact: collapsed, body: franchised + hidden("0", `normal(centre(k), 1)`)},
		{name: "hidden states from the first", exact: collapsed, body: franchised + hidden("1", `normal(centre(k), 1)`)},
		{name: "hidden states from the top", exact: collapsed, body: franchised + hidden("top()", `normal(centre(k), 1)`)},
		{name: "two chains of hidden states", exact: collapsed, body: franchised + `ys = replicate(2, () ~> {` + strings.Replace(hidden("0", `normal(centre(k), 1)`), "ys =", "", 1) + `})`},
		{name: "hidden states with inputs", exact: collapsed, body: franchised +
			`(_, ks) = reduce(((s, ks), x) ~> { k = next(3 * s + x); (k, append(ks, k)) }, (0, []), xs); ys = map((k) ~> normal(centre(k), 1), ks)`},
		{name: "a tree of hidden states", exact: collapsed, body: franchised +
			`ks = reduce((ks, i) ~> append(ks, next(ks[floor(i / 2)])), [next(0)], range(length(xs) - 1)); ys = map((k) ~> normal(centre(k), 1), ks)`},
		{name: "hidden states with unknown alphas", exact: collapsed, body: centre + `; alpha = gamma(2, 1); top = make_chinese_restaurant_sampler(gamma(2, 1));
			branch = mem((j) -> make_chinese_restaurant_sampler(alpha)); dish = mem((j, t) ~> top()); next = (j) ~> dish(j, branch(j)());` +
			hidden("0", `normal(centre(k), 1)`)},
		{name: "a hierarchical Dirichlet process", exact: collapsed, body: `top = make_sampler(dirichlet_process(1.5, () ~> normal(0, 2)));
			branch = mem((j) -> make_sampler(dirichlet_process(1, top))); ys = map((x) ~> normal(branch(x)(), 1), xs)`},
		{name: "hidden states from urns", exact: collapsed, body: `top = make_sampler(dirichlet_process(1.5, () ~> normal(0, 2)));
			branch = mem((j) -> make_sampler(dirichlet_process(1, top))); next = (j) ~> branch(j)();` + hidden("top()", `normal(k, 1)`)},

		{name: "hidden states with heavy tails", exact: atoms, body: franchised + hidden("0", `student_t(3, centre(k), 1)`)},
		{name: "mean and sd", exact: atoms, integrated: true, body: seated(centre+`; sd = mem((k) ~> gamma(3, 3))`, `normal(centre(k), sd(k))`)},
		{name: "a flat prior", exact: atoms, integrated: true, body: seated(`centre = mem((k) ~> uniform(-3, 3))`, `normal(centre(k), 1)`)},
		{name: "a log rate", exact: atoms, integrated: true, body: seated(`r = mem((k) ~> normal(1, 1))`, `poisson(exp(r(k)))`)},
		{name: "heavy tails", exact: atoms, body: seated(centre, `student_t(3, centre(k), 1)`)},
		{name: "a square", exact: atoms, body: seated(centre, `normal(centre(k) ** 2, 1)`)},
		{name: "a branching base", exact: atoms, body: seated(`centre = mem((k) ~> if (flip()) normal(0, 2) else 0)`, `normal(centre(k), 1)`)},
		{name: "lazy parameters", exact: atoms, body: seated(`centre = mem((k, j) ~> normal(0, 2))`, `laplace(centre(k, x % 2), 1)`)},
		{name: "a factor", exact: atoms, body: seated(centre, `factor(-abs(centre(k) - x) / 4); normal(centre(k), 2)`)},
		{name: "finite, with heavy tails", exact: atoms, body: `k = 1 + poisson(1.5); w = dirichlet(replicate(k, () -> 1));
			centres = replicate(k, () ~> normal(0, 2)); ys = map((x) ~> laplace(centres[categorical(w)], 1), xs)`},

		{name: "labels in the likelihood", exact: reseat, body: seated(centre, `normal(centre(k) + k, 1)`)},
		{name: "labels in the prior", exact: reseat, body: seated(`centre = mem((k) ~> normal(2 * k, 1))`, `normal(centre(k), 1)`)},
		{name: "labels in the structure", exact: reseat, body: seated(centre, `normal(centre(k) + (if (k == 2) exponential(1) else 0), 1)`)},
		{name: "a condition on the labels", exact: reseat, body: seated(centre, `condition(k < 3); normal(centre(k), 1)`)},
		{name: "pairs of tables", exact: reseat, body: `seat = make_chinese_restaurant_sampler(1); ks = map((x) ~> seat(), xs);
			p = mem((a, b) ~> beta(1, 1)); ys = map((a) ~> map((b) ~> flip(p(a, b)), ks), ks)`},
		{name: "observed seats", exact: reseat, body: seated(centre+`; observe(seat(), 1); observe(seat(), 2)`, `if (x == 1) observe(seat(), 2); normal(centre(k), 1)`)},
		{name: "sticks with labels in the likelihood", exact: reseat, body: centre + `; stick = mem((k) ~> beta(1, 1));
			pick = (k) ~> if (flip(stick(k))) k else pick(k + 1); ys = map((x) ~> { k = pick(1); normal(centre(k) + k / 2, 1) }, xs)`},
	}
)
