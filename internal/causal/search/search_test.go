package search

import (
	"context"
	"fmt"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
)

func nothingKnown(n int) Knowledge { return Knowledge{NewRelation(n), NewRelation(n), n} }

func randomArrows(rng *rand.Rand, n int, density float64) Relation {
	arrows, order := NewRelation(n), rng.Perm(n)
	for j := range n {
		for i := range j {
			arrows[order[i]][order[j]] = rng.Float64() < density
		}
	}
	return arrows
}

// someKnowledge is true of the arrows.
func someKnowledge(rng *rand.Rand, arrows Relation) Knowledge {
	k := nothingKnown(len(arrows))
	for a := range arrows {
		for b := range arrows {
			told := rng.Float64() < 0.12
			k.Required[a][b], k.Forbidden[a][b] = told && arrows[a][b], told && !arrows[a][b]
		}
	}
	return k
}

func graphOf(arrows Relation) *dag.Graph {
	g := dag.New(len(arrows))
	for b := range arrows {
		for _, a := range arrows.into(b) {
			g.Add(a, b)
		}
	}
	return g
}

// eachDiagram visits the acyclic diagrams that agree with knowledge. With links it only directs those.
func eachDiagram(k Knowledge, links Relation, visit func(Relation)) {
	n := len(k.Required)
	arrows := NewRelation(n)
	var choose func(pair int)
	choose = func(pair int) {
		a, b := pair/n, pair%n
		if pair == n*n {
			if _, cycle := graphOf(arrows).Order(); cycle == nil {
				visit(arrows)
			}
			return
		} else if a >= b {
			choose(pair + 1)
			return
		}
		for way := range 3 {
			ab, ba := way == 1, way == 2
			barred := ab && k.Forbidden[a][b] || ba && k.Forbidden[b][a] || !ab && k.Required[a][b] || !ba && k.Required[b][a]
			if !barred && (links == nil || (way > 0) == (links[a][b] || links[b][a])) {
				arrows[a][b], arrows[b][a] = ab, ba
				choose(pair + 1)
			}
		}
	}
	choose(0)
}

func vStructures(arrows Relation) (triples [][3]int) {
	newPattern(arrows).eachUnshielded(func(a, b, c int) {
		if arrows[a][b] && arrows[c][b] {
			triples = append(triples, [3]int{a, b, c})
		}
	})
	return triples
}

func TestAClassHasTheArrowsThatAllItsMembersShare(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for trial := range 200 {
		arrows := randomArrows(rng, 5+trial%2, 0.55)
		k := someKnowledge(rng, arrows)
		shared, members, colliders := arrows.clone(), 0, vStructures(arrows)
		eachDiagram(k, arrows, func(other Relation) {
			if slices.Equal(vStructures(other), colliders) {
				members++
				for a := range other {
					for b := range other {
						shared[a][b] = shared[a][b] && other[a][b]
					}
				}
			}
		})
		class := ClassOf(arrows, k)
		require.Equal(t, shared, class.arrow, "trial %d", trial)
		require.Equal(t, members, class.Members(1000), "trial %d", trial)
		require.Equal(t, min(3, members), class.Members(3), "trial %d", trial)
	}
}

func TestPCFindsTheClassFromTrueIndependences(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for trial := range 300 {
		arrows := randomArrows(rng, 8, 0.35)
		g, k := graphOf(arrows), nothingKnown(8)
		if trial%2 == 1 {
			k = someKnowledge(rng, arrows)
		}
		result, err := pc(t.Context(), func(a, b int, given []int) float64 {
			if g.Separated([]int{a}, []int{b}, given) {
				return 1
			}
			return 0
		}, k, 0.05)
		require.NoError(t, err)
		require.Equal(t, ClassOf(arrows, k), result.Pattern, "trial %d", trial)
		require.Empty(t, result.Conflicts)
	}
}

func TestPCIgnoresTheOrderOfVariablesEvenIfTestsErr(t *testing.T) {
	const n = 9
	rng := rand.New(rand.NewPCG(3, 3))
	for trial := range 40 {
		run := func(names []int) (links []string) {
			result, err := pc(t.Context(), func(a, b int, given []int) float64 {
				set := 0
				for _, v := range given {
					set |= 1 << names[v]
				}
				hash := fnv.New64()
				_, _ = fmt.Fprint(hash, trial, 1<<names[a]|1<<names[b], set)
				return rand.New(rand.NewPCG(hash.Sum64(), 0)).Float64()
			}, nothingKnown(n), 0.93)
			require.NoError(t, err)
			_, cycle := result.Pattern.arrows().Order()
			require.Nil(t, cycle)
			directed, undirected := result.Pattern.Links()
			for _, link := range directed {
				links = append(links, fmt.Sprint(names[link[0]], "->", names[link[1]]))
			}
			for _, link := range undirected {
				links = append(links, fmt.Sprint(1<<names[link[0]]|1<<names[link[1]]))
			}
			return links
		}
		require.ElementsMatch(t, run(rng.Perm(n)), run(rng.Perm(n)), "trial %d", trial)
	}
}

// sample draws from a linear model, each of whose variables is cut into three states if it is discrete.
func sample(rng *rand.Rand, arrows Relation, rows int, discrete func(v int) bool) *observed.Table {
	order, _ := graphOf(arrows).Order()
	numbers, table := make([][]float64, len(arrows)), &observed.Table{Rows: rows, Columns: make([]*observed.Column, len(arrows))}
	for _, v := range order {
		numbers[v] = make([]float64, rows)
		for _, p := range arrows.into(v) {
			slope := (0.5 + rng.Float64()/2) * float64(2*rng.IntN(2)-1)
			for row, x := range numbers[p] {
				numbers[v][row] += slope * x
			}
		}
		for row := range rows {
			if numbers[v][row] += rng.NormFloat64(); discrete(v) {
				numbers[v][row] = max(-1, min(1, math.Round(numbers[v][row])))
			}
		}
		table.Columns[v] = observed.FromNumbers("", numbers[v])
	}
	return table
}

var kinds = map[string]func(int) bool{
	"discrete": func(int) bool { return true }, "continuous": func(int) bool { return false }, "mixed": func(v int) bool { return v%2 == 0 },
}

func TestTheScoreOfTablesIsBIC(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	table := sample(rng, randomArrows(rng, 6, 0.5), 300, kinds["discrete"])
	for range table.Rows {
		table.Weights = append(table.Weights, []float64{1, 2, 0.37}[rng.IntN(3)])
	}
	s, scores := newScorer(table), make([]float64, 6)
	for _, parents := range [][]int{nil, {1}, {1, 2, 3}} {
		s.extended(0, parents, scores)
		for u := 4; u < 6; u++ {
			counts := table.Count(columnsAt(table, append(with(parents, u), 0))...)
			want := -math.Log(table.Total()) / 2 * float64(len(counts)/3*2)
			for row := range slices.Chunk(counts, 3) {
				for _, count := range row {
					if count > 0 {
						want += count * math.Log(count/(row[0]+row[1]+row[2]))
					}
				}
			}
			assert.InDelta(t, want, scores[u], 1e-8)
			assert.InDelta(t, want, s.score(0, with(parents, u)), 1e-8)
		}
	}
}

func TestTheLinearScoreIsBIC(t *testing.T) {
	rng := rand.New(rand.NewPCG(8, 8))
	table := sample(rng, randomArrows(rng, 5, 0.8), 100, kinds["mixed"])
	s, scores := newLinearScorer(table), make([]float64, 5)
	logDet := func(variables ...int) float64 { // of their covariance
		var series []int
		for _, v := range variables {
			series = append(series, s.series[v]...)
		}
		covariance := mat.NewDense(len(series), len(series), slices.Concat(s.scatter.Of(series...).Sums...))
		return math.Log(mat.Det(covariance)) - float64(len(series))*math.Log(100)
	}
	for v, parameters := range []float64{7 + 8, 7} { // two indicators or one number, each with 5 slopes, a mean and a variance
		want := -50*(logDet(v, 2, 3, 4)-logDet(2, 3, 4)+float64(2-v)*(1+math.Log(2*math.Pi))) - parameters*math.Log(100)/2
		s.extended(v, []int{2, 3}, scores)
		assert.InDelta(t, want, scores[4], 1e-8)
		assert.InDelta(t, want, s.score(v, []int{2, 3, 4}), 1e-8)
	}
}

func TestExactSearchFindsTheBestOfAllDiagrams(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	for trial := range 36 {
		kind := []string{"discrete", "continuous", "mixed"}[trial%3]
		table := sample(rng, randomArrows(rng, 4, 0.6), 150, kinds[kind])
		k := someKnowledge(rng, randomArrows(rng, 4, 0.6)) // false, as likely as not
		k.MostParents = 2 + trial%2
		f, best := newFamilies(t.Context(), table, k), math.Inf(-1)
		eachDiagram(k, nil, func(arrows Relation) {
			score := 0.0
			for v := range arrows {
				if score += f.of(v, arrows.into(v), math.NaN()).score; len(arrows.into(v)) > max(k.MostParents, len(k.Required.into(v))) {
					return
				}
			}
			best = max(best, score)
		})
		result, err := ByScore(t.Context(), table, k)
		require.NoError(t, err)
		assert.True(t, result.Best)
		assert.InDelta(t, best, result.Score, 1e-6, "trial %d", trial)
	}
}

func TestOrderSearchScoresAsWellAsTheTruthAndHeedsKnowledge(t *testing.T) {
	const n = 18
	rng := rand.New(rand.NewPCG(6, 6))
	for trial := range 6 {
		arrows := randomArrows(rng, n, 0.14)
		table, k := sample(rng, arrows, 2000, kinds[[]string{"discrete", "continuous", "mixed"}[trial%3]]), someKnowledge(rng, arrows)
		result, err := ByScore(t.Context(), table, k)
		require.NoError(t, err)
		require.False(t, result.Best)
		s, truth := newScorer(table), 0.0
		for v := range arrows {
			truth += s.score(v, arrows.into(v))
		}
		assert.GreaterOrEqual(t, result.Score, truth-1e-6, "trial %d", trial)
		for a := range arrows {
			for b := range arrows {
				possible := result.Pattern.arrow[a][b] || result.Pattern.undirected(a, b)
				assert.False(t, k.Forbidden[a][b] && possible || k.Required[a][b] && !result.Pattern.arrow[a][b], "trial %d", trial)
			}
		}
	}
}

func TestAWideTableGetsFewLinksByChance(t *testing.T) {
	const n = 60 // plain BIC would join about 40 of the 1,770 pairs
	table := sample(rand.New(rand.NewPCG(9, 9)), NewRelation(n), 200, kinds["continuous"])
	result, err := ByScore(t.Context(), table, nothingKnown(n))
	require.NoError(t, err)
	directed, undirected := result.Pattern.Links()
	assert.LessOrEqual(t, len(directed)+len(undirected), 6)
}

func TestSearchesStopWhenCancelled(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 7))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, n := range []int{4, 20} {
		table := sample(rng, randomArrows(rng, n, 0.3), 100, kinds["discrete"])
		_, err := ByScore(ctx, table, nothingKnown(n))
		assert.ErrorIs(t, err, context.Canceled)
		_, err = ByTests(ctx, table, nothingKnown(n), 0.05)
		assert.ErrorIs(t, err, context.Canceled)
	}
}
