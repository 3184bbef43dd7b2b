package ascent

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// Adam scales each number alone, so it stalls in a narrow valley that lies along no axis, such as that of
// a regression on years. It then looks just like convergence. A Newton step on a few numbers finds the way on.

// curved lists the numbers for a Newton step, by their places in the store.
func (m *maximizer) curved() (places []int) {
	const most = 150
	if m.settings.Curved == nil {
		return nil
	}
	for _, group := range m.settings.Curved() {
		before := len(places)
		for _, b := range group {
			for j := b.start; j < b.start+b.size && b.Limit > 0 && len(places) <= most; j++ {
				places = append(places, j)
			}
		}
		if len(places) > most {
			return places[:before]
		}
	}
	return places
}

// newton gives the step from a point to the top of the quadratic that has this gradient, or nil.
// The curvature is from differences of gradients on the same random numbers.
func (m *maximizer) newton(ctx context.Context, point, gradient []float64) ([]float64, error) {
	const draws, flattest = 3, 1e-12
	places := slices.DeleteFunc(m.curved(), func(j int) bool { return j >= len(gradient) }) // of blocks that the stage did not meet
	n := len(places)
	if n == 0 {
		return nil, nil
	}
	curvature, base := mat.NewDense(n, n, nil), make([]float64, n)
	for i := range draws * (n + 1) {
		column, step := i%(n+1)-1, 0.0
		if copy(m.Values, point); column >= 0 {
			j := places[column]
			step = 1e-3*m.rates[j] + 1e-7*math.Abs(point[j])
			m.Values[j] += step
		}
		if _, err := m.estimate(ctx, -m.Steps-i/(n+1)<<40-1, true); errors.Is(err, ErrNotFinite) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		for row, j := range places {
			if column < 0 {
				base[row] = m.Grad[j]
			} else {
				curvature.Set(row, column, curvature.At(row, column)+(base[row]-m.Grad[j])/step/draws)
			}
		}
	}
	scales, scaled, pull := make([]float64, n), mat.NewSymDense(n, nil), mat.NewVecDense(n, nil)
	for i, j := range places {
		if own := math.Abs(curvature.At(i, i)); own > 0 {
			scales[i] = 1 / math.Sqrt(own)
		}
		pull.SetVec(i, scales[i]*gradient[j])
		for k := range i + 1 {
			scaled.SetSym(i, k, scales[i]*scales[k]*(curvature.At(i, k)+curvature.At(k, i))/2)
		}
	}
	var eigen mat.EigenSym
	if !numeric.IsFinite(mat.Sum(scaled)) || !eigen.Factorize(scaled, true) {
		return nil, nil
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	direction := make([]float64, len(point))
	for k, value := range eigen.Values(nil) {
		if math.Abs(value) < flattest { // nothing depends on this combination
			continue
		}
		along := mat.Dot(vectors.ColView(k), pull) / math.Abs(value)
		for i, j := range places {
			direction[j] += along * vectors.At(i, k) * scales[i]
		}
	}
	return direction, nil
}
