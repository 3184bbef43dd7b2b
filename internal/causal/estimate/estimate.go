// Package estimate computes causal effects from a table of observations: by the frequencies in an
// identified formula, by least squares, or as bounds. It gives intervals by the bootstrap.
package estimate

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// A Sample is the part of a table that an estimate uses. Rows that miss a cell have no weight.
type Sample struct {
	*observed.Table
	// ByVertex has the column of each vertex of the diagram, or nil if it is not used.
	ByVertex []*observed.Column
	Outcome  int
	// Y is each row's value of what is averaged: the outcome, or 1 and 0 for an event.
	Y []float64
}

// column also serves the second value of a cause, which is numbered after all the vertices.
func (s *Sample) column(variable int) *observed.Column { return s.ByVertex[variable%len(s.ByVertex)] }

func (s *Sample) columns(variables []int) (columns []*observed.Column) {
	for _, v := range variables {
		columns = append(columns, s.column(v))
	}
	return columns
}

// OutcomeRange returns the least and the greatest of Y.
func (s *Sample) OutcomeRange() (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for row, y := range s.Y {
		if s.Weight(row) > 0 {
			low, high = min(low, y), max(high, y)
		}
	}
	return low, high
}

// A Value is one that a variable is set to.
type Value struct {
	State  int // its code, or -1 if it is a number that no row has
	Number float64
}

// A Setting gives values to the free variables of a formula, other than the outcome.
type Setting map[int]Value

// An Estimator returns the mean of Y under each of some settings, if the rows had the given weights.
type Estimator func(weights []float64) []float64

// Intervals returns a central 95% interval for each of some statistics, by the Bayesian bootstrap
// (Rubin, 1981). Unlike resampling, that takes fractional counts and never empties a stratum.
func Intervals(ctx context.Context, s *Sample, resamples int, rng *rand.Rand, statistics Estimator) ([][2]float64, error) {
	var draws [][]float64
	weights := make([]float64, s.Rows)
	for range resamples {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		for row := range weights {
			switch count := s.Weight(row); count {
			case 0:
			case 1:
				weights[row] = rng.ExpFloat64()
			default: // a tiny count can draw 0
				weights[row] = max(distuv.Gamma{Alpha: count, Beta: 1, Src: rng}.Rand(), 1e-100)
			}
		}
		for i, x := range statistics(weights) {
			if i == len(draws) {
				draws = append(draws, nil)
			}
			if numeric.IsFinite(x) {
				draws[i] = append(draws[i], x)
			}
		}
	}
	intervals := make([][2]float64, len(draws))
	for i, sorted := range draws {
		if len(sorted) <= resamples/2 {
			return nil, errUnstable
		}
		slices.Sort(sorted)
		intervals[i] = [2]float64{stat.Quantile(0.025, stat.LinInterp, sorted, nil), stat.Quantile(0.975, stat.LinInterp, sorted, nil)}
	}
	return intervals, nil
}

var errUnstable = errors.New("the table has too few observations for an interval: most resamples have no estimate")
