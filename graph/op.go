package graph

import (
	"math"

	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
)

// An Op says how a node gets its value.
type Op uint8

// The operations, with their arguments.
const (
	OpConst Op = iota // Graph.Const

	OpAdd // a + b
	OpSub // a - b
	OpMul // a × b
	OpDiv // a ÷ b
	OpMod // floored remainder of a ÷ b; 0 when b is 0
	OpPow // a to the power b
	OpMin // the lesser of a and b
	OpMax // the greater of a and b
	OpAtan2
	OpEq // a == b
	OpLt // a < b
	OpLe // a <= b
	OpAnd
	OpOr

	OpNot
	OpNeg
	OpAbs
	OpExp
	OpLog
	OpLog1p
	OpExpm1
	OpSqrt
	OpSigmoid
	OpLgamma
	OpSin
	OpCos
	OpTan
	OpAsin
	OpAcos
	OpAtan
	OpSinh
	OpCosh
	OpTanh
	OpErf
	OpFloor
	OpCeil
	OpRound // halves go away from zero

	OpSum       // of any number of arguments
	OpDot       // a1 ... an, b1 ... bn: the sum of ai × bi
	OpLogSumExp // of any number of arguments
	OpIf        // test, then, else
	OpSelect    // index, item 0, item 1 ...; an index out of range gives item 0
	OpTable     // one index for each dimension of Graph.Table

	// Deprecated: no graph has this; counterfactuals have OpCouple.
	OpCDF
	// Deprecated: no graph has this; counterfactuals have OpCouple.
	OpQuantile

	// OpChoice is a random choice: guard, parameters... See Graph.Choice. If the
	// value is a vector this node is its first number.
	OpChoice
	// OpPart is a further number of a vector choice, and follows it directly.
	// Its argument is the OpChoice.
	OpPart
	// OpObserve is a choice whose value is given: guard, parameters..., value...
	// The node holds the log density, or 0 if the guard is false.
	OpObserve
	// OpFactor is guard, weight. The node holds the weight, or 0 if the guard is false.
	OpFactor
	// OpCondition is guard, test. The node holds -Inf if the guard is true and
	// the test false, and otherwise 0.
	OpCondition
	// OpFail is guard. A run in which the guard is true stops with Graph.Failure.
	// The node holds 0.
	OpFail

	// OpCouple occurs only in the graph of a counterfactual, as a step in giving a choice the
	// noise of another. It is pure, no score reads it, and Graph.Eval computes it.
	OpCouple

	// OpCall is a Go function that gives its gradient: guard, numbers... It is pure, and holds 0
	// if the guard is false. See Graph.Call.
	OpCall
	// OpArray, in a graph from UnrollArrays only, is an operation on whole arrays, or a constant one.
	// It is pure, and holds a number or an array. See Graph.Extent and Graph.Bind.
	OpArray
)

// Functions that have no constant here, such as log2, have Ops of their own beyond these.
// They are pure, String names them, and Apply and Graph.Eval compute them.

var nodeNames = [...]string{
	OpConst: "const", OpSum: "sum", OpDot: "dot", OpLogSumExp: "logsumexp", OpIf: "if", OpSelect: "select",
	OpTable: "table", OpChoice: "choice", OpPart: "part",
	OpObserve: "observe", OpFactor: "factor", OpCondition: "condition", OpFail: "fail", OpCouple: "couple", OpCall: "call",
	OpArray: "array", OpCDF: "cdf", OpQuantile: "quantile",
}

// String returns the operation's name in lower case, such as "add".
func (op Op) String() string {
	if o := operation.Of(op); o != nil {
		return o.Name
	}
	if int(op) < len(nodeNames) {
		return nodeNames[op]
	}
	return "unknown"
}

// Pure reports whether the node is only a function of its arguments, with no
// part in the density. Constants are pure.
func (op Op) Pure() bool { return op < OpChoice || op > OpFail }

// Scores reports whether the node's value is a term of the run's score.
func (op Op) Scores() bool { return op == OpObserve || op == OpFactor || op == OpCondition }

// Apply computes an operation of one or two arguments: one from OpAdd to OpRound, or a
// function with no constant. One that takes a single argument ignores b. Any other gives NaN.
func (op Op) Apply(a, b float64) float64 {
	if o := operation.Of(op); o != nil {
		return o.Apply(a, b)
	}
	return math.NaN()
}

// computed reports whether a node's value follows from its Op and arguments alone.
func (op Op) computed() bool { return operation.Of(op) != nil || OpSum <= op && op <= OpSelect }
