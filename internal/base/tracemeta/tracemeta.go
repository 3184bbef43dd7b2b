// Package tracemeta holds what the evaluator needs to know about a trace and users do not:
// when it was made, and who must hear of writes to it.
package tracemeta

import "sync/atomic"

// Meta belongs to one trace and is shared by all its views.
type Meta struct {
	// Born orders the trace among runs, which may write only to traces younger than themselves.
	Born uint64
	// Mirrors is the program or scope that the trace shows, if any.
	Mirrors any
	// Written is called after every write.
	Written func()
	// Compiled caches the evaluator's reading of the trace as a program.
	Compiled atomic.Pointer[any]

	// trace.Trace embeds Meta, so any further exported field or method would become public.
	versions Versions
}

// Versions lets a trace have other contents for each of its users.
type Versions struct {
	// Keeper, if set, decides which contents the trace has for whoever uses it now.
	Keeper Keeper
	// Tree gives a Keeper the contents.
	Tree Tree
}

// VersionsOf returns the Versions of the trace that has a Meta.
func VersionsOf(m *Meta) *Versions { return &m.versions }

// A Keeper holds several versions of one trace: one for each fork of a run, or each time in it.
type Keeper interface {
	// Load is called before every read and write, to restore the right version.
	Load()
}

// A Tree is the contents of a trace, as all its views share them.
type Tree interface {
	// Save gives the contents as a trace.Node, which no later write changes.
	Save() any
	// Restore replaces the contents with saved ones, and tells no one.
	Restore(saved any)
}

func (m *Meta) self() *Meta { return m }

// Of returns the Meta of a trace.
func Of(t interface{ self() *Meta }) *Meta { return t.self() }

// The clock only hands out increasing numbers; no result depends on their values.
var clock atomic.Uint64

// Tick returns a positive number greater than every earlier one.
func Tick() uint64 { return clock.Add(1) }
