package training

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
)

// Most of a recursion that is cut off is branches that no run takes. A branch that was not taken in the last
// run either already has its values, so a run can pass over it.

// branchEnds gives, for each step that is a guard, the last of the steps after it whose values are all fixed
// while that guard is false. Any other step has its own position.
func (p *program) branchEnds() []int {
	isGuard := make([]bool, p.Len())
	for _, id := range p.steps {
		if !p.Op(id).Pure() {
			isGuard[p.Args(id)[0]] = true
		}
	}
	// Each node is marked with the guard for which it is known to be fixed, and to be false.
	ends, fixed, off := make([]int, len(p.steps)), make([]graph.ID, p.Len()), make([]graph.ID, p.Len())
	for i, guard := range p.steps {
		if ends[i] = i; !isGuard[guard] || !p.Op(guard).Pure() || p.Op(guard) == graph.OpArray {
			continue
		}
		isOff := func(a graph.ID) bool { return off[a] == guard }
		moves := func(a graph.ID) bool { return fixed[a] != guard && p.Op(a) != graph.OpConst }
		fixed[guard], off[guard] = guard, guard
		for _, id := range p.steps[i+1:] {
			op, args, c := p.Op(id), p.Args(id), p.Choice(id)
			if op == graph.OpAnd && slices.ContainsFunc(args, isOff) {
				off[id] = guard
			} else if op == graph.OpArray || c != nil && c.Shape != nil || op.Pure() && slices.ContainsFunc(args, moves) || !op.Pure() && !isOff(args[0]) {
				break
			}
			fixed[id] = guard
			ends[i]++
		}
	}
	return ends
}

// again is forward for a tape that holds a finished run with the same visitor.
func (t *tape) again(ends []int, visit func(id graph.ID) error) error {
	for i := 0; i < len(t.steps); i++ {
		id := t.steps[i]
		was := t.values[id]
		if err := t.step(id, visit); err != nil {
			return err
		} else if ends[i] > i && was == 0 && t.values[id] == 0 {
			i = ends[i]
		}
	}
	return nil
}

// decidedBy lists the choices that have only one value wherever a guard is true.
func (p *program) decidedBy(guard graph.ID, found []graph.ID) []graph.ID {
	switch args := p.Args(guard); {
	case p.Op(guard) == graph.OpAnd:
		return p.decidedBy(args[0], p.decidedBy(args[1], found))
	case p.Op(guard) == graph.OpChoice:
		return append(found, guard)
	case p.Op(guard) == graph.OpNot && p.Op(args[0]) == graph.OpChoice:
		return append(found, args[0])
	}
	return found
}
