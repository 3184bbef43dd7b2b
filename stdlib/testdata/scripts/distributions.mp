near = (x, y) -> abs(x - y) < 1e-10;
assert(near(log_density(normal, [1, 2], 3), -0.5 - log(2 * sqrt(2 * pi))) && log_density(gamma, [2, 1], -1) == -infinity);
assert(near(log_density(flip, [], true), log(0.5)) && near(log_density(categorical, [[1, 3], ["a", "b"]], "b"), log(0.75)));
assert(near(log_density(dirichlet, [[1, 1, 1]], [0.2, 0.3, 0.5]), log(2)));
assert(log_density(flat, [], 1e9) == 0 && log_density(half_flat, [], 3) == 0 && log_density(half_flat, [], -3) == -infinity);
assert(propose(() ~> observe(flat(), 30))[1] == 0);
assert(cdf(normal, [0, 1], -infinity) == 0 && cdf(normal, [0, 1], infinity) == 1 && near(cdf(poisson, [2], 0.5), exp(-2)));

own = (rate) ~> exponential(rate);
own[/log_output_probability_density/] := (x, rate) -> log(rate) - rate * x;
assert(log_density(own, [1], 4) == -4);

// An exponential forgets how long it has waited.
assert(near(log_density(truncated, [exponential, [2], 5000], 5001), log(2) - 2));
assert(near(cdf(truncated, [truncated, [uniform, [0, 10], 2], -infinity, 6], 3), 0.25));
assert(near(log_density(truncated, [normal, [0, 1], 1, 1 + 1e-12], 1), -log((1 + 1e-12) - 1)));
assert(truncated.support(poisson, [3], 0.5, 3) == [1, 2, 3] && ordered_logistic.support(0, [-1, 1]) == [0, 1, 2]);
assert(near(log_density(ordered_logistic, [0.5, [-1, 2]], 1), log(sigmoid(1.5) - sigmoid(-1.5))));
assert(near(log_density(ordered_logistic, [900, [-1, 2]], 1), -898 + log(1 - exp(-3))));

// The correlation matrices of size 3 have the volume pi^2 / 2, and one of size 2 is a beta.
assert(near(log_density(lkj, [3, 1], lkj(3, 2)), -log(pi * pi / 2)));
assert(near(log_density(lkj, [2, 3], [[1, 0.4], [0.4, 1]]), log_density(beta, [3, 3], 0.7) - log(2)));
assert(log_density(lkj, [3, 1], [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]) == -infinity && lkj(1, 1) == [[1.0]]);
m = lkj_cholesky(3, 2.5);
product = map((a) -> map((b) -> dot(a, b), m), m);
assert(near(log_density(lkj_cholesky, [3, 2.5], m), log_density(lkj, [3, 2.5], product) + log(m[1][1])));
assert(log_density(lkj_cholesky, [3, 2.5], product) == -infinity);

// A program's own names come before the library's.
shadowing = (flat, cdf) ~> { split = flip(0.25); truncated = if (split) flat else cdf; truncated };
assert(near(mean(infer(shadowing, [4, 0])), 1));
