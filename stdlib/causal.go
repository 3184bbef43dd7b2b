package stdlib

import (
	"strings"

	"github.com/metaprobgo/metaprob-go/causal"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func causalEntries() []entry {
	return append([]entry{
		{signature: "d_separated(model, a, b, given?, do?)", run: explained(func(e *graph.Explanation) trace.Value { return e.Separated }),
			doc: "Whether the model's structure makes the variables named `a` and `b` independent, given those named in the sequence `given`. " +
				"`do` is a trace of interventions, as for `infer`."},
		{signature: "why(model, a, b, given?, do?)", run: explained(func(e *graph.Explanation) trace.Value { return strings.TrimSpace(e.String()) }),
			doc: "The reason for the answer of `d_separated`, as text: every open path and its kind, or the paths and where each is blocked."},
		{signature: "adjustment_sets(model, cause, outcome, unmeasured?, given?, do?)", run: adjustmentSets,
			doc: "The minimal sets of variables that block every back-door path from `cause` to `outcome`, smallest first, " +
				"using none named in `unmeasured`. Those named in `given` are held fixed besides. `[[]]` says that no adjustment is needed, and `[]` that none will do."},
	}, diagramEntries()...)
}

// structureQuestion reads the arguments (model, a, b, given?, do?).
func structureQuestion(c *interp.Call, args []trace.Value) (*graph.Structure, []string, error) {
	names, err := optionalItems("given", args[3])
	if err != nil {
		return nil, nil, err
	}
	var texts []string
	for _, name := range append([]trace.Value{args[1], args[2]}, names...) {
		text, err := stringArg("the name of a variable", name)
		if err != nil {
			return nil, nil, err
		}
		texts = append(texts, text)
	}
	structure, err := structureUnder(c, args[0], args[4])
	return structure, texts, err
}

// structureArg is the diagram of a program, or one written in dagitty's language.
func structureArg(c *interp.Call, model trace.Value) (*graph.Structure, error) {
	return structureUnder(c, model, nil)
}

func structureUnder(c *interp.Call, program, do trace.Value) (*graph.Structure, error) {
	if source, isText := program.(string); isText {
		s, err := readDiagram(c, source)
		if err != nil {
			return nil, err
		}
		return marked(s, "do", do, (*graph.Structure).Do)
	}
	// The structure does not depend on the inputs, so any will do.
	inputs := trace.NewSeq()
	if p, ok := program.(*interp.Program); ok {
		for range p.Params() {
			inputs = inputs.Append(trace.New())
		}
	}
	model, err := questionModel(program, inputs, nil, do, nil)
	if err != nil {
		return nil, err
	}
	return graph.NewStructure(c.Context(), model)
}

func explained(answer func(*graph.Explanation) trace.Value) builtin {
	return func(c *interp.Call, args []trace.Value) (trace.Value, error) {
		structure, names, err := structureQuestion(c, args)
		if err != nil {
			return nil, err
		}
		explanation, err := structure.Explain(names[0], names[1], names[2:]...)
		if err != nil {
			return nil, err
		}
		return answer(explanation), nil
	}
}

func adjustmentSets(c *interp.Call, args []trace.Value) (trace.Value, error) {
	s, q, err := effectQuestion(c, args, args[3], args[5])
	if err == nil {
		s, err = givenAnyValue(s, args[4])
	}
	if err != nil {
		return nil, err
	}
	adjustment, err := causal.Adjust(s, q)
	if err != nil {
		return nil, err
	}
	return adjustment.Sets, nil
}
