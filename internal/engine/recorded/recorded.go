// Package recorded gives the engines the evaluator's changeable runs. Users get them as a propose.State.
package recorded

import (
	"context"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Run is a run of a model that can be changed in place, at the cost of what the change affects. It serves
// one goroutine. The methods that propose.State also has mean what they do there; interp documents the rest.
type Run interface {
	Model() *interp.Model
	Result() interp.Result
	Score() float64
	Calls() int

	// The latent choices, which have numbers from 0.
	Len() int
	Latent(i int) interp.Latent
	Site(i int) *interp.Site
	Value(i int) trace.Value
	Find(id interp.SiteID) (i int, ok bool)
	Under(address trace.Address) []int
	InOrder() []int
	Renumber(order []int)

	// Changes, each of which is pending until Accept or Reject.
	Set(ctx context.Context, rng *rand.Rand, i int, value trace.Value) (weight float64, err error)
	Update(ctx context.Context, rng *rand.Rand, values *trace.Trace) (weight float64, err error)
	Redraw(ctx context.Context, rng *rand.Rand, choices []int, draw func(*interp.Choice) (trace.Value, error)) (weight float64, err error)
	Accept()
	Reject()
}

// New returns the possible run that made these choices, in this order, and had this result.
func New(model *interp.Model, choices []interp.Latent, result interp.Result) Run {
	return inspect.NewRecording(model, choices, result).(Run)
}
