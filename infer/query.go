package infer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/host"
	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/base/polls"
	"github.com/metaprobgo/metaprob-go/internal/engine/moves"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/internal/lang/families"
	"github.com/metaprobgo/metaprob-go/interp"
)

// Run answers the question that a model holds: the distribution of the names that
// it asks for, given its evidence and interventions. A model written in Go that
// asks for nothing in particular reports the addresses that its runs choose at.
//
// If ctx ends first, Run returns what is known as a Partial posterior, or an error
// if nothing is or if a memory budget ended it. Other errors wrap ErrImpossible or
// ErrUnsupported where those apply.
// A query made in the course of another, with its ctx, passes its warnings and its error up to it.
// A panic in a kernel, a distribution or Options.Progress is an error with its stack.
func Run(ctx context.Context, model *interp.Model, options Options) (_ *Posterior, err error) {
	defer panics.Recover(&err)
	if ctx == nil || model == nil {
		return nil, errors.New("infer.Run needs a context and a model, not nil")
	}
	defer polls.Suspend(ctx)() // a limit on the run that makes this query
	options.job = shard.Of(ctx)
	return runNested(host.WatchSimulators(shard.With(ctx, nil)), model, options)
}

// runAlone answers a query, taking the queries nested in it at their word.
func runAlone(ctx context.Context, model *interp.Model, options Options) (*Posterior, error) {
	asked := options.Method
	if err := options.check(); err != nil {
		return nil, err
	}
	m, err := options.method()
	if err != nil {
		return nil, err
	}
	ctx = families.WatchImproper(ctx)
	q, err := newQuery(ctx, model, options)
	if err != nil {
		return nil, q.explain(ctx, m, err)
	}
	ctx, taken := q.takeOver(ctx, m)
	if why := q.whyUndivided(taken); why != "" {
		if err := q.job.Undivided(why); err != nil {
			return nil, err
		}
	}
	p, err := q.answerEvidence(ctx, taken)
	if err != nil || p.Partial && memory.Exceeded(ctx) {
		return nil, q.explain(ctx, m, err)
	}
	p.lastState, p.reports = nil, nil // the first holds the whole graph
	p.noteCounterpart(asked)
	q.checkOverflow(ctx, p)
	if families.MetImproper(ctx) {
		if err := q.checkProper(ctx, p); err != nil {
			return nil, err
		}
	}
	if q.LeaveOneOut {
		if err := q.leaveOneOut(ctx, p); err != nil {
			return nil, err
		}
	}
	q.poolRounding(p)
	for _, v := range p.Variables {
		if v.orderStates(model); slices.ContainsFunc(v.Probs, isUndefined) {
			return nil, fmt.Errorf("%s is undefined in some runs, where arithmetic overflows; work with logarithms, as logsumexp does", v.Name)
		}
	}
	if p.Partial {
		p.warn("stopped early, so this answer is partial")
	}
	q.checkRepeats(ctx, p)
	reportSimulators(ctx, p)
	if err := q.checkAnswered(ctx, p); err != nil {
		return nil, err
	}
	return p, nil
}

// A query is a model with the options of one call of Run.
type query struct {
	Options
	model *interp.Model
	// supposed is the model of the counterfactual world, under Options.Had.
	supposed *interp.Model
	names    []string // the variables asked for
	askedAll bool     // the user named none of them
	// untilPrecise tells a sampler to go on until its error is small, as auto does
	// when no number of samples is given.
	untilPrecise bool
	// keepsAncestors turns off the ancestor sampling of particle Gibbs, to measure what it gains.
	keepsAncestors bool
	relaxed        bool // the model is, or must be; see answerEvidence
	searchFailed   bool // a chain found no first run, so the diagnosis need not look again
	meter          *meter
	unrolling      *unrolling
	adaptation     *adaptation // see query.referenceAnswer
	missed         *part       // see query.warnIfLacking
	moves          *moves.Plan // see query.planMoves
	size           int         // see query.runSize
	chainsAsked    int         // Options.Chains, before auto fills that in
	running        string      // the method at work
}

// newQuery checks the names in a question. The query is usable even with an error.
func newQuery(ctx context.Context, model *interp.Model, options Options) (*query, error) {
	q := &query{Options: options, model: model, askedAll: model.AskedAll(), chainsAsked: options.Chains, meter: &meter{Report: options.Progress}, unrolling: new(unrolling)}
	q.setArrays(ctx)
	if err := q.askForChoices(ctx); err != nil {
		return q, err
	}
	q.names = q.model.Asked()
	if len(q.Had) > 0 {
		q.supposed = q.model.WithoutEvidence()
		for _, had := range q.Had {
			var err error
			if had.Value == nil {
				_, err = q.model.Resolve(had.Name) // the reader sets it, run by run
			} else {
				q.supposed, err = q.supposed.Do(had.Name, had.Value)
			}
			if err != nil {
				return q, err
			}
		}
	}
	return q, q.checkAddresses(ctx)
}

// method finds the method that the options ask for, once they have been checked.
func (o *Options) method() (method, error) {
	name := o.Method
	all := append(methods(), method{name: "auto", run: runAutoDespiteFarErrors, counterfactual: true})
	i := slices.IndexFunc(all, func(m method) bool { return m.name == name })
	switch {
	case o.Kernel != nil && (name != "mh" || o.Proposal != nil):
		return method{}, errors.New("a kernel is for the method mh, without a proposal")
	case o.Proposal != nil && !slices.Contains([]string{"importance", "smc", "mh"}, name):
		return method{}, fmt.Errorf("a proposal is for the methods importance, smc and mh, not %s", name)
	}
	return o.guided(all[i]), nil
}

// answer runs one method.
func (q *query) answer(ctx context.Context, m method) (*Posterior, error) {
	if len(q.Had) > 0 && !m.counterfactual {
		return nil, unsupported(errors.New("it does not answer counterfactuals"))
	}
	if err := cmp.Or(declineImproper(ctx, m), declineErratic(ctx, m), q.declineForLOO(m)); err != nil {
		return nil, err
	}
	q.meter.Restart()
	q.running = m.name
	p, err := m.run(ctx, q)
	err = cmp.Or(declineImproper(ctx, m), declineErratic(ctx, m), err)
	if errors.Is(err, host.ErrStrayed) {
		return nil, unsupported(err)
	} else if err != nil {
		return nil, declineUnsolved(err)
	}
	if p.Method == "" {
		p.Method = m.name
	}
	if p.Engine == "" {
		p.Engine = onEvaluator
	}
	return p, nil
}

// explain turns a method's error into one that says what to do.
func (q *query) explain(ctx context.Context, m method, err error) error {
	switch {
	case memory.Exceeded(ctx):
		return memory.Explain(ctx, err)
	case ctx.Err() != nil:
		return stoppedEarly(ctx)
	case (errors.Is(err, errNoRun) || errors.Is(err, ErrUnsupported)) && q.unsolved(ctx) != nil:
		return q.unsolved(ctx)
	case errors.Is(err, errNoRun), err == ErrImpossible: //nolint:errorlint // A wrapped one has its explanation.
		if wrong := q.checkLengths(ctx); wrong != nil {
			return wrong
		}
		return q.explainNoRun(ctx, m, err)
	case errors.Is(err, ErrUnsupported):
		// The program is not at fault, so its line is enough, without the calls that led there.
		if at := new(interp.Error); errors.As(err, &at) && !strings.HasPrefix(at.Position.File(), "stdlib/") {
			at.Stack, at.Address = nil, ""
		}
		return fmt.Errorf("%s cannot handle this model: %w\n%s", m.name, err, q.alternatives(ctx, m))
	}
	return err
}

// alternatives names the methods other than m that can handle the model.
func (q *query) alternatives(ctx context.Context, m method) string {
	var names []string
	for _, other := range methods() {
		if other.name != m.name && cmp.Or(declineImproper(ctx, other), declineErratic(ctx, other), q.declineForLOO(other)) == nil && (other.counterfactual || len(q.Had) == 0) && (other.accepts == nil || other.accepts(ctx, q)) {
			names = append(names, other.name)
		}
	}
	if len(names) == 0 || m.name == "auto" {
		return "no other method can"
	}
	return "methods that can: " + strings.Join(names, ", ") + "; auto picks one"
}
