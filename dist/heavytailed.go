package dist

import (
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// log1pSquare is log(1 + z²), also where z² overflows.
func log1pSquare(z float64) float64 {
	if z = math.Abs(z); z > 1e100 {
		return 2 * math.Log(z)
	}
	return math.Log1p(z * z)
}

// studentT has the parameters df, location and scale.
type studentT struct{ *signature }

func (studentT) Rand(rng *rand.Rand, p []float64) float64 {
	precision := max(2*drawGamma(rng, p[0]/2)/p[0], tiny)
	return p[1] + p[2]*rng.NormFloat64()/math.Sqrt(precision)
}

func (studentT) LogProb(x float64, p []float64) float64 {
	df, z := p[0], (x-p[1])/p[2]
	logPeak := -numeric.LogRoot2Pi - 1/(4*df) // the limit, for where the log gammas would cancel
	if df < largeCount {
		logPeak = numeric.LogGamma((df+1)/2) - numeric.LogGamma(df/2) - 0.5*(math.Log(df)+logPi)
	}
	return score(logPeak - (df+1)/2*log1pSquare(z/math.Sqrt(df)) - math.Log(p[2]))
}

func (d studentT) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	df, z := p[0], (x-p[1])/p[2]
	pull := (df + 1) * z / (df + z*z)
	dp[0] = 0.5 * (digamma((df+1)/2) - digamma(df/2) - log1pSquare(z/math.Sqrt(df)) + (pull*z-1)/df)
	dp[1], dp[2] = pull/p[2], (pull*z-1)/p[2]
	return d.LogProb(x, p), -dp[1]
}

func (studentT) CDF(x float64, p []float64) float64 {
	df, z := p[0], (x-p[1])/p[2]
	var tail float64
	if z*z < df {
		tail = 0.5 - 0.5*betaCDF(0.5, df/2, z*z/(df+z*z))
	} else {
		tail = 0.5 * betaCDF(df/2, 0.5, df/(df+z*z))
	}
	if z > 0 {
		return 1 - tail
	}
	return tail
}

func (d studentT) Quantile(u float64, p []float64) float64 {
	location, scale := p[1], p[2]
	distance := invert(func(z float64) float64 {
		return 1 - d.CDF(-z, []float64{p[0], 0, 1})
	}, min(max(u, 1-u), belowOne), 0, huge)
	return location + scale*math.Copysign(distance, u-0.5)
}

// halfStudentT has the parameters df and scale.
type halfStudentT struct{ *signature }

func (halfStudentT) Rand(rng *rand.Rand, p []float64) float64 {
	return math.Abs(studentT{}.Rand(rng, []float64{p[0], 0, p[1]}))
}

func (halfStudentT) CDF(x float64, p []float64) float64 {
	df, z := p[0], max(x, 0)/p[1]
	if z*z < df {
		return betaCDF(0.5, df/2, z*z/(df+z*z))
	}
	return 1 - betaCDF(df/2, 0.5, df/(df+z*z))
}

func (d halfStudentT) Quantile(u float64, p []float64) float64 {
	return invert(func(x float64) float64 { return d.CDF(x, p) }, inside(u), tiny, huge)
}

func (halfStudentT) LogProb(x float64, p []float64) float64 {
	if x < 0 {
		return impossible()
	}
	return math.Ln2 + studentT{}.LogProb(x, []float64{p[0], 0, p[1]})
}

func (d halfStudentT) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	var dWhole [3]float64
	_, dx = studentT{}.Grad(x, []float64{p[0], 0, p[1]}, dWhole[:])
	dp[0], dp[1] = dWhole[0], dWhole[2]
	return d.LogProb(x, p), dx
}

// cauchy has the parameters location and scale.
type cauchy struct{ *signature }

func (d cauchy) Rand(rng *rand.Rand, p []float64) float64 { return d.Quantile(rng.Float64(), p) }
func (cauchy) CDF(x float64, p []float64) float64         { return math.Atan2(p[1], p[0]-x) / math.Pi }

func (cauchy) Quantile(u float64, p []float64) float64 {
	return p[0] + p[1]*math.Tan(math.Pi*(u-0.5))
}

func (cauchy) LogProb(x float64, p []float64) float64 {
	return score(-logPi - math.Log(p[1]) - log1pSquare((x-p[0])/p[1]))
}

func (d cauchy) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	z := (x - p[0]) / p[1]
	pull := 2 * z / (1 + z*z)
	dp[0], dp[1] = pull/p[1], (pull*z-1)/p[1]
	return d.LogProb(x, p), -dp[0]
}

// halfCauchy has the parameter scale.
type halfCauchy struct{ *signature }

func (d halfCauchy) Rand(rng *rand.Rand, p []float64) float64 { return d.Quantile(rng.Float64(), p) }

func (halfCauchy) CDF(x float64, p []float64) float64 {
	return 2 / math.Pi * math.Atan(max(x, 0)/p[0])
}

func (halfCauchy) Quantile(u float64, p []float64) float64 {
	return p[0] * math.Tan(math.Pi/2*inside(u))
}

func (halfCauchy) LogProb(x float64, p []float64) float64 {
	if x < 0 {
		return impossible()
	}
	return score(math.Ln2 - logPi - math.Log(p[0]) - log1pSquare(x/p[0]))
}

func (d halfCauchy) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	z := x / p[0]
	pull := 2 * z / (1 + z*z)
	dp[0] = (pull*z - 1) / p[0]
	return d.LogProb(x, p), -pull / p[0]
}

// laplace has the parameters location and scale.
type laplace struct{ *signature }

func (d laplace) Rand(rng *rand.Rand, p []float64) float64 { return d.Quantile(rng.Float64(), p) }

func (laplace) CDF(x float64, p []float64) float64 {
	z := (x - p[0]) / p[1]
	if z < 0 {
		return 0.5 * math.Exp(z)
	}
	return 1 - 0.5*math.Exp(-z)
}

func (laplace) Quantile(u float64, p []float64) float64 {
	if u = inside(u); u < 0.5 {
		return p[0] + p[1]*math.Log(2*u)
	}
	return p[0] - p[1]*math.Log(2*(1-u))
}

func (laplace) LogProb(x float64, p []float64) float64 {
	return score(-math.Abs(x-p[0])/p[1] - math.Log(2*p[1]))
}

func (d laplace) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	z := (x - p[0]) / p[1]
	dp[0], dp[1] = ratio(z, math.Abs(z))/p[1], (math.Abs(z)-1)/p[1]
	return d.LogProb(x, p), -dp[0]
}
