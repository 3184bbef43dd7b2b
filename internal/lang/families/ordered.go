package families

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/trace"
)

// ordinal is the proportional odds model of McCullagh (1980). Its parameters are the location and
// then the cutpoints, so that the value k lies between p[k] and p[k+1].
type ordinal struct{ cutpoints int }

func (r *Resolver) order(read Reader, args []trace.Value) (*dist.Family, []trace.Value, error) {
	if len(args) != 2 {
		return nil, nil, fmt.Errorf("got %d arguments, needs 2", len(args))
	}
	cutpoints, ok := read.Items(args[1])
	if !ok || len(cutpoints) == 0 {
		return nil, nil, fmt.Errorf("cutpoints must be a sequence of at least one number, not %s", read.Describe(args[1]))
	}
	o, params := ordinal{len(cutpoints)}, append([]trace.Value{args[0]}, cutpoints...)
	family := r.variant(o, o.family)
	return family, params, checkNumbers(read, family, params)
}

func (o ordinal) family() *dist.Family {
	f := &dist.Family{Name: "ordered_logistic", Params: []string{"location"},
		Domain: dist.Integer, Low: fixed(0), High: fixed(float64(o.cutpoints)), Scalar: o}
	for i := range o.cutpoints {
		f.Params = append(f.Params, fmt.Sprintf("cutpoints[%d]", i))
	}
	return completed(f)
}

func (ordinal) Traits() traits.Traits { return traits.Traits{} }

// firstBad gives the position of a parameter that is not finite or is out of order, or -1.
func (ordinal) firstBad(p []float64) int {
	for i, x := range p {
		if !numeric.IsFinite(x) || i > 1 && x < p[i-1] {
			return i
		}
	}
	return -1
}

func (o ordinal) Check(p []float64) error {
	switch i := o.firstBad(p); {
	case i < 0:
		return nil
	case !numeric.IsFinite(p[i]):
		return numeric.MarkRounding(fmt.Errorf("ordered_logistic: %s must be a finite number, not %v", o.family().Params[i], p[i]), p[i])
	}
	return fmt.Errorf("ordered_logistic: the cutpoints must rise, and %v do not; make each the one before plus a positive step, or first condition on their order", p[1:])
}

func (o ordinal) Rand(rng *rand.Rand, p []float64) float64 { return o.Quantile(rng.Float64(), p) }

func (ordinal) Quantile(u float64, p []float64) (k float64) {
	at := p[0] + numeric.Logit(u)
	for _, cutpoint := range p[1:] {
		if cutpoint <= at {
			k++
		}
	}
	return k
}

func (o ordinal) LogTails(x float64, p []float64) (below, above float64) {
	switch {
	case !(x >= 0):
		return math.Inf(-1), 0
	case x >= float64(o.cutpoints):
		return 0, math.Inf(-1)
	}
	z := p[int(x)+1] - p[0]
	return numeric.LogSigmoid(z), numeric.LogSigmoid(-z)
}

func (o ordinal) CDF(x float64, p []float64) float64 {
	below, _ := o.LogTails(x, p)
	return math.Exp(below)
}

// LogProb writes the difference of two sigmoids as a product, which does not cancel.
func (o ordinal) LogProb(x float64, p []float64) (logProb float64) {
	k := int(x)
	if float64(k) != x || k < 0 || k > o.cutpoints || o.firstBad(p) >= 0 {
		return math.Inf(-1)
	}
	if k > 0 {
		logProb += numeric.LogSigmoid(p[0] - p[k])
	}
	if k < o.cutpoints {
		logProb += numeric.LogSigmoid(p[k+1] - p[0])
	}
	if k > 0 && k < o.cutpoints {
		logProb += math.Log(-math.Expm1(p[k] - p[k+1]))
	}
	return logProb
}

func (o ordinal) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	clear(dp[:len(p)])
	if logProb = o.LogProb(x, p); math.IsInf(logProb, -1) {
		return logProb, 0
	}
	k := int(x)
	if k > 0 {
		dp[k] = -numeric.Sigmoid(p[k] - p[0])
		dp[0] -= dp[k]
	}
	if k < o.cutpoints {
		dp[k+1] = numeric.Sigmoid(p[0] - p[k+1])
		dp[0] -= dp[k+1]
	}
	if k > 0 && k < o.cutpoints {
		apart := 1 / math.Expm1(p[k+1]-p[k])
		dp[k], dp[k+1] = dp[k]-apart, dp[k+1]+apart
	}
	return logProb, 0
}
