//go:build !wasm

package polls

// StackDivisor is how many times shallower than usual a goroutine's calls must stay.
const StackDivisor = 1

// Yield lets other goroutines run, where nothing else would interrupt this one.
func Yield() {}
