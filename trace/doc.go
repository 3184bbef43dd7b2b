// Package trace provides Metaprob's values and its central data structure, the trace: a prefix
// tree that maps addresses to values. Source code, environments and executions are all traces.
//
// A [Key] labels one edge and an [Address] is a path of keys. Any node may hold a [Value].
//
// A [Trace] is mutable. [Trace.Sub] gives a live view of a place, even one that holds nothing
// yet; [Trace.Copy] and [Trace.Snapshot] take constant time. Many goroutines may read or copy
// a trace at once, provided that none writes to it. Keys, addresses, sequences and snapshots
// never change.
//
// [Save] and [Load] keep a trace in a versioned JSON file.
package trace
