// Each part, between lines of dashes, must fail on the marked line with a message that holds the marked text.
range(10 ** 14); // error: range: a sequence of 100000000000000 items is too long
---
range(1.5); // error: range: end must be an integer, not the number 1.5
---
range(0, 1, 0); // error: step must not be 0
---
double = (xs) -> double(concat([xs, xs])); // error: too long
double([1]);
---
double = (s) -> double(s + s); // error: too long
double("x");
---
first([]); // error: first: the sequence is empty
---
append(1, [2]); // error: append: xs must be a sequence, not the number 1
---
sum([1, true]); // error: sum: xs[1] must be a number, not the boolean true
---
sum([9223372036854775807, 1]); // error: overflow
---
sum([infinity, -infinity]); // error: undefined
---
dot([1], [1, 2]); // error: one length, not 1 and 2
---
normalize([0, 0]); // error: at least one weight must be positive
---
normalize([1, -1]); // error: weights[1] must be finite and not negative
---
sort([flip, normal]); // error: give a key
---
sqrt(-1); // error: sqrt: undefined for -1
---
floor(1e300); // error: overflows
---
abs(-9223372036854775808); // error: overflow
---
max(); // error: empty
---
assert(1); // error: test must be true or false
---
assert(1 > 2, "the order"); // error: assertion failed: the order
---
error("no", [1]); // error: no [1]
---
trace_update([1], {{ }}); // error: a sequence cannot be changed
---
wide = reduce((t, _) -> {{ a = **t, b = **t }}, {{ 1 }}, range(1000));
addresses_of(wide); // error: too many
---
parse("1 +"); // error: parse: <parse>:1:4: expected an expression
---
unparse({{ "iff" }}); // error: did you mean if?
---
toplevel_lookup("flp"); // error: did you mean flip?
---
advance([]); // error: advance is not defined
---
load_trace("no such file.json"); // error: no such file.json
---
import("no such file.mp"); // error: cannot read
---
propose(() -> import("any.mp")); // error: move the import
---
coin = mem(flip);
coin();
propose(() ~> coin()); // error: move it into the model
---
seat = make_chinese_restaurant_sampler(1);
propose(() ~> seat()); // error: into the model
---
seat = make_chinese_restaurant_sampler(1);
metacircular(() ~> seat()); // error: into the model
---
coin = mem(flip);
metacircular(() ~> coin()); // error: move it into the model
---
make_chinese_restaurant_sampler(0); // error: alpha must be positive
---
rejection_sampling(flip, [0], {{ true }}, 0, 50); // error: the target is impossible
---
rejection_sampling(normal, [0, 0.1], {{ 0 }}, 0); // error: log_bound is 0 but a run scored
---
importance_resampling(flip, [0], {{ true }}, 5); // error: all 5 particles are impossible
---
sample_discrete_random_variate([1, 2], [0]); // error: 2 outputs but 1 log_weights
---
enumerate_executions(() ~> normal(0, 1)); // error: cannot list the values of normal
---
tries = () ~> flip() || tries(); // error: may be endless
enumerate_executions(tries, max_choices = 50);
---
model = () ~> { x = flip() };
single_site_metropolis_hastings_step(model, [], {{ */0/x/flip/ = true }}, [/0/x/]); // error: trace_update(trace, target)
---
model = () ~> { x = flip(); y = flip(if (x) 0.9 else 0.1) };
run = {{ */0/x/flip/ = true, */1/y/flip/ = true, */1/why/flip/ = true }};
single_site_metropolis_hastings_step(model, [], run, [/1/why/flip/]); // error: the nearest choices are at /1/y/flip/
---
model = () ~> { x = flip(); y = flip(if (x) 0.9 else 0.1) };
run = {{ */0/x/flip/ = true, */1/y/flip/ = true }};
single_site_metropolis_hastings_step(model, [], run, [/2/y/flip/]); // error: no run of the program reaches the address /2/y/flip/
---
model = () ~> { x = flip(); y = !x };
single_site_metropolis_hastings_step(model, [], {{ */0/x/flip/ = true }}, [/1/y/]); // error: no value at the constraint address /1/y/
---
model = () ~> { x = flip(); if (x) flip(0.9) else flip(0.1) };
run = {{ */0/x/flip/ = true, */1/then/flip/ = true }};
repeat(50, () ~> single_site_metropolis_hastings_step(model, [], run, [/1/then/flip/, /1/else/flip/])); // error: no value at the constraint address /1/else/flip/
---
rejection_sampling(() ~> { x = flip() }, [], {{ */0/z/ = true }}); // error: reaches the address /0/z/
---
importance_resampling(() ~> { x = flip() }, [], {{ */1/x/ = true }}, 5); // error: reaches the address /1/x/
---
enumerate_executions(() ~> { x = flip() }, [], {{ */0/x/flop/ = true }}); // error: reaches the address /0/x/flop/
---
chinese_restaurant_process(0); // error: chinese_restaurant_process: alpha must be a positive finite number, not 0
---
absorb(chinese_restaurant_process(1), 0); // error: a table of a restaurant is a whole number from 1 up, not 0
---
absorb(beta_flip_process(1, 1), 1); // error: a beta_flip_process cannot have produced 1
---
absorb(dirichlet_categorical_process([1, 1]), 2); // error: cannot have produced 2
---
absorb(3, beta_flip_process(1, 1)); // error: absorb needs a random process
---
produce(flip); // error: produce needs a random process
---
random_process(0, 1, (n, x) -> n); // error: random_process: draw: only a program can be called
---
normal_inverse_wishart_process([0, 0], 1, 1, [[1, 0], [0, 1]]); // error: df must be a finite number above 1
---
normal_inverse_wishart_process([0, 0], 1, 3, [[1, 2], [2, 1]]); // error: scale must be a symmetric positive-definite matrix
---
"añb"[3]; // error: index 3 is out of range: the string has characters 0 to 2
---
"añb"[1:4]; // error: 0 <= start <= end <= 3
---
join(["a", 1]); // error: join: strings[1] must be a string, not the number 1
---
flat(); // error: flat is an improper prior, so it cannot be drawn from
---
trace_choices(() ~> half_flat()); // error: half_flat is an improper prior
---
particle_filter(() ~> flat(), (x) ~> x); // error: a flat prior is improper
---
truncated(normal(0, 1), 0, 1); // error: write truncated(normal, [0, 1], low = 0), with the inputs apart
---
truncated(normal, [0], 0); // error: the inputs of normal are [mean sd], and the sequence has 1 items
---
truncated(normal, [0, -1], 0); // error: sd must be a positive
---
truncated(normal, [0, 1], 2, 1); // error: has no probability from 2 to 1
---
truncated(beta, [1, 1], 2); // error: has no probability
---
truncated(poisson, [1], 1.2, 1.8); // error: has no probability
---
truncated(flat, [], 0); // error: flat cannot be normalised
---
ordered_logistic(0, [1, -1]); // error: the cutpoints must rise
---
cdf(dirichlet, [[1, 1]], 0); // error: must be one of single numbers
---
log_density(normal, [0, 1], array([0, 1])); // error: make a parameter an array of their shape
log_density(normal, [zeros(2), 1], 0.5); // error: the value must be of shape [2]
log_density(dirichlet, [[1, 1, 1]], [0.5, 0.5]); // error: the value must be of shape [3]
log_density(flip, [0.3], 1); // error: the value must be true or false
log_density(poisson, [3], "2"); // error: the value must be a number
log_density(sin, [], 0); // error: must be a program with a density
---
array([[1, 2], [3]]); // error: item 0 has [2] and item 1 has [1]
---
array([]); // error: at least one number
---
array([true]); // error: holds only numbers, not true
---
array(1); // error: needs a sequence, not a number
---
zeros([2, 3]) + zeros(2); // error: the shapes [2, 3] and [2] do not match
---
zeros(2) + [1, 2]; // error: write array(xs) to add them
---
zeros(2) < 1; // error: a comparison does not act on each element
---
zeros(2) * "a"; // error: holds only numbers
---
zeros([2, 0]); // error: must be at least 1
---
zeros([100000, 100000]); // error: too large
---
zeros(1.5); // error: made of integers
---
identity_matrix(-1); // error: must be at least 1
---
log(array([[1, 2], [-3, 4]])); // error: log: element [1][0] is undefined, for -3.0
---
zeros(2) / 0; // error: element [0] is undefined, for 0.0 and 0.0
---
ones(2) % 0; // error: undefined
---
matmul(zeros([2, 3]), zeros([2, 3])); // error: cannot multiply the shapes [2, 3] and [2, 3]
---
dot(zeros(2), zeros(3)); // error: the shapes [2] and [3]
---
reshape(zeros(6), [4, -1]); // error: the shape [6] do not fill the shape [4, -1]
---
sum(zeros(2), 1); // error: axis must be an integer from -1 to 0
---
zeros(2)[[0, 2]]; // error: position 2 is out of range
---
stack([zeros(2), zeros(3)]); // error: one shape, not [2] and [3]
---
concatenate([zeros([1, 2]), zeros([1, 3])]); // error: [1, 2] and [1, 3] may differ only along axis 0
---
concatenate([1, 2]); // error: needs an array, not a number
---
transpose(zeros(2)); // error: needs a matrix, not an array of shape [2]
---
cholesky([[1, 2], [2, 1]]); // error: positive definite
---
cholesky([[2, 1], [0, 2]]); // error: symmetric
---
solve(ones([2, 2]), [1, 2]); // error: singular
---
solve(identity_matrix(2), [1, 2, 3]); // error: the shapes [2, 2] and [3]
---
inverse(zeros([2, 3])); // error: square matrix, not an array of shape [2, 3]
---
normal(zeros(2), ones(3)); // error: normal: the shapes [2] and [3] do not match
---
normal(0, array([1, -1])); // error: not -1, for element [1]
---
multivariate_normal_cholesky([0, 0], [[1, 1], [1, 1]]); // error: factor[0][1] is 1
