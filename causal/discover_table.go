package causal

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
	"github.com/metaprobgo/metaprob-go/internal/causal/search"
)

// A discoverer prepares a table for a search, and looks over what was found.
type discoverer struct {
	*Discovery
	// rows has its columns in the order of their names, so that the file's order cannot break a tie.
	rows    *observed.Table
	names   []string // in the file's order
	places  []int    // of each column among names
	leftOut []string
}

func (d *discoverer) notef(format string, args ...any) {
	d.Notes = append(d.Notes, fmt.Sprintf(format, args...))
}

func (d *discoverer) warnf(format string, args ...any) {
	d.Warnings = append(d.Warnings, fmt.Sprintf(format, args...))
}

func (d *discoverer) named(variables ...int) (names []string) {
	for _, v := range variables {
		names = append(names, d.rows.Columns[v].Name)
	}
	return names
}

func columnNamed(t *observed.Table, name string) (int, error) {
	if at := slices.Index(t.Names(), name); at >= 0 {
		return at, nil
	}
	return 0, t.Lacks(name)
}

func (d *discoverer) chooseColumns(t *observed.Table, o DiscoverOptions) error {
	for _, name := range slices.Concat(o.Ignore, o.Discrete, o.Continuous) {
		if _, err := columnNamed(t, name); err != nil {
			return err
		} else if slices.Contains(o.Discrete, name) && slices.Contains(o.Continuous, name) {
			return fmt.Errorf("%s cannot be both discrete and continuous", name)
		}
	}
	var columns []*observed.Column
	var measured, left []string
	for _, original := range t.Columns {
		c := new(*original)
		discrete, continuous := slices.Contains(o.Discrete, c.Name), slices.Contains(o.Continuous, c.Name)
		switch reason := uselessness(c, t); {
		case slices.Contains(o.Ignore, c.Name):
			continue
		case slices.Contains(d.names, c.Name):
			return c.Errorf(observed.Header, "%s is given twice; remove or rename one", c.Name)
		case reason != "" && (!discrete && !continuous || len(c.States) < 2 && c.Codes != nil):
			left = append(left, c.Errorf(observed.Header, "%s, so the column was left out", reason).Error())
			continue
		case discrete && c.Codes == nil:
			return c.Errorf(observed.Header, "the column has over %d different values, too many to be states", observed.MostStates)
		case continuous:
			if _, err := c.Numbers(); err != nil {
				return err
			}
		case t.MayCount(c):
			d.warnf("%v", c.Errorf(observed.Header, "this was taken for a variable; if it counts the rows, give it as the weights"))
		}
		if c.Continuous = continuous || c.Continuous && !discrete; c.Continuous {
			measured = append(measured, c.Name)
		}
		columns, d.names = append(columns, c), append(d.names, c.Name)
	}
	if len(columns) < 2 {
		return fmt.Errorf("%s has %s to relate, and discovery needs two that vary", t.Source, counted(float64(len(columns)), "column"))
	}
	d.leftOut = slices.DeleteFunc(t.Names(), func(name string) bool { return slices.Contains(d.names, name) })
	d.Notes = append(d.Notes, abridged(left, "more columns were left out")...)
	if measured != nil {
		d.notef("taken as measurements, whose effects are linear: %s", spell.List(measured, mostNamed))
	}
	slices.SortFunc(columns, func(a, b *observed.Column) int { return strings.Compare(a.Name, b.Name) })
	for _, c := range columns {
		d.places = append(d.places, slices.Index(d.names, c.Name))
	}
	var err error
	if d.rows, err = t.With(columns...); err == nil {
		d.Warnings = append(d.Warnings, d.rows.Warnings...)
	}
	return err
}

// uselessness says why a column cannot be a variable, or returns "".
func uselessness(c *observed.Column, t *observed.Table) string {
	const few = 12
	switch {
	case errors.Is(c.Fault, observed.ErrLabels), c.Fault == nil && !c.Continuous && len(c.States) > max(few, t.Rows/2):
		return "most of its cells differ, as labels do"
	case c.Fault != nil:
		return ""
	case c.Codes != nil && len(c.States) < 2:
		return "it never varies"
	case !c.Continuous:
		return ""
	}
	numbers, _ := c.Numbers() // a continuous column without a fault has them
	for row, x := range numbers {
		if x != math.Round(numbers[0])+float64(row) {
			return ""
		}
	}
	return "it numbers the rows"
}

// chooseRows settles the method. Scores can be compared only on the same rows, so they need whole ones.
func (d *discoverer) chooseRows() error {
	if d.Method == "pc" {
		return nil
	}
	all, whole := d.rows.Total(), d.rows.Complete()
	lost := all - whole.Total()
	switch {
	case d.Method == "auto" && lost > all/4:
		d.Method = "pc"
		d.notef("%.0f%% of the observations miss a cell, so the method is pc, each of whose tests uses the rows that have its cells", 100*lost/all)
		return nil
	case whole.Rows == 0:
		return fmt.Errorf("every row of %s misses a cell, and the score needs whole rows; use the method pc", d.rows.Source)
	case lost > all*1e-12:
		d.warnf("%s that miss a cell were left out, which misleads if cells are not missing by chance; the method pc uses more of them", counted(lost, "observation"))
	}
	d.Method, d.rows = "score", whole
	return nil
}

// review warns of links that should not be trusted.
func (d *discoverer) review(result *search.Result) {
	list := func(links [][2]int) string {
		var texts []string
		for _, link := range links {
			texts = append(texts, strings.Join(d.named(link[:]...), " -- "))
		}
		return spell.List(texts, mostNamed)
	}
	if n := float64(len(d.names)); d.Observations < max(30, 5*n) {
		d.warnf("with only %s for %.0f variables, many links will be missed, and some of those found are chance", counted(math.Round(d.Observations), "observation"), n)
	}
	if result.Weak != nil {
		d.warnf("the evidence is weak for %s: the score is almost as good without", list(result.Weak))
	}
	if len(result.Conflicts) > 0 {
		d.warnf("the tests contradict each other on the direction of %s; a hidden common cause would do that, and so may chance", list(result.Conflicts))
	} else if d.Equivalent == 0 {
		d.warnf("no diagram agrees with all the tests; a hidden common cause would do that, and so may chance")
	}
	if result.StoppedAt > 0 {
		d.warnf("there were too many sets of %d variables to condition on, so some links may be indirect; try the method score", result.StoppedAt)
	}
	d.reviewFunctions(result.Pattern)
}

// reviewFunctions warns of variables that their neighbours determine. They make independences that no
// diagram implies, so either method may go wrong around them.
func (d *discoverer) reviewFunctions(pattern *search.Pattern) {
	directed, undirected := pattern.Links()
	var functions []string
	for v, c := range d.rows.Columns {
		var causes []*observed.Column
		for i, link := range slices.Concat(directed, undirected) {
			if link[1] == v || link[0] == v && i >= len(directed) {
				causes = append(causes, d.rows.Columns[link[0]+link[1]-v])
			}
		}
		if causes != nil && d.rows.Determines(causes, c) {
			functions = append(functions, c.Name)
		}
	}
	if functions != nil {
		d.warnf("other columns determine %s exactly, so the links nearby may be wrong; try ignoring such columns", spell.List(functions, mostNamed))
	}
}
