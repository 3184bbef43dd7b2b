package workbench

import (
	"context"
	"errors"
	"strings"

	"github.com/metaprobgo/metaprob-go/causal"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/internal/ui/report"
	"github.com/metaprobgo/metaprob-go/internal/ui/session"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

type observations struct {
	File           File
	Sheet, Weights string
}

func (o *observations) read(ctx context.Context) (*causal.Table, error) {
	if o == nil {
		return nil, errors.New("give a table of observations")
	} else if err := o.File.checkName(); err != nil {
		return nil, err
	}
	return causal.ReadTable(ctx, o.File.Name, causal.TableOptions{Weights: o.Weights, Sheet: o.Sheet, Open: o.File.open})
}

// unconditioned leaves out an example's own data, which would count as evidence, as the command does.
func (p *project) unconditioned(q metaprob.Query) metaprob.Query {
	if p.Data != nil && isExampleData(*p.Data) {
		q.Data, q.Open = "", nil
	}
	return q
}

// actual is the question without what had been otherwise.
func (p *project) actual(ctx context.Context, r *request) (metaprob.Query, error) {
	q, err := p.question(ctx, r)
	q.Had = nil
	return q, err
}

func pathsOf(paths []graph.Path, open bool) (listed []object) {
	for _, path := range paths {
		listed = append(listed, object{"variables": path.Variables, "arrows": path.Arrows, "open": open, "kind": path.Kind, "reason": path.Reason})
	}
	return listed
}

func (p *project) relate(ctx context.Context, r *request) (any, error) {
	q, err := p.actual(ctx, r)
	if err != nil {
		return nil, err
	}
	structure, err := p.model.Structure(ctx, q)
	if err != nil {
		return nil, err
	}
	why, err := structure.Explain(r.Cause, r.Outcome, r.Given...)
	if err != nil {
		return nil, err
	}
	blocked, more, err := structure.BlockedPaths(r.Cause, r.Outcome, r.Given...)
	if err != nil {
		return nil, err
	}
	paths := pathsOf(blocked, false)
	if !why.Separated {
		paths = append(pathsOf(why.Paths, true), paths...)
	}
	result := object{"separated": why.Separated, "paths": list(paths), "more": more, "why": strings.TrimSpace(report.Explanation(why).Text)}
	// Each may have no answer, as for a nameless variable, while the paths still stand.
	ask := func(key string, analyst session.Analyst) map[string]any {
		a := session.Analysis{Names: []string{r.Cause, r.Outcome}, Given: r.Given, Unmeasured: r.Unmeasured}
		found, err := a.Run(ctx, analyst, p.model, p.unconditioned(q))
		if err != nil {
			result[key] = err.Error()
			return nil
		}
		result[key] = strings.TrimSpace(found.Text)
		return found.Object
	}
	sets, _ := ask("adjust", session.Analysis.Adjust)["sets"].([][]string)
	for i := range sets {
		sets[i] = list(sets[i])
	}
	formula, _ := ask("identify", session.Analysis.Identify)["formula"].(string)
	result["sets"], result["formula"] = list(sets), formula
	return result, context.Cause(ctx)
}

func (p *project) estimate(ctx context.Context, r *request) (any, error) {
	q, err := p.actual(ctx, r)
	if err != nil {
		return nil, err
	}
	var found *report.Finding
	var notes []string
	if r.Table == nil {
		q.Options.Progress = r.progress()
		found, err = session.Inquiry{Cause: r.Cause, Outcome: r.Outcome, Versus: r.Versus}.Effect(ctx, p.model, q)
	} else {
		a := session.Analysis{Names: []string{r.Cause, r.Outcome}, Unmeasured: r.Unmeasured, Versus: r.Versus, Linear: r.Linear}
		if a.Table, err = r.Table.read(ctx); err == nil {
			notes = a.Table.Notes()
			found, err = a.Run(ctx, session.Analysis.Estimate, p.model, p.unconditioned(q))
		}
	}
	if err != nil {
		return nil, err
	}
	return object{"text": strings.TrimSpace(found.Text), "json": found.Object, "warnings": list(found.Warnings), "notes": list(append(notes, found.Notes...))}, nil
}

func (p *project) fit(ctx context.Context, r *request) (any, error) {
	table, err := r.Table.read(ctx)
	if err != nil {
		return nil, err
	}
	structure, err := p.model.Structure(ctx, metaprob.Query{})
	if err != nil {
		return nil, err
	}
	options := causal.FitOptions{Program: p.model.Program(), Prior: r.Prior, Unmeasured: r.Unmeasured, Seed: p.query.Options.Seed}
	fitted, err := causal.Fit(ctx, structure, table, options)
	if err != nil {
		return nil, err
	}
	name := p.file.Name
	if network.CheckOutput(name) != nil {
		name = stem(name) + ".mp"
	}
	var source strings.Builder
	if err := fitted.Write(&source, name); err != nil {
		return nil, err
	}
	return object{
		"text": strings.TrimSpace(fitted.String()), "json": fitted, "warnings": list(fitted.Warnings),
		"notes": list(append(table.Notes(), fitted.Notes...)), "file": p.made(textFile(name, source.String())),
	}, nil
}
