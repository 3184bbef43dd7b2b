package propose

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Run is a recorded run of a model. It never changes, so goroutines may share it.
// A run that turned out impossible has LogJoint -Inf and no value, and cannot be changed.
type Run struct {
	model *interp.Model
	recording
}

// Generate runs a model with the given values, which may be nil, for some of its
// latent choices, and draws the others. The weight is the importance weight
//
//	log p(run) / q(drawn choices),
//
// that is, the log density of the evidence and of the given values. It is an error
// if a possible run has no latent choice at a given address.
func Generate(ctx context.Context, rng *rand.Rand, model *interp.Model, given *trace.Trace) (run *Run, weight float64, err error) {
	return (&Run{model: model}).edited(ctx, rng, edit{changes: given})
}

// Score gives log p of the run with exactly these latent choices. It is an error
// if the run needs a choice that the trace lacks, or leaves one unused.
func Score(ctx context.Context, model *interp.Model, choices *trace.Trace) (_ float64, err error) {
	defer panics.Recover(&err)
	e := &editor{edit: edit{changes: orEmpty(choices)}}
	e.given = interp.NewLocator(e.changes)
	result, err := model.Runner(nil).Run(ctx, scorer{e})
	if err != nil || math.IsInf(result.Score, -1) {
		return math.Inf(-1), err
	}
	return orImpossible(e.weight + result.Score), e.checkUsed()
}

// A scorer is an editor that may not draw.
type scorer struct{ *editor }

func (s scorer) Choose(c *interp.Choice) (trace.Value, error) {
	if _, ok := s.given.At(c.Site()).Value(); !ok {
		return nil, fmt.Errorf("the trace is not complete: it has no value at %s", c.Site())
	}
	return s.editor.Choose(c)
}

// Update gives the run with new values at some addresses. Other choices keep their
// values; those reached for the first time are fresh, and drawn unless changes has
// them; those no longer reached are dropped. The weight is
//
//	log p(new) q(dropped) / (p(old) q(fresh)),
//
// where q is the density of choices under their own distributions. Discarded holds
// the old values of the choices that were changed or dropped, so that updating a
// possible new run with it gives back the old one.
func (r *Run) Update(ctx context.Context, rng *rand.Rand, changes *trace.Trace) (updated *Run, weight float64, discarded *trace.Trace, err error) {
	if updated, weight, err = r.edited(ctx, rng, edit{changes: changes}); err != nil {
		return nil, 0, nil, err
	}
	given := interp.NewLocator(orEmpty(changes))
	return updated, weight, r.discarded(updated, func(i int) bool {
		_, changed := given.At(r.records[i].site).Value()
		return changed
	}), nil
}

// Redraw gives the run with every latent choice at or under the addresses drawn
// again from its own distribution. Those count as both dropped and fresh in the
// weight, which is otherwise as in Update: it is the Metropolis-Hastings ratio of
// the move. A kept value that has left its support is treated as State.Redraw says.
// An address under which the run has no choice selects nothing.
func (r *Run) Redraw(ctx context.Context, rng *rand.Rand, addresses ...trace.Address) (updated *Run, weight float64, discarded *trace.Trace, err error) {
	var selected []int
	for i, record := range r.records {
		at := record.site.Address()
		if slices.ContainsFunc(addresses, func(a trace.Address) bool { return len(a) <= len(at) && slices.Equal(a, at[:len(a)]) }) {
			selected = append(selected, i)
		}
	}
	if updated, weight, err = r.edited(ctx, rng, edit{redraw: selected}); err != nil {
		return nil, 0, nil, err
	}
	return updated, weight, r.discarded(updated, func(i int) bool {
		_, redrawn := slices.BinarySearch(selected, i)
		return redrawn
	}), nil
}

func (r *Run) edited(ctx context.Context, rng *rand.Rand, change edit) (_ *Run, _ float64, err error) {
	defer panics.Recover(&err)
	updated := &Run{model: r.model}
	weight, err := (&editor{model: r.model}).apply(ctx, rng, &r.recording, &updated.recording, change)
	if err != nil {
		return nil, 0, err
	}
	return updated, weight, nil
}

// discarded gives the choices of r that were named in an edit or that updated does not keep.
func (r *Run) discarded(updated *Run, named func(i int) bool) *trace.Trace {
	t := trace.New()
	at, kept := interp.NewLocator(t), finder{records: updated.records}
	for i, old := range r.records {
		if j, ok := kept.find(old.site.ID()); !ok || named(i) || !trace.Equal(old.value, updated.records[j].value) {
			at.At(old.site).SetValue(old.value)
		}
	}
	return t
}

// Choices gives the latent choices as a new trace.
func (r *Run) Choices() *trace.Trace {
	t := trace.New()
	at := interp.NewLocator(t)
	for _, record := range r.records {
		at.At(record.site).SetValue(record.value)
	}
	return t
}

// Value is what the model returned.
func (r *Run) Value() trace.Value { return r.result.Value }

// Values gives the variables that the model was asked for, in that order, with
// nil for one that the run lacks.
func (r *Run) Values() []trace.Value { return slices.Clone(r.result.Values) }

// LogLikelihood is the log density of the evidence and factors.
func (r *Run) LogLikelihood() float64 { return r.result.Score }

// LogJoint is log p: LogLikelihood plus the log densities of the latent choices.
func (r *Run) LogJoint() float64 { return r.logJoint() }

// State starts a Markov chain at the run, on the evaluator.
func (r *Run) State() State {
	return newState(r.model, r.recording, false)
}
