package stdlib

import (
	"errors"
	"fmt"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/lang/provenance"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func inferenceEntries() []entry {
	return []entry{
		{signature: "infer(model, inputs?, observe?, do?, had?, method?, ask?, samples?, warmup?, chains?, seed?, policy?, soft?, kernel?, proposal?, start?, resume?, save?, params?)", run: runInfer,
			doc: "Answers a question as `metaprob query` does. `observe`, `do` and `had` are traces such as `{{ alarm = true, \"theta[2]\" = 0, */3/x/ = 1 }}`, " +
				"and `ask` is a sequence of names. `policy` is a trace of source texts, such as `{{ drug = \"flip(0.3)\" }}`, and `soft` one of likelihoods, " +
				"such as `{{ rain = {{ true = 0.8, false = 0.2 }} }}`. `kernel`, `proposal`, `start`, `resume` and `save` steer [Markov chains](kernels.md), and `params` gives [learned parameters](parameters.md). " +
				"The result is a posterior. Calling it is a choice that draws the model's return value, so one model can query another. " +
				"Inside a traced run it is a fixed function of its arguments. A query that relies on it takes on its warnings and its error."},
		{signature: "probability(posterior, name, value)", run: probability,
			doc: "The posterior probability that a discrete variable has the value."},
		{signature: "mean(of, name?)", run: orOnArrays("mean", mean),
			doc: "The posterior mean of a variable, by default `\"return\"`; or, given a sequence, the mean of its numbers or booleans. It takes an array, and an axis, as `sum` does."},
		{signature: "standard_deviation(posterior, name?)", run: summary(func(v *infer.Variable) float64 { return v.SD }),
			doc: "The posterior standard deviation of a variable, by default `\"return\"`."},
		{signature: "log_evidence(posterior)", run: logEvidence,
			doc: "The natural log of the probability or density of the evidence, if the method gives one."},
	}
}

// PosteriorOf returns the answer behind a value that the language's infer gave.
func PosteriorOf(v trace.Value) (*infer.Posterior, bool) {
	p, ok := v.(*interp.Program)
	if !ok || p.Family() == nil || p.Family().Name != "posterior" || len(p.Family().Params) > 0 {
		return nil, false
	}
	d, _ := p.Family().New([]trace.Value{answer{}})
	a, ok := d.(answer)
	return a.posterior, ok
}

// An answer is what a posterior's family gives when passed one. Keeping it in the program's trace
// would cost more than a small query does.
type answer struct {
	dist.Distribution
	posterior *infer.Posterior
}

func runInfer(c *interp.Call, args []trace.Value) (trace.Value, error) {
	model, err := questionModel(args[0], args[1], args[2], args[3], args[6])
	if err == nil {
		model, err = rewritten(model, args[11], args[12])
	}
	if err != nil {
		return nil, err
	}
	options, err := inferOptions(c, args[5], args[7:])
	if err != nil {
		return nil, err
	}
	if options.Had, err = settingsOf(model, "had", args[4]); err != nil {
		return nil, err
	}
	save, err := chainOptions(&options, args[13:])
	if err != nil {
		return nil, err
	}
	applied, err := applyParams(c, args[18], model)
	if err != nil {
		return nil, err
	}
	if options.Proposal == nil && options.Kernel == nil {
		options.Guide = applied.Guide
	}
	scope := scopeOf(c)
	posterior, err := infer.Run(scope.In(c.Context()), applied.Model, options)
	if err == nil && options.KeepCheckpoint {
		err = posterior.Checkpoint.Save(save)
	}
	if err == nil {
		err = c.Context().Err() // A script must not carry on with a partial answer.
	}
	if err != nil {
		return nil, err
	}
	posterior.Warnings, posterior.Notes = append(applied.Warnings(), posterior.Warnings...), append(applied.Notes, posterior.Notes...)
	scope.Warn(posterior.Warnings, c.Traced())
	return posteriorProgram(posterior), nil
}

// scopeOf is the scope of a query made at a call.
func scopeOf(c *interp.Call) provenance.Scope {
	scope := provenance.Of(c.Context())
	scope.Place = c.Position().String()
	return scope
}

func posteriorProgram(posterior *infer.Posterior) *interp.Program {
	returns, err := posterior.Distribution()
	_, finite := returns.(dist.Finite)
	return interp.Distribution(&dist.Family{Name: "posterior", Finite: finite, New: func(args []trace.Value) (dist.Distribution, error) {
		if len(args) == 1 && args[0] == (answer{}) {
			return answer{returns, posterior}, nil
		}
		return returns, err
	}})
}

func questionModel(program, inputs, observe, do, ask trace.Value) (*interp.Model, error) {
	given, err := optionalItems("inputs", inputs)
	if err != nil {
		return nil, err
	}
	model, err := interp.NewModel(program, given...)
	if err != nil {
		return nil, err
	}
	for _, kind := range []struct {
		name     string
		settings trace.Value
		apply    func(*interp.Model, string, any) (*interp.Model, error)
	}{{"do", do, (*interp.Model).Do}, {"observe", observe, (*interp.Model).Observe}} {
		settings, err := settingsOf(model, kind.name, kind.settings)
		for i := 0; i < len(settings) && err == nil; i++ {
			model, err = kind.apply(model, settings[i].Name, settings[i].Value)
		}
		if err != nil {
			return nil, err
		}
	}
	asked, err := optionalItems("ask", ask)
	if err != nil || len(asked) == 0 {
		return model, err
	}
	names := make([]string, len(asked))
	for i, name := range asked {
		names[i] = trace.Format(name)
	}
	return model.Ask(append(names, "return")...)
}

// rewritten gives a model policies and soft evidence.
func rewritten(model *interp.Model, policy, soft trace.Value) (*interp.Model, error) {
	settings, err := settingsOf(model, "policy", policy)
	if err != nil {
		return nil, err
	}
	policies := map[string]string{}
	for _, s := range settings {
		text, ok := s.Value.(string)
		if !ok {
			return nil, fmt.Errorf(`the policy for %s must be source text in quotes, such as "flip(0.3)", not %s`, s.Name, operator.Describe(s.Value))
		}
		policies[s.Name] = text
	}
	if model, err = model.WithPolicies(policies); err != nil {
		return nil, err
	}
	if settings, err = settingsOf(model, "soft", soft); err != nil {
		return nil, err
	}
	likelihoods := map[string]any{}
	for _, s := range settings {
		likelihoods[s.Name] = s.Value
	}
	return model.WithSoftEvidence(likelihoods)
}

func optionalItems(name string, v trace.Value) ([]trace.Value, error) {
	if v == nil {
		return nil, nil
	}
	seq, ok := trace.AsSeq(v)
	if !ok {
		return nil, fmt.Errorf("%s must be a sequence, not %s", name, operator.Describe(v))
	}
	return seq.Items(), nil
}

// settingsOf reads a trace whose root stands for return, whose single string keys are names, and
// whose other addresses are items of a variable, as /theta/2/, or else addresses in the run.
func settingsOf(model *interp.Model, what string, v trace.Value) ([]infer.Setting, error) {
	t, ok := v.(*trace.Trace)
	if seq, isSeq := v.(*trace.Seq); v != nil && !ok && (!isSeq || seq.Len() > 0) {
		return nil, fmt.Errorf("%s must be a trace such as {{ alarm = true }}, not %s", what, operator.Describe(v))
	}
	var settings []infer.Setting
	for address, value := range t.All() {
		settings = append(settings, infer.Setting{Name: settingName(model, address), Value: value})
	}
	return settings, nil
}

func settingName(model *interp.Model, address trace.Address) string {
	if len(address) == 0 {
		return "return"
	}
	name, isName := address[0].Value().(string)
	if isName && len(address) == 1 {
		return name
	}
	if resolved, err := model.Resolve(name); !isName || err != nil || resolved.Variable == "" {
		return address.String()
	}
	for _, key := range address[1:] {
		if _, isIndex := key.Value().(int64); !isIndex {
			return address.String()
		}
		name += "[" + key.String() + "]"
	}
	return name
}

func inferOptions(c *interp.Call, method trace.Value, counts []trace.Value) (infer.Options, error) {
	options := infer.Options{KeepReturns: true}
	if method != nil {
		options.Method = trace.Format(method)
	}
	var n [4]int64
	for i, name := range []string{"samples", "warmup", "chains", "seed"} {
		var ok bool
		if n[i], ok = trace.Integer(counts[i]); counts[i] != nil && (!ok || n[i] < 0) {
			return options, fmt.Errorf("%s must be a whole number, not %s", name, operator.Describe(counts[i]))
		}
	}
	options.Samples, options.Warmup, options.Chains, options.Seed = int(n[0]), int(n[1]), int(n[2]), uint64(n[3])
	if counts[1] != nil && n[1] == 0 {
		options.Warmup = infer.NoWarmup
	}
	if rng := c.Rand(); rng != nil && counts[3] == nil {
		options.Seed = rng.Uint64()
	}
	return options, nil
}

func posteriorArgument(v trace.Value) (*infer.Posterior, error) {
	if posterior, ok := PosteriorOf(v); ok {
		return posterior, nil
	}
	return nil, fmt.Errorf("expected a posterior from infer, not %s", operator.Describe(v))
}

func variableArgument(args []trace.Value) (*infer.Variable, error) {
	posterior, err := posteriorArgument(args[0])
	if err != nil {
		return nil, err
	}
	if args[1] == nil {
		return posterior.Variable("return")
	}
	return posterior.Variable(trace.Format(args[1]))
}

func probability(c *interp.Call, args []trace.Value) (trace.Value, error) {
	v, err := variableArgument(args)
	if err != nil {
		return nil, err
	}
	if len(v.Probs) == 0 {
		return nil, fmt.Errorf("%s is not discrete, so no one value has a probability; define a test such as above = %s > 0 in the model", v.Name, v.Name)
	}
	prob := v.Prob(args[2])
	if r := provenance.Of(c.Context()).Replicate; prob == 0 && v.ESS > 0 && r != nil && r.Tails {
		prob = 1 / (2 + v.ESS) // Laplace's rule of succession, to see whether the zero matters
	}
	return prob, checkKind(v, args[2])
}

// checkKind refuses a value whose probability of zero is more likely a slip than an answer: "true" for true.
func checkKind(v *infer.Variable, value trace.Value) error {
	kind := func(v trace.Value) string {
		if _, ok := trace.Number(v); ok {
			return "number"
		}
		if _, ok := trace.AsSeq(v); ok {
			return "sequence"
		}
		return fmt.Sprintf("%T", v)
	}
	for _, outcome := range v.Probs {
		if kind(outcome.Value) == kind(value) {
			return nil
		}
	}
	return fmt.Errorf("%s takes values such as %s, not %s", v.Name, trace.Brief(v.Probs[0].Value), operator.Describe(value))
}

func summary(of func(*infer.Variable) float64) builtin {
	return func(_ *interp.Call, args []trace.Value) (trace.Value, error) {
		v, err := variableArgument(args)
		if err != nil {
			return nil, err
		}
		if !v.Numeric {
			return nil, fmt.Errorf("%s is not a number or a boolean; use probability", v.Name)
		}
		return of(v), nil
	}
}

func mean(c *interp.Call, args []trace.Value) (trace.Value, error) {
	seq, isSeq := trace.AsSeq(args[0])
	if !isSeq || args[1] != nil {
		return summary(func(v *infer.Variable) float64 { return v.Mean })(c, args)
	}
	if seq.Len() == 0 {
		return nil, errors.New("an empty sequence has no mean")
	}
	total := 0.0
	for _, item := range seq.All() {
		x, ok := trace.Number(item)
		if truth, isBool := item.(bool); isBool && truth {
			x = 1
		} else if !isBool && !ok {
			return nil, fmt.Errorf("expected numbers or booleans, not %s", operator.Describe(item))
		}
		total += x
	}
	return total / float64(seq.Len()), nil
}

func logEvidence(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	posterior, err := posteriorArgument(args[0])
	if err != nil {
		return nil, err
	}
	if !posterior.HasEvidence {
		return nil, fmt.Errorf("the method %s does not estimate the evidence; exact, enumerate, importance, smc and cascade do, unless a prior is flat, when there is none", posterior.Method)
	}
	return posterior.LogEvidence, nil
}
