package interp

import (
	"errors"
	"fmt"

	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

var (
	nameKey        = trace.StringKey("name")
	sourceKey      = trace.StringKey("source")
	environmentKey = trace.StringKey("environment")
	executableKey  = trace.StringKey("executable")
	densityKey     = trace.StringKey("log_output_probability_density")
	supportKey     = trace.StringKey("support")
	onChoiceKey    = trace.StringKey("on_choice")

	// hookKeys is indexed by the mode of the interpreter that each hook stands in for.
	hookKeys = [...]trace.Key{
		0:                trace.StringKey("custom_interpreter"),
		records:          trace.StringKey("custom_choice_tracer"),
		scores:           trace.StringKey("custom_proposer"),
		records | scores: trace.StringKey("custom_choice_tracing_proposer"),
	}
)

// annotations are the keys of a program's trace that change how it is called.
type annotations struct {
	read trace.Node
	// body is the program without them; nil if it has only hooks.
	body                       *Program
	density, support, onChoice trace.Value
	hooks                      [len(hookKeys)]trace.Value
	// restaurant, if set, stands for all of those.
	restaurant *restaurant
}

// callee returns what calling a value does.
func callee(f trace.Value) (*Program, error) {
	switch f := f.(type) {
	case *Program:
		if f == nil {
			return nil, errors.New("a nil *interp.Program cannot be called")
		}
		if shown := f.shown.Load(); shown != nil {
			return programOfTrace(shown.trace, 0)
		}
		return f, nil
	case *trace.Trace:
		if !f.Empty() {
			return programOfTrace(f, 0)
		}
	case *Model:
		return nil, errors.New("an *interp.Model is a whole question and cannot be called; pass its Program()")
	default:
		if converted, err := trace.ValueOf(f); err == nil {
			switch converted.(type) { // a metaprob.Model stands for its program
			case *Program, *trace.Trace:
				return callee(converted)
			}
		}
	}
	return nil, fmt.Errorf("only a program can be called, not %s", operator.Describe(f))
}

// reading is a trace as it was when last called, and the program that it made.
type reading struct {
	of      trace.Node
	program *Program
}

func programOfTrace(t *trace.Trace, wrappers int) (*Program, error) {
	now, meta := t.Snapshot(), tracemeta.Of(t)
	shown, _ := meta.Mirrors.(*programTrace)
	if shown != nil && shown.original == now {
		return shown.program, nil
	}
	if last := meta.Compiled.Load(); last != nil && (*last).(reading).of == now {
		return (*last).(reading).program, nil
	}
	p, err := readProgram(now, shown, wrappers)
	if err != nil {
		return nil, err
	}
	meta.Compiled.Store(new(any(reading{now, p})))
	return p, nil
}

func valueAt(n trace.Node, key trace.Key) trace.Value {
	v, _ := n.Child(key).Value()
	return v
}

func readProgram(n trace.Node, shown *programTrace, wrappers int) (*Program, error) {
	name := anonymous
	if key, err := trace.KeyOf(valueAt(n, nameKey)); err == nil {
		name = &label{key, hashKey(key)}
	}
	body, err := readBody(n, name, shown, wrappers)
	if err != nil {
		return nil, err
	}
	notes := &annotations{read: n, body: body, density: valueAt(n, densityKey), support: valueAt(n, supportKey), onChoice: valueAt(n, onChoiceKey)}
	hooked := false
	for i, key := range hookKeys {
		notes.hooks[i] = valueAt(n, key)
		hooked = hooked || notes.hooks[i] != nil
	}
	switch {
	case hooked:
	case body == nil && valueAt(n, trace.StringKey("model")) != nil:
		return nil, fmt.Errorf("only a program can be called, and the trace %s is none; add .model for the one that it holds", trace.Brief(n.Trace()))
	case body == nil:
		return nil, fmt.Errorf("only a program can be called, and the trace %s has no /source/, /executable/ or custom hook", trace.Brief(n.Trace()))
	case notes.density == nil, notes.onChoice == nil && isOwnDensity(body, notes.density):
		return body, nil
	}
	return &Program{label: name, notes: notes}, nil
}

func isOwnDensity(body *Program, density trace.Value) bool {
	p, ok := density.(*Program)
	return ok && p.builtin != nil && body.builtin != nil && p.builtin.densityOf != nil && p.builtin.densityOf == body.builtin.family
}

func readBody(n trace.Node, name *label, shown *programTrace, wrappers int) (*Program, error) {
	source := n.Child(sourceKey)
	if source.Empty() {
		return readExecutable(valueAt(n, executableKey), name, wrappers)
	}
	environment, ok := valueAt(n, environmentKey).(*trace.Trace)
	if !ok {
		return nil, errors.New("a program with a /source/ needs an environment trace as the value at /environment/")
	}
	if shown != nil && shown.program.code != nil && source == shown.original.Child(sourceKey) && environment == valueAt(shown.original, environmentKey) {
		return &Program{label: name, code: shown.program.code, scope: shown.program.scope}, nil
	}
	tree, err := syntax.FromTrace(source.Trace())
	if err != nil {
		return nil, err
	}
	compiled, err := compileProgram(tree, name, envOfTrace(environment))
	return &Program{label: name, code: compiled}, err
}

func readExecutable(executable trace.Value, name *label, wrappers int) (*Program, error) {
	if executable == nil {
		return nil, nil
	}
	t, ok := trace.AsTrace(executable)
	if !ok || wrappers > 100 {
		return nil, fmt.Errorf("/executable/ must hold another program, not %s", operator.Describe(executable))
	}
	p, err := programOfTrace(t, wrappers+1)
	if err != nil {
		return nil, err
	}
	return &Program{label: name, code: p.code, scope: p.scope, builtin: p.builtin, notes: p.notes}, nil
}

func (m *evaluator) applyAnnotated(p *Program, args []trace.Value, at cursor, g *constraints, pos *syntax.Pos) trace.Value {
	notes := p.notes
	if notes.restaurant != nil {
		if len(args) > 0 {
			_, err := p.signature().complete(p, args)
			return m.fail(pos, err)
		}
		return m.applyChoice(p, args, at, g, pos)
	}
	return m.deeper(weightOfBuiltin, pos, func() trace.Value {
		kind, hook := notes.hookFor(m.run.mode, g)
		if hook == nil && notes.density == nil {
			return m.apply(notes.body, args, at, g, pos, m.env)
		}
		args, ok := m.fillDefaults(notes.body, args, pos)
		switch {
		case !ok:
			return nil
		case hook != nil:
			return m.applyHook(hook, kind, args, at, g, pos)
		}
		return m.applyChoice(p, args, at, g, pos)
	})
}

// fillDefaults gives a density or a hook the same arguments that the body would see.
func (m *evaluator) fillDefaults(body *Program, args []trace.Value, pos *syntax.Pos) ([]trace.Value, bool) {
	if body == nil || body.code == nil {
		return args, true
	}
	args, err := body.code.complete(body, args)
	if err != nil {
		m.fail(pos, err)
		return nil, false
	}
	var fr *frame
	outer := m.run
	defer func() { m.run = outer }()
	for i := range body.code.accepts {
		if args[i] != nil {
			continue
		}
		if fr == nil {
			m.run = &run{id: outer.id, pure: outer.pure}
			if fr = m.bind(body, args, pos); fr == nil {
				return nil, false
			}
		}
		param := body.code.params[i]
		if args[i] = param.fallback.eval(m, fr, nil); args[i] == nil {
			return nil, false
		}
		param.bind(m, fr, args[i])
	}
	return args, true
}
