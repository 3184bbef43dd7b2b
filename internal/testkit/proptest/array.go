package proptest

import (
	"fmt"
	"strings"

	"pgregory.net/rapid"
)

// ArrayOperands defines, in a model, the number s, the vector v of 3, the 2×3 matrix m, and the
// positive-definite 3×3 matrix k.
const ArrayOperands = `s = normal(0, 1); v = normal(zeros(3), 1); m = normal(zeros([2, 3]), 1);
	k = matmul(transpose(m), m) + identity_matrix(3);
`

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
