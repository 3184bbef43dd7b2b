package adaptive

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// AddPeaks looks for modes that tempering has lost, by climbing from scattered starts, and
// adds components for those where a draw would outweigh many usual ones (Raftery and Bao
// 2010). It reports whether there were any. The streams have estimated the evidence.
func (p *Proposal) AddPeaks(ctx context.Context, rng *rand.Rand, streams []*Stream, logTotal float64, runs int) (added bool, err error) {
	const mostAdded, heavy = 6, 4 // heavy is a log weight over the mean
	pop := p.newPopulation(rng, &stratum{}, runs)
	peaks, err := pop.climbFromPosterior(ctx, streams)
	if err != nil {
		return false, err
	}
	others, err := pop.climbFromPrior(ctx)
	if err != nil {
		return false, err
	}
	peaks = append(peaks, others...)
	estimates := logEvidence(streams)
	for n := 0; n < mostAdded && len(peaks) > 0; n++ {
		for i := range peaks {
			pop.steps = peaks[i].steps
			peaks[i].logWeight = pop.weigh(peaks[i].score)
		}
		if slices.SortStableFunc(peaks, heavierFirst); !(peaks[0].logWeight > logTotal+heavy) {
			break
		}
		if err := p.addAround(ctx, rng, peaks[:1], runs/mostAdded); err != nil {
			return false, err
		}
		estimates, peaks, added = append(estimates, math.NaN()), peaks[1:], true
		p.shareOut(estimates)
	}
	return added, nil
}

// climbFromPosterior throws one number of a drawn run far out, and climbs in that alone.
func (p *population) climbFromPosterior(ctx context.Context, streams []*Stream) (peaks []weighted, err error) {
	for i, s := range streams {
		if len(s.heaviest) == 0 {
			continue
		}
		drawn := s.heaviest[len(s.heaviest)-1]
		from := p.particleOf(drawn.steps, drawn.score)
		for site, y := range from.y {
			if math.IsNaN(y) || p.sites[site].kind == listed || p.runs <= 0 {
				continue
			}
			start, err := p.change(ctx, from, site, i%4 > 0)
			if err == nil && numeric.IsFinite(start.score) {
				drawn, err = p.climb(ctx, start.score, site)
				peaks = append(peaks, drawn)
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return peaks, nil
}

func (p *population) climbFromPrior(ctx context.Context) (peaks []weighted, err error) {
	const climbers = 32
	for tries := 0; len(peaks) < climbers && tries < 20*climbers && p.runs > 0; tries++ {
		score, err := p.drawFrom(ctx, &component{style: scattered}, false)
		if err == nil && !math.IsInf(score, 0) {
			var peak weighted
			peak, err = p.climb(ctx, score, everySite)
			peaks = append(peaks, peak)
		}
		if err != nil {
			return nil, err
		}
	}
	return peaks, nil
}

const everySite = -1

// climb moves the last run uphill one choice at a time, by steps that grow after a success
// and shrink after a failure.
func (p *population) climb(ctx context.Context, score float64, only int) (peak weighted, err error) {
	const sweeps = 60
	own, lengths := p.particleOf(p.steps, score), make([]float64, p.width)
	peak = weighted{steps: slices.Clone(p.steps), score: score}
	for sweep := range sweeps {
		for site, y := range own.y {
			if math.IsNaN(y) || only != everySite && site != only || p.sites[site].kind == listed && sweep%4 != 3 {
				continue
			}
			copy(p.given, own.y)
			if lengths[site] == 0 {
				lengths[site] = p.spread(site)/4 + math.Abs(y-p.sites[site].anyValue(p.rng))/4
			}
			if p.given[site] += lengths[site] * p.rng.NormFloat64(); p.sites[site].kind == listed {
				p.given[site] = math.NaN()
			}
			accepted, err := p.decide(ctx, &own, 1)
			if err != nil {
				return peak, err
			}
			if p.runs, lengths[site] = p.runs-1, lengths[site]*0.6; accepted {
				peak, lengths[site] = weighted{steps: append(peak.steps[:0], p.steps...), score: own.score}, lengths[site]*2.5
			}
		}
	}
	return peak, nil
}

// addAround adds a stratum whose particles spread out from some runs.
func (p *Proposal) addAround(ctx context.Context, rng *rand.Rand, from []weighted, runs int) error {
	const sweeps = 3
	added := &stratum{logEvidence: math.NaN()}
	pop := p.newPopulation(rng, added, runs)
	var logWeights []float64
	for _, run := range from {
		pop.particles, logWeights = append(pop.particles, pop.particleOf(run.steps, run.score)), append(logWeights, run.logWeight)
	}
	pop.resample(logWeights, p.populationSize())
	// The first fit stays near the runs, and the second follows where they lead.
	for range 2 {
		for range sweeps {
			if err := pop.sweep(ctx, 1); err != nil {
				return err
			}
		}
		for _, c := range pop.components() {
			c.share /= 2
			added.components = append(added.components, c)
		}
	}
	p.strata = append(p.strata, added)
	return nil
}
