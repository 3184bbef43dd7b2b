package network

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// neticaReader reads the nodes of Netica's DNET-1 format.
type neticaReader struct {
	blockParser
	found     declarations
	constants map[string]bool
}

func readNetica(file *syntax.File, text string) (*declarations, error) {
	r := &neticaReader{constants: map[string]bool{}}
	r.blockParser = blockParser{scanner: scanner{file: file, text: text, equals: true}, classes: map[string]*block{}}
	top := &block{fields: map[string]field{}}
	for r.more() {
		r.statement(top)
	}
	nets := slices.DeleteFunc(top.blocks, func(b *block) bool { return b.kind != "bnet" })
	switch {
	case len(nets) == 0:
		r.failf(0, "this is not a Netica network: it has no bnet")
	case len(nets) > 1:
		r.failf(nets[1].name.at, "the file holds a second network; give each its own file")
	}
	if r.err != nil {
		return nil, r.err
	}
	r.found.name, r.found.properties = nets[0].name.text, neticaProperties(nets[0])
	nodes := slices.DeleteFunc(nets[0].blocks, func(b *block) bool {
		if b.kind == "param" || b.is("kind", "DISCONNECTED") {
			r.failf(b.name.at, "%s is a disconnected link, so this is a fragment of a network; join it to the rest in Netica", b.name.text)
		}
		// Constants are titles and notes on the canvas, or parameters of equations.
		r.constants[b.name.text] = r.constants[b.name.text] || b.is("kind", "CONSTANT")
		return b.kind != "node" || b.is("kind", "CONSTANT")
	})
	for _, node := range nodes {
		r.node(node)
	}
	return &r.found, r.err
}

func (b *block) is(name, value string) bool { return strings.EqualFold(b.text(name), value) }

func neticaProperties(b *block) (properties []string) {
	for _, names := range [][2]string{{"title", "label"}, {"comment", "comment"}} {
		if text := b.text(names[0]); text != "" {
			properties = append(properties, textProperty(names[1], text))
		}
	}
	for _, visual := range b.blocks {
		if centre := visual.texts("center"); visual.kind == "visual" && len(centre) == 2 {
			return append(properties, "position = ("+centre[0]+", "+centre[1]+")")
		}
	}
	return properties
}

func (r *neticaReader) node(node *block) {
	name := node.name
	v := variableDecl{name: name, properties: neticaProperties(node)}
	table := tableDecl{child: name, parents: node.fields["parents"].items}
	r.checkKind(node)
	probs, results := node.fields["probs"], node.fields["functable"]
	if node.is("kind", "UTILITY") && len(results.items) > 0 {
		flat := &flatDecl{at: results.at}
		for _, item := range results.items {
			flat.values = append(flat.values, r.finite(item, "a utility"))
		}
		table.fill = v.utility(flat)
	} else {
		v.decision = node.is("kind", "DECISION")
		switch solved := !slices.ContainsFunc(results.items, isUndefined); {
		case len(results.items) > 0 && (solved || !v.decision):
			v.states = r.states(node)
			table.fill = r.function(node, v.states)
		case len(probs.items) > 0:
			v.states = r.states(node)
			table.flat = r.probabilities(node, v.states)
		case node.text("equation") != "" || node.is("kind", "UTILITY"):
			r.failf(name.at, "%s has no table, and Metaprob does not read equations; use Equation to Table in Netica and save it again", name.text)
		default:
			v.states, table.fill = r.states(node), uniformly
			if !v.decision {
				r.found.remark(noTable, name.text)
			}
		}
	}
	if len(node.fields["evidence"].items)+len(node.fields["likelihood"].items) > 0 {
		r.found.remark(savedFinding, name.text)
	}
	r.found.variables, r.found.tables = append(r.found.variables, v), append(r.found.tables, table)
}

// checkKind refuses what is not a node of a plain network or an influence diagram.
func (r *neticaReader) checkKind(node *block) {
	name := node.name
	switch kind := strings.ToUpper(node.text("kind")); kind {
	case "", "NATURE", "DECISION", "UTILITY":
	default:
		r.failf(name.at, "%s is a node of kind %s, which Metaprob does not read", name.text, kind)
	}
	if delays := node.fields["delays"]; slices.ContainsFunc(delays.items, func(d word) bool { return d.text != "0" && d.text != "" }) {
		r.failf(delays.at, "%s has a time delay, so this is a dynamic network, which Metaprob does not read; use Expand Time in Netica and save the result", name.text)
	}
	for _, parent := range node.fields["parents"].items {
		if parent.text == "" {
			r.failf(parent.at, "%s has a disconnected link; join it to its parent in Netica", name.text)
		} else if r.constants[parent.text] {
			r.failf(parent.at, "%s has the constant node %s as a parent, which Metaprob does not read; make that a nature node", name.text, parent.text)
		}
	}
}

// states names a node's states by the first that it has of names, titles, levels and numbers.
func (r *neticaReader) states(node *block) []string {
	const most = 1 << 16
	names, titles, levels := node.texts("states"), node.texts("statetitles"), node.texts("levels")
	if node.is("discrete", "FALSE") && len(levels) > 0 {
		for i := range len(levels) - 1 {
			levels[i] += " to " + levels[i+1]
		}
		levels = levels[:len(levels)-1]
	}
	count, _ := strconv.Atoi(node.text("numstates"))
	if count = cmp.Or(len(names), len(levels), count, len(titles)); count <= 0 && node.is("discrete", "FALSE") {
		r.failf(node.name.at, "%s is a continuous node, which Metaprob does not read; discretize it in Netica", node.name.text)
	} else if count > most {
		r.failf(node.name.at, "%s has more than %d states", node.name.text, most)
	}
	states := make([]string, min(max(count, 0), most))
	for i := range states {
		for _, list := range [][]string{names, titles, levels} {
			if states[i] == "" && i < len(list) && (len(names) > 0 || !repeats(list, i)) {
				states[i] = list[i]
			}
		}
		states[i] = cmp.Or(states[i], "state"+strconv.Itoa(i))
	}
	return states
}

func repeats(list []string, i int) bool {
	return slices.Contains(list[:i], list[i]) || slices.Contains(list[i+1:], list[i])
}

// isUndefined reports an entry that Netica has no number for: @undef, * or @imposs.
func isUndefined(item word) bool { return item.text == "*" || strings.HasPrefix(item.text, "@") }

// probabilities reads a table. A state in place of a row is certain. Early versions of Netica put each
// row in parentheses, and leave out its last probability.
func (r *neticaReader) probabilities(node *block, states []string) *flatDecl {
	probs := node.fields["probs"]
	flat := &flatDecl{at: probs.at}
	add := func(item word, p float64) {
		flat.values, flat.offsets = append(flat.values, p), append(flat.offsets, item.at)
	}
	width := len(states)
	if width > 1 && probs.firstList == width-1 {
		width--
	}
	for items := probs.items; len(items) > 0 && len(states) > 0 && len(flat.values) <= MaxCells; {
		row := items[:min(width, len(items))]
		first := row[0]
		switch {
		case strings.HasPrefix(first.text, "#") || isIdentifier(first.text) && slices.Contains(states, first.text):
			certain := r.state(node, states, first)
			for i := range states {
				add(first, float64(btoi(i == certain)))
			}
			row = row[:1]
		case !slices.ContainsFunc(row, func(item word) bool { return !isUndefined(item) }):
			r.found.remark(undefinedRows, node.name.text)
			for range states {
				add(first, 1/float64(len(states)))
			}
		default:
			rest := 1.0
			for _, item := range row {
				if item.text == "@imposs" {
					item.text = "0"
				}
				p := r.finite(item, "a probability")
				add(item, p)
				rest -= p
			}
			if width < len(states) {
				add(first, math.Round(rest*1e15)/1e15) // so that 0.7 and 0.3 leave exactly 0
			}
		}
		items = items[len(row):]
	}
	return flat
}

// function reads the table of a deterministic node.
func (r *neticaReader) function(node *block, states []string) filler {
	const undefined = -1
	table := node.fields["functable"]
	results := make([]int, len(table.items))
	for i, item := range table.items {
		if results[i] = undefined; isUndefined(item) {
			r.found.remark(undefinedRows, node.name.text)
		} else {
			results[i] = r.state(node, states, item)
		}
	}
	return func(b *builder, v *Variable) error {
		if err := b.checkResults(v, len(results), table.at); err != nil {
			return err
		}
		for i, state := range results {
			if state == undefined {
				spread(v.Row(i))
			} else {
				v.Row(i)[state] = 1
			}
		}
		return nil
	}
}

// state finds a state by its name, by its number as in #0, or by a value among the node's levels.
func (r *neticaReader) state(node *block, states []string, item word) int {
	state := slices.Index(states, item.text)
	levels := node.fields["levels"].items
	if number, ok := strings.CutPrefix(item.text, "#"); ok {
		if n, err := strconv.Atoi(number); err == nil {
			state = n
		}
	} else if x, err := strconv.ParseFloat(item.text, 64); err == nil && len(levels) > 0 {
		state = r.level(levels, x, node.is("discrete", "FALSE"))
	}
	if state < 0 || state >= len(states) {
		r.failf(item.at, "%s has no state for %q; its states are %s", node.name.text, item.text, strings.Join(states, ", "))
	}
	return state
}

// level finds the level that is x, or the interval between levels that holds it, or else gives -1.
// Levels may rise or fall. An interval holds its lower end, and the highest its upper end too.
func (r *neticaReader) level(levels []word, x float64, intervals bool) int {
	found, previous := -1, math.NaN()
	for i, item := range levels {
		level, err := strconv.ParseFloat(item.text, 64) // which knows INFINITY
		if err != nil {
			r.failf(item.at, "expected a level, found %.40q", item.text)
		}
		low, high := min(previous, level), max(previous, level)
		switch {
		case !intervals && level == x:
			return i
		case intervals && (low <= x && x < high || low == x && x == high):
			return i - 1
		case intervals && x == high:
			found = i - 1
		}
		previous = level
	}
	return found
}

func (r *neticaReader) finite(item word, what string) float64 {
	x, err := strconv.ParseFloat(item.text, 64)
	if err != nil || !numeric.IsFinite(x) {
		r.failf(item.at, "expected %s, found %.40q", what, item.text)
	}
	return x
}
