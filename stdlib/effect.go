package stdlib

import (
	"cmp"
	"context"
	"fmt"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// questionParameters end the signature of each function here.
const (
	questionParameters = "inputs?, observe?, do?, method?, samples?, seed?, policy?, soft?)"
	questionCount      = 8
)

func effectEntries() []entry {
	return []entry{
		{signature: "average_effect(model, cause, outcome, treated?, control?, event?, " + questionParameters, run: inquiry(averageEffect),
			doc: "The mean of `outcome` when `cause` is set to `treated`, less its mean when that is set to `control`. " +
				"The two default to `true` and `false`, or to 1 and 0. With `event`, it compares the probability that the outcome has that value. " +
				"The other parameters are those of `infer`."},
		{signature: "natural_effects(model, cause, outcome, through, treated?, control?, event?, " + questionParameters, run: inquiry(naturalEffects),
			doc: "A trace with the average `effect`, and its natural `direct` and `indirect` parts for the mediator, or sequence of them, named in `through`. " +
				"`shared_noise` lists the variables whose noise, shared between two worlds, the parts rest on. The other parameters are those of `average_effect`."},
		{signature: "probabilities_of_causation(model, cause, outcome, treated?, control?, event?, " + questionParameters, run: inquiry(probabilitiesOfCausation),
			doc: "A trace with the probabilities of `necessity`, of `sufficiency` and of `both`, less any that is undefined. Under `bounds` each has the pair that holds " +
				"whatever the noise, and `shared_noise` is as for `natural_effects`. The event defaults to `true`, or 1. The other parameters are those of `average_effect`."},
		{signature: "best_action(model, action, utility, among?, event?, minimize?, " + questionParameters, run: inquiry(bestAction),
			doc: "The value to set `action` to, for the greatest mean of `utility`, or the least if `minimize` is true. `among` is a sequence of the values to choose from; " +
				"by default, all that the action has. The other parameters are those of `average_effect`."},
		{signature: "value_of_information(model, action, utility, knowing, among?, event?, minimize?, " + questionParameters, run: inquiry(valueOfInformation),
			doc: "How much better the best action does, on average, if the discrete variable named in `knowing` is learned first. The other parameters are those of `best_action`."},
	}
}

// An asked is a causal question whose common arguments have been read.
type asked struct {
	model          *interp.Model
	cause, outcome string
	own            []trace.Value // the arguments between those and questionParameters
	options        infer.Options
}

// inquiry makes a built-in of a function that gives a value and its warnings.
func inquiry(answer func(context.Context, asked) (trace.Value, []string, error)) builtin {
	return func(c *interp.Call, args []trace.Value) (trace.Value, error) {
		rest := args[len(args)-questionCount:]
		cause, errCause := stringArg("the name of a variable", args[1])
		outcome, errOutcome := stringArg("the name of a variable", args[2])
		model, errModel := questionModel(args[0], rest[0], rest[1], rest[2], nil)
		options, errOptions := inferOptions(c, rest[3], []trace.Value{rest[4], nil, nil, rest[5]})
		if err := cmp.Or(errCause, errOutcome, errModel, errOptions); err != nil {
			return nil, err
		}
		model, err := rewritten(model, rest[6], rest[7])
		if err != nil {
			return nil, err
		}
		scope := scopeOf(c)
		value, warnings, err := answer(scope.In(c.Context()), asked{model, cause, outcome, args[3 : len(args)-questionCount], options})
		if err = cmp.Or(err, c.Context().Err()); err != nil {
			return nil, err
		}
		scope.Warn(warnings, c.Traced())
		return value, nil
	}
}

// contrast reads treated, control and event, which are the last of a function's own arguments.
func (a asked) contrast() infer.Contrast {
	values := a.own[len(a.own)-3:]
	return infer.Contrast{Cause: a.cause, Outcome: a.outcome, Treated: values[0], Control: values[1], Event: values[2]}
}

func averageEffect(ctx context.Context, a asked) (trace.Value, []string, error) {
	effect, err := infer.AverageEffect(ctx, a.model, a.contrast(), a.options)
	if err != nil {
		return nil, nil, err
	}
	return effect.Difference, effect.Warnings, nil
}

func naturalEffects(ctx context.Context, a asked) (trace.Value, []string, error) {
	items := a.own[:1]
	if seq, ok := a.own[0].(*trace.Seq); ok {
		items = seq.Items()
	}
	through := make([]string, len(items))
	for i, item := range items {
		var err error
		if through[i], err = stringArg("the name of a mediator", item); err != nil {
			return nil, nil, err
		}
	}
	m, err := infer.NaturalEffects(ctx, a.model, a.contrast(), through, a.options)
	if err != nil {
		return nil, nil, err
	}
	return map[string]any{"effect": m.Difference, "direct": m.Direct, "indirect": m.Indirect, "shared_noise": m.SharedNoise}, m.Warnings, nil
}

func probabilitiesOfCausation(ctx context.Context, a asked) (trace.Value, []string, error) {
	c, err := infer.ProbabilitiesOfCausation(ctx, a.model, a.contrast(), a.options)
	if err != nil {
		return nil, nil, err
	}
	bounds := map[string]any{}
	result := map[string]any{"bounds": bounds, "shared_noise": c.SharedNoise}
	for key, p := range map[string]*infer.Attribution{"necessity": c.Necessity, "sufficiency": c.Sufficiency, "both": c.Both} {
		if p != nil {
			result[key], bounds[key] = p.Prob, []float64{p.Low, p.High}
		}
	}
	return result, c.Warnings, nil
}

// decide reads among, event and minimize, which are the last of a function's own arguments.
func (a asked) decide(ctx context.Context, knowing ...string) (*infer.Advice, error) {
	values := a.own[len(a.own)-3:]
	among, err := optionalItems("among", values[0])
	if err != nil {
		return nil, err
	}
	if values[0] != nil && len(among) == 0 {
		return nil, fmt.Errorf("among is empty; give at least two values of %s to choose among, or leave it out for all", a.cause)
	}
	minimize, ok := values[2].(bool)
	if !ok && values[2] != nil {
		return nil, fmt.Errorf("minimize must be true or false, not %s", operator.Describe(values[2]))
	}
	return infer.BestAction(ctx, a.model, infer.Decision{Action: a.cause, Among: among, Utility: a.outcome, Event: values[1], Minimize: minimize, Knowing: knowing}, a.options)
}

func bestAction(ctx context.Context, a asked) (trace.Value, []string, error) {
	advice, err := a.decide(ctx)
	if err != nil {
		return nil, nil, err
	}
	return advice.Best.Action, advice.Warnings, nil
}

func valueOfInformation(ctx context.Context, a asked) (trace.Value, []string, error) {
	knowing, err := stringArg("knowing", a.own[0])
	if err != nil {
		return nil, nil, err
	}
	advice, err := a.decide(ctx, knowing)
	if err != nil {
		return nil, nil, err
	}
	return advice.Information[0].Value, advice.Warnings, nil
}
