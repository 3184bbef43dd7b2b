package workbench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/base/polls"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/ui/marginal"
	"github.com/metaprobgo/metaprob-go/internal/ui/report"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/trace"
)

// patience is the time limit on inference for one click. After it a sampler reports what it has.
const patience = 30 * time.Second

type setting struct{ Verb, Name, Value string }

type world struct {
	Method    string         `json:"method"`
	Warnings  []string       `json:"warnings"`
	Marginals []distribution `json:"marginals"`
	Cut       []bool         `json:"cut"`
}

type distribution struct {
	Shares  []float64      `json:"shares"`
	Summary []string       `json:"summary"`
	Items   []distribution `json:"items,omitempty"`
}

// question is the project's own query with the request's settings, matched against the model's variables and states.
func (p *project) question(ctx context.Context, r *request) (metaprob.Query, error) {
	q := p.query
	if len(r.Settings) == 0 {
		return q, nil
	}
	v, err := p.viewed(ctx, r)
	if err != nil {
		return q, err
	}
	q.Observe, q.Do, q.Had = metaprob.Values{}, metaprob.Values{}, metaprob.Values{}
	settable := slices.Clone(v.Variables)
	for _, variable := range v.Variables {
		settable = append(settable, variable.Items...)
	}
	for _, s := range r.Settings {
		values := map[string]metaprob.Values{"observe": q.Observe, "do": q.Do, "had": q.Had}[s.Verb]
		i := slices.IndexFunc(settable, func(v variable) bool { return v.Name == s.Name })
		switch {
		case values == nil:
			return q, fmt.Errorf("a setting's verb is observe, do or had, not %q", s.Verb)
		case i < 0:
			var names []string
			for _, variable := range v.Variables {
				names = append(names, variable.Name)
			}
			return q, fmt.Errorf("the model has no variable %s%s", s.Name, spell.Suggest(s.Name, names))
		}
		value, err := settable[i].read(s.Value)
		if err != nil {
			return q, err
		} else if earlier, given := values[s.Name]; given && !trace.Equal(earlier, value) {
			return q, fmt.Errorf("%s gives %s both %s and %s, which is impossible; keep one", s.Verb, s.Name, trace.Format(earlier), s.Value)
		}
		values[s.Name] = value
	}
	return q, nil
}

// read accepts only one of the variable's states, or a plain number.
func (v variable) read(text string) (trace.Value, error) {
	if i := slices.Index(v.States, text); i >= 0 {
		return v.axis.States[i], nil
	}
	if v.Form == asBare { // a diagram does not list its states
		return text, nil
	}
	if v.Form == asItems {
		return nil, fmt.Errorf("%s is not a single value; set one of its items, or give it in a data file", v.Name)
	}
	if !v.Numeric {
		return nil, fmt.Errorf("%s has no state %s%s", v.Name, text, spell.Suggest(text, v.States))
	}
	if whole, err := strconv.ParseInt(text, 10, 64); err == nil {
		return whole, nil
	}
	if x, err := strconv.ParseFloat(text, 64); err == nil && math.Abs(x) < math.Inf(1) {
		return x, nil
	}
	return nil, fmt.Errorf("%s takes a number, not %s", v.Name, text)
}

func (p *project) answer(ctx context.Context, r *request) (any, error) {
	v, err := p.viewed(ctx, r)
	if err != nil {
		return nil, err
	}
	q, err := p.question(ctx, r)
	if err != nil {
		return nil, err
	}
	worlds := object{}
	if worlds["world"], err = p.world(ctx, r, v, q); err == nil && len(q.Had) > 0 {
		q.Had = nil
		worlds["actual"], err = p.world(ctx, r, v, q)
	}
	return worlds, err
}

// world answers from a compiled model where that is exact. A sampler is run as the command runs it,
// so that one seed gives both the same draws.
func (p *project) world(ctx context.Context, r *request, v *view, q metaprob.Query) (*world, error) {
	if v.prior != nil && len(q.Observe)+len(q.Do)+len(q.Had) == 0 {
		return v.prior, nil
	}
	run := p.model.Infer
	if v.exact {
		compiled, err := p.compiled.get(ctx, func() (*metaprob.Compiled, error) { return p.model.Compile(ctx, p.query) })
		if err != nil {
			return nil, err
		}
		run, q = compiled.Infer, metaprob.Query{Observe: q.Observe, Do: q.Do, Had: q.Had, Options: q.Options}
	}
	posterior, err := patiently(ctx, r, run, q)
	if err != nil {
		return nil, err
	}
	return v.present(posterior, q), nil
}

func patiently(ctx context.Context, r *request, run func(context.Context, metaprob.Query) (*infer.Posterior, error), q metaprob.Query) (*infer.Posterior, error) {
	limited, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	q.Options.Progress = r.progress()
	p, err := run(polls.Yielding(limited), q)
	if err != nil && errors.Is(limited.Err(), context.DeadlineExceeded) {
		return nil, fmt.Errorf("there was no answer within %s; try another method, or ask at the REPL or with metaprob query", patience)
	}
	return p, cmp.Or(err, context.Cause(ctx))
}

func (v *view) present(p *infer.Posterior, q metaprob.Query) *world {
	p.Details = nil // a method's own figures would only crowd the page
	w := &world{Method: report.Heading(p), Warnings: list(slices.Clone(p.Warnings)), Marginals: []distribution{}, Cut: []bool{}}
	for _, variable := range v.Variables {
		items := itemsOf(p, variable.Name)
		w.Marginals = append(w.Marginals, variable.present(items))
		if len(items) == 1 && items[0].Absent > 0 {
			w.Warnings = append(w.Warnings, fmt.Sprintf("Only %.1f%% of runs have %s; its figures are for those.", 100*(1-items[0].Absent), items[0].Name))
		}
	}
	for _, e := range v.Edges {
		name := v.Variables[e.To].Name
		w.Cut = append(w.Cut, q.Do[name] != nil || q.Had[name] != nil)
	}
	return w
}

func (v variable) present(items []*infer.Variable) distribution {
	d := distribution{Shares: []float64{}, Summary: []string{}}
	if v.Form == asItems {
		for _, item := range items[:min(len(items), mostItems)] {
			d.Summary = append(d.Summary, strings.TrimPrefix(item.Name, v.Name)+" "+summary(item))
		}
		if len(items) > mostItems {
			d.Summary = append(d.Summary, fmt.Sprintf("and %d more", len(items)-mostItems))
		}
		for _, item := range v.Items {
			at := slices.IndexFunc(items, func(v *infer.Variable) bool { return v.Name == item.Name })
			d.Items = append(d.Items, item.present(items[max(at, 0):at+1])) // none, if no run has it
		}
		return d
	}
	var whole *infer.Variable
	if len(items) == 1 {
		whole = items[0]
		d.Summary = []string{summary(whole)}
	}
	d.Shares = v.axis.Shares(whole)
	return d
}

// summary gives a number's moments, or else the likeliest value.
func summary(v *infer.Variable) string {
	if len(v.Probs) == 0 {
		return marginal.Moments(v)
	}
	likeliest := slices.MaxFunc(v.Probs, func(a, b infer.Outcome) int { return cmp.Compare(a.Prob, b.Prob) })
	if _, isNumber := trace.Number(likeliest.Value); isNumber && v.Numeric {
		return marginal.Moments(v)
	}
	return fmt.Sprintf("%s %.1f%%", trace.Format(likeliest.Value), 100*likeliest.Prob)
}
