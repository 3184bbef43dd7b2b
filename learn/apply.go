package learn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/engine/training"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Applied is a question with parameters in place.
type Applied struct {
	Model *interp.Model
	// Guide is for [infer.Options.Guide]. It is nil if none was trained, or if it was trained for another question.
	Guide infer.Guide
	// Notes say how the question differs from the one that was trained on.
	Notes []string

	params  *Params
	reading *reading
}

// Apply gives a model these parameters. It must be the model that they were trained for, or a program
// that is defined beside that one, which then gets no guide. Programs are looked up by name in scope,
// which may be nil for the model's own.
func (p *Params) Apply(ctx context.Context, scope *interp.Env, model *interp.Model) (_ *Applied, err error) {
	defer panics.Recover(&err)
	if ctx == nil || model == nil {
		return nil, errors.New("parameters need a context and a model, not nil")
	}
	s := newSurveyor(ctx, scope, model)
	a := &Applied{params: p, reading: p.readingBy(s.written)}
	if err := a.fit(s); errors.Is(err, ErrOtherModel) {
		return nil, fmt.Errorf(`%w; train again, or to use the values all the same, keep only "version" and "params" in the file`, err)
	} else if err != nil {
		return nil, err
	}
	with, err := inspect.ModelWithParams(model, a.reading.values)
	if err != nil {
		return nil, err
	}
	a.Model = with.(*interp.Model)
	return a, s.checkConstants()
}

// fit checks the model against the parameters' origin, and finds the guide.
func (a *Applied) fit(s *surveyor) (err error) {
	p, now := a.params, s.describe(s.written)
	if p.from.Model == nil {
		return nil
	}
	isSibling := len(p.from.Model.changed(now)) > 0
	if trained := s.lookup(p.from.Model.Name); isSibling && trained != nil && now.Name != p.from.Model.Name {
		now = s.describe(trained)
	}
	if len(p.from.Model.changed(now)) > 0 {
		return p.otherModel(p.from.Model, now)
	}
	others := differing(p.from.Model.Reads, now.Reads)
	if len(others) > 0 {
		a.note("they were trained with other values of %s", spell.List(others, mostListed))
	}
	switch {
	case isSibling:
	case p.from.Guide != nil:
		program, err := p.findGuide(s)
		a.Guide = &programGuide{program: program}
		return err
	case len(p.factors) > 0 && (len(others) > 0 || s.data() != p.from.Data):
		a.note("their automatic guide is for the data that it was trained on, and these differ, so it is not used")
	default:
		a.Guide, err = a.reading.guide()
	}
	return err
}

func (a *Applied) note(format string, args ...any) {
	a.Notes = append(a.Notes, learned.NotePrefix+fmt.Sprintf(format, args...))
}

// builtGuide gives the guide that training built, or nil.
func (p *Params) builtGuide() (infer.Guide, error) {
	if p.design != nil {
		return p.compiledGuide()
	} else if len(p.factors) == 0 {
		return nil, nil
	}
	automatic, err := training.NewAutomatic(p.saved, p.factors)
	if err != nil {
		return nil, err
	}
	return automaticGuide{automatic}, nil
}

// Warnings name the parameters that the model's runs so far have wanted in vain, and any that were written by
// hand and have not been read. Call it after inference.
func (a *Applied) Warnings() (warnings []string) {
	if a.reading == nil {
		return nil
	}
	var lacking, unread []string
	a.reading.asked.Range(func(name, _ any) bool {
		if a.reading.table[name.(string)] == nil {
			lacking = append(lacking, name.(string))
		}
		return true
	})
	if slices.Sort(lacking); len(lacking) > 0 {
		warnings = append(warnings, fmt.Sprintf("%s lacks %s, so the model's initial value stands for each", a.params.called(), spell.List(lacking, mostListed)))
	}
	for _, name := range slices.Sorted(maps.Keys(a.reading.table)) {
		if _, asked := a.reading.asked.Load(name); !asked {
			unread = append(unread, name)
		}
	}
	// What training made has the guide's parameters too, and those of programs that a sibling does not call.
	if len(unread) > 0 && a.params.from.Model == nil {
		warnings = append(warnings, fmt.Sprintf("%s has %s, which no run has read%s", a.params.called(), spell.List(unread, mostListed), spell.Suggest(unread[0], lacking)))
	}
	return warnings
}

// A reading is the parameters as one program reads them. Keeping it lets a compiled query keep its graph.
type reading struct {
	program trace.Value
	table   map[string]trace.Value
	values  *learned.Values
	asked   sync.Map // of names
	guide   func() (infer.Guide, error)
}

func (p *Params) readingBy(program trace.Value) *reading {
	latest := cmp.Or(p.latest, new(atomic.Pointer[reading]))
	if r := latest.Load(); r != nil && r.program == program {
		return r
	}
	r := &reading{program: program, table: p.Values(), guide: sync.OnceValues(p.builtGuide)}
	fixed := learned.Fixed(r.table)
	r.values = learned.NewValues(func(param learned.Param) (trace.Value, error) {
		if _, known := r.asked.Load(param.Name); !known {
			r.asked.Store(param.Name, true)
		}
		return fixed.Find(param)
	})
	latest.Store(r)
	return r
}
