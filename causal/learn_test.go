package causal

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func fitText(t *testing.T, diagram, rows string, o FitOptions) (*Fitted, error) {
	s, err := ParseDiagram(diagram)
	require.NoError(t, err)
	table, err := readText(t, rows, "n")
	require.NoError(t, err)
	return Fit(t.Context(), s, table, o)
}

func TestFitCountsAndAddsThePrior(t *testing.T) {
	const rows = "a,b,n\nyes,on,30\nyes,off,10\nno,on,5\nno,off,55\n"
	f, err := fitText(t, "dag { a -> b }", rows, FitOptions{})
	require.NoError(t, err)
	assert.Equal(t, ProbabilityTable{"b", []string{"off", "on"}, []string{"a"}, [][]float64{{56. / 62, 6. / 62}, {11. / 42, 31. / 42}}, []float64{60, 40}}, f.Tables[1])
	assert.Empty(t, f.Warnings)
	f, err = fitText(t, "dag { a -> b }", rows, FitOptions{Prior: new(0.0)})
	require.NoError(t, err)
	assert.InDelta(t, 30*math.Log(0.3)+10*math.Log(0.1)+5*math.Log(0.05)+55*math.Log(0.55), f.LogLikelihood, 1e-10)
	assert.Equal(t, 3, f.Parameters)
}

// With only a missing, the maximum is in closed form: P(b) from all rows, and P(a | b) from whole ones.
func TestFitUsesRowsWithMissingCells(t *testing.T) {
	f, err := fitText(t, "dag { a -> b }", "a,b,n\nyes,on,30\nyes,off,10\nno,on,10\nno,off,50\nNA,on,100\n", FitOptions{Prior: new(0.0)})
	require.NoError(t, err)
	assert.InDelta(t, 0.7*0.75+0.3/6, f.Tables[0].Rows[0][1], 1e-6)
	assert.InDelta(t, 0.7*0.75/0.575, f.Tables[1].Rows[1][1], 1e-6)
}

func TestFitRecoversLatentClasses(t *testing.T) {
	shares, chances := []float64{0.2, 0.3, 0.5}, [][]float64{{0.9, 0.8, 0.9, 0.7, 0.85}, {0.1, 0.9, 0.2, 0.8, 0.3}, {0.2, 0.1, 0.1, 0.25, 0.6}}
	rows := "a,b,c,d,e,n\n"
	for answers := range 32 {
		total := 0.0
		for class, p := range shares {
			for i, chance := range chances[class] {
				p *= []float64{1 - chance, chance}[answers>>i&1]
			}
			total += p
		}
		rows += fmt.Sprintf("%d,%d,%d,%d,%d,%.12g\n", answers&1, answers>>1&1, answers>>2&1, answers>>3&1, answers>>4&1, 1e4*total)
	}
	for seed := range uint64(5) {
		f, err := fitText(t, "dag { h [latent]; h -> {a b c d e} }", rows, FitOptions{Prior: new(0.0), States: map[string][]string{"h": {"3"}}, Seed: seed})
		require.NoError(t, err)
		for state, share := range f.Tables[0].Rows[0] {
			class := min(2, int(share*10-1.5))
			assert.InDelta(t, shares[class], share, 1e-3)
			for i := range 5 {
				assert.InDelta(t, chances[class][i], f.Tables[i+1].Rows[state][1], 1e-3)
			}
		}
		assert.Equal(t, []string{"observations cannot say which state of the hidden h (3 states) is which, and the tables rest on the number of states"}, f.Warnings)
	}
}

func TestFitSaysWhatItCannotSettle(t *testing.T) {
	const rows = "a,b,c,n\n0,0,0,5\n0,1,1,3\n1,0,1,4\n1,0,0,1\n"
	for diagram, want := range map[string]string{
		"dag { a -> c; b -> c }":           "t.csv has no observation of c where a=1, b=1,",
		"dag { a -> b }":                   "t.csv: row 1, column 3 (c): no variable has this name",
		"dag { a -> b; a <-> b; c }":       "have 7 free numbers, but observations can settle at most 3",
		"pdag { a -- b; b -- c }":          "undirected links were fitted as a -> b, b -> c",
		"dag { a; b; c -> h; h [latent] }": "nothing that bears on h",
	} {
		f, err := fitText(t, diagram, rows, FitOptions{})
		require.NoError(t, err)
		assert.Contains(t, strings.Join(f.Warnings, "\n"), want)
	}
}

func TestFitRefusesWhatItCannotUse(t *testing.T) {
	const rows = "smoke,dose,b,n\nyes,0.11,0,5\nno,0.52,1,3\nyse,1.7,1,4\nno,2.9,0,1\n"
	for _, c := range []struct {
		diagram, want string
		o             FitOptions
	}{
		{"dag { smokes -> b }", "t.csv has no column for smokes (did you mean smoke?)", FitOptions{}},
		{"dag { dose -> b }", "t.csv: row 1, column 2 (dose): these are measurements", FitOptions{}},
		{"dag { smoke }", `t.csv: row 4, column 1 (smoke): there is no state "yse"`, FitOptions{States: map[string][]string{"smoke": {"yes", "no"}}}},
		{"dag { b }", "b is measured", FitOptions{States: map[string][]string{"b": {"3"}}}},
		{"dag { b }", "the diagram has no variable u", FitOptions{Unmeasured: []string{"u"}}},
		{"dag { b }", "no column of t.csv is a measured variable", FitOptions{Unmeasured: []string{"b"}}},
		{"dag { b }", "not NaN", FitOptions{Prior: new(math.NaN())}},
	} {
		_, err := fitText(t, c.diagram, rows, c.o)
		assert.ErrorContains(t, err, c.want)
	}
}

// sprinkler has a season that acts on rain and a sprinkler, which both wet a path and make it slippery.
func sprinkler(rows int, noise func(rng *rand.Rand, mean float64) float64, missing float64) map[string]any {
	rng := rand.New(rand.NewPCG(1, 1))
	columns := make([][]float64, 5)
	for range rows {
		season := noise(rng, 0.5)
		rain, sprinkler := noise(rng, 0.2+0.6*season), noise(rng, 0.7-0.5*season)
		wet := noise(rng, 0.05+0.5*rain+0.4*sprinkler)
		for i, x := range []float64{season, rain, sprinkler, wet, noise(rng, 0.1+0.7*wet)} {
			if rng.Float64() < missing {
				x = math.NaN()
			}
			columns[i] = append(columns[i], x)
		}
	}
	return map[string]any{"season": columns[0], "rain": columns[1], "sprinkler": columns[2], "wet": columns[3], "slippery": columns[4]}
}

func TestDiscoverFindsTheClassOfTheSprinkler(t *testing.T) {
	coin := func(rng *rand.Rand, p float64) float64 { return math.Floor(rng.Float64() + p) }
	normal := func(rng *rand.Rand, mean float64) float64 { return mean + rng.NormFloat64() }
	for _, noise := range []func(*rand.Rand, float64) float64{coin, normal} {
		for method, missing := range map[string]float64{"score": 0, "pc": 0, "auto": 0.15} {
			table, err := NewTable(sprinkler(8000, noise, missing), "")
			require.NoError(t, err)
			d, err := Discover(t.Context(), table, DiscoverOptions{Method: method})
			require.NoError(t, err)
			assert.Equal(t, [][2]string{{"rain", "wet"}, {"sprinkler", "wet"}, {"wet", "slippery"}}, d.Directed, method)
			assert.Equal(t, [][2]string{{"rain", "season"}, {"season", "sprinkler"}}, d.Undirected, method)
			assert.Equal(t, 3, d.Equivalent)
			assert.Equal(t, method == "score", d.Method == "score")
			assert.Empty(t, d.Warnings)
			for _, o := range []DiscoverOptions{{Forbidden: []string{"* -> season"}}, {Required: []string{"season <- rain"}}} {
				o.Method = method
				d, err = Discover(t.Context(), table, o)
				require.NoError(t, err)
				assert.Contains(t, d.Directed, [2]string{"season", "sprinkler"})
				assert.Equal(t, 1, d.Equivalent)
			}
		}
	}
}

func TestDiscoverSeesCausesThatActOnlyTogether(t *testing.T) {
	table, err := readText(t, "a,b,c,n\n0,0,0,90\n0,1,1,90\n1,0,1,90\n1,1,0,90\n0,0,1,10\n0,1,0,10\n1,0,0,10\n1,1,1,10\n", "n")
	require.NoError(t, err)
	d, err := Discover(t.Context(), table, DiscoverOptions{Forbidden: []string{"c -> *"}})
	require.NoError(t, err)
	assert.Equal(t, [][2]string{{"a", "c"}, {"b", "c"}}, d.Directed)
}

func TestDiscoverNamesDoubtfulColumnsAndBadArrows(t *testing.T) {
	rows := "id,name,site,a,copy,count\n"
	for i := range 200 {
		rows += fmt.Sprintf("%d,p%d,north,%d,%d,%d\n", i+1, i, i%2, i%2, i%3)
	}
	table, err := readText(t, rows, "")
	require.NoError(t, err)
	d, err := Discover(t.Context(), table, DiscoverOptions{})
	require.NoError(t, err)
	assert.Equal(t, [][2]string{{"a", "copy"}}, d.Undirected)
	for _, want := range []string{"(id): it numbers the rows", "(name): most of its cells differ", "(site): it never varies", "(count): this was taken for a variable", "determine a, copy exactly"} {
		assert.Contains(t, fmt.Sprint(d.Notes, d.Warnings), want)
	}
	for want, o := range map[string]DiscoverOptions{
		"make a cycle: ":                       {Required: []string{"a -> copy -> count", "count -> a"}},
		"a -> copy is both required and":       {Required: []string{"a -> copy"}, Forbidden: []string{"a -> *"}},
		"no column for cpy (did you mean copy": {Forbidden: []string{"a -> cpy"}},
		`"a-" is not an arrow`:                 {Required: []string{"a-"}},
		`"p0" is not a number`:                 {Continuous: []string{"name"}},
		"discovery needs two":                  {Ignore: []string{"a", "copy"}},
	} {
		_, err := Discover(t.Context(), table, o)
		assert.ErrorContains(t, err, want)
	}
}
