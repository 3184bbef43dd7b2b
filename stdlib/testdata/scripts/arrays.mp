near = (a, b) -> max(abs(array(a) - b)) < 1e-12;
v = array([1, 2, 3]);
m = array([[1, 2, 3], [4, 5, 6]]);

// An array reads as a sequence, and its rows and slices are arrays.
assert(v == [1, 2, 3] && m[1][2] == 6 && length(m) == 2 && shape(m) == [2, 3] && shape(1) == []);
assert(string(m) == "array([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])" && string([v[0:1]]) == "[array([1.0])]");
assert(map(is_array, [m[0], m[1:2], rest(v), v[0:0], reverse(v), map((x) -> x, v), concat([[], v]), append(v, 1)[0:3]])
  == [true, true, true, false, false, false, false, false]);
assert(!is_array(concat([zeros(40), ones(40)])[0:40]), "no part of an ordinary sequence is an array");
assert(map(sum, m) == [6, 15] && contains(v, 2) && [1, 2] + [3] == [1, 2, 3]);

// Arithmetic acts on each element.
assert(v + v == [2, 4, 6] && 1 - v == [0, -1, -2] && -v / 2 == [-0.5, -1, -1.5] && v ** 2 % 4 == [1, 0, 1]);
assert(m - v == [[0, 0, 0], [3, 3, 3]] && m * [[1], [0]] == [[1, 2, 3], [0, 0, 0]]);
assert(max(v, 2) == [2, 2, 3] && min(m) == 1 && floor(v / 2) == [0, 1, 1] && near(log(exp(m)), m));
assert(reduce(add, 0, m) == [5, 7, 9]);

assert(sum(m) == 21 && sum(m, 0) == [5, 7, 9] && sum([[1, 2], [3, 4]], -1) == [3, 7] && mean(m, 1) == [2, 5] && dot(v, [1, 0, 1]) == 4);
assert(near(softmax(log(m)), m / [[6], [15]]) && near(exp(log_softmax(log(m), 0)), m / [5, 7, 9]));
assert(softmax([1000, 1000, -infinity]) == [0.5, 0.5, 0] && logsumexp(log(zeros(2))) == -infinity && near(logsumexp(log(m), 1), log(array([6, 15]))));

assert(transpose(m) == [[1, 4], [2, 5], [3, 6]] && reshape(m, [-1, 2]) == [[1, 2], [3, 4], [5, 6]] && reshape(m, 6)[4] == 5);
assert(v[[2, 0, 2]] == [3, 1, 3] && take(m, 1, 1) == [2, 5] && take(m, range(1, 3), 1) == [[2, 3], [5, 6]]);
assert(stack([v, v], 1) == [[1, 1], [2, 2], [3, 3]] && concatenate([m, [[0], [7]]], 1) == [[1, 2, 3, 0], [4, 5, 6, 7]]);
assert(matmul(m, v) == [14, 32] && matmul([1, 1], m) == [5, 7, 9] && matmul(m, transpose(m)) == [[14, 32], [32, 77]]);
assert(outer([1, 2], v) == [[1, 2, 3], [2, 4, 6]] && diagonal(diagonal_matrix(v)) == v && identity_matrix(2) == [[1, 0], [0, 1]]);

k = [[4, 2], [2, 10]];
assert(cholesky(k) == [[2, 0], [1, 3]] && solve_triangular([[2, 9], [1, 3]], [2, 7]) == [1, 2]);
assert(near(solve(k, [8, 22]), [1, 2]) && near(inverse(k) * 36, [[10, -2], [-2, 4]]));
assert(determinant([[0, 1], [2, 0]]) == -2 && determinant(ones([2, 2])) == 0 && near([log_determinant(k)], log(36)));
assert(near([log_determinant(identity_matrix(400) * 1e9) / 400], log(1e9)));

// A distribution draws once for each element, as one choice.
score = (program, value) -> propose(() ~> observe(program(), value))[1];
assert(shape(normal(m, v)) == [2, 3] && poisson(zeros(2)) == [0, 0] && is_array(multivariate_normal(zeros(2), k)));
assert(!is_array(multivariate_normal([0, 0], k)));
assert(near([score(() ~> normal(v, 2), [1, 2, 5])], -0.5 - 3 * log(2 * sqrt(2 * pi))));
assert(score(() ~> normal(v, 2), [1, 2]) == -infinity);
assert(near([score(() ~> bernoulli(sigmoid(100 * v)), [0, 1, 0]) / 400], -1), "log odds are not rounded away");
assert(near([score(() ~> multivariate_normal_cholesky([1, 0], cholesky(k)), [2, 3])], score(() ~> multivariate_normal([1, 0], k), [2, 3])));
choices = {{ }};
trace_choices(() ~> normal(m, 1), [], {{ }}, choices);
assert(length(addresses_of(choices)) == 1);
