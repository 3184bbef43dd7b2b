package estimate

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/causal/identify"
	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
)

const (
	// maxSeries bounds the columns of a regression, whose cost grows with their square.
	maxSeries = 300
	// ridge is added to the outcome's variance, as a share of it, so that an exact fit has a finite precision.
	ridge = 1e-9
)

// A design holds the series of a regression: a column of numbers is one, and a column of words is an
// indicator for each state but the first.
type design struct {
	*Sample
	series [][]float64
	blocks map[int][]int // the series of each vertex
	states []int         // that each series indicates, or -1
}

func newDesign(s *Sample, variables []int) (*design, error) {
	d := &design{Sample: s, blocks: map[int][]int{}}
	add := func(v, state int, series []float64) {
		d.blocks[v], d.series, d.states = append(d.blocks[v], len(d.series)), append(d.series, series), append(d.states, state)
	}
	add(s.Outcome, -1, s.Y)
	for _, v := range variables {
		v %= len(s.ByVertex)
		c := s.column(v)
		switch numbers, err := c.Numbers(); {
		case d.blocks[v] != nil:
		case err == nil:
			add(v, -1, numbers)
		case c.Codes == nil || len(d.series)+len(c.States) > maxSeries || mostlyNumbers(c):
			return nil, err
		default:
			counts := s.Count(c)
			first := slices.IndexFunc(counts, func(n float64) bool { return n > 0 })
			for state := first + 1; state < len(counts); state++ {
				if counts[state] > 0 {
					add(v, state, Indicator(c, state))
				}
			}
		}
	}
	return d, nil
}

// mostlyNumbers tells measurements with a slip among them from a column of words.
func mostlyNumbers(c *observed.Column) bool {
	numbers := 0
	for _, state := range c.States {
		if _, err := strconv.ParseFloat(state, 64); err == nil {
			numbers++
		}
	}
	return numbers > 5 && 2*numbers > len(c.States)
}

// Indicator is 1 in the rows that have a state, and 0 in the others.
func Indicator(c *observed.Column, state int) []float64 {
	series := make([]float64, len(c.Codes))
	for row, code := range c.Codes {
		if int(code) == state {
			series[row] = 1
		}
	}
	return series
}

func (d *design) indices(variables []int) (indices []int) {
	for _, v := range variables {
		for _, i := range d.blocks[v%len(d.ByVertex)] {
			indices = append(indices, i+v/len(d.ByVertex)*len(d.series))
		}
	}
	return indices
}

// moments describe the series under some weights. Correlations keep the algebra well scaled.
type moments struct {
	*design
	mean, sd    []float64
	correlation *mat.Dense
}

func (d *design) moments(weights []float64) moments {
	k, scatter := len(d.series), d.Reweighted(weights).Scatter(d.series, make([]int32, d.Rows), 1)
	m := moments{d, make([]float64, k), make([]float64, k), mat.NewDense(k, k, nil)}
	for i, series := range d.series {
		for row, w := range weights {
			if w > 0 {
				m.mean[i] += w / scatter.N * series[row]
			}
		}
		m.sd[i] = math.Sqrt(scatter.Sums[i][i])
	}
	m.correlation.Apply(func(i, j int, _ float64) float64 {
		if m.sd[i] == 0 || m.sd[j] == 0 {
			return 0
		}
		return scatter.Sums[i][j] / m.sd[i] / m.sd[j]
	}, m.correlation)
	m.correlation.Set(0, 0, 1+ridge)
	return m
}

func pick(a *mat.Dense, rows, columns []int) *mat.Dense {
	size, _ := a.Dims()
	picked := mat.NewDense(len(rows), len(columns), nil)
	picked.Apply(func(i, j int, _ float64) float64 { return a.At(rows[i]%size, columns[j]%size) }, picked)
	return picked
}

// eliminate takes the Schur complement in place. Of a covariance that conditions on the series, and
// of a precision it sums them out. A pivot of 0 leaves NaN or infinities.
func eliminate(a *mat.Dense, series []int) {
	size, _ := a.Dims()
	for _, p := range series {
		pivot := slices.Clone(a.RawRowView(p))
		for i := range size {
			for j, x := range pivot {
				a.Set(i, j, a.At(i, j)-pivot[i]/pivot[p]*x)
			}
		}
	}
}

// check finds a variable that does not vary, or that the ones before it determine.
func (m moments) check(variables []int) error {
	left := mat.DenseCopyOf(m.correlation)
	var before []string
	for _, v := range variables {
		if v %= len(m.ByVertex); v == m.Outcome {
			continue
		}
		c := m.column(v)
		if len(m.blocks[v]) == 0 || m.sd[m.blocks[v][0]] == 0 {
			return c.Errorf(observed.Header, "every row used has the same value, so no regression can tell what %s does", c.Name)
		}
		for _, i := range m.blocks[v] {
			if !(left.At(i, i) > 1e-10) {
				return c.Errorf(observed.Header, "in these rows %s is a linear function of %s, so no regression can tell them apart", c.Name, spell.List(before, 6))
			}
			eliminate(left, []int{i})
		}
		before = append(before, c.Name)
	}
	return nil
}

// means moves the outcome's mean along some slopes, in units of standard deviations, to each setting.
func (m moments) means(settings []Setting, slope func(index int) float64) (means []float64) {
	for _, setting := range settings {
		mean := m.mean[0]
		for _, v := range slices.Sorted(maps.Keys(setting)) {
			for _, index := range m.indices([]int{v}) {
				i, x := index%len(m.series), setting[v].Number
				if m.states[i] >= 0 {
					x = map[bool]float64{true: 1}[m.states[i] == setting[v].State]
				}
				if m.sd[i] > 0 {
					mean += slope(index) * m.sd[0] / m.sd[i] * (x - m.mean[i])
				}
			}
		}
		means = append(means, mean)
	}
	return means
}

// Regress estimates a formula by least squares, by evaluating it for the normal distribution with
// the table's covariance. For the back door that is the regression of the outcome on the cause and the
// adjustment set, and for the front door the product of two regressions.
func Regress(s *Sample, f *identify.Formula, settings []Setting) (Estimator, error) {
	d, err := newDesign(s, f.Variables())
	if err != nil {
		return nil, err
	}
	m := d.moments(s.Weights)
	for _, term := range f.Terms() {
		if err := m.check(term.Free); err != nil {
			return nil, err
		}
	}
	return func(weights []float64) []float64 {
		m := d.moments(weights)
		k := m.precision(f)
		return m.means(settings, func(index int) float64 { return -k.At(0, index) / k.At(0, 0) })
	}, nil
}

// precision returns the K for which a formula is exp(-x'Kx/2), up to a constant. It has room for a
// second copy of each series.
func (m moments) precision(f *identify.Formula) *mat.Dense {
	k := mat.NewDense(2*len(m.series), 2*len(m.series), nil)
	for sign, variables := range map[float64][]int{1: f.Free, -1: f.Given} {
		if indices := m.indices(variables); f.IsTerm() && len(indices) > 0 {
			var inverse mat.Dense
			if err := inverse.Inverse(pick(m.correlation, indices, indices)); err != nil {
				sign = math.NaN()
			}
			for i, row := range indices {
				for j, column := range indices {
					k.Set(row, column, k.At(row, column)+sign*inverse.At(i, j))
				}
			}
		}
	}
	for _, factor := range f.Above {
		k.Add(k, m.precision(factor))
	}
	for _, factor := range f.Below {
		k.Sub(k, m.precision(factor))
	}
	eliminate(k, m.indices(f.Over))
	return k
}

// InstrumentChecks say how far instruments can be trusted.
type InstrumentChecks struct {
	// Strength is the F statistic of the first stage.
	Strength float64
	// Agreement is the p of Sargan's (1958) test that they all give the same effect. It is 1 for a single one.
	Agreement float64
}

// TwoStage estimates the effect of a cause by two-stage least squares, from instruments that are valid
// given some variables.
func TwoStage(s *Sample, cause int, instruments, given []int, settings []Setting) (_ Estimator, checks InstrumentChecks, err error) {
	d, err := newDesign(s, slices.Concat([]int{cause}, instruments, given))
	if err != nil {
		return nil, checks, err
	}
	m := d.moments(s.Weights)
	if err := cmp.Or(m.check(slices.Concat(given, instruments)), m.check(slices.Concat(given, []int{cause}))); err != nil {
		return nil, checks, err
	}
	x, z, w := d.blocks[cause], d.indices(instruments), d.indices(given)
	if len(x) > 1 {
		return nil, checks, fmt.Errorf("%s has %d states, and an instrument needs a cause with two, or a number", s.column(cause).Name, len(x)+1)
	}
	// explained returns the covariances that the instruments account for, and the cause's variance before they do.
	explained := func(m moments) (*mat.Dense, float64) {
		eliminate(m.correlation, w)
		left, variance := mat.DenseCopyOf(m.correlation), m.correlation.At(x[0], x[0])
		eliminate(left, z)
		left.Sub(m.correlation, left)
		return left, variance
	}
	first, variance := explained(m)
	share := first.At(x[0], x[0]) / variance
	if share < 1e-12 {
		return nil, checks, fmt.Errorf("in these rows the instrument %s is unrelated to %s, so it tells nothing of its effect", s.column(instruments[0]).Name, s.column(cause).Name)
	}
	checks.Strength = share / max(1-share, 1e-15) * max(s.Total()-float64(len(z)+len(w)+1), 0) / float64(len(z))
	if checks.Agreement = 1; len(z) > 1 {
		slope := first.At(0, x[0]) / first.At(x[0], x[0])
		residual := func(a *mat.Dense) float64 { return a.At(0, 0) - 2*slope*a.At(0, x[0]) + slope*slope*a.At(x[0], x[0]) }
		checks.Agreement = distuv.ChiSquared{K: float64(len(z) - 1)}.Survival(s.Total() * residual(first) / residual(m.correlation))
	}
	return func(weights []float64) []float64 {
		m := d.moments(weights)
		covariance, _ := explained(m)
		return m.means(settings, func(int) float64 { return covariance.At(0, x[0]) / covariance.At(x[0], x[0]) })
	}, checks, nil
}
