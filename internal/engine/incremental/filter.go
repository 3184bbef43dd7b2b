package incremental

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
)

// A Filter is a program cut into stages for sequential Monte Carlo. It never changes.
//
// Each choice waits until an observation needs it. A stage ends with an observation
// after which another choice is made, so resampling between stages is the only
// resampling that could help.
//
// A value that a later stage reads is live, and has a slot in each particle for that
// long. A value that is wanted only at the end goes to a history, which resampling
// does not copy.
type Filter struct {
	*Program
	stages []stage
	slots  int
	hard   bool // an observation ruled out a pilot run
}

type stage struct {
	code          []int32
	loads, stores []transfer
	history       []graph.ID
	unaligned     bool // particles are not resampled after it
}

// A transfer moves a node between a particle's slot and a state.
type transfer struct {
	node graph.ID
	slot int32
	// until is the last stage that reads the slot.
	until int32
}

// NewFilter schedules a program. Its particles keep what the asked values need and,
// if wholeRuns is set, every site.
func (p *Program) NewFilter(wholeRuns bool) *Filter {
	f := &Filter{Program: p}
	f.schedule()
	wanted := make([]bool, p.g.Len())
	for _, id := range p.asked {
		wanted[id] = true
	}
	for _, at := range p.tail {
		for _, id := range p.inputsOf(&p.code[at]) {
			wanted[id] = true
		}
	}
	for _, site := range p.sites {
		for _, id := range site.Value {
			wanted[id] = wanted[id] || wholeRuns
		}
	}
	f.allocate(wanted)
	return f
}

// WithWholeRuns gives the filter, aligned as it is, whose particles keep every site.
func (f *Filter) WithWholeRuns() *Filter {
	whole := f.NewFilter(true)
	for i, st := range f.stages {
		whole.stages[i].unaligned = st.unaligned
	}
	return whole
}

func (f *Filter) schedule() {
	order := make([]int32, 0, len(f.body))
	scheduled := make([]bool, len(f.code))
	stageStart := 0
	for _, at := range f.body {
		if f.code[at].kind != scoring {
			continue
		}
		start, chooses := len(order), false
		order, scheduled[at] = append(order, at), true
		for i := start; i < len(order); i++ {
			in := &f.code[order[i]]
			chooses = chooses || in.kind == choosing
			for _, id := range f.inputsOf(in) {
				if from := f.producer[id]; from >= 0 && !scheduled[from] {
					order, scheduled[from] = append(order, from), true
				}
			}
		}
		slices.Sort(order[start:])
		if chooses && start > stageStart {
			f.stages, stageStart = append(f.stages, stage{code: order[stageStart:start]}), start
		}
	}
	for _, at := range f.body {
		if !scheduled[at] {
			order = append(order, at)
		}
	}
	f.stages = append(f.stages, stage{code: order[stageStart:]})
}

// allocate gives slots to live values, reusing those that have been read for the
// last time.
func (f *Filter) allocate(wanted []bool) {
	lastRead := make([]int32, f.g.Len())
	for i, st := range f.stages {
		for _, at := range st.code {
			for _, id := range f.inputsOf(&f.code[at]) {
				lastRead[id] = int32(i)
			}
		}
	}
	slot := slices.Repeat([]int32{-1}, f.g.Len())
	loadedBy := make([]int32, f.g.Len())
	var free []int32
	for i := range f.stages {
		st, now := &f.stages[i], int32(i)
		for _, at := range st.code {
			for _, id := range f.inputsOf(&f.code[at]) {
				if slot[id] < 0 || loadedBy[id] == now {
					continue
				}
				loadedBy[id], st.loads = now, append(st.loads, transfer{node: id, slot: slot[id]})
				if lastRead[id] == now {
					free = append(free, slot[id])
				}
			}
		}
		for _, at := range st.code {
			for id := range f.outputsOf(&f.code[at]) {
				if wanted[id] {
					st.history = append(st.history, id)
				}
				if lastRead[id] <= now {
					continue
				}
				if len(free) == 0 {
					free, f.slots = append(free, int32(f.slots)), f.slots+1
				}
				slot[id], free = free[len(free)-1], free[:len(free)-1]
				st.stores = append(st.stores, transfer{id, slot[id], lastRead[id]})
			}
		}
	}
}

// Size is about how many numbers each particle takes.
func (f *Filter) Size() int {
	size, remembering := f.slots+4, false
	for _, st := range f.stages {
		if remembering = remembering || len(st.history) > 0; remembering {
			size += len(st.history) + 1
		}
	}
	return size
}
