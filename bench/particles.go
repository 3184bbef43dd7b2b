package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"strconv"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

// benchParticles times SMC on programs that do not unroll. So few particles collapse on both
// sides, so the tests check the answers, and these tables do not.
func benchParticles(s *session) error {
	const particles = 1000
	t := s.table("`smc` on programs that do not unroll, 1,000 particles", "Model", "Metaprob", "WebPPL", "Speed-up", "With `--moves 0`", "With `--moves 1`")
	var speedUps []float64
	for _, p := range s.openPrograms(t) {
		var seconds [3]float64
		for i, flags := range [][]string{nil, {"--moves", "0"}, {"--moves", "1"}} {
			ours, err := s.sample(p.model, p.data, "smc", particles, append(flags, "--ask", "return")...)
			if err != nil {
				return err
			}
			seconds[i] = ours.seconds
		}
		peer := s.webppl(t, p.model, p.data, "SMC", particles)
		speedUps = append(speedUps, peer.Seconds/seconds[0])
		t.row("`"+p.model+"`", duration(seconds[0]), duration(peer.Seconds), ratio(peer.Seconds, seconds[0]), duration(seconds[1]), duration(seconds[2]))
	}
	t.note("The geometric mean of the speed-ups is %s.", ratio(stat.GeometricMean(speedUps, nil), 1))
	t.end()
	return scaleParticles(s, particles)
}

// scaleParticles repeats the 100 points of the mixture.
func scaleParticles(s *session, particles int) error {
	t := s.table("`smc` on `restaurant` by points, 1,000 particles", "Points", "Time", "Time for a particle at a point", "Peak memory")
	defer t.end()
	var data struct{ Ys []float64 }
	text, err := os.ReadFile("bench/models/clusters_100.json")
	if err == nil {
		err = json.Unmarshal(text, &data)
	}
	if err != nil {
		return err
	}
	for ys := data.Ys; len(ys) <= 1600; ys = slices.Repeat(ys, 4) {
		path, err := s.write("points.json", map[string]any{"ys": ys})
		if err != nil {
			return err
		}
		ours, err := s.query("models/restaurant.mp", "--data", path, "--method", "smc", "--samples", strconv.Itoa(particles), "--ask", "return")
		if err != nil {
			return err
		}
		t.row(strconv.Itoa(len(ys)), duration(ours.seconds), duration(ours.seconds/float64(particles*len(ys))), figure(ours.megabytes)+" MB")
	}
	return nil
}

// benchOnline feeds a filter in this process, and reads its time and live memory along the way.
func benchOnline(s *session) error {
	const steps, stretch = 100_000, 10_000
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	workspace, err := metaprob.NewWorkspace(io.Discard)
	if err != nil {
		return err
	}
	step, err := workspace.Eval(s.ctx, nil, "walk.mp", "start = () ~> normal(0, 1); step = (x, y) ~> { next = normal(x, 0.5); observe(normal(next, 1), y); next };")
	if err != nil {
		return err
	}
	start, _ := workspace.Env().Lookup("start")
	filter, err := infer.NewFilter(s.ctx, start, step, infer.FilterOptions{Particles: 20, Lag: 2})
	if err != nil {
		return err
	}
	t := s.table("The online filter on a random walk, 20 particles, rejuvenated with a lag of 2", "Steps so far", "Time for each of the last 10,000", "Live memory")
	defer t.end()
	rng, x := rand.New(rand.NewPCG(1, 1)), 0.0
	for done := 0; done < steps; done += stretch {
		began := time.Now()
		for range stretch {
			x += 0.5 * rng.NormFloat64()
			if err := filter.Observe(s.ctx, x+rng.NormFloat64()); err != nil {
				return err
			}
		}
		if seconds := time.Since(began).Seconds(); done/stretch%3 == 0 {
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			t.row(fmt.Sprintf("%d,000", (done+stretch)/1000), duration(seconds/stretch), figure(float64(stats.HeapAlloc)/1e6)+" MB")
		}
	}
	runtime.KeepAlive(filter)
	return nil
}
