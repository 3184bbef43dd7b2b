package stdlib

import (
	"context"
	"embed"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/lang/families"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

//go:embed *.mp
var sources embed.FS

// New returns an empty scope for a user's definitions, inside a new scope that holds the library. So no
// definition changes what the library means, and two calls share nothing. Programs print to out.
func New(out io.Writer) (*interp.Env, error) {
	library := interp.NewEnv(out)
	for _, family := range families.All() {
		library.Define(family.Name, inspect.Builtin{Program: interp.Distribution(family)})
	}
	files := map[string]*interp.Env{}
	for _, section := range sections() {
		for _, e := range section.entries {
			if err := e.define(library, files); err != nil {
				return nil, fmt.Errorf("loading the library: %w", err)
			}
		}
	}
	library.Define("clojure", inspect.Builtin{Program: interp.Func("clojure(name)", named("clojure", newClojure(library).lookup))})
	return library.Child(), nil
}

// A section is a part of the library, and of its reference page.
type section struct {
	title   string
	entries []entry
}

func sections() []section {
	return []section{
		{"Distributions", distributionEntries()},
		{"Functions of a distribution", measureEntries()},
		{"Evidence", evidenceEntries()},
		{"Interpreters", interpreterEntries()},
		{"Inference written in Metaprob", metaProgramEntries()},
		{"Queries", inferenceEntries()},
		{"Comparing models", comparisonEntries()},
		{"Kernels", kernelEntries()},
		{"Online filtering", filterEntries()},
		{"Causality", causalEntries()},
		{"Effects and decisions", effectEntries()},
		{"Fitting and discovery", learningEntries()},
		{"Memory", memoryEntries()},
		{"Random processes", processEntries()},
		{"Sequences", sequenceEntries()},
		{"Strings", stringEntries()},
		{"Arrays", arrayEntries()},
		{"Parameters and layers", paramEntries()},
		{"Training", trainingEntries()},
		{"Loops", loopEntries()},
		{"Traces", traceEntries()},
		{"Mathematics", mathEntries()},
		{"Output, errors and files", systemEntries()},
		{"Writing an interpreter", reflectionEntries()},
	}
}

// An entry is one name in the library. With no run, value or file, it only documents a name defined elsewhere.
type entry struct {
	signature string // as interp.Func reads it, or a bare name
	doc       string
	run       builtin
	value     trace.Value
	file      string // the .mp file that defines the name, and has its signature and doc
}

type builtin = func(c *interp.Call, args []trace.Value) (trace.Value, error)

func (e entry) name() string {
	name, _, _ := strings.Cut(e.signature, "(")
	return name
}

// define adds the entry to the library. Each file runs once, in a scope of its own that hides its helpers.
func (e entry) define(library *interp.Env, files map[string]*interp.Env) error {
	switch {
	case e.run != nil:
		library.Define(e.name(), inspect.Builtin{Program: interp.Func(e.signature, named(e.name(), e.run))})
	case e.value != nil:
		library.Define(e.name(), e.value)
	case e.file != "":
		if files[e.file] == nil {
			files[e.file] = library.Child()
			if err := load(files[e.file], e.file); err != nil {
				return err
			}
		}
		value, ok := files[e.file].Lookup(e.name())
		if !ok {
			return fmt.Errorf("%s does not define %s", e.file, e.name())
		}
		library.Define(e.name(), inspect.Builtin{Program: value})
	}
	return nil
}

// named puts a built-in's name on its errors, except on those that a program raised.
func named(name string, run builtin) builtin {
	return func(c *interp.Call, args []trace.Value) (trace.Value, error) {
		value, err := run(c, args)
		switch err.(type) { //nolint:errorlint // A wrapped error is the built-in's own.
		case nil, raised, *interp.Error:
			return value, err
		}
		return nil, fmt.Errorf("%s: %w", name, err)
	}
}

func load(scope *interp.Env, file string) error {
	text, err := sources.ReadFile(file)
	if err != nil {
		return err
	}
	unused := rand.New(rand.NewPCG(0, 0)) // the files only define programs
	_, err = scope.Eval(context.Background(), unused, "stdlib/"+file, string(text))
	return err
}

// nothing is the value of a program that is called only for its effect.
func nothing() trace.Value { return trace.New() }
