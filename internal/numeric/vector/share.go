package vector

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// leastShare is the work that takes much longer than waking a goroutine.
const leastShare = 1 << 17

// WorthSharing reports whether [Share] would divide some work, which is counted in cycles of the processor, roughly.
func WorthSharing(work int) bool { return work >= 2*leastShare && runtime.GOMAXPROCS(0) > 1 }

// Share calls job on parts of the range from 0 to n, on all cores. Each part starts at a multiple of unit.
// The results of the job must not depend on where the parts start.
func Share(n, unit, work int, job func(from, to int)) {
	units := (n + unit - 1) / unit
	parts := max(1, min(work/leastShare, runtime.GOMAXPROCS(0), units))
	var taken atomic.Int64
	var unfinished sync.WaitGroup
	// Whoever is free takes the next part, so that no one waits for a core that is busy with something else.
	take := func() {
		for part := int(taken.Add(1)); part <= parts; part = int(taken.Add(1)) {
			job(units*(part-1)/parts*unit, min(units*part/parts*unit, n))
			unfinished.Done()
		}
	}
	unfinished.Add(parts)
	for range parts - 1 {
		go take()
	}
	take()
	unfinished.Wait()
}
