package propose

import (
	"context"
	"errors"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// UpdateModel is [Run.Update] into a run of another model: usually the same program with new
// inputs or more evidence. Choices keep their values where the model has latent choices at their
// addresses, unless changes, which may be nil, gives others. One that is now observed is dropped.
// The weight is
//
//	log p'(new) q(dropped) / (p(old) q'(fresh)),
//
// where p' and q' are the new model's. It is what the step multiplies a particle's weight by
// (Del Moral, Doucet and Jasra 2006), provided that the new model allows no value, for a choice
// that is kept, which the old one ruled out.
func (r *Run) UpdateModel(ctx context.Context, rng *rand.Rand, model *interp.Model, changes *trace.Trace) (updated *Run, weight float64, discarded *trace.Trace, err error) {
	defer panics.Recover(&err)
	if model == nil {
		return nil, 0, nil, errors.New("UpdateModel needs a model, not nil")
	}
	return (&Run{model: model, recording: r.recording}).Update(ctx, rng, changes)
}
