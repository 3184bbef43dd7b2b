package learn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/engine/training"
	"github.com/metaprobgo/metaprob-go/internal/lang/flow"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/internal/lang/provenance"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// ErrOtherModel is wrapped by the error for parameters that were trained with other source.
var ErrOtherModel = errors.New("parameters of another model")

// ErrShape is wrapped by the error for a saved value that has not the shape of its parameter.
var ErrShape = learned.ErrShape

// mostListed is how many names a message gives.
const mostListed = 6

// An origin says what some parameters were trained on. It is zero for those that were written by hand.
type origin struct {
	Model, Guide *program
	// Data is a hash of the question: its inputs, evidence, interventions and policies.
	Data string
}

// A program is a model or a guide, as it can be known again.
type program struct {
	Name string `json:"name"`
	flow.Fingerprint
	// Variables are the first names that a simulator uses, which are all that tells it from another.
	Variables []string `json:"variables,omitempty"`
}

// changed lists the definitions that differ between two programs, as far as their source goes.
func (p *program) changed(now *program) []string {
	// A simulator's names are found by running it, so the rare ones may come and go.
	shared := slices.DeleteFunc(slices.Clone(now.Variables), func(name string) bool { return !slices.Contains(p.Variables, name) })
	if p.Source != now.Source || min(len(p.Variables), len(now.Variables)) > 0 && 2*len(shared) <= len(now.Variables) {
		return []string{now.Name}
	}
	return differing(p.Calls, now.Calls)
}

func differing(a, b map[string]string) []string {
	either := maps.Clone(a)
	if either == nil {
		return slices.Sorted(maps.Keys(b))
	}
	maps.Copy(either, b)
	return slices.DeleteFunc(slices.Sorted(maps.Keys(either)), func(name string) bool { return a[name] == b[name] })
}

// A surveyor reads the programs of one question.
type surveyor struct {
	evaluator inspect.Evaluator
	log       *provenance.Log
	scope     *interp.Env // may be nil
	model     *interp.Model
	written   trace.Value // the model's program, before any policy
}

func newSurveyor(ctx context.Context, scope *interp.Env, model *interp.Model) *surveyor {
	ctx, log := provenance.Begin(ctx)
	s := &surveyor{evaluator: inspect.Open(ctx, model), log: log, scope: scope, model: model, written: model.Program()}
	if view, err := s.evaluator.Program(s.written); err == nil && view.Original != nil {
		s.written = view.Original
	}
	return s
}

// lookup finds a name in the scope, or else where the model was written. It gives nil if there is none.
func (s *surveyor) lookup(name string) trace.Value {
	if s.scope != nil {
		if v, ok := s.scope.Lookup(name); ok {
			return v
		}
	}
	if view, err := s.evaluator.Program(s.written); err == nil && view.Source != nil {
		return view.Lookup(name)
	}
	return nil
}

// describe takes a program's fingerprint, and finds a name under which it can be looked up.
func (s *surveyor) describe(v trace.Value) *program {
	p := &program{Fingerprint: flow.NewFingerprint(s.evaluator, v)}
	if view, err := s.evaluator.Program(v); err == nil {
		if p.Name = trace.Format(view.Name.Value()); view.Source == nil && v == s.written {
			const most = 50
			names := s.model.Variables()
			p.Variables = names[:min(len(names), most)]
		}
	}
	has := func(name string) bool {
		value, _ := s.scope.Lookup(name)
		return value == v
	}
	if s.scope != nil && !has(p.Name) {
		if names := s.scope.Names(); slices.ContainsFunc(names, has) {
			p.Name = names[slices.IndexFunc(names, has)]
		}
	}
	return p
}

// data hashes what the question adds to the program.
func (s *surveyor) data() string {
	values := s.model.Inputs()
	if s.written != s.model.Program() {
		values = append(values, s.model.Program())
	}
	for _, settings := range [][]interp.Setting{s.model.Evidence(), s.model.Interventions()} {
		slices.SortStableFunc(settings, func(a, b interp.Setting) int { return cmp.Compare(a.Name, b.Name) })
		values = append(values, int64(len(settings)))
		for _, setting := range settings {
			values = append(values, setting.Name, setting.Value)
		}
	}
	return flow.HashData(s.evaluator, values...)
}

// checkConstants refuses the programs described so far if they read a definition that holds a parameter's initial value.
func (s *surveyor) checkConstants() error {
	for _, e := range s.log.Estimates() {
		if e.Param != "" {
			return fmt.Errorf("%s: this definition reads the parameter %s once, outside any run, so it holds a constant that neither training nor saved "+
				"parameters can change; move the call into the model, or make the definition a program with () -> and call that "+
				"(to make data from the initial values on purpose, use with_params({{ }}, program))", cmp.Or(e.Place, "at the top level"), e.Param)
		}
	}
	return nil
}

// otherModel is the error for parameters that were trained before some definitions changed.
func (p *Params) otherModel(was, now *program) error {
	if was.Source == now.Source && len(was.Variables) > 0 {
		return fmt.Errorf("%w: %s was trained for a simulator with %s", ErrOtherModel, p.called(), spell.List(was.Variables, mostListed))
	} else if was.Name != now.Name && was.Source != now.Source {
		return fmt.Errorf("%w: %s was trained for a program named %s, and not for %s", ErrOtherModel, p.called(), was.Name, now.Name)
	}
	return fmt.Errorf("%w: %s was trained with other source for %s", ErrOtherModel, p.called(), spell.List(was.changed(now), mostListed))
}

// findGuide gives the user's guide that the parameters were trained with.
func (p *Params) findGuide(s *surveyor) (trace.Value, error) {
	guide := p.guide
	if guide == nil {
		guide = s.lookup(p.from.Guide.Name)
	}
	if _, isProgram := guide.(*interp.Program); !isProgram {
		return nil, fmt.Errorf("%w: %s was trained with the guide %s, which is not defined here", ErrOtherModel, p.called(), p.from.Guide.Name)
	} else if now := s.describe(guide); len(p.from.Guide.changed(now)) > 0 {
		return nil, p.otherModel(p.from.Guide, now)
	}
	return guide, nil
}

// settle finds the guide that is named, checks that training can go on from o.Resume, and describes what is to be trained.
func (o *Options) settle(ctx context.Context, model *interp.Model) (from origin, notes []string, err error) {
	s := newSurveyor(ctx, o.Scope, model)
	if name, isName := o.Guide.(string); isName {
		if o.Guide = s.lookup(name); o.Guide == nil {
			hint := ""
			if o.Scope != nil {
				hint = spell.Suggest(name, o.Scope.Names())
			}
			return from, nil, fmt.Errorf("the guide %s is not defined%s", name, hint)
		}
	}
	if program, err := trace.ValueOf(o.Guide); err == nil { // as for a metaprob.Model
		o.Guide = program
	}
	if _, isProgram := o.Guide.(*interp.Program); o.Guide != nil && !isProgram {
		return from, nil, fmt.Errorf("a guide must be a program, not %s", trace.Brief(o.Guide))
	} else if isProgram && o.Guide == s.written {
		return from, nil, errors.New("the guide is the model itself; name the model that it guides")
	}
	from = origin{Model: s.describe(s.written), Data: s.data()}
	if old := o.Resume; old != nil && old.from.Model != nil {
		if len(old.from.Model.changed(from.Model)) > 0 {
			return from, nil, old.otherModel(old.from.Model, from.Model)
		}
		if notes, err = o.inheritGuide(s); err != nil {
			return from, nil, err
		}
		if old.from.Data != from.Data || len(differing(old.from.Model.Reads, from.Model.Reads)) > 0 {
			notes = append(notes, "the data are not those of the earlier training")
			o.Resume = o.Resume.restarted()
		}
	}
	if o.Guide != nil {
		from.Guide = s.describe(o.Guide)
	}
	return from, notes, s.checkConstants()
}

// inheritGuide goes on with the guide of o.Resume, unless another is given.
func (o *Options) inheritGuide(s *surveyor) (notes []string, err error) {
	old := o.Resume
	switch {
	case len(o.Amortize) > 0:
		if old.design == nil && (old.from.Guide != nil || old.factors != nil) {
			return []string{"the compiled proposal takes the place of the saved guide"}, nil
		}
	case old.from.Guide != nil && (o.Guide == nil || s.describe(o.Guide).Name == old.from.Guide.Name):
		if o.Guide == nil {
			o.Guide, err = old.findGuide(s)
			return []string{"training goes on with the saved guide, " + old.from.Guide.Name}, err
		} else if now := s.describe(o.Guide); len(old.from.Guide.changed(now)) > 0 {
			return nil, old.otherModel(old.from.Guide, now)
		}
	case o.Guide != nil && (old.from.Guide != nil || old.factors != nil || old.design != nil):
		o.Resume = old.restarted()
		o.Resume.loss = ""
		return []string{"the new guide takes the place of the saved one"}, nil
	}
	return nil, nil
}

// restarted gives the parameters with the schedule of step sizes begun again, for an objective that has changed.
func (p *Params) restarted() *Params {
	again := *p
	if again.saved, again.depth, again.latest = p.saved.Restarted(), 0, nil; p.from.Guide == nil {
		again.loss = "" // for the automatic guide it is picked afresh
	}
	return &again
}

// on marks parameters that have just been made. It orders their blocks as a file does, so that
// training goes on alike from either.
func (o origin) on(p *Params) *Params {
	p.from, p.latest = o, new(atomic.Pointer[reading])
	sortBlocks(p.saved.Blocks)
	return p
}

// sortBlocks puts the programs' parameters first, by name.
func sortBlocks(blocks []ascent.SavedBlock) {
	key := func(b ascent.SavedBlock) string {
		if strings.HasPrefix(b.Name, training.ParamPrefix) {
			return " " + b.Name
		}
		return "guide"
	}
	slices.SortStableFunc(blocks, func(a, b ascent.SavedBlock) int { return cmp.Compare(key(a), key(b)) })
}
