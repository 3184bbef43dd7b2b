// Package mixture moves the guests of a mixture model between its tables, in any program.
//
// A run's choices are of three kinds: those that label the guests (seats in one restaurant or a
// franchise, sticks and their flips, or weights and the draws from them), the parameters that belong
// to one label, and the rest. With the rest held still, a few probing runs show what the mixture looks like, and
// that surrogate is sampled in plain Go by a reversible kernel. The result is proposed to the
// program and corrected by Metropolis-Hastings, as in the surrogate transition method of Liu (2001).
// So a move is exact whatever the program does, and always accepted if the surrogate is right.
//
// For that, a surrogate must be the same before and after a move. It is a function of the model and
// of the rest alone: the probes never see the present labels or parameters, and draw from a fixed seed.
//
// There are three moves, each for more programs than the one before, and slower:
//
//   - collapsed.go integrates the parameters out, under a conjugate prior or one near to it.
//   - atoms.go keeps the parameters, and learns the likelihood of each value from one run.
//   - reseat.go has no surrogate, and runs the program for each guest that it moves.
package mixture
