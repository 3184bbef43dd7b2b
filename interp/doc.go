// Package interp is the Metaprob evaluator. It runs a program against an intervention trace, a
// target trace and an output trace, hands each random choice to a [Handler], and knows no
// inference.
//
// An [Env] holds definitions and evaluates source. A [Program] is a closure, a Go function made
// with [Func], or a distribution. [Interpret] and [Run] call one once.
//
// A [Model] is a program with its inputs, evidence and interventions: what inference works on.
// It never changes and may be shared by goroutines, each of which runs it through its own
// [Runner], or a step at a time as a [Process].
//
// A fault in a program comes back as an [*Error] with its place and call stack.
package interp
