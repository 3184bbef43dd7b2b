package plot

import (
	"fmt"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Posterior draws each variable of an answer, up to twelve: bars for a discrete
// one and a histogram for a number. If the answer kept the draws of Markov
// chains, each histogram has its chains beside it. Of more than twelve, those with
// only one value, such as data, are left out first.
func Posterior(p *infer.Posterior) Grid {
	const maxVariables, maxStates = 12, 30
	var grid Grid
	var shown []int
	for i, v := range p.Variables {
		if fixed := len(v.Probs) == 1 || v.Numeric && v.SD == 0; !fixed || len(p.Variables) <= maxVariables {
			shown = append(shown, i)
		}
	}
	if len(shown) == 0 && len(p.Variables) > 0 {
		shown = []int{0}
	}
	if shown = shown[:min(len(shown), maxVariables)]; len(shown) < len(p.Variables) {
		grid.Title = fmt.Sprintf("%d of %d variables", len(shown), len(p.Variables))
	}
	withChains := false
	var barCharts []Picture
	for _, i := range shown {
		switch v := p.Variables[i]; {
		case v.Numeric && (len(v.Probs) == 0 || len(v.Probs) > maxStates):
			grid.Pictures = append(grid.Pictures, histogramOf(v))
			if chains := chainsOf(p, i); len(chains.Series) > 0 {
				grid.Pictures, withChains = append(grid.Pictures, chains), true
			}
		case len(v.Probs) > 0:
			barCharts = append(barCharts, barsOf(v, maxStates))
		}
	}
	grid.Pictures = append(grid.Pictures, barCharts...) // last, so that no row of two is split
	if !withChains && len(grid.Pictures) > 4 {
		grid.Columns = 3
	}
	return grid
}

func barsOf(v *infer.Variable, maxStates int) Bars {
	bars := Bars{Title: v.Name, YLabel: "probability"}
	var probs []float64
	for i, outcome := range v.Probs {
		if i <= maxStates {
			bars.Categories, probs = append(bars.Categories, trace.Format(outcome.Value)), append(probs, outcome.Prob)
		} else {
			bars.Categories[maxStates] = "(others)"
			probs[maxStates] += outcome.Prob
		}
	}
	bars.Series = []Series{{Values: probs}}
	return bars
}

// histogramOf works from quantiles, which every method has, with draws or without.
func histogramOf(v *infer.Variable) Histogram {
	quantiles := make([]float64, 2000)
	for i := range quantiles {
		quantiles[i] = v.Quantile((float64(i) + 0.5) / float64(len(quantiles)))
	}
	return Histogram{Title: v.Name, XLabel: fmt.Sprintf("mean %.4g, sd %.3g", v.Mean, v.SD), Samples: quantiles}
}

func chainsOf(p *infer.Posterior, variable int) Chains {
	chains := Chains{Title: "chains of " + p.Variables[variable].Name}
	if p.Chains == 0 {
		return chains
	}
	draws := make([][]float64, p.Chains)
	for _, d := range p.Draws {
		if x, ok := trace.Number(d.Values[variable]); ok {
			draws[d.Chain-1] = append(draws[d.Chain-1], x)
		}
	}
	for _, values := range draws[:min(len(draws), len(palette))] {
		if len(values) > 0 {
			chains.Series = append(chains.Series, Series{Values: values})
		}
	}
	return chains
}
