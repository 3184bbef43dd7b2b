// Package em fits the tables of a finite network to observations. With missing cells or hidden
// variables it uses expectation maximisation (Dempster, Laird and Rubin, 1977; Lauritzen, 1995).
package em

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
)

// A Variable is a node of the network. Variables are numbered by position, parents first.
type Variable struct {
	Size    int
	Parents []int
	// Table, if set, is where the first search starts, in the layout of package finite. If the
	// variable is Fixed, it is never changed.
	Table []float64
	Fixed bool
	// Column has Size states, or is nil if the variable is hidden.
	Column *observed.Column
}

func (v Variable) hidden() bool { return v.Column == nil && !v.Fixed }

// Options control a fit.
type Options struct {
	// Prior is added to each count.
	Prior float64
	// Starts is how many searches to make, if a variable is hidden. Rand makes their starting points.
	Starts int
	Rand   *rand.Rand
}

// A Fit has a table for each variable.
type Fit struct {
	Tables [][]float64
	// Counts are laid out as the tables are. They are expected counts, where cells are missing.
	Counts        [][]float64
	LogLikelihood float64
	// Steps counts the expectation steps of the best search. It is 0 if there was nothing to guess.
	Steps     int
	Converged bool
	// Starts counts the searches, and Agreeing those that came as high as the best.
	Starts, Agreeing int
}

const (
	// A search ends when a round gains less than this for each observation. All but the best end early.
	roughly, closely = 1e-6, 1e-11
	mostSteps        = 3000
)

// A problem holds all tables end to end in one vector, and counts likewise.
type problem struct {
	variables []Variable
	offsets   []int // of each table, and then their length
	prior     float64
	total     float64 // of the observations
	seen      []float64
	shapes    []*shape
}

func newProblem(variables []Variable, t *observed.Table, prior float64) *problem {
	p := &problem{variables: variables, offsets: []int{0}, prior: prior, total: t.Total()}
	for _, v := range variables {
		size := v.Size
		for _, parent := range v.Parents {
			size *= variables[parent].Size
		}
		p.offsets = append(p.offsets, p.offsets[len(p.offsets)-1]+size)
	}
	return p
}

// Run finds tables that maximise the likelihood of the observations together with the prior counts.
// A row for which there are no counts is uniform.
func Run(ctx context.Context, variables []Variable, t *observed.Table, o Options) (*Fit, error) {
	p, starts := newProblem(variables, t, o.Prior), 1
	if slices.ContainsFunc(variables, Variable.hidden) {
		starts = o.Starts
	}
	if err := p.gather(ctx, t); err != nil {
		return nil, err
	}
	if len(p.shapes) == 0 {
		return p.result(ctx, &search{tables: p.maximise(p.seen, p.prior), converged: true}, &Fit{})
	}
	var best *search
	var heights []float64
	for start := range starts {
		s := &search{tables: p.start(start, o.Rand)}
		if err := p.climb(ctx, s, roughly); err != nil {
			return nil, err
		}
		// The first start may have the model's own meaning for each hidden state, so it wins ties.
		if heights = append(heights, s.height); best == nil || s.height > best.height+p.slack() {
			best = s
		}
	}
	fit := &Fit{Starts: starts}
	fit.Agreeing = len(slices.DeleteFunc(heights, func(height float64) bool { return height < best.height-p.slack() }))
	if err := p.climb(ctx, best, closely); err != nil {
		return nil, err
	}
	return p.result(ctx, best, fit)
}

// slack is how far apart two searches for the same peak may end.
func (p *problem) slack() float64 { return 100 * roughly * p.total }

// result fills in a fit from a search.
func (p *problem) result(ctx context.Context, s *search, fit *Fit) (*Fit, error) {
	counts, logLikelihood, err := p.expect(ctx, s.tables)
	if err != nil {
		return nil, err
	}
	fit.LogLikelihood, fit.Steps, fit.Converged = logLikelihood, s.steps, s.converged
	for v := range p.variables {
		fit.Tables, fit.Counts = append(fit.Tables, p.of(v, s.tables)), append(fit.Counts, p.of(v, counts))
	}
	return fit, nil
}

// of returns a variable's part of all tables or counts.
func (p *problem) of(v int, all []float64) []float64 {
	return all[p.offsets[v]:p.offsets[v+1]:p.offsets[v+1]]
}

// maximise turns counts into tables.
func (p *problem) maximise(counts []float64, prior float64) []float64 {
	tables := slices.Clone(counts)
	floats.AddConst(prior, tables)
	for v, variable := range p.variables {
		if variable.Fixed {
			copy(p.of(v, tables), variable.Table)
			continue
		}
		for row := range slices.Chunk(p.of(v, tables), variable.Size) {
			total := 0.0
			for _, count := range row {
				total += count
			}
			for i := range row {
				if row[i] /= total; total == 0 {
					row[i] = 1 / float64(len(row))
				}
			}
		}
	}
	return tables
}

// start makes tables without zeros, which EM could never leave. A table that involves a hidden
// variable is random, since states that start alike stay alike.
func (p *problem) start(number int, rng *rand.Rand) []float64 {
	counts := slices.Clone(p.seen)
	floats.AddConst(1, counts)
	hidden := func(v int) bool { return p.variables[v].hidden() }
	for v, variable := range p.variables {
		if !hidden(v) && !slices.ContainsFunc(variable.Parents, hidden) {
			continue
		}
		for i := range p.of(v, counts) {
			if p.of(v, counts)[i] = 0.1 + rng.ExpFloat64(); number == 0 && variable.Table != nil {
				p.of(v, counts)[i] = variable.Table[i] + 0.01*rng.Float64()
			}
		}
	}
	return p.maximise(counts, 0)
}

// A search is one run of EM.
type search struct {
	tables    []float64
	height    float64 // the log likelihood with the prior counts, one step before the tables
	steps     int
	converged bool
}

// step returns the height of some tables, and better tables.
func (p *problem) step(ctx context.Context, s *search, tables []float64) (next []float64, height float64, err error) {
	counts, height, err := p.expect(ctx, tables)
	if err != nil {
		return nil, 0, err
	}
	for v, variable := range p.variables {
		if p.prior > 0 && !variable.Fixed {
			for _, probability := range p.of(v, tables) {
				height += p.prior * math.Log(probability)
			}
		}
	}
	s.steps++
	return p.maximise(counts, p.prior), height, nil
}

// climb takes two steps at a time and leaps on along their curve, where that is no worse. This is
// SQUAREM (Varadhan and Roland, 2008).
func (p *problem) climb(ctx context.Context, s *search, tolerance float64) error {
	longest := 2.0
	for s.converged = false; s.steps < mostSteps && !s.converged; {
		first, before, err := p.step(ctx, s, s.tables)
		if err != nil {
			return err
		}
		second, height, err := p.step(ctx, s, first)
		if err != nil {
			return err
		}
		leap, length := extrapolate(s.tables, first, second, longest)
		if s.tables, s.height = second, height; leap != nil {
			landed, height, err := p.step(ctx, s, p.maximise(leap, 0))
			switch {
			case err != nil:
				return err
			case height >= s.height:
				s.tables, s.height, longest = landed, height, max(longest, 4*length)
			default:
				longest = max(2, length/4)
			}
		}
		s.converged = s.height-before <= tolerance*(p.total+p.prior)
	}
	return nil
}

// extrapolate returns nil if it can go no further than the second step.
func extrapolate(start, first, second []float64, longest float64) (leap []float64, length float64) {
	var speed, bend float64
	for i := range start {
		r, v := first[i]-start[i], second[i]-2*first[i]+start[i]
		speed, bend = speed+r*r, bend+v*v
	}
	if speed <= bend {
		return nil, 0
	}
	length, leap = min(longest, math.Sqrt(speed/bend)), make([]float64, len(start))
	for i := range start {
		r, v := first[i]-start[i], second[i]-2*first[i]+start[i]
		leap[i] = max(start[i]+2*length*r+length*length*v, second[i]/100) // never as far as 0
	}
	return leap, length
}
