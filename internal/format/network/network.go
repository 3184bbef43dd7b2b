// Package network reads and writes discrete Bayesian networks as BIF, XMLBIF, Hugin .net
// and GeNIe .xdsl files, reads Netica .dne files, and turns them all into Metaprob models.
//
// Each reader only collects declarations, with their places in the file. What
// makes them a network (known names, complete tables whose rows are
// distributions, no cycle) is checked once for all formats, in build.go.
package network

import (
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// MaxCells is the most probabilities that a network's tables may hold in all.
// A few lines with a default row can describe more than fits in memory.
const MaxCells = 1 << 25

// Network is a directed acyclic graph of finite variables.
type Network struct {
	Name       string
	Properties []string    // free text, such as `position = (10, 20)`
	Variables  []*Variable // in the order of the file
	Notes      []string    // what reading the file changed, assumed or left out
}

// Variable is one node and its conditional probability table.
type Variable struct {
	Name    string
	States  []string
	Parents []*Variable
	// Table has one row of len(States) probabilities for each combination of
	// the parents' states, the last parent changing fastest.
	Table []float64
	// Values are set for a utility node, whose states are these numbers.
	Values []float64
	// Typed, if set, has what each state is in a Metaprob model, such as true or 2, in place of its name.
	Typed []trace.Value
	// Undecided marks a decision node that has no policy. Its rows are uniform.
	Undecided bool

	Properties      []string
	TableProperties []string
	Pos             syntax.Pos // where the table is defined
}

// Rows returns the number of rows in the table.
func (v *Variable) Rows() int { return len(v.Table) / len(v.States) }

// Row returns the distribution of v for the i-th combination of its parents.
func (v *Variable) Row(i int) []float64 {
	return v.Table[i*len(v.States) : (i+1)*len(v.States)]
}

// RowStates returns the parents' states that select the i-th row.
func (v *Variable) RowStates(i int) []string {
	states := make([]string, len(v.Parents))
	for j := len(v.Parents) - 1; j >= 0; j-- {
		options := v.Parents[j].States
		states[j] = options[i%len(options)]
		i /= len(options)
	}
	return states
}

// RowSettings writes the parents' states of the i-th row as "a=yes, b=no", with some sign of equality.
func (v *Variable) RowSettings(i int, equals string) string {
	settings := v.RowStates(i)
	for j, parent := range v.Parents {
		settings[j] = parent.Name + equals + settings[j]
	}
	return strings.Join(settings, ", ")
}

// sorted returns the variables with parents before children, and otherwise in
// the order of the file. If there is no such order it returns a cycle instead,
// each variable of which is a parent of the next.
func (n *Network) sorted() (order, cycle []*Variable) {
	type visit struct {
		variable   *Variable
		nextParent int
	}
	const open, closed = 1, 2
	marks := make(map[*Variable]int, len(n.Variables))
	for _, start := range n.Variables {
		if marks[start] == closed {
			continue
		}
		marks[start] = open
		for path := []visit{{variable: start}}; len(path) > 0; {
			top := &path[len(path)-1]
			if top.nextParent == len(top.variable.Parents) {
				marks[top.variable] = closed
				order = append(order, top.variable)
				path = path[:len(path)-1]
				continue
			}
			parent := top.variable.Parents[top.nextParent]
			top.nextParent++
			switch marks[parent] {
			case closed:
			case open:
				for i := len(path) - 1; path[i].variable != parent; i-- {
					cycle = append(cycle, path[i].variable)
				}
				return nil, append(cycle, parent)
			default:
				marks[parent] = open
				path = append(path, visit{variable: parent})
			}
		}
	}
	return order, nil
}
