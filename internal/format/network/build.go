package network

import (
	"fmt"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
)

// word is a piece of text and the offset at which the file has it.
type word struct {
	text string
	at   int
}

// declarations is what a reader finds in a file, not yet checked.
type declarations struct {
	name       string
	properties []string
	variables  []variableDecl
	tables     []tableDecl
	remarks
	orderGuessed bool // the file does not say how its flat tables are laid out
}

type variableDecl struct {
	name       word
	states     []string
	properties []string
	// rename is the true name of a variable whose format cannot spell it.
	rename   string
	values   []float64 // of a utility
	decision bool      // it needs no table
}

type tableDecl struct {
	child      word
	parents    []word
	rows       []rowDecl
	fallback   *rowDecl // for the rows that nothing else gives
	flat       *flatDecl
	fill       filler // instead of all those
	properties []string
}

// rowDecl is one distribution, labelled with the states of the parents.
type rowDecl struct {
	labels string // as written between the parentheses
	values []float64
	at     int
}

// flatDecl is a whole table without labels. The last parent changes fastest
// among the parents; the child changes faster still, or slowest of all.
type flatDecl struct {
	values       []float64
	offsets      []int // of each value
	childSlowest bool
	mayCount     bool // the format lets rows have any sum
	at           int
}

// builder checks declarations and assembles the network.
type builder struct {
	file   *syntax.File
	byName map[string]*Variable
	cells  int
	*remarks
}

func (b *builder) errorf(at int, format string, args ...any) error {
	return errorAt(b.file, at, format, args...)
}

func build(file *syntax.File, d *declarations) (*Network, error) {
	b := &builder{file: file, byName: make(map[string]*Variable, len(d.variables)), remarks: &d.remarks}
	if len(d.variables) == 0 {
		return nil, b.errorf(0, "the file declares no variables")
	}
	n := &Network{Name: d.name, Properties: d.properties}
	trueNames := make(map[string]bool, len(d.variables))
	for _, decl := range d.variables {
		v, err := b.declare(decl)
		if err != nil {
			return nil, err
		}
		if trueNames[v.Name] {
			return nil, b.errorf(decl.name.at, "variable %s is declared twice", v.Name)
		}
		trueNames[v.Name] = true
		n.Variables = append(n.Variables, v)
	}
	for i := range d.tables {
		if err := b.define(&d.tables[i]); err != nil {
			return nil, err
		}
	}
	for i, v := range n.Variables {
		decl := d.variables[i]
		if v.Table == nil && decl.decision {
			if err := b.define(&tableDecl{child: decl.name}); err != nil {
				return nil, err
			}
		}
		if v.Table == nil {
			return nil, b.errorf(decl.name.at, "variable %s has no probability table", v.Name)
		}
		if slices.ContainsFunc(decl.properties, func(text string) bool { return strings.HasPrefix(text, "observed ") }) {
			b.remark(savedFinding, v.Name) // as JavaBayes saves one
		}
		v.Undecided = v.Undecided && slices.Min(v.Table) == slices.Max(v.Table)
	}
	if _, cycle := n.sorted(); cycle != nil {
		return nil, b.errorf(cycle[0].Pos.Offset, "the network has a cycle: %s -> %s; remove one of these links",
			strings.Join(names(cycle), " -> "), cycle[0].Name)
	}
	n.Notes = d.notes(file.Name)
	return n, nil
}

func (b *builder) declare(decl variableDecl) (*Variable, error) {
	name := decl.name
	switch {
	case name.text == "":
		return nil, b.errorf(name.at, "a variable has no name")
	case b.byName[name.text] != nil:
		return nil, b.errorf(name.at, "variable %s is declared twice", name.text)
	case len(decl.states) == 0:
		return nil, b.errorf(name.at, "variable %s has no states", name.text)
	}
	seen := make(map[string]bool, len(decl.states))
	for _, state := range decl.states {
		if seen[state] {
			return nil, b.errorf(name.at, "variable %s lists the state %q twice", name.text, state)
		}
		seen[state] = true
	}
	v := &Variable{Name: name.text, States: decl.states, Values: decl.values, Undecided: decl.decision, Properties: decl.properties}
	if decl.rename != "" {
		v.Name = decl.rename
	}
	b.byName[name.text] = v
	return v, nil
}

func (b *builder) lookup(name word) (*Variable, error) {
	if v := b.byName[name.text]; v != nil {
		return v, nil
	}
	known := make([]string, 0, len(b.byName))
	for other := range b.byName {
		known = append(known, other)
	}
	slices.Sort(known)
	return nil, b.errorf(name.at, "variable %s is not declared%s", name.text, spell.Suggest(name.text, known))
}

// define gives a variable its parents and its table.
func (b *builder) define(decl *tableDecl) error {
	v, err := b.lookup(decl.child)
	if err != nil {
		return err
	}
	if v.Table != nil {
		return b.errorf(decl.child.at, "variable %s has a second table; the first is at %s", v.Name, v.Pos)
	}
	cells := len(v.States)
	for _, name := range decl.parents {
		parent, err := b.lookup(name)
		if err != nil {
			return err
		}
		if slices.Contains(v.Parents, parent) {
			return b.errorf(name.at, "%s is listed twice as a parent of %s", parent.Name, v.Name)
		}
		v.Parents = append(v.Parents, parent)
		if cells *= len(parent.States); b.cells+cells > MaxCells {
			return b.errorf(decl.child.at, "the table of %s takes the network past %d probabilities; "+
				"write such a variable as a Metaprob program instead", v.Name, MaxCells)
		}
	}
	b.cells += cells
	v.Pos = syntax.Pos{File: b.file, Offset: decl.child.at}
	v.TableProperties = decl.properties
	if v.Undecided && decl.fill == nil && decl.flat == nil && decl.rows == nil && decl.fallback == nil {
		decl.fill = uniformly
	}
	if decl.fill != nil {
		v.Table = make([]float64, cells)
		return decl.fill(b, v)
	}
	return b.fill(v, decl, cells)
}

// fill sets the table from the flat entry, then the labelled rows, and last
// the default row.
func (b *builder) fill(v *Variable, decl *tableDecl, cells int) error {
	if decl.flat == nil {
		v.Table = make([]float64, cells)
	} else if err := b.fillFlat(v, decl.flat, cells); err != nil {
		return err
	}
	given := make([]bool, v.Rows())
	for _, row := range decl.rows {
		i, err := b.rowIndex(v, row)
		if err != nil {
			return err
		}
		if given[i] {
			return b.errorf(row.at, "%s is given twice", describeRow(v, i))
		}
		given[i] = true
		if problem := SettleRow(row.values, len(v.States)); problem != "" {
			return b.errorf(row.at, "%s %s", describeRow(v, i), problem)
		}
		copy(v.Row(i), row.values)
	}
	if decl.fallback != nil {
		if problem := SettleRow(decl.fallback.values, len(v.States)); problem != "" {
			return b.errorf(decl.fallback.at, "the default row of %s %s", v.Name, problem)
		}
	}
	for i, done := range given {
		switch {
		case done || decl.flat != nil:
		case decl.fallback != nil:
			copy(v.Row(i), decl.fallback.values)
		default:
			return b.errorf(decl.child.at, "%s is missing", describeRow(v, i))
		}
	}
	return nil
}

func (b *builder) fillFlat(v *Variable, flat *flatDecl, cells int) error {
	width := len(v.States)
	rows := cells / width
	if len(flat.values) != cells {
		missing := ""
		if len(flat.values) < cells && len(v.Parents) > 0 {
			missing = "; a row is missing or short"
		}
		return b.errorf(flat.at, "the table of %s has %d numbers, but needs %d (%d rows of %d states)%s",
			v.Name, len(flat.values), cells, rows, width, missing)
	}
	v.Table = inRows(flat.values, width, flat.childSlowest)
	if flat.mayCount {
		scaled, empty := normaliseCounts(v)
		if scaled && !v.Undecided {
			b.remark(countedRows, v.Name)
		}
		if empty {
			b.remark(emptyRows, v.Name)
		}
	}
	for i := range rows {
		problem := SettleRow(v.Row(i), width)
		switch {
		case problem == "":
		case flat.childSlowest && rows > 1:
			return b.errorf(flat.offsets[i], "%s %s (in this format a table lists the first state's "+
				"probability in every row, then the second state's, and so on)", describeRow(v, i), problem)
		default:
			return b.errorf(flat.offsets[i*width], "%s %s", describeRow(v, i), problem)
		}
	}
	return nil
}

func (b *builder) rowIndex(v *Variable, row rowDecl) (int, error) {
	labels := splitNames(row.labels, len(v.Parents))
	if len(labels) != len(v.Parents) {
		return 0, b.errorf(row.at, "the row names %d states, but %s has %d parents (%s)",
			len(labels), v.Name, len(v.Parents), strings.Join(names(v.Parents), ", "))
	}
	index := 0
	for j, parent := range v.Parents {
		state, err := b.state(parent, word{labels[j], row.at})
		if err != nil {
			return 0, err
		}
		index = index*len(parent.States) + state
	}
	return index, nil
}

func describeRow(v *Variable, i int) string {
	if len(v.Parents) == 0 {
		return "the row of " + v.Name
	}
	return fmt.Sprintf("the row of %s for (%s)", v.Name, v.RowSettings(i, " = "))
}

func names(variables []*Variable) []string {
	list := make([]string, len(variables))
	for i, v := range variables {
		list[i] = v.Name
	}
	return list
}
