package stdlib

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/format/clojure"
	"github.com/metaprobgo/metaprob-go/internal/format/dice"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func systemEntries() []entry {
	return []entry{
		{signature: "print(...values)", run: printLine, doc: "Writes the values on one line, as `string` would, with spaces between."},
		{signature: "pprint(value)", run: printTree, doc: "Draws a trace or a program as a tree. Prints any other value."},
		{signature: "string(value)", run: toString, doc: "A string as it is, and any other value as it would be written in source."},
		{signature: "error(...message)", run: raise, doc: "Stops the run with a message, put together as by `print`."},
		{signature: "assert(test, message?)", run: assertTrue, doc: "Stops the run unless the test is true."},
		{signature: "import(path)", run: importFile,
			doc: "Runs a source file at the top level, and gives its last value. A relative path starts from the importing file's folder."},
		{signature: "simulator(address?)", run: openSimulator,
			doc: "The program that runs the PPX simulator at `\"ipc://PATH\"` or `\"tcp://HOST:PORT\"`, or with no address the one that `--spawn` starts. " +
				"That program takes `observe` and `do`, as traces by name, and `ask`, a name or names to give in place of its result."},
		{signature: "clojure(name)", doc: "A function of the library that [programs in Clojure syntax](clojure.md) call, such as `clojure(\"clj_conj\")`. Converted programs begin with these."},
	}
}

func joined(values []trace.Value) string {
	words := make([]string, len(values))
	for i, v := range values {
		words[i] = trace.Format(v)
	}
	return strings.Join(words, " ")
}

func printLine(c *interp.Call, args []trace.Value) (trace.Value, error) {
	_, err := io.WriteString(c.Output(), joined(args)+"\n")
	return nothing(), err
}

func printTree(c *interp.Call, args []trace.Value) (trace.Value, error) {
	switch args[0].(type) {
	case *trace.Trace, *interp.Program:
		t, _ := trace.AsTrace(args[0])
		return printLine(c, []trace.Value{strings.TrimSuffix(t.Tree(), "\n")})
	}
	return printLine(c, args)
}

func toString(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	return trace.Format(args[0]), nil
}

// raised is an error in a program's own words.
type raised string

func (r raised) Error() string { return string(r) }

func raise(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	return nil, raised(cmp.Or(joined(args), "error"))
}

func assertTrue(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	switch test, ok := args[0].(bool); {
	case !ok:
		return nil, wrongKind("test", "true or false", args[0])
	case test:
		return nothing(), nil
	case args[1] == nil:
		return nil, raised("assertion failed")
	}
	return nil, raised("assertion failed: " + trace.Format(args[1]))
}

// importChain is the context key for the paths of the files that are importing, outermost first.
type importChain struct{}

func importFile(c *interp.Call, args []trace.Value) (trace.Value, error) {
	path, err := stringArg("path", args[0])
	if err != nil {
		return nil, err
	}
	if c.Traced() || c.Env() == nil {
		return nil, errors.New("a model cannot import while it runs; move the import to the top of the file")
	}
	importer := c.Position().File()
	if !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(importer), path)
	}
	chain, _ := c.Context().Value(importChain{}).([]string)
	chain = append(slices.Clip(chain), importer)
	if start := slices.IndexFunc(chain, func(open string) bool { return text.SameFile(open, path) }); start >= 0 {
		return nil, fmt.Errorf("the imports form a cycle: %s -> %s", strings.Join(chain[start:], " -> "), path)
	}
	source, err := text.ReadFileIn(c.Context(), path)
	if err != nil {
		return nil, err
	}
	if network.IsFile(path, []byte(source)) || dice.IsFile(path) || clojure.IsFile(path) {
		return nil, fmt.Errorf("%s is a model in another format; turn it into a .mp file with metaprob convert, and import that", path)
	}
	value, err := c.Env().Eval(context.WithValue(c.Context(), importChain{}, chain), c.Rand(), path, source)
	if fault, ok := errors.AsType[*interp.Error](err); ok {
		fault.Stack = append(fault.Stack, interp.StackEntry{Program: "import", CalledAt: c.Position()})
	}
	return value, err
}

func openSimulator(c *interp.Call, args []trace.Value) (_ trace.Value, err error) {
	var address string
	if args[0] != nil {
		if address, err = stringArg("address", args[0]); err != nil {
			return nil, err
		}
	}
	open := inspect.OpenerOf(c.Context())
	switch {
	case c.Traced():
		return nil, errors.New("a model cannot open one while it runs; move this to the top of the file, and call the result in the model")
	case open == nil:
		return nil, errors.New("none can be opened here; use the metaprob command, or in Go give Workspace.Define a model from package metaprob/ppx")
	}
	return open(c.Context(), address)
}
