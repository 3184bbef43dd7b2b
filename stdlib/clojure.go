package stdlib

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/lang/clj"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// clojureLibrary is what programs in Clojure syntax call. It is loaded when first asked for.
type clojureLibrary struct{ scope func() (*interp.Env, error) }

func newClojure(library *interp.Env) clojureLibrary {
	return clojureLibrary{sync.OnceValues(func() (*interp.Env, error) {
		scope := library.Child()
		for _, f := range clj.Functions() {
			run := func(c *interp.Call, args []trace.Value) (trace.Value, error) {
				for i := 0; f.Deputies != nil && i < len(args); i++ {
					if name := f.Deputy(i, args[i]); name != "" {
						deputy, _ := scope.Lookup(name)
						return c.Call(deputy, operator.Given(args)...)
					}
				}
				return f.Run(args)
			}
			program := interp.Func(f.Signature, run)
			if slices.Contains(quickFunctions, f.Name()) {
				inspect.SetShortcut(program, shortcutTo(f))
			}
			scope.Define(f.Name(), inspect.Builtin{Program: program})
		}
		// A scope is the library's once it holds a built-in closure, and only then are its errors the caller's.
		unused := rand.New(rand.NewPCG(0, 0))
		marker, err := scope.Eval(context.Background(), unused, "stdlib/clojure", "() -> true")
		if err != nil {
			return nil, err
		}
		scope.Define("clojure_library", inspect.Builtin{Program: marker})
		for _, script := range clj.Scripts() {
			// Parsing it again is several times quicker than going by way of a source trace.
			if _, err := scope.Eval(context.Background(), unused, script.Pos.File.Name, script.Pos.File.Text); err != nil {
				return nil, err
			}
		}
		return scope, nil
	})}
}

// quickFunctions are those that inner loops call, and that are too quick to be worth remembering or interrupting.
var quickFunctions = strings.Fields(`clj_kind clj_truthy clj_equal clj_divide clj_mark clj_items clj_seq clj_first clj_second clj_last
	clj_rest clj_next clj_count clj_is_empty clj_get book_get clj_nth clj_peek clj_pop clj_cons clj_conj clj_assoc clj_is_contains
	as_list distribution parameter_count producer absorber table_of dish_at seated`)

func shortcutTo(f *clj.Function) inspect.Shortcut {
	s := inspect.Shortcut{Call: func(args []trace.Value) trace.Value {
		for i := 0; f.Deputies != nil && i < len(args) && (i == 0 || f.Symmetric); i++ {
			if f.Deputy(i, args[i]) != "" {
				return nil
			}
		}
		if v, err := f.Run(args); err == nil {
			return v
		}
		return nil
	}}
	switch f.Name() {
	case "clj_get":
		s.Indexes = func(coll *trace.Seq) bool { return clj.MarkOf(coll) == clj.Vector }
	case "clj_nth", "book_get":
		s.Indexes = func(coll *trace.Seq) bool { return clj.MarkOf(coll) <= clj.List }
	}
	return s
}

func (l clojureLibrary) lookup(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	name, err := stringArg("name", args[0])
	if err != nil {
		return nil, err
	} else if name == clj.Once {
		return interp.Func(name+"(name, program)", newLazyDefinition), nil
	} else if !clj.Has(name) {
		return nil, fmt.Errorf("the library has no %s%s", name, spell.Suggest(name, clj.Names()))
	}
	scope, err := l.scope()
	if err != nil {
		return nil, err
	}
	v, _ := scope.Lookup(name)
	return v, nil
}
