package propose

import (
	"context"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Choice is a latent random choice of a run.
type Choice struct {
	Address    trace.Address
	Value      trace.Value
	LogDensity float64 // of Value, given the choices before it
}

// A State is the present run of a Markov chain. It belongs to one goroutine.
// [NewState] makes one on the evaluator, for any program. infer.NewState makes a
// faster one on the graph if the model unrolls, and a kernel runs on both.
//
// Redraw, Set and Update each propose a changed run. Until Accept or Reject is
// called, which must happen before the next proposal, the other methods describe
// the proposed run. A proposal of weight -Inf can only be rejected.
//
// In a proposed run, choices that were not named keep their values and are
// scored again. Those that the run reaches for the first time are fresh, and are
// drawn from their own distributions; those that it no longer reaches are
// dropped. Below, q(fresh) and q(dropped) are their densities.
//
// Choices are numbered from 0 to Len()-1, in no particular order. The numbering
// holds until a proposal adds or drops a choice; Reject restores it.
type State interface {
	// Len is the number of latent choices.
	Len() int
	// Choice describes choice i.
	Choice(i int) Choice
	// Value is the value of choice i, without the cost of its address.
	Value(i int) trace.Value
	// Distribution is the distribution of choice i given the choices before
	// it, or nil if the program that makes the choice is not built in.
	Distribution(i int) dist.Distribution
	// Find gives the number of the latent choice at an address.
	Find(address trace.Address) (i int, ok bool)
	// Values gives the variables that the model was asked for, in that order,
	// with nil for one that the run lacks. It is valid until the next call.
	Values() []trace.Value
	// LogLikelihood is the log density of the evidence and factors.
	LogLikelihood() float64
	// LogJoint is log p: LogLikelihood plus the log densities of the choices.
	LogJoint() float64

	// Redraw draws the given choices again from their own distributions, so
	// that they count as both dropped and fresh. The weight is
	//
	//	log p(new) q(dropped) / (p(old) q(fresh)),
	//
	// the Metropolis-Hastings ratio but for the chance of picking those choices.
	//
	// A kept value that has left its support may be redrawn too. The weight is
	// then -Inf unless the reverse move would have to redraw it as well.
	Redraw(ctx context.Context, rng *rand.Rand, choices ...int) (weight float64, err error)
	// Set gives choice i a value. The weight is
	//
	//	log p(new) q(dropped) / (p(old) q(fresh)),
	//
	// the Metropolis-Hastings ratio of a symmetric proposal.
	Set(ctx context.Context, rng *rand.Rand, i int, value trace.Value) (weight float64, err error)
	// Update is Set for every value in changes at once. They may be for choices
	// that only the new run makes, which then do not count as fresh. It is an
	// error, and nothing is proposed, if the new run is possible but has no
	// latent choice at one of their addresses.
	Update(ctx context.Context, rng *rand.Rand, changes *trace.Trace) (weight float64, err error)
	// Accept makes the proposed run the present one.
	Accept()
	// Reject returns to the run before the proposal.
	Reject()
}

// Choices gives the latent choices of a state as a new trace.
func Choices(s State) *trace.Trace {
	t := trace.New()
	for i := range s.Len() {
		c := s.Choice(i)
		t.Set(c.Address, c.Value)
	}
	return t
}
