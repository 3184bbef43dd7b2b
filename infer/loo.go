package infer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/engine/driver"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
)

// A LOO says how well a model predicts each observation from the others. It is leave-one-out
// cross-validation by Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry 2017).
type LOO struct {
	// ELPD is elpd_loo, the sum of the points' log predictive densities; the greater the better.
	// ELPDError is its standard error over data sets, and MCSE its Monte Carlo error.
	ELPD, ELPDError, MCSE float64
	// Parameters is p_loo, the effective number of parameters, with its standard error.
	Parameters, ParametersError float64
	// KThreshold is the greatest Pareto k at which so many draws can be trusted.
	KThreshold float64
	// Points are the observations, in the order of the run.
	Points []LOOPoint
}

// A LOOPoint is one observation's part in a [LOO].
type LOOPoint struct {
	// Place is where the observation is made, as file:line:column.
	Place            string
	ELPD, Parameters float64
	// ParetoK is the shape of the tail of its weights. It is NaN if they are even and have none.
	ParetoK float64
	// LogLikelihoods has its log density in each kept draw, one chain after another.
	LogLikelihoods []float64

	value float64
}

// A LOODifference is how one of several models compares with the best.
type LOODifference struct {
	// Model is its position among those compared.
	Model int
	// ELPD is its elpd_loo less the best one's, and ELPDError the standard error of that, from the points' differences.
	ELPD, ELPDError float64
}

// CompareLOO ranks models of the same observations, best first. Its warnings are about the
// comparison; those about each model are in its Posterior.
func CompareLOO(models ...*LOO) (ranking []LOODifference, warnings []string, err error) {
	if len(models) == 0 || slices.Contains(models, nil) {
		return nil, nil, errors.New("there is nothing to compare; answer each model with Options.LeaveOneOut")
	}
	best := slices.MaxFunc(models, func(a, b *LOO) int { return cmp.Compare(a.ELPD, b.ELPD) })
	for i, m := range models {
		if len(m.Points) != len(best.Points) {
			return nil, nil, fmt.Errorf("the models must make the same observations, but one makes %d and another %d", len(best.Points), len(m.Points))
		}
		gaps := make([]float64, len(m.Points))
		for j, point := range m.Points {
			other := best.Points[j]
			if gaps[j] = point.ELPD - other.ELPD; math.Abs(point.value-other.value) > 0 && warnings == nil {
				warnings = append(warnings, fmt.Sprintf("observation %d is %v at %s but %v at %s; models can be compared only on the same values in the same order, so write lognormal for a normal of the logarithm",
					j, point.value, point.Place, other.value, other.Place))
			}
		}
		total, standardError := sumWithError(gaps)
		ranking = append(ranking, LOODifference{i, total, standardError})
	}
	slices.SortStableFunc(ranking, func(a, b LOODifference) int { return cmp.Compare(b.ELPD, a.ELPD) })
	return ranking, warnings, nil
}

// sumWithError treats the terms as independent draws. One alone has an infinite error.
func sumWithError(terms []float64) (sum, standardError float64) {
	if len(terms) < 2 {
		return floats.Sum(terms), math.Inf(1)
	}
	return floats.Sum(terms), math.Sqrt(float64(len(terms)) * stat.Variance(terms, nil))
}

// declineForLOO declines a method whose draws are not whole runs of a Markov chain.
func (q *query) declineForLOO(m method) error {
	if q.LeaveOneOut && !slices.Contains([]string{"auto", "mh", "gibbs", "nuts"}, m.name) {
		return unsupported(errors.New("leaving one out takes the draws of Markov chains"))
	}
	return nil
}

// leaveOneOut fills in p.LOO from what its chains have kept.
func (q *query) leaveOneOut(ctx context.Context, p *Posterior) error {
	chains := p.likelihoods
	if p.likelihoods = nil; p.Partial || len(chains) == 0 {
		return errors.New("the chains did not finish, so no observation could be left out")
	}
	points, length := chains[0].points, len(chains[0].rows)
	for _, c := range chains {
		if len(c.points) != len(points) {
			return errUneven(len(points), len(c.points))
		}
	}
	elpds, parameters, errs := make([]float64, len(points)), make([]float64, len(points)), make([]float64, len(points))
	err := driver.Parallel(ctx, streams, func(ctx context.Context, stream int) error {
		for i := stream; i < len(points) && ctx.Err() == nil; i += streams {
			point := &points[i]
			point.LogLikelihoods = make([]float64, 0, length*len(chains))
			for _, c := range chains {
				for _, row := range c.rows {
					point.LogLikelihoods = append(point.LogLikelihoods, row[i])
				}
			}
			out := tally.LeaveOut(point.LogLikelihoods, len(chains))
			point.ELPD, point.Parameters, point.ParetoK = out.LogDensity, out.Fitted-out.LogDensity, out.ParetoK
			elpds[i], parameters[i], errs[i] = point.ELPD, point.Parameters, out.Error
		}
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	const mostK = 0.7
	l := &LOO{Points: points, MCSE: floats.Norm(errs, 2), KThreshold: min(1-1/math.Log10(float64(max(length*len(chains), 10))), mostK)}
	l.ELPD, l.ELPDError = sumWithError(elpds)
	l.Parameters, l.ParametersError = sumWithError(parameters)
	p.LOO = l
	p.judgeLOO(chains[0], mostK)
	return nil
}

func (p *Posterior) judgeLOO(c *pointwise, mostK float64) {
	var doubtful []string
	worst := LOOPoint{}
	for i, point := range p.LOO.Points {
		if point.ParetoK > p.LOO.KThreshold {
			if doubtful = append(doubtful, strconv.Itoa(i)); point.ParetoK > worst.ParetoK {
				worst = point
			}
		}
	}
	remedy := "draw more"
	if worst.ParetoK > mostK {
		remedy = "the posterior depends too much on each; allow for outliers, sum out any choice that only one observation reads, or fit again without each"
	}
	if len(doubtful) > 0 {
		p.warn("%s: elpd_loo may be too high, since Pareto k is above %.2f for %d of %d observations (%s, counting from 0; up to %.2f); %s",
			worst.Place, p.LOO.KThreshold, len(doubtful), len(p.LOO.Points), spell.Few(doubtful), worst.ParetoK, remedy)
	}
	if c.factor != "" {
		p.warn("%s: a factor is not an observation, so elpd_loo does not count it; if it stands for a datum, observe a program that has that density", c.factor)
	}
	if c.condition != "" {
		p.note("%s: a condition is not an observation, so elpd_loo does not count it", c.condition)
	}
}

// MarshalJSON writes the figures under their usual names, such as elpd_loo, without the log likelihoods.
func (l *LOO) MarshalJSON() ([]byte, error) {
	var o object
	o.add("elpd_loo", l.ELPD)
	o.add("elpd_loo_se", l.ELPDError)
	o.add("elpd_loo_mcse", l.MCSE)
	o.add("p_loo", l.Parameters)
	o.add("p_loo_se", l.ParametersError)
	o.add("pareto_k_threshold", l.KThreshold)
	points := make([]map[string]any, len(l.Points))
	for i, point := range l.Points {
		if points[i] = (map[string]any{"place": point.Place, "elpd_loo": point.ELPD, "p_loo": point.Parameters}); !math.IsNaN(point.ParetoK) {
			points[i]["pareto_k"] = min(point.ParetoK, math.MaxFloat64)
		}
	}
	o.add("pointwise", points)
	return o.bytes(), o.err
}
