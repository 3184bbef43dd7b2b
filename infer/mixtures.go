package infer

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/engine/mixture"
	"github.com/metaprobgo/metaprob-go/propose"
)

// MixtureGibbs draws the cluster of each point again, in every mixture that the model has: a
// Chinese restaurant, a Dirichlet process or a hierarchy of them, stick breaking, or a finite mixture
// of unknown size. Clusters are labelled afresh and their parameters go with them, so the order of
// the labels does not hold it back. Conjugate parameters are integrated out and then drawn again.
// Other parameters, and all other choices, need a kernel of their own.
//
// It is exact for any program, and it is an error if the model has no such mixture.
func MixtureGibbs() Kernel { return mixtureKernel((*mixture.Sampler).Gibbs) }

// SplitMerge proposes to split a cluster in two or to merge two into one, which moves many points
// at once, in the mixtures that [MixtureGibbs] finds. It needs the points to be independent given
// their clusters, and leaves a restaurant with observed or set seats alone.
func SplitMerge() Kernel { return mixtureKernel((*mixture.Sampler).SplitMerge) }

var errNoMixture = errors.New("the model has no mixture to move: this kernel needs a Chinese restaurant, stick breaking, " +
	"or categorical draws from a symmetric dirichlet whose length is random")

func mixtureKernel(step func(*mixture.Sampler, context.Context, *rand.Rand, propose.State) error) Kernel {
	var samplers sync.Pool
	return func(ctx context.Context, rng *rand.Rand, s propose.State) (err error) {
		model := stateModel(s)
		if model == nil {
			return errNoMixture
		}
		sampler, _ := samplers.Get().(*mixture.Sampler)
		if sampler == nil || sampler.Model() != model {
			if sampler, err = mixture.New(ctx, model); err != nil {
				return err
			}
		}
		if sampler.Empty() {
			return errNoMixture
		}
		defer samplers.Put(sampler)
		return step(sampler, ctx, rng, s)
	}
}

// isMixture holds for a model whose clusters gibbs moves whole. Beyond a few points its partitions
// are too many for importance sampling, whose weights then look better than they are.
func isMixture(ctx context.Context, q *query, _ *trial) bool {
	const fewPoints = 6
	if canUnroll(ctx, q) {
		return false
	}
	sampler, err := mixture.New(ctx, q.model)
	return err == nil && sampler.Clusters(fewPoints)
}
