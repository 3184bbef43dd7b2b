near = (x, y) -> abs(x - y) < 1e-12;
weights = (runs) -> map(((_, score)) -> round(exp(score), 9), runs);

// Which choices are made, and from what, depends on earlier ones.
branching = () ~> { n = uniform_discrete(0, 3); if (n > 0) uniform_discrete(0, n) };
assert(weights(enumerate_executions(branching)) == map((p) -> round(p, 9), [1 / 3, 1 / 3, 1 / 6, 1 / 6]));

sprinkler = () ~> { rain = flip(0.2); wet = rain || flip(0.5); };
assert(weights(enumerate_executions(sprinkler, [], {{ }}, {{ */1/wet/ = true }})) == [0.2, 0.4]);
assert(weights(enumerate_executions(sprinkler, [], {{ */1/wet/ = true }})) == [0.2, 0.8]);
assert(first(first(enumerate_executions(sprinkler))) == {{ */0/rain/flip/ = true }});

// No choices make one run; impossible runs are left out, even those that would go on to fail.
assert(enumerate_executions(() -> 1) == [({{ }}, 0)]);
assert(enumerate_executions(() ~> condition(flip(0))) == []);
assert(weights(enumerate_executions(() ~> [1][bernoulli(0)])) == [1]);

// A branch of probability zero is not followed, even if it has no end.
stubborn = () ~> flip(0) && stubborn();
assert(length(enumerate_executions(stubborn)) == 1);

// A distribution of one's own, with its support.
die = (sides) ~> 1 + floor(uniform(0, sides));
die[/log_output_probability_density/] := (x, sides) -> -log(sides);
die[/support/] := (sides) -> range(1, sides + 1);
assert(weights(enumerate_executions(die, [4])) == [0.25, 0.25, 0.25, 0.25]);

// An inference program can be enumerated in its turn. With two particles, rain is picked when both have it,
// and two times in three when one has.
guess = () ~> importance_resampling(sprinkler, [], {{ */1/wet/ = true }}, 2)[/0/rain/flip/] == {{ true }};
rainy = filter(((run, _)) ~> interpret(guess, [], run), enumerate_executions(guess));
assert(near(exp(logsumexp(map(last, rainy))), 0.2 * 0.2 + 2 * 0.2 * 0.8 * 2 / 3));
