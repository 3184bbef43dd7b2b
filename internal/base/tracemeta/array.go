package tracemeta

// An Array is what a sequence that is an array holds. It never changes.
type Array struct {
	Shape []int
	// Data has the elements, row by row. It is nil while a model is unrolled, if they are random.
	Data []float64
	// LogOdds is set if the elements are probabilities that were computed from these. One near 1
	// has lost its complement to rounding.
	LogOdds []float64
	// Without Data, the elements are those of Random from Start on.
	Random interface{ Element(i int) any }
	Start  int
}

// Package trace sets these when it is loaded. They take and give a *trace.Seq.
var (
	// NewArray makes the sequence that holds an array.
	NewArray func(*Array) any
	// ArrayOf gives the array that a sequence holds, or nil.
	ArrayOf func(any) *Array
)
