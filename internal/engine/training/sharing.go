package training

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
)

// A network's step is slow if its arrays outgrow the caches. So a layer keeps its product, its sum with
// the bias and its activation in one array, and reads its weights where the store has them.

// sharing says which arrays of a program have no memory of their own.
type sharing struct {
	overwritten []overwritten // the last first
	cleared     []span        // the adjoints that are in use
}

// An operand is one argument of a node.
type operand struct {
	node  graph.ID
	index int
}

// An overwritten node is computed in the memory of its last reader.
type overwritten struct {
	node    graph.ID
	readers []operand
}

// planSharing also finds the inputs that can be read directly, which are left with no spans.
func (t *tape) planSharing() (s sharing) {
	readers := t.readersOfArrays()
	unused := make([]bool, t.Len())
	for i := range t.inputs {
		if in := &t.inputs[i]; in.Param != nil && len(in.Nodes) == 1 && readers[graph.ID(in.Nodes[0])] != nil {
			in.direct, in.spans, unused[in.Nodes[0]] = readers[graph.ID(in.Nodes[0])], nil, true
		}
	}
	for _, id := range t.backward {
		if t.Op(id) == graph.OpArray && t.canBeOverwritten(id, readers[id]) {
			s.overwritten, unused[id] = append(s.overwritten, overwritten{id, readers[id]}), true
		}
	}
	s.cleared = []span{{0, t.Len()}}
	extends := true
	for id := range graph.ID(t.Len()) {
		switch first, last := t.Extent(id); {
		case first < t.Len():
		case unused[id] || t.Op(id) == graph.OpArray && (!t.varies[id] || !t.needed[id]):
			extends = false
		case extends:
			s.cleared[len(s.cleared)-1].last = last
		default:
			s.cleared, extends = append(s.cleared, span{first, last}), true
		}
	}
	return s
}

// readersOfArrays lists in order the readers of each array that is only read whole, by operations on arrays.
// Any other reader would look for it in its own place in the run.
func (t *tape) readersOfArrays() map[graph.ID][]operand {
	readers := map[graph.ID][]operand{}
	for id := range graph.ID(t.Len()) {
		for i, a := range t.Args(id) {
			first, last := t.Extent(a)
			if first < t.Len() {
				continue
			}
			if known, met := readers[a]; met && known == nil || t.Op(id) != graph.OpArray || len(t.wholes[id].frame.In[i]) != last-first {
				readers[a] = nil
			} else {
				readers[a] = append(known, operand{id, i})
			}
		}
	}
	return readers
}

// canBeOverwritten allows earlier readers only if no score needs them, as with the checks for NaN.
func (t *tape) canBeOverwritten(id graph.ID, readers []operand) bool {
	if readers == nil {
		return false
	}
	last := readers[len(readers)-1]
	w, source := t.wholes[last.node], t.wholes[id]
	return last.index == 0 && len(w.frame.Out) == len(source.frame.Out) && array.CanOverwrite(w.kernel, source.kernel) &&
		!slices.ContainsFunc(readers[:len(readers)-1], func(o operand) bool { return t.needed[o.node] })
}

// overwrite points the frames of a new tape to the memory that they share.
func (t *tape) overwrite() {
	for _, o := range t.overwritten {
		f, into := t.wholes[o.node].frame, t.wholes[o.readers[len(o.readers)-1].node].frame
		f.Out, f.DOut = into.Out, into.DOut
		for _, r := range o.readers {
			reader := t.wholes[r.node].frame
			reader.In[r.index], reader.DIn[r.index] = f.Out, f.DOut
		}
	}
}
