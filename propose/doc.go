// Package propose runs a program against target values and edits recorded runs:
// the operations from which inference algorithms are built.
//
// [Propose] and [ProposeAndTraceChoices] are the two scoring interpreters.
//
// A [Run] is an immutable record of one run of a model. [Generate] makes one,
// [Score] scores a complete trace, and [Run.Update] and [Run.Redraw] give a
// changed run with what was discarded, leaving the old one intact.
//
// A [State] is the mutable counterpart, on which Markov chain kernels work: it
// proposes a change in place, and then accepts or rejects it.
//
// Weights are natural logarithms. Below, p(x) is the joint density of a run:
// the product of the densities of its latent choices and of its evidence and
// factors. A latent choice is one that is neither observed nor intervened on.
package propose
