package amortize

import (
	"context"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// A regression is the linear path around a head. It is fitted once, by least squares, and the head
// learns only what it leaves. Stochastic gradients could not place a mean to a thousandth of the
// prior's width, as sharp evidence needs; and where a model is linear and normal this is exact.
type regression struct {
	Intercept float64   `json:"intercept"`
	Terms     columns   `json:"terms,omitempty"`
	Weights   []float64 `json:"weights,omitempty"`
	// Error is the typical size of a residual.
	Error float64 `json:"error"`
}

func (r *regression) valid(regressors int) bool {
	return r != nil && r.Error > 0 && len(r.Weights) == len(r.Terms) && r.Terms.valid(regressors)
}

func (r *regression) predict(row []float64) float64 {
	sum := r.Intercept
	for i, term := range r.Terms {
		sum += r.Weights[i] * term.of(row)
	}
	if !numeric.IsFinite(sum) {
		return r.Intercept
	}
	return sum
}

// standardize gives the input for a coordinate, which may be NaN.
func (r *regression) standardize(z, center float64) float64 {
	if x := (z - center) / r.Error; !math.IsNaN(x) {
		return squash(x)
	}
	return 0
}

// An example is one step of a simulation.
type example struct {
	*simulation
	at int
}

func (e example) step() *step { return &e.steps[e.at] }

// A sample holds the regressors of some examples, and their coordinates on one scale.
type sample struct {
	rows     [][]float64
	zs       []float64
	logSlope float64 // the mean of log dx/dz
	least    float64 // the smallest error that a regression may claim
}

func rowsOf(examples []example) [][]float64 {
	rows := make([][]float64, len(examples))
	for i, e := range examples {
		rows[i] = describe(make([]float64, 0, len(rows[0])), e.step(), e.values[:e.at], e.observation)
	}
	return rows
}

func sampleOf(examples []example, rows [][]float64, k kind, free bool) (s sample) {
	for i, e := range examples {
		scale := scaleOf(&e.step().prior, free)
		if z, logSlope := scale.coordinate(e.step().x); numeric.IsFinite(z) && numeric.IsFinite(logSlope) {
			s.rows, s.zs, s.logSlope = append(s.rows, rows[i]), append(s.zs, z), s.logSlope+logSlope
		}
	}
	if s.logSlope /= float64(len(s.zs)); k == wholeKind {
		s.least = 0.4
	}
	return s
}

// residuals gives them sorted.
func (s *sample) residuals(r *regression) []float64 {
	residuals := make([]float64, len(s.zs))
	for i, z := range s.zs {
		residuals[i] = z - r.predict(s.rows[i])
	}
	slices.Sort(residuals)
	return residuals
}

// score is the mean log density of the values under a regression with the errors of Student's t,
// which a few wild ones do not sway, up to a constant.
func (s *sample) score(r *regression, optimism float64) float64 {
	const df = 4
	sum := 0.0
	for i, z := range s.zs {
		t := optimism * (z - r.predict(s.rows[i])) / r.Error
		sum += math.Log1p(min(t*t, math.MaxFloat64) / df)
	}
	return -(df+1)/2.0*sum/float64(len(s.zs)) - math.Log(r.Error) - s.logSlope
}

// optimism is how much larger the residuals would be on new examples.
func (s *sample) optimism(r *regression) float64 {
	n, p := float64(len(s.zs)), float64(len(r.Terms))
	return n / (n - p)
}

// fit gives nil if the examples are too few for so many terms, or leave no error.
func (s *sample) fit(terms columns) *regression {
	const perTerm, trimmed = 4, 0.91 // what centerAndScale leaves of a normal's deviation
	if len(s.zs) < perTerm*(len(terms)+1) {
		return nil
	}
	r := &regression{Terms: terms}
	if len(terms) > 0 {
		if r.Weights = s.leastSquares(terms); r.Weights == nil {
			return nil
		}
	}
	r.Intercept, r.Error = centerAndScale(s.residuals(r))
	if r.Error = max(r.Error*s.optimism(r)/trimmed, s.least); !(r.Error > 0) || !numeric.IsFinite(r.Error+r.Intercept) {
		return nil
	}
	return r
}

// leastSquares solves the normal equations, with just enough of a ridge for terms that repeat each other.
func (s *sample) leastSquares(terms columns) []float64 {
	const ridge = 1e-11
	n, p := len(s.zs), len(terms)+1
	x, gram, moments := make([]float64, n*p), make([]float64, p*p), make([]float64, p)
	for i, row := range s.rows {
		for j, term := range terms {
			x[i*p+j] = term.of(row)
		}
		x[i*p+p-1] = 1
		vector.AddScaled(moments, s.zs[i]-s.zs[0], x[i*p:])
	}
	vector.AddMatMul(gram, x, x, p, n, p, true)
	for j := range p {
		gram[j*p+j] += ridge * max(gram[j*p+j], 1)
	}
	var factor mat.Cholesky
	if !numeric.IsFinite(vector.Sum(gram)) || !factor.Factorize(mat.NewSymDense(p, gram)) {
		return nil
	}
	weights := mat.NewVecDense(p, nil)
	_ = factor.SolveVecTo(weights, mat.NewVecDense(p, moments)) // A poor condition shows in the score.
	if !numeric.IsFinite(mat.Sum(weights)) {
		return nil
	}
	return weights.RawVector().Data[:p-1]
}

// worthwhile is how much better a regression must score than a simpler one.
const worthwhile = 0.02

// best tries no terms, those that a head sees, and all.
func (s *sample) best(terms columns, features int) (best *regression, score float64) {
	seen := slices.DeleteFunc(slices.Clone(terms), func(c column) bool { return c.From >= features })
	score = math.Inf(-1)
	for _, terms := range slices.CompactFunc([]columns{nil, seen, terms}, slices.Equal) {
		if r := s.fit(terms); r != nil {
			if other := s.score(r, s.optimism(r)); other > score+worthwhile {
				best, score = r, other
			}
		}
	}
	return best, score
}

// thinned gives at most so many of the examples, spread over all of them.
func thinned(examples []example, most int) []example {
	const goldenRatio = 0.6180339887498949 // Equal strides could fall on one instance in every run.
	if len(examples) <= most {
		return examples
	}
	kept, stride := make([]example, most), float64(len(examples))/float64(most)
	for i := range kept {
		_, jitter := math.Modf(float64(i) * goldenRatio)
		kept[i] = examples[int(float64(i)*stride)+int(jitter*math.Floor(stride))]
	}
	return kept
}

const mostExamples = 8192

// fitHead describes the head of a slot from examples of its steps, or gives nil if it can have none.
func (d *Design) fitHead(ctx context.Context, all []example) *head {
	// The number itself is preferred between two bounds, where log odds only seem to fit a flat prior better.
	const bounded = 0.3
	examples := thinned(all, mostExamples)
	first, rows := examples[0].step(), rowsOf(examples)
	h := &head{Slot: first.slot, Kind: kindOf(examples), Columns: fitColumns(rows, d.features())}
	switch h.Kind {
	case otherKind:
		return nil
	case listedKind:
		for _, e := range all {
			h.Listed = max(h.Listed, len(e.step().logMasses))
		}
		return h
	}
	if h.Slot.Prior == otherKind {
		h.Span = &[2]float64{first.x, first.x}
		for _, e := range all {
			if x := e.step().x; numeric.IsFinite(x) {
				h.Span[0], h.Span[1] = min(h.Span[0], x), max(h.Span[1], x)
			}
		}
	}
	terms := fitColumns(rows, d.regressors())
	s := sampleOf(examples, rows, h.Kind, false)
	fit, score := s.best(terms, d.features())
	if h.Kind == realKind && scaleOf(&first.prior, true).free {
		if numeric.IsFinite(first.high - first.low) {
			score += bounded
		}
		free := sampleOf(examples, rows, h.Kind, true)
		if other, otherScore := free.best(terms, d.features()); otherScore > score {
			s, fit, h.Free = free, other, true
		}
	}
	if h.Fit, h.Marginal = fit, s.fit(nil); h.Fit == nil || h.Marginal == nil {
		return nil
	}
	if h.Slot.shared() {
		d.fitOwn(ctx, h, all)
	}
	return h
}

// kindOf gives otherKind unless the values are all integers, or all from continuous distributions. A density
// cannot be weighed against a point mass, and simulations cannot rule one out: it may move, or come with other inputs.
func kindOf(examples []example) kind {
	if k := examples[0].step().slot.Prior; k != otherKind {
		return k
	}
	integers, seen := examples[0].step().integer, map[float64]bool{}
	for _, e := range examples {
		s := e.step()
		if s.integer != integers || math.IsNaN(s.x) || !integers && (seen[s.x] || !s.continuous) {
			return otherKind
		}
		seen[s.x] = true
	}
	if integers {
		return wholeKind
	}
	return realKind
}

// fitOwn gives steps of a shared head their own regressions, for as long as that pays.
func (d *Design) fitOwn(ctx context.Context, h *head, examples []example) {
	const mostOwn, patience = 256, 3
	byOrdinal := map[int][]example{}
	for _, e := range examples {
		byOrdinal[e.step().ordinal] = append(byOrdinal[e.step().ordinal], e)
	}
	failures := 0
	for _, ordinal := range slices.Sorted(maps.Keys(byOrdinal)) {
		if failures == patience || len(h.Own) == mostOwn || ctx.Err() != nil {
			break
		}
		examples := thinned(byOrdinal[ordinal], mostExamples/2)
		rows := rowsOf(examples)
		s := sampleOf(examples, rows, h.Kind, h.Free)
		// The shared regression has seen few of these examples, so its score here needs no allowance.
		own, score := s.best(fitColumns(rows, d.regressors()), d.features())
		if failures++; own != nil && score > s.score(h.Fit, 1)+worthwhile {
			if failures = 0; h.Own == nil {
				h.Own = map[int]*regression{}
			}
			h.Own[ordinal] = own
		}
	}
}
