// Package causal answers questions from a causal diagram, and from a diagram with observations.
//
// A diagram is a [graph.Structure], which itself explains d-separation and lists adjustment sets. Get
// one from any file (a .dag, a network or a program) with metaprob.Load and Model.Structure, or from
// dagitty's text with [ParseDiagram].
package causal
