package metaprob

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/format/clojure"
	"github.com/metaprobgo/metaprob-go/internal/format/dagitty"
	"github.com/metaprobgo/metaprob-go/internal/format/dice"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/stdlib"
	"github.com/metaprobgo/metaprob-go/trace"
)

// usualModel is the name of the model that a file is taken to be about.
const usualModel = "model"

// Workspace is a top-level scope with the whole library.
type Workspace struct {
	env *interp.Env
	// preferred is the name of the default model, and settled whether a file or the name "model"
	// decided that, so that a later helper program does not take its place.
	preferred string
	settled   bool
	programs  *[]string // the names of those that source has defined, oldest first; a pointer keeps Workspace comparable
	network   Model     // of the latest network file
	// fromClojure holds the *clojureOrigin of each query that was read from Clojure syntax, or converted from it.
	fromClojure *sync.Map
}

// NewWorkspace returns an empty workspace whose programs print to out, which may be nil.
func NewWorkspace(out io.Writer) (*Workspace, error) {
	env, err := stdlib.New(out)
	if err != nil {
		return nil, err
	}
	return &Workspace{env: env, programs: new([]string), fromClojure: new(sync.Map)}, nil
}

// Env returns the workspace's scope, in which to look names up.
func (w *Workspace) Env() *interp.Env { return w.env }

// Define gives a name to data, to a [*Model], or to a program made with [interp.Func] or
// [interp.Distribution], for source to use.
func (w *Workspace) Define(name string, value any) error {
	if model, ok := value.(*Model); ok && model != nil {
		value = model.program
	}
	v, err := trace.ValueOf(value)
	if err != nil {
		return fmt.Errorf("defining %s: %w", name, err)
	}
	w.env.Define(name, v)
	return nil
}

// Eval runs source text and returns the value of its last statement. The file name is for messages
// and for finding imports.
func (w *Workspace) Eval(ctx context.Context, rng *rand.Rand, filename, source string) (trace.Value, error) {
	return w.eval(ctx, rng, filename, source, false)
}

func (w *Workspace) eval(ctx context.Context, rng *rand.Rand, filename, source string, isFile bool) (trace.Value, error) {
	before := w.program(usualModel)
	v, err := w.env.Eval(ctx, rng, filename, source)
	if err != nil {
		return nil, err
	}
	if w.program(usualModel) != before {
		w.preferred, w.settled = usualModel, true
	} else if (isFile || !w.settled) && w.notePrograms(filename, source) {
		w.preferred, w.settled = (*w.programs)[len(*w.programs)-1], isFile
	}
	return v, nil
}

// program returns the program with a name, or nil.
func (w *Workspace) program(name string) trace.Value {
	v, _ := w.env.Lookup(name)
	switch p := v.(type) {
	case *interp.Program:
		return p
	case string:
		if dagitty.IsText(p) || v == w.network.program {
			return p
		}
	case *trace.Trace:
		if _, err := interp.NewModel(p); err == nil || !p.Sub(trace.Path("source", "body")).Empty() {
			return p
		}
	}
	return nil
}

// notePrograms records the programs that some source has defined, and reports whether there were any.
func (w *Workspace) notePrograms(filename, source string) (found bool) {
	script, err := syntax.Parse(filename, source)
	if err != nil {
		return false
	}
	for _, statement := range script.Kids {
		if statement.Kind == syntax.Definition && w.program(statement.Kids[0].Name) != nil {
			*w.programs, found = append(*w.programs, statement.Kids[0].Name), true
		}
	}
	return found
}

// Load runs a file in the workspace. Its ending says what it is: a Bayesian network (.bif, .xmlbif,
// .xml, .net, .xdsl or .dne, also gzipped), a Dice program (.dice), a causal diagram (.dag), a program in
// Clojure syntax (.daphne, .foppl or .hoppl), Anglican (.clj), or else Metaprob source. The first four
// define model, and Anglican each of its queries. A diagram defines model as its text, and such a model
// has a [Model.Structure] but no probabilities.
func (w *Workspace) Load(ctx context.Context, rng *rand.Rand, path string) error {
	data, err := text.ReadBytesIn(ctx, path)
	if err != nil {
		return err
	}
	var script *syntax.Node
	var origin *networkOrigin
	switch {
	case dagitty.IsFile(path):
		return w.loadDiagram(path, data)
	case network.IsFile(path, data):
		n, err := network.Read(path, data)
		if err != nil {
			return err
		}
		source := n.Source()
		w.env.Define(source.TablesName, source.Tables)
		script, origin = source.Script, originOf(n)
	case dice.IsFile(path):
		if script, err = dice.Read(path, data); err != nil {
			return err
		}
	case clojure.IsFile(path):
		return w.loadClojure(ctx, rng, path, data)
	default:
		source, err := text.Decode(data)
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		if _, err = w.eval(ctx, rng, path, source, true); err != nil {
			return err
		}
		w.keepPlaces(path, source)
		w.noteConverted(path, source)
		return nil
	}
	if _, err := w.env.EvalSource(ctx, rng, syntax.ToTrace(script)); err != nil {
		return err
	}
	w.preferred, w.settled = usualModel, true
	if origin != nil {
		w.network = Model{program: w.program(usualModel), origin: origin}
	}
	return nil
}

// Model returns the program with a name. For "", that is the one named model, or else the last
// program defined by the latest file.
func (w *Workspace) Model(name string) (*Model, error) {
	guessed := name == "" && w.preferred != "" && w.preferred != usualModel
	if name == "" {
		if name = w.preferred; name == "" && w.program(usualModel) == nil {
			return nil, errors.New("no model is defined; define one, as in: model = () ~> { coin = flip(0.5) };")
		} else if name == "" {
			name = usualModel
		}
	}
	if p := w.program(name); p != nil && p == w.network.program {
		return new(w.network), nil
	} else if source, isDiagram := p.(string); isDiagram {
		return diagramModel(name, source, nil)
	} else if p != nil {
		stored, _ := w.fromClojure.Load(p)
		origin, _ := stored.(*clojureOrigin)
		return &Model{program: p, clojure: origin, workspace: w, guessed: guessed}, nil
	}
	if v, defined := w.env.Lookup(name); defined {
		return nil, fmt.Errorf("%s is %s, not a program", name, trace.Brief(v))
	}
	hint := cmp.Or(spell.Suggest(name, []string{w.preferred}), spell.Suggest(name, w.env.Names()))
	return nil, fmt.Errorf("no program is named %s%s", name, hint)
}
