package stdlib

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func arrayEntries() []entry {
	// These get their meaning from operator.OnArrays, which the unroller shares.
	planned := func(signature, doc string) entry {
		e := entry{signature: signature, doc: doc}
		e.run = orOnArrays(e.name(), nil)
		return e
	}
	return []entry{
		planned("array(xs)", "The [array](arrays.md) of a sequence of numbers, or of rows that all have one shape."),
		{signature: "is_array(x)", run: isArray, doc: "Whether the value is an array."},
		{signature: "shape(x)", run: shapeOf, doc: "The length of each axis. A number has none."},
		{signature: "zeros(shape)", run: filled(0), doc: "An array of zeros. The shape is a length, or a sequence of them."},
		{signature: "ones(shape)", run: filled(1), doc: "An array of ones."},
		{signature: "identity_matrix(n)", run: identityMatrix, doc: "The `n` by `n` matrix with ones on its diagonal."},
		planned("reshape(x, shape)", "The same elements, row by row, in another shape. One length may be -1, for whatever fits."),
		planned("transpose(matrix)", "The matrix with its rows as columns."),
		planned("take(x, positions, axis?)", "The items at some positions along an axis, by default the first. One position removes the axis."),
		planned("stack(arrays, axis?)", "Arrays of one shape, as the items along a new axis, by default the first."),
		planned("concatenate(arrays, axis?)", "Arrays end to end along an axis that they have, by default the first."),
		planned("diagonal(matrix)", "The vector on the diagonal of a square matrix."),
		planned("diagonal_matrix(vector)", "The matrix with the vector on its diagonal, and zeros elsewhere."),
		planned("matmul(a, b)", "The matrix product. A vector is a row on the left and a column on the right."),
		planned("outer(a, b)", "The matrix of the products `a[i] * b[j]`."),
		planned("softmax(x, axis?)", "Probabilities in proportion to `exp(x)` along an axis, by default the last."),
		planned("log_softmax(x, axis?)", "`log(softmax(x, axis))`, without underflow."),
		planned("cholesky(matrix)", "The lower triangular `L` for which a positive-definite matrix is `matmul(L, transpose(L))`."),
		planned("solve(matrix, b)", "The vector or matrix `x` for which `matmul(matrix, x)` is `b`."),
		planned("solve_triangular(matrix, b)", "`solve` for a lower triangular matrix, such as a Cholesky factor. It reads nothing above the diagonal."),
		planned("inverse(matrix)", "The inverse. To multiply by it, `solve` is quicker and more accurate."),
		planned("determinant(matrix)", "The determinant."),
		planned("log_determinant(matrix)", "`log(abs(determinant(matrix)))`, without overflow or underflow."),
	}
}

// orOnArrays gives a built-in its meaning on arrays, and leaves the other calls to plain.
func orOnArrays(name string, plain builtin) builtin {
	return func(c *interp.Call, args []trace.Value) (trace.Value, error) {
		if plain == nil || slices.ContainsFunc(args, isSequence) {
			if v, err := operator.OnArrays(name, args...); v != nil || err != nil {
				return v, err
			}
		}
		return plain(c, args)
	}
}

func isSequence(v trace.Value) bool {
	_, ok := v.(*trace.Seq)
	return ok
}

func isArray(_ *interp.Call, args []trace.Value) (trace.Value, error) { return array.Is(args[0]), nil }

func shapeOf(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	shape, err := array.ShapeOf(args[0], array.IsNumber)
	if err != nil {
		return nil, err
	}
	return trace.ValueOf([]int(shape))
}

// reserveArray asks for the memory of an array.
func reserveArray(c *interp.Call, shape array.Shape) error {
	const elementBytes = 8
	if err := shape.Check(); err != nil {
		return err
	}
	return memory.Reserve(c.Context(), elementBytes*memory.Bytes(shape.Size()))
}

func filled(x float64) builtin {
	return func(c *interp.Call, args []trace.Value) (trace.Value, error) {
		shape, err := operator.ShapeArg(args[0])
		if err == nil {
			err = reserveArray(c, shape)
		}
		if err != nil {
			return nil, err
		}
		return array.Box(shape, slices.Repeat([]float64{x}, shape.Size())), nil
	}
}

func identityMatrix(c *interp.Call, args []trace.Value) (trace.Value, error) {
	given, err := integerArg("n", args[0])
	n := int(max(min(given, array.MaxSize), -array.MaxSize))
	if err == nil {
		err = reserveArray(c, array.Shape{n, n})
	}
	if err != nil {
		return nil, err
	}
	return operator.Identity(n), nil
}
