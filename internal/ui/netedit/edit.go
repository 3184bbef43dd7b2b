// Package netedit changes a network or a diagram as a drawing tool does, and changes its text to match.
//
// An edit is data: its names and numbers reach the text only as quoted names and literals.
package netedit

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An Edit is one change. The page's protocol.d.ts says what each kind does, and which fields it uses.
type Edit struct {
	Kind   string       `json:"kind"`
	Name   string       `json:"name"`
	To     string       `json:"to,omitempty"`
	States []string     `json:"states,omitempty"`
	Was    []int        `json:"was,omitempty"`
	Rows   [][]float64  `json:"rows,omitempty"`
	At     *graph.Point `json:"at,omitempty"`
}

// maxCells bounds a table that an edit makes, since each new parent multiplies it.
const maxCells = 100_000

// A draft is a network that is being edited.
type draft struct {
	*network.Network
	// typed says that states are Metaprob's values, such as true, and not just names.
	typed bool
}

func (d draft) apply(edits []Edit) error {
	for _, e := range edits {
		if err := e.check(); err != nil {
			return err
		} else if err := d.applyOne(e); err != nil {
			return err
		}
	}
	return nil
}

// check finds what is wrong with an edit whatever it is applied to.
func (e Edit) check() error {
	switch {
	case !slices.Contains([]string{"add", "remove", "rename", "link", "unlink", "states", "table", "move"}, e.Kind):
		return fmt.Errorf("there is no edit of the kind %q", e.Kind)
	case e.Kind == "move" && e.At == nil, e.At != nil && !(math.Abs(e.At.X)+math.Abs(e.At.Y) < 1e9):
		return fmt.Errorf("%s needs a position within a billion pixels of the origin", e.Name)
	case e.Kind == "add":
		return checkName(e.Name)
	case e.Kind == "rename":
		return checkName(e.To)
	}
	return nil
}

func checkWord(what, word string) error {
	if word == "" || word != strings.TrimSpace(word) || strings.ContainsFunc(word, unicode.IsControl) {
		return fmt.Errorf("%q cannot be %s: write some text on one line, with no space at either end", word, what)
	}
	return nil
}

func checkName(name string) error {
	if syntax.IsOperator(name) || name == "return" || name == "_" || strings.HasPrefix(name, "/") || strings.ContainsAny(name, "[]") {
		return fmt.Errorf("%s cannot be a variable's name, since it means something else in a program or a question; choose another", name)
	}
	return checkWord("a variable's name", name)
}

func errUnknown(name string, names []string) error {
	return fmt.Errorf("there is no variable %s%s", name, spell.Suggest(name, names))
}

func errTaken(name string) error {
	return fmt.Errorf("there is already a variable %s; choose another name", name)
}

func errCycle(from, to string) error {
	return fmt.Errorf("an arrow from %s to %s would close a cycle; first remove one that leads back", from, to)
}

// Find returns a network's variable by name.
func Find(n *network.Network, name string) (*network.Variable, error) {
	var names []string
	for _, v := range n.Variables {
		if v.Name == name {
			return v, nil
		}
		names = append(names, v.Name)
	}
	return nil, errUnknown(name, names)
}

func (d draft) has(name string) bool {
	return slices.ContainsFunc(d.Variables, func(v *network.Variable) bool { return v.Name == name })
}

func (d draft) applyOne(e Edit) error {
	if e.Kind == "add" {
		return d.add(e)
	}
	v, err := Find(d.Network, e.Name)
	if err != nil {
		return err
	}
	switch e.Kind {
	case "remove":
		for _, child := range d.Variables {
			dropParent(child, v)
		}
		d.Variables = slices.DeleteFunc(d.Variables, func(other *network.Variable) bool { return other == v })
	case "rename":
		if e.To != v.Name && d.has(e.To) {
			return errTaken(e.To)
		}
		v.Name = e.To
	case "link", "unlink":
		child, err := Find(d.Network, e.To)
		switch {
		case err != nil:
			return err
		case e.Kind == "link":
			return link(v, child)
		case !dropParent(child, v):
			return fmt.Errorf("there is no arrow from %s to %s", v.Name, child.Name)
		}
	case "states":
		return d.setStates(v, e.States, e.Was)
	case "table":
		return setTable(v, e.Rows)
	case "move":
		move(v, *e.At)
	}
	return nil
}

func (d draft) add(e Edit) error {
	if d.has(e.Name) {
		return errTaken(e.Name)
	}
	v := &network.Variable{Name: e.Name, States: []string{""}, Table: []float64{1}}
	if len(e.States) == 0 {
		e.States = []string{"false", "true"}
	}
	if e.At != nil {
		move(v, *e.At)
	}
	d.Variables = append(d.Variables, v)
	return d.setStates(v, e.States, slices.Repeat([]int{-1}, len(e.States)))
}

func move(v *network.Variable, to graph.Point) {
	others := slices.DeleteFunc(slices.Clone(v.Properties), func(text string) bool {
		_, isPosition := network.ParsePosition(text)
		return isPosition
	})
	v.Properties = append(others, network.Position(to))
}

func link(parent, child *network.Variable) error {
	if slices.Contains(child.Parents, parent) {
		return fmt.Errorf("there is already an arrow from %s to %s", parent.Name, child.Name)
	}
	seen := map[*network.Variable]bool{}
	for pending := []*network.Variable{parent}; len(pending) > 0; pending = pending[1:] {
		if v := pending[0]; v == child {
			return errCycle(parent.Name, child.Name)
		} else if !seen[v] {
			seen[v], pending = true, append(pending, v.Parents...)
		}
	}
	if err := checkSize(child, len(child.Table)*len(parent.States)); err != nil {
		return err
	}
	var table []float64
	for row := range child.Rows() {
		table = append(table, slices.Repeat(child.Row(row), len(parent.States))...)
	}
	child.Parents, child.Table = append(slices.Clip(child.Parents), parent), table
	return nil
}

func checkSize(v *network.Variable, cells int) error {
	if cells > maxCells && cells > len(v.Table) {
		return fmt.Errorf("the table of %s would have %d numbers, and the most is %d; give it fewer parents or states", v.Name, cells, maxCells)
	}
	return nil
}

// dropParent averages a child's rows over the states of a parent, if it is one.
func dropParent(child, parent *network.Variable) bool {
	i := slices.Index(child.Parents, parent)
	if i >= 0 {
		regroup(child, i, []int{-1})
		child.Parents = slices.Delete(slices.Clone(child.Parents), i, i+1)
	}
	return i >= 0
}

// regroup gives the child rows for new states of one parent: those of an old state, or for -1 the mean of them all.
func regroup(child *network.Variable, parent int, was []int) {
	states, run := len(child.Parents[parent].States), len(child.States)
	for _, later := range child.Parents[parent+1:] {
		run *= len(later.States)
	}
	var table []float64
	for block := range slices.Chunk(child.Table, states*run) {
		mean := make([]float64, run)
		for i, p := range block {
			mean[i%run] += p
		}
		for i := range mean {
			mean[i] = tidy(mean[i] / float64(states))
		}
		for _, old := range was {
			if old < 0 {
				table = append(table, mean...)
			} else {
				table = append(table, block[old*run:(old+1)*run]...)
			}
		}
	}
	child.Table = table
}

// tidy rounds away what arithmetic has added to a number that someone typed.
func tidy(p float64) float64 {
	p, _ = strconv.ParseFloat(strconv.FormatFloat(p, 'e', 13, 64), 64) // it reads all that it writes
	return p
}

// setStates keeps the odds among the states that stay. A new state gets an equal share.
func (d draft) setStates(v *network.Variable, states []string, was []int) error {
	if len(was) == 0 {
		was = matchStates(v.States, states)
	}
	if err := checkStates(v, states, was); err != nil {
		return err
	}
	for _, child := range d.Variables {
		if i := slices.Index(child.Parents, v); i >= 0 {
			if err := checkSize(child, len(child.Table)/len(v.States)*len(states)); err != nil {
				return err
			}
			regroup(child, i, was)
		}
	}
	var table []float64
	for i := range v.Rows() {
		table = append(table, reshare(v.Row(i), was)...)
	}
	v.States, v.Table = states, table
	if d.typed {
		v.Typed = valuesOf(states, v.Typed)
	}
	return nil
}

func reshare(row []float64, was []int) []float64 {
	kept, total := 0.0, 0.0
	for _, old := range was {
		if old >= 0 {
			kept, total = kept+1, total+row[old]
		}
	}
	shares := slices.Repeat([]float64{1 / float64(len(was))}, len(was))
	for i, old := range was {
		if old >= 0 && total > 0 {
			shares[i] = tidy(row[old] / total * kept / float64(len(was)))
		}
	}
	return shares
}

func matchStates(old, states []string) []int {
	was := make([]int, len(states))
	for i, state := range states {
		if was[i] = slices.Index(old, state); was[i] < 0 && i < len(old) && !slices.Contains(states, old[i]) {
			was[i] = i
		}
	}
	return was
}

func checkStates(v *network.Variable, states []string, was []int) error {
	if len(states) == 0 || len(was) != len(states) {
		return fmt.Errorf("%s needs at least one state, and one old index for each if any are given", v.Name)
	} else if err := checkSize(v, v.Rows()*len(states)); err != nil {
		return err
	}
	seen := map[string]bool{}
	for i, state := range states {
		switch err := checkWord("a state", state); {
		case err != nil && !slices.Contains(v.States, state):
			return err
		case seen[state]:
			return fmt.Errorf("%s would have the state %s twice", v.Name, state)
		case was[i] < -1 || was[i] >= len(v.States):
			return fmt.Errorf("%s had no state number %d", v.Name, was[i])
		}
		seen[state] = true
	}
	return nil
}

// valuesOf takes states for booleans if all are, and for numbers if all are and were. Otherwise they are strings.
func valuesOf(states []string, before []trace.Value) []trace.Value {
	var booleans, numbers, words []trace.Value
	seen := map[float64]bool{}
	for _, state := range states {
		words = append(words, state)
		var number trace.Value
		x, err := strconv.ParseFloat(state, 64)
		if number = x; !strings.ContainsAny(state, ".e") {
			number = int64(x)
		}
		switch {
		case state == "true" || state == "false":
			booleans = append(booleans, state == "true")
		case err == nil && trace.Format(number) == state && !seen[x]:
			seen[x], numbers = true, append(numbers, number)
		}
	}
	switch {
	case len(booleans) == len(states):
		return booleans
	case len(numbers) == len(states) && len(before) > 0 && allNumbers(before):
		return numbers
	}
	return words
}

func allNumbers(values []trace.Value) bool {
	return !slices.ContainsFunc(values, func(v trace.Value) bool {
		_, isNumber := trace.Number(v)
		return !isNumber
	})
}

func setTable(v *network.Variable, rows [][]float64) error {
	if len(rows) != v.Rows() {
		return fmt.Errorf("the table of %s has %d rows, not %d", v.Name, v.Rows(), len(rows))
	}
	var table []float64
	for i, row := range rows {
		row = slices.Clone(row)
		if problem := network.SettleRow(row, len(v.States)); problem != "" {
			return errors.New(describeRow(v, i) + " " + problem)
		}
		table = append(table, row...)
	}
	v.Table = table
	return nil
}

func describeRow(v *network.Variable, row int) string {
	if len(v.Parents) == 0 {
		return "the row of " + v.Name
	}
	return fmt.Sprintf("the row of %s for %s", v.Name, v.RowSettings(row, "="))
}
