package polls

import (
	"context"
	"runtime"
	"time"
)

// StackDivisor is how many times shallower than usual a goroutine's calls must stay. In WebAssembly
// they also take up the browser's stack, which may be only half a megabyte.
const StackDivisor = 400

var (
	calls     int
	lastYield time.Time
)

// Yield lets other goroutines run, where nothing else would interrupt this one. WebAssembly has one thread
// and no preemption, so without it no deadline would pass and no budget of memory would be watched.
func Yield() {
	const callsPerLook, turn = 8, 4 * time.Millisecond // the clock is a call out to JavaScript
	if calls++; calls%callsPerLook == 0 && time.Since(lastYield) > turn {
		lastYield = time.Now()
		runtime.Gosched()
	}
}

// Yielding gives a context that calls [Yield] whenever work polls it.
func Yielding(ctx context.Context) context.Context { return yielding{ctx} }

type yielding struct{ context.Context }

func (c yielding) Err() error {
	Yield()
	return c.Context.Err()
}
