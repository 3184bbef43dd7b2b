package training

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
)

// A smallSet holds numbers in order. Sets are shared, and never changed.
type smallSet []int32

// union gives the greatest members of two sets, up to a number of them.
func union(a, b smallSet, most int) smallSet {
	if len(b) == 0 || len(a) == len(b) && &a[0] == &b[0] {
		return a
	} else if len(a) == 0 {
		return b
	}
	both := slices.Concat(a, b)
	slices.Sort(both)
	both = slices.Compact(both)
	if both = both[max(len(both)-most, 0):]; slices.Equal(both, a) {
		return a
	}
	return both
}

// link says which earlier factors each one depends on. They are those that eliminating the choices
// from last to first would join to it, so that without the limits the guide could match the posterior
// of any discrete or linear normal model. factorOf numbers the factor of each choice's node, or has -1.
func link(p *program, factors []*Factor, factorOf []int32) {
	const manyFactors = 200
	mostLeans, mostTables := 50, 64
	if len(factors) > manyFactors {
		mostLeans, mostTables = 8, 16
	}
	most := mostLeans + 6
	reads, neighbours := make([]smallSet, p.Len()), make([]smallSet, len(factors))
	guards := make([]graph.ID, len(factors))
	join := func(members smallSet) {
		if n := len(members) - 1; n > 0 {
			neighbours[members[n]] = union(neighbours[members[n]], members[:n], most)
		}
	}
	for id := range graph.ID(p.Len()) {
		if !p.needed[id] {
			continue
		}
		for _, a := range p.Args(id) {
			reads[id] = union(reads[id], reads[a], most)
		}
		if i := factorOf[id]; i >= 0 {
			neighbours[i], reads[id], guards[i] = reads[id], smallSet{i}, p.Args(id)[0]
		} else if p.Op(id).Scores() {
			join(reads[id])
		}
	}
	for i := len(factors) - 1; i >= 0; i-- {
		join(neighbours[i])
		f, tables, leans, decided := factors[i], 1, 0, p.decidedBy(guards[i], nil)
		for _, j := range slices.Backward(neighbours[i]) {
			switch other := factors[j]; {
			case slices.ContainsFunc(decided, func(id graph.ID) bool { return factorOf[id] == j }): // it has one value wherever f is drawn
			case other.Kind == Finite && tables*other.Size <= mostTables && f.Size <= mostValues:
				f.Given, tables = append(f.Given, int(j)), tables*other.Size
			case other.Kind == Real && f.Kind == Real && leans+other.Size <= mostLeans && f.Size <= mostCorrelated:
				f.Leans, leans = append(f.Leans, int(j)), leans+other.Size
			}
		}
	}
}
