// Package infer answers questions about models.
//
// [Run] applies a method, by default the one that suits the model best, and
// gives a [Posterior]: a summary of each variable, with how far to trust it.
//
// [Compile] prepares for many questions of one program, [RunShard] and [Merge] divide one among
// machines, and a [Filter] takes its observations as they come. [CompareLOO] ranks models.
//
// # Causal questions
//
// Interventions are part of the model, and counterfactuals are in [Options]. On those rest
// [AverageEffect], [NaturalEffects], [ProbabilitiesOfCausation] and [BestAction].
//
// # Inference of your own
//
// A [Kernel] is one step of a Markov chain over a [propose.State]. The methods of a [Selection]
// make the usual ones, [Proposal] and [Involutive] make them of programs, and they compose with
// [Sequence], [Mixture] and [Repeat]. Run summarises a kernel given in
// [Options], [Chain] streams its states, [CheckKernel] tests it for bias, and a
// [Checkpoint] saves chains to go on with later. [Importance] streams weighted runs.
//
// A panic in your kernel, proposal, distribution or callback comes back as an error
// with its stack.
//
// All work is in log space. One seed gives one answer on any number of cores.
package infer
