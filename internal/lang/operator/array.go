package operator

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Plan is what a call does with arrays. It is worked out from shapes alone, so the evaluator and
// the unroller share it, and with it their errors.
type Plan struct {
	// Op has no kernel if the result is the elements of the one operand.
	array.Op
	// Operands are numbers, arrays, or sequences that can be read as arrays.
	Operands []trace.Value
}

// PlanArrays gives the plan for a call of a built-in or an operator, by its name. It gives neither
// a plan nor an error if the call has nothing to do with arrays. IsNumber says which values are numbers.
func PlanArrays(name string, args []trace.Value, isNumber func(trace.Value) bool) (*Plan, error) {
	if !ActsOnArrays(name, args, slices.ContainsFunc(args, array.Is)) {
		return nil, nil
	}
	c := &arrayCall{name: name, args: slices.Clone(Given(args)), isNumber: isNumber}
	var op array.Op
	if f := arrayFunctions[name]; f != nil {
		op = f.plan(c)
	} else {
		op = c.elementwise(operation.Named(name))
	}
	if c.err == nil {
		c.err = op.Shape.Check()
	}
	if c.err != nil {
		return nil, c.err
	}
	return &Plan{op, c.operands}, nil
}

// OnArrays makes a call that PlanArrays has a plan for. For any other it gives neither a value nor an error.
func OnArrays(name string, args ...trace.Value) (trace.Value, error) {
	plan, err := PlanArrays(name, args, array.IsNumber)
	if plan == nil {
		return nil, err
	}
	operands := make([][]float64, len(plan.Operands))
	for i, v := range plan.Operands {
		operands[i] = array.Elements(v)
	}
	if plan.Kernel == nil {
		return array.Box(plan.Shape, operands[0]), nil
	}
	result := plan.Apply(operands...)
	if at := array.FirstNaN(result); at >= 0 {
		return nil, plan.undefinedAt(at, operands)
	}
	v := array.Box(plan.Shape, result)
	if name == "sigmoid" {
		array.Of(v).LogOdds = operands[0]
	}
	return v, nil
}

func (p *Plan) undefinedAt(at int, operands [][]float64) error {
	k, ok := p.Kernel.(*array.Elementwise)
	if !ok {
		return errors.New(p.Undefined)
	}
	given := make([]any, len(operands))
	for i, data := range operands {
		whole := make([]float64, k.To.Size())
		array.Spread(whole, data, k.To, k.From[i])
		given[i] = trace.Brief(whole[at])
	}
	return numeric.MarkUndefined(fmt.Errorf("element %s is undefined, for %s", k.To.Position(at), fmt.Sprintf([]string{"%s", "%s and %s"}[len(given)-1], given...)))
}

// An arrayCall reads the arguments of a call. After an error it gives harmless values.
type arrayCall struct {
	name     string
	args     []trace.Value
	isNumber func(trace.Value) bool
	operands []trace.Value
	err      error
}

// require reports whether all is still well.
func (c *arrayCall) require(holds bool, format string, args ...any) bool {
	if !holds && c.err == nil {
		c.err = fmt.Errorf(format, args...)
	}
	return c.err == nil
}

// operand makes a value the next operand, and returns its shape.
func (c *arrayCall) operand(v trace.Value) array.Shape {
	shape, err := array.ShapeOf(v, c.isNumber)
	c.require(err == nil, "%w", err)
	c.operands = append(c.operands, v)
	return shape
}

// withAxes is operand for one that must have from least to most axes.
func (c *arrayCall) withAxes(v trace.Value, least, most int, want string) array.Shape {
	if shape := c.operand(v); c.require(least <= len(shape) && len(shape) <= most, "needs %s, not %s", want, describeShape(shape)) {
		return shape
	}
	return slices.Repeat([]int{1}, least)
}

func describeShape(shape array.Shape) string {
	if len(shape) == 0 {
		return "a number"
	}
	return "an array of shape " + shape.String()
}

func (c *arrayCall) array(v trace.Value) array.Shape {
	return c.withAxes(v, 1, array.MaxAxes, "an array")
}

func (c *arrayCall) square(v trace.Value) int {
	shape := c.withAxes(v, 2, 2, "a square matrix")
	c.require(shape[0] == shape[1], "needs a square matrix, not %s", describeShape(shape))
	return shape[0]
}

// axis reads argument i, if it is given, as one of so many axes. Negative ones count from the end.
func (c *arrayCall) axis(i, axes, usual int) int {
	if i >= len(c.args) {
		return usual
	}
	axis, ok := trace.Integer(c.args[i])
	if !c.require(ok && int64(-axes) <= axis && axis < int64(axes), "axis must be an integer from %d to %d, not %s", -axes, axes-1, Describe(c.args[i])) {
		return 0
	}
	return (int(axis) + axes) % axes
}

// integers reads an integer, or any array of them.
func (c *arrayCall) integers(parameter string, v trace.Value) (array.Shape, []int) {
	shape, data, err := array.Read(v)
	c.require(err == nil, "%s: %w", parameter, err)
	whole := make([]int, len(data))
	for i, x := range data {
		if x != math.Trunc(x) || math.Abs(x) > math.MaxInt32 {
			c.require(false, "%s must be made of integers of a usable size, not %s", parameter, trace.Brief(x))
			break
		}
		whole[i] = int(x)
	}
	return shape, whole
}

// ShapeArg reads a shape that is given as a length or a sequence of them.
func ShapeArg(v trace.Value) (array.Shape, error) {
	c := &arrayCall{}
	if shape := c.shape(v); c.err == nil {
		return shape, shape.Check()
	}
	return nil, c.err
}

func (c *arrayCall) shape(v trace.Value) array.Shape {
	if seq, ok := v.(*trace.Seq); ok && seq.Len() == 0 {
		return nil
	}
	nesting, lengths := c.integers("shape", v)
	c.require(len(nesting) <= 1, "shape must be a length or a sequence of them, such as [2, 3], not %s", trace.Brief(v))
	return lengths
}

func (c *arrayCall) elementwise(o *operation.Operation) array.Op {
	if o.Name == "add" && array.Is(c.args[0]) != array.Is(c.args[1]) {
		_, seqA := trace.AsSeq(c.args[0])
		_, seqB := trace.AsSeq(c.args[1])
		c.require(!seqA || !seqB, "one is an array, which adds, and one a sequence, which joins; write array(xs) to add them, or concat([xs, ys]) to join them")
	}
	k := &array.Elementwise{Pointwise: o, Adds: o.Name == "add", SlopeByValue: o.SlopeByValue}
	for _, arg := range c.args {
		k.From = append(k.From, c.operand(arg))
	}
	var err error
	k.To, err = array.Broadcast(k.From...)
	c.require(err == nil, "%w", err)
	if o.Name == "mod" || o.Result == operation.Whole {
		k.Pointwise = Strict{o}
	}
	return array.Op{Kernel: k, Shape: k.To, Undefined: o.Name + " is undefined for some element"}
}

// Strict is a remainder or a rounding that is undefined where the language's is, and the table's is not.
type Strict struct{ *operation.Operation }

// Forward gives NaN for a remainder after division by 0, and for a rounding of infinity.
func (o Strict) Forward(dst, a, b []float64) {
	for i := range dst {
		if dst[i] = o.Apply(a[i], b[i]); o.Arity() == 2 && b[i] == 0 || math.IsInf(a[i], 0) {
			dst[i] = math.NaN()
		}
	}
}

// onArrays is for an operator whose operands are not both numbers.
func onArrays(a trace.Value, symbol string, b trace.Value) (trace.Value, error) {
	if !array.Is(a) && !array.Is(b) {
		return nil, notNumbers(a, symbol, b)
	}
	v, err := OnArrays(operation.Named(symbol).Name, a, b)
	if err != nil {
		return nil, fmt.Errorf("cannot apply %s: %w", symbol, err)
	}
	return v, nil
}
