package infer

// A query is a model with the options of one call of Run.
type query struct {
	Options
	names []string // the variables asked for
	// untilPrecise tells a sampler to go on until its error is small, as auto does
	// when no number of samples is given.
	untilPrecise bool
	meter        *meter
}
