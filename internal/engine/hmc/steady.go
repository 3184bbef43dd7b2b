package hmc

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Steady proposes only runs that make the same choices as the present one. Such runs form a
// class, so a move that treats all others as impossible still leaves the posterior unchanged.
//
// It notices a fresh choice by the randomness that the state asks for, and then a dropped one by
// the count.
type Steady struct {
	state  propose.State
	source watchedSource
	rng    *rand.Rand
}

type watchedSource struct {
	rand.Source
	used bool
}

func (w *watchedSource) Uint64() uint64 {
	w.used = true
	return w.Source.Uint64()
}

// NewSteady wraps a state for one move.
func NewSteady(s propose.State, rng *rand.Rand) *Steady {
	st := &Steady{state: s, source: watchedSource{Source: rng}}
	st.rng = rand.New(&st.source)
	return st
}

// Update is State.Update. Unless ok is true, nothing is left pending.
func (st *Steady) Update(ctx context.Context, changes *trace.Trace) (weight float64, ok bool, err error) {
	before := st.begin()
	weight, err = st.state.Update(ctx, st.rng, changes)
	return st.end(ctx, before, weight, err)
}

// Set is State.Set, in the same way.
func (st *Steady) Set(ctx context.Context, i int, v trace.Value) (weight float64, ok bool, err error) {
	before := st.begin()
	weight, err = st.state.Set(ctx, st.rng, i, v)
	return st.end(ctx, before, weight, err)
}

func (st *Steady) begin() (choices int) {
	st.source.used = false
	return st.state.Len()
}

// end counts a run that fails as impossible, since a trajectory can reach values far beyond any
// that the model was written for. An update also fails if it drops one of the choices that it changes.
func (st *Steady) end(ctx context.Context, before int, weight float64, err error) (float64, bool, error) {
	if _, panicked := errors.AsType[*panics.Error](err); panicked || err != nil && ctx.Err() != nil {
		return 0, false, err
	}
	if err != nil || math.IsInf(weight, 0) || st.source.used || st.state.Len() != before {
		st.state.Reject()
		return 0, false, nil
	}
	return weight, true, nil
}
