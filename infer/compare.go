package infer

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Two answers differ materially if a figure differs by this much.
const (
	probabilityGap = 0.02
	meanGap        = 0.1  // of a standard deviation
	spreadGap      = 0.15 // of a standard deviation
	widthGap       = 0.4  // of the wider interval
)

// A gap is a figure on which an answer and a reference differ.
type gap struct {
	name, figure     string
	answer, expected float64
	size             float64 // as a multiple of what is material
}

func (g gap) String() string {
	return fmt.Sprintf("%s is %.4g, not %.4g", g.figure, g.expected, g.answer)
}

func listGaps(gaps []gap) string {
	names := make([]string, len(gaps))
	for i, g := range gaps {
		names[i] = g.name
	}
	return spell.Few(names)
}

// differences lists, largest first, the variables on which two answers differ materially, and by
// more than their Monte Carlo errors explain.
func differences(answer, reference *Posterior) (gaps []gap) {
	// The largest of n errors is about sqrt(2 log n) of their size. This allows one false alarm in a thousand.
	z := math.Sqrt(2 * math.Log(300*float64(max(len(answer.Variables), 1))))
	byName := reference.byName()
	for _, v := range answer.Variables {
		if other := byName[v.Name]; other != nil {
			if g := largestGap(v, other, z); g.size > 1 {
				gaps = append(gaps, g)
			}
		}
	}
	slices.SortStableFunc(gaps, func(a, b gap) int { return cmp.Compare(b.size, a.size) })
	return gaps
}

func largestGap(v, reference *Variable, z float64) (worst gap) {
	noise := 0.0 // the variance of a difference, for each unit of the variable's
	for _, ess := range []float64{v.ESS, reference.ESS} {
		if ess > 0 {
			noise += 1 / ess
		}
	}
	consider := func(figure string, answer, expected, material, standardError float64) {
		d := math.Abs(answer - expected)
		if size := d / material; d > z*standardError && d > 1e-12*math.Abs(expected) && size > worst.size {
			worst = gap{v.Name, figure, answer, expected, size}
		}
	}
	probability := func(figure string, a, b float64) {
		consider(figure, a, b, probabilityGap, math.Sqrt(max(a*(1-a), b*(1-b))*noise))
	}
	probability("the probability of having "+v.Name, 1-v.Absent, 1-reference.Absent)
	if v.Probs != nil && reference.Probs != nil && !hasOnlyReals(v) {
		for _, o := range slices.Concat(v.likeliest(), reference.likeliest()) {
			probability(fmt.Sprintf("the probability of %s=%s", v.Name, trace.Brief(o.Value)), v.Prob(o.Value), reference.Prob(o.Value))
		}
		if len(v.Probs) <= 2 && len(reference.Probs) <= 2 {
			return worst
		}
	}
	if !v.Numeric || !reference.Numeric {
		return worst
	}
	sd := max(v.SD, reference.SD)
	consider("the mean of "+v.Name, v.Mean, reference.Mean, meanGap*sd, max(sd*math.Sqrt(noise), math.Hypot(v.MCSE, reference.MCSE)))
	// Heavy tails make a standard deviation erratic, so the central interval has to bear it out.
	outer, doubt := widening(v, reference, 0.95), 1.5*z*math.Sqrt(noise)
	if outer*(v.SD-reference.SD) > 0 && math.Abs(outer) > max(spreadGap/2, doubt) {
		consider("the standard deviation of "+v.Name, v.SD, reference.SD, spreadGap*reference.SD, sd*math.Sqrt(noise))
	}
	// Moments can match where shapes do not, as a normal's match those of a spike with a faint slab.
	// One quantile may jump across a gap between modes, so two intervals must agree.
	if inner := widening(v, reference, 0.5); worst.size <= 1 && v.Probs == nil && reference.Probs == nil &&
		inner*outer > 0 && min(math.Abs(inner), math.Abs(outer)) > max(widthGap, doubt) {
		a, b := v.width(0.95), reference.width(0.95)
		consider("the width of the 95% interval of "+v.Name, a, b, widthGap*max(a, b), 0)
	}
	return worst
}

func (v *Variable) width(mass float64) float64 {
	low, high := v.Interval(mass)
	return high - low
}

// widening is how much wider a central interval of v is than the reference's, as a share of the wider.
func widening(v, reference *Variable, mass float64) float64 {
	a, b := v.width(mass), reference.width(mass)
	if a == b {
		return 0
	}
	return (a - b) / max(a, b)
}

func (p *Posterior) byName() map[string]*Variable {
	variables := make(map[string]*Variable, len(p.Variables))
	for _, v := range p.Variables {
		variables[v.Name] = v
	}
	return variables
}

// likeliest gives the values of a discrete variable that are probable enough to make a gap.
func (v *Variable) likeliest() []Outcome {
	outcomes := slices.DeleteFunc(slices.Clone(v.Probs), func(o Outcome) bool { return o.Prob < probabilityGap })
	if len(outcomes) == 0 {
		return v.Probs[:min(len(v.Probs), 1)]
	}
	return outcomes
}

// scale is the standard deviation of a number, or of whether another variable has its least certain value.
func (v *Variable) scale() (sd float64) {
	if v.Numeric {
		return v.SD
	}
	for _, o := range v.Probs {
		sd = max(sd, math.Sqrt(o.Prob*(1-o.Prob)))
	}
	return sd
}
