package workbench

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/ui/layout"
	"github.com/metaprobgo/metaprob-go/internal/ui/netedit"
)

type edit = netedit.Edit

func (c client) edit(p Project, edits ...edit) Project {
	return Project{Model: ask[made](c, "edit", object{"project": p, "edits": edits}).File}
}

type node struct {
	Name    string
	States  []string
	Parents []node
	Rows    [][]float64
}

func TestDrawingBecomesAProgram(t *testing.T) {
	p := connect(t).edit(source(""),
		edit{Kind: "add", Name: "lawn", States: []string{"dry", "damp", "wet"}}, edit{Kind: "add", Name: "rain", At: &graph.Point{X: 10, Y: 20}},
		edit{Kind: "link", Name: "rain", To: "lawn"}, edit{Kind: "table", Name: "rain", Rows: [][]float64{{0.8, 0.2}}},
		edit{Kind: "table", Name: "lawn", Rows: [][]float64{{0.33, 0.33, 0.33}, {0, 0.1, 0.9}}})
	assert.Equal(t, `model = () ~> {
  // position = (10, 20)
  rain = flip(0.2);
  lawn = categorical(if (rain) [0, 0.1, 0.9] else [1 / 3, 1 / 3, 1 / 3], ["dry", "damp", "wet"]);
};
`, *p.Model.Text)
}

func TestAnEditKeepsTheRestOfTheText(t *testing.T) {
	const before = `// About stones.
base = 0.5;
model = () ~> {
  // Over 2 cm.
  large ~ flip( base ); // a guess
  cured = flip(if (large) 192 / 263 /* Charig */ else 81 / 87);
  well = cured||large;
  condition(well);
  [large, cured]
};
print("done");
`
	p := connect(t).edit(source(before), edit{Kind: "rename", Name: "large", To: "big one"},
		edit{Kind: "table", Name: "cured", Rows: [][]float64{{0.1, 0.9}, {71.0 / 263, 192.0 / 263}}}, edit{Kind: "add", Name: "age"})
	assert.Equal(t, strings.NewReplacer("large", "`big one`", "  cured =", "  /* Charig */\n  cured =", "/* Charig */ else 81 / 87", "else 0.9",
		"  [", "  age = flip(0.5);\n  [").Replace(before), *p.Model.Text)
}

// One table fits many mechanisms, which only a counterfactual tells apart.
func TestAnEditKeepsAMechanismOrSaysSo(t *testing.T) {
	c := connect(t)
	for _, test := range []struct {
		x, y, no, yes string
		kept          bool
	}{
		{`categorical([0.5, 0.5], ["no", "yes"])`, `(x == "yes") != flip(0.3)`, "no", "yes", true},
		{`categorical([0.5, 0.5], ["no", "yes"])`, `if ("no" != x) !flip(0.3) else flip(0.3) && x == "no"`, "no", "yes", true},
		{`flip(0.5)`, `x != flip(0.3)`, "false", "true", true},
		{`flip(0.5)`, `if (!x||false) flip(0.3) else x && flip(0.7)`, "false", "true", true},
		{`categorical([0.5, 0.5], [0, 1])`, `(x > 0) != flip(0.3)`, "0", "1", false},
	} {
		p := source("model = () ~> { x = " + test.x + "; y = " + test.y + "; };")
		want := c.answer(p, "observe x="+test.no, "observe y=true", "had x="+test.yes).World.Marginals[1].Shares
		require.Less(t, want[1], 0.9, "one draw from the table would give 1")
		edits := []edit{{Kind: "states", Name: "x", States: []string{"yes", "no"}, Was: []int{0, 1}}, {Kind: "rename", Name: "x", To: "z"}}
		made := ask[made](c, "edit", object{"project": p, "edits": edits})
		if test.kept {
			assert.Empty(t, made.Notes, test.y)
			assert.InDeltaSlice(t, want, c.answer(Project{Model: made.File}, "observe z=yes", "observe y=true", "had z=no").World.Marginals[1].Shares, 1e-12, test.y)
			made.Notes = notesOf(c, p, edit{Kind: "table", Name: "y", Rows: [][]float64{{0.5, 0.5}, {0.4, 0.6}}})
		}
		assert.Contains(t, strings.Join(made.Notes, ""), "y is now one draw from its table", test.y)
	}
	assert.Empty(t, notesOf(c, source(alarm), edit{Kind: "remove", Name: "burglary"}))
}

func notesOf(c client, p Project, edits ...edit) []string {
	return ask[made](c, "edit", object{"project": p, "edits": edits}).Notes
}

func TestEditsThatAreRefused(t *testing.T) {
	c := connect(t)
	p := source("half = 0.5; model = () ~> { a = flip(half); b = flip(if (a) 0.1 else 0.2); b };")
	for want, e := range map[string]edit{
		"close a cycle":       {Kind: "link", Name: "b", To: "a"},
		"already an arrow":    {Kind: "link", Name: "a", To: "b"},
		"no arrow":            {Kind: "unlink", Name: "b", To: "a"},
		"already a variable":  {Kind: "rename", Name: "a", To: "b"},
		"for something else":  {Kind: "add", Name: "half"},
		"on one line":         {Kind: "add", Name: "x\ny"},
		"means something":     {Kind: "add", Name: "=="},
		"line 1 uses it":      {Kind: "remove", Name: "b"},
		"the state x twice":   {Kind: "states", Name: "a", States: []string{"x", "x"}},
		"no state number 2":   {Kind: "states", Name: "a", States: []string{"x"}, Was: []int{2}},
		"has 2 rows, not 1":   {Kind: "table", Name: "b", Rows: [][]float64{{0.5, 0.5}}},
		"b for a=true is not": {Kind: "table", Name: "b", Rows: [][]float64{{0.5, 0.5}, {0.5, 0.6}}},
		"needs a position":    {Kind: "move", Name: "a"},
		"no edit":             {Kind: "paint", Name: "a"},
	} {
		assert.Contains(t, c.fault("edit", object{"project": p, "edits": []edit{e}}).Message, want)
	}
}

func TestAnyProgramsVariablesCanBeMoved(t *testing.T) {
	c := connect(t)
	p := c.edit(source("model = () ~> { x = normal(0, 1); y = normal(x, 1) };"), edit{Kind: "move", Name: "y", At: &graph.Point{X: -3, Y: 4}})
	v := ask[view](c, "open", object{"project": p})
	assert.Equal(t, &layout.Point{X: -3, Y: 4}, v.Variables[1].At)
	assert.Equal(t, "x draws from normal, whose values cannot be listed", v.WhyNot)
}

func TestPositionsOutliveEveryFormat(t *testing.T) {
	c := connect(t)
	p := c.edit(source(""), edit{Kind: "add", Name: "a", At: &graph.Point{X: 100, Y: 60}}, edit{Kind: "add", Name: "b", At: &graph.Point{X: 300, Y: 240}})
	for _, ending := range []string{".bif", ".net", ".xdsl", ".xmlbif", ".mp", ".dag"} {
		p.Model = ask[made](c, "convert", object{"project": p, "ending": ending}).File
		assert.Equal(t, &layout.Point{X: 300, Y: 240}, ask[view](c, "open", object{"project": p}).Variables[1].At, ending)
	}
}

func TestEditingADiagram(t *testing.T) {
	c := connect(t)
	edits := []edit{{Kind: "rename", Name: "x", To: "dose"}, {Kind: "add", Name: "w"}, {Kind: "link", Name: "w", To: "dose"}, {Kind: "remove", Name: "z"}}
	const diagram = `dag { x [exposure, label=X]; x -> y; x <-> y; z <-> y }`
	for _, p := range []Project{{Model: textFile("d.dag", diagram)}, source("// Kept.\nmodel = \"" + diagram + "\";")} {
		p = c.edit(p, edits...)
		v := ask[view](c, "open", object{"project": p})
		assert.Equal(t, []int{3, 2, 1}, []int{len(v.Variables), len(v.Edges), len(v.Confounded)})
		assert.Contains(t, *p.Model.Text, "dose [exposure,label=")
		assert.Contains(t, c.fault("edit", object{"project": p, "edits": []edit{{Kind: "link", Name: "y", To: "w"}}}).Message, "cycle")
		assert.Empty(t, ask[view](c, "open", object{"project": c.edit(p, edit{Kind: "unlink", Name: "dose", To: "y"}, edit{Kind: "unlink", Name: "y", To: "dose"})}).Confounded)
	}
}

func TestEditingADiagramKeepsItsComments(t *testing.T) {
	c := connect(t)
	const diagram = "dag {\n  x -> \"#1\" // the dose\n  # unsure\n  x -> y /* see\n  the \"trial\" */\n}"
	const comments = "// the dose\n# unsure\n/* see\n  the \"trial\" */\n"
	for want, p := range map[string]Project{
		"// Mine.\n" + comments + "dag {":          {Model: textFile("d.dag", "// Mine.\n"+diagram)},
		strings.Trim(strconv.Quote(comments), `"`): source("model = " + strconv.Quote(diagram) + ";"),
	} {
		for i, name := range []string{"a", "b"} {
			made := ask[made](c, "edit", object{"project": p, "edits": []edit{{Kind: "add", Name: name}}})
			p.Model = made.File
			assert.Contains(t, *p.Model.Text, want)
			assert.Len(t, made.Notes, 1-i, "only the first edit moves them")
			assert.Len(t, ask[view](c, "open", object{"project": p}).Variables, 4+i)
		}
	}
}

// A sketch is a network kept apart from the code under test. Its probabilities are looked up by the states' names.
type sketch map[string]*sketched

type sketched struct {
	states, parents []string
	chance          func(state string, world map[string]string) float64
}

// worlds lists every way to give some variables their states, the last changing fastest.
func (s sketch) worlds(names []string) []map[string]string {
	all := []map[string]string{{}}
	for _, name := range names {
		var longer []map[string]string
		for _, world := range all {
			for _, state := range s[name].states {
				longer = append(longer, with(world, name, state))
			}
		}
		all = longer
	}
	return all
}

func with(world map[string]string, name, state string) map[string]string {
	world = maps.Clone(world)
	world[name] = state
	return world
}

func (s sketch) reaches(from, to string) bool {
	return from == to || slices.ContainsFunc(s[to].parents, func(parent string) bool { return s.reaches(from, parent) })
}

// reread has each child of a variable look it up as the mean over some of its old states.
func (s sketch) reread(name string, old func(world map[string]string) []string) {
	for _, v := range s {
		if before := v.chance; slices.Contains(v.parents, name) {
			v.chance = func(state string, world map[string]string) (p float64) {
				for _, was := range old(world) {
					p += before(state, with(world, name, was)) / float64(len(old(world)))
				}
				return p
			}
		}
	}
}

func (s sketch) unlink(name, child string) {
	states := s[name].states
	sketch{child: s[child]}.reread(name, func(map[string]string) []string { return states })
	s[child].parents = slices.DeleteFunc(slices.Clone(s[child].parents), func(parent string) bool { return parent == name })
}

// table draws a variable's rows anew, with some zeros.
func (s sketch) table(t *rapid.T, name string) edit {
	v, e := s[name], edit{Kind: "table", Name: name}
	states, worlds := v.states, s.worlds(v.parents)
	for range worlds {
		row := make([]float64, len(states))
		for _, state := range rapid.SliceOfN(rapid.IntRange(0, len(states)-1), 7, 7).Draw(t, "sevenths") {
			row[state] += 1.0 / 7
		}
		e.Rows = append(e.Rows, row)
	}
	v.chance = func(state string, world map[string]string) float64 {
		return e.Rows[slices.IndexFunc(worlds, func(given map[string]string) bool {
			return !slices.ContainsFunc(slices.Collect(maps.Keys(given)), func(parent string) bool { return given[parent] != world[parent] })
		})][slices.Index(states, state)]
	}
	return e
}

// change makes a random change, and returns the edits that do the same.
func (s sketch) change(t *rapid.T) []edit {
	names := rapid.SampledFrom([]string{"a", "b", "if", "two words", "é`\"*/", "model"})
	name, other := names.Draw(t, "name"), names.Draw(t, "other")
	states := rapid.SampledFrom([][]string{{"false", "true"}, {"true", "false"}, {"1", "2"}, {"lo", "// mid", `h"i`}, {"only"}}).Draw(t, "states")
	v := s[name]
	switch kind := rapid.IntRange(0, 7).Draw(t, "kind"); {
	case v == nil:
		s[name] = &sketched{states: states, chance: func(string, map[string]string) float64 { return 1 / float64(len(states)) }}
		return []edit{{Kind: "add", Name: name, States: states}}
	case kind == 0 && len(s) > 1:
		for child := range s {
			s.unlink(name, child)
		}
		delete(s, name)
		return []edit{{Kind: "remove", Name: name}}
	case kind == 1:
		return []edit{{Kind: "move", Name: name, At: &graph.Point{X: 100, Y: 200}}}
	case kind == 2:
		old, was := v.states, make([]int, len(states))
		for i := range was {
			was[i] = rapid.IntRange(-1, len(old)-1).Draw(t, "was")
		}
		s.reread(name, func(world map[string]string) []string {
			if i := was[slices.Index(states, world[name])]; i >= 0 {
				return old[i : i+1]
			}
			return old
		})
		v.states = states
		return []edit{{Kind: "states", Name: name, States: states, Was: was}, s.table(t, name)}
	case kind == 3 && s[other] == nil:
		for _, child := range s {
			if before, i := child.chance, slices.Index(child.parents, name); i >= 0 {
				child.parents[i] = other
				child.chance = func(state string, world map[string]string) float64 {
					return before(state, with(world, name, world[other]))
				}
			}
		}
		s[other] = v
		delete(s, name)
		return []edit{{Kind: "rename", Name: name, To: other}}
	case kind == 4 && len(v.parents) > 0:
		other = v.parents[0]
		s.unlink(other, name)
		return []edit{{Kind: "unlink", Name: other, To: name}}
	case s[other] != nil && !slices.Contains(v.parents, other) && !s.reaches(name, other):
		v.parents = append(v.parents, other)
		return []edit{{Kind: "link", Name: other, To: name}}
	}
	return []edit{s.table(t, name)}
}

// check compares every table, and the marginals that the engine infers with those of the full joint distribution.
func (s sketch) check(c client, p Project) {
	names, marginals := slices.Sorted(maps.Keys(s)), map[[2]string]float64{}
	for _, world := range s.worlds(names) {
		joint := 1.0
		for name, v := range s {
			joint *= v.chance(world[name], world)
		}
		for name, state := range world {
			marginals[[2]string{name, state}] += joint
		}
	}
	v, prior := ask[view](c, "open", object{"project": p}), c.answer(p).World
	require.Len(c, v.Variables, len(s))
	arrows := 0
	for i, variable := range v.Variables {
		for j, state := range variable.States {
			require.InDelta(c, marginals[[2]string{variable.Name, state}], prior.Marginals[i].Shares[j], 1e-11)
		}
		want, got := s[variable.Name], ask[node](c, "table", object{"project": p, "name": variable.Name})
		require.Equal(c, want.states, got.States)
		for row, world := range s.worlds(want.parents) {
			for j, state := range want.states {
				require.InDelta(c, want.chance(state, world), got.Rows[row][j], 1e-12)
			}
		}
		arrows += len(want.parents)
	}
	require.Len(c, v.Edges, arrows)
}

func TestEditsThenSourceThenReadingBackGiveTheSameDistribution(t *testing.T) {
	proptest.Check(t, func(r *rapid.T) {
		c, s := client{r, t.Context(), New()}, sketch{}
		p := c.edit(source("// Kept.\nmodel = () ~> { };"), s.change(r)...)
		for range 3 {
			var edits []edit
			for range rapid.IntRange(1, 6).Draw(r, "edits") {
				edits = append(edits, s.change(r)...)
			}
			p = c.edit(p, edits...)
			r.Log(*p.Model.Text)
			s.check(c, p)
			if ending := rapid.SampledFrom([]string{"", ".mp", ".mp", ".net", ".xmlbif"}).Draw(r, "format"); ending != "" {
				p = s.as(c, ending)
			}
		}
	})
}

// as writes the sketch in another format, by way of a network's file, so that .mp has its rows in a trace.
func (s sketch) as(c client, ending string) Project {
	p := Project{Model: textFile("m.bif", "variable seed { type discrete [1] { only }; } probability (seed) { table 1; }")}
	var adds, links, tables []edit
	for _, name := range slices.Sorted(maps.Keys(s)) {
		v, table := s[name], edit{Kind: "table", Name: name}
		adds = append(adds, edit{Kind: "add", Name: name, States: v.states})
		for _, parent := range v.parents {
			links = append(links, edit{Kind: "link", Name: parent, To: name})
		}
		for _, world := range s.worlds(v.parents) {
			var row []float64
			for _, state := range v.states {
				row = append(row, v.chance(state, world))
			}
			table.Rows = append(table.Rows, row)
		}
		tables = append(tables, table)
	}
	p = c.edit(p, slices.Concat(adds, links, tables, []edit{{Kind: "remove", Name: "seed"}})...)
	return Project{Model: ask[made](c, "convert", object{"project": p, "ending": ending}).File}
}

// TestMain asks for fewer cases than usual, since each runs several files. -rapid.checks gives more.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.checks", "20"); err != nil {
		panic(err)
	}
	m.Run()
}

func TestALineBreakInAFilesNameStaysInTheName(t *testing.T) {
	c := connect(t)
	const variable = `<VARIABLE><NAME>%s</NAME><OUTCOME>x</OUTCOME></VARIABLE><DEFINITION><FOR>%[1]s</FOR><TABLE>1</TABLE></DEFINITION>`
	p := Project{Model: textFile("n.xml", `<BIF VERSION="0.3"><NETWORK><NAME>n</NAME>`+fmt.Sprintf(variable, "a&#13;oops(&#10;oops(")+fmt.Sprintf(variable, "b")+`</NETWORK></BIF>`)}
	p.Model = ask[made](c, "convert", object{"project": p, "ending": ".mp"}).File
	name := ask[view](c, "open", object{"project": p}).Variables[0].Name
	assert.Len(t, ask[view](c, "open", object{"project": c.edit(p, edit{Kind: "link", Name: name, To: "b"})}).Edges, 1)
}
