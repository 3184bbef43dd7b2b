package em

import (
	"context"
	"encoding/binary"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
)

// This file splits the rows into what can be counted once and what must be inferred at each step.
//
// A row's unknown variables fall into groups that share no family, and are independent given the known
// ones. Each group is a small problem, and one that recurs in many rows is solved once. An unknown
// variable with no known descendant sums to 1, and is left out.

// A shape is a group of unknown variables, with the families that hold any of them.
type shape struct {
	unknown  []int
	families []*part
	// A case gives the known variables values. It has a weight, and for each family the position among
	// all tables that those values select.
	weights []float64
	bases   []int32
	solver  solver
}

// A part is a family, seen from a group of unknown variables.
type part struct {
	child   int
	scope   []int   // its unknown members, as positions in the group
	offsets []int32 // from a case's base, for each combination of those
}

// gather fills seen and shapes.
func (p *problem) gather(ctx context.Context, t *observed.Table) error {
	p.seen = make([]float64, p.offsets[len(p.variables)])
	g := &gatherer{problem: p, children: make([][]int, len(p.variables)), byGroup: map[string]*shape{}, cases: map[string]int{}}
	var unsure []int // the variables that some row lacks
	for v, variable := range p.variables {
		family := append(slices.Clip(variable.Parents), v)
		g.families = append(g.families, family)
		var columns []*observed.Column
		for _, u := range family {
			columns = append(columns, p.variables[u].Column)
		}
		if !slices.Contains(columns, nil) {
			copy(p.of(v, p.seen), t.Count(columns...))
		}
		for _, parent := range variable.Parents {
			g.children[parent] = append(g.children[parent], v)
		}
		if variable.Column == nil || variable.Column.HasGaps() {
			unsure = append(unsure, v)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	g.status = make([]status, len(p.variables))
	for row := 0; row < t.Rows && unsure != nil; row++ {
		if row%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if t.Weight(row) > 0 {
			g.addRow(row, t.Weight(row), unsure)
		}
	}
	return nil
}

type status byte

const (
	known  status = iota
	barren        // unknown, as are all its descendants
	unknown
	grouped // unknown, and put in a group already
)

type gatherer struct {
	*problem
	families, children [][]int
	byGroup            map[string]*shape // by the group, then its families' children
	cases              map[string]int    // positions within their shapes

	status        []status // of each variable in the row
	group, owners []int
	key           []byte
}

func (g *gatherer) addRow(row int, weight float64, unsure []int) {
	for _, v := range slices.Backward(unsure) {
		if c := g.variables[v].Column; c != nil && c.Codes[row] >= 0 {
			g.status[v] = known
		} else if slices.ContainsFunc(g.children[v], func(child int) bool { return g.status[child] != barren }) {
			g.status[v] = unknown
		} else {
			g.status[v] = barren
		}
	}
	for _, v := range unsure {
		if g.status[v] == unknown {
			g.findGroup(v)
			g.addCase(row, weight)
		}
	}
}

// findGroup sets group to the unknown variables that families join to v, and owners to the children
// of those families.
func (g *gatherer) findGroup(v int) {
	g.group, g.owners, g.status[v] = append(g.group[:0], v), g.owners[:0], grouped
	take := func(child int) {
		if g.status[child] == barren {
			return
		}
		g.owners = append(g.owners, child)
		for _, member := range g.families[child] {
			if g.status[member] == unknown {
				g.group, g.status[member] = append(g.group, member), grouped
			}
		}
	}
	for i := 0; i < len(g.group); i++ {
		take(g.group[i])
		for _, child := range g.children[g.group[i]] {
			take(child)
		}
	}
	slices.Sort(g.group)
	slices.Sort(g.owners)
	g.owners = slices.Compact(g.owners)
}

func (g *gatherer) addCase(row int, weight float64) {
	g.key = g.key[:0]
	for _, list := range [][]int{g.group, g.owners} {
		g.key = binary.AppendUvarint(g.key, uint64(len(list)))
		for _, v := range list {
			g.key = binary.AppendUvarint(g.key, uint64(v))
		}
	}
	s := g.byGroup[string(g.key)]
	if s == nil {
		s = g.newShape()
		g.byGroup[string(g.key)], g.shapes = s, append(g.shapes, s)
	}
	before := len(s.bases)
	for _, child := range g.owners {
		base := 0
		for _, member := range g.families[child] {
			if base *= g.variables[member].Size; g.status[member] == known {
				base += int(g.variables[member].Column.Codes[row])
			}
		}
		s.bases, g.key = append(s.bases, int32(g.offsets[child]+base)), binary.AppendUvarint(g.key, uint64(base))
	}
	if at, met := g.cases[string(g.key)]; met {
		s.bases = s.bases[:before]
		s.weights[at] += weight
		return
	}
	g.cases[string(g.key)], s.weights = len(s.weights), append(s.weights, weight)
}

func (g *gatherer) newShape() *shape {
	s := &shape{unknown: slices.Clone(g.group)}
	for _, child := range g.owners {
		f, stride := &part{child: child, offsets: []int32{0}}, int32(1)
		for _, member := range slices.Backward(g.families[child]) {
			size := int32(g.variables[member].Size)
			if at, is := slices.BinarySearch(g.group, member); is {
				f.scope = slices.Insert(f.scope, 0, at)
				for state, later := int32(1), f.offsets; state < size; state++ {
					for _, offset := range later {
						f.offsets = append(f.offsets, offset+state*stride)
					}
				}
			}
			stride *= size
		}
		s.families = append(s.families, f)
	}
	return s
}
