package stdlib

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/host"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/learn"
	"github.com/metaprobgo/metaprob-go/trace"
)

func trainingEntries() []entry {
	return []entry{
		{signature: "train(model, inputs?, observe?, do?, guide?, amortize?, loss?, steps?, particles?, rate?, seed?, params?, policy?, soft?)", run: runTraining,
			doc: "Learns a model's [parameters](parameters.md) and a guide, as `metaprob train` does, going on from `params` if those are given. " +
				"The result is a trace with `/params/NAME/`, `/losses/`, `/steps/`, `/converged/`, and where they are known `/elbo/`, `/elbo_error/` and `/log_evidence/`."},
		{signature: "with_params(params, program, ...inputs)", run: withParams,
			doc: "Calls a program, and any queries in it, with these parameters: a result of `train` or `load_params`, or a trace such as `{{ slope = 2 }}`. " +
				"Inside a model, use `infer` with `params`."},
		{signature: "save_params(params, path)", run: saveParams, doc: "Writes a parameter file. It refuses to replace a file of any other kind."},
		{signature: "load_params(path)", run: loadParams, doc: "Reads a parameter file. The result has the values under `/params/`."},
	}
}

var errInRun = errors.New("this cannot be called inside a run of a model; call it at the top level")

// The keys of a result: its values for programs to read, and all that was learned.
var valuesAddress, learnedAddress = trace.Path("params"), trace.Path("learned")

// learnedParams hides Params from the comparing and printing of what a host.Value holds.
type learnedParams struct{ params *learn.Params }

func (learnedParams) String() string { return "parameters" }

func paramsTrace(p *learn.Params) *trace.Trace {
	t, values := trace.New(), p.Values()
	for _, name := range slices.Sorted(maps.Keys(values)) {
		t.Set(trace.Path("params", name), values[name])
	}
	t.Set(learnedAddress, host.New(learnedParams{p}, nil))
	return t
}

// paramsArg reads a result or a trace of values. A result whose values have been changed counts as the latter.
func paramsArg(v trace.Value) (*learn.Params, error) {
	const form = "a result of train or load_params, or a trace such as {{ slope = 2 }}"
	t, isTrace := v.(*trace.Trace)
	if !isTrace {
		return nil, wrongKind("params", form, v)
	}
	var whole learnedParams
	if held, _ := t.Get(learnedAddress); held != nil {
		if h, isHost := held.(*host.Value); isHost {
			whole, _ = h.Held().(learnedParams)
			t = t.Sub(valuesAddress)
		}
	}
	values := map[string]any{}
	for address, value := range t.All() {
		if len(address) != 1 {
			return nil, fmt.Errorf("params must be %s, with no value at %s", form, address)
		}
		values[trace.Format(address[0].Value())] = value
	}
	if whole.params != nil && maps.EqualFunc(whole.params.Values(), values, func(a trace.Value, b any) bool { return trace.Equal(a, b) }) {
		return whole.params, nil
	}
	return learn.NewParams(values)
}

// applyParams gives a model the parameters of an optional argument.
func applyParams(c *interp.Call, given trace.Value, model *interp.Model) (*learn.Applied, error) {
	if given == nil {
		return &learn.Applied{Model: model}, nil
	}
	params, err := paramsArg(given)
	if err != nil {
		return nil, err
	}
	return params.Apply(c.Context(), c.Env(), model)
}

func runTraining(c *interp.Call, args []trace.Value) (trace.Value, error) {
	if c.Traced() {
		return nil, errInRun
	}
	model, err := questionModel(args[0], args[1], args[2], args[3], nil)
	if err == nil {
		model, err = rewritten(model, args[12], args[13])
	}
	if err != nil {
		return nil, err
	}
	options, err := trainingOptions(c, args[4:12])
	if err != nil {
		return nil, err
	}
	r, err := learn.Train(c.Context(), model, options)
	if err = cmp.Or(err, c.Context().Err()); err != nil { // A script must not carry on half trained.
		return nil, err
	}
	scopeOf(c).Warn(r.Warnings, false)
	t := paramsTrace(r.Params)
	for _, figure := range []struct {
		name  string
		value float64
	}{{"elbo", r.ELBO}, {"elbo_error", r.ELBOError}, {"log_evidence", r.LogEvidence}} {
		if !math.IsNaN(figure.value) {
			t.Set(trace.Path(figure.name), figure.value)
		}
	}
	t.Set(trace.Path("steps"), int64(r.Steps))
	t.Set(trace.Path("converged"), r.Converged)
	if len(r.Losses) > 0 {
		t.Set(trace.Path("losses"), array.Box(array.Shape{len(r.Losses)}, r.Losses))
	}
	return t, nil
}

func trainingOptions(c *interp.Call, args []trace.Value) (o learn.Options, err error) {
	guide, amortize, loss, steps, particles, rate, seed, params := args[0], args[1], args[2], args[3], args[4], args[5], args[6], args[7]
	count := func(name string, v trace.Value, least int64) int {
		n, ok := trace.Integer(v)
		if v != nil && (!ok || n < least) {
			err = fmt.Errorf("%s must be a whole number from %d up, not %s", name, least, operator.Describe(v))
		}
		return int(n)
	}
	o = learn.Options{Guide: guide, Scope: c.Env(), Steps: count("steps", steps, 1), Particles: count("particles", particles, 1), Seed: uint64(count("seed", seed, 0))}
	if rng := c.Rand(); rng != nil && seed == nil {
		o.Seed = rng.Uint64()
	}
	if o.Rate, _ = trace.Number(rate); rate != nil && !(o.Rate > 0) {
		return o, wrongKind("rate", "a positive number", rate)
	}
	if loss != nil && err == nil {
		o.Loss, err = stringArg("loss", loss)
	}
	if params != nil && err == nil {
		o.Resume, err = paramsArg(params)
	}
	if name, isName := amortize.(string); isName {
		amortize = trace.NewSeq(name)
	}
	names, namesErr := optionalItems("amortize", amortize)
	for _, name := range names {
		o.Amortize = append(o.Amortize, trace.Format(name))
	}
	return o, cmp.Or(err, namesErr)
}

func withParams(c *interp.Call, args []trace.Value) (trace.Value, error) {
	if c.Traced() {
		return nil, fmt.Errorf("%w, or ask infer with params", errInRun)
	}
	model, err := interp.NewModel(args[1], args[2:]...)
	if err != nil {
		return nil, err
	}
	applied, err := applyParams(c, args[0], model)
	if err != nil {
		return nil, err
	}
	// An evaluator keeps its context, so the call gets one of its own, which is as much at the top level as this.
	scope := c.Env()
	if scope == nil {
		scope = interp.NewEnv(nil)
	}
	scope = scope.Child()
	scope.Define("program", args[1])
	scope.Define("inputs", trace.NewSeq(slices.Clone(args[2:])...))
	v, err := scope.Eval(inspect.UnderParams(c.Context(), applied.Model), c.Rand(), "stdlib/with_params", "program(...inputs)")
	if given, _ := args[0].(*trace.Trace); err == nil && !given.Empty() { // none at all is how to ask for the initial values
		scopeOf(c).Warn(applied.Warnings(), true)
	}
	return v, err
}

func saveParams(c *interp.Call, args []trace.Value) (trace.Value, error) {
	if c.Traced() {
		return nil, errInRun
	}
	params, err := paramsArg(args[0])
	if err != nil {
		return nil, err
	}
	path, err := stringArg("path", args[1])
	if err != nil {
		return nil, err
	}
	return nothing(), params.Save(path)
}

func loadParams(c *interp.Call, args []trace.Value) (trace.Value, error) {
	if c.Traced() {
		return nil, errInRun
	}
	path, err := stringArg("path", args[0])
	if err != nil {
		return nil, err
	}
	params, err := learn.Load(c.Context(), path)
	if err != nil {
		return nil, err
	}
	return paramsTrace(params), nil
}
