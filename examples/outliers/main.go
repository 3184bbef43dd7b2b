// Outliers fits a line to points of which some are wild, with a model written in
// Go. Its loop is a metaprob.Map, so a move of one point costs the same however
// many points there are.
package main

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/trace"
)

type (
	point struct{ x, y float64 }
	line  struct{ slope, intercept float64 }
)

var points = metaprob.NewMap(func(r *metaprob.Run, l line, p point) bool {
	wild := r.Bool("wild", "flip", 0.1)
	if wild {
		r.Observe("y", p.y, "normal", 0, 10)
	} else {
		r.Observe("y", p.y, "normal", l.slope*p.x+l.intercept, 0.5)
	}
	return wild
})

func main() {
	posterior, err := fit(context.Background(), measure(40))
	if err != nil {
		log.Fatal(err)
	}
	for _, v := range posterior.Variables {
		fmt.Printf("%-15s %5.2f ± %.2f\n", v.Name, v.Mean, v.SD)
	}
}

func fit(ctx context.Context, measured []point) (*infer.Posterior, error) {
	data := metaprob.ListOf(measured)
	model := metaprob.Func("regression()", func(r *metaprob.Run, _ []trace.Value) (trace.Value, error) {
		l := line{r.Real("slope", "normal", 0, 3), r.Real("intercept", "normal", 0, 3)}
		return points.Call(r, "point", l, data).At(0), nil
	})
	return model.Infer(ctx, metaprob.Query{
		Ask:     []string{"slope", "intercept", "/point/0/wild/"},
		Options: infer.Options{Method: "gibbs", Seed: 1},
	})
}

// measure gives points near y = 2x - 1, of which every tenth is far above it.
func measure(n int) []point {
	rng := rand.New(rand.NewPCG(1, 1))
	data := make([]point, n)
	for i := range data {
		x := rng.NormFloat64()
		if data[i] = (point{x, 2*x - 1 + 0.5*rng.NormFloat64()}); i%10 == 0 {
			data[i].y += 12
		}
	}
	return data
}
