package clj

import (
	"embed"
	"slices"
	"strings"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Use is how far a function looks into an argument, which is all that the unroller needs to know.
type Use uint8

// The uses.
const (
	Read    Use = iota // all of it
	Opened             // the top level of a collection, and its keys; the items are only moved about
	Carried            // not at all
)

// A Function is a part of the library that is written in Go. It has no effects.
type Function struct {
	// Signature is as interp.Func reads it, such as "clj_get(coll, key, default?)".
	Signature string
	// Uses has an entry for each argument. Further arguments take the last Cycle entries in turn,
	// or the last one if Cycle is 0. With no entries, every argument is Read.
	Uses  []Use
	Cycle int
	// Run gets nil for an optional argument that is left out. It must not keep the slice.
	Run func(args []trace.Value) (trace.Value, error)
	// Deputies names, by mark, the programs of the scripts that take the call instead if the first
	// argument has that mark, or if either of two has and the function is Symmetric.
	Deputies  []string
	Symmetric bool
	// IfRandom names one that means the same, and unrolls if the items of its one argument are random.
	// It compares every pair, so it is used only for up to [MaxCompared] of them.
	IfRandom string
}

// MaxCompared bounds the use of [Function.IfRandom]. With more items the evaluator is the quicker.
const MaxCompared = 64

// Deputy names the program that takes a call because of its argument i, or is empty.
func (f *Function) Deputy(i int, arg trace.Value) string {
	if s, ok := arg.(*trace.Seq); ok && (i == 0 || f.Symmetric) && int(MarkOf(s)) < len(f.Deputies) {
		return f.Deputies[MarkOf(s)]
	}
	return ""
}

// Name is the function's name in the library.
func (f *Function) Name() string {
	name, _, _ := strings.Cut(f.Signature, "(")
	return name
}

// Use says how the function uses argument i.
func (f *Function) Use(i int) Use {
	n, cycle := len(f.Uses), max(f.Cycle, 1)
	switch {
	case n == 0:
		return Read
	case i < n:
		return f.Uses[i]
	}
	return f.Uses[n-cycle+(i-n)%cycle]
}

// Functions lists the part of the library that is written in Go.
func Functions() []*Function {
	return slices.Concat(primitives, sequenceFunctions, mapFunctions, keyFunctions, stringFunctions, processFunctions)
}

var functionsByName = sync.OnceValue(func() map[string]*Function {
	byName := map[string]*Function{}
	for _, f := range Functions() {
		byName[f.Name()] = f
	}
	return byName
})

// Named gives the function of Go with a name, or nil.
func Named(name string) *Function { return functionsByName()[name] }

//go:embed *.mp
var sources embed.FS

// Scripts gives the part of the library that is written in Metaprob. They run in one scope.
var Scripts = sync.OnceValue(func() (scripts []*syntax.Node) {
	// One may give a new name to what an earlier one defines.
	for name := range strings.FieldsSeq("functions numbers lazy sequences maps strings matrix anglican distributions processes anglib book forms") {
		file := name + ".mp"
		text, _ := sources.ReadFile(file)
		script, err := syntax.Parse("stdlib/clojure/"+file, string(text))
		if err != nil {
			panic(err)
		}
		scripts = append(scripts, script)
	}
	return scripts
})

// The prefixes of the library's names, one for each namespace. Any other name in a script is private.
const (
	Core        = "clj_"   // clojure.core
	Anglican    = "ang_"   // anglican.runtime
	Statistics  = "stat_"  // anglican.stat
	Matrix      = "mat_"   // clojure.core.matrix and its linear algebra
	Operators   = "op_"    // clojure.core.matrix.operators
	MatrixStats = "mstat_" // clojure.core.matrix.stats
	Math        = "math_"  // the static members of Math, Double and the like
	Strings     = "str_"   // clojure.string
	Sets        = "set_"   // clojure.set
	Files       = "io_"    // clojure.java.io and clojure.data.csv
	Query       = "query_" // what means otherwise inside a query
	Book        = "book_"  // the primitives of the book's languages
	Forms       = "form_"  // what the special forms become
)

// Once names the function that puts off the evaluation of a def. It runs a program, so package stdlib has it.
const Once = Forms + "once"

// Names lists the names of the library, in order.
var Names = sync.OnceValue(func() (names []string) {
	for _, f := range Functions() {
		names = append(names, f.Name())
	}
	for _, script := range Scripts() {
		for _, n := range script.Kids {
			if n.Kind == syntax.Definition {
				names = append(names, n.Kids[0].Name)
				for _, part := range n.Kids[0].Kids {
					names = append(names, part.Name)
				}
			}
		}
	}
	prefixes := []string{Core, Anglican, Statistics, Matrix, Operators, MatrixStats, Math, Strings, Sets, Files, Query, Book, Forms}
	names = slices.DeleteFunc(names, func(name string) bool {
		return !slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
	})
	slices.Sort(names)
	return names
})

// Has reports whether the library has a name.
func Has(name string) bool {
	_, found := slices.BinarySearch(Names(), name)
	return found
}

var (
	operatorNames = map[string]string{
		"+": "add", "-": "sub", "*": "mul", "/": "div", "**": "pow", "+'": "add_prime", "-'": "sub_prime", "*'": "mul_prime",
		"=": "eq", "not=": "not_eq", "==": "num_eq", "<": "lt", "<=": "le", ">": "gt", ">=": "ge",
	}
	spelling = strings.NewReplacer("->", "_to_", "-", "_", "*", "_star", "!", "_bang", "'", "_prime")
)

// Identifier spells a Clojure symbol as a Metaprob name, without its prefix: empty? is is_empty.
func Identifier(symbol string) string {
	if name, ok := operatorNames[symbol]; ok {
		return name
	} else if stem, ok := strings.CutSuffix(symbol, "?"); ok {
		symbol = "is-" + stem
	}
	return spelling.Replace(symbol)
}
