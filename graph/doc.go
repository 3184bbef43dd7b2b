// Package graph unrolls a bounded model into the graph of its dependencies, and
// answers causal questions about it.
//
// [Unroll] runs a model once without making any choice. Calls, loops and
// everything that is constant disappear; what is left is a [Graph], a flat list
// of nodes in the order of the run. Every node is one float64 and is computed
// from earlier nodes only, so the state of a run is a []float64 indexed by [ID].
//
// # Values
//
// Booleans are 0 and 1. There are no strings, sequences or programs: a random
// value of such a kind is a whole number that says which of several it is, and
// the [Term] of an asked name turns numbers back into values. A categorical
// choice likewise holds the position of its value.
//
// An array is a node for each element, unless the graph is from [UnrollArrays].
//
// # Guards
//
// Both sides of a random branch are in the graph, and [OpIf] picks between their
// values. Pure operations are total, so both sides can always be computed; the
// side not taken may come to rubbish, NaN included. Every node with an effect (a
// choice, observation, factor, condition or failure) has a boolean guard as its
// first argument, which is true in the runs that reach it.
//
// A choice whose guard is false is not made. It adds nothing to the density and
// its parameters may be invalid. Its node may hold any value within its Bounds,
// because no score, guard, asked value, or parameter of a choice that is made
// depends on it. So an engine may pin it (see [Graph.Idle]) or give it any
// distribution that sums to one.
//
// # The distribution
//
// The log density of a run is the sum of [Graph.LogDensity] over the choices that
// are made, plus its score: the sum of the [OpObserve], [OpFactor] and
// [OpCondition] nodes. A run is an error if it reaches an [OpFail], or gives a
// distribution bad parameters, while the score of the nodes before is above -Inf.
//
// Evidence on a computed real is already solved: one of the choices that it reads has
// become an [OpObserve], whose value need not be a constant.
//
// A Graph never changes and may be shared between goroutines. The slices that its
// methods return belong to it and must not be written to.
package graph
