// Package numeric holds small functions of plain numbers: logarithms of probabilities
// without overflow, a hash, disjoint sets, and the faults that rounding can cause.
package numeric
