package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// A truth is a model's posterior, by enumeration and quadrature.
type truth struct {
	logEvidence float64 // NaN where point masses make it neither a probability nor a density
	marginals   []*marginal
}

// A marginal is a variable as weighted points, or as only its moments.
type marginal struct {
	name     string
	finite   bool
	points   []point
	mean, sd float64
}

type point struct{ x, logWeight float64 }

// below gives the probabilities of being less than x, and no more than x.
func (m *marginal) below(x float64) (less, atMost float64) {
	for _, p := range m.points {
		if w := math.Exp(p.logWeight); p.x < x {
			less, atMost = less+w, atMost+w
		} else if p.x == x {
			atMost += w
		}
	}
	return less, atMost
}

func logTotal(points []point) float64 {
	top, sum := math.Inf(-1), 0.0
	for _, p := range points {
		top = max(top, p.logWeight)
	}
	if math.IsInf(top, -1) {
		return top
	}
	for _, p := range points {
		sum += math.Exp(p.logWeight - top)
	}
	return top + math.Log(sum)
}

func (m *model) worlds() []world {
	worlds := []world{nil}
	for _, probs := range m.switches {
		var longer []world
		for _, w := range worlds {
			for value := range probs {
				longer = append(longer, append(slices.Clone(w), value))
			}
		}
		worlds = longer
	}
	return worlds
}

func (m *model) solve() *truth {
	t := &truth{}
	for i := range m.switches {
		t.marginals = append(t.marginals, &marginal{name: fmt.Sprint("s", i), finite: true})
	}
	for i := range m.blocks {
		t.marginals = append(t.marginals, &marginal{name: fmt.Sprint("x", i)})
	}
	for _, w := range m.worlds() {
		logWeight, parts := 0.0, make([][]point, len(m.blocks))
		for i, value := range w {
			logWeight += math.Log(m.switches[i][value])
		}
		for i, k := range m.blocks {
			parts[i] = k.integrate(w)
			logWeight += logTotal(parts[i])
		}
		if math.IsInf(logWeight, -1) {
			continue
		}
		for i, value := range w {
			t.marginals[i].points = append(t.marginals[i].points, point{float64(value), logWeight})
		}
		for i, points := range parts {
			own, total := t.marginals[len(w)+i], logTotal(points)
			for _, p := range points {
				own.points = append(own.points, point{p.x, p.logWeight - total + logWeight})
			}
		}
	}
	for _, own := range t.marginals {
		t.logEvidence = own.normalize()
	}
	if slices.ContainsFunc(m.blocks, func(k *block) bool { return k.stuck != nil }) {
		t.logEvidence = math.NaN()
	}
	if l := m.loss; l != nil {
		mean := l.chance*math.Exp(l.size+0.125) + 1 - l.chance
		square := l.chance*math.Exp(2*l.size+0.5) + 2*(1-l.chance)
		t.marginals = append(t.marginals, &marginal{name: "loss", mean: mean, sd: math.Sqrt(square - mean*mean)})
	}
	return t
}

// normalize makes the weights sum to 1, finds the moments, and gives the log of the old sum.
func (m *marginal) normalize() float64 {
	total := logTotal(m.points)
	origin := slices.MaxFunc(m.points, func(a, b point) int { return cmp.Compare(a.logWeight, b.logWeight) }).x
	for i := range m.points {
		m.points[i].logWeight -= total
		m.mean += (m.points[i].x - origin) * math.Exp(m.points[i].logWeight)
	}
	m.mean += origin
	for _, p := range m.points {
		m.sd += (p.x - m.mean) * (p.x - m.mean) * math.Exp(p.logWeight)
	}
	m.sd = math.Sqrt(m.sd)
	return total
}

// integrate gives points whose weights sum to the block's evidence in a world. It uses
// Gauss-Legendre panels that widen geometrically away from every place where the
// density may peak or jump.
func (k *block) integrate(w world) (points []point) {
	density := func(x float64) float64 { return k.logPrior(w, x) + k.logLikelihood(w, x) }
	if k.prior == "poisson" {
		for n := 0.0; n < 10*(k.a.in(w)+slices.Max(k.data))+100; n++ {
			points = append(points, point{n, density(n)})
		}
		return points
	}
	centre, width := k.bulk(w)
	slope, fine := math.Abs(k.slope.in(w)), width
	places := []float64{centre, 0, k.floor, k.threshold}
	if k.prior == "uniform" || k.prior == "beta" {
		places = append(places, 1, k.a.in(w), k.b.in(w))
	}
	for _, y := range append(k.data[:min(len(k.data), 6):min(len(k.data), 6)], stat.Mean(k.data, nil)) {
		x := (y - k.shift.in(w)) / k.slope.in(w)
		if k.link == "square" {
			x = math.Sqrt(math.Abs(x))
		}
		if places = append(places, x); k.link != "" {
			places = append(places, -x)
		}
	}
	fine = min(fine, k.scale.in(w)/slope) / 1000
	var edges []float64
	ladder := func(place float64) {
		for step := fine; step < 1e6*(width+k.scale.in(w)/slope) && !math.IsNaN(place); step *= 1.5 {
			edges = append(edges, place, place-step, place+step)
		}
		slices.Sort(edges)
		edges = slices.Compact(edges)
	}
	for _, place := range places {
		ladder(place)
	}
	ladder(peak(density, edges)) // where prior and data conflict, it lies near neither
	xs, weights := make([]float64, 6), make([]float64, 6)
	for i := range len(edges) - 1 {
		quad.Legendre{}.FixedLocations(xs, weights, 0, edges[i+1]-edges[i])
		for j, x := range xs {
			points = append(points, point{edges[i] + x, math.Log(weights[j]) + density(edges[i]+x)})
		}
	}
	return points
}

// peak refines the highest of the sorted places by ternary search.
func peak(f func(float64) float64, places []float64) float64 {
	heights := make([]float64, len(places))
	for i, x := range places {
		heights[i] = f(x)
	}
	best := floats.MaxIdx(heights)
	low, high := places[max(best-1, 0)], places[min(best+1, len(places)-1)]
	for range 80 {
		if third := (high - low) / 3; f(low+third) < f(high-third) {
			low += third
		} else {
			high -= third
		}
	}
	return low
}

// bulk gives roughly where the prior lies.
func (k *block) bulk(w world) (centre, width float64) {
	switch a, b := k.a.in(w), k.b.in(w); k.prior {
	case "lognormal":
		return math.Exp(a), math.Exp(a)
	case "gamma":
		return a / b, math.Sqrt(a) / b
	case "exponential":
		return 1 / a, 1 / a
	case "beta":
		return a / (a + b), 0.2
	case "uniform":
		return (a + b) / 2, (b - a) / 4
	default:
		return a, b
	}
}

func logLocationScale(family string, x, location, scale float64) float64 {
	switch z := (x - location) / scale; family {
	case "cauchy":
		return -math.Log(math.Pi * scale * (1 + z*z))
	case "student_t":
		return math.Log(2/(math.Pi*math.Sqrt(3)*scale)) - 2*math.Log1p(z*z/3)
	default:
		return -z*z/2 - math.Log(scale*math.Sqrt(2*math.Pi))
	}
}

func (k *block) logPrior(w world, x float64) float64 {
	switch a, b := k.a.in(w), k.b.in(w); {
	case k.prior == "normal" || k.prior == "cauchy" || k.prior == "student_t":
		return logLocationScale(k.prior, x, a, b)
	case k.prior == "poisson":
		return x*math.Log(a) - a - numeric.LogGamma(x+1)
	case k.prior == "uniform" && a < x && x < b:
		return -math.Log(b - a)
	case k.prior == "lognormal" && x > 0:
		return logLocationScale("normal", math.Log(x), a, b) - math.Log(x)
	case k.prior == "gamma" && x > 0:
		return a*math.Log(b) + (a-1)*math.Log(x) - b*x - numeric.LogGamma(a)
	case k.prior == "exponential" && x > 0:
		return math.Log(a) - a*x
	case k.prior == "beta" && 0 < x && x < 1:
		return (a-1)*math.Log(x) + (b-1)*math.Log1p(-x) + numeric.LogGamma(a+b) - numeric.LogGamma(a) - numeric.LogGamma(b)
	}
	return math.Inf(-1)
}

func (k *block) mean(w world, x float64) (mean float64) {
	if x > k.threshold {
		mean = k.jump
	}
	switch k.link {
	case "abs":
		x = math.Abs(x)
	case "square":
		x *= x
	}
	return mean + k.slope.in(w)*x + k.shift.in(w)
}

func (k *block) logLikelihood(w world, x float64) (sum float64) {
	// A reading of exactly 0 has positive probability where the gauge is stuck, and none elsewhere.
	stuck := k.stuck != nil && k.stuck.in(w) == 1
	if x <= k.floor || k.stuck != nil && stuck != (k.data[0] == 0) {
		return math.Inf(-1)
	}
	if stuck {
		return 0
	}
	mean, scale := k.mean(w, x), math.Hypot(k.scale.in(w), k.spread)
	for _, y := range k.data {
		switch p := k.slope.in(w); {
		case k.noise != "binomial":
			sum += logLocationScale(k.noise, y, mean, scale)
		case y > x:
			return math.Inf(-1)
		default:
			sum += numeric.LogGamma(x+1) - numeric.LogGamma(y+1) - numeric.LogGamma(x-y+1) + y*math.Log(p) + (x-y)*math.Log1p(-p)
		}
	}
	if k.computed == "exp" {
		sum -= k.data[0] // the density is that of exp(y)
	}
	return sum
}
