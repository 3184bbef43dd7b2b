package causal

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/convex/lp"
	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A population is a diagram with random tables over three states for y and x, and two for the rest.
type population struct {
	*graph.Structure
	chances map[string][]float64
	rng     *rand.Rand
}

func newPopulation(s *graph.Structure, seed uint64) *population {
	return &population{s, map[string][]float64{}, rand.New(rand.NewPCG(seed, 7))}
}

// each enumerates the population under some interventions.
func (p *population) each(set map[string]int, visit func(values map[string]int, weight float64)) {
	values := map[string]int{}
	var extend func(i int, weight float64)
	extend = func(i int, weight float64) {
		if i == len(p.Variables) {
			visit(values, weight)
			return
		}
		name := p.Variables[i].Name
		if value, isSet := set[name]; isSet {
			values[name] = value
			extend(i+1, weight)
			return
		}
		row := name
		for _, e := range p.Edges {
			if e.To == i {
				row += fmt.Sprint(" ", values[p.Variables[e.From].Name])
			}
		}
		if p.chances[row] == nil {
			a, b := 0.1+0.8*p.rng.Float64(), 0.1+0.8*p.rng.Float64()
			if p.chances[row] = []float64{a, 1 - a}; name == "x" || name == "y" {
				p.chances[row] = []float64{a * b, a * (1 - b), 1 - a}
			}
		}
		for value, chance := range p.chances[row] {
			values[name] = value
			extend(i+1, weight*chance)
		}
	}
	extend(0, 1)
}

func (p *population) meanOfY(set, given map[string]int) float64 {
	var sum, total float64
	p.each(set, func(values map[string]int, weight float64) {
		for name, value := range given {
			if values[name] != value {
				return
			}
		}
		sum, total = sum+weight*float64(values["y"]), total+weight
	})
	return sum / total
}

// table has the measured variables, and the count that a function gives each probability.
func (p *population) table(t testing.TB, count func(probability float64) float64) *Table {
	columns := map[string][]float64{}
	p.each(nil, func(values map[string]int, weight float64) {
		for _, v := range p.Variables {
			if !v.Latent {
				columns[v.Name] = append(columns[v.Name], float64(values[v.Name]))
			}
		}
		columns["count"] = append(columns["count"], count(weight))
	})
	return tableOf(t, columns, "count")
}

func exactly(probability float64) float64 { return 1e9 * probability }

func tableOf(t testing.TB, columns map[string][]float64, weights string) *Table {
	given := map[string]any{}
	for name, column := range columns {
		given[name] = column
	}
	table, err := NewTable(given, weights)
	require.NoError(t, err)
	return table
}

func randomDiagramText(rng *rand.Rand) string {
	names := []string{"a", "b", "c", "d"}
	names = slices.Insert(slices.Insert(names, rng.IntN(3), "x"), 4+rng.IntN(2), "y")
	text := "dag { " + strings.Join(names, " ")
	for i, to := range names {
		for j, from := range names[:i] {
			if rng.IntN(4) == 0 || j == i-1 && rng.IntN(4) > 0 {
				text += "; " + from + " -> " + to
			}
		}
	}
	for range 1 + rng.IntN(3) {
		pair := rng.Perm(len(names))
		text += "; " + names[pair[0]] + " <-> " + names[pair[1]]
	}
	return text + " }"
}

func TestTheWholePopulationGivesTheTrueEffectOrBoundsIt(t *testing.T) {
	methods := map[string]int{}
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 0))
		text, given := randomDiagramText(rng), map[string]int{}
		s, q := drawn(t, text), ofY("x")
		treated, control := map[string]int{"x": 1}, map[string]int{"x": 0}
		switch rng.IntN(4) {
		case 0:
			s, given["d"] = drawn(t, text, "d=1"), 1
		case 1:
			q, treated["b"], control["b"] = ofY("x b"), 1, 0
		}
		p := newPopulation(s, seed)
		e, err := EstimateEffect(t.Context(), s, q, p.table(t, exactly), EstimateOptions{Resamples: 40})
		require.NoError(t, err, text)
		want := p.meanOfY(treated, given) - p.meanOfY(control, given)
		if methods[e.Method+e.Rule]++; e.Effect != nil {
			require.InDelta(t, want, e.Effect.Value, 1e-9, text)
			require.InDelta(t, p.meanOfY(treated, given), e.IfTreated, 1e-9, text)
			require.InDelta(t, want, e.Effect.Low, 0.01, text)
		} else if e.Bounds != nil {
			require.True(t, e.Bounds[0] <= want && want <= e.Bounds[1], "%s: %v is outside %v", text, want, e.Bounds)
		}
	}
	require.Len(t, methods, 5, "%v", methods)
}

// linearSample draws from a linear model with skewed noise and an edge weight of 0.5 + the parent's position / 10.
func linearSample(t testing.TB, s *graph.Structure, rows int, seed uint64) (table *Table, effect float64) {
	rng, columns := rand.New(rand.NewPCG(seed, 1)), map[string][]float64{}
	values, slopes := make([][]float64, len(s.Variables)), make([]float64, len(s.Variables))
	for i, v := range s.Variables {
		for range rows {
			values[i] = append(values[i], rng.ExpFloat64())
		}
		for _, e := range s.Edges {
			if weight := 0.5 + float64(e.From)/10; e.To == i {
				slopes[i] += weight * slopes[e.From]
				for row, x := range values[e.From] {
					values[i][row] += weight * x
				}
			}
		}
		switch v.Name {
		case "x":
			slopes[i] = 1
		case "y":
			effect = slopes[i]
		}
		if !v.Latent {
			columns[v.Name] = values[i]
		}
	}
	return tableOf(t, columns, ""), effect
}

func TestLinearIntervalsCoverTheEffect(t *testing.T) {
	for text, method := range map[string]string{
		"z -> {x y}; x -> y": "regression", frontDoor: "regression", napkin: "regression",
		instrumented: "instrument", "w -> {z v y}; {z v} -> x -> y; x <-> y": "instrument",
	} {
		s, covered := drawn(t, text), 0
		for seed := range uint64(40) {
			table, want := linearSample(t, s, 400, seed)
			e, err := EstimateEffect(t.Context(), s, ofY("x"), table, EstimateOptions{Linear: true, Resamples: 100, Seed: seed})
			require.NoError(t, err)
			require.Equal(t, method, e.Method)
			if e.Effect.Low <= want && want <= e.Effect.High && e.Effect.High-e.Effect.Low < 0.6 {
				covered++
			}
		}
		assert.GreaterOrEqual(t, covered, 33, text) // 38 are expected, give or take 1.5
	}
}

func TestLinearEstimatesAreTheUsualOnes(t *testing.T) {
	table, _ := linearSample(t, drawn(t, instrumented), 200, 1)
	column := func(name string) []float64 {
		selected, err := columnsOf(table, name)
		require.NoError(t, err)
		numbers, err := selected.Columns[0].Numbers()
		require.NoError(t, err)
		return numbers
	}
	x, y, z := column("x"), column("y"), column("z")
	cov := func(a, b []float64) float64 { return stat.Covariance(a, b, nil) }
	partial := (cov(x, y)*cov(z, z) - cov(x, z)*cov(z, y)) / (cov(x, x)*cov(z, z) - cov(x, z)*cov(x, z))
	for text, want := range map[string]float64{instrumented: cov(z, y) / cov(z, x), "x -> y": cov(x, y) / cov(x, x), "z -> {x y}; x -> y": partial} {
		o := EstimateOptions{Linear: true, Treated: []trace.Value{5}, Control: []trace.Value{"2"}}
		e, err := EstimateEffect(t.Context(), drawn(t, text), ofY("x"), table, o)
		require.NoError(t, err)
		assert.InDelta(t, 3*want, e.Effect.Value, 1e-9)
		assert.InDelta(t, stat.Mean(y, nil)+want*(5-stat.Mean(x, nil)), e.IfTreated, 1e-9)
	}
	e, err := EstimateEffect(t.Context(), drawn(t, "z -> x -> y; z -> y"), ofY("z"), table, EstimateOptions{Linear: true, Through: []string{"x"}})
	require.NoError(t, err)
	assert.InDelta(t, partial*cov(z, x)/cov(z, z), e.Indirect.Value, 1e-7)
	assert.InDelta(t, e.Effect.Value, e.Direct.Value+e.Indirect.Value, 1e-7)
}

func estimated(t *testing.T, diagram, csv string, o EstimateOptions) (*Estimate, error) {
	weights := map[bool]string{true: "n"}[strings.Contains(csv, ",n\n")]
	table, err := readText(t, csv, weights)
	require.NoError(t, err)
	return EstimateEffect(t.Context(), drawn(t, diagram), ofY("x"), table, o)
}

func TestTheIntervalOfTwoProportions(t *testing.T) {
	e, err := estimated(t, "x -> y", "x,y,n\nyes,yes,300\nyes,no,200\nno,yes,100\nno,no,400\n", EstimateOptions{Resamples: 20000})
	require.NoError(t, err)
	margin := 1.96 * math.Sqrt(0.6*0.4/500+0.2*0.8/500)
	assert.InDeltaSlice(t, []float64{0.4, 0.4 - margin, 0.4 + margin}, []float64{e.Effect.Value, e.Effect.Low, e.Effect.High}, 0.002)
	assert.Empty(t, e.Warnings)
}

func TestNaturalEffectsFromCounts(t *testing.T) {
	const counts = "x,m,y,n\n1,1,1,600\n1,1,0,150\n1,0,1,100\n1,0,0,150\n0,1,1,120\n0,1,0,280\n0,0,1,120\n0,0,0,480\n"
	o := EstimateOptions{Through: []string{"m"}}
	e, err := estimated(t, "x -> m -> y; x -> y", counts, o)
	require.NoError(t, err)
	assert.InDeltaSlice(t, []float64{0.46, 0.32, 0.035}, []float64{e.Effect.Value, e.Direct.Value, e.Indirect.Value}, 1e-12)
	assert.Equal(t, "Σ_{m} P(y | x, m) P(m | x*)", e.NaturalFormula)

	e, err = estimated(t, "x -> m -> y; x -> y; m <-> y", counts, o)
	require.NoError(t, err)
	assert.Nil(t, e.Direct)
	assert.Contains(t, e.Warnings[0], "m and y are confounded")
}

// The bounds of Balke and Pearl are the optima of a linear program over the 16 types of response.
func TestBoundsWithAnInstrumentAreSharp(t *testing.T) {
	for seed := range uint64(60) {
		rng := rand.New(rand.NewPCG(seed, 2))
		types, gain, total := mat.NewVecDense(16, nil), make([]float64, 16), 0.0
		shows := mat.NewDense(8, 16, nil) // by z, x and y
		for kind := range 16 {
			types.SetVec(kind, math.Pow(rng.ExpFloat64(), 4)+1e-3)
			total, gain[kind] = total+types.AtVec(kind), float64(kind>>3&1-kind>>2&1)
			for z := range 2 {
				x := kind >> z & 1
				shows.Set(4*z+2*x+kind>>(2+x)&1, kind, 1)
			}
		}
		var seen mat.VecDense
		seen.MulVec(shows, types)
		seen.ScaleVec(1/total, &seen)
		csv := "z,x,y,n\n"
		for cell := range 8 {
			csv += fmt.Sprintf("%d,%d,%d,%v\n", cell>>2, cell>>1&1, cell&1, 1e6*seen.AtVec(cell))
		}
		e, err := estimated(t, instrumented, csv, EstimateOptions{})
		require.NoError(t, err)
		require.Nil(t, e.Effect)
		for end, sign := range []float64{1, -1} {
			cost := mat.NewVecDense(16, nil)
			cost.ScaleVec(sign, mat.NewVecDense(16, gain))
			optimum, _, err := lp.Simplex(cost.RawVector().Data, shows.Slice(0, 7, 0, 16), seen.RawVector().Data[:7], 1e-10, nil)
			require.NoError(t, err)
			require.InDelta(t, sign*optimum, e.Bounds[end], 1e-8)
		}
	}
}

func TestWhatATableCannotTell(t *testing.T) {
	const confounded = "z -> {x y}; x -> y"
	var measured strings.Builder
	for row := range 100 {
		fmt.Fprintf(&measured, "%d,%d,%d.5,%d\n", row%2, row%3/2, row, row%7)
	}
	for _, c := range []struct {
		diagram, csv, says string
		options            EstimateOptions
	}{
		{confounded, "x,y,z,n\n0,0,a,30\n1,1,a,30\n0,1,b,40\n", "empty stratum (z=b, x=1), on which 40% of the formula rests", EstimateOptions{}},
		{confounded, "x,y,zz\n0,0,a\n1,1,a\n", "t.csv has no column for z; its columns are x, y, zz", EstimateOptions{}},
		{confounded, "x,y,z\n0,0,a\n1,1,a\n1,1,\n", "1 of the 3 observations miss a cell of z", EstimateOptions{}},
		{confounded, "x,y,z,w\n" + measured.String(), "z has too many different values", EstimateOptions{}},
		{confounded, "x,y,z\n0,0,0\n1,1,2\n1,0,2\n", "x is a linear function of z", EstimateOptions{Linear: true}},
		{"x -> y", "x,y,other\n0,0,0\n1,1,0\n", "no variable has this name", EstimateOptions{}},
		{"x -> y", "x,y,Count\n0,0,5\n1,1,7\n", "--weights Count", EstimateOptions{}},
		{"x -> y", "x,y\n1,0\n1,1\n", "every row has x=1", EstimateOptions{}},
		{"x -> y", "x,y\n0,0\n1,\n", "no complete row with x=1", EstimateOptions{}},
		{"x -> y", "x,y\nlow,0\nhigh,1\n", "say which two values of x", EstimateOptions{}},
		{"x -> y", "x,y\nlow,0\nhigh,1\n", "no row has the state hihg (did you mean high?)", EstimateOptions{Treated: []trace.Value{"hihg"}}},
		{"x -> y", "x,y\n0,sick\n1,well\n", "as in y=sick", EstimateOptions{}},
		{"x -> y; x <-> y", "x,y,n\n0,0,40\n0,1,10\n1,0,20\n1,1,30\n", "[-0.3 0.7]", EstimateOptions{}},
		{instrumented, "z,x,y,n\n0,0,0,900\n1,0,1,900\n1,1,1,100\n", "z cannot be an instrument", EstimateOptions{}},
		{instrumented, "x,z,y,w\n" + measured.String(), "weak instrument", EstimateOptions{Linear: true}},
		{"x -> y", "x,y,patients\n0,0,50\n0,1,7\n1,0,20\n1,1,31\n", "--weights patients", EstimateOptions{}},
		{"x -> y", "x,y,n\n0,0,40.5\n0,1,9.5\n1,0,20\n1,1,30\n", "if they are percentages", EstimateOptions{}},
		{"x -> y", "x,y,z,n\n" + strings.ReplaceAll(measured.String(), "\n", ".25\n"), "the 100 rows are worth only 72", EstimateOptions{}},
		{"x -> y", "x,y,n\n" + strings.Repeat("0,0,1000\n0,1,1000\n1,0,1000\n1,1,1000\n", 25), "so multiply them by 0.001", EstimateOptions{}},
		{"x -> y", "x,y\n0,0\n1,1\n2,1\n", "as in x=2 --versus 0", EstimateOptions{}},
		{"x -> y", "x,y\n0,0\n1,1\n", "both values of x are 1", EstimateOptions{Treated: []trace.Value{1}, Control: []trace.Value{1}}},
		{confounded, "x,y,z\n0,0,1\n1,1,2\n1,0,3\n0,1,3\n1,3,1\n", "the values of z (1, 2, 3) are taken as amounts", EstimateOptions{Linear: true}},
		{confounded, "x,y,z\n0,0,0\n1,1,0\n1,0,1\n0,1,1\n", "z is on no causal path", EstimateOptions{Through: []string{"z"}}},
	} {
		e, err := estimated(t, c.diagram, c.csv, c.options)
		said := fmt.Sprint(err)
		if err == nil {
			said = fmt.Sprintf("%v %v %.4g", e.Warnings, e.Notes, e.Bounds)
		}
		assert.Contains(t, said, c.says)
	}
}

func TestTheControlledDirectEffect(t *testing.T) {
	s := drawn(t, "x -> a -> b -> y; x -> {b y}; a -> y")
	p := newPopulation(s, 4)
	o := EstimateOptions{Treated: []trace.Value{1, 0}, Control: []trace.Value{0, 0}, Resamples: 40}
	e, err := EstimateEffect(t.Context(), s, ofY("x b"), p.table(t, exactly), o)
	require.NoError(t, err)
	assert.InDelta(t, p.meanOfY(map[string]int{"x": 1, "b": 0}, nil)-p.meanOfY(map[string]int{"x": 0, "b": 0}, nil), e.Effect.Value, 1e-9)
}

func TestLinearNaturalEffectsAddUp(t *testing.T) {
	s := drawn(t, "z -> x -> m -> y; {z x} -> y")
	table, _ := linearSample(t, s, 5000, 2)
	e, err := EstimateEffect(t.Context(), s, ofY("x"), table, EstimateOptions{Linear: true, Through: []string{"m"}, Resamples: 40})
	require.NoError(t, err)
	assert.InDelta(t, e.Effect.Value, e.Direct.Value+e.Indirect.Value, 1e-9)
	assert.InDelta(t, 0.6*0.7, e.Indirect.Value, 0.05) // four standard errors
}

func TestInstrumentsThatDisagree(t *testing.T) {
	const claimed = "{z v} -> x -> y; x <-> y"
	for truth, within := range map[string][2]int{claimed: {0, 2}, claimed + "; v -> y": {30, 30}} {
		warned := 0
		for seed := range uint64(30) {
			table, _ := linearSample(t, drawn(t, truth), 1000, seed)
			e, err := EstimateEffect(t.Context(), drawn(t, claimed), ofY("x"), table, EstimateOptions{Linear: true, Resamples: 40})
			require.NoError(t, err)
			warned += strings.Count(fmt.Sprint(e.Warnings), "Sargan")
		}
		assert.True(t, within[0] <= warned && warned <= within[1], "%s: %d warnings", truth, warned)
	}
}

func TestImpliedFindsTheMissingArrow(t *testing.T) {
	truth := drawn(t, "a -> b -> x -> y; a -> y")
	continuous, _ := linearSample(t, truth, 2000, 3)
	for _, table := range []*Table{continuous, newPopulation(truth, 1).table(t, exactly)} {
		rejected := func(s *graph.Structure) (pairs []string) {
			found, err := Implied(t.Context(), s, ImpliedOptions{Table: table})
			require.NoError(t, err)
			for _, i := range found.Independences {
				if i.Test.Rejected {
					pairs = append(pairs, i.A+i.B)
				}
			}
			return pairs
		}
		assert.Empty(t, rejected(truth))
		assert.Contains(t, rejected(drawn(t, "a -> b -> x -> y")), "ay")
	}
}

func BenchmarkEstimateEffect(b *testing.B) {
	s := drawn(b, "{a b c} -> {x y}; x -> y")
	continuous, _ := linearSample(b, s, 100_000, 1)
	rng, columns := rand.New(rand.NewPCG(1, 1)), map[string][]float64{}
	for range 100_000 {
		for _, name := range []string{"a", "b", "c", "x", "y"} {
			columns[name] = append(columns[name], float64(rng.IntN(5)))
		}
	}
	for name, table := range map[string]*Table{"frequencies": tableOf(b, columns, ""), "linear": continuous} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				_, err := EstimateEffect(b.Context(), s, ofY("x"), table, EstimateOptions{Linear: name == "linear"})
				require.NoError(b, err)
			}
		})
	}
}
