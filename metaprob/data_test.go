package metaprob_test

import (
	"math"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/metaprob/xlsx"
	"github.com/metaprobgo/metaprob-go/trace"
)

// bound shows the inputs and the evidence that a file gives a model.
func bound(t *testing.T, source string, q metaprob.Query) string {
	t.Helper()
	prepared, err := parse(t, source).Prepare(t.Context(), q)
	require.NoError(t, err, q.Data)
	var parts []string
	for _, input := range prepared.Inputs() {
		parts = append(parts, trace.Literal(input))
	}
	for _, setting := range prepared.Evidence() {
		parts = append(parts, setting.String())
	}
	return strings.Join(parts, " ")
}

func TestTheModelSettlesADoubtfulShape(t *testing.T) {
	for _, c := range [][3]string{
		{"(n, x) ~> { y = replicate(n, () ~> normal(sum(x), 1)) }", `{"n": [1], "x": [5], "y": [2]}`, "1 [5] y=[2]"},
		{"(n, x) ~> { y = replicate(n, () ~> normal(sum(x), 1)) }", "n <- 1L\nx <- 5\ny <- 2\n", "1 [5] y=[2]"},
		{"(n, x) ~> { y = normal(n, x[0]) }", "n,x,y\n1,5,2\n", "1 [5] y=2"},
		{"(x) ~> { y = normal(0, 1); x }", `{"x": [5], "y": [2]}`, "[5] y=2"},
		{"(x) ~> { y = normal(0, 1); x }", "x <- 5; y <- 2", "5 y=2"},
		{"(prior) ~> { normal(prior.mu, prior.sd[1]) }", `{"prior": {"mu": [0], "sd": [1, 2]}}`, "{{ mu = 0, sd = [1, 2] }}"},
		{`(mode, names) ~> { mode == "a" && length(names) > 0 }`, `{"mode": ["a"], "names": ["ann"]}`, `"a" ["ann"]`},
		{`(n, x) ~> { x == replicate(n, flip) }`, `{"n": 1, "x": [true]}`, "1 [true]"},
		{`(x) ~> { x == [1] }`, `{"x": [1]}`, "[1]"},
		{`(cost) ~> cost["3"]`, `{"cost": {"1": 5, "3": 7}}`, `{{ "1" = 5, "3" = 7 }}`},
		{`(cost) ~> sum(cost)`, `{"cost": {"3": 7, "1": 5}}`, "[7, 5]"},
		{`(x) ~> x.ann`, `{"x": {"ann": 1, "bob": 2}}`, "{{ ann = 1, bob = 2 }}"},
		{`(x) ~> { y = map(poisson, x) }`, `{"x": {"bob": 2, "ann": 1}, "y": {"bob": 4, "ann": 3}}`, "[2, 1] y=[4, 3]"},
		{`(kind) ~> { rate = (k) ~> if (k == "a") 0.9 else 0.1; flip(rate(kind)) }`, `{"kind": ["a"]}`, `"a"`},
		{`(kind) ~> { k = kind; flip(rate(1, k)) }; rate = (p, k) ~> if ("a" != k) p else 0`, "kind\na\n", `"a"`},
		{`(k, x) ~> { k == "a" && x > 1 }`, `{"k": ["a"], "x": 3}`, `"a" 3`},
		{`(n) ~> { up = (i) ~> if ([i] == [n]) i else up(i + 1); up(0) }`, `{"n": [3]}`, "3"},
		{`(n) ~> { up = (i) ~> if (i == 9000000) i else up(i + 1); n > 0 && up(0) > 0 }`, `{"n": [3]}`, "3"},
		{`(n, x) ~> n + sum(x)`, `{"n": 2, "x": {"3": 7, "1": 5}}`, "2 [7, 5]"},
		{"(sd) ~> { condition(flip(0.01)); normal(0, sd) }", `{"sd": [2]}`, "2"},
	} {
		assert.Equal(t, c[2], bound(t, "model = "+c[0], metaprob.Query{Data: write(t, "data", c[1])}), c[1])
	}
}

func TestAShapeThatTheModelLeavesOpenIsAWarning(t *testing.T) {
	for _, c := range [][3]string{
		{`(kind) ~> [kind] == ["a"]`, `{"kind": ["a"]}`, `kind was read as ["a"], but the model also runs with "a"`},
		{`(names) ~> length(names)`, `names <- "ann"`, `names was read as "ann", but the model also runs with ["ann"]`},
		{`(a, b) ~> a == b`, "a,b\n1,1\n", "a was read as [1], but"},
		{`(k) ~> [k] == ["a"]`, "k\na\n", `k was read as ["a"], but`},
		{`(kind) ~> kind == "a"`, `{"kind": ["a"]}`, ""},
		{`(n, x, spare) ~> n > sum(x)`, "n,x,spare\n1,2,3\n", ""},
		{`(n, names) ~> n + length(names)`, `{"n": 1, "names": ["ann"]}`, ""},
	} {
		posterior, err := parse(t, "model = "+c[0]).Infer(t.Context(), metaprob.Query{Data: write(t, "data", c[1])})
		require.NoError(t, err, c[0])
		assert.Contains(t, strings.Join(posterior.Warnings, ""), c[2], c[0])
		assert.Equal(t, c[2] == "", len(posterior.Warnings) == 0, c[0])
	}
}

func TestAColumnThatIsOverriddenDecidesNothing(t *testing.T) {
	var log strings.Builder
	q := metaprob.Query{Data: write(t, "d.csv", "x,K\n1.234,\"1,3\"\n"), Inputs: metaprob.Values{"k": 2}, Log: &log}
	assert.Equal(t, "[1.234] 2", bound(t, "model = (x, k) ~> sum(x) + k", q))
	assert.Contains(t, log.String(), "K (overridden by the input given)")
}

func TestADoubtfulGuessIsAWarning(t *testing.T) {
	q := metaprob.Query{Data: write(t, "d.csv", "x,k\n1.234,\"1,3\"\n")}
	posterior, err := parse(t, "model = (x, k) ~> sum(x) + sum(k)").Infer(t.Context(), q)
	require.NoError(t, err)
	assert.Contains(t, strings.Join(posterior.Warnings, ""), "1.234 in x was read as 1234")
}

func TestACalculationMayLeaveColumnsUnused(t *testing.T) {
	posterior, err := parse(t, "model = (x, y) ~> sum(x)").Infer(t.Context(), metaprob.Query{Data: write(t, "d.csv", "x,y,id\n1.5,0.5,a\n2,7.5,b\n")})
	require.NoError(t, err)
	assert.Empty(t, posterior.Warnings)
}

// runOutside runs a script in a folder, with the first of the programs that passes the probe.
func runOutside(t *testing.T, folder, flag, probe, script string, programs ...string) string {
	proptest.OnlyThorough(t, "it runs another program")
	for _, program := range programs {
		if exec.CommandContext(t.Context(), program, flag, probe).Run() != nil {
			continue
		}
		path := write(t, "script", probe+"\n"+script)
		cmd := exec.CommandContext(t.Context(), program, path)
		var complaints strings.Builder
		cmd.Dir, cmd.Stderr = folder, &complaints
		out, err := cmd.Output()
		require.NoError(t, err, complaints.String())
		return string(out)
	}
	t.Skipf("needs %s with %s", programs[0], probe)
	return ""
}

func checkEveryFile(t *testing.T, folder string, count int, source, want string) {
	paths, err := filepath.Glob(filepath.Join(folder, "*"))
	require.NoError(t, err)
	require.Len(t, paths, count)
	for _, path := range paths {
		assert.Equal(t, want, bound(t, source, metaprob.Query{Data: path, Open: xlsx.Open}), path)
	}
}

const (
	frameModel = `model = (x, ok) ~> { g = map((_) ~> uniform_sample(["a", "b c"]), x) }`
	frameBound = `[6.5, 5.5, 1.125] [false, true, true] g=[0: "b c", 2: "a"]`
)

func TestFilesFromR(t *testing.T) {
	frames, shapes := t.TempDir(), t.TempDir()
	runOutside(t, frames, "-e", "library(jsonlite)", `
d <- data.frame(x = c(1.125, 5.5, 6.5), ok = c(TRUE, TRUE, FALSE), g = factor(c("a", NA, "b c")))[3:1, ]
write.table(d, "table.txt"); write.table(d, "tabs.txt", sep = "\t", quote = FALSE); write.table(d, "commas.csv", sep = ",")
write.csv(d, "plain.csv"); write.csv2(d, gzfile("european.csv.gz"))
dump("d", "dump.R"); dump("d", "exact.R", control = "exact"); dput(d, "dput.txt")
write_json(d, "rows.json"); write_json(d, "columns.json", dataframe = "columns")
setwd(`+strconv.Quote(shapes)+`)
n <- 2; a <- array(1:12, c(2, 3, 2)); prior <- list(mu = 0.5, sd = c(1, 2))
dump(c("n", "a", "prior"), "dump.R"); write_json(list(n = n, a = a, prior = prior), "list.json")`, "Rscript")
	checkEveryFile(t, frames, 10, frameModel, frameBound)
	checkEveryFile(t, shapes, 2, "model = (n, a, prior) ~> normal(prior.mu, n)",
		"2 [[[1, 7], [3, 9], [5, 11]], [[2, 8], [4, 10], [6, 12]]] {{ mu = 0.5, sd = [1, 2] }}")
}

func TestFilesFromPandas(t *testing.T) {
	folder := t.TempDir()
	runOutside(t, folder, "-c", "import pandas, openpyxl", `
d = pandas.DataFrame({"x": [1.125, -1, 5.5, 6.5], "ok": [True, False, True, False], "g": ["a", "a", None, "b c"]})
d["day"] = pandas.date_range("2020-01-01", periods=4)
d = d[d.x > 0].sort_values("x", ascending=False)
for orient in ["columns", "index", "records", "split", "table"]:
    d.to_json(orient + ".json", orient=orient)
d.to_json("lines.jsonl", orient="records", lines=True)
d.set_index("day").to_json("days.json", date_format="iso")
d.to_csv("plain.csv")
d.to_csv("utf16.csv", sep=";", decimal=",", encoding="utf-16")
d.to_excel("plain.xlsx", engine="openpyxl")
d.to_excel("offset.xlsx", engine="openpyxl", index=False, startrow=2, startcol=1)`, "python3", "/usr/bin/python3")
	checkEveryFile(t, folder, 11, frameModel, frameBound)
}

// weightedDraws writes importance draws from a prior of mean 0, for a posterior of mean 1 and variance 1/2.
func weightedDraws(t *testing.T) (path string, mean float64) {
	posterior, err := parse(t, "model = () ~> { mu = normal(0, 1); y = normal(mu, 1) }").Infer(t.Context(), metaprob.Query{
		Observe: metaprob.Values{"y": 2}, Ask: []string{"mu"},
		Options: infer.Options{Method: "importance", Samples: 4000, Seed: 1, KeepDraws: true},
	})
	require.NoError(t, err)
	var draws strings.Builder
	require.NoError(t, posterior.WriteDraws(&draws))
	return write(t, "draws.csv", draws.String()), posterior.Variables[0].Mean
}

func TestOurOwnDrawsAreData(t *testing.T) {
	path, want := weightedDraws(t)
	model := parse(t, "model = (mu, weight, log_weight) ~> { a = dot(mu, weight); b = dot(mu, map(exp, log_weight)) }")
	posterior, err := model.Infer(t.Context(), metaprob.Query{Data: path, Ask: []string{"a", "b"}, Options: enumerating})
	require.NoError(t, err)
	assert.InDelta(t, want, posterior.Variables[0].Mean, 1e-9)
	assert.InDelta(t, want, posterior.Variables[1].Mean, 1e-9)
}

func TestRsPosteriorHonoursTheWeights(t *testing.T) {
	path, want := weightedDraws(t)
	out := runOutside(t, filepath.Dir(path), "-e", "library(posterior)", `
set.seed(1)
draws <- as_draws_df(read.csv("draws.csv"))
cat(sum(weights(draws) * draws$mu), sum(draws$.weight * draws$mu), mean(resample_draws(draws, method = "simple")$mu))`, "Rscript")
	var means []float64
	for _, word := range strings.Fields(out) {
		mean, err := strconv.ParseFloat(word, 64)
		require.NoError(t, err, out)
		means = append(means, mean)
	}
	require.Len(t, means, 3)
	assert.InDelta(t, want, means[0], 1e-5)
	assert.InDelta(t, want, means[1], 1e-5)
	assert.InDelta(t, 1, means[2], 4*math.Sqrt(0.5/1000)) // resampled, the draws are worth over 1,000
}
