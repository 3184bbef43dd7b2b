package enumeration

import (
	"math"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

const (
	// Beyond manyLeads, the runs under a lead are listed depth first, which takes no memory.
	manyLeads = 1 << 16
	maxLeads  = 1 << 21
	// stackRange is how far, in log weight, a search depth first may go below the heaviest lead
	// where there may be no end to it.
	stackRange = 10
)

// A lead stands for the runs that begin with some choices.
type lead struct {
	// logWeight is the probability of those choices with their score so far. It bounds the mass
	// of the runs if nothing later raises a score.
	logWeight float64
	score     float64
	share     float64 // see Enumerator.Done
	at        *step
	rest      *tail // if set, the next choice takes one of these values
}

// A frontier holds the leads: in a heap with the heaviest first, and once that is large in a stack.
type frontier struct{ heap, stack []lead }

// Exhausted reports whether no lead is left.
func (f *frontier) Exhausted() bool { return f.Leads() == 0 }

// Full reports whether there are too many leads to go on.
func (f *frontier) Full() bool { return len(f.heap) > maxLeads }

// Leads is the number of leads, to which the time of LogLeft is proportional.
func (f *frontier) Leads() int { return len(f.heap) + len(f.stack) }

// LogLeft is the log of the leads' total weight.
func (f *frontier) LogLeft() float64 {
	total := math.Inf(-1)
	for _, leads := range [][]lead{f.heap, f.stack} {
		for i := range leads {
			total = numeric.LogAddExp(total, leads[i].logWeight)
		}
	}
	return total
}

func (f *frontier) heaviest() float64 {
	if len(f.heap) == 0 {
		return math.Inf(-1)
	}
	return f.heap[0].logWeight
}

func (f *frontier) push(l lead, mayBeEndless bool) {
	if len(f.heap) >= manyLeads && (!mayBeEndless || l.logWeight > f.heaviest()-stackRange) {
		f.stack = append(f.stack, l)
		return
	}
	i := len(f.heap)
	for f.heap = append(f.heap, l); i > 0 && f.heap[(i-1)/2].logWeight < l.logWeight; i = (i - 1) / 2 {
		f.heap[i] = f.heap[(i-1)/2]
	}
	f.heap[i] = l
}

func (f *frontier) pop() lead {
	if n := len(f.stack) - 1; n >= 0 {
		l := f.stack[n]
		f.stack = f.stack[:n]
		return l
	}
	n := len(f.heap) - 1
	top, last, i := f.heap[0], f.heap[n], 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && f.heap[child+1].logWeight > f.heap[child].logWeight {
			child++
		}
		if f.heap[child].logWeight <= last.logWeight {
			break
		}
		f.heap[i] = f.heap[child]
	}
	f.heap[i] = last
	f.heap = f.heap[:n]
	return top
}
