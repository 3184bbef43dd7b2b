// Package dist defines Metaprob's probability distributions, each once for
// every inference engine.
//
// A [Family], such as normal, has two forms. Its New makes a [Distribution]
// over Metaprob values, which the evaluator uses. Its [Scalar] or [Array] is
// the same mathematics over plain float64 slices, with gradients and without
// allocation, which the engines on the graph use.
//
// A bad parameter is an error that names it. A value outside the support has
// log density -Inf, never NaN. All randomness is passed in.
package dist
