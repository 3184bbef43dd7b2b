package tally_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
)

func TestLeaveOutAgreesWithR(t *testing.T) {
	proptest.OnlyThorough(t, "it runs R")
	if exec.CommandContext(t.Context(), "Rscript", "-e", `find.package("loo")`).Run() != nil {
		t.Skip("R's loo is not installed")
	}
	const chains, length = 4, 500
	rng, script := rand.New(rand.NewPCG(1, 2)), "options(warn = -1)\n"
	var ours []tally.LeftOut
	// Correlated draws of a mean, and observations from central to so far out that the weights are useless.
	for _, c := range []struct{ y, sd, correlation float64 }{{0, 4, 0}, {3, 2, 0.8}, {1, 1.2, 0.3}, {4, 1, -0.3}, {40, 1, 0.95}} {
		logLikelihoods, mean := make([]float64, chains*length), 0.0
		for i := range logLikelihoods {
			mean = c.correlation*mean + math.Sqrt(1-c.correlation*c.correlation)*rng.NormFloat64()
			logLikelihoods[i] = -(c.y - mean) * (c.y - mean) / (2 * c.sd * c.sd)
		}
		out := tally.LeaveOut(logLikelihoods, chains)
		ours = append(ours, out)
		script += fmt.Sprintf(`x <- array(c(%s), c(%d, %d, 1))
			cat(format(c(loo::loo(x, r_eff = %v)$pointwise[1, c("elpd_loo", "p_loo", "influence_pareto_k", "mcse_elpd_loo")], loo::relative_eff(exp(x - max(x)))), digits = 15), "\n")
			`, strings.ReplaceAll(strings.Trim(fmt.Sprint(logLikelihoods), "[]"), " ", ",\n"), length, chains, out.Efficiency)
	}
	r := exec.CommandContext(t.Context(), "Rscript", "-")
	r.Stdin = strings.NewReader(script)
	output, err := r.Output()
	require.NoError(t, err)
	theirs := strings.NewReader(strings.ReplaceAll(string(output), "NA", "NaN"))
	for _, out := range ours {
		var elpd, p, k, mcse, efficiency float64
		_, err := fmt.Fscan(theirs, &elpd, &p, &k, &mcse, &efficiency)
		require.NoError(t, err)
		assert.InDelta(t, elpd, out.LogDensity, 1e-8)
		assert.InDelta(t, p, out.Fitted-out.LogDensity, 1e-8)
		assert.InDelta(t, k, out.ParetoK, 1e-8)
		assert.InEpsilon(t, efficiency, out.Efficiency, 0.05)
		if k < 0.7 {
			assert.InEpsilon(t, mcse, out.Error, 0.05)
		}
	}
}

func TestTiedWeightsAreTrustedOnlyIfEven(t *testing.T) {
	logLikelihoods := make([]float64, 1000)
	assert.Equal(t, 0.0, math.Round(tally.LeaveOut(logLikelihoods, 1).LogDensity*1e12))
	assert.True(t, math.IsNaN(tally.LeaveOut(logLikelihoods, 1).ParetoK))
	logLikelihoods[7] = -20
	assert.True(t, math.IsInf(tally.LeaveOut(logLikelihoods, 1).ParetoK, 1))
}
