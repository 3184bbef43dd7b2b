package main

import (
	"context"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

// A cost is that of one query in this process.
type cost struct{ seconds, bytes, logEvidence, mean float64 }

// costOf asks each question in turn, for a second or so.
func costOf(ctx context.Context, ask func(context.Context, metaprob.Query) (*infer.Posterior, error), questions []metaprob.Query) (c cost, err error) {
	for _, q := range questions {
		p, err := ask(ctx, q)
		if err != nil {
			return c, err
		}
		c.logEvidence, c.mean = c.logEvidence+p.LogEvidence, c.mean+p.Variables[0].Mean/float64(len(questions))
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	start, n := time.Now(), 0
	for ; err == nil && (n%len(questions) > 0 || time.Since(start) < time.Second); n++ {
		_, err = ask(ctx, questions[n%len(questions)])
	}
	c.seconds = time.Since(start).Seconds() / float64(n)
	runtime.ReadMemStats(&after)
	c.bytes = float64(after.TotalAlloc-before.TotalAlloc) / float64(n)
	return c, err
}

// benchCompiled times queries with new evidence, as a service would make them.
func benchCompiled(s *session) error {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	t := s.table("A query with new evidence, in a running program", "Model", "Plain", "Compiled", "Speed-up", "Plain allocates", "Compiled allocates", "Answers agree")
	defer t.end()
	row := func(name, path string, base metaprob.Query, questions []metaprob.Query, room float64) error {
		m, err := metaprob.Load(s.ctx, path)
		if err != nil {
			return err
		}
		compiled, err := m.Compile(s.ctx, base)
		if err != nil {
			return err
		}
		plain, err := costOf(s.ctx, m.Infer, questions)
		if err != nil {
			return err
		}
		fast, err := costOf(s.ctx, compiled.Infer, questions)
		if err == nil {
			t.row(name, duration(plain.seconds), duration(fast.seconds), ratio(plain.seconds, fast.seconds), figure(plain.bytes/1e3)+" kB",
				figure(fast.bytes/1e3)+" kB", s.agree(name, fast.logEvidence+fast.mean, plain.logEvidence+plain.mean, room))
		}
		return err
	}
	rng := rand.New(rand.NewPCG(1, 1))
	for _, name := range []string{"alarm", "hepar2", "pigs"} {
		d, err := readDiagnosis(filepath.Join(s.data, "networks", name+".bif.gz"))
		if err != nil {
			t.missing(name, err)
			continue
		}
		questions := make([]metaprob.Query, 10)
		for i := range questions {
			questions[i].Observe = metaprob.Values{}
			for _, leaf := range slices.Sorted(maps.Keys(d.observe)) {
				if rng.IntN(2) == 0 {
					questions[i].Observe[leaf] = metaprob.Text(d.observe[leaf])
				}
			}
		}
		if err := row(name+", every marginal", d.path, metaprob.Query{}, questions, 1e-8); err != nil {
			return err
		}
	}
	batches := make([]metaprob.Query, 10)
	for i := range batches {
		x, y := make([]float64, 1000), make([]float64, 1000)
		for j := range x {
			x[j] = rng.NormFloat64()
			y[j] = 2*x[j] + rng.NormFloat64()
		}
		batches[i] = metaprob.Query{Inputs: metaprob.Values{"x": x}, Observe: metaprob.Values{"y": y}, Ask: []string{"return"},
			Options: infer.Options{Method: "gibbs", Chains: 1, Samples: 500, Warmup: 100}}
	}
	t.note("Each question of a network observes a random half of its leaves.")
	return row("`linear`, 1,000 new rows, 600 sweeps of `gibbs`", "bench/models/linear.mp", batches[0], batches, 0.01)
}
