package array

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// A Density is a distribution of arrays. Its operands are the parameters and then the value.
// Forward gives the log density, which is -Inf if a parameter is bad.
type Density interface {
	Kernel
	// Check says which parameter is bad, if any.
	Check(f *Frame) error
	// Rand draws into the last operand.
	Rand(rng *rand.Rand, f *Frame)
	// Reparameterise passes the derivatives in a drawn value on to the parameters, as if the noise of the
	// draw were fixed. Velocity says how a single number x then moves with its parameter i.
	Reparameterise(f *Frame, velocity func(x float64, p []float64, i int) float64)
}

// Checked is a density as a function, which is undefined if a parameter is bad.
type Checked struct{ Density }

func (k Checked) Forward(f *Frame) {
	if k.Density.Forward(f); math.IsInf(f.Out[0], -1) && k.Check(f) != nil {
		f.Out[0] = math.NaN()
	}
}

// A Scalar is the part of dist.Scalar that is needed here.
type Scalar interface {
	Check(p []float64) error
	Rand(rng *rand.Rand, p []float64) float64
	LogProb(x float64, p []float64) float64
	Grad(x float64, p, dp []float64) (logProb, dx float64)
}

// Independent draws each element from one family, with that element's parameters.
type Independent struct {
	Family Scalar
	Stretched
}

// NewIndependent takes the shapes of the parameters.
func NewIndependent(family Scalar, params ...Shape) (*Independent, error) {
	shape, err := Broadcast(params...)
	return &Independent{family, Stretched{append(params[:len(params):len(params)], shape), shape}}, err
}

// Each visits the elements, with their parameters, until visit gives false.
func (k *Independent) Each(f *Frame, visit func(i int, p []float64) bool) {
	const most = 8
	n := len(k.From) - 1
	p, columns := f.room(2*n+2, n), make([][]float64, 0, most)
	for j := range p {
		if p[j] = f.In[j][0]; len(f.In[j]) == 1 {
			columns = append(columns, nil)
		} else {
			columns = append(columns, k.operand(f, j))
		}
	}
	for i := range k.To.Size() {
		for j, column := range columns {
			if column != nil {
				p[j] = column[i]
			}
		}
		if !visit(i, p) {
			return
		}
	}
}

func (k *Independent) Check(f *Frame) (err error) {
	k.Each(f, func(i int, p []float64) bool {
		if err = k.Family.Check(p); err != nil {
			err = fmt.Errorf("%w, for element %s", err, k.To.Position(i))
		}
		return err == nil
	})
	return err
}

func (k *Independent) Rand(rng *rand.Rand, f *Frame) {
	x := f.In[len(f.In)-1]
	k.Each(f, func(i int, p []float64) bool {
		x[i] = max(-math.MaxFloat64, min(k.Family.Rand(rng, p), math.MaxFloat64))
		return true
	})
}

func (k *Independent) Reparameterise(f *Frame, velocity func(x float64, p []float64, i int) float64) {
	last := len(f.In) - 1
	x, dx, isNormal := f.In[last], f.DIn[last], traits.Of(k.Family).Form == traits.Normal
	for j := range last {
		if !f.wants(j) {
			continue
		}
		moves := k.slopes(f, j)
		switch {
		case isNormal && j == 0:
			copy(moves, dx)
		case isNormal:
			vector.Sub(moves, x, k.operand(f, 0))
			vector.Div(moves, moves, k.operand(f, 1))
			vector.Mul(moves, moves, dx)
		default:
			k.Each(f, func(i int, p []float64) bool {
				moves[i] = dx[i] * velocity(x[i], p, j)
				return true
			})
		}
		k.passBack(f, j, moves)
	}
}

// slopes is where Forward leaves the derivatives in operand i in full.
func (k *Independent) slopes(f *Frame, i int) []float64 { return f.room(len(k.From)+i, k.To.Size()) }

func (k *Independent) Forward(f *Frame) {
	var logDensity float64
	switch known := traits.Of(k.Family); {
	case known.Form == traits.Normal:
		logDensity = k.normal(f)
	case known.Form == traits.Bernoulli && known.ByLogOdds:
		logDensity = k.logistic(f)
	default:
		logDensity = k.oneByOne(f)
	}
	if f.Out[0] = logDensity; math.IsNaN(logDensity) {
		f.Out[0] = math.Inf(-1)
	}
}

func (k *Independent) oneByOne(f *Frame) (logDensity float64) {
	n := len(f.In) - 1
	x := f.In[n]
	if f.DOut == nil {
		k.Each(f, func(i int, p []float64) bool {
			logDensity += k.Family.LogProb(x[i], p)
			return true
		})
		return logDensity
	}
	dp, dx := f.room(2*n+3, n), k.slopes(f, n)
	for j := range n {
		k.slopes(f, j)
	}
	k.Each(f, func(i int, p []float64) bool {
		logProb, slope := k.Family.Grad(x[i], p, dp)
		logDensity, dx[i] = logDensity+logProb, slope
		for j, d := range dp {
			f.rooms[n+1+j][i] = d
		}
		return true
	})
	return logDensity
}

func (k *Independent) normal(f *Frame) float64 {
	x, z := f.In[2], k.slopes(f, 0)
	vector.Sub(z, x, k.operand(f, 0))
	logDensity := -float64(len(x)) * numeric.LogRoot2Pi
	if sd := f.In[1][0]; len(f.In[1]) == 1 && sd > 1e-100 && sd < 1e100 {
		squares := vector.Dot(z, z) / (sd * sd)
		if vector.Scale(z, 1/(sd*sd), z); f.wants(1) {
			clear(k.slopes(f, 1))
			k.slopes(f, 1)[0] = (squares - float64(len(x))) / sd
		}
		logDensity -= squares/2 + float64(len(x))*math.Log(sd)
	} else {
		logDensity += NormalTerms(z, k.slopes(f, 1), k.operand(f, 1))
	}
	if f.wants(2) {
		vector.Scale(k.slopes(f, 2), -1, z)
	}
	return logDensity
}

// NormalTerms sums -(r/sd)²/2 - log sd over some residuals r. It replaces them by the derivatives
// in the means, and sets toSD to those in sd.
func NormalTerms(r, toSD, sd []float64) float64 {
	vector.Log(toSD, sd)
	vector.Div(r, r, sd)
	sum := -vector.Dot(r, r)/2 - vector.Sum(toSD)
	vector.Fill(toSD, -1)
	vector.AddProduct(toSD, r, r)
	vector.Div(toSD, toSD, sd)
	vector.Div(r, r, sd)
	return sum
}

// logistic scores outcomes by their log odds. With s = 1 - 2x, one scores -log(1 + exp(s × log odds)).
func (k *Independent) logistic(f *Frame) float64 {
	x, slopes := f.In[1], k.slopes(f, 0)
	const negatedSigns = 6
	if f.stale(negatedSigns, 1) {
		signs := f.room(negatedSigns, len(x))
		vector.Shift(signs, -1, x)
		vector.Mul(slopes, signs, x)
		if vector.Add(signs, signs, x); vector.Dot(slopes, slopes) != 0 { // some outcome is neither 0 nor 1
			signs[0] = math.NaN()
		}
	}
	vector.Mul(slopes, f.In[0], f.rooms[negatedSigns])
	vector.Scale(slopes, -1, slopes)
	logDensity := -vector.Logistic(slopes, slopes)
	vector.Mul(slopes, slopes, f.rooms[negatedSigns])
	return logDensity
}

func (k *Independent) Backward(f *Frame) {
	for i := range f.In {
		if f.wants(i) {
			slopes := k.slopes(f, i)
			if f.DOut[0] != 1 {
				vector.Scale(slopes, f.DOut[0], slopes)
			}
			k.passBack(f, i, slopes)
		}
	}
}

// Correlated is the normal distribution of N numbers. Its parameters are the mean, and the lower
// triangular L for which the covariance is L Lᵀ.
type Correlated struct{ N int }

func (k Correlated) Check(f *Frame) error {
	const name = "multivariate_normal_cholesky"
	for i, x := range f.In[0] {
		if x-x != 0 {
			return fmt.Errorf("%s: mean[%d] must be a finite number, not %v", name, i, x)
		}
	}
	for at, x := range f.In[1] {
		if i, j := at/k.N, at%k.N; !allowedInFactor(i, j, x) {
			return fmt.Errorf("%s: factor must be finite and lower triangular with a positive diagonal, as cholesky gives, but factor[%d][%d] is %v", name, i, j, x)
		}
	}
	return nil
}

func allowedInFactor(i, j int, x float64) bool {
	return x-x == 0 && (j < i || j == i && x > 0 || j > i && x == 0)
}

func (k Correlated) Rand(rng *rand.Rand, f *Frame) {
	x := f.In[2]
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	blas64.Trmv(blas.NoTrans, lower(f.In[1], k.N), blas64.Vector{N: k.N, Inc: 1, Data: x})
	vector.Add(x, x, f.In[0])
}

func (k Correlated) Reparameterise(f *Frame, _ func(float64, []float64, int) float64) {
	dx, noise := f.DIn[2], f.room(1, k.N)
	if f.wants(0) {
		vector.Add(f.DIn[0], f.DIn[0], dx)
	}
	vector.Sub(noise, f.In[2], f.In[0])
	blas64.Trsv(blas.NoTrans, lower(f.In[1], k.N), blas64.Vector{N: k.N, Inc: 1, Data: noise})
	for i := 0; i < k.N && f.wants(1); i++ {
		vector.AddScaled(f.DIn[1][i*k.N:][:i+1], dx[i], noise)
	}
}

func (k Correlated) Forward(f *Frame) {
	n, factor, z := k.N, f.In[1], f.room(0, k.N)
	vector.Sub(z, f.In[2], f.In[0])
	blas64.Trsv(blas.NoTrans, lower(factor, n), blas64.Vector{N: n, Inc: 1, Data: z})
	logDensity, above := -vector.Dot(z, z)/2-float64(n)*numeric.LogRoot2Pi, 0.0
	for i := range n {
		row := factor[i*n:][i:n]
		logDensity, above = logDensity-math.Log(row[0]), above+vector.Dot(row[1:], row[1:])
	}
	if f.Out[0] = logDensity; logDensity-logDensity != 0 || above != 0 {
		f.Out[0] = math.Inf(-1)
	}
}

func (k Correlated) Backward(f *Frame) {
	n, factor, z, pull := k.N, f.In[1], f.rooms[0], f.room(1, k.N)
	vector.Scale(pull, f.DOut[0], z)
	blas64.Trsv(blas.Trans, lower(factor, n), blas64.Vector{N: n, Inc: 1, Data: pull})
	if f.wants(0) {
		vector.Add(f.DIn[0], f.DIn[0], pull)
	}
	if f.wants(2) {
		vector.Sub(f.DIn[2], f.DIn[2], pull)
	}
	for i := 0; i < n && f.wants(1); i++ {
		row := f.DIn[1][i*n:][:i+1]
		vector.AddScaled(row, pull[i], z)
		row[i] -= f.DOut[0] / factor[i*n+i]
	}
}
