package exact

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/exact/finite"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// A probability table is often written as a decision tree: nested tests of the parents, with a choice of
// its own at each leaf. Lowered node by node, every leaf and every test would be a variable, and the parents
// would share cliques with them. So a tree whose leaves nothing else reads becomes one variable, with the
// table that it stands for.

// rowsPerLeaf bounds how much larger than its tree a table may be. A list of unrelated tests is better as a chain.
const rowsPerLeaf = 4

// These stand for the branch that OpAnd or OpOr leaves out.
const falseLeaf, trueLeaf graph.ID = -1, -2

// A decisionTree is a node that picks among constants and choices whose parameters are constant.
type decisionTree struct {
	test, yes, no graph.ID
	leaves        int
	combinations  float64 // of the values of its leaves
	tabulated     bool
}

// large reports whether a table over the leaves is worth avoiding. Diagrams do better with a small tree as it is.
func (t *decisionTree) large() bool { return t.combinations > smallTable }

// findTrees fills l.trees, and marks their parts as deferred: to be lowered only if the whole is not tabulated.
// A most probable run needs each choice as a variable, so it has no trees.
func (l *lowering) findTrees(users []int32) {
	l.trees, l.deferred = map[graph.ID]*decisionTree{}, make([]bool, l.g.Len())
	branch := func(id graph.ID) (leaves int, combinations float64) {
		switch {
		case id < 0 || l.g.Op(id) == graph.OpConst:
			return 1, 1
		case users[id] != 1 || l.uses[id] != 1:
			return 0, 0
		case l.trees[id] != nil:
			return l.trees[id].leaves, l.trees[id].combinations
		}
		if k := l.leafTabulator(id); k != nil {
			return 1, k.count()
		}
		return 0, 0
	}
	for id := range graph.ID(l.g.Len()) {
		if l.maximise || l.uses[id] == 0 {
			continue
		}
		for _, t := range l.asTests(id) {
			yes, yesValues := branch(t.yes)
			no, noValues := branch(t.no)
			if yes > 0 && no > 0 {
				t.leaves, t.combinations = yes+no, yesValues*noValues
				l.trees[id] = &t
				break
			}
		}
	}
	// Parts come before the whole, so going down reaches the parts of parts.
	for id := graph.ID(l.g.Len()) - 1; id >= 0; id-- {
		if t := l.trees[id]; t != nil && (t.large() || l.deferred[id]) {
			for _, part := range []graph.ID{t.yes, t.no} {
				if part >= 0 {
					l.deferred[part] = true
				}
			}
		}
	}
}

// asTests lists the ways to read a node as a test and two branches.
func (l *lowering) asTests(id graph.ID) []decisionTree {
	switch args := l.g.Args(id); l.g.Op(id) {
	case graph.OpIf:
		return []decisionTree{{test: args[0], yes: args[1], no: args[2]}}
	case graph.OpAnd:
		return []decisionTree{{test: args[0], yes: args[1], no: falseLeaf}, {test: args[1], yes: args[0], no: falseLeaf}}
	case graph.OpOr:
		return []decisionTree{{test: args[0], yes: trueLeaf, no: args[1]}, {test: args[1], yes: trueLeaf, no: args[0]}}
	}
	return nil
}

// A leafTabulator works out the distribution of a choice at a leaf.
type leafTabulator struct {
	*tabulator
	params []float64
}

// leafTabulator is nil unless the node is a finite choice of one number, with constant and valid parameters.
func (l *lowering) leafTabulator(id graph.ID) *leafTabulator {
	const mostValues = 1 << 12
	if l.g.Op(id) != graph.OpChoice {
		return nil
	}
	c := l.g.Choice(id)
	if c.Dim > 0 || !Finite(l.g, c) {
		return nil
	}
	for _, param := range c.Params {
		var constant bool
		if l.scratch[param], constant = l.g.Const(param); !constant {
			return nil
		}
	}
	k := &leafTabulator{newTabulator(l.g, c), l.g.Params(nil, c, l.scratch)}
	if c.Rows == nil && k.check(k.params) != nil {
		return nil
	}
	if k.cover(k.params); k.count() > mostValues {
		return nil
	}
	return k
}

// leaf gives the values and probabilities at a leaf.
func (l *lowering) leaf(id graph.ID) (values, probs []float64) {
	if id < 0 {
		return []float64{numeric.Indicator(id == trueLeaf)}, []float64{1}
	}
	if x, constant := l.g.Const(id); constant {
		return []float64{x}, []float64{1}
	}
	k := l.leafTabulator(id)
	support := k.support()
	probs = make([]float64, len(support[0]))
	k.probabilities(probs, support, k.params)
	return support[0], probs
}

// descend returns the leaf that the values of the tests lead to.
func (l *lowering) descend(id graph.ID, values []float64) graph.ID {
	for t := l.trees[id]; t != nil; t = l.trees[id] {
		if id = t.no; values[t.test] != 0 {
			id = t.yes
		}
	}
	return id
}

// tabulateTree lowers a decision tree to one variable. It returns nil if the node is none, or has too large a table.
func (l *lowering) tabulateTree(root graph.ID) *function {
	tree := l.trees[root]
	if tree == nil || !tree.large() {
		return nil
	}
	var tests, leaves []graph.ID
	var scope []int
	seen := map[graph.ID]bool{}
	for pending := []graph.ID{root}; len(pending) > 0; pending = pending[1:] {
		t := l.trees[pending[0]]
		if t == nil {
			leaves = append(leaves, pending[0])
			continue
		}
		if pending = append(pending, t.yes, t.no); seen[t.test] {
			continue
		}
		test := l.node(t.test)
		seen[t.test], tests = true, append(tests, t.test)
		scope = slices.Compact(slices.Sorted(slices.Values(append(scope, test.scope...))))
		if test.err != nil || l.size(scope) > float64(rowsPerLeaf*tree.leaves) {
			return nil
		}
	}

	type distribution struct{ values, probs []float64 }
	at := make(map[graph.ID]distribution, len(leaves))
	var support []float64
	place := map[uint64]int{}
	for _, id := range leaves {
		values, probs := l.leaf(id)
		at[id] = distribution{values, probs}
		for _, x := range values {
			if _, known := place[bits(x)]; !known {
				place[bits(x)], support = len(support), append(support, x)
			}
		}
	}
	rows := l.union(l.functions(tests))
	if l.reserve(rows, float64(len(support))) != nil {
		return nil
	}
	v := finite.Variable{Size: len(support), Parents: rows.scope, Probs: make([]float64, int(rows.size)*len(support))}
	row := v.Probs
	l.eachRow(rows, func(xs []float64) {
		d := at[l.descend(root, l.load(tests, xs))]
		for i, x := range d.values {
			row[place[bits(x)]] = d.probs[i]
		}
		row = row[v.Size:]
	})
	tree.tabulated = true
	return l.add(v, support)
}
