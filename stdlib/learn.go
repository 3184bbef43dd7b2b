package stdlib

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/causal"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func learningEntries() []entry {
	return []entry{
		{signature: "fit(model, table, weights?, prior?, unmeasured?, states?, starts?)", run: fit,
			doc: "Learns a table of probabilities for each variable of a program, or of a diagram's text. " + tableDoc +
				" `prior` is the count added to each cell, 1 by default. `states` is a trace that gives variables a sequence of states, or hidden ones their number. " +
				"The result is a trace of `model`, which is a program, `log_likelihood`, `parameters` and `observations`."},
		{signature: "discover(table, weights?, method?, required?, forbidden?, alpha?, max_parents?, ignore?, discrete?, continuous?)", run: discover,
			doc: "Learns a diagram from a table, as `fit` takes one, by the method `\"score\"` or `\"pc\"`. `required` and `forbidden` are sequences of arrows, such as `\"a -> b\"`. " +
				"The result is a trace of `diagram`, which is its text, `directed` and `undirected`, which are sequences of pairs, and `equivalent`, the number of diagrams that fit equally well."},
	}
}

// An optionReader reads optional arguments, and keeps the first fault.
type optionReader struct{ err error }

func readOption[T any](r *optionReader, parameter string, v trace.Value, read func(string, trace.Value) (T, error), otherwise T) T {
	if v == nil {
		return otherwise
	}
	value, err := read(parameter, v)
	r.err = cmp.Or(r.err, err)
	return value
}

// positive reads an option for which 0 stands for the default, so that it may not be given.
func positive[T int64 | float64](r *optionReader, parameter string, v trace.Value, read func(string, trace.Value) (T, error)) T {
	value := readOption(r, parameter, v, read, 0)
	if v != nil && value == 0 {
		r.err = cmp.Or(r.err, wrongKind(parameter, "above 0", v))
	}
	return value
}

// texts reads a sequence of strings, or one alone.
func (r *optionReader) texts(parameter string, v trace.Value) (texts []string) {
	if text, ok := v.(string); ok {
		return []string{text}
	}
	for _, item := range readOption(r, parameter, v, optionalItems, nil) {
		texts = append(texts, readOption(r, "each item of "+parameter, item, stringArg, ""))
	}
	return texts
}

func statesArg(parameter string, v trace.Value) (map[string][]string, error) {
	tree, ok := v.(*trace.Trace)
	if !ok {
		return nil, wrongKind(parameter, `a trace such as {{ class = 3, dose = ["low", "high"] }}`, v)
	}
	states := map[string][]string{}
	for _, key := range tree.Keys() {
		name := trace.Format(key.Value())
		given, _ := tree.Child(key).Value()
		items := []trace.Value{given}
		if seq, is := trace.AsSeq(cmp.Or(given, trace.Value(tree.Child(key)))); is {
			items = seq.Items()
		} else if given == nil {
			return nil, wrongKind("the states of "+name, "a sequence or a number", tree.Child(key))
		}
		for _, item := range items {
			states[name] = append(states[name], trace.Format(item))
		}
	}
	return states, nil
}

func fit(c *interp.Call, args []trace.Value) (trace.Value, error) {
	if c.Traced() || c.Env() == nil {
		return nil, errors.New("a model cannot be fitted while another runs; move the call to the top of the file")
	}
	r := &optionReader{}
	o := causal.FitOptions{
		Program: args[0], Prior: new(readOption(r, "prior", args[3], numberArg, 1)), Unmeasured: r.texts("unmeasured", args[4]),
		States: readOption(r, "states", args[5], statesArg, nil), Starts: int(positive(r, "starts", args[6], integerArg)), Seed: c.Rand().Uint64(),
	}
	diagram, errDiagram := structureArg(c, args[0])
	table, errTable := tableArg(c, args[1], args[2])
	if err := cmp.Or(errDiagram, errTable, r.err); err != nil {
		return nil, err
	}
	fitted, err := causal.Fit(c.Context(), diagram, table, o)
	if err != nil {
		return nil, err
	}
	scopeOf(c).Warn(slices.Concat(fitted.Notes, fitted.Warnings), false)
	var source strings.Builder
	if err := fitted.Write(&source, ".mp"); err != nil {
		return nil, err
	}
	model, err := c.Env().Child().Eval(c.Context(), c.Rand(), "fitted", source.String()+"model")
	if err != nil {
		return nil, err
	}
	return trace.ValueOf(map[string]any{"model": model, "log_likelihood": fitted.LogLikelihood, "parameters": fitted.Parameters, "observations": fitted.Observations})
}

func discover(c *interp.Call, args []trace.Value) (trace.Value, error) {
	r := &optionReader{}
	o := causal.DiscoverOptions{
		Method: readOption(r, "method", args[2], stringArg, ""), Required: r.texts("required", args[3]), Forbidden: r.texts("forbidden", args[4]),
		Alpha: positive(r, "alpha", args[5], numberArg), MaxParents: int(positive(r, "max_parents", args[6], integerArg)),
		Ignore: r.texts("ignore", args[7]), Discrete: r.texts("discrete", args[8]), Continuous: r.texts("continuous", args[9]),
	}
	table, err := tableArg(c, args[0], args[1])
	if err := cmp.Or(err, r.err); err != nil {
		return nil, err
	}
	found, err := causal.Discover(c.Context(), table, o)
	if err != nil {
		return nil, err
	}
	scopeOf(c).Warn(slices.Concat(found.Notes, found.Warnings), c.Traced())
	var text strings.Builder
	if err := causal.WriteDiagram(&text, found.Diagram); err != nil {
		return nil, err
	}
	return trace.ValueOf(map[string]any{"diagram": text.String(), "directed": found.Directed, "undirected": found.Undirected, "equivalent": found.Equivalent})
}
