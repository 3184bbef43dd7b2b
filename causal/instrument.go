package causal

import (
	"context"
	"fmt"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
	"github.com/metaprobgo/metaprob-go/internal/causal/estimate"
)

// weakInstrument is the usual threshold for the F statistic of the first stage (Staiger and Stock, 1997).
const weakInstrument = 10

// byInstrument uses together all the instruments that need the same variables given as the first.
func (st *study) byInstrument(ctx context.Context, instruments []dag.Instrument) error {
	if err := st.resolve(); err != nil {
		return err
	}
	given := instruments[0].Given
	var used []int
	for _, i := range instruments {
		if slices.Equal(i.Given, given) {
			used, st.result.Used = append(used, i.Vertex), append(st.result.Used, Instrument{st.names[i.Vertex], st.list(given)})
		}
	}
	s, err := st.take(slices.Concat(used, given), st.known)
	if err != nil {
		return err
	}
	estimator, checks, err := estimate.TwoStage(s, st.Causes[0], used, given, []estimate.Setting{st.treated, st.control})
	if err != nil {
		return err
	}
	if st.result.Method = "instrument"; checks.Strength < weakInstrument {
		st.warn("%s is a weak instrument (the first stage has F = %.2g, below %d), so neither the estimate nor its interval can be trusted", st.join(used), checks.Strength, weakInstrument)
	}
	if checks.Agreement < 0.01 {
		st.warn("the instruments (%s) point to different effects (Sargan's test has p = %.2g), so one is not valid, or the effect is not the same for all", st.join(used), checks.Agreement)
	}
	return st.summarize(ctx, s, estimator)
}

// bound gives the narrowest bounds that any one instrument allows.
func (st *study) bound(instruments []dag.Instrument) error {
	r, hint := st.result, ""
	if r.Method = "bounds"; len(instruments) > 0 {
		hint = "; if the effect is linear, --linear estimates it by the instrument " + st.names[instruments[0].Vertex]
	}
	st.warn("%s is not identifiable, so there is no estimate%s", st.title(), hint)
	isContinuous := func(v int) bool { return st.columns[v].Continuous }
	if slices.ContainsFunc(st.Causes, isContinuous) || len(st.affected()) > 0 {
		return nil // the table then rules out nothing
	}
	st.Linear = false
	if err := st.resolve(); err != nil {
		return err
	}
	s, err := st.take(nil, st.known)
	if err != nil {
		return err
	}
	low, high := s.OutcomeRange()
	if st.event >= 0 || low >= 0 && high <= 1 {
		low, high = 0, 1
	} else {
		r.Notes = append(r.Notes, fmt.Sprintf("the bounds assume that %s stays between %.4g and %.4g, as it does in the table", st.names[st.Outcome], low, high))
	}
	best, _ := estimate.Bounds(s, st.treated, st.control, low, high, nil, nil)
	for _, i := range instruments {
		variables := append([]int{i.Vertex}, i.Given...)
		if slices.ContainsFunc(variables, isContinuous) {
			continue
		}
		s, warnings, err := st.sample(variables, st.known)
		if err != nil {
			return err
		}
		switch bounds, possible := estimate.Bounds(s, st.treated, st.control, low, high, variables[:1], i.Given); {
		case !possible:
			st.warn("the table contradicts the diagram: %s cannot be an instrument, as it moves %s more than the cause can account for", st.names[i.Vertex], st.names[st.Outcome])
		case bounds[1]-bounds[0] < (best[1]-best[0])*(1-1e-9):
			best, r.Used, r.Observations = bounds, []Instrument{{st.names[i.Vertex], st.list(i.Given)}}, s.Total()
			r.Warnings = append(r.Warnings, slices.DeleteFunc(warnings, func(w string) bool { return slices.Contains(r.Warnings, w) })...)
		}
	}
	r.Bounds = best[:]
	return nil
}
