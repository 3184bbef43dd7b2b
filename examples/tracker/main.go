// Tracker follows a moving target from a stream of noisy positions, some of them wild. It feeds a
// particle filter one reading at a time, so its time for each and its memory never grow.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"math/rand/v2"
	"os"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

// The state is a position and a velocity. Student's t allows for the wild readings.
const source = `
start = () ~> (normal(0, 2), normal(0, 0.5));

step = ((position, velocity), reading) ~> {
  velocity = normal(velocity, 0.1);
  position = position + velocity;
  observe(student_t(3, position, 1), reading);
  (position, velocity)
};`

func main() {
	tracked, raw, err := track(context.Background(), os.Stdout, 100)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("root mean square error: %.2f, against %.2f for the readings\n", tracked, raw)
}

// track simulates a target, and gives the error of the filter's positions and of the readings.
func track(ctx context.Context, out io.Writer, steps int) (tracked, raw float64, err error) {
	workspace, err := metaprob.NewWorkspace(nil)
	if err != nil {
		return 0, 0, err
	}
	step, err := workspace.Eval(ctx, nil, "tracker.mp", source) // its last definition
	if err != nil {
		return 0, 0, err
	}
	start, _ := workspace.Env().Lookup("start")
	filter, err := infer.NewFilter(ctx, start, step, infer.FilterOptions{Particles: 200, Lag: 3})
	if err != nil {
		return 0, 0, err
	}

	rng := rand.New(rand.NewPCG(1, 2))
	position, velocity := 0.0, 0.3
	for t := 1; t <= steps; t++ {
		velocity += 0.1 * rng.NormFloat64()
		position += velocity
		reading := position + rng.NormFloat64()
		if t%17 == 0 {
			reading += 15
		}
		if err := filter.Observe(ctx, reading); err != nil {
			return 0, 0, err
		}
		posterior, err := filter.Posterior()
		if err != nil {
			return 0, 0, err
		}
		estimate := posterior.Variables[0] // return[0], the position
		tracked, raw = math.Hypot(tracked, estimate.Mean-position), math.Hypot(raw, reading-position)
		if t%17 == 0 {
			_, _ = fmt.Fprintf(out, "step %3d: read %6.1f, estimated %6.1f ± %.1f, truly %6.1f\n", t, reading, estimate.Mean, estimate.SD, position)
		}
	}
	return tracked / math.Sqrt(float64(steps)), raw / math.Sqrt(float64(steps)), nil
}
