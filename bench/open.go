package main

import (
	"fmt"
	"os"
	"path/filepath"

	"gonum.org/v1/gonum/stat"
)

// An openProgram is a model that does not unroll, with its data, as session.sample takes them.
type openProgram struct{ model, data string }

// openPrograms lists those whose data are at hand, and notes the others under the table.
func (s *session) openPrograms(t *table) []openProgram {
	programs := []openProgram{
		{"restaurant", "clusters_100"}, {"sticks", "clusters_100"}, {"components", "clusters_100"},
		{"induction", "induction_100"}, {"infinite_hmm", "infinite_hmm_200"},
	}
	counts := filepath.Join(s.data, "../trials/open/coal/data")
	models, err := filepath.Abs("bench/models")
	if err == nil {
		_, err = os.Stat(counts + ".json")
	}
	if err == nil {
		counts, err = filepath.Rel(models, counts)
	}
	if err != nil {
		t.missing("The coal data", err)
		return programs
	}
	return append(programs, openProgram{"coal", counts})
}

// benchOpen times single-site Metropolis-Hastings on programs that do not unroll. Neither side's
// chain has settled in so few steps, so the tests check the answers, and this table does not.
func benchOpen(s *session) error {
	const steps, peerSteps = 50_000, 2000
	t := s.table("`mh` on programs that do not unroll: time for a step",
		"Model", "Metaprob", "WebPPL", "WebPPL incremental", "Speed-up on the faster")
	defer t.end()
	var speedUps []float64
	for _, p := range s.openPrograms(t) {
		ours, err := s.sample(p.model, p.data, "mh", steps, "--ask", "return", "--warmup", "0")
		if err != nil {
			return err
		}
		plain := s.webppl(t, p.model, p.data, "MCMC", peerSteps)
		incremental := s.webppl(t, p.model, p.data, "incrementalMH", peerSteps)
		faster, step := min(plain.perStep(), incremental.perStep()), ours.seconds/steps
		speedUps = append(speedUps, faster/step)
		t.row(fmt.Sprintf("`%s`", p.model), duration(step), duration(plain.perStep()), duration(incremental.perStep()), ratio(faster, step))
	}
	t.note("The geometric mean of the speed-ups is %s.", ratio(stat.GeometricMean(speedUps, nil), 1))
	return nil
}
