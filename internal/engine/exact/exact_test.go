package exact_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/engine/exact"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func techniques() []exact.Technique { return []exact.Technique{exact.JunctionTree, exact.Diagrams} }

// load reads a file that defines model, and asks for names or else everything.
func load(t testing.TB, source string, names ...string) *interp.Model {
	t.Helper()
	env := testmodel.Scope(t, source)
	_, err := env.Eval(t.Context(), rand.New(rand.NewPCG(1, 1)), "test.mp", source)
	require.NoError(t, err)
	program, _ := env.Lookup("model")
	m, err := interp.NewModel(program)
	require.NoError(t, err)
	if len(names) > 0 {
		m, err = m.Ask(names...)
		require.NoError(t, err)
	}
	return m
}

// unroll makes the graph of a model with the given body.
func unroll(t testing.TB, body string, names ...string) *graph.Graph {
	t.Helper()
	g, err := graph.Unroll(t.Context(), load(t, "model = () ~> {\n"+body+"\n};", names...))
	require.NoError(t, err)
	return g
}

func probs(m exact.Marginal) map[string]float64 {
	byValue := map[string]float64{}
	for i, v := range m.Values {
		byValue[trace.Format(v)] += m.Probs[i]
	}
	return byValue
}

// agree checks both techniques against enumeration on the evaluator, which
// shares neither the graph nor any arithmetic with them.
func agree(t *testing.T, m *interp.Model, had []interp.Setting, about string) {
	t.Helper()
	want, wantErr := infer.Run(t.Context(), m, infer.Options{Method: "enumerate", Had: had})
	g, err := graph.Unroll(t.Context(), m)
	if had != nil {
		g, err = graph.Twin(t.Context(), m, had)
	}
	require.NoError(t, err, about)
	for _, technique := range techniques() {
		about := fmt.Sprintf("%s on %s", technique, about)
		got, err := exact.Solve(t.Context(), g, exact.Options{Technique: technique})
		if wantErr != nil {
			require.ErrorIs(t, wantErr, infer.ErrImpossible, about)
			require.ErrorIs(t, err, exact.ErrImpossible, about)
			continue
		}
		require.NoError(t, err, about)
		require.Equal(t, technique, got.Technique)
		require.InDelta(t, want.LogEvidence, got.LogEvidence, 1e-9, about)
		require.Len(t, got.Marginals, len(want.Variables), about)
		for i, v := range want.Variables {
			expected := map[string]float64{}
			for _, o := range v.Probs {
				expected[trace.Format(o.Value)] = o.Prob * (1 - v.Absent)
			}
			require.Equal(t, v.Name, got.Marginals[i].Name, about)
			require.InDeltaMapValues(t, expected, probs(got.Marginals[i]), 1e-9, "%s by %s", v.Name, about)
		}
	}
}

func TestGeneratedProgramsAgreeWithEnumeration(t *testing.T) {
	programs := uint64(proptest.Effort(24, 50, 200))
	for seed := range programs {
		program, rng := proptest.Generate(seed, proptest.Options{Evidence: seed%3 > 0}), rand.New(rand.NewPCG(seed, 4))
		m := load(t, program.Source)
		order := rng.Perm(len(program.Variables))
		setting := func(i int) interp.Setting {
			v := program.Variables[order[i%len(order)]]
			if v.Type == proptest.Bool {
				return interp.Setting{Name: v.Name, Value: rng.IntN(2) == 0}
			}
			return interp.Setting{Name: v.Name, Value: rng.Int64N(3)}
		}
		var had []interp.Setting
		var err error
		seen, set := setting(0), setting(1)
		if seed%4 > 0 {
			m, err = m.Observe(seen.Name, seen.Value)
			require.NoError(t, err)
		}
		if seed%4 == 2 && len(order) > 1 {
			m, err = m.Do(set.Name, set.Value)
			require.NoError(t, err)
		} else if seed%4 == 3 {
			had = []interp.Setting{set}
		}
		agree(t, m, had, fmt.Sprintf("seed %d, seen %v, set %v:\n%s", seed, seen, set, program.Source))
	}
}

func TestAwkwardProgramsAgreeWithEnumeration(t *testing.T) {
	for _, body := range []string{
		`a = flip(0.3); b = categorical([1, 2, 3], ["x", "y", "z"]); (a, b, if (a) 1.5 else 2.5)`,
		`a = flip(0.3); if (a) { only = flip(0.2); only }; if (a) [1, 2] else [3]`,
		`a = flip(0.3); if (a) [true, flip()] else "none"`,
		`a = flip(0.3); {{ first = a, second = uniform_discrete(0, 2) }}`,
		`xs = replicate(2, () ~> replicate(2, () ~> flip(0.4))); condition(xs[0][0] || xs[1][1]); xs`,
		`n = uniform_discrete(1, 5); k = binomial(n, 0.3); j = uniform_discrete(k, n + 1); observe(poisson(j + 1), 3); j * 0.5`,
		`n = uniform_discrete(1, 4); counts = multinomial(n, [1, 2, 3]); condition(counts[0] < 2); counts`,
		`xs = replicate(9, () ~> bernoulli(0.3)); observe(normal(sum(xs), 0.1), 80); sum(xs)`,
		`xs = replicate(5, () ~> bernoulli(0.3)); factor(dot(xs, [0.5, -1, 2, 0.25, 1])); exp(logsumexp([xs[0], 0])) > 3`,
		`xs = replicate(6, () ~> uniform_discrete(0, 3)); i = uniform_discrete(0, 6); condition(xs[i] == 2); xs[(i + 1) % 6]`,
		`xs = replicate(3, () ~> uniform_discrete(0, 12)); total = xs[0] * xs[1] + xs[2]; condition(total % 5 > 1 && total < 60); total`,
		`a = bernoulli(0.3); b = uniform_discrete(0, 3); if (flip()) factor(-(a - 2 * b) / 3 + a * b + log(b)); a`,
		`x = uniform_discrete(0, 3); condition(x != 0); 6 % x`,
		`x = uniform_discrete(0, 3); y = if (x > 0) flip(1 / x) else false; -x * 0`,
		`p = uniform_sample([0.5, 2.5]); q = if (p < 1) flip(p) else true; observe(normal(0, if (q) 1 else 2), 1); q`,
		`z = flip(); observe(multivariate_normal([if (z) 1 else 0, 0], [[1, 0.5], [0.5, 1]]), [1, 1]); z`,
		// Decision trees: with constant leaves, unlike supports, a leaf that is read again, and a test that is a tree.
		`a = uniform_discrete(0, 3); b = flip(); c = if (a == 0) (if (b) binomial(4, 0.3) else 7) else if (a == 1) 1 else uniform_discrete(-1, 3); condition(c != 1); c`,
		`a = uniform_discrete(0, 4); if (a == 0) categorical([1, 2, 3], ["x", "y", "z"]) else if (a == 1) "z" else if (a == 2) categorical([3, 1, 1], ["x", "y", "z"]) else categorical([3, 0, 1], ["x", "y", "z"])`,
		`a = flip(0.3); leaf = binomial(5, 0.9); b = if (a) leaf else binomial(5, 0.2); (b > 2, leaf > 2)`,
		`a = flip(0.3); b = flip(0.6); c = flip(); if (a) (if (b) (c && flip(0.3)) else (!c || flip(0.4))) else if (b) flip(0.1) else if (c) flip(0.2) else flip(0.9)`,
		`a = flip(0.3); if ((if (a) binomial(4, 0.1) else binomial(4, 0.8)) > 1) binomial(4, 0.5) else uniform_discrete(3, 8)`,
		`xs = replicate(8, () ~> flip(0.2)); reduce((y, x) ~> if (x) flip(0.9) else y, flip(0.1), xs)`,
	} {
		agree(t, load(t, "model = () ~> {\n"+body+"\n};"), nil, body)
	}
}

func TestErrorsThatRunsCanReachAreReported(t *testing.T) {
	for body, says := range map[string]string{
		`x = uniform_discrete(0, 3); 6 % x`:                                            "undefined",
		`x = uniform_discrete(0, 3); y = 6 % x; condition(x != 0); y`:                  "undefined",
		`x = uniform_discrete(0, 3); unused = [1, 2][x]; x`:                            "2",
		`p = uniform_sample([0.5, 2]); unused = flip(p); p`:                            "flip",
		`s = uniform_sample([1, -1]); unused = normal(0, s); s`:                        "sd",
		`s = uniform_sample([1, -1]); observe(normal(0, s), 1); s`:                     "sd",
		`a = flip(); b = flip(); condition(a || b); if (a && b) error("both came"); a`: "both came",
	} {
		for _, technique := range techniques() {
			_, err := exact.Solve(t.Context(), unroll(t, body, "return"), exact.Options{Technique: technique})
			require.ErrorContains(t, err, says, body)
			assert.ErrorContains(t, err, "test.mp:2:", body)
		}
	}
}

func TestOnlyNeededChoicesMustBeFinite(t *testing.T) {
	const body = `z = flip(0.25); x = normal(if (z) 1 else 0, 1); n = poisson(exp(x)); z`
	p, err := exact.Solve(t.Context(), unroll(t, body, "z"), exact.Options{})
	require.NoError(t, err)
	assert.InDelta(t, 0.25, probs(p.Marginals[0])["true"], 1e-12)

	for _, g := range []*graph.Graph{unroll(t, body, "x"), unroll(t, body+"; condition(x > 0)", "z")} {
		_, err = exact.Solve(t.Context(), g, exact.Options{})
		assert.ErrorAs(t, err, new(*exact.Unsupported))
		assert.Regexp(t, `^test.mp:2:\d+: normal has infinitely many values`, err.Error())
	}
}

func TestHugeTableIsRefusedWithItsLine(t *testing.T) {
	_, err := exact.Solve(t.Context(), unroll(t, `uniform_discrete(0, 100000) * uniform_discrete(0, 100000) == 12`), exact.Options{})
	assert.ErrorAs(t, err, new(*exact.Unsupported))
	assert.Regexp(t, `^test.mp:2:.*1e\+10 entries`, err.Error())
}

const (
	pairs = `senders = replicate(%[1]d, () ~> flip(0.01)); receivers = replicate(%[1]d, () ~> flip(0.02));
		reduce((found, s) -> reduce((hit, r) -> hit || (s && r), found, receivers), false, senders)`
	relays = `reduce((arrived, i) ~> { upper = flip(0.5); dropped = flip(0.001); arrived && (upper || !dropped) }, true, range(%d))`
)

func TestLogicTooWideForTablesGoesToDiagrams(t *testing.T) {
	p, err := exact.Solve(t.Context(), unroll(t, fmt.Sprintf(pairs, 40), "return"), exact.Options{Memory: 32 << 20})
	require.NoError(t, err)
	assert.Equal(t, exact.Diagrams, p.Technique)
	assert.InDelta(t, (1-math.Pow(0.99, 40))*(1-math.Pow(0.98, 40)), probs(p.Marginals[0])["true"], 1e-12)
}

func TestChainsNeedLinearMemory(t *testing.T) {
	g := unroll(t, fmt.Sprintf(relays, 2000), "return")
	for _, technique := range techniques() {
		p, err := exact.Solve(t.Context(), g, exact.Options{Technique: technique, Memory: 32 << 20})
		require.NoError(t, err, technique)
		assert.InDelta(t, math.Pow(0.9995, 2000), probs(p.Marginals[0])["true"], 1e-10, technique)
	}
}

func TestCountsAreComputedRatherThanTabulated(t *testing.T) {
	g := unroll(t, `xs = replicate(300, () ~> bernoulli(0.3)); condition(sum(xs) % 200 == 90); xs[7]`, "return")
	p, err := exact.Solve(t.Context(), g, exact.Options{Technique: exact.JunctionTree, Memory: 8 << 20})
	require.NoError(t, err)
	assert.InDelta(t, 90.0/300, probs(p.Marginals[0])["1"], 1e-10)
	assert.InDelta(t, distuv.Binomial{N: 300, P: 0.3}.LogProb(90), p.LogEvidence, 1e-9)
}

// In an open chain of spins, each bond is independent of the others.
func TestFactorOfASumIsSplit(t *testing.T) {
	g := unroll(t, `s = replicate(100, () ~> uniform_sample([-1, 1]));
		factor(0.5 * sum(map((i) -> sin(i) * s[i - 1] * s[i], range(1, 100)))); s[0] == s[1]`, "return")
	p, err := exact.Solve(t.Context(), g, exact.Options{Memory: 1 << 20})
	require.NoError(t, err)
	assert.InDelta(t, 1/(1+math.Exp(-math.Sin(1))), probs(p.Marginals[0])["true"], 1e-12)
}

// The tests are many and each weight has its own chain of them, but together
// they are a table of 27 rows.
func TestTableWrittenAsTestsStaysSmall(t *testing.T) {
	var body strings.Builder
	body.WriteString("a = uniform_discrete(0, 3); b = uniform_discrete(0, 3); c = uniform_discrete(0, 3); categorical(")
	want := 0.0
	for row := range 27 {
		fmt.Fprintf(&body, "if (a == %d && b == %d && c == %d) [%d, %d, %d, %d, %d] else ", row/9, row/3%3, row%3, row+1, row+2, row+3, row+4, 90-4*row+100)
		want += float64(row+1) / 200 / 27
	}
	body.WriteString("[1, 1, 1, 1, 1])")
	p, err := exact.Solve(t.Context(), unroll(t, body.String(), "return"), exact.Options{Technique: exact.JunctionTree, Memory: 1 << 20})
	require.NoError(t, err)
	assert.InDelta(t, want, probs(p.Marginals[0])["0"], 1e-12)
}

// Dice writes a network so. With a variable for each leaf, this tree takes gigabytes.
func TestChoicesAtTheLeavesOfTestsBecomeOneTable(t *testing.T) {
	const side, states = 4, 5
	var body strings.Builder
	cases := func(parent string, leaf func(int) string) (text string) {
		for state := range states - 1 {
			text += fmt.Sprintf("if (%s == %d) (%s) else ", parent, state, leaf(state))
		}
		return text + leaf(states-1)
	}
	for i := range side * side {
		choice := "categorical([1, 1, 1, 1, 1])"
		if i >= side && i%side > 0 {
			choice = cases(fmt.Sprint("x", i-1), func(a int) string {
				return cases(fmt.Sprint("x", i-side), func(b int) string {
					return fmt.Sprintf("categorical([4, %d, %d, %d, %d])", a+1, b+1, 7-a, 7-b)
				})
			})
		}
		fmt.Fprintf(&body, "x%d = %s;\n", i, choice)
	}
	p, err := exact.Solve(t.Context(), unroll(t, body.String(), "x15"), exact.Options{Technique: exact.JunctionTree, Memory: 1 << 20})
	require.NoError(t, err)
	assert.InDelta(t, 0.2, probs(p.Marginals[0])["0"], 1e-12)
}

func TestAnErrorAfterADecisionTreeIsReported(t *testing.T) {
	g := unroll(t, `a = flip(0.3); n = if (a) uniform_discrete(0, 5) else uniform_discrete(1, 6); 6 % n`, "return")
	_, err := exact.Solve(t.Context(), g, exact.Options{})
	assert.ErrorContains(t, err, "division by 0")
}

func TestExplanationCountsOnlyTheChoicesThatAreMade(t *testing.T) {
	// The runs weigh 0.6 × 0.5 twice over, and 0.4 without the inner flip.
	g := unroll(t, `long = flip(0.6); if (long) flip(0.5); factor(log(0.5)); long`, "long")
	for _, technique := range techniques() {
		best, err := exact.Explain(t.Context(), g, exact.Options{Technique: technique})
		require.NoError(t, err)
		assert.Equal(t, []trace.Value{false}, best.Values, technique)
		assert.InDelta(t, math.Log(0.2), best.LogDensity, 1e-12, technique)
		assert.InDelta(t, math.Log(0.5), best.LogEvidence, 1e-12, technique)
	}
}

func TestDrawsKeepTheJointDistribution(t *testing.T) {
	const draws = 4000
	g := unroll(t, `a = uniform_discrete(0, 4); b = uniform_discrete(0, 4); condition(a + b == 3); factor(log(1 + a)); [a, b]`, "return")
	for _, technique := range techniques() {
		p, err := exact.Solve(t.Context(), g, exact.Options{Technique: technique, Whole: "return"})
		require.NoError(t, err)
		assert.InDelta(t, 0.4, probs(*p.Whole)["[3, 0]"], 1e-12)
		rng, items, wholes := rand.New(rand.NewPCG(5, 5)), 0.0, 0.0
		for range draws {
			values := p.Draw(rng)
			require.EqualValues(t, 3, values[0].(int64)+values[1].(int64))
			if values[0] == int64(3) {
				items++
			}
			if trace.Format(p.DrawWhole(rng)[0]) == "[3, 0]" {
				wholes++
			}
		}
		assert.InDeltaSlice(t, []float64{0.4, 0.4}, []float64{items / draws, wholes / draws}, 5*math.Sqrt(0.4*0.6/draws), technique)
	}
}

func benchmarkSolve(b *testing.B, body string) {
	g := unroll(b, body, "return")
	for b.Loop() {
		_, err := exact.Solve(b.Context(), g, exact.Options{})
		require.NoError(b, err)
	}
}

func BenchmarkRelays(b *testing.B) { benchmarkSolve(b, fmt.Sprintf(relays, 100_000)) }
func BenchmarkPairs(b *testing.B)  { benchmarkSolve(b, fmt.Sprintf(pairs, 200)) }

func BenchmarkCount(b *testing.B) {
	benchmarkSolve(b, `total = sum(replicate(1000, () ~> bernoulli(0.3))); observe(normal(total, 2), 350); total`)
}
