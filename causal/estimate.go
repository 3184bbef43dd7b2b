package causal

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/causal/estimate"
	"github.com/metaprobgo/metaprob-go/internal/causal/identify"
	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/trace"
)

// EstimateOptions say what to compare, and how. A value is a state as the table spells it, a number or a boolean.
type EstimateOptions struct {
	// Treated and Control have a value for each cause, or one for all. Where they are missing, nil or ""
	// they default to 1 and 0, true and false or yes and no, or to the other of two states.
	Treated, Control []trace.Value
	// Event, if not nil, compares the probability that the outcome has this value, in place of its mean.
	Event trace.Value
	// Through names mediators, for the natural direct and indirect effects.
	Through []string
	// Linear assumes that effects are linear, and so uses least squares, with an instrument if it must.
	Linear bool
	// Resamples is the size of the bootstrap. It defaults to 1000, or 200 for over 100,000 different rows.
	Resamples int
	Seed      uint64
}

// An Estimate is what a table says of an effect.
type Estimate struct {
	// Identification is for the variables that the table has.
	Identification
	// Treated and Control are the values of each cause. Event is empty if means are compared.
	Treated, Control []string
	Event            string

	// Method is "frequencies", "regression" or "instrument", or "bounds" if there is no estimate.
	Method string
	// Effect is IfTreated less IfControl, the outcome's means under the two settings. It is nil if the
	// effect is not identifiable. Bounds then has its least and greatest values, if it has any.
	Effect               *Quantity
	IfTreated, IfControl float64
	Bounds               []float64
	// Used lists the instruments that gave the estimate or the bounds.
	Used []Instrument

	// Direct is the change as the cause goes from Control to Treated with the mediators left as they
	// were, and Indirect that as only the mediators follow it. They are nil unless asked for and
	// identifiable. NaturalFormula gives both; in it x* is the value that the mediators see.
	Direct, Indirect *Quantity
	NaturalFormula   string

	Observations    float64
	Notes, Warnings []string
}

// A Quantity is an estimate with its 95% bootstrap interval.
type Quantity struct{ Value, Low, High float64 }

// A study is a problem with a table.
type study struct {
	*problem
	EstimateOptions
	result *Estimate

	rows    *observed.Table
	columns []*observed.Column // by vertex
	absent  []int

	treated, control, known estimate.Setting
	event                   int // a state of the outcome, or -1
}

// EstimateEffect estimates an effect from observations, by the formula that [Identify] finds. If there is
// none it gives only bounds, unless Linear is set and there is an instrument. It leaves out the rows that
// miss a cell that it needs.
func EstimateEffect(ctx context.Context, s *graph.Structure, q Question, t *Table, o EstimateOptions) (*Estimate, error) {
	p, err := newProblem(s, q, nil)
	if err != nil {
		return nil, err
	}
	if o.Resamples != 0 && o.Resamples < 40 {
		return nil, fmt.Errorf("a 95%% interval needs at least 40 resamples, not %d", o.Resamples)
	}
	mediators, err := p.mediators(o.Through)
	if err != nil {
		return nil, err
	}
	st := &study{problem: p, EstimateOptions: o, result: &Estimate{}}
	if st.columns, st.absent, st.result.Notes, err = p.match(t); err != nil {
		return nil, err
	}
	st.rows, st.result.Warnings = t.rows, p.uncounted(t.rows)
	for _, v := range slices.Concat(p.Causes, []int{p.Outcome}, mediators, p.evidence) {
		if st.columns[v] == nil {
			return nil, st.rows.Lacks(p.names[v])
		}
	}
	total, err := st.choose(mediators, func(p *problem) (identify.Result, error) { return p.identify(ctx) })
	if err != nil {
		return nil, err
	}
	measured := p.hiding(st.absent)
	st.result.Identification = *measured.describe(total)
	if affected := p.affected(); len(affected) > 0 {
		st.warn("the cause affects %s, so the two settings select different cases, and this is no effect on one population", p.join(affected))
	}
	for _, v := range append(slices.Clone(p.Causes), p.Outcome) {
		if p.Variables[v].Observed && p.Variables[v].Value != nil {
			st.warn("the evidence on %s is set aside, as the question is about it; this is not the effect among just those cases", p.names[v])
		}
	}
	switch instruments := measured.instruments(); {
	case total.Formula != nil:
		err = st.byFormula(ctx, total.Formula, mediators)
	case o.Linear && len(instruments) > 0:
		err = st.byInstrument(ctx, instruments)
	default:
		err = st.bound(instruments)
	}
	if err != nil {
		return nil, err
	}
	if total.Formula == nil && len(mediators) > 0 {
		st.warn("the natural effects are not identifiable, as the total effect is not")
	}
	return st.result, nil
}

func (st *study) warn(format string, args ...any) {
	st.result.Warnings = append(st.result.Warnings, fmt.Sprintf(format, args...))
}

func (st *study) note(format string, args ...any) {
	st.result.Notes = append(st.result.Notes, fmt.Sprintf(format, args...))
}

// choose looks for a formula in the columns that the table has, and for frequencies first in the
// discrete ones. If only a missing column stands in the way, that is an error.
func (st *study) choose(keep []int, solve func(*problem) (identify.Result, error)) (identify.Result, error) {
	var awkward []int
	for v, c := range st.columns {
		if c != nil && (c.Continuous && !st.Linear || c.Fault != nil) && !slices.Contains(keep, v) {
			awkward = append(awkward, v)
		}
	}
	if len(awkward) > 0 {
		if r, err := solve(st.hiding(slices.Concat(st.absent, awkward))); err == nil && r.Formula != nil {
			return r, nil
		}
	}
	measured := st.hiding(st.absent)
	r, err := solve(measured)
	if err != nil || r.Formula != nil || len(st.absent) == 0 || st.Linear && len(measured.instruments()) > 0 {
		return r, err
	}
	var needed []int
	if full, err := solve(st.problem); err == nil && full.Formula != nil {
		needed = full.Formula.Variables()
	} else if instruments := st.instruments(); st.Linear && len(instruments) > 0 {
		needed = append([]int{instruments[0].Vertex}, instruments[0].Given...)
	}
	if i := slices.IndexFunc(needed, func(v int) bool { return slices.Contains(st.absent, v) }); i >= 0 {
		return r, fmt.Errorf("%w; %s needs that column, so add it, or else mark the variable as unmeasured", st.rows.Lacks(st.names[needed[i]]), st.title())
	}
	return r, nil
}

// resolve finds the states that the options and the evidence name.
func (st *study) resolve() (err error) {
	st.treated, st.control, st.known, st.event = estimate.Setting{}, estimate.Setting{}, estimate.Setting{}, -1
	if n := len(st.Causes); slices.ContainsFunc([]int{len(st.Treated), len(st.Control)}, func(m int) bool { return m > 1 && m != n }) {
		return fmt.Errorf("give one value for each cause (%s), or one for all", st.join(st.Causes))
	}
	for i, v := range st.Causes {
		own := func(values []trace.Value) trace.Value {
			if len(values) == 0 || values[i%len(values)] == "" {
				return nil
			}
			return values[i%len(values)]
		}
		values, err := contrastIn(st.columns[v], own(st.Treated), own(st.Control), st.Linear)
		if err != nil {
			return err
		}
		st.treated[v], st.control[v] = values[0], values[1]
		st.result.Treated = append(st.result.Treated, valueText(st.columns[v], values[0]))
		st.result.Control = append(st.result.Control, valueText(st.columns[v], values[1]))
		if c := st.columns[v]; len(c.States) > 2 && !st.Linear && own(st.Treated) == nil && own(st.Control) == nil {
			st.note("%s has the states %s, of which 1 is compared with 0; to compare others, name them, as in %[1]s=%[3]s --versus %s",
				c.Name, spell.List(c.States, 8), c.States[len(c.States)-1], c.States[0])
		}
	}
	if slices.Equal(st.result.Treated, st.result.Control) { // a cause may stay as it is, for a controlled direct effect, but not all
		return fmt.Errorf("both values of %s are %s; give two different ones", st.join(st.Causes), strings.Join(st.result.Treated, ", "))
	}
	for _, v := range st.evidence {
		if st.known[v], err = valueIn(st.columns[v], st.Variables[v].Value, false); err != nil {
			return err
		}
	}
	outcome := st.columns[st.Outcome]
	if st.event = affirmative(outcome); st.Event != nil {
		event, err := valueIn(outcome, st.Event, false)
		if err != nil {
			return err
		}
		st.event = event.State
	}
	if st.event >= 0 {
		st.result.Event = outcome.States[st.event]
	}
	return nil
}

// take is [study.sample] for the rows on which the answer rests.
func (st *study) take(variables []int, within estimate.Setting) (*estimate.Sample, error) {
	s, warnings, err := st.sample(variables, within)
	if err != nil {
		return nil, err
	}
	st.result.Observations, st.result.Warnings = s.Total(), append(st.result.Warnings, warnings...)
	for _, setting := range []estimate.Setting{st.treated, st.control} {
		if st.Linear && slices.ContainsFunc(st.Causes, func(v int) bool { return isNumeric(st.columns[v]) }) {
			break
		}
		count := 0.0
		for row := range s.Rows {
			if s.Has(row, setting) {
				count += s.Weight(row)
			}
		}
		if count == 0 {
			return nil, fmt.Errorf("%s has no complete row with %s, so it cannot tell what that does", s.Source, st.spell(setting))
		} else if count < 20 {
			st.note("the observations with %s number only %.3g, so the uncertainty is understated", st.spell(setting), count)
		}
	}
	for v, c := range s.ByVertex {
		if st.Linear && c != nil && v != st.Outcome && mayBeCodes(c) && !slices.Contains(st.evidence, v) {
			st.note("the values of %s (%s) are taken as amounts; if they are codes for groups, write them as words", c.Name, spell.List(c.States, 6))
		}
	}
	return s, nil
}

func (st *study) byFormula(ctx context.Context, total *identify.Formula, mediators []int) error {
	if err := st.resolve(); err != nil {
		return err
	}
	formulas, settings := []*identify.Formula{total}, [][]estimate.Setting{{st.treated, st.control}}
	if natural, err := st.natural(ctx, mediators); err != nil {
		return err
	} else if natural != nil {
		x := st.Causes[0]
		both := func(direct, mediated estimate.Setting) estimate.Setting {
			return estimate.Setting{x: direct[x], x + len(st.names): mediated[x]}
		}
		formulas = append(formulas, natural)
		settings = append(settings, []estimate.Setting{both(st.control, st.control), both(st.treated, st.control), both(st.control, st.treated)})
	}
	var variables []int
	within, fixed := estimate.Setting(nil), st.selected
	if st.Linear { // a regression cannot weigh the rows that lack the evidence, so it must do without them
		within, fixed = st.known, st.Given
	}
	for i, f := range formulas {
		if f = st.conditioned(f, fixed); f == nil {
			return fmt.Errorf("this estimate needs a formula that uses only the cases that match %s, and none was found", st.join(fixed))
		}
		formulas[i] = f.Within(fixed)
		variables = append(variables, formulas[i].Variables()...)
	}
	s, err := st.take(variables, within)
	if err != nil {
		return err
	}
	estimators := make([]estimate.Estimator, len(formulas))
	for i, f := range formulas {
		if st.result.Method = "regression"; st.Linear {
			estimators[i], err = estimate.Regress(s, f, settings[i])
		} else {
			estimators[i], err = st.plugIn(ctx, s, f, settings[i])
		}
		if err != nil {
			return err
		}
	}
	return st.summarize(ctx, s, estimators...)
}

func (st *study) plugIn(ctx context.Context, s *estimate.Sample, f *identify.Formula, settings []estimate.Setting) (estimate.Estimator, error) {
	st.result.Method = "frequencies"
	if free := st.arbitrary(f); len(free) > 0 { // any value will do, so average over those that the causes come with
		f = identify.Sum(free, identify.Term(free, st.Causes), f)
	}
	var continuous *observed.Column
	for _, term := range f.Terms() {
		for _, v := range term.Free {
			if c := st.columns[v%len(st.names)]; c.Continuous && (v != st.Outcome || slices.Contains(term.Given, v)) {
				if continuous = c; c.Codes == nil {
					return nil, errContinuous(c)
				}
			}
		}
	}
	for i, setting := range settings {
		settings[i] = maps.Clone(setting)
		maps.Copy(settings[i], st.known)
	}
	estimator, gaps, err := estimate.PlugIn(ctx, s, f, st.Causes, settings)
	if err != nil || len(gaps.Strata) == 0 {
		return estimator, err
	}
	if continuous != nil && gaps.Share > 0.25 {
		return nil, errContinuous(continuous)
	}
	for i, stratum := range gaps.Strata {
		gaps.Strata[i] = "(" + stratum + ")"
	}
	empty := s.Source + " has no rows in the empty stratum " + gaps.Strata[0]
	if len(gaps.Strata) > 1 {
		empty = fmt.Sprintf("%s has no rows in %d empty strata, %s", s.Source, len(gaps.Strata), spell.List(gaps.Strata, 3))
	}
	if gaps.Share > 1-1e-9 {
		return nil, fmt.Errorf("%s, and the whole estimate would rest on that", empty)
	}
	if gaps.Share > 0 {
		empty += fmt.Sprintf(", on which %.2g%% of the formula rests", 100*gaps.Share)
	}
	st.warn("%s; the other rows with the same cause stand in, so the estimate may be biased, and its interval does not show that", empty)
	return estimator, nil
}

// summarize takes the estimator of the means under the two settings, and perhaps that of the natural effects' three.
func (st *study) summarize(ctx context.Context, s *estimate.Sample, estimators ...estimate.Estimator) error {
	differences := func(weights []float64) []float64 {
		means := estimators[0](weights)
		effects := []float64{means[0] - means[1]}
		if len(estimators) > 1 {
			means = estimators[1](weights)
			effects = append(effects, means[1]-means[0], means[2]-means[0])
			if st.Linear && math.Abs(effects[2]) > 1e-9*math.Abs(effects[1]) { // linear parts add up, though the two formulas adjust for different things
				effects[2] = effects[0] - effects[1]
			}
		}
		return effects
	}
	values, means := differences(s.Weights), estimators[0](s.Weights)
	if slices.ContainsFunc(values, func(x float64) bool { return !numeric.IsFinite(x) }) {
		return fmt.Errorf("%s has too few different rows to estimate %s", s.Source, st.title())
	}
	resamples := cmp.Or(st.Resamples, 1000)
	if st.Resamples == 0 && s.Rows > 100_000 {
		resamples = 200
	}
	intervals, err := estimate.Intervals(ctx, s, resamples, rand.New(rand.NewPCG(st.Seed, 0)), differences)
	if err != nil {
		return err
	}
	r := st.result
	r.IfTreated, r.IfControl = means[0], means[1]
	for i, into := range []**Quantity{&r.Effect, &r.Direct, &r.Indirect}[:len(values)] {
		*into = &Quantity{values[i], intervals[i][0], intervals[i][1]}
	}
	return nil
}
