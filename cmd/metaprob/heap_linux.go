package main

import (
	"runtime"
	"syscall"
)

// useHugePages asks Linux to back the next stretch of the heap with huge pages, which Go
// leaves to the system's default. In a virtual machine, faulting in small pages can
// take longer than the query that fills them.
//
// The block is never touched. Once it is collected, the heap grows into its place.
// That costs a few milliseconds, so commands that must start at once go without.
func useHugePages() {
	const size = 128 << 20
	_ = syscall.Madvise(make([]byte, size), syscall.MADV_HUGEPAGE) // only advice
	runtime.GC()
}
