package operator

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An arrayFunction is a built-in that acts on whole arrays. Package stdlib names and describes each.
type arrayFunction struct {
	plan func(c *arrayCall) array.Op
	// applies is set if the built-in also has a meaning without arrays, and says which one a call has.
	applies func(args []trace.Value, hasArray bool) bool
}

func givenArray(_ []trace.Value, hasArray bool) bool          { return hasArray }
func givenArrayOrAxis(args []trace.Value, hasArray bool) bool { return hasArray || len(args) > 1 }

// givenPositions holds for a[ks], where a is an array and ks a sequence.
func givenPositions(args []trace.Value, _ bool) bool {
	_, isSeq := args[1].(*trace.Seq)
	return isSeq && array.Is(args[0])
}

var arrayFunctions = map[string]*arrayFunction{
	"array": {plan: func(c *arrayCall) array.Op {
		return array.Op{Shape: c.withAxes(c.args[0], 1, array.MaxAxes, "a sequence")}
	}},
	"reshape":          {plan: reshape},
	"transpose":        {plan: transpose},
	"take":             {plan: take},
	"lookup":           {take, givenPositions},
	"diagonal":         {plan: diagonal},
	"diagonal_matrix":  {plan: diagonalMatrix},
	"stack":            {plan: func(c *arrayCall) array.Op { return joined(c, true) }},
	"concatenate":      {plan: func(c *arrayCall) array.Op { return joined(c, false) }},
	"sum":              {summary(array.Sum), givenArrayOrAxis},
	"mean":             {summary(array.Mean), givenArray},
	"logsumexp":        {summary(array.LogSumExp), givenArrayOrAxis},
	"min":              {extreme(array.Least), givenArray},
	"max":              {extreme(array.Greatest), givenArray},
	"softmax":          {plan: softmax(false)},
	"log_softmax":      {plan: softmax(true)},
	"dot":              {dot, givenArray},
	"matmul":           {plan: matmul},
	"outer":            {plan: outer},
	"cholesky":         {plan: cholesky},
	"solve":            {plan: solve(false)},
	"solve_triangular": {plan: solve(true)},
	"inverse":          {plan: inverse},
	"determinant":      {plan: determinant(false)},
	"log_determinant":  {plan: determinant(true)},
}

// IsSetting reports whether argument i of an array function is an axis, a shape or some positions,
// which its plan must know, and not an operand.
func IsSetting(name string, i int) bool {
	switch name {
	case "reshape", "take", "lookup", "stack", "concatenate", "sum", "mean", "logsumexp", "softmax", "log_softmax":
		return i > 0
	}
	return false
}

// ActsOnArrays reports whether PlanArrays takes a call, given whether some argument is an array.
func ActsOnArrays(name string, args []trace.Value, hasArray bool) bool {
	args = Given(args)
	if f := arrayFunctions[name]; f != nil {
		return len(args) > 0 && (f.applies == nil || f.applies(args, hasArray))
	} else if !hasArray {
		return false
	}
	o := operation.Named(name)
	return o != nil && o.Result != operation.Boolean && o.Arity() == len(args)
}

// Given drops the optional arguments that were left out.
func Given(args []trace.Value) []trace.Value {
	for len(args) > 0 && args[len(args)-1] == nil {
		args = args[:len(args)-1]
	}
	return args
}

const (
	infinities = "infinity - infinity or 0 * infinity is undefined"
	singular   = "the matrix is singular, so it has no inverse"
)

func reshape(c *arrayCall) array.Op {
	from, to := c.operand(c.args[0]), c.shape(c.args[1])
	if free := slices.Index(to, -1); free >= 0 && to.Replacing(free).Check() == nil && from.Size()%to.Replacing(free).Size() == 0 {
		to[free] = from.Size() / to.Replacing(free).Size()
	}
	c.require(to.Check() == nil && to.Size() == from.Size(), "the %d elements of the shape %v do not fill the shape %v", from.Size(), from, to)
	return array.Op{Shape: to}
}

func transpose(c *arrayCall) array.Op {
	shape := c.withAxes(c.args[0], 2, 2, "a matrix")
	return array.Op{Kernel: array.Transpose{M: shape[0], N: shape[1]}, Shape: array.Shape{shape[1], shape[0]}}
}

func take(c *arrayCall) array.Op {
	shape := c.array(c.args[0])
	axis := c.axis(2, len(shape), 0)
	picked, positions := c.integers("the positions", c.args[1])
	if i := slices.IndexFunc(positions, func(at int) bool { return at < 0 || at >= shape[axis] }); i >= 0 {
		c.require(false, "position %d is out of range: axis %d of the shape %v has items 0 to %d", positions[i], axis, shape, shape[axis]-1)
	}
	return array.Op{Kernel: &array.Take{Axis: shape.Along(axis), Positions: positions}, Shape: shape.Replacing(axis, picked...)}
}

func diagonal(c *arrayCall) array.Op {
	n := c.square(c.args[0])
	positions := make([]int, n)
	for i := range positions {
		positions[i] = i*n + i
	}
	return array.Op{Kernel: &array.Take{Axis: array.Shape{n * n}.Along(0), Positions: positions}, Shape: array.Shape{n}}
}

func diagonalMatrix(c *arrayCall) array.Op {
	n := c.withAxes(c.args[0], 1, 1, "a vector")[0]
	shape := array.Shape{n, n}
	if shape.Check() != nil {
		return array.Op{Shape: shape}
	}
	positions := slices.Repeat([]int{-1}, n*n)
	for i := range n {
		positions[i*n+i] = i
	}
	return array.Op{Kernel: &array.Take{Axis: array.Shape{n}.Along(0), Positions: positions}, Shape: shape}
}

// joined puts arrays end to end along a new axis, or along one that they have.
func joined(c *arrayCall, newAxis bool) array.Op {
	parts, ok := trace.AsSeq(c.args[0])
	if !c.require(ok && parts.Len() > 0, "needs a sequence of at least one array, not %s", Describe(c.args[0])) {
		return array.Op{}
	}
	var first array.Shape
	axis, length := 0, 0
	for i, part := range parts.All() {
		if newAxis {
			shape := c.operand(part)
			if i == 0 {
				first, axis = shape, c.axis(1, len(shape)+1, 0)
			}
			c.require(slices.Equal(shape, first), "the arrays must have one shape, not %v and %v", first, shape)
			continue
		}
		shape := c.array(part)
		if i == 0 {
			first, axis = shape, c.axis(1, len(shape), 0)
		}
		if c.require(len(shape) == len(first) && slices.Equal(shape.Replacing(axis), first.Replacing(axis)),
			"the shapes %v and %v may differ only along axis %d", first, shape, axis) {
			length += shape[axis]
		}
	}
	k := array.Join{Outer: first[:axis].Size()}
	if newAxis {
		return array.Op{Kernel: k, Shape: slices.Insert(slices.Clone(first), axis, parts.Len())}
	}
	return array.Op{Kernel: k, Shape: first.Replacing(axis, length)}
}

func summary(kind array.Summary) func(*arrayCall) array.Op {
	return func(c *arrayCall) array.Op {
		shape := c.array(c.args[0])
		if len(c.args) == 1 {
			shape = array.Shape{shape.Size()}
		}
		axis := c.axis(1, len(shape), 0)
		return array.Op{Kernel: array.Reduce{Axis: shape.Along(axis), Summary: kind}, Shape: shape.Replacing(axis), Undefined: infinities}
	}
}

// extreme is the least or greatest of one array's elements, or of two operands' at each position.
func extreme(kind array.Summary) func(*arrayCall) array.Op {
	return func(c *arrayCall) array.Op {
		if len(c.args) == 1 {
			return summary(kind)(c)
		}
		c.require(len(c.args) == 2, "takes one array, or two operands to compare element by element, not %d", len(c.args))
		return c.elementwise(operation.Named(c.name))
	}
}

func softmax(inLogs bool) func(*arrayCall) array.Op {
	return func(c *arrayCall) array.Op {
		shape := c.array(c.args[0])
		return array.Op{Kernel: array.Softmax{Axis: shape.Along(c.axis(1, len(shape), len(shape)-1)), Log: inLogs}, Shape: shape,
			Undefined: "the greatest of the numbers must be finite"}
	}
}

func product(m, k, n int, shape array.Shape) array.Op {
	return array.Op{Kernel: array.Product{M: m, K: k, N: n}, Shape: shape, Undefined: infinities}
}

func dot(c *arrayCall) array.Op {
	a, b := c.operand(c.args[0]), c.operand(c.args[1])
	c.require(len(a) == 1 && slices.Equal(a, b), "needs two vectors of one length, not the shapes %v and %v; matmul multiplies matrices", a, b)
	return product(1, a.Size(), 1, nil)
}

func matmul(c *arrayCall) array.Op {
	a, b := c.array(c.args[0]), c.withAxes(c.args[1], 1, 2, "a vector or a matrix on the right")
	last := len(a) - 1
	c.require(a[last] == b[0], "cannot multiply the shapes %v and %v: the last length of the first must equal the first length of the second", a, b)
	return product(a[:last].Size(), b[0], b[1:].Size(), slices.Concat(a[:last], b[1:]))
}

func outer(c *arrayCall) array.Op {
	m, n := c.withAxes(c.args[0], 1, 1, "two vectors")[0], c.withAxes(c.args[1], 1, 1, "two vectors")[0]
	return product(m, 1, n, array.Shape{m, n})
}

func cholesky(c *arrayCall) array.Op {
	n := c.square(c.args[0])
	return array.Op{Kernel: array.Cholesky{N: n}, Shape: array.Shape{n, n},
		Undefined: "the matrix must be symmetric and positive definite; if rounding has spoilt one, add a little to its diagonal"}
}

func solve(triangular bool) func(*arrayCall) array.Op {
	return func(c *arrayCall) array.Op {
		n, b := c.square(c.args[0]), c.withAxes(c.args[1], 1, 2, "a vector or a matrix on the right")
		c.require(b[0] == n, "the shapes %v and %v must have the same first length", array.Shape{n, n}, b)
		return array.Op{Kernel: array.Solve{N: n, K: b[1:].Size(), Triangular: triangular}, Shape: b, Undefined: singular}
	}
}

// Identity returns the n×n identity matrix.
func Identity(n int) trace.Value {
	data := make([]float64, n*n)
	for i := range n {
		data[i*n+i] = 1
	}
	return array.Box(array.Shape{n, n}, data)
}

func inverse(c *arrayCall) array.Op {
	n := c.square(c.args[0])
	if c.err != nil {
		return array.Op{}
	}
	return array.Op{Kernel: array.Solve{N: n, K: n}, Shape: c.operand(Identity(n)), Undefined: singular}
}

func determinant(inLogs bool) func(*arrayCall) array.Op {
	return func(c *arrayCall) array.Op {
		return array.Op{Kernel: array.Determinant{N: c.square(c.args[0]), Log: inLogs}, Undefined: infinities}
	}
}
