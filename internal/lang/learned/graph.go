package learned

import (
	"context"
	"errors"

	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Unrolling says how a model is to be unrolled for training.
type Unrolling struct {
	// Whole keeps each operation on arrays as one node.
	Whole bool
	// Subsample makes the data of each minibatch loop an input.
	Subsample bool
	// Dreams says that inputs of data may come to hold what the model draws, and not only what the data have.
	Dreams bool
	// Depth, if set, is where recursions and loops that have no bound are cut off.
	Depth int
	// Blank lists the model's inputs and observed variables that are to be inputs of the graph.
	Blank []string
	// Targets, if set, holds values for choices, which become observations.
	Targets *trace.Trace
}

// ErrDeep is the failure of a run that gets halfway to Unrolling.Depth. It is only a mark.
var ErrDeep = errors.New("the run is deep")

// An Input is some nodes whose values training supplies.
type Input struct {
	// Nodes hold its numbers, end to end.
	Nodes []int32
	// Param is set for a parameter.
	Param *Param
	// Key is equal for the inputs of any two graphs that stand for the same data.
	Key string
	// Data has Rows rows end to end, of which the input holds Batch. For anything but a minibatch both are 1.
	Data        []float64
	Rows, Batch int
	// Nesting counts the minibatch loops around this one, whose rows must be drawn apart from its own.
	Nesting int
}

// A Graph is a *graph.Graph whose inputs are OpArray nodes that compute nothing.
type Graph struct {
	Graph  any
	Inputs []Input
	// Scales has for each node with an effect the factor by which minibatches scale its score, or is nil if all are 1.
	Scales []float64
	// Stops says that some node stops gradients, and Batches that some minibatch is smaller than its data.
	Stops, Batches bool
}

// Set by package graph, so that none of this is exported from there.
var (
	// Unroll takes an *interp.Model.
	Unroll func(ctx context.Context, model any, how Unrolling) (*Graph, error)
	// Open takes a *graph.Binding.
	Open func(binding any) (array.Kernel, *array.Frame)
)
