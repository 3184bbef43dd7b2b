package graph

// An interval is a closed range of numbers, whose ends may be infinite.
type interval struct{ low, high float64 }
