package metaprob

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/internal/lang/clj"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/learn"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Model is a program to ask questions of.
type Model struct {
	program trace.Value
	origin  *networkOrigin   // nil unless it was read from a network file
	diagram *graph.Structure // set if it is only a diagram, whose text is then its program
	clojure *clojureOrigin   // nil unless it was read from Clojure syntax
	// workspace is where it is defined, if anywhere. Guessed says that it was taken for being the last program there.
	workspace *Workspace
	guessed   bool
}

// Load returns the model that a file defines, as [Workspace.Load] and [Workspace.Model] do. Whatever
// the file prints is dropped, and any choices at its top level use a fixed seed.
func Load(ctx context.Context, path string) (*Model, error) {
	return modelOf(func(w *Workspace, rng *rand.Rand) error { return w.Load(ctx, rng, path) })
}

// Parse is [Load] for Metaprob source text.
func Parse(ctx context.Context, source string) (*Model, error) {
	return modelOf(func(w *Workspace, rng *rand.Rand) error {
		_, err := w.Eval(ctx, rng, "source", source)
		return err
	})
}

func modelOf(fill func(*Workspace, *rand.Rand) error) (*Model, error) {
	w, err := NewWorkspace(nil)
	if err == nil {
		err = fill(w, rand.New(rand.NewPCG(0, 0)))
	}
	if err != nil {
		return nil, err
	}
	return w.Model("")
}

// Program returns the model's program, to call from another or to run with package interp.
func (m *Model) Program() trace.Value { return m.program }

// Params returns the names of the model's inputs.
func (m *Model) Params() []string {
	if m.diagram != nil {
		return nil
	}
	if p, ok := m.program.(*interp.Program); ok {
		return p.Params()
	}
	t, _ := trace.AsTrace(m.program)
	pattern := t.Sub(trace.Path("source", "pattern"))
	var names []string
	for _, key := range pattern.Keys() {
		name, _ := pattern.Child(key).Get(trace.Path("name"))
		names = append(names, fmt.Sprint(name))
	}
	return names
}

// Values gives values to names. A value is anything that [trace.ValueOf] takes, a [Text], or, for
// a sequence with gaps, [interp.Items].
type Values map[string]any

// Query is a question. A name in it is a variable of the model's own body (alarm), an item of one
// (theta[2]), return, or an address (/datum/0/).
type Query struct {
	// Inputs are the model's arguments, by parameter.
	Inputs Values
	// Observe is the evidence, read in the world that Do has changed.
	Observe Values
	// Do holds interventions.
	Do Values
	// Policy replaces the definitions of variables by expressions, given as source text. See
	// [interp.Model.WithPolicies].
	Policy map[string]string
	// Soft is uncertain evidence: for each name, a map or a trace from its states to their
	// likelihoods. See [interp.Model.WithSoftEvidence].
	Soft Values
	// Had makes the question a counterfactual: evidence is read in the actual world, and the
	// answer describes the world that had these values instead.
	Had Values
	// Start holds values for Markov chains to begin with, beside those of Options.Start.
	Start Values
	// Ask lists the names to report; if empty, every variable and return.
	Ask []string
	// Data is the path of a table, a JSON file or a dump from R. A key or column that names a parameter
	// is that input, unless Inputs has it. One that names a variable is evidence, with gaps left unobserved.
	Data string
	// Open, if set, opens Data in place of os.Open. To read Excel workbooks, set it to xlsx.Open.
	Open func(path string) (io.ReadCloser, error)
	// Sheet picks a workbook's sheet, by name or by number from 1. If empty, it is the first that
	// has any of the model's names.
	Sheet string
	// Log, if set, is told what Data bound and what it left unused.
	Log io.Writer
	// Params, from [Model.Train] or [learn.Load], give the model's calls of param and weights their
	// values. Their guide makes the sampler's proposals, unless Options has a proposal or kernel of its own.
	Params *learn.Params
	// Options choose the method and its effort.
	Options infer.Options
}

// Infer answers a question. If ctx ends first, a sampler reports what it knows so far, marked partial.
func (m *Model) Infer(ctx context.Context, q Query) (*infer.Posterior, error) {
	prepared, warnings, err := m.prepare(shard.With(ctx, nil), q) // which may make queries of its own
	if err != nil {
		return nil, err
	}
	notes := untrained(ctx, q, prepared)
	if len(notes) > 0 {
		if err := checkUntrained(ctx, q, prepared); err != nil {
			return nil, err
		}
	}
	return m.answer(ctx, q, prepared, warnings, notes, infer.Run)
}

// answer puts the question's parameters, counterfactual and options to a model that is prepared for it.
func (m *Model) answer(ctx context.Context, q Query, prepared *interp.Model, warnings, notes []string,
	run func(context.Context, *interp.Model, infer.Options) (*infer.Posterior, error)) (*infer.Posterior, error) {
	applied, err := m.withParams(ctx, q, prepared)
	if err != nil {
		return nil, err
	}
	prepared, options := applied.Model, q.Options
	if options.Guide == nil && options.Proposal == nil && options.Kernel == nil {
		options.Guide = applied.Guide
	}
	options.Had = slices.Clip(options.Had)
	err = eachSetting(prepared, m.clojure.withKeywords(q.Had), func(name string, v trace.Value) error {
		options.Had = append(options.Had, infer.Setting{Name: name, Value: v})
		_, err := prepared.Do(name, v)
		return err
	})
	if err != nil {
		return nil, err
	}
	if len(q.Start) > 0 {
		options.Start = options.Start.Copy()
	}
	err = eachSetting(prepared, q.Start, func(name string, v trace.Value) error {
		options.Start.Set(trace.Path(name), v)
		return nil
	})
	if err != nil {
		return nil, err
	}
	posterior, err := run(ctx, prepared, options)
	if err != nil {
		return nil, err
	}
	posterior.Warnings = slices.Concat(warnings, applied.Warnings(), posterior.Warnings)
	posterior.Notes = slices.Concat(notes, applied.Notes, posterior.Notes)
	return posterior, nil
}

// Prepare checks a question's names and returns the model with its inputs, data, evidence, interventions
// and parameters, ready for any inference. It ignores Had and Options, and gives its notes and warnings to Log.
func (m *Model) Prepare(ctx context.Context, q Query) (*interp.Model, error) {
	prepared, warnings, err := m.prepare(ctx, q)
	if err != nil {
		return nil, err
	}
	applied, err := m.withParams(ctx, q, prepared)
	if err != nil {
		return nil, err
	}
	return applied.Model, errors.Join(q.tell("note:", applied.Notes), q.tell("warning:", warnings))
}

// tell writes lines of one kind to the question's log.
func (q Query) tell(kind string, lines []string) (err error) {
	if q.Log != nil && len(lines) > 0 {
		_, err = fmt.Fprintln(q.Log, kind, strings.Join(lines, "\n"+kind+" "))
	}
	return err
}

// prepare leaves the question's parameters to withParams, though its own trial runs have them.
func (m *Model) prepare(ctx context.Context, q Query) (prepared *interp.Model, warnings []string, err error) {
	if m.diagram != nil {
		return nil, nil, errOnlyDiagram
	}
	q.Inputs, q.Observe, q.Do = m.clojure.withKeywords(q.Inputs), m.clojure.withKeywords(q.Observe), m.clojure.withKeywords(q.Do)
	if q.Params != nil {
		m, ctx = m.besideGuideOf(q.Params), learned.With(ctx, learned.Fixed(q.Params.Values()))
	}
	data, err := m.readData(ctx, q)
	if err != nil {
		return nil, nil, err
	}
	inputs, err := m.inputs(ctx, q.Inputs, data)
	if err != nil {
		return nil, nil, err
	}
	if prepared, err = interp.NewModel(m.program, inputs...); err != nil {
		return nil, nil, fmt.Errorf("%w; give it as an input, or in a data file%s", err, data.unusedHint())
	}
	prepared, unusedStates, err := q.rewrite(ctx, prepared)
	if err != nil {
		return nil, nil, err
	}
	if prepared, err = data.observe(ctx, prepared); err != nil {
		return nil, nil, err
	}
	if warnings, err = data.account(q.Log, slices.Concat(m.Params(), prepared.Variables())); err != nil {
		return nil, nil, err
	}
	err = eachSetting(prepared, q.Do, func(name string, v trace.Value) (err error) {
		prepared, err = prepared.Do(name, v)
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	err = eachSetting(prepared, q.Observe, func(name string, v trace.Value) (err error) {
		prepared, err = prepared.Observe(name, v)
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	if prepared, err = prepared.Ask(q.Ask...); err != nil {
		return nil, nil, err
	}
	return prepared, slices.Concat(warnings, unusedStates, warnUnobserved(ctx, prepared, q.Data, m.Params(), data.unused()), m.origin.openDecisions(q)), nil
}

func (m *Model) inputs(ctx context.Context, given Values, data *boundData) ([]trace.Value, error) {
	inputs := make([]trace.Value, len(m.Params()))
	if err := m.setInputs(inputs, given); err != nil {
		return nil, err
	}
	err := data.fillInputs(ctx, m, inputs)
	for i := 0; i < len(inputs) && m.clojure != nil; i++ {
		inputs[i] = clj.FromData(inputs[i])
	}
	return inputs, err
}

// setInputs puts each given value at the position of its parameter.
func (m *Model) setInputs(inputs []trace.Value, given Values) (err error) {
	params := m.Params()
	for _, name := range slices.Sorted(maps.Keys(given)) {
		i := slices.Index(params, name)
		if i < 0 {
			return fmt.Errorf("the model has no parameter %s%s", name, spell.Suggest(name, params))
		}
		if inputs[i], err = valueFor(given[name], nil); err != nil {
			return fmt.Errorf("the input %s: %w", name, err)
		}
	}
	return nil
}

// eachSetting goes through the values in the order of their names, so that one seed gives one answer.
func eachSetting(model *interp.Model, values Values, use func(name string, v trace.Value) error) error {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if _, err := model.Resolve(name); err != nil {
			return err
		}
		var states []trace.Value
		if _, typed := values[name].(Text); typed {
			states = model.States(name)
		}
		v, err := valueFor(values[name], states)
		if err != nil {
			return fmt.Errorf("the value of %s: %w", name, err)
		}
		if err := use(name, v); err != nil {
			return err
		}
	}
	return nil
}
