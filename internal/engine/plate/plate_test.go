package plate_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/plate"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
)

const rows = 40

// loop unrolls a statement over rows of data: x, which has repeats, y, a count n, a
// boolean yes and a group k.
func loop(t testmodel.T, statement string, rows int) *graph.Graph {
	return testmodel.Graph(t, fmt.Sprintf(`model = () ~> {
  a = normal(0, 1); b = normal(0, 1); s = gamma(4, 4);
  effect = replicate(10, () ~> normal(a, s));
  for_each(range(%d), (i) ~> {
    x = 1.5 + sin(i %% 31); y = 1.25 + cos(i * i); n = i * i %% 5; yes = i %% 3 == 0; k = i %% 10;
    %s
  });
};`, rows, statement))
}

func gathered(g *graph.Graph) []*plate.Plate {
	return plate.Gathered(g, func(*graph.Choice) bool { return true })
}

func TestScorersMatchTheGraph(t *testing.T) {
	for statement, sharedPlates := range map[string]int{
		"observe(normal(a, s), y)":                                                 1,
		"observe(normal(a * x + b, s), y)":                                         1,
		"observe(normal(a * x + a * y - b / x, 0.5 + x), y)":                       1,
		"observe(normal(dot([x, y, 2.5], [a, b, s]), exp(b)), y)":                  1,
		"observe(normal(a * exp(-b * x), s), y)":                                   1,
		"observe(normal(tanh(a * x) * sin(b + y), s * x), y)":                      1,
		"observe(normal(a + s * effect[k] * x, s), y)":                             10,
		"observe(normal(effect[k] + effect[9 - k] * x + b * y, s), y)":             10,
		"observe(normal(logsumexp([a * x, b - y, s]), sqrt(s + (a - x) ** 2)), y)": 1,
		"observe(normal(2 * exp(a * x) - y * tanh(b * x) / 3 + a, x), y)":          1,
		"observe(flip(sigmoid(a * x + b)), yes)":                                   1,
		"observe(flip(sigmoid(a)), yes)":                                           1,
		"observe(flip(sigmoid(effect[k] + b * x)), yes)":                           10,
		"observe(poisson(exp(a + b * x)), n)":                                      1,
		"observe(poisson(s * x), n)":                                               1,
		"observe(poisson(s), n)":                                                   1,
		"observe(gamma(s, exp(a)), y)":                                             1,
		"observe(gamma(2, s), y)":                                                  1,
		"observe(gamma(s, x), y)":                                                  1,
		"observe(exponential(s), y)":                                               1,
		"observe(beta(s, exp(a)), y / 3)":                                          1,
		"observe(lognormal(a + b * x, s), y)":                                      1,
		"observe(student_t(4, a + b * x, s), y)":                                   1,
		"observe(binomial(5, sigmoid(a * x)), n)":                                  1,
		"observe(categorical([s, 1, 2, exp(a), 3]), n)":                            1,
		"if (b > -10) observe(normal(a * x, s), y)":                                1,
	} {
		t.Run(statement, func(t *testing.T) {
			g := loop(t, statement, rows)
			shared := plate.Shared(g)
			assert.Len(t, shared, sharedPlates)
			members := 0
			for _, p := range shared {
				members += len(p.Members)
			}
			assert.Equal(t, rows, members)
			for _, p := range append(shared, gathered(g)...) {
				checkScorer(t, g, p)
			}
		})
	}
}

// checkScorer compares a scorer's score with the graph's, and its gradient with
// finite differences.
func checkScorer(t *testing.T, g *graph.Graph, p *plate.Plate) {
	run, scorer := make([]float64, g.Len()), p.NewScorer()
	for seed := range uint64(3) {
		_, err := g.Sample(testmodel.Rand(seed), run)
		require.NoError(t, err)
		want := 0.0
		for _, id := range p.Members {
			if c := g.Choice(id); c != nil {
				want += g.LogDensity(c, run)
			} else {
				want += run[id]
			}
		}
		values := slices.Repeat([]float64{math.NaN()}, g.Len())
		for _, id := range p.Inputs {
			values[id] = run[id]
		}
		adjoints := make([]float64, g.Len())
		assert.InEpsilon(t, want, scorer.Score(values), 1e-10)
		assert.InEpsilon(t, want, scorer.AddGradient(values, adjoints), 1e-10)
		for _, id := range p.Inputs {
			const h = 1e-6
			values[id] = run[id] + h
			above := scorer.Score(values)
			values[id] = run[id] - h
			slope := (above - scorer.Score(values)) / (2 * h)
			values[id] = run[id]
			assert.InDelta(t, slope, adjoints[id], 1e-5*(1+math.Abs(slope)+math.Abs(want)))
		}
		assert.Zero(t, testmodel.Allocs(func() { scorer.AddGradient(values, adjoints) }))
	}
}

func TestGatheredJoinsGroupsAndPriors(t *testing.T) {
	var sizes []int
	for _, p := range gathered(loop(t, "observe(normal(effect[k] + b * x, s), y)", rows)) {
		sizes = append(sizes, len(p.Members))
	}
	assert.ElementsMatch(t, []int{10, rows}, sizes)
}

func TestLargeGatheredPlates(t *testing.T) {
	for statement, wantRows := range map[string]int{
		"observe(normal(effect[k] + b * x, s), y)":                             10 + 2,
		"observe(normal(effect[k] * x + effect[9 - k] + b * y + a, x), y)":     2*10 + 3,
		"observe(flip(sigmoid(effect[floor(i / 20)] * (effect[k] - x))), yes)": 200,
	} {
		g := loop(t, statement, 200)
		plates := gathered(g)
		for _, p := range plates {
			checkScorer(t, g, p)
		}
		assert.Equal(t, wantRows, plates[len(plates)-1].NewScorer().Rows(), statement)
	}
}

func TestLikeFactorsMakeAPlate(t *testing.T) {
	g := loop(t, "factor(logsumexp([log(s) - 0.5 * ((x + y - a) / s) ** 2, b * y - effect[k]]))", rows)
	plates := plate.Factors(g)
	require.Len(t, plates, 1)
	assert.Len(t, plates[0].Members, rows)
	checkScorer(t, g, plates[0])
}

// at returns values in which the first choices of a graph are as given.
func at(g *graph.Graph, choices ...float64) []float64 {
	values := make([]float64, g.Len())
	for i, x := range choices {
		values[g.Choices()[i].Node] = x
	}
	return values
}

func TestSummaryKeepsPrecisionFarFromZero(t *testing.T) {
	g := testmodel.Graph(t, `model = () ~> {
  a = normal(0, 1); b = normal(0, 1);
  for_each(range(100), (i) ~> observe(normal(a * (1e8 + i) + b, 1), 2 * (1e8 + i) + 3 + (i % 2 - 0.5)));
};`)
	want := 100 * (-0.125 - math.Log(2*math.Pi)/2)
	assert.InDelta(t, want, plate.Shared(g)[0].NewScorer().Score(at(g, 2, 3)), 1e-4)
}

func TestLogisticDoesNotOverflow(t *testing.T) {
	g := testmodel.Graph(t, `model = () ~> {
  a = normal(0, 1);
  for_each(range(2, 102), (i) ~> observe(flip(sigmoid(a * i)), false));
};`)
	assert.InEpsilon(t, -20*5150.0, plate.Shared(g)[0].NewScorer().Score(at(g, 20)), 1e-12)
}

func TestBadParametersDifferFromZeroDensity(t *testing.T) {
	g := loop(t, "observe(uniform(0, a * x), y)", rows)
	scorer := plate.Shared(g)[0].NewScorer()
	assert.True(t, math.IsNaN(scorer.Score(at(g, -1))))
	assert.True(t, math.IsInf(scorer.Score(at(g, 0.1)), -1))

	g = loop(t, "observe(normal(b * x, a), y)", rows)
	assert.True(t, math.IsNaN(plate.Shared(g)[0].NewScorer().Score(at(g, -1))))
}

func BenchmarkScore(b *testing.B) {
	for name, statement := range map[string]string{
		"linear":    "observe(normal(a * x + b, s), y)",
		"nonlinear": "observe(normal(a * exp(b * x), s), y)",
		"logistic":  "observe(flip(sigmoid(a * x + b)), yes)",
		"robust":    "observe(student_t(4, a * x + b, s), y)",
	} {
		b.Run(name, func(b *testing.B) {
			g := loop(b, statement, 1000)
			scorer, values := plate.Shared(g)[0].NewScorer(), at(g, 0.5, 0.25, 1)
			for b.Loop() {
				scorer.Score(values)
			}
		})
	}
}
