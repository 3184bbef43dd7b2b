package proptest

import (
	"fmt"
	"strings"

	"pgregory.net/rapid"

	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
)

// ArrayOperands defines, in a model, the number s, the vector v of 3, the 2×3 matrix m, and the
// positive-definite 3×3 matrix k.
const ArrayOperands = `s = normal(0, 1); v = normal(zeros(3), 1); m = normal(zeros([2, 3]), 1);
	k = matmul(transpose(m), m) + identity_matrix(3);
`

// ArrayOperations lists smooth expressions on ArrayOperands that use every operation on arrays.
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

// ArrayProgram generates the body of a model that computes with arrays, and observes one.
func ArrayProgram(t *rapid.T) string {
	// Each form makes a number (S), a vector of 3 (V), a 2×3 matrix (M) or a positive-definite one (K).
	forms := map[byte][]string{
		'S': {"s", "0.5", "sum(M)", "dot(V, V)", "V[1]", "logsumexp(V)", "max(M)", "mean(V)", "log_determinant(K)", "tanh(S)", "last(V)"},
		'V': {"v", "array([1, 2, 3])", "(V + V)", "(S * V)", "M[1]", "sum(M, 0)", "softmax(V)", "matmul(K, V)", "solve(K, V)", "array([S, 1, S])",
			"V[[2, 2, 0]]", "diagonal(K)", "normal(V, 1)", "(if (flip()) V else V)", "M[uniform_discrete(0, 2)]", "concatenate([V[1:3], [S]])",
			"multivariate_normal(V, K)", "array(map((x) -> x + 1, V))", "solve_triangular(cholesky(K), V)", "poisson(sigmoid(V))"},
		'M': {"m", "ones([2, 3])", "(M - V)", "(M * M)", "tanh(M)", "max(M, S)", "stack([V, V])", "matmul(M, K)", "K[0:2]", "log_softmax(M, 0)",
			"reshape(transpose(M), [2, 3])", "laplace(M, 2)", "(if (s > 0) M else M)", "sqrt(M + 2)"},
		'K': {"k", "identity_matrix(3)", "(K + K)", "diagonal_matrix(1 + sigmoid(V))", "inverse(K)", "(K * (1 + sigmoid(S)))"},
	}
	var expand func(form string, depth int) string
	expand = func(form string, depth int) string {
		var text strings.Builder
		for i := range len(form) {
			choices := forms[form[i]]
			if choices == nil {
				text.WriteByte(form[i])
				continue
			} else if depth == 0 {
				choices = choices[:2]
			}
			text.WriteString(expand(rapid.SampledFrom(choices).Draw(t, "form"), depth-1))
		}
		return text.String()
	}
	return fmt.Sprintf("%s observe(normal(%s, 3), [1, 0, -1]); %s", ArrayOperands, expand("V", 3), expand("[S, V, M]", 3))
}
