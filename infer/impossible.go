package infer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/polls"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// diagnosisTime bounds the search for the evidence at fault. When it runs out the
// error still comes, and only names more of the evidence than it might have.
const diagnosisTime = 8 * time.Second

// A diagnosis finds out why a method met no possible run.
type diagnosis struct {
	q *query
	// prover, if it has a run, decides exactly whether evidence is possible.
	prover method
	// byBounds says that the graph's bounds have proved it impossible.
	byBounds bool
}

// explainNoRun says which evidence is at fault when the method m failed with
// errNoRun, or proved ErrImpossible.
func (q *query) explainNoRun(outer context.Context, m method, failure error) error {
	ctx, cancel := context.WithTimeout(outer, diagnosisTime)
	defer cancel()
	ctx = polls.Yielding(ctx)
	evidence := q.model.Evidence()
	d := &diagnosis{q: q}
	proved := !errors.Is(failure, errNoRun)
	if g, err := q.unrolled(ctx); err == nil && ruledOut(g) {
		proved, d.byBounds = true, true
	}
	for _, prover := range provers() {
		if _, err := d.solve(ctx, prover, evidence); errors.Is(err, ErrImpossible) {
			d.prover, d.byBounds, proved = prover, false, true
			break
		} else if err == nil && !proved {
			return tooUnlikely(m, prover.name)
		}
	}
	if !proved && !q.searchFailed && d.chainsCanStart(ctx, evidence) {
		return tooUnlikely(m, "gibbs", "mh")
	}
	culprits := d.narrow(ctx, evidence)
	for _, s := range culprits {
		if err := q.checkItem(ctx, q.model, s.Name); err != nil && ctx.Err() == nil {
			return err
		}
	}
	text := describeNoRun(culprits, q.model.Interventions(), d.conflict(outer, culprits), proved)
	if miss := q.nearMiss(outer); miss != "" {
		return &evidenceError{text + "\n" + miss}
	}
	if !proved {
		return &evidenceError{text}
	}
	return fmt.Errorf("%w: %s", ErrImpossible, text)
}

// tooUnlikely suggests the methods that are known to find a run.
func tooUnlikely(m method, others ...string) error {
	others = slices.DeleteFunc(others, func(name string) bool { return name == m.name })
	return fmt.Errorf("the evidence is possible, but so unlikely that %s met no run that satisfies it; draw more, or try the method %s", m.name, strings.Join(others, " or "))
}

// with gives the model with only this evidence.
func (d *diagnosis) with(evidence []Setting) (*interp.Model, error) {
	m, err := d.q.model.WithoutEvidence().Ask("return")
	for _, s := range evidence {
		if err == nil {
			m, err = m.Observe(s.Name, s.Value)
		}
	}
	return m, err
}

func (d *diagnosis) solve(ctx context.Context, prover method, evidence []Setting) (*Posterior, error) {
	m, err := d.with(evidence)
	if err != nil {
		return nil, err
	}
	return prover.run(ctx, &query{model: m, names: m.Asked(), meter: new(meter), unrolling: new(unrolling)})
}

// chainsCanStart reports whether a search on the graph or on the evaluator finds a run.
func (d *diagnosis) chainsCanStart(ctx context.Context, evidence []Setting) bool {
	if d.search(ctx, evidence) == nil {
		return true
	}
	_, found := stateOnGraph(ctx, d.q.rng(diagnosisStream), d.q.model)
	return found
}

// search looks for a possible run.
func (d *diagnosis) search(ctx context.Context, evidence []Setting) error {
	m, err := d.with(evidence)
	if err == nil {
		_, err = propose.NewState(ctx, d.q.rng(diagnosisStream), m)
	}
	return err
}

// conflict gives what rules out the run that gets furthest, among a few.
func (d *diagnosis) conflict(ctx context.Context, evidence []Setting) (furthest interp.Conflict) {
	const mostRuns, mostWork = 500, 200_000
	m, err := d.with(evidence)
	if err != nil {
		return furthest
	}
	runner, reach := m.Runner(d.q.rng(diagnosisStream)), stepCounter(-1)
	for runs, work := 0, 0; runs < mostRuns && work < mostWork; runs++ {
		var steps stepCounter
		result, err := runner.Run(ctx, &steps)
		if err != nil {
			break
		}
		if work += int(steps); result.Conflict != nil && steps > reach {
			furthest, reach = *result.Conflict, steps
		}
	}
	return furthest
}

// impossible reports whether the evidence is known, or after a search believed, to be impossible.
func (d *diagnosis) impossible(ctx context.Context, evidence []Setting) bool {
	if m, err := d.with(evidence); err == nil && d.byBounds {
		g, err := graph.Unroll(ctx, m)
		return err == nil && ruledOut(g)
	}
	if d.prover.run != nil {
		if _, err := d.solve(ctx, d.prover, evidence); !errors.Is(err, ErrUnsupported) {
			return errors.Is(err, ErrImpossible)
		}
	}
	return errors.Is(d.search(ctx, evidence), propose.ErrNoRun)
}

// narrow reduces impossible evidence to a part that is impossible but has nothing
// to spare. The shortest impossible start of the evidence ends with a culprit;
// with that one granted, the same finds the next.
func (d *diagnosis) narrow(ctx context.Context, evidence []Setting) []Setting {
	var culprits []Setting
	for len(evidence) > 0 {
		n := sort.Search(len(evidence), func(n int) bool { return d.impossible(ctx, slices.Concat(evidence[:n], culprits)) })
		if n == 0 || ctx.Err() != nil {
			return slices.Concat(evidence[:n], culprits)
		}
		evidence, culprits = evidence[:n-1], slices.Insert(culprits, 0, evidence[n-1])
	}
	return culprits
}

func describeNoRun(culprits, interventions []Setting, conflict interp.Conflict, proved bool) string {
	var b strings.Builder
	if b.WriteString("no run"); !proved {
		b.WriteString(" was found that")
	}
	switch len(culprits) {
	case 0:
		b.WriteString(" satisfies the model's own observations and conditions")
	case 1:
		fmt.Fprintf(&b, " has %s", culprits[0])
	default:
		fmt.Fprintf(&b, " has %s together", listSettings(culprits))
	}
	if len(interventions) > 0 {
		fmt.Fprintf(&b, ", after setting %s", listSettings(interventions))
	}
	if !proved {
		b.WriteString("; there may be none, or they may be too rare to find")
	}
	place, excerpt := "", ""
	if at := conflict.Position; at.Line() > 0 {
		place, excerpt = at.String()+": ", "\n"+at.Excerpt()
	}
	switch {
	case conflict.Shapes != "":
		fmt.Fprintf(&b, "\n%s%s%s", place, conflict.Shapes, excerpt)
	case conflict.Computed != nil:
		fmt.Fprintf(&b, "\n%s%s is wanted where the model computes values such as %s%s", place, trace.Brief(conflict.Wanted), trace.Brief(conflict.Computed), excerpt)
	case place != "" && conflict.Wanted != nil:
		fmt.Fprintf(&b, "\n%sthis cannot give %s%s", place, trace.Brief(conflict.Wanted), excerpt)
	case place != "" && proved:
		fmt.Fprintf(&b, "\n%sruns are ruled out here%s", place, excerpt)
	case place != "":
		fmt.Fprintf(&b, "\n%sruns are ruled out here; if this tests a real number for an exact value, observe the choice itself or add noise%s", place, excerpt)
	}
	return b.String()
}

func listSettings(settings []Setting) string {
	const most = 12
	var texts []string
	for _, s := range settings[:min(len(settings), most)] {
		texts = append(texts, s.String())
	}
	if len(settings) > most {
		texts = append(texts, fmt.Sprintf("%d more", len(settings)-most))
	}
	return spell.And(texts)
}
