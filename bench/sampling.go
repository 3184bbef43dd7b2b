package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"strconv"

	"gonum.org/v1/gonum/stat"
)

const million = 1_000_000

// A timing is a peer's time for inference alone, and its posterior mean of the
// model's return value.
type timing struct {
	Seconds, Mean float64
	steps         int
}

func untimed() timing { return timing{Seconds: math.NaN(), Mean: math.NaN(), steps: 1} }

func (t timing) perStep() float64 { return t.Seconds / float64(t.steps) }

func (s *session) webppl(t *table, model, data, method string, steps int) timing {
	result := timing{steps: steps}
	if err := s.peer(&result, "python3", "peers/webppl", model, data, "--method", method, "--samples", strconv.Itoa(steps)); err != nil {
		t.missing("WebPPL", err)
		return untimed()
	}
	return result
}

// sample times one chain, or one set of particles, on a model of models/. It asks
// for every variable, as the command does by default.
func (s *session) sample(model, data, method string, samples int, flags ...string) (answer, error) {
	return s.query(append(flags, "models/"+model+".mp", "--data", "models/"+data+".json",
		"--method", method, "--chains", "1", "--samples", strconv.Itoa(samples))...)
}

// agreeInMean compares our mean with that of a peer that ran the same kind of
// sampler for another number of steps, allowing five standard errors.
func (s *session) agreeInMean(what string, ours answer, steps int, peer timing) string {
	v := ours.Variables["return"]
	return s.agree(what, v.Mean, peer.Mean, 5*v.MCSE*math.Sqrt(1+float64(steps)/float64(peer.steps)))
}

// benchMH times single-site Metropolis-Hastings against WebPPL's two engines.
// A step of theirs costs the same however many are made, so they make fewer.
func benchMH(s *session) error {
	t := s.table("`mh`: time for a step, over a million steps",
		"Model", "Metaprob", "WebPPL", "WebPPL incremental", "Speed-up on the faster", "Hand-written Go", "Answers agree")
	defer t.end()
	var speedUps []float64
	for _, model := range []string{"linear", "logistic", "multivariate", "hmm", "lda", "branching"} {
		ours, err := s.sample(model, model, "mh", million)
		if err != nil {
			return err
		}
		bound, err := limit(model, model, million)
		if err != nil {
			return err
		}
		s.agreeInMean(model+" in Go", ours, million, bound)
		plain := s.webppl(t, model, model, "MCMC", 100_000)
		incremental := s.webppl(t, model, model, "incrementalMH", 100_000)
		faster := min(plain.perStep(), incremental.perStep())
		row := func(name string, ours answer) {
			t.row(name, duration(ours.seconds/million), duration(plain.perStep()), duration(incremental.perStep()),
				ratio(faster, ours.seconds/million), duration(bound.perStep()), s.agreeInMean(name, ours, million, plain))
		}
		if row("`"+model+"`", ours); model != "branching" {
			speedUps = append(speedUps, faster*million/ours.seconds)
			continue
		}
		if ours, err = s.sample(model, model, "mh", million, "--evaluator"); err != nil {
			return err
		}
		row("`"+model+"`, on the evaluator", ours)
	}
	t.note("The geometric mean of the speed-ups, without `branching`, is %s.",
		ratio(stat.GeometricMean(speedUps, nil), 1))
	return nil
}

// benchChains times the samplers on a hidden Markov model of 1,000 steps.
func benchChains(s *session) error {
	const sweeps, particles = 5000, 1000
	t := s.table("`gibbs` and `smc` on `hmm_1000`", "Work", "Metaprob", "Peer", "Peer's time", "Speed-up", "Answers agree")
	defer t.end()

	ours, err := s.sample("hmm", "hmm_1000", "gibbs", sweeps)
	if err != nil {
		return err
	}
	jags := timing{steps: sweeps}
	if err := s.peer(&jags, "Rscript", "peers/peers.R", "jags", "hmm_1000", strconv.Itoa(sweeps)); err != nil {
		t.missing("JAGS", err)
		jags = untimed()
	}
	t.row("`gibbs`, 5,000 sweeps", duration(ours.seconds), "JAGS", duration(jags.Seconds),
		ratio(jags.Seconds, ours.seconds), s.agreeInMean("gibbs", ours, sweeps, jags))

	if ours, err = s.sample("hmm", "hmm_1000", "smc", particles); err != nil {
		return err
	}
	peer := s.webppl(t, "hmm", "hmm_1000", "SMC", particles)
	t.row("`smc`, 1,000 particles", duration(ours.seconds), "WebPPL", duration(peer.Seconds),
		ratio(peer.Seconds, ours.seconds), s.agreeInMean("smc", ours, particles, peer))
	return nil
}

// benchScaling shows how cost grows with the length of a chain of variables,
// with cores and with rows of data.
func benchScaling(s *session) error {
	for _, bench := range []func(*session) error{scaleLength, scaleCores, scaleRows} {
		if err := bench(s); err != nil {
			return err
		}
	}
	return nil
}

// scaleLength times two numbers of steps, whose difference leaves out the time to
// read and unroll the model.
func scaleLength(s *session) error {
	const few, many = 3 * million, 23 * million
	t := s.table("`mh` by length of model", "Model", "Three million steps, whole process", "Each further step", "Hand-written Go")
	defer t.end()
	var whole, further [2]float64
	for i, data := range []string{"hmm_1000", "hmm_10000"} {
		short, err := s.sample("hmm", data, "mh", few)
		if err != nil {
			return err
		}
		long, err := s.sample("hmm", data, "mh", many)
		if err != nil {
			return err
		}
		bound, err := limit("hmm", data, many)
		if err != nil {
			return err
		}
		s.agreeInMean(data+" in Go", long, many, bound)
		whole[i], further[i] = short.seconds, (long.seconds-short.seconds)/(many-few)
		t.row("`"+data+"`", duration(whole[i]), duration(further[i]), duration(bound.perStep()))
	}
	t.row("Ratio", ratio(whole[1], whole[0]), ratio(further[1], further[0]), "")
	return nil
}

func scaleCores(s *session) error {
	t := s.table("Four chains on two cores", "Work", "One core", "Two cores", "Speed-up", "Same answer")
	defer t.end()
	if runtime.NumCPU() < 2 {
		t.note("This machine has one core.")
		return nil
	}
	for _, work := range []struct{ method, model, data, samples string }{
		{"mh", "logistic", "logistic", "2000000"},
		{"gibbs", "hmm", "hmm_1000", "5000"},
	} {
		var runs [2]answer
		for i := range runs {
			var err error
			runs[i], err = s.queryOn(i+1, "models/"+work.model+".mp", "--data", "models/"+work.data+".json", "--ask", "return",
				"--method", work.method, "--chains", "4", "--samples", work.samples)
			if err != nil {
				return err
			}
		}
		what := fmt.Sprintf("`%s` on `%s`", work.method, work.data)
		t.row(what, duration(runs[0].seconds), duration(runs[1].seconds), ratio(runs[0].seconds, runs[1].seconds),
			s.agree(what, runs[0].Variables["return"].Mean, runs[1].Variables["return"].Mean, 0))
	}
	return nil
}

func scaleRows(s *session) error {
	t := s.table("`gibbs` on `linear` by rows of data, 4 × 1,000 sweeps, every variable asked for", "Rows", "Time", "Time for a row", "Peak memory", "Agrees with least squares")
	defer t.end()
	rng := rand.New(rand.NewPCG(1, 1))
	for _, rows := range []int{10_000, 30_000, 100_000} {
		x, y := make([]float64, rows), make([]float64, rows)
		for i := range x {
			x[i] = rng.NormFloat64()
			y[i] = 1.5*x[i] - 1 + 0.7*rng.NormFloat64()
		}
		path, err := s.write("rows.json", map[string]any{"x": x, "y": y})
		if err != nil {
			return err
		}
		ours, err := s.query("models/linear.mp", "--data", path, "--method", "gibbs", "--chains", "4", "--samples", "1000")
		if err != nil {
			return err
		}
		_, slope := stat.LinearRegression(x, y, nil, false)
		v := ours.Variables["slope"]
		t.row(strconv.Itoa(rows), duration(ours.seconds), duration(ours.seconds/float64(rows)), figure(ours.megabytes)+" MB",
			s.agree(fmt.Sprint(rows, " rows"), v.Mean, slope, 0.25*v.SD))
	}
	return nil
}
