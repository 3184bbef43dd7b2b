package causal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
	"github.com/metaprobgo/metaprob-go/internal/causal/search"
)

// DiscoverOptions say how to look for a diagram, and what is known of it already.
type DiscoverOptions struct {
	// Method is "score", for the diagram with the best BIC, or "pc", for tests of independence. If it is
	// "" or "auto", it is the score, unless over a quarter of the observations miss a cell.
	Method string
	// Alpha is the level of the tests; if 0, 0.01.
	Alpha float64
	// Required and Forbidden list arrows, each written as "smoke -> cancer". In a forbidden arrow, *
	// stands for every column: "* -> age".
	Required, Forbidden []string
	// MaxParents limits each variable's parents under the score, and how many variables a test is
	// conditioned on. If 0 there is no limit.
	MaxParents int
	// Ignore names columns to leave out.
	Ignore []string
	// Discrete and Continuous name columns of numbers to take as states, or as measurements. Otherwise
	// a column with up to 12 different numbers is usually discrete.
	Discrete, Continuous []string
}

// MaxEquivalent is as far as [Discover] counts the diagrams of a class.
const MaxEquivalent = 1000

// A Discovery is a class of diagrams that observations cannot tell apart. They have the same links, and
// differ only in the directions of the undirected ones.
type Discovery struct {
	Diagram *graph.Structure `json:"-"`
	// Directed lists the arrows as a cause and its effect, and Undirected the other links.
	Directed   [][2]string `json:"directed"`
	Undirected [][2]string `json:"undirected"`
	// Equivalent counts the diagrams, up to MaxEquivalent. It is 0 if the tests contradict every diagram.
	Equivalent int `json:"equivalent"`

	Method       string  `json:"method"`
	Observations float64 `json:"observations"` // those used
	// Score is the BIC, which is higher for a better diagram, and Optimal says that none has a higher.
	Score   float64 `json:"score,omitempty"`
	Optimal bool    `json:"optimal"`
	// Tests counts the tests of independence.
	Tests int `json:"tests,omitempty"`
	// Notes say what was assumed or left out, and Warnings where the answer is doubtful.
	Notes    []string `json:"notes"`
	Warnings []string `json:"warnings"`
}

// Discover finds the diagrams that best account for a table. It assumes that no hidden variable causes
// two of the columns, that rows were not selected by their values, and that no effects cancel exactly.
// The order of the rows and of the columns makes no difference.
func Discover(ctx context.Context, t *Table, o DiscoverOptions) (*Discovery, error) {
	methods := []string{"auto", "score", "pc"}
	switch o.Method = strings.ToLower(cmp.Or(o.Method, "auto")); {
	case t == nil || t.rows == nil:
		return nil, errors.New("discovery needs a table of observations")
	case !slices.Contains(methods, o.Method):
		return nil, fmt.Errorf("there is no method %s%s; the methods are score and pc", o.Method, spell.Suggest(o.Method, methods))
	case !(0 <= o.Alpha && o.Alpha < 1):
		return nil, fmt.Errorf("alpha is the level of each test, between 0 and 1, not %g", o.Alpha)
	case o.Alpha != 0 && o.Method == "score":
		return nil, errors.New("alpha is the level of the tests of the method pc; the score has none")
	case o.MaxParents < 0:
		return nil, fmt.Errorf("the most parents cannot be %d", o.MaxParents)
	case o.Alpha != 0:
		o.Method = "pc"
	}
	d := &discoverer{Discovery: &Discovery{Method: o.Method, Directed: [][2]string{}, Undirected: [][2]string{}, Notes: []string{}, Warnings: []string{}}}
	if err := d.chooseColumns(t.rows, o); err != nil {
		return nil, err
	}
	k, err := d.knowledge(o)
	if err != nil {
		return nil, err
	}
	if err := d.chooseRows(); err != nil {
		return nil, err
	}
	var result *search.Result
	if d.Method == "pc" {
		result, err = search.ByTests(ctx, d.rows, k, cmp.Or(o.Alpha, 0.01))
	} else {
		result, err = search.ByScore(ctx, d.rows, k)
	}
	if err != nil {
		return nil, err
	}
	d.record(result)
	d.review(result)
	return d.Discovery, nil
}

// knowledge reads the arrows of the options.
func (d *discoverer) knowledge(o DiscoverOptions) (k search.Knowledge, err error) {
	names := d.rows.Names()
	k.MostParents = cmp.Or(o.MaxParents, math.MaxInt32)
	if k.Required, err = d.arrows(o.Required, false); err != nil {
		return k, err
	}
	if k.Forbidden, err = d.arrows(o.Forbidden, true); err != nil {
		return k, err
	}
	required := dag.New(len(names))
	for a := range names {
		for b := range names {
			if k.Required[a][b] && k.Forbidden[a][b] {
				return k, fmt.Errorf("%s -> %s is both required and forbidden", names[a], names[b])
			} else if k.Required[a][b] {
				required.Add(a, b)
			}
		}
	}
	if _, cycle := required.Order(); cycle != nil {
		return k, fmt.Errorf("the required arrows make a cycle: %s", strings.Join(d.named(append(cycle, cycle[0])...), " -> "))
	}
	return k, nil
}

// arrows reads texts such as "a -> b", "a <- b" and "a -> b -> c".
func (d *discoverer) arrows(texts []string, wildcards bool) (search.Relation, error) {
	arrows := search.NewRelation(len(d.rows.Columns))
	for _, text := range texts {
		ends := strings.Split(text, "->")
		if len(ends) == 1 {
			ends = strings.Split(text, "<-")
			slices.Reverse(ends)
		}
		if len(ends) == 1 || strings.Contains(text, "<->") {
			return nil, fmt.Errorf("%q is not an arrow; write it as 'cause -> effect', in quotes", text)
		}
		var causes []int
		for _, end := range ends {
			end = strings.Trim(end, " \t\"`")
			var effects []int
			for v := range d.rows.Columns {
				effects = append(effects, v)
			}
			if end != "*" || !wildcards {
				v, err := columnNamed(d.rows, end)
				if err != nil && slices.Contains(d.leftOut, end) {
					return nil, fmt.Errorf("in the arrow %s: the column %s is ignored or left out, so it can have no arrows", text, end)
				} else if err != nil {
					return nil, fmt.Errorf("in the arrow %s: %w", text, err)
				}
				effects = []int{v}
			}
			for _, a := range causes {
				for _, b := range effects {
					arrows[a][b] = true
				}
			}
			causes = effects
		}
	}
	return arrows, nil
}

// record lists the links, and draws them with causes before effects and otherwise in the table's order.
func (d *discoverer) record(result *search.Result) {
	d.Observations, d.Score, d.Optimal, d.Tests = d.rows.Total(), result.Score, result.Best, result.Tests
	d.Equivalent = result.Pattern.Members(MaxEquivalent)
	directed, undirected := result.Pattern.Links()
	inTable := func(links [][2]int, ordered bool) [][2]int {
		for i, link := range links {
			if links[i] = [2]int{d.places[link[0]], d.places[link[1]]}; !ordered {
				slices.Sort(links[i][:])
			}
		}
		slices.SortFunc(links, func(a, b [2]int) int { return slices.Compare(a[:], b[:]) })
		return links
	}
	directed, undirected = inTable(directed, true), inTable(undirected, false)
	g := dag.New(len(d.names))
	for _, arrow := range directed {
		g.Add(arrow[0], arrow[1])
	}
	order, _ := g.Order()
	d.Diagram = &graph.Structure{}
	at := make([]int, len(order))
	for i, v := range order {
		at[v], d.Diagram.Variables = i, append(d.Diagram.Variables, graph.Variable{Name: d.names[v], Random: true})
	}
	for _, arrow := range directed {
		d.Directed = append(d.Directed, [2]string{d.names[arrow[0]], d.names[arrow[1]]})
		d.Diagram.Edges = append(d.Diagram.Edges, graph.Edge{From: at[arrow[0]], To: at[arrow[1]]})
	}
	for _, link := range undirected {
		d.Undirected = append(d.Undirected, [2]string{d.names[link[0]], d.names[link[1]]})
		d.Diagram.Undirected = append(d.Diagram.Undirected, graph.Edge{From: at[link[0]], To: at[link[1]]})
	}
}

// String lists the links, and says what observations cannot decide. It leaves out notes and warnings.
func (d *Discovery) String() string {
	var out strings.Builder
	how := fmt.Sprintf("by the PC algorithm (%s)", counted(float64(d.Tests), "test"))
	if d.Method == "score" {
		how = fmt.Sprintf("by score search (BIC %.2f%s)", d.Score, map[bool]string{true: ", the best of all diagrams"}[d.Optimal])
	}
	fmt.Fprintf(&out, "Found %s in %s, %s.\n", counted(float64(len(d.Directed)+len(d.Undirected)), "link"), counted(math.Round(d.Observations), "observation"), how)
	linked := map[string]bool{}
	list := func(title, mark string, links [][2]string) {
		if len(links) > 0 {
			out.WriteString("\n" + title + "\n")
		}
		for _, link := range links {
			fmt.Fprintf(&out, "  %s %s %s\n", link[0], mark, link[1])
			linked[link[0]], linked[link[1]] = true, true
		}
	}
	list("Arrows:", "->", d.Directed)
	list("Links whose direction the data cannot decide:", "--", d.Undirected)
	var alone []string
	for _, v := range cmp.Or(d.Diagram, &graph.Structure{}).Variables {
		if !linked[v.Name] {
			alone = append(alone, v.Name)
		}
	}
	if alone != nil {
		out.WriteString("\nLinked to nothing: " + strings.Join(alone, ", ") + "\n")
	}
	switch out.WriteString("\n"); {
	case d.Equivalent == MaxEquivalent:
		out.WriteString("At least ")
		fallthrough
	case d.Equivalent > 1:
		fmt.Fprintf(&out, "%d diagrams fit equally well. Only an experiment, or what you know of the arrows, can choose among them.\n", d.Equivalent)
	}
	out.WriteString("This assumes that no hidden variable causes two of these. A link too weak for the sample is missed.\n")
	return out.String()
}
