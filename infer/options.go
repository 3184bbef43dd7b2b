package infer

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Options say how to answer a question. The zero value picks a method and its
// effort automatically.
type Options struct {
	// Method is one of Methods, or Anglican's name for one; empty means "auto".
	Method string
	// Samples is the number of draws kept per chain, or of particles. Zero
	// leaves it to the method.
	Samples int
	// Warmup is the number of draws that each chain discards first. Zero leaves
	// it to the method; NoWarmup discards none.
	Warmup int
	// Chains is the number of Markov chains; zero means 4, or more under auto. Weighted draws come
	// in at least as many independent batches or islands, which matters only to shards.
	Chains int
	// Moves is how many moves "smc" gives each particle when it rejuvenates them. Zero
	// means 1, or on the evaluator an eighth if Samples is set. NoMoves makes it a plain filter.
	Moves int
	// Particles is how many particles are alive at once: in each pass of "pgibbs", or at
	// most in each of the independent runs of "cascade". Zero leaves it to the method.
	Particles int
	// Seed decides all randomness.
	Seed uint64
	// Had makes the question a counterfactual: evidence is read in the actual
	// world, and answers describe the world that has these values instead and
	// shares the actual world's noise. A nil value holds a name at its actual value.
	Had []Setting
	// Kernel is the step of the method "mh", in place of SingleSite.
	Kernel Kernel
	// Proposal is a program that proposes values for "importance", "smc" or "mh",
	// by making choices at the addresses of the model's latent choices, or in variables
	// of the same names. Those that it leaves out come from the prior. Its first parameter, if it has one, gets
	// the trace of the run's latent choices so far. Under "smc" a second gets the
	// number of observations passed.
	Proposal trace.Value
	// Guide, such as one that package learn has trained, makes the proposals of "importance", "smc",
	// "cascade" and "mh", and of "auto" where that pays. A note in the answer says whether it did.
	Guide Guide
	// Start holds values that the chains of "mh", "gibbs" or "nuts" begin with: of choices at
	// their addresses, and of variables at addresses such as /theta/ and /theta/2/. Each
	// chain draws the rest. They are not evidence, and the chains move them at once. Under
	// "auto" they are checked, and used by any chains that it runs.
	Start *trace.Trace
	// Resume has "mh" go on with saved chains, without a warm-up unless one is asked for.
	// The answer summarises the new draws, and Seed has no effect on them.
	Resume *Checkpoint
	// KeepCheckpoint has "mh" fill Posterior.Checkpoint.
	KeepCheckpoint bool
	// Evaluator keeps mh, gibbs, rejection, importance, smc, cascade and pgibbs off the graph.
	// They are slower there and give the same distribution, so it is for comparing.
	Evaluator bool
	// KeepDraws fills Posterior.Draws. Without it memory does not grow with the
	// number of draws.
	KeepDraws bool
	// KeepReturns keeps each distinct return value whole, so that
	// Posterior.Distribution can give sequences and traces as well as single
	// values. The model must be asked for "return".
	KeepReturns bool
	// LeaveOneOut fills Posterior.LOO. It needs the method "nuts", "gibbs" or "mh", among which auto then picks,
	// and memory for each observation in each draw.
	LeaveOneOut bool
	// Progress, if set, is called now and then during long work, never from two
	// goroutines at once. The total may grow, and is zero when unknown.
	Progress func(done, total int64)

	job *shard.Job // the shard or merge that the query is, if any
}

// NoWarmup as Options.Warmup keeps every draw of a chain.
const NoWarmup = -1

// NoMoves as Options.Moves keeps particles from being rejuvenated.
const NoMoves = -1

// A Setting gives a value to a variable, an item or an address.
type Setting = interp.Setting

// These keep a slip of the finger from exhausting memory.
const maxChains, maxParticles = 1024, 1_000_000

// check also gives the method its own name.
func (o *Options) check() (err error) {
	if o.Method, err = ResolveMethod(cmp.Or(o.Method, "auto")); err != nil {
		return err
	}
	switch {
	case o.Particles != 0 && o.Method != "pgibbs" && o.Method != "cascade":
		return fmt.Errorf("a number of live particles is for the methods pgibbs and cascade, not %s; the particles of smc are its samples", o.Method)
	case o.Particles != 0 && (o.Particles < 2 || o.Particles > maxParticles):
		return fmt.Errorf("the number of live particles must be from 2 to %d, not %d", maxParticles, o.Particles)
	case o.Samples < 0:
		return fmt.Errorf("the number of samples must be positive, not %d", o.Samples)
	case o.Warmup < NoWarmup:
		return fmt.Errorf("the warm-up cannot be %d draws", o.Warmup)
	case o.Moves < NoMoves:
		return fmt.Errorf("a particle cannot make %d moves", o.Moves)
	case o.LeaveOneOut && len(o.Had) > 0:
		return errors.New("observations cannot be left out of a counterfactual")
	case o.Chains < 0 || o.Chains > maxChains:
		return fmt.Errorf("the number of chains must be from 1 to %d, not %d", maxChains, o.Chains)
	}
	return o.checkChains()
}

// checkChains checks how chains are to begin and end, and fills in what follows from that.
func (o *Options) checkChains() error {
	saves := o.Resume != nil || o.KeepCheckpoint
	if o.Method == "auto" && (saves || o.Kernel != nil) {
		o.Method = "mh"
	}
	switch {
	case saves && o.Method != "mh":
		return fmt.Errorf("only the chains of mh can be saved and resumed, not those of %s; mh takes any kernel, such as one of NUTS", o.Method)
	case !o.Start.Empty() && !slices.Contains([]string{"auto", "mh", "gibbs", "nuts"}, o.Method):
		return fmt.Errorf("starting values are for the methods auto, mh, gibbs and nuts, not %s", o.Method)
	case o.Resume == nil:
		return nil
	case !o.Start.Empty():
		return errors.New("chains cannot both resume and take starting values")
	case o.Resume.Chains() == 0 || o.Chains != 0 && o.Chains != o.Resume.Chains():
		return fmt.Errorf("there are %d saved chains to resume, not %d", o.Resume.Chains(), o.chains())
	}
	o.Chains, o.Warmup = o.Resume.Chains(), cmp.Or(o.Warmup, NoWarmup)
	return nil
}

func (o *Options) chains() int { return cmp.Or(o.Chains, 4) }

// warmup is the warm-up asked for, or else the method's own.
func (o *Options) warmup(usual int) int { return max(cmp.Or(o.Warmup, usual), 0) }

// rng gives the generator of one chain, block of draws or other stream. Work is
// divided among streams, never among cores, so the answer depends on the seed alone.
func (o *Options) rng(stream int) *rand.Rand { return rand.New(o.source(stream)) }

func (o *Options) source(stream int) *rand.PCG {
	seed := numeric.SplitMix64(o.Seed)
	source := memory.NewPadded[rand.PCG]()
	source.Seed(numeric.SplitMix64(seed+uint64(stream)), numeric.SplitMix64(seed^numeric.SplitMix64(uint64(stream))))
	return source
}

// Streams of randomness for looking a model over, apart from those that answer it.
const (
	surveyStream = -1 - iota
	sizeStream
	pilotStream
	diagnosisStream
	adaptiveStream
	checkStream
	guideStream
)
