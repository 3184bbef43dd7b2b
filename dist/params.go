package dist

import (
	"fmt"
	"math"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A rule is what a numeric parameter must satisfy.
type rule int

const (
	finite rule = iota
	positive
	nonNegative
	probability
	positiveProbability
	whole
	count
)

func (r rule) allows(x float64) bool {
	switch r {
	case positive:
		return isPositive(x)
	case nonNegative:
		return isNonNegative(x)
	case probability:
		return isProbability(x)
	case positiveProbability:
		return x > 0 && x <= 1
	case whole:
		return isWhole(x)
	case count:
		return isCount(x)
	}
	return numeric.IsFinite(x)
}

func (r rule) String() string {
	return [...]string{
		finite:              "a finite number",
		positive:            "a positive finite number",
		nonNegative:         "a finite number that is not negative",
		probability:         "a number between 0 and 1",
		positiveProbability: "a number above 0 and at most 1",
		whole:               "a whole number",
		count:               "a whole number that is not negative",
	}[r]
}

// These are all false for NaN.
func isPositive(x float64) bool    { return x > 0 && x <= math.MaxFloat64 }
func isNonNegative(x float64) bool { return x >= 0 && x <= math.MaxFloat64 }
func isProbability(x float64) bool { return x >= 0 && x <= 1 }
func isWhole(x float64) bool       { return x-math.Floor(x) == 0 }
func isCount(x float64) bool       { return x >= 0 && isWhole(x) }

type param struct {
	name string
	rule rule
}

// A signature names a family and its numeric parameters. Embedding it gives a
// Scalar its Check.
type signature struct {
	name   string
	params []param
}

func takes(name string, params ...param) *signature { return &signature{name, params} }

func (s *signature) describe() *signature { return s }

func (s *signature) Check(p []float64) error {
	for i, param := range s.params {
		if !param.rule.allows(p[i]) {
			return badParam(s.name, param.name, param.rule, boxCount(p[i]))
		}
	}
	return nil
}

// unbox writes the arguments, which must be numbers, to p.
func (s *signature) unbox(args []trace.Value, p []float64) error {
	if err := checkArity(s.name, args, len(s.params), len(s.params)); err != nil {
		return err
	}
	for i, param := range s.params {
		x, ok := trace.Number(args[i])
		if !ok {
			return badParam(s.name, param.name, param.rule, args[i])
		}
		p[i] = x
	}
	return nil
}

func checkArity(family string, args []trace.Value, least, most int) error {
	if len(args) > most {
		return fmt.Errorf("%s: too many arguments: got %d, takes %d", family, len(args), most)
	}
	for i := range least {
		if i >= len(args) || args[i] == nil {
			return fmt.Errorf("%s: too few arguments: got %d, needs %d", family, i, least)
		}
	}
	return nil
}

func badParam(family, name string, want any, got trace.Value) error {
	return numeric.MarkRounding(fmt.Errorf("%s: %s must be %v, not %s", family, name, want, trace.Brief(got)), got)
}

// boxCount gives a whole number as an integer, if it fits in one.
func boxCount(x float64) trace.Value {
	if isWhole(x) && math.Abs(x) < 1<<63 {
		return int64(x)
	}
	return x
}

// numbers reads a sequence of numbers. The caller must not change the result.
func numbers(v trace.Value) ([]float64, bool) {
	seq, ok := trace.AsSeq(v)
	if !ok {
		return nil, false
	}
	return seq.Floats()
}

// numbersParam reads a parameter that is a sequence of at least one number.
func numbersParam(family, name string, v trace.Value) ([]float64, error) {
	xs, ok := numbers(v)
	if !ok || len(xs) == 0 {
		return nil, badParam(family, name, "a sequence of at least one number", v)
	}
	return xs, nil
}

// squareMatrix reads a sequence of rows, and gives them end to end.
func squareMatrix(v trace.Value) (entries []float64, dim int, ok bool) {
	rows, ok := trace.AsSeq(v)
	if !ok || rows.Len() == 0 {
		return nil, 0, false
	}
	dim = rows.Len()
	for i := range dim {
		row, ok := numbers(rows.At(i))
		if !ok || len(row) != dim {
			return nil, 0, false
		}
		entries = append(entries, row...)
	}
	return entries, dim, true
}

func boxMatrix(entries []float64, dim int) trace.Value {
	rows := make([]trace.Value, dim)
	for i := range rows {
		rows[i] = trace.FloatSeq(entries[i*dim : (i+1)*dim])
	}
	return trace.NewSeq(rows...)
}

// checkItems applies a rule to each item of a sequence parameter.
func checkItems(family, name string, r rule, items []float64) error {
	for i, x := range items {
		if !r.allows(x) {
			return badParam(family, fmt.Sprintf("%s[%d]", name, i), r, boxCount(x))
		}
	}
	return nil
}
