package metaprob

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/internal/lang/flow"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/learn"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Train learns the model's parameters and a guide, from the data and evidence of a question. The
// options' Guide may be the name of a program that is defined with the model. The question's
// Params and seed stand for the options' Resume and Seed, if those are zero. If ctx ends first, the
// result is what had been learned, marked partial.
func (m *Model) Train(ctx context.Context, q Query, o learn.Options) (*learn.Result, error) {
	if ctx == nil {
		return nil, errors.New("a model cannot be trained with a nil context")
	} else if len(q.Had) > 0 {
		return nil, errors.New("training is on the actual world, and takes no Had")
	}
	o.Resume, o.Seed, o.Scope = cmp.Or(o.Resume, q.Params), cmp.Or(o.Seed, q.Options.Seed), cmp.Or(o.Scope, m.scope())
	if q.Params = o.Resume; m.guessed {
		if name, isName := o.Guide.(string); isName {
			m = m.besideGuide(name)
		} else if program, _ := trace.ValueOf(o.Guide); program == m.program {
			m = m.besideGuide(m.workspace.preferred)
		} else {
			m = m.besideGuide(usualGuide)
		}
	}
	prepared, warnings, err := m.prepare(ctx, q)
	if err != nil {
		return nil, err
	}
	result, err := learn.Train(ctx, prepared, o)
	if err != nil {
		return nil, err
	}
	if len(o.Amortize) > 0 { // for which the data give only a shape
		warnings = slices.DeleteFunc(warnings, saysUnobserved)
	}
	result.Warnings = append(warnings, result.Warnings...)
	return result, nil
}

func (m *Model) scope() *interp.Env {
	if m.workspace == nil {
		return nil
	}
	return m.workspace.env
}

// withParams gives a prepared model the question's parameters, if it has any.
func (m *Model) withParams(ctx context.Context, q Query, prepared *interp.Model) (*learn.Applied, error) {
	if q.Params == nil {
		return &learn.Applied{Model: prepared}, nil
	}
	return q.Params.Apply(ctx, m.scope(), prepared)
}

// untrained gives a note if the model has parameters, and the question no values for them.
func untrained(ctx context.Context, q Query, prepared *interp.Model) []string {
	if q.Params != nil || learned.In(ctx) != nil || !flow.CallsParam(inspect.Open(ctx, prepared), prepared.Program()) {
		return nil
	}
	return []string{learned.NotePrefix + "none were given, so the model has its initial ones; train it, and ask with what was learned"}
}

// checkUntrained refuses to pick a method for the many latent numbers behind a network that has had no training.
// That would take minutes, and mean nothing.
func checkUntrained(ctx context.Context, q Query, prepared *interp.Model) error {
	const many = 1000
	if cmp.Or(q.Options.Method, "auto") != "auto" {
		return nil
	}
	var hasWeights atomic.Bool
	ctx = learned.With(ctx, learned.NewValues(func(p learned.Param) (trace.Value, error) {
		hasWeights.CompareAndSwap(false, p.IsWeights())
		return nil, nil
	}))
	latents := 0
	run, err := prepared.Runner(rand.New(rand.NewPCG(0, 0))).Run(shard.With(ctx, nil), interp.ChooseFunc(func(c *interp.Choice) (trace.Value, error) {
		v, err := c.Sample()
		shape, _ := array.ShapeOf(v, array.IsNumber)
		latents += shape.Size()
		return v, err
	}))
	if err != nil || run.Score == 0 || !hasWeights.Load() || latents < many {
		return nil // any error is the query's to explain
	}
	return fmt.Errorf("the model's network has not been trained, so the posterior of its %d latent numbers would be slow to find, and mean nothing; "+
		"train it with metaprob train -o PARAMS and ask with --params PARAMS, or name a method to ask all the same", latents)
}

// besideGuideOf is besideGuide for the guide that some parameters, which may be nil, were trained with.
func (m *Model) besideGuideOf(params *learn.Params) *Model {
	if params == nil {
		return m
	}
	_, guide := params.Programs()
	return m.besideGuide(cmp.Or(guide, usualGuide))
}

// usualGuide names a program that is not the one to train, even if no guide is asked for.
const usualGuide = "guide"

// besideGuide gives m, unless it was taken for the model only because a guide is the last program of its file.
func (m *Model) besideGuide(guide string) *Model {
	if m.guessed && m.workspace.program(guide) == m.program {
		if other, err := m.workspace.Model(m.workspace.lastProgramBeside(guide)); err == nil {
			return other
		}
	}
	return m
}

// lastProgramBeside names the last program that was defined. If that is the guide, it goes back to the
// last that the guide does not call, or else to the last of any others.
func (w *Workspace) lastProgramBeside(guide string) string {
	programs := *w.programs
	if len(programs) == 0 {
		return guide
	} else if last := programs[len(programs)-1]; last != guide {
		return last
	}
	empty, _ := interp.NewModel(interp.Func("empty()", nil)) // only to read programs with
	calls := flow.NewFingerprint(inspect.Open(context.Background(), empty), w.program(guide)).Calls
	helper := ""
	for _, name := range slices.Backward(programs) {
		if name == guide || w.program(name) == nil {
			continue
		} else if calls[name] == "" {
			return name
		}
		helper = cmp.Or(helper, name)
	}
	return cmp.Or(helper, guide)
}
