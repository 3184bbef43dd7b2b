package graph

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/interp"
)

// UnrollArrays is [Unroll], but an operation on whole arrays becomes one [OpArray] node, and a draw
// or an observation of an array becomes one choice, whatever their size. Unroll spells both out
// element by element, and refuses large ones.
//
// A run of this graph needs a slice of [Graph.Size] numbers, since the elements of its arrays come
// after the nodes. It refuses a model with arrays whose evidence is on computed reals or in random branches.
func UnrollArrays(ctx context.Context, m *interp.Model) (*Graph, error) {
	u, err := unrollWith(ctx, m, nil, nil, func(u *unroller) { u.arrays.whole = true })
	if err != nil {
		return nil, err
	}
	return u.g, nil
}

// An arrayNode is what an OpArray node computes, or the density of a choice of an array.
type arrayNode struct {
	op array.Op
	// spans has the part of each argument that is read. For a choice these are the parameters and the value.
	spans []span
	// data is the value of a constant, which has no arguments and no kernel.
	data []float64
}

// A span is a run of a node's elements. A number is one element.
type span struct{ start, size int }

// HasArrays reports whether the model computes with arrays that are random, so that [Unroll] and
// [UnrollArrays] give different graphs.
func (g *Graph) HasArrays() bool { return g.hasArrays }

// Size returns how many numbers a run has. That is Len, unless the graph has array nodes.
func (g *Graph) Size() int { return len(g.nodes) + g.elements }

// Extent returns where a node's value is in a run: values[first:last]. That is the node's own place,
// unless it holds an array. The elements of a constant array are not in the run at all.
func (g *Graph) Extent(id ID) (first, last int) {
	if shape := g.shapeOf(id); len(shape) > 0 && g.Op(id) != OpObserve {
		if g.Op(id) == OpArray && g.arrays[g.nodes[id].detail].data != nil {
			return 0, 0
		}
		return g.starts[id], g.starts[id] + shape.Size()
	}
	return int(id), int(id) + 1
}

func (g *Graph) shapeOf(id ID) array.Shape {
	if n := &g.nodes[id]; n.op == OpArray {
		return g.arrays[n.detail].op.Shape
	} else if n.op == OpChoice {
		return g.choices[n.detail].Shape
	}
	return nil
}

// Jumps reports whether a pure node is not continuous in its arguments, as a comparison or a rounding is.
func (g *Graph) Jumps(id ID) bool {
	if n := &g.nodes[id]; n.op == OpArray {
		k, ok := g.arrays[n.detail].op.Kernel.(*array.Elementwise)
		return ok && pointwise(k).Jumps
	}
	o := operation.Of(g.Op(id))
	return o != nil && o.Jumps
}

// layOut gives each array its place in a run.
func (g *Graph) layOut() {
	if g.elements, g.starts = 0, nil; len(g.arrays) == 0 {
		return
	}
	g.elements, g.starts = 1, make([]int, g.Len()) // a spare number, so that Size shows that there are arrays
	const cacheLine, long = 8, 256                 // vector loops are quicker on a long array if it starts a line
	for id := range ID(g.Len()) {
		g.starts[id] = g.Size()
		if first, last := g.Extent(id); first >= g.Len() {
			if last-first >= long {
				g.starts[id] += -first & (cacheLine - 1)
			}
			g.elements += g.starts[id] - first + last - first
		}
	}
}

// A Binding is an OpArray node, or a choice that has a Shape, tied to the memory of one run. It
// belongs to one goroutine, and allocates only when it is first used.
type Binding struct {
	kernel array.Kernel
	frame  array.Frame
}

// Bind ties a node to a run, whose constants must be in place before the binding is used. Adjoints
// is nil, or is as long as values and holds the derivative of some score in each of them.
func (g *Graph) Bind(id ID, values, adjoints []float64) *Binding {
	var n *arrayNode
	args, c := g.Args(id), g.Choice(id)
	if c == nil {
		n = g.arrays[g.nodes[id].detail]
	} else {
		n, args = c.density, slices.Concat(c.Params, c.Value)
	}
	b := &Binding{n.op.Kernel, array.Frame{In: make([][]float64, len(args))}}
	f := &b.frame
	first, last := g.Extent(id)
	if f.Out = values[first:last]; adjoints != nil {
		f.DOut, f.DIn = adjoints[first:last], make([][]float64, len(args))
	}
	if c != nil {
		if f.Out = []float64{0}; adjoints != nil {
			f.DOut = []float64{1}
		}
	}
	for i, a := range args {
		s := n.spans[i]
		first, last := g.Extent(a)
		if first == last {
			f.In[i] = g.arrays[g.nodes[a].detail].data[s.start:][:s.size]
			continue
		}
		if f.In[i] = values[first+s.start:][:s.size]; adjoints != nil && g.Op(a) != OpConst {
			f.DIn[i] = adjoints[first+s.start:][:s.size]
		}
	}
	return b
}

// Forward computes an OpArray node in place. For a choice it returns the log density, whatever the
// guard, which is -Inf if the parameters are bad.
func (b *Binding) Forward() (logDensity float64) {
	if b.kernel == nil {
		return 0
	}
	b.kernel.Forward(&b.frame)
	return b.frame.Out[0]
}

// Backward follows Forward. It passes an OpArray node's adjoints on to those of its arguments, or
// adds the derivatives of a choice's log density to the adjoints of its parameters and value.
func (b *Binding) Backward() {
	// A node without an adjoint may be in a branch not taken, whose slopes may be NaN.
	if slices.ContainsFunc(b.frame.DOut, func(d float64) bool { return d != 0 }) {
		b.kernel.Backward(&b.frame)
	}
}

// Work returns roughly how long Forward and Backward take, in multiplications of single numbers.
func (b *Binding) Work() int {
	const call, atOnce = 40, 8
	work := call + len(b.frame.Out)
	for _, operand := range b.frame.In {
		work += len(operand)
	}
	switch k := b.kernel.(type) {
	case nil:
		return 0
	case array.Product:
		return work + 3*k.M*k.K*k.N/atOnce
	case array.Cholesky, array.Solve, array.Determinant:
		return work + len(b.frame.In[0])*int(math.Sqrt(float64(len(b.frame.In[0]))))
	case array.Density:
		return 4 * work
	}
	return work
}

// Draw gives an OpChoice a value from its distribution, and reports whether the parameters allowed it.
func (b *Binding) Draw(rng *rand.Rand) bool {
	if b.check() != nil {
		return false
	}
	b.kernel.(array.Density).Rand(rng, &b.frame)
	return true
}

func (b *Binding) check() error { return b.kernel.(array.Density).Check(&b.frame) }

// evalArray is Eval for an OpArray node.
func (g *Graph) evalArray(id ID, values []float64) float64 {
	if g.Bind(id, values, nil).Forward(); len(g.shapeOf(id)) > 0 {
		return 0
	}
	return values[id]
}

// drawArray is draw for a choice that has a Shape.
func (g *Graph) drawArray(rng *rand.Rand, c *Choice, values []float64) bool {
	if values[c.Guard] != 0 {
		return g.Bind(c.Node, values, nil).Draw(rng)
	}
	for i, last := g.Extent(c.Node); i < last; i++ {
		values[i] = g.Idle(c.Node)
	}
	return true
}

// readArray is Read for a TermArray.
func (g *Graph) readArray(t Term, values []float64) value {
	first, _ := g.Extent(t.Node)
	return array.Box(t.Shape, slices.Clone(values[first+t.start:][:array.Shape(t.Shape).Size()]))
}
