// Package rounding marks the faults that floating point alone can cause. Far out in
// a vague prior exp overflows, a scale rounds to zero and a covariance loses its rank,
// though the model is sound and its posterior never goes there.
package rounding

import (
	"errors"
	"math"

	"github.com/metaprobgo/metaprob-go/trace"
)

type suspect struct{ error }

// Mark returns the error for a bad parameter, marked if rounding could have made that value.
func Mark(err error, parameter trace.Value) error {
	x, isNumber := trace.Number(parameter)
	_, isSeq := parameter.(*trace.Seq)
	if isSeq || isNumber && (x == 0 || math.IsInf(x, 0) || math.IsNaN(x)) {
		return suspect{err}
	}
	return err
}

// MayExplain reports whether err wraps an error that Mark has marked.
func MayExplain(err error) bool { return errors.As(err, new(suspect)) }
