package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"

	"gonum.org/v1/gonum/stat"
)

// A posterior is a model that is written in both languages, with its data and the names to ask for.
// The answers are compared on the first, which is one number.
type posterior struct {
	model, data string
	names       []string
}

// benchNUTS has small posteriors and long chains, where the cost of a draw is what counts.
func benchNUTS(s *session) error {
	data := func(name string) string { return filepath.Join(s.data, "posteriors", name+".json") }
	_, err := s.againstStan("`nuts`", 5000, []posterior{
		{"eight_schools", data("eight_schools"), []string{"tau", "mu", "theta"}},
		{"kid_scores", data("kidiq"), []string{"sigma", "beta"}},
		{"autoregression", data("arK"), []string{"sigma", "alpha", "beta"}},
	})
	return err
}

// benchStats has posteriors that no summary of the data makes cheap, and chains of the usual length.
func benchStats(s *session) error {
	named := func(model, names string) posterior {
		return posterior{model, filepath.Join(s.data, "..", "trials", "stats", model, "data.json"), strings.Fields(names)}
	}
	ratios, err := s.againstStan("`nuts` on larger posteriors", 1000, []posterior{
		named("wells", "a b"),
		named("radon", "tau mu sigma b a"),
		named("irt_2pl", "sigma_theta sigma_a sigma_b mu_b theta a b"),
		named("garch11", "alpha1 mu alpha0 beta1"),
		named("gauss_mix", "theta mu sigma"),
		named("gp_pois_regr", "rho alpha f"),
	})
	s.leads = append(s.leads, ratios...)
	return err
}

// againstStan compares the least effective draws a second of processor time, over four chains of
// 1,000 warm-up and so many kept draws. It returns the ratios.
func (s *session) againstStan(title string, kept int, posteriors []posterior) (ratios []float64, _ error) {
	t := s.table(fmt.Sprintf("%s: least effective draws a second, 4 × (1,000 + %d,000) draws", title, kept/1000),
		"Model", "Metaprob, whole process", "Stan, sampling alone", "Ratio", "Answers agree")
	defer t.end()
	for _, p := range posteriors {
		if _, err := os.Stat(p.data); err != nil {
			t.missing(p.model, err)
			continue
		}
		args := []string{"models/" + p.model + ".mp", "--data", p.data, "--method", "nuts", "--chains", "4", "--warmup", "1000", "--samples", fmt.Sprint(kept)}
		for _, name := range p.names {
			args = append(args, "--ask", name)
		}
		ours, err := s.query(args...)
		if err != nil {
			return nil, err
		}
		stan := struct {
			Seconds, Mean, MCSE float64
			LeastESS            float64 `json:"least_ess"`
		}{math.NaN(), math.NaN(), math.NaN(), math.NaN()}
		if err := s.peer(&stan, "Rscript", append([]string{"peers/peers.R", "stan", p.model, p.data, fmt.Sprint(kept)}, p.names...)...); err != nil {
			t.missing("Stan", err)
		}
		rate, theirs, v := ours.leastESS()/ours.cpu, stan.LeastESS/stan.Seconds, ours.Variables[p.names[0]]
		t.row("`"+p.model+"`", figure(rate), figure(theirs), ratio(rate, theirs),
			s.agree(p.model, v.Mean, stan.Mean, 4*math.Hypot(v.MCSE, stan.MCSE)))
		ratios = append(ratios, rate/theirs)
	}
	if len(ratios) > 0 {
		t.note("The geometric mean of the ratios is %s.", ratio(stat.GeometricMean(ratios, nil), 1))
	}
	return ratios, nil
}
