package testmodel

import "github.com/metaprobgo/metaprob-go/internal/lang/operation"

// ArrayOperations lists smooth expressions on proptest.ArrayOperands that use every operation on arrays.
func ArrayOperations() []string {
	expressions := []string{
		"m + v", "s - m", "m * take(m, [1], 1)", "v / (2 + sin(m))", "exp(v) ** m", "m ** 2", "m ** 3", "2 ** v", "-m", "abs(m)", "m * [1, 2, s]",
		"max(m, v)", "min(0, m)", "atan2(m, v)", "reshape(m, [2, 1, 3]) * reshape(v, [3, 1])",
		"sum(m)", "sum(m, 0)", "sum(m, -1)", "mean(m)", "mean(m, 0)", "logsumexp(m)", "logsumexp(m, 0)", "logsumexp(m, 1)", "max(m)", "min(v)",
		"sum(stack([m, m * m, k[0:2]]), 1)", "sum([[s, 1], [2, s * s]], 0)",
		"softmax(m)", "softmax(m, 0)", "log_softmax(m)", "log_softmax(stack([m, m * s]), 1)", "softmax([s, 1, 2])",
		"dot(v, m[1])", "dot([1, s, 3], v)", "matmul(m, v)", "matmul(v, k)", "matmul(m, k)", "matmul(v, v)", "matmul(stack([m, m + s]), k)", "outer(v, m[0])",
		"matmul([[1, 2, 3], [4, 5, 6], [7, 8, 10], [0, 1, 0]], v)", "matmul(m, [[1, 2], [3, 4], [5, 6]])", "matmul(concatenate([k, m]), concatenate([k, k, k], 1))",
		"transpose(m)", "reshape(m, [-1, 2])", "m[1]", "m[1][2]", "k[1:3]", "v[[2, 0, 2]]", "k[[[0, 1], [1, 1]]]", "take(m, 2, 1)", "take(m, [2, 2, 0], -1)",
		"stack([v, m[0]])", "stack([v, m[0]], 1)", "stack([s, 2])", "array([v, [1, s, 2]])", "concatenate([v, [s], m[1]])", "concatenate([m, m * m], 1)",
		"log_density(normal, [v, exp(s)], m[0])", "log_density(gamma, [exp(m), 2], exp(v - m))",
		"diagonal(k)", "diagonal_matrix(v)", "cholesky(k)", "solve(k, v)", "solve(k + outer(v, m[0]) / 9, transpose(m))", "solve([[0, 2], [1, 1]], m)",
		"solve_triangular(k, v)", "solve_triangular(cholesky(k), transpose(m))", "inverse(k)", "determinant(k[[1, 0, 2]])", "log_determinant(k[[1, 0, 2]])",
	}
	for _, o := range operation.All() {
		if o.Doc != "" {
			expressions = append(expressions, o.Name+"(0.1 + 0.8 * sigmoid(m))")
		}
	}
	return expressions
}
