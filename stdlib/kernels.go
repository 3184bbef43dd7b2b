package stdlib

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/metaprobgo/metaprob-go/infer"
	calls "github.com/metaprobgo/metaprob-go/internal/engine/named"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func kernelEntries() []entry {
	return []entry{
		{signature: "selection(...parts)", run: makeSelection(func(s infer.Selection) infer.Selection { return s }),
			doc: "The latent choices of some names such as `\"theta[2]\"`, addresses, and other selections. A [kernel](kernels.md) takes any of these, or a sequence of them, as its selection."},
		{signature: "complement(...parts)", run: makeSelection(infer.Selection.Complement),
			doc: "The selection of all the other latent choices."},
		kernelEntry("single_site_kernel(selection?)", onSelection(infer.Selection.SingleSite),
			"Redraws one choice, picked at random. Where a kernel's selection is left out, it is every choice."),
		kernelEntry("block_kernel(selection?)", onSelection(infer.Selection.Block), "Redraws the choices together."),
		kernelEntry("random_walk_kernel(selection, scale)", randomWalkKernel, "Moves one real choice, picked at random, by a normal step with this standard deviation."),
		kernelEntry("elliptical_slice_kernel(selection?)", onSelection(infer.Selection.EllipticalSlice), "Moves the normal and multivariate normal choices together, with no tuning."),
		kernelEntry("mala_kernel(selection?)", onSelection(infer.Selection.MALA), "Moves the continuous choices by one Langevin step. It tunes itself, as do the next two."),
		kernelEntry("hmc_kernel(selection?, leapfrogs?)", hmcKernel, "Moves the continuous choices along a trajectory of about so many steps, by default 10."),
		kernelEntry("nuts_kernel(selection?)", onSelection(infer.Selection.NUTS), "Moves the continuous choices by the No-U-Turn sampler."),
		kernelEntry("proposal_kernel(proposal)", proposalKernel,
			"Metropolis-Hastings with a program of the present choices as its proposal, such as `(now) ~> { x = normal(now.x, 0.1) }`."),
		kernelEntry("involutive_kernel(proposal, involution)", involutiveKernel,
			"Involutive MCMC, such as reversible jump. The involution takes the present choices and the proposal's, and returns the pair of traces `[changes, back]`."),
		kernelEntry("cluster_gibbs_kernel()", withoutArgs(infer.MixtureGibbs),
			"Draws the cluster of each point again, in [every mixture](processes.md#inference-on-mixtures) that the model has."),
		kernelEntry("split_merge_kernel()", withoutArgs(infer.SplitMerge), "Splits a cluster of a mixture in two, or merges two."),
		kernelEntry("swap_labels_kernel()", withoutArgs(infer.SwapLabels), "Exchanges two neighbouring labels that key a table made by `mem`, as under stick breaking."),
		kernelEntry("birth_death_kernel()", withoutArgs(infer.BirthDeath), "Adds or removes one of a random number of things, with all that belongs to it."),
		kernelEntry("subtree_kernel()", withoutArgs(infer.Subtree), "Regrows, wraps, unwraps or swaps calls of a program that calls itself a random number of times."),
		kernelEntry("sequence_kernel(...kernels)", sequenceKernel, "Applies kernels one after another."),
		kernelEntry("mixture_kernel(weights, kernels)", mixtureKernel, "Applies one of the kernels, picked in proportion to its weight."),
		kernelEntry("repeat_kernel(times, kernel)", repeatKernel, "Applies a kernel several times."),
		{signature: "check_kernel(model, kernel, inputs?, observe?, do?, trials?, steps?, seed?)", run: checkKernel,
			doc: "Tests a kernel for bias on data simulated for the names in `observe`. It gives `true`, or fails with the statistic that the kernel moves."},
	}
}

// A selectionValue and a kernelValue hold those of package infer. As traces they are empty.
type (
	selectionValue struct{ infer.Selection }
	kernelValue    struct {
		name   string
		kernel infer.Kernel
	}
)

func (*selectionValue) Trace() *trace.Trace { return trace.New() }
func (*kernelValue) Trace() *trace.Trace    { return trace.New() }
func (k *kernelValue) String() string       { return "<" + k.name + ">" }

// KernelOf returns the kernel that a value of the language stands for: one from the library, or a
// program, which is taken as [infer.Transition] says.
func KernelOf(v trace.Value) (infer.Kernel, error) {
	if k, ok := v.(*kernelValue); ok {
		return k.kernel, nil
	}
	if p, ok := v.(*interp.Program); ok && p.Builtin() && strings.HasSuffix(p.Name(), "_kernel") {
		return nil, fmt.Errorf("%[1]s makes a kernel, and must be called, as in %[1]s(...)", p.Name())
	}
	if checkProgram("", v) != nil {
		return nil, wrongKind("a kernel", `one such as block_kernel("x"), or a program`, v)
	}
	return infer.Transition(v), nil
}

func checkProgram(parameter string, v trace.Value) error {
	if _, ok := v.(*interp.Program); ok {
		return nil
	}
	if t, ok := v.(*trace.Trace); ok && !t.Sub(trace.Path("source")).Empty() {
		return nil
	}
	return wrongKind(parameter, "a program", v)
}

func selectionOf(parts ...trace.Value) (infer.Selection, error) {
	given := make([]any, len(parts))
	for i, part := range parts {
		var err error
		switch part := part.(type) {
		case nil:
			given[i] = "/"
		case string, trace.Address:
			given[i] = part
		case *selectionValue:
			given[i] = part.Selection
		case *trace.Seq:
			given[i], err = selectionOf(part.Items()...)
		default:
			err = fmt.Errorf(`a selection is made of names in quotes such as "x", addresses and selections, not %s`, operator.Describe(part))
		}
		if err != nil {
			return infer.Selection{}, err
		}
	}
	if len(given) == 1 {
		if only, ok := given[0].(infer.Selection); ok {
			return only, nil
		}
	}
	return infer.Select(given...), nil
}

func makeSelection(finish func(infer.Selection) infer.Selection) builtin {
	return func(_ *interp.Call, args []trace.Value) (trace.Value, error) {
		s, err := selectionOf(args...)
		return &selectionValue{finish(s)}, err
	}
}

type kernelMaker = func(args []trace.Value) (infer.Kernel, error)

func kernelEntry(signature string, maker kernelMaker, doc string) entry {
	e := entry{signature: signature, doc: doc}
	name := e.name()
	e.run = func(_ *interp.Call, args []trace.Value) (trace.Value, error) {
		kernel, err := maker(args)
		return &kernelValue{name, kernel}, err
	}
	return e
}

func onSelection(kernel func(infer.Selection) infer.Kernel) kernelMaker {
	return func(args []trace.Value) (infer.Kernel, error) {
		s, err := selectionOf(args[0])
		return kernel(s), err
	}
}

func withoutArgs(kernel func() infer.Kernel) kernelMaker {
	return func([]trace.Value) (infer.Kernel, error) { return kernel(), nil }
}

func randomWalkKernel(args []trace.Value) (infer.Kernel, error) {
	s, errSelection := selectionOf(args[0])
	scale, errScale := numberArg("scale", args[1])
	return s.RandomWalk(scale), cmp.Or(errSelection, errScale)
}

func hmcKernel(args []trace.Value) (infer.Kernel, error) {
	s, errSelection := selectionOf(args[0])
	leapfrogs, errSteps := countArg("leapfrogs", args[1], 10)
	return s.HMC(leapfrogs), cmp.Or(errSelection, errSteps)
}

// countArg reads an optional whole number.
func countArg(parameter string, v trace.Value, usual int) (int, error) {
	if v == nil {
		return usual, nil
	}
	if n, ok := trace.Integer(v); ok && n >= 0 {
		return int(n), nil
	}
	return 0, wrongKind(parameter, "a whole number", v)
}

func proposalKernel(args []trace.Value) (infer.Kernel, error) {
	return infer.Proposal(args[0]), checkProgram("proposal", args[0])
}

func involutiveKernel(args []trace.Value) (infer.Kernel, error) {
	caller := calls.NewCaller(args[1])
	involution := func(ctx context.Context, now, drawn *trace.Trace) (changes, back *trace.Trace, err error) {
		model, err := caller.On(now, drawn)
		if err != nil {
			return nil, nil, fmt.Errorf("the involution takes the present choices and the proposal's: %w", err)
		}
		result, err := model.Runner(nil).Run(ctx, deterministic{})
		if err != nil {
			return nil, nil, err
		} else if result.Score != 0 {
			return nil, nil, errors.New("an involution cannot observe, condition or factor")
		}
		if pair, ok := result.Value.(*trace.Seq); ok && pair.Len() == 2 {
			changes, _ = pair.At(0).(*trace.Trace)
			back, _ = pair.At(1).(*trace.Trace)
		}
		if changes == nil || back == nil {
			return nil, nil, fmt.Errorf("an involution must return a pair of traces, [changes, back], not %s", trace.Brief(result.Value))
		}
		return changes, back, nil
	}
	return infer.Involutive(args[0], involution), cmp.Or(checkProgram("proposal", args[0]), checkProgram("involution", args[1]))
}

// deterministic is the handler of an involution.
type deterministic struct{}

func (deterministic) Observed(*interp.Choice, trace.Value, float64) {}

func (deterministic) Choose(*interp.Choice) (trace.Value, error) {
	return nil, errors.New("an involution cannot make random choices; make them in the proposal")
}

func kernelsOf(values []trace.Value) ([]infer.Kernel, error) {
	if len(values) == 1 {
		if seq, ok := values[0].(*trace.Seq); ok {
			values = seq.Items()
		}
	}
	kernels := make([]infer.Kernel, len(values))
	for i, v := range values {
		var err error
		if kernels[i], err = KernelOf(v); err != nil {
			return nil, err
		}
	}
	return kernels, nil
}

func sequenceKernel(args []trace.Value) (infer.Kernel, error) {
	kernels, err := kernelsOf(args)
	return infer.Sequence(kernels...), err
}

func mixtureKernel(args []trace.Value) (infer.Kernel, error) {
	weights, errWeights := realsArg("weights", args[0])
	kernels, errKernels := kernelsOf(args[1:])
	return infer.Mixture(weights, kernels...), cmp.Or(errWeights, errKernels)
}

func repeatKernel(args []trace.Value) (infer.Kernel, error) {
	times, errTimes := countArg("times", args[0], 0)
	kernel, errKernel := KernelOf(args[1])
	return infer.Repeat(times, kernel), cmp.Or(errTimes, errKernel)
}

func checkKernel(c *interp.Call, args []trace.Value) (trace.Value, error) {
	model, errModel := questionModel(args[0], args[2], args[3], args[4], nil)
	kernel, errKernel := KernelOf(args[1])
	trials, errTrials := countArg("trials", args[5], 0)
	steps, errSteps := countArg("steps", args[6], 0)
	seed, errSeed := countArg("seed", args[7], 0)
	if err := cmp.Or(errModel, errKernel, errTrials, errSteps, errSeed); err != nil {
		return nil, err
	}
	options := infer.CheckOptions{Trials: trials, Steps: steps, Seed: uint64(seed)}
	if rng := c.Rand(); rng != nil && args[7] == nil {
		options.Seed = rng.Uint64()
	}
	return true, infer.CheckKernel(c.Context(), model, kernel, options)
}

// chainOptions reads the arguments kernel, proposal, start, resume and save of infer, and gives the last.
func chainOptions(options *infer.Options, args []trace.Value) (save string, err error) {
	kernel, proposal, start, resume := args[0], args[1], args[2], args[3]
	if kernel != nil {
		if options.Kernel, err = KernelOf(kernel); err != nil {
			return "", err
		}
	}
	if options.Proposal = proposal; proposal != nil {
		if err := checkProgram("proposal", proposal); err != nil {
			return "", err
		}
	}
	if options.Start, _ = start.(*trace.Trace); start != nil && options.Start == nil {
		return "", wrongKind("start", "a trace such as {{ x = 1 }}", start)
	}
	if resume != nil {
		path, err := stringArg("resume", resume)
		if err == nil {
			options.Resume, err = infer.LoadCheckpoint(path)
		}
		if err != nil {
			return "", err
		}
	}
	if options.KeepCheckpoint = args[4] != nil; options.KeepCheckpoint {
		return stringArg("save", args[4])
	}
	return "", nil
}
