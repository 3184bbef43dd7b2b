package propose

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/engine/overdispersed"
	"github.com/metaprobgo/metaprob-go/internal/engine/recorded"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// evaluated is a State on the evaluator.
type evaluated struct {
	recorded.Run
	// inOrder keeps the choices numbered in the order of the run, which takes a walk over the
	// run whenever an accepted proposal adds or drops some.
	inOrder bool
}

func newState(model *interp.Model, start recording, inOrder bool) *evaluated {
	choices := make([]interp.Latent, len(start.records))
	for i, r := range start.records {
		choices[i] = interp.Latent{Site: r.site, Value: r.value, LogDensity: r.logDensity, Distribution: r.distribution}
	}
	return &evaluated{recorded.New(model, choices, start.result), inOrder}
}

func (s *evaluated) Distribution(i int) dist.Distribution { return s.Latent(i).Distribution }
func (s *evaluated) Values() []trace.Value                { return s.Result().Values }
func (s *evaluated) LogLikelihood() float64               { return s.Score() }

func (s *evaluated) LogJoint() float64 {
	sum := s.Score()
	for i := range s.Len() {
		sum += s.Latent(i).LogDensity
	}
	return orImpossible(sum)
}

func (s *evaluated) Choice(i int) Choice {
	c := s.Latent(i)
	return Choice{c.Site.Address(), c.Value, c.LogDensity}
}

func (s *evaluated) Find(address trace.Address) (int, bool) {
	return s.Run.Find(interp.AddressID(address))
}

func (s *evaluated) Redraw(ctx context.Context, rng *rand.Rand, choices ...int) (float64, error) {
	return s.RedrawWith(ctx, rng, choices, nil)
}

// RedrawWith is Redraw with the values that draw gives, also for the fresh choices. The weight is still that of draws from the prior.
func (s *evaluated) RedrawWith(ctx context.Context, rng *rand.Rand, choices []int, draw func(*interp.Choice) (trace.Value, error)) (float64, error) {
	weight, err := s.Run.Redraw(ctx, rng, choices, draw)
	return forgive(ctx, weight, err)
}

func (s *evaluated) Set(ctx context.Context, rng *rand.Rand, i int, value trace.Value) (float64, error) {
	weight, err := s.Run.Set(ctx, rng, i, value)
	return forgive(ctx, weight, err)
}

// forgive makes a proposal that has failed an impossible one, if the chain is to overlook that.
func forgive(ctx context.Context, weight float64, err error) (float64, error) {
	if overdispersed.Forgives(ctx, err) {
		return math.Inf(-1), nil
	}
	return weight, err
}

func (s *evaluated) Update(ctx context.Context, rng *rand.Rand, changes *trace.Trace) (float64, error) {
	weight, err := s.Run.Update(ctx, rng, changes)
	if err != nil || math.IsInf(s.Score(), -1) {
		return forgive(ctx, weight, err)
	}
	for address := range changes.All() {
		if _, ok := s.Find(address); !ok {
			var made []record
			for _, i := range s.InOrder() {
				made = append(made, record{site: s.Site(i)})
			}
			s.Reject()
			return 0, noChoiceAt(address, made)
		}
	}
	return weight, nil
}

func (s *evaluated) Accept() {
	if s.Run.Accept(); s.inOrder {
		s.Renumber(nil)
	}
}
