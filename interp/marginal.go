package interp

import (
	"errors"
	"maps"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/trace"
)

// helperPrograms are never shown to source code, so nothing can change them.
var helperPrograms = sync.OnceValue(func() map[string]*Program {
	programs := map[string]*Program{}
	for _, family := range dist.Families() {
		programs[family.Name] = Distribution(family)
		programs[family.Name].declareBuiltin(family.Name, nil)
	}
	return programs
})

// wantsPart reports whether what is wanted of a normal vector is some of its own numbers.
func (m *evaluator) wantsPart(c *Choice, want trace.Value) bool {
	items, isPartial := want.(Items)
	if b := c.program.builtin; !isPartial || m.run.model == nil || b == nil || b.family.Array == nil || traits.Of(b.family.Array(1)).Form != traits.MultivariateNormal {
		return false
	}
	mean, ok := trace.AsSeq(c.args[0])
	_, numbers := trace.NewSeq(items.inOrder()...).Floats()
	return ok && numbers && len(items.Values) > 0 && fits(items, mean.Len())
}

// takePart scores some numbers of a normal vector by their marginal density, and draws the rest given them.
func (m *evaluator) takePart(c *Choice, part Items) (v trace.Value, logWeight float64, err error) {
	floatsOf := func(v trace.Value) []float64 {
		seq, _ := trace.AsSeq(v)
		xs, _ := seq.Floats()
		return xs
	}
	mean, given, values := floatsOf(c.args[0]), slices.Sorted(maps.Keys(part.Values)), floatsOf(trace.NewSeq(part.inOrder()...))
	rows, _ := trace.AsSeq(c.args[1])
	var entries []float64
	for _, row := range rows.All() {
		entries = append(entries, floatsOf(row)...)
	}
	errSingular := errors.New("multivariate_normal: the covariance is too near to singular for only some numbers to be observed")
	joint, ok := distmv.NewNormal(mean, mat.NewSymDense(len(mean), entries), nil)
	if !ok {
		return nil, 0, errSingular
	}
	marginal, ok := joint.MarginalNormal(given, nil)
	if !ok {
		return nil, 0, errSingular
	}
	var free []trace.Value
	if len(given) < len(mean) {
		conditional, ok := joint.ConditionNormal(given, values, nil)
		if !ok {
			return nil, 0, errSingular
		}
		if free, err = m.drawNormal(c, conditional); err != nil {
			return nil, 0, err
		}
	}
	all := make([]trace.Value, len(mean))
	for i := range all {
		if all[i] = part.Values[i]; all[i] == nil {
			all[i], free = free[0], free[1:]
		}
	}
	if logWeight = marginal.LogProb(values); math.IsNaN(logWeight) {
		logWeight = math.Inf(-1)
	}
	return trace.NewSeq(all...), logWeight, nil
}

func (m *evaluator) drawNormal(c *Choice, d *distmv.Normal) ([]trace.Value, error) {
	var covariance mat.SymDense
	d.CovarianceMatrix(&covariance)
	rows := make([]trace.Value, d.Dim())
	for i := range rows {
		rows[i] = trace.FloatSeq(mat.Row(nil, i, &covariance))
	}
	v, err := m.result(m.helperChoice(c, "rest", "multivariate_normal", trace.FloatSeq(d.Mean(nil)), trace.NewSeq(rows...)))
	if err != nil {
		return nil, err
	}
	return v.(*trace.Seq).Items(), nil
}
