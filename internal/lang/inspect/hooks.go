package inspect

import (
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/trace"
)

// These give our own packages what is too tied to the implementation to be exported for good. The package
// that has each one sets it when it is loaded. An any is the type that the comment names, which cannot be imported here.
var (
	// SetShortcut takes a program made by interp.Func that is not yet in use.
	SetShortcut func(program trace.Value, s Shortcut)
	// ModelWithParams is interp.Model.WithParams for values that several models are to share.
	ModelWithParams func(model any, values *learned.Values) (any, error)
	// NewRecording is recorded.New.
	NewRecording func(model, choices, result any) any
	// Loop makes the program behind metaprob.Map and metaprob.Unfold.
	Loop func(body trace.Value, collects bool) trace.Value
	// NearMiss gives the *interp.Conflict of a test of equality that has failed by no more than rounding in
	// the runs so far of an *interp.Model. That is nil if there was none.
	NearMiss func(model any) any
	// Edit opens a *graph.Graph for package rewrite.
	Edit func(g any) any
)
