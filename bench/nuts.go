package main

import (
	"math"
	"os"
	"path/filepath"

	"gonum.org/v1/gonum/stat"
)

// benchNUTS compares the least effective draws a second with Stan's, over four
// chains of 1,000 warm-up and 5,000 kept draws.
func benchNUTS(s *session) error {
	t := s.table("`nuts`: least effective draws a second, 4 × (1,000 + 5,000) draws",
		"Model", "Metaprob, whole process", "Stan, sampling alone", "Ratio", "Answers agree")
	defer t.end()
	var ratios []float64
	for _, work := range []struct {
		model, data, scale string
		others             []string
	}{
		{"eight_schools", "eight_schools", "tau", []string{"mu", "theta"}},
		{"kid_scores", "kidiq", "sigma", []string{"beta"}},
		{"autoregression", "arK", "sigma", []string{"alpha", "beta"}},
	} {
		data := filepath.Join(s.data, "posteriors", work.data+".json")
		if _, err := os.Stat(data); err != nil {
			t.missing(work.model, err)
			continue
		}
		args := []string{"models/" + work.model + ".mp", "--data", data, "--ask", work.scale,
			"--method", "nuts", "--chains", "4", "--warmup", "1000", "--samples", "5000"}
		for _, name := range work.others {
			args = append(args, "--ask", name)
		}
		ours, err := s.query(args...)
		if err != nil {
			return err
		}
		least := math.Inf(1)
		for _, v := range ours.Variables {
			least = min(least, v.ESS)
		}
		stan := struct {
			Seconds  float64
			LeastESS float64 `json:"least_ess"`
			Means    map[string]float64
		}{math.NaN(), math.NaN(), map[string]float64{work.scale: math.NaN()}}
		if err := s.peer(&stan, "Rscript", "peers/peers.R", "stan", work.model, data); err != nil {
			t.missing("Stan", err)
		}
		rate, theirs, v := least/ours.seconds, stan.LeastESS/stan.Seconds, ours.Variables[work.scale]
		t.row("`"+work.model+"`", figure(rate), figure(theirs), ratio(rate, theirs),
			s.agree(work.model, v.Mean, stan.Means[work.scale], 0.06*v.SD))
		ratios = append(ratios, rate/theirs)
	}
	if len(ratios) > 0 {
		t.note("The geometric mean of the ratios is %s.", ratio(stat.GeometricMean(ratios, nil), 1))
	}
	return nil
}
