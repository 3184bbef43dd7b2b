package numeric

import (
	"errors"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/trace"
)

// A domainError says that a function or a distribution was given a number that it cannot take.
type domainError struct {
	error
	// rounding says that floating point alone can cause it. Far out in a vague prior exp overflows, a scale
	// rounds to zero and a covariance loses its rank, though the model is sound and its posterior never goes there.
	rounding bool
	// overflow says that an operand was infinite, which the model may also have meant.
	overflow bool
}

func (e domainError) Unwrap() error { return e.error }

// MarkRounding returns the error for a bad parameter, marked if it is a matter of size and not of kind.
func MarkRounding(err error, parameter trace.Value) error {
	x, isNumber := trace.Number(parameter)
	_, isSeq := parameter.(*trace.Seq)
	if !isSeq && !isNumber {
		return err
	}
	return domainError{error: err, rounding: isSeq || x == 0 || !IsFinite(x)}
}

// MarkUndefined marks the error for arithmetic that would give NaN.
func MarkUndefined(err error, operands ...trace.Value) error {
	return domainError{error: err, overflow: slices.ContainsFunc(operands, func(v trace.Value) bool {
		x, _ := trace.Number(v)
		return math.IsInf(x, 0)
	})}
}

// Excuse has RoundingMayExplain hold for an error of domain, and leaves any other as it is.
func Excuse(err error) error {
	if OutsideDomain(err) {
		return domainError{error: err, rounding: true}
	}
	return err
}

// OutsideDomain reports whether err wraps a marked error.
func OutsideDomain(err error) bool {
	_, marked := errors.AsType[domainError](err)
	return marked
}

// RoundingMayExplain reports whether err wraps a bad parameter that rounding could have made.
func RoundingMayExplain(err error) bool {
	e, _ := errors.AsType[domainError](err)
	return e.rounding
}

// OverflowMayExplain is RoundingMayExplain, and also holds for arithmetic on an infinity.
func OverflowMayExplain(err error) bool {
	e, _ := errors.AsType[domainError](err)
	return e.rounding || e.overflow
}
