package stdlib_test

import (
	"fmt"
	"io"
	"math"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/trace"
)

// inR writes the families that R lacks in terms of those that it has.
const inR = `
both <- function(name, x, ...) c(get(paste0("d", name))(x, ..., log = TRUE),
  get(paste0("p", name))(x, ..., log.p = TRUE), get(paste0("p", name))(x, ..., log.p = TRUE, lower.tail = FALSE))
lse <- function(v) if (length(v)) max(v) + log(sum(exp(v - max(v)))) else -Inf
listed <- function(x, k, v) { v <- v - lse(v); c(v[k == x], lse(v[k <= x]), lse(v[k > x])) }
half_t <- function(x, df, s) c(log(2 / s) + dt(x / s, df, log = TRUE), both("f", (x / s)^2, 1, df)[2:3])
beta_binomial <- function(x, n, a, b) listed(x, 0:n, lchoose(n, 0:n) + lbeta(a + 0:n, b + n:0))
ordered <- function(x, at, cuts) listed(x, 0:length(cuts), log(diff(plogis(c(-Inf, cuts, Inf), at))))
above <- function(name, x, low, ...) { v <- both(name, x, ...) - both(name, low, ...)[3]; c(v[1], log(-expm1(v[3])), v[3]) }
below <- function(name, x, high, ...) { v <- both(name, x, ...) - both(name, high, ...)[2]; c(v[1], v[2], log(-expm1(v[2]))) }
`

func TestDensitiesAndTailsAgreeWithR(t *testing.T) {
	proptest.OnlyThorough(t, "it runs R")
	if _, err := exec.LookPath("Rscript"); err != nil {
		t.Skip("R is not installed")
	}
	cases := []struct {
		ours, theirs string
		at           []float64
	}{
		{"normal, [1, 2]", `both("norm", x, 1, 2)`, []float64{-2000, -74, -72, 0, 9, 60, 1e6}},
		{"lognormal, [1, 0.5]", `both("lnorm", x, 1, 0.5)`, []float64{1e-20, 2, 1e12}},
		{"half_normal, [2]", `c(log(2) + dnorm(x, 0, 2, log = TRUE), both("chisq", x^2 / 4, 1)[2:3])`, []float64{1e-9, 1, 100}},
		{"student_t, [3, 0, 1]", `both("t", x, 3)`, []float64{-1e9, -2, 0.1, 500, 1e40}},
		{"cauchy, [1, 2]", `both("cauchy", x, 1, 2)`, []float64{-1e12, 0, 1e9}},
		{"half_student_t, [4, 2]", `half_t(x, 4, 2)`, []float64{1e-8, 1, 7, 1e8}},
		{"gamma, [2.5, 3]", `both("gamma", x, 2.5, 3)`, []float64{1e-40, 1, 8, 2000}},
		{"gamma, [0.2, 1]", `both("gamma", x, 0.2, 1)`, []float64{1e-60, 0.1, 900}},
		{"gamma, [1e6, 1]", `both("gamma", x, 1e6)`, []float64{9.6e5, 1.001e6, 1.04e6}},
		{"inverse_gamma, [3, 2]", `both("gamma", 1 / x, 3, 2)[c(1, 3, 2)] - c(2 * log(x), 0, 0)`, []float64{1e-3, 1, 1e90}},
		{"chi_squared, [7]", `both("chisq", x, 7)`, []float64{1e-3, 5, 3000}},
		{"exponential, [2]", `both("exp", x, 2)`, []float64{1e-30, 1, 1e4}},
		{"weibull, [1.5, 2]", `both("weibull", x, 1.5, 2)`, []float64{1e-30, 1, 3, 1e3}},
		{"beta, [2, 30]", `both("beta", x, 2, 30)`, []float64{1e-12, 0.1, 0.6, 0.9999}},
		{"beta, [0.01, 0.5]", `both("beta", x, 0.01, 0.5)`, []float64{1e-200, 1 - 1e-13}},
		{"uniform, [-1, 3]", `both("unif", x, -1, 3)`, []float64{-2, 0, 3, 4}},
		{"binomial, [400, 0.3]", `both("binom", x, 400, 0.3)`, []float64{0, 30, 120, 350, 400}},
		{"poisson, [50]", `both("pois", x, 50)`, []float64{0, 50, 100, 2000}},
		{"geometric, [0.2]", `both("geom", x, 0.2)`, []float64{0, 5, 5000}},
		{"negative_binomial, [2.5, 0.4]", `both("nbinom", x, 2.5, 0.4)`, []float64{0, 4, 900}},
		{"beta_binomial, [60, 0.5, 40]", `beta_binomial(x, 60, 0.5, 40)`, []float64{0, 3, 59}},
		{"beta_binomial, [50000, 3, 2]", `beta_binomial(x, 50000, 3, 2)`, []float64{20, 25000, 49000}},
		{"beta_binomial, [50000, 4e4, 4e4]", `beta_binomial(x, 50000, 4e4, 4e4)`, []float64{24800, 25100}},
		{"ordered_logistic, [0.3, [-1, 0.5, 2]]", `ordered(x, 0.3, c(-1, 0.5, 2))`, []float64{0, 1, 2, 3}},
		{"truncated, [normal, [0, 1], 300]", `above("norm", x, 300, 0, 1)`, []float64{300.001, 301}},
		{"truncated, [normal, [2, 3], -infinity, -90]", `below("norm", x, -90, 2, 3)`, []float64{-90.1, -95}},
		{"truncated, [gamma, [3, 2], 700]", `above("gamma", x, 700, 3, 2)`, []float64{700.1, 800}},
		{"truncated, [student_t, [4, 0, 1], 1e6]", `above("t", x, 1e6, 4)`, []float64{2e6}},
		{"truncated, [poisson, [2], 1]", `above("pois", x, 0, 2)`, []float64{1, 4}},
		{"truncated, [poisson, [2], 200, 205]", `listed(x, 200:205, dpois(200:205, 2, log = TRUE))`, []float64{200, 203}},
	}
	script := inR
	for _, c := range cases {
		for _, x := range c.at {
			script += fmt.Sprintf("x <- %v; cat(format(%s, digits = 17), \"\\n\")\n", x, c.theirs)
		}
	}
	r := exec.CommandContext(t.Context(), "Rscript", "-")
	r.Stdin = strings.NewReader(script)
	output, err := r.Output()
	require.NoError(t, err)
	theirs, env := strings.Fields(string(output)), newScope(t, io.Discard)
	for _, c := range cases {
		for _, x := range c.at {
			for _, name := range []string{"log_density", "log_cdf", "log_survival"} {
				call := fmt.Sprintf("%s(%s, %v)", name, c.ours, x)
				want, err := strconv.ParseFloat(theirs[0], 64)
				require.NoError(t, err)
				got, _ := trace.Number(eval(t, env, call))
				if theirs = theirs[1:]; got != want {
					assert.InDelta(t, want, got, 1e-9*(1+math.Abs(want)), call)
					assert.False(t, math.IsInf(want, 0), call)
				}
			}
		}
	}
}
