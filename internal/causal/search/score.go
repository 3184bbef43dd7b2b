package search

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
)

// A scorer gives the Bayesian information criterion (Schwarz, 1978) of one variable's family: its
// greatest log likelihood, less half the log of the sample's size for each parameter. A diagram's
// score is the sum over its families, and equivalent diagrams have the same.
type scorer interface {
	score(v int, parents []int) float64
	// extended sets scores[u] to the score with u as one more parent, for every u outside the family.
	extended(v int, parents []int, scores []float64)
	// hopeless reports that no more parents could bring the score above the one given.
	hopeless(v int, parents []int, score float64) bool
}

// newScorer takes a table without gaps.
func newScorer(t *observed.Table) scorer {
	if anyContinuous(t) {
		return newLinearScorer(t)
	}
	return newTableScorer(t.Collapsed())
}

// pricePerParameter stays positive for the smallest samples.
func pricePerParameter(t *observed.Table) float64 { return math.Log(max(t.Total(), 2)) / 2 }

// pricePerLink is a prior against links, as in the extended BIC of Chen and Chen (2008). Among many
// pairs of variables some pass BIC's own test by chance; this keeps them to about one. It is 0 unless
// the table is wide for its length.
func pricePerLink(t *observed.Table) float64 {
	n := float64(len(t.Columns))
	return max(0, math.Log(n*(n-1)/2)-2-pricePerParameter(t))
}

// A linearScorer regresses each variable on its parents, with normal errors. A discrete variable stands
// as the indicators of its states, which is the degenerate Gaussian score of Andrews, Ramsey and
// Cooper (2019).
type linearScorer struct {
	scatter observed.Scatter
	series  [][]int // of each variable
	price   float64
}

func newLinearScorer(t *observed.Table) *linearScorer {
	s := &linearScorer{price: pricePerParameter(t)}
	var all [][]float64
	for _, c := range t.Columns {
		var own []int
		for _, series := range c.Series() {
			own, all = append(own, len(all)), append(all, series)
		}
		s.series = append(s.series, own)
	}
	s.scatter = t.Scatter(all, make([]int32, t.Rows), 1)
	return s
}

func (s *linearScorer) score(v int, parents []int) float64 {
	return s.scoreGiven(v, s.regression(parents))
}

func (s *linearScorer) extended(v int, parents []int, scores []float64) {
	r := s.regression(parents)
	for u := range scores {
		if u != v && !slices.Contains(parents, u) {
			scores[u] = s.scoreGiven(v, r, s.series[u]...)
		}
	}
}

func (s *linearScorer) hopeless(int, []int, float64) bool { return false }

func (s *linearScorer) regression(parents []int) *observed.Regression {
	var series []int
	for _, p := range parents {
		series = append(series, s.series[p]...)
	}
	return s.scatter.On(series)
}

// unaffordable is the score of a family that the data cannot support. It is finite, so that scores
// can still be compared if the family is required.
const unaffordable = -1e9

// scoreGiven scores v on a regression's series and some more.
func (s *linearScorer) scoreGiven(v int, r *observed.Regression, more ...int) (score float64) {
	const rowsPerSlope = 4 // with fewer, the likelihood of chance fits outgrows the penalty
	n, slopes := s.scatter.N, float64(r.Len()+len(more))
	if slopes > 0 && slopes > min(n-3, max(2, n/rowsPerSlope)) {
		return unaffordable
	}
	for i, left := range r.Residuals(more, s.series[v]) {
		if left > 0 {
			score -= n/2*(math.Log(2*math.Pi*left/n)+1) + s.price*(slopes+float64(i)+2)
		}
	}
	return score
}
