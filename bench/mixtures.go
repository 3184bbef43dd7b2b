package main

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
)

// benchMixtures compares the default method's effective draws a second with those of collapsed Gibbs.
func benchMixtures(s *session) error {
	const sweeps, warmup = 50_000, 1000
	t := s.table("The default method on mixtures: effective draws a second",
		"Model", "Points", "Time", "Metaprob, whole process", "Hand-written Go", "Ratio", "Answers agree")
	defer t.end()
	for _, work := range []struct {
		points int
		models []string
	}{{100, []string{"restaurant", "sticks", "components"}}, {1000, []string{"restaurant"}}} {
		rng, ys := rand.New(rand.NewPCG(1, 1)), make([]float64, work.points)
		for i := range ys {
			ys[i] = []float64{-8, 0, 6}[rng.IntN(3)] + rng.NormFloat64()
		}
		data, err := s.write("clusters.json", map[string]any{"ys": ys})
		if err != nil {
			return err
		}
		began := processorTime()
		limit := collapsedGibbs(rng, ys, warmup, sweeps)
		best := limit.ESS / (processorTime() - began).Seconds()
		for _, model := range work.models {
			ours, err := s.query("models/"+model+".mp", "--data", data, "--ask", "return")
			if err != nil {
				return err
			}
			var said struct{ Warnings []string }
			if err := json.Unmarshal(ours.stdout, &said); err != nil || len(said.Warnings) > 0 {
				return fmt.Errorf("%s: %v %w", model, said.Warnings, err)
			}
			v, theirs, mean := ours.Variables["return"], best, limit.Mean
			if model == "components" { // which has another posterior
				theirs, mean = math.NaN(), math.NaN()
			}
			t.row("`"+model+"`", fmt.Sprint(work.points), duration(ours.cpu), figure(v.ESS/ours.cpu), figure(theirs), ratio(v.ESS/ours.cpu, theirs),
				s.agree(model, v.Mean, mean, 5*math.Hypot(v.MCSE, limit.MCSE)))
		}
	}
	return nil
}

// collapsedGibbs summarises the number of clusters in restaurant.mp. Each keeps the mean, precision
// and height of its prediction, so a guest costs one exponential for each.
func collapsedGibbs(rng *rand.Rand, ys []float64, warmup, sweeps int) *tally.Summary {
	type cluster struct{ size, sum, mean, precision, height float64 }
	change := func(c *cluster, guests, y float64) {
		c.size, c.sum = c.size+guests, c.sum+guests*y
		variance := 1 / (c.size + 0.01)
		c.mean, c.precision = c.sum*variance, 1/(1+variance)
		c.height = max(c.size, 1) * math.Sqrt(c.precision) // alpha is 1
	}
	empty := new(cluster)
	change(empty, 0, 0)
	clusters, seats := []*cluster{empty}, make([]*cluster, len(ys))
	var totals []float64
	draws := tally.New(tally.Settings{Kind: tally.Chain, Names: []string{"return"}})
	for sweep := range warmup + sweeps {
		for i, y := range ys {
			if c := seats[i]; c != nil {
				if change(c, -1, y); c.size == 0 {
					clusters = slices.DeleteFunc(clusters, func(other *cluster) bool { return other == c })
				}
			}
			total := 0.0
			totals = totals[:0]
			for _, c := range clusters {
				total += c.height * math.Exp(-0.5*c.precision*(y-c.mean)*(y-c.mean))
				totals = append(totals, total)
			}
			k, _ := slices.BinarySearch(totals, rng.Float64()*total)
			if seats[i] = clusters[k]; k == 0 {
				seats[i] = new(cluster)
				clusters = append(clusters, seats[i])
			}
			change(seats[i], 1, y)
		}
		if sweep >= warmup {
			draws.Column(0).SetInt(int64(len(clusters) - 1))
			draws.Step()
		}
	}
	return tally.Summarize(draws).Variables[0]
}
