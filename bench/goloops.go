package main

import (
	"context"
	"math/rand/v2"
	"runtime"
	"strconv"
	"time"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/trace"
)

const outliersSource = `model = (xs, ys) ~> {
  slope = normal(0, 3);
  intercept = normal(0, 3);
  map((x, y) ~> {
    wild = flip(0.1);
    observe(if (wild) normal(0, 10) else normal(slope * x + intercept, 0.5), y);
    wild
  }, xs, ys);
  slope
};`

func outliersInGo(xs, ys []float64, collects bool) *metaprob.Model {
	type pair struct{ a, b float64 }
	points := make([]pair, len(xs))
	for i := range xs {
		points[i] = pair{xs[i], ys[i]}
	}
	data := metaprob.ListOf(points)
	loop := metaprob.NewMap(func(r *metaprob.Run, line, p pair) bool {
		wild := r.Bool("wild", "flip", 0.1)
		if wild {
			r.Observe("y", p.b, "normal", 0, 10)
		} else {
			r.Observe("y", p.b, "normal", line.a*p.a+line.b, 0.5)
		}
		return wild
	})
	return metaprob.Func("regression()", func(r *metaprob.Run, _ []trace.Value) (trace.Value, error) {
		line := pair{r.Real("slope", "normal", 0, 3), r.Real("intercept", "normal", 0, 3)}
		if collects {
			loop.Call(r, "point", line, data)
		} else {
			loop.Each(r, "point", line, data)
		}
		return line.a, nil
	})
}

// benchGoLoops times one point's move in a model written in Go.
func benchGoLoops(s *session) error {
	t := s.table("A regression with outliers: time for one point's move", "Points", "In Metaprob", "In Go, by `Each`", "Ratio", "In Go, by `Call`", "Ratio")
	defer t.end()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	source, err := metaprob.Parse(s.ctx, outliersSource)
	if err != nil {
		return err
	}
	for _, n := range []int{200, 2000, 20_000} {
		rng := rand.New(rand.NewPCG(1, 1))
		xs, ys := make([]float64, n), make([]float64, n)
		for i := range xs {
			xs[i], ys[i] = rng.NormFloat64(), rng.NormFloat64()
		}
		inGo, err := timeFlagMove(s.ctx, outliersInGo(xs, ys, false), nil)
		if err != nil {
			return err
		}
		collecting, err := timeFlagMove(s.ctx, outliersInGo(xs, ys, true), nil)
		if err != nil {
			return err
		}
		unrolled, err := timeFlagMove(s.ctx, source, metaprob.Values{"xs": xs, "ys": ys})
		if err != nil {
			return err
		}
		t.row(strconv.Itoa(n), duration(unrolled), duration(inGo), ratio(inGo, unrolled), duration(collecting), ratio(collecting, unrolled))
	}
	return nil
}

func timeFlagMove(ctx context.Context, m *metaprob.Model, inputs metaprob.Values) (seconds float64, err error) {
	const warmup, moves = 50_000, 500_000
	model, err := m.Prepare(ctx, metaprob.Query{Inputs: inputs, Ask: []string{"return"}})
	if err != nil {
		return 0, err
	}
	rng := rand.New(rand.NewPCG(1, 2))
	s, err := infer.NewState(ctx, rng, model)
	if err != nil {
		return 0, err
	}
	var start time.Time
	for move := -warmup; move < moves; {
		i := rng.IntN(s.Len())
		wild, isFlag := s.Value(i).(bool)
		if !isFlag {
			continue
		}
		if move++; move == 1 {
			start = time.Now()
		}
		weight, err := s.Set(ctx, rng, i, !wild)
		if err != nil {
			return 0, err
		}
		infer.Decide(rng, s, weight)
	}
	return time.Since(start).Seconds() / moves, nil
}
