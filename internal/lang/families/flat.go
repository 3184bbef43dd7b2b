package families

import (
	"context"
	"math"
	"math/rand/v2"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/trace"
)

// StandInDF is the degrees of freedom of Student's t, which stands in for a flat prior. Its tails are
// heavy enough for its density to cancel anywhere, and light enough that exp of a draw is finite.
const StandInDF = 7

// A standIn is that distribution, or its positive half. A factor after each choice cancels its
// density. So whatever starts from a prior or proposes from one has something to draw, and stays exact.
type standIn struct {
	proper dist.Scalar
	params []float64
}

func improper(name, proper string, params ...float64) *dist.Family {
	f := dist.Lookup(proper)
	return completed(&dist.Family{Name: name, Low: f.Low, High: f.High, Scalar: &standIn{f.Scalar, params}})
}

func (*standIn) Traits() traits.Traits                      { return traits.Traits{Improper: true} }
func (*standIn) Check([]float64) error                      { return nil }
func (s *standIn) Rand(rng *rand.Rand, _ []float64) float64 { return s.proper.Rand(rng, s.params) }
func (s *standIn) LogProb(x float64, _ []float64) float64   { return s.proper.LogProb(x, s.params) }
func (s *standIn) CDF(x float64, _ []float64) float64       { return s.proper.CDF(x, s.params) }
func (s *standIn) Quantile(u float64, _ []float64) float64  { return s.proper.Quantile(u, s.params) }

func (s *standIn) Grad(x float64, _, _ []float64) (logProb, dx float64) {
	return s.LogProb(x, nil), -(StandInDF + 1) * x / (StandInDF + x*x)
}

func isImproper(family *dist.Family) bool { return traits.Of(family.Scalar).Improper }

// LogDensity is the log density of a distribution of a family, which for a flat prior is not its stand-in's.
func LogDensity(family *dist.Family, d dist.Distribution, v trace.Value) float64 {
	logDensity := d.LogProb(v)
	if isImproper(family) && !math.IsInf(logDensity, -1) {
		return 0
	}
	return logDensity
}

type watchKey struct{}

// WatchImproper gives a context that remembers whether a run under it has made a free choice from a flat prior.
func WatchImproper(ctx context.Context) context.Context {
	return context.WithValue(ctx, watchKey{}, new(atomic.Bool))
}

// MetImproper reports whether one has.
func MetImproper(ctx context.Context) bool {
	met, ok := ctx.Value(watchKey{}).(*atomic.Bool)
	return ok && met.Load()
}

// NoteImproper reports such a choice.
func NoteImproper(ctx context.Context) {
	if met, ok := ctx.Value(watchKey{}).(*atomic.Bool); ok && !met.Load() {
		met.Store(true)
	}
}
