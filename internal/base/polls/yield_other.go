//go:build !wasm

package polls

import "context"

// StackDivisor is how many times shallower than usual a goroutine's calls must stay.
const StackDivisor = 1

// Yield lets other goroutines run, where nothing else would interrupt this one.
func Yield() {}

// Yielding gives a context that calls [Yield] whenever work polls it.
func Yielding(ctx context.Context) context.Context { return ctx }
