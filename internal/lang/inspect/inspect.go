// Package inspect lets our own packages into the evaluator. Above all it lets the unroller see a model's programs
// as the evaluator does. Their trace form says the same, but making it is slow and takes them off the fast path.
package inspect

import (
	"context"
	"errors"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Program is what calling a value does. It has a Source, a Family or Annotations, or else is a
// function of Go.
type Program struct {
	// Value is the program itself, or what stands in for it under a provenance.Replicate.
	Value trace.Value
	Name  trace.Key
	// Builtin says which program of the library this is, or is empty. Unlike Name, no user can set it.
	Builtin string
	// Arrange moves named and spread operands to their positions, and Complete checks the
	// arguments and gives nil for those left out.
	Arrange  func(written []*syntax.Node, values []trace.Value) ([]trace.Value, error)
	Complete func(args []trace.Value) ([]trace.Value, error)

	// Source is the syntax of a closure, and Lookup finds a name in its environment, or gives nil.
	// For a function of the library, it looks in the scope that defines that.
	Source *syntax.Node
	Lookup func(name string) trace.Value
	// Original is the closure as it was written, if a policy or soft evidence has changed it.
	Original trace.Value
	// Remembers is the program that mem or cache made this one of.
	Remembers trace.Value
	// InLibrary says that the closure was written in the library.
	InLibrary bool
	// Made is when the run began that made the closure, and 0 at the top level. Exposed says that
	// its scope has been read as a trace.
	Made    uint64
	Exposed bool

	Family      *dist.Family
	Operator    *operator.Operator
	Annotations *Annotations
	// Differentiable is the function given to interp.Differentiable.
	Differentiable func(x, grad []float64) float64
}

// Annotations are the keys of a program's trace that change how it is called.
type Annotations struct {
	Body, Density, Support trace.Value
	// Stateful says that it has a custom hook, or hears of the values that it takes.
	Stateful bool
}

// A Builtin, given to Env.Define, defines its program as the library's own of that name.
type Builtin struct{ Program trace.Value }

// A Shortcut is a way to the value of a function of Go that has no effects and takes next to no time.
type Shortcut struct {
	// Call gets the arguments as the function does. It gives nil to leave them to the function.
	Call func(args []trace.Value) trace.Value
	// Indexes, if set, reports whether the function gives the item of a sequence at its second argument.
	Indexes func(*trace.Seq) bool
}

// ErrEffect marks the error of a call that tried to choose, to score or to write to an old trace.
var ErrEffect = errors.New("the call has effects")

// An Evaluator reads and calls programs for one goroutine.
type Evaluator interface {
	// Program reads a value as a program.
	Program(v trace.Value) (*Program, error)
	// Signature reads the syntax of a program that has not been made yet.
	Signature(source *syntax.Node, name string) *Program
	// Params gives the values of parameters in the model's runs, or nil if they have their initial ones.
	Params() *learned.Values
	// Call calls a program that may write only to traces born after since.
	Call(program trace.Value, args []trace.Value, since uint64) (trace.Value, error)
}

// A Factory makes evaluators. A model embeds one, which adds nothing to its exported methods.
type Factory struct {
	open   func(context.Context) Evaluator
	params *learned.Values
}

// NewFactory returns the factory that calls open, for a model with these parameters or nil.
func NewFactory(open func(context.Context) Evaluator, params *learned.Values) Factory {
	return Factory{open, params}
}

func (f Factory) factory() Factory { return f }

// Open returns an evaluator for a model's programs.
func Open(ctx context.Context, model interface{ factory() Factory }) Evaluator {
	return model.factory().open(UnderParams(ctx, model))
}

// UnderParams gives a context in which every program has a model's parameters: its proposals, its kernels,
// and the models that are built from its program.
func UnderParams(ctx context.Context, model interface{ factory() Factory }) context.Context {
	return learned.With(ctx, model.factory().params)
}
