package testmodel

// A Structured model has a random number of things, a random recursion, or labels. It returns a
// sequence of numbers, each the value of a choice, so that they can be observed.
type Structured struct {
	Name, Source string
	// How many moves of each kind a survey should find.
	Jumps, Subtrees, Swaps int
}

// StructuredModels lists small models whose items are not exchangeable, so that a move which
// puts one in the wrong place shows a bias.
func StructuredModels() []Structured {
	return []Structured{
		{Name: "a mixture", Jumps: 3, Source: `model = () ~> {
			k = 1 + poisson(1.5);
			weights = dirichlet(map((i) -> 0.7 + i / 2, range(k)));
			centres = map((i) ~> normal(i / 2, 2), range(k));
			replicate(3, () ~> normal(centres[categorical(weights)], 1)) }`},
		{Name: "a mixture in a table", Jumps: 3, Source: `model = () ~> {
			k = uniform_discrete(1, 5);
			centre = mem((i) ~> multivariate_normal([0, i / 4], [[1, 0], [0, 1]]));
			replicate(3, () ~> normal(sum(centre(uniform_discrete(1, k + 1))), 1)) }`},
		{Name: "change points", Jumps: 6, Source: `model = () ~> {
			k = poisson(2);
			changes = map((i) ~> normal(1 + i / 4, 1 + k / 4), range(k));
			rates = map((i) ~> gamma(2 + i / 2, 1), range(k + 1));
			map((t) ~> poisson(rates[length(filter((c) -> c < t, changes))]), range(3)) }`},
		{Name: "a Markov chain of unknown size", Jumps: 3, Source: `model = () ~> {
			k = 1 + poisson(1);
			rows = replicate(k, () ~> dirichlet(replicate(k, () -> 1)));
			means = replicate(k, () ~> normal(0, 2));
			a = uniform_discrete(0, k); b = categorical(rows[a]);
			[normal(means[a], 1), normal(means[b], 1)] }`},
		{Name: "a count in each group", Jumps: 3, Source: `model = () ~> replicate(2, () ~> {
			k = poisson(1);
			links = replicate(k, () ~> replicate(k, () ~> if (flip()) 0 else exponential(2)));
			normal(sum(map(sum, links)), 1) })`},
		{Name: "an expression", Subtrees: 3, Source: `
			grow = (p) ~> if (flip(p)) [uniform_sample([1, -1]), grow(0.8 * p), grow(0.6 * p)] else normal(p, 1);
			value = (e) -> if (type_of(e) == "real") e else value(e[1]) + e[0] * value(e[2]);
			model = () ~> [normal(value(grow(0.6)), 1)]`},
		{Name: "a tree with a count of children", Jumps: 3, Subtrees: 3, Source: `
			grow = (depth) ~> { n = poisson(1.2 / depth); x = normal(0, depth); x + sum(replicate(n, () ~> grow(depth + 1))) / 2 };
			model = () ~> [normal(grow(1), 1)]`},
		{Name: "sticks", Subtrees: 2, Swaps: 1, Source: `model = () ~> {
			stick = mem((k) ~> beta(2, 1 + 1 / k));
			centre = mem((k) ~> normal(k / 2, 1));
			pick = (k) ~> if (flip(stick(k))) k else pick(k + 1);
			replicate(3, () ~> normal(centre(pick(1)), 1)) }`},
		{Name: "geometric labels", Swaps: 1, Source: `model = () ~> {
			centre = mem((k) ~> normal(k / 2, 1));
			replicate(3, () ~> normal(centre(geometric(0.5)), 1)) }`},
		{Name: "finite choices that branch", Source: `model = () ~> {
			a = categorical([1, 2, 3, 4, 0]);
			b = if (a < 2) categorical([1, 1 + a, 3]) else if (a == 2) normal(0, 1) else 1;
			[normal(a + b, 1)] }`},
	}
}
