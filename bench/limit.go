package main

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"time"
)

// This file holds single-site Metropolis-Hastings written out for one model at
// a time, with no tracing, recording or diagnostics: the limit that a general
// engine can approach.

type series struct{ X, Y []float64 }

// limit times the Go sampler for a model, if there is one, and gives its mean.
func limit(model, data string, steps int) (timing, error) {
	sample := map[string]func(*rand.Rand, series, int) float64{"linear": sampleLinear, "hmm": sampleHMM}[model]
	if sample == nil {
		return untimed(), nil
	}
	text, err := os.ReadFile(fmt.Sprintf("bench/models/%s.json", data))
	if err != nil {
		return timing{}, err
	}
	var d series
	if err := json.Unmarshal(text, &d); err != nil {
		return timing{}, err
	}
	start := time.Now()
	mean := sample(rand.New(rand.NewPCG(1, 1)), d, steps)
	return timing{Seconds: time.Since(start).Seconds(), Mean: mean, steps: steps}, nil
}

// sampleLinear estimates the slope of models/linear.mp. It keeps sums of
// products, so a step does not depend on the number of rows.
func sampleLinear(rng *rand.Rand, d series, steps int) float64 {
	n := float64(len(d.X))
	var sx, sy, sxx, sxy, syy float64
	for i, x := range d.X {
		y := d.Y[i]
		sx, sy, sxx, sxy, syy = sx+x, sy+y, sxx+x*x, sxy+x*y, syy+y*y
	}
	type point struct{ slope, intercept, sigma, logSigma float64 }
	likelihood := func(p point) float64 {
		a, b := p.slope, p.intercept
		squares := syy + a*a*sxx + n*b*b + 2*(a*b*sx-a*sxy-b*sy)
		return -squares/(2*p.sigma*p.sigma) - n*p.logSigma
	}
	at := point{sigma: 1}
	score, total := likelihood(at), 0.0
	for range steps {
		next := at
		switch rng.IntN(3) {
		case 0:
			next.slope = 2 * rng.NormFloat64()
		case 1:
			next.intercept = 2 * rng.NormFloat64()
		default:
			next.sigma = rng.ExpFloat64()
			next.logSigma = math.Log(next.sigma)
		}
		if s := likelihood(next); s >= score || score-s < rng.ExpFloat64() {
			at, score = next, s
		}
		total += at.slope
	}
	return total / float64(steps)
}

// sampleHMM estimates the last state of models/hmm.mp.
func sampleHMM(rng *rand.Rand, d series, steps int) float64 {
	moves := [3][3]float64{{0.1, 0.5, 0.4}, {0.2, 0.2, 0.6}, {0.15, 0.15, 0.7}}
	n := len(d.Y)
	emit := make([][3]float64, n+1)
	for t, y := range d.Y {
		for k, level := range [3]float64{-1, 1, 0} {
			emit[t+1][k] = math.Exp(-(y - level) * (y - level) / 2)
		}
	}
	state := make([]uint8, n+1) // state[0] is the fixed start
	total := 0
	for range steps {
		t := 1 + rng.IntN(n)
		row, u := &moves[state[t-1]], rng.Float64()
		var next uint8
		if u >= row[0] {
			next++
		}
		if u >= row[0]+row[1] {
			next++
		}
		odds := emit[t][next] / emit[t][state[t]]
		if t < n {
			odds *= moves[next][state[t+1]] / moves[state[t]][state[t+1]]
		}
		if rng.Float64() < odds {
			state[t] = next
		}
		total += int(state[n])
	}
	return float64(total) / float64(steps)
}
