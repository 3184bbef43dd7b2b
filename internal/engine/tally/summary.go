package tally

import (
	"math"
	"slices"
	"strconv"

	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Result is what a set of tallies has seen.
type Result struct {
	Variables []*Summary
	Whole     *Summary // of Settings.Whole, if an engine set it boxed
	Draws     int
	LogTotal  float64 // the log of the sum of weights; if it is infinite, nothing else is given
	ESS       float64 // the effective number of weighted draws
	Rows      []Row   // if Settings.Keep

	// Of weighted draws:
	LogMeanError  float64 // the standard error of the log of the mean weight; NaN for one replicate
	EffectiveRuns float64 // the effective number of replicates
	ParetoK       float64 // NaN for replicates
	LargestShare  float64 // of the total weight, in one draw
}

// A Row is a kept draw, with a value or nil for each of Result.Variables.
type Row struct {
	Tally, Index int
	Weight       float64 // the weights of all rows sum to 1
	Values       []trace.Value
}

// A Summary describes one variable, over the draws that have it.
type Summary struct {
	Name     string
	Absent   float64 // the probability that a draw lacks the variable
	Values   []trace.Value
	Probs    []float64 // of Values; both are nil unless the variable is discrete
	Numeric  bool
	Mean, SD float64
	Quantile func(p float64) float64 // if Numeric; nil may stand for a constant

	MCSE, ESS, RHat float64
	Disagree        bool // R-hat is too large to be chance

	mode    cell
	columns []*Column // by tally; nil where a tally has none
}

func (s *Summary) constant() bool {
	if s.Numeric {
		return s.SD == 0
	}
	return len(s.Values) == 1
}

// Summarize joins tallies with the same settings, in the order given. They may
// go on counting afterwards.
func Summarize(tallies ...*Tally) *Result {
	r := &Result{LogTotal: math.Inf(-1)}
	shift := math.Inf(-1)
	for _, t := range tallies {
		if t.Kind == Chain {
			t.shift, t.total, t.squares = 0, float64(t.draws), float64(t.draws)
			for _, c := range t.active {
				c.catchUp()
			}
		}
		r.Draws += t.draws
		shift = max(shift, t.shift)
	}
	total, squares := 0.0, 0.0
	for _, t := range tallies {
		if t.shift < shift {
			t.rescale(shift)
		}
		total += t.total
		squares += t.squares
	}
	if math.IsInf(shift, 1) {
		r.LogTotal = shift
	}
	if !(total > 0) {
		return r
	}
	r.LogTotal, r.ESS = shift+math.Log(total), total*total/squares
	if tallies[0].Kind == Weighted {
		r.diagnoseEvidence(tallies, total)
	}
	r.collect(tallies)
	r.describe(total)
	if tallies[0].Keep {
		r.gatherRows(tallies)
	}
	return r
}

// collect matches the columns of the tallies by name.
func (r *Result) collect(tallies []*Tally) {
	seen := map[string]bool{}
	for _, first := range tallies {
		for _, name := range first.names {
			if seen[name] {
				continue
			}
			seen[name] = true
			columns := make([]*Column, len(tallies))
			twins := make([]*Column, len(tallies))
			for i, t := range tallies {
				if columns[i] = t.byName[name]; columns[i] != nil {
					twins[i] = columns[i].whole
				}
			}
			r.collectItems(name, columns, tallies)
			if wakeAll(twins); slices.ContainsFunc(twins, hasWeight) {
				r.Whole = &Summary{Name: name, columns: twins}
			}
		}
	}
}

func wakeAll(columns []*Column) {
	for _, c := range columns {
		if c != nil && c.history == nil {
			c.wake()
		}
	}
}

func hasWeight(c *Column) bool { return c != nil && c.weight > 0 }

func isScalar(o outcome) bool {
	_, sequence := o.value.(*trace.Seq)
	return !sequence
}

func (r *Result) collectItems(name string, columns []*Column, tallies []*Tally) {
	if s := r.steady(name, columns, tallies); s != nil {
		r.Variables = append(r.Variables, s)
	} else if wakeAll(columns); reportable(columns) {
		r.Variables = append(r.Variables, &Summary{Name: name, columns: columns})
	}
	length := 0
	for _, c := range columns {
		if c != nil {
			length = max(length, len(c.items))
		}
	}
	for i := range length {
		items := make([]*Column, len(columns))
		for j, c := range columns {
			if c != nil && i < len(c.items) {
				items[j] = c.items[i]
			}
		}
		r.collectItems(name+"["+strconv.Itoa(i)+"]", items, tallies)
	}
	r.collectFields(name, columns, tallies)
}

// reportable reports whether a variable has values of its own, apart from its items.
// Counting only some of its sequences whole would mislead.
func reportable(columns []*Column) bool {
	split, scalar := false, false
	for _, c := range columns {
		if c != nil {
			split = split || c.split || (len(c.items) > 0 && c.counts.overflowed)
			scalar = scalar || slices.ContainsFunc(c.counts.outcomes, isScalar)
		}
	}
	return slices.ContainsFunc(columns, hasWeight) && (scalar || !split)
}

// steady gives the finished summary of a variable that is one number in every
// draw, and nil for any other.
func (r *Result) steady(name string, columns []*Column, tallies []*Tally) *Summary {
	var only cell
	for i, c := range columns {
		switch {
		case tallies[i].total == 0:
		case c == nil || c.history != nil || c.now.kind == absent || c.now.kind == label:
			return nil
		case only.kind == absent:
			only = c.now
		case only != c.now:
			return nil
		}
	}
	s := &Summary{Name: name, Values: []trace.Value{only.boxed()}, Probs: []float64{1}, Numeric: true, Mean: only.x, columns: columns}
	if kind := tallies[0].Kind; kind != Exact {
		if s.ESS = r.ESS; kind == Chain {
			s.RHat = 1
		}
	}
	return s
}

// describe works out every summary, a share of them on each goroutine.
func (r *Result) describe(total float64) {
	const share = 16
	var group panics.Group
	unfinished := slices.DeleteFunc(slices.Clone(r.Variables), func(s *Summary) bool { return s.Numeric })
	for part := range slices.Chunk(unfinished, share) {
		work := func() {
			for _, s := range part {
				s.describe(total)
			}
		}
		if len(unfinished) <= share {
			work()
		} else {
			group.Go(work)
		}
	}
	if r.Whole != nil {
		r.Whole.describe(total)
	}
	group.Wait()
}

func (s *Summary) describe(total float64) {
	columns := slices.DeleteFunc(slices.Clone(s.columns), func(c *Column) bool { return !hasWeight(c) })
	t := columns[0].tally
	var numbers moments
	var joined counts
	weight, overflowed := 0.0, false
	s.Numeric = true
	for _, c := range columns {
		weight += c.weight
		numbers.merge(c.numbers)
		s.Numeric = s.Numeric && !c.labelled
		overflowed = overflowed || c.counts.overflowed
		for _, o := range c.counts.outcomes {
			joined.add(o.cell, o.weight, true)
		}
	}
	if s.Absent = 1 - weight/total; s.Absent < 1e-12 {
		s.Absent = 0
	}
	outcomes := joined.sorted()
	// Reals that have hardly repeated are draws of a continuous variable.
	const repeats = 10
	sparse := joined.hasReals && t.Kind != Exact && len(outcomes) > 1 &&
		(len(outcomes) > maxReals || len(outcomes)*repeats > t.draws)
	if !s.Numeric || columns[0].unsplit || (!overflowed && !sparse) {
		s.listOutcomes(outcomes, weight)
	}
	if s.Numeric {
		s.Mean, s.SD = numbers.mean, numbers.sd()
		s.Quantile = Quantiles(sample(columns, outcomes, overflowed))
	}
	switch t.Kind {
	case Chain:
		s.diagnoseChains(columns, weight)
		// A chain that never has the variable disagrees with those that mostly do.
		s.Disagree = s.Disagree || (len(columns) < len(s.columns) && s.Absent < 0.9 && t.draws > 100)
	case Weighted:
		s.diagnoseWeights(columns, weight)
	}
}

func (s *Summary) listOutcomes(outcomes []outcome, weight float64) {
	best := 0.0
	for _, o := range outcomes {
		if o.weight > 0 {
			s.Values = append(s.Values, o.boxed())
			s.Probs = append(s.Probs, min(o.weight/weight, 1))
		}
		if o.weight > best {
			best, s.mode = o.weight, o.cell
		}
	}
}

// sample gives sorted points that stand for a numeric variable: its outcomes if
// all were counted, else thinned chains or sketches.
func sample(columns []*Column, outcomes []outcome, overflowed bool) []Point {
	var points sketch
	chains := columns[0].tally.Kind == Chain
	if overflowed && chains {
		points = make(sketch, 0, len(columns)*len(columns[0].series.batches))
		for _, c := range columns {
			for _, b := range c.series.batches {
				if b.present {
					points = append(points, Point{b.first, float64(int(1) << c.series.doubled)})
				}
			}
		}
	}
	if len(points) == 0 {
		for _, o := range outcomes {
			points = append(points, Point{o.x, o.weight})
		}
		for _, c := range columns { // a sketch takes over where the counts overflow
			points = append(points, c.sketch...)
		}
	}
	points.sort()
	return points
}

func (r *Result) gatherRows(tallies []*Tally) {
	for i, t := range tallies {
		for j, kept := range t.rows {
			values := make([]trace.Value, len(r.Variables))
			for k, s := range r.Variables {
				if c := s.columns[i]; c != nil && c.index < len(kept.values) {
					values[k] = kept.values[c.index]
				}
			}
			r.Rows = append(r.Rows, Row{i, j, math.Exp(kept.logWeight - r.LogTotal), values})
		}
	}
}
