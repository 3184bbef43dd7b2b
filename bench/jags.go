package main

import (
	"math"
	"os"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// benchJAGS compares the least effective draws a second with JAGS's, on three of the BUGS examples.
// The runs are short, so both sides count processor time.
func benchJAGS(s *session) error {
	const warmup, draws = "1000", "20000"
	t := s.table("`gibbs`: least effective draws a second, 4 × (1,000 + 20,000) draws",
		"Model", "Metaprob, whole process", "JAGS, sampling alone", "Its `glm` module", "Ratio", "Answers agree")
	defer t.end()
	for _, work := range []struct {
		model string
		names []string // the answers are compared on the first
	}{
		{"rats", []string{"sd_b", "sd_a", "sd_y", "mu_a", "mu_b"}},
		{"dyes", []string{"sd_within", "sd_between", "theta"}},
		{"seeds", []string{"sigma", "a"}},
	} {
		folder := filepath.Join(s.data, "..", "trials", "stats", work.model)
		if _, err := os.Stat(folder); err != nil {
			t.missing(work.model, err)
			continue
		}
		args := []string{filepath.Join(folder, "model.mp"), "--data", filepath.Join(folder, "data.json"),
			"--method", "gibbs", "--chains", "4", "--warmup", warmup, "--samples", draws}
		for _, name := range work.names {
			args = append(args, "--ask", name)
		}
		ours, err := s.query(args...)
		if err != nil {
			return err
		}
		jags := struct {
			Seconds  float64
			LeastESS float64 `json:"least_ess"`
			Means    map[string]float64
			GLM      bool
		}{math.NaN(), math.NaN(), map[string]float64{work.names[0]: math.NaN()}, false}
		if err := s.peer(&jags, "Rscript", append([]string{"peers/jags.R", folder, warmup, draws}, work.names...)...); err != nil {
			t.missing("JAGS", err)
		}
		rate, theirs, v := ours.leastESS()/ours.cpu, jags.LeastESS/jags.Seconds, ours.Variables[work.names[0]]
		t.row("`"+work.model+"`", figure(rate), figure(theirs), map[bool]string{true: "on", false: "off"}[jags.GLM], ratio(rate, theirs),
			s.agree(work.model, v.Mean, jags.Means[work.names[0]], 4*v.SD*math.Sqrt(1/v.ESS+1/jags.LeastESS)))
		s.leads = append(s.leads, rate/theirs)
	}
	if len(s.leads) > 0 {
		t.note("Over the %d models of the groups `stats` and `jags` in this run, the ratios go from %s to %s, and their geometric mean is %s.",
			len(s.leads), ratio(slices.Min(s.leads), 1), ratio(slices.Max(s.leads), 1), ratio(stat.GeometricMean(s.leads, nil), 1))
	}
	return nil
}
