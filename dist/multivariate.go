package dist

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	arrays "github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

const wantSquare = "a square matrix, as a sequence of rows of numbers"

// multivariateNormal has the parameters mean and covariance.
type multivariateNormal struct {
	dim        int
	covariance cholesky
	residual   []float64
}

func multivariateNormalFamily() *Family {
	f := arrayFamily("multivariate_normal", Vector, func(dim int) Array {
		return &multivariateNormal{dim, newCholesky(dim), make([]float64, dim)}
	}, "mean", "covariance")
	f.New = func(args []trace.Value) (Distribution, error) {
		mean, covariance, err := meanAndMatrix(f, args)
		if err != nil {
			return nil, err
		}
		d, err := newArray(f, len(mean), slices.Concat(mean, covariance))
		if err == nil && slices.ContainsFunc(args, arrays.Is) {
			return asArray{d.(*array)}, nil
		}
		return d, err
	}
	return f
}

// meanAndMatrix reads the parameters of a normal vector.
func meanAndMatrix(f *Family, args []trace.Value) (mean, matrix []float64, err error) {
	if err := checkArity(f.Name, args, 2, 2); err != nil {
		return nil, nil, err
	}
	if mean, err = numbersParam(f.Name, "mean", args[0]); err != nil {
		return nil, nil, err
	}
	matrix, dim, ok := squareMatrix(args[1])
	if !ok {
		return nil, nil, badParam(f.Name, f.Params[1], wantSquare, args[1])
	}
	if dim != len(mean) {
		return nil, nil, fmt.Errorf("%w, which is %[2]d by %[2]d", badParam(f.Name, f.Params[1], fmt.Sprintf("%[1]d by %[1]d to match mean", len(mean)), args[1]), dim)
	}
	return mean, matrix, nil
}

func (d *multivariateNormal) share() Array {
	return &multivariateNormal{d.dim, d.covariance, make([]float64, d.dim)}
}

func (d *multivariateNormal) Len() (value, params int) { return d.dim, d.dim + d.dim*d.dim }

func (d *multivariateNormal) Check(p []float64) error {
	if err := checkItems("multivariate_normal", "mean", finite, p[:d.dim]); err != nil {
		return err
	}
	return d.covariance.check("multivariate_normal", "covariance", p[d.dim:])
}

func (d *multivariateNormal) Rand(rng *rand.Rand, x, p []float64) {
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	if d.covariance.factor(p[d.dim:]) {
		d.covariance.colour(x)
	}
	floats.Add(x, p[:d.dim])
}

func (d *multivariateNormal) LogProb(x, p []float64) float64 {
	if !d.covariance.factor(p[d.dim:]) {
		return impossible()
	}
	z := floats.SubTo(d.residual, x, p[:d.dim])
	d.covariance.whiten(z)
	return score(-0.5*(floats.Dot(z, z)+d.covariance.logDet) - float64(d.dim)*numeric.LogRoot2Pi)
}

func (d *multivariateNormal) Grad(x, p, dx, dp []float64) float64 {
	n, logProb := d.dim, d.LogProb(x, p)
	if math.IsInf(logProb, 0) {
		return logProb
	}
	pull := floats.SubTo(dp[:n], x, p[:n])
	d.covariance.solve(pull)
	precision := d.covariance.inverse()
	for i := range n {
		dx[i] = -pull[i]
		for j := range n {
			dp[n+i*n+j] = 0.5 * (pull[i]*pull[j] - precision[i*n+j])
		}
	}
	return logProb
}

// wishart has the parameters df and scale.
type wishart struct {
	dim          int
	scale, value cholesky
	work         []float64
}

func wishartFamily() *Family {
	f := arrayFamily("wishart", PositiveDefinite, func(dim int) Array {
		return &wishart{dim, newCholesky(dim), newCholesky(dim), make([]float64, dim*dim)}
	}, "df", "scale")
	f.New = func(args []trace.Value) (Distribution, error) {
		if err := checkArity(f.Name, args, 2, 2); err != nil {
			return nil, err
		}
		df, ok := trace.Number(args[0])
		if !ok {
			return nil, badParam(f.Name, "df", positive, args[0])
		}
		scale, dim, ok := squareMatrix(args[1])
		if !ok {
			return nil, badParam(f.Name, "scale", wantSquare, args[1])
		}
		return newArray(f, dim, slices.Concat([]float64{df}, scale))
	}
	return f
}

func (d *wishart) share() Array {
	return &wishart{d.dim, d.scale, newCholesky(d.dim), make([]float64, d.dim*d.dim)}
}

func (d *wishart) Len() (value, params int) { return d.dim * d.dim, 1 + d.dim*d.dim }

func (d *wishart) allows(df float64) bool { return isPositive(df - float64(d.dim-1)) }

func (d *wishart) Check(p []float64) error {
	if !d.allows(p[0]) {
		want := fmt.Sprintf("a finite number above %d for a %[2]d by %[2]d scale", d.dim-1, d.dim)
		return badParam("wishart", "df", want, boxCount(p[0]))
	}
	return d.scale.check("wishart", "scale", p[1:])
}

// Rand sums the outer products of the columns of Bartlett's triangle, coloured by the scale.
func (d *wishart) Rand(rng *rand.Rand, x, p []float64) {
	clear(x)
	if !d.allows(p[0]) || !d.scale.factor(p[1:]) {
		return
	}
	n, column := d.dim, d.work[:d.dim]
	for k := range n {
		clear(column[:k])
		column[k] = math.Sqrt(max(2*drawGamma(rng, (p[0]-float64(k))/2), tiny))
		for i := k + 1; i < n; i++ {
			column[i] = rng.NormFloat64()
		}
		d.scale.colour(column)
		for i := range n {
			floats.AddScaled(x[i*n:(i+1)*n], column[i], column)
		}
	}
	// With df barely above its limit, rounding can make the draw singular.
	for nudge := 0x1p-52; nudge < 1e-6 && !d.value.factor(x); nudge *= 4 {
		for i := range n {
			x[i*n+i] *= 1 + nudge
		}
	}
}

func (d *wishart) LogProb(x, p []float64) float64 {
	df, n := p[0], float64(d.dim)
	if !d.allows(df) || !d.scale.factor(p[1:]) || !d.value.factor(x) {
		return impossible()
	}
	logProb := 0.5*((df-n-1)*d.value.logDet-df*(d.scale.logDet+n*math.Ln2)) - n*(n-1)/4*logPi
	for i := range d.dim {
		// The trace of scale⁻¹ x is the squared norm of x's factor, whitened.
		row := d.work[:d.dim]
		copy(row, d.value.upper[i*d.dim:])
		d.scale.whiten(row)
		logProb -= 0.5*floats.Dot(row, row) + numeric.LogGamma((df-float64(i))/2)
	}
	return score(logProb)
}

func (d *wishart) Grad(x, p, dx, dp []float64) float64 {
	df, n, logProb := p[0], d.dim, d.LogProb(x, p)
	if math.IsInf(logProb, 0) {
		return logProb
	}
	valueInverse, scaleInverse := d.value.inverse(), d.scale.inverse()
	dp[0] = 0.5 * (d.value.logDet - d.scale.logDet - float64(n)*math.Ln2)
	for i := range n {
		dp[0] -= 0.5 * digamma((df-float64(i))/2)
		sandwich := d.work[:n] // row i of scale⁻¹ x scale⁻¹
		for j := range n {
			sandwich[j] = floats.Dot(scaleInverse[i*n:(i+1)*n], x[j*n:(j+1)*n])
		}
		d.scale.solve(sandwich)
		for j := range n {
			at := i*n + j
			dx[at] = 0.5 * ((df-float64(n)-1)*valueInverse[at] - scaleInverse[at])
			dp[1+at] = 0.5 * (sandwich[j] - df*scaleInverse[at])
		}
	}
	return logProb
}
