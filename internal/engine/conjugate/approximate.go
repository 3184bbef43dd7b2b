package conjugate

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
)

// A likelihood is a logistic or Poisson term, as a function of a predictor x that is linear in a block.
// Its log is concave, so the block has one mode. A parabola stands in for it, and the block's
// draws are proposals. Warm-up fits the parabolas, which then stay as they are.
type likelihood struct {
	// Its log is events x - trials log(1 + exp x), or for a Poisson, events x - trials exposure exp x.
	events, trials float64
	poisson        bool
	exposure       int32 // a multiplier
}

// predictorOf says how a term's last parameter must depend on a block to be a likelihood; free if it cannot be.
func (p *planner) predictorOf(c *graph.Choice) dependence {
	switch known := p.traitsOf(c); {
	case !c.Observed || len(c.Params) == 0 || !p.isConst(c.Value[0]) ||
		slices.ContainsFunc(c.Params[:len(c.Params)-1], func(id graph.ID) bool { return !p.isConst(id) }):
	case known.ByLogOdds:
		return linear
	case known.Form == traits.Poisson:
		return exponential
	}
	return free
}

// expandPredictor adds a term's predictor to the form.
func (b *builder) expandPredictor(c *graph.Choice) likelihood {
	known, id := b.traitsOf(c), c.Params[len(c.Params)-1]
	if known.ByLogOdds {
		successes, failures, _ := b.fixedStatistics(c, known.Trials)
		b.expand(id, 1, one)
		return likelihood{events: successes, trials: successes + failures}
	}
	l := likelihood{poisson: true}
	l.events, l.trials, _ = b.fixedStatistics(c, known.Events)
	for b.g.Op(id) != graph.OpExp {
		inner, factor, how := b.g.Args(id)[0], b.g.Args(id)[1], itself
		if b.depends(factor) {
			inner, factor = factor, inner
		}
		switch x, known := b.g.Const(factor); {
		case known && b.g.Op(id) == graph.OpDiv:
			l.trials /= x
		case known:
			l.trials *= x
		case b.g.Op(id) == graph.OpDiv:
			how = reciprocal
			fallthrough
		default:
			l.exposure = b.times(l.exposure, how, factor)
		}
		id = inner
	}
	b.expand(b.g.Args(id)[0], 1, one)
	return l
}

// logAt leaves out what neither the block nor a multiplier changes. It is NaN for a negative rate.
func (l *likelihood) logAt(x float64, products []float64) float64 {
	if !l.poisson {
		return l.events*x - l.trials*(max(x, 0)+math.Log(1+math.Exp(-math.Abs(x))))
	}
	exposure := products[l.exposure]
	if l.exposure != one && (l.events != 0 || exposure < 0) {
		return l.events*(x+math.Log(exposure)) - l.trials*exposure*math.Exp(x)
	}
	return l.events*x - l.trials*exposure*math.Exp(x)
}

// bend gives the slope of the log at x, and minus its second derivative.
func (l *likelihood) bend(x, exposure float64) (slope, curvature float64) {
	if l.poisson {
		mean := l.trials * exposure * math.Exp(x)
		return l.events - mean, mean
	}
	p := numeric.Sigmoid(x)
	return l.events - l.trials*p, l.trials * p * (1 - p)
}

// guess is a predictor that fits the one datum.
func (l *likelihood) guess() float64 {
	if l.poisson {
		return math.Log((l.events + 0.5) / max(l.trials, 1e-300))
	}
	return math.Log((l.events + 0.5) / (l.trials - l.events + 0.5))
}

// A parabola is -precision (x - centre)² / 2. It is fitted to the means of a likelihood's
// curvature, and of its slope plus that times x.
type parabola struct{ precision, centre, curvature, intercept float64 }

func (q *parabola) learn(l *likelihood, x, exposure, weight float64) {
	if slope, curvature := l.bend(x, exposure); curvature >= 0 && curvature < 1e100 {
		q.curvature += weight * (curvature - q.curvature)
		q.intercept += weight * (slope + curvature*x - q.intercept)
	}
}

// A fit is the parabolas of a block, with the tuning of its proposals.
type fit struct {
	terms []fitted
	// excess is the log of the likelihoods over their parabolas, in the present run.
	excess float64
	// boldness is the share of fresh noise in a proposal.
	boldness            float64
	sweeps, nextRefresh float64
	proposed            []float64
}

type fitted struct {
	rows  []parabola
	pairs []pair
}

func (b *block) newFit() *fit {
	f := memory.NewPadded[fit]()
	*f = fit{terms: make([]fitted, len(b.terms)), boldness: 1, proposed: memory.Padded[float64](len(b.members))}
	for i, t := range b.terms {
		if t.approximate {
			f.terms[i] = fitted{make([]parabola, len(t.likelihoods)), slices.Clone(t.pairs)}
			for j := range t.likelihoods {
				f.terms[i].rows[j].learn(&t.likelihoods[j], t.likelihoods[j].guess(), 1, 1)
			}
		}
	}
	f.refresh(b)
	return f
}

// refresh puts to use what the parabolas have learnt.
func (f *fit) refresh(b *block) {
	const leastPrecision = 1e-8
	for i, own := range f.terms {
		if own.rows == nil {
			continue
		}
		for j := range own.rows {
			q := &own.rows[j]
			q.precision = max(q.curvature, leastPrecision)
			q.centre = q.intercept / q.precision
		}
		for j := range own.pairs {
			own.pairs[j].sum = 0
		}
		t := &b.terms[i]
		t.eachPair(b.pulls, func(row int, of [2]int32, product float64) {
			own.pairs[t.pairAt[of]].sum += own.rows[row].precision * product
		})
	}
}

// eachPredictor visits the likelihoods that count in the present run.
func (b *blockSampler) eachPredictor(visit func(l *likelihood, q *parabola, x float64)) {
	for i := range b.terms {
		if t := &b.terms[i]; t.approximate && b.products[t.when] != 0 {
			from := int32(0)
			for j, to := range t.ends {
				visit(&t.likelihoods[j], &b.fit.terms[i].rows[j], dot(t.entries[from:to], b.products))
				from = to
			}
		}
	}
}

func (b *blockSampler) refit() {
	f := b.fit
	f.sweeps++
	b.eachPredictor(func(l *likelihood, q *parabola, x float64) {
		q.learn(l, x, b.products[l.exposure], forgetting(f.sweeps+1))
	})
	if f.sweeps >= f.nextRefresh {
		f.refresh(b.block)
		f.nextRefresh = 1.5 * f.sweeps
	}
}

func (b *blockSampler) logExcess() (sum float64) {
	b.eachPredictor(func(l *likelihood, q *parabola, x float64) {
		sum += l.logAt(x, b.products) + q.precision*(x-q.centre)*(x-q.centre)/2
	})
	return sum
}

func (b *blockSampler) excessAt(n *normal, noise []float64) float64 {
	b.place(n, noise)
	b.multiply(b.s.values, b.products)
	return b.logExcess()
}

// propose moves the noise by preconditioned Crank-Nicolson steps (Cotter and others 2013), which keep
// the normal approximation and so need only the excess for their test. It reports whether they are bold.
func (b *blockSampler) propose() bool {
	const tries, leastRate, pace, boldEnough = 2, 0.35, 0.1, 0.9
	s, f := b.s, b.fit
	if !slices.Equal(b.now.origin, b.start) {
		b.setMembers(b.start)
		b.multiply(s.values, b.products)
	}
	f.excess = b.logExcess()
	b.moveScales()
	for range tries {
		kept, accepted := math.Sqrt(1-f.boldness*f.boldness), 0.0
		for i, z := range b.noise {
			f.proposed[i] = kept*z + f.boldness*s.rng.NormFloat64()
		}
		if excess := b.excessAt(b.now, f.proposed); s.accepts(excess - f.excess) {
			b.noise, f.proposed, f.excess, accepted = f.proposed, b.noise, excess, 1
		}
		if s.warm {
			f.boldness = min(max(f.boldness*math.Exp(pace*(accepted-leastRate)), 0.01), 1)
		}
	}
	b.place(b.now, b.noise)
	return f.boldness >= boldEnough
}

// suffices reports whether a good move leaves the members no need of moves of their own. An
// approximation must first prove itself, and never does so for good, since one with light tails can stick.
func (b *blockSampler) suffices() bool {
	const proven, period = 50, 32
	return !b.approximate || b.fit.sweeps >= proven && b.s.sweeps%period != 0
}
