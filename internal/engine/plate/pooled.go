package plate

import (
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
)

// A pooled scorer scores data that all have the same parameters as so many copies
// of their mean. For a family that is Pooled, what that leaves out is linear in the
// shape parameters: the sum of (shape - 1) × gap.
type pooled struct {
	Scorer
	shapes []shapeTerm
}

type shapeTerm struct {
	param *computed // of one row
	gap   float64
}

// pooledScorer returns nil unless the family, data and parameters allow one.
func pooledScorer(family *dist.Family, value *column, params []*column) func() Scorer {
	data, known := value.data(), traits.Of(family.Scalar)
	if !known.Pooled || data == nil || slices.ContainsFunc(params, func(c *column) bool { return !c.uniform() }) {
		return nil
	}
	high := family.High.At(nil)
	if slices.ContainsFunc(data, func(x float64) bool { return !(x > 0 && x < high) }) {
		return nil
	}
	mean, gaps := stat.Mean(data, nil), make([]float64, len(known.Statistics))
	for i, statistic := range known.Statistics {
		for _, x := range data {
			gaps[i] += statistic(x) - statistic(mean)
		}
	}
	firsts := make([]*column, len(params))
	for i, param := range params {
		firsts[i] = param.firstRow()
	}
	return func() Scorer {
		rows := newRowScorer(family.Scalar, dataColumn([]float64{mean}), firsts, []float64{float64(len(data))})
		k := &pooled{Scorer: rows}
		for i, gap := range gaps {
			k.shapes = append(k.shapes, shapeTerm{rows.params[i], gap})
		}
		return k
	}
}

// uniform reports whether a column is one constant, or one input, in every row.
func (c *column) uniform() bool {
	_, shared := c.shared()
	return shared || c.data() != nil && slices.Min(c.data()) == slices.Max(c.data())
}

// firstRow shortens a uniform column.
func (c *column) firstRow() *column {
	if c.data() != nil {
		return dataColumn(c.data()[:1])
	}
	return &column{rows: 1, terms: c.terms}
}

func (k *pooled) Score(values []float64) float64 { return k.correct(k.Scorer.Score(values)) }

func (k *pooled) AddGradient(values, adjoints []float64) float64 {
	for _, shape := range k.shapes {
		shape.param.adjoint[0] = shape.gap
		shape.param.backward(adjoints, 1)
	}
	return k.correct(k.Scorer.AddGradient(values, adjoints))
}

func (k *pooled) correct(score float64) float64 {
	for _, shape := range k.shapes {
		score += (shape.param.value[0] - 1) * shape.gap
	}
	return score
}
