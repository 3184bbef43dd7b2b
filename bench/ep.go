package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"
)

// A simulation is a generated data file, and the values that generated it.
type simulation struct {
	csv   string
	truth []float64
}

// benchEP times the two large models of the Fun paper (Borgström and others,
// 2013) on data generated at its sizes, and at others to show the growth.
func benchEP(s *session) error {
	t := s.table("Expectation propagation, whole process on one core",
		"Model", "Records", "Time", "Per record", "Memory", "Correlation with the truth")
	defer t.end()
	for _, c := range []struct {
		model, ask string
		sizes      []int
		simulate   func(rng *rand.Rand, records int) simulation
		least      float64 // a lower correlation is a fault
	}{
		{"trueskill", "skill", []int{15_664, 156_640}, simulateGames, 0.98},
		{"clicks", "listing_weight", []int{30_000, 300_000}, simulateClicks, 0.7},
	} {
		for _, records := range c.sizes {
			data := c.simulate(rand.New(rand.NewPCG(1, 1)), records)
			path, err := s.write(c.model+".csv", data.csv)
			if err != nil {
				return err
			}
			a, err := s.query("../examples/"+c.model+".mp", "--data", path, "--method", "ep", "--ask", c.ask)
			if err != nil {
				return err
			}
			means := make([]float64, len(data.truth))
			for i := range means {
				means[i] = a.Variables[fmt.Sprintf("%s[%d]", c.ask, i)].Mean
			}
			fit := stat.Correlation(means, data.truth, nil)
			if !(fit >= c.least) {
				s.faults = append(s.faults, fmt.Errorf("%s: the estimates have a correlation of only %.2f with the truth", c.model, fit))
			}
			t.row(c.model, strconv.Itoa(records), duration(a.seconds), duration(a.seconds/float64(records)),
				figure(a.megabytes)+" MB", fmt.Sprintf("%.3f", fit))
		}
	}
	t.note("There are 84 players. Clicks have a listing for every 20 records and a phrase for every record, drawn at random.")
	return nil
}

func normals(rng *rand.Rand, n int, mean, sd float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = mean + sd*rng.NormFloat64()
	}
	return values
}

func simulateGames(rng *rand.Rand, games int) simulation {
	const players, margin = 84, 0.5
	skill := normals(rng, players, 10, math.Sqrt(20))
	var csv strings.Builder
	csv.WriteString("first,second,result\n")
	for range games {
		a := rng.IntN(players)
		b := (a + 1 + rng.IntN(players-1)) % players
		result := "draw"
		if lead := skill[a] - skill[b] + math.Sqrt2*rng.NormFloat64(); lead > margin {
			result = "win"
		} else if lead < -margin {
			result = "loss"
		}
		fmt.Fprintf(&csv, "%d,%d,%s\n", a, b, result)
	}
	return simulation{csv.String(), skill}
}

func simulateClicks(rng *rand.Rand, records int) simulation {
	listings, phrases := normals(rng, records/20, 0, math.Sqrt(1.0/3)), normals(rng, records, 0, math.Sqrt(1.0/3))
	var csv strings.Builder
	csv.WriteString("listing,phrase,clicked\n")
	for range records {
		l, p := rng.IntN(len(listings)), rng.IntN(len(phrases))
		fmt.Fprintf(&csv, "%d,%d,%t\n", l, p, listings[l]+phrases[p]+rng.NormFloat64() > 0)
	}
	return simulation{csv.String(), listings}
}
