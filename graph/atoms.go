package graph

import (
	"cmp"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
)

// mostAtoms is how many values are listed one by one, before a range stands for them.
const mostAtoms = 64

// atoms covers the values that a node takes with positive probability.
func (s *solver) atoms(id ID) []interval {
	id = s.resolve(id)
	cache := s.atomsOf
	if s.g.nodes[id].continuous {
		cache = s.openAtoms
	}
	atoms, known := cache[id]
	if !known {
		atoms = s.findAtoms(id)
		slices.SortFunc(atoms, func(a, b interval) int { return cmp.Compare(a.Low, b.Low) })
		if atoms = slices.Compact(atoms); len(atoms) > mostAtoms {
			hull := atoms[0]
			for _, a := range atoms {
				hull = hull.Union(a)
			}
			atoms = []interval{hull}
		}
		cache[id] = atoms
	}
	return atoms
}

func (s *solver) findAtoms(id ID) (atoms []interval) {
	n, args := s.g.nodes[id], s.g.Args(id)
	switch {
	case !n.op.Pure() && n.continuous:
	case n.op == OpArray && len(args) == 0 && s.training != nil: // a parameter, which is at no value in particular
	case n.op == OpIf || n.op == OpSelect || n.op == OpMin || n.op == OpMax:
		if n.op == OpIf || n.op == OpSelect {
			args = args[1:]
		}
		for _, a := range args {
			atoms = append(atoms, s.atoms(a)...)
		}
	case n.op == OpTable:
		table, column := s.g.Table(id)
		for i := column; i < len(table.Data); i += table.Width {
			atoms = append(atoms, operation.Point(table.Data[i]))
		}
	case n.typ != Real && n.bounds.Count() <= mostAtoms:
		for i := range int(n.bounds.Count()) {
			atoms = append(atoms, operation.Point(n.bounds.Low+float64(i)))
		}
	case n.op == OpSum || n.op == OpDot:
		return slices.Clone(s.atoms(s.split(id)))
	case (n.op == OpAdd || n.op == OpSub) && len(s.atoms(max(args[0], args[1]))) == 0: // which spares a long sum
	case n.typ == Real && operation.Of(n.op) != nil:
		return s.combineAtoms(operation.Of(n.op), s.atoms(args[0]), s.atoms(args[len(args)-1]))
	case !n.continuous:
		atoms = append(atoms, n.bounds)
	}
	return atoms
}

func (s *solver) combineAtoms(o *operation.Operation, left, right []interval) (atoms []interval) {
	for side, inverse := range o.Inverses {
		for i := 0; inverse != nil && i < len(inverse.Flat); i++ {
			if c := inverse.Flat[i]; covers([2][]interval{right, left}[side], c) {
				atoms = append(atoms, operation.Point(flatValue(o, side, c)))
			}
		}
	}
	if o.Arity() == 1 {
		right = []interval{{}}
	}
	for _, a := range left {
		for _, b := range right {
			if !a.IsPoint() || !b.IsPoint() {
				atoms = append(atoms, o.Bounds(o, a, b, false))
			} else if x := o.Apply(a.Low, b.Low); !math.IsNaN(x) {
				atoms = append(atoms, operation.Point(x))
			}
		}
	}
	return atoms
}

func covers(atoms []interval, x float64) bool {
	return slices.ContainsFunc(atoms, func(a interval) bool { return a.Contains(x) })
}

// flatValue is the value of an operation when the other operand, c, makes that of side irrelevant.
func flatValue(o *operation.Operation, side int, c float64) float64 {
	operands := [2]float64{c, c}
	operands[side] = 1
	return o.Apply(operands[0], operands[1])
}
