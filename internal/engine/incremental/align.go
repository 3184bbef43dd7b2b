package incremental

import (
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
)

// Align finds the stages after which runs have made different observations, and so have weights
// that cannot be compared (Lundén, Çaylak, Ronquist and Broman 2023). Particles are not resampled
// there. It returns the most such stages in a row. Call it before the filter is shared.
//
// A few pilot runs decide. They are aligned after an observation that all of them make, and for as
// long as they have made equally many since.
func (f *Filter) Align(rng *rand.Rand) (longest int) {
	const pilots, tries = 16, 20
	if f.Stages() == 1 {
		return 0
	}
	made := make([][]bool, pilots) // by pilot, whether it made each observation that it lived to see
	s := f.NewState(rng)
	s.probing = true
	for pilot := range made {
		for _, st := range f.stages {
			try := 0
			for ; try < tries && !possible(s.forward(st.code, nil)); try++ {
				f.hard = true
			}
			if try == tries {
				break
			}
			for t := range f.observations(st) {
				made[pilot] = append(made[pilot], s.values[t.guard] != 0)
			}
		}
		if !f.guarded() {
			return 0
		}
	}
	counts, passed, run := make([]int, pilots), 0, 0
	for i, st := range f.stages[:f.Stages()-1] {
		for range f.observations(st) {
			all := true
			for pilot, m := range made {
				if passed < len(m) && m[passed] {
					counts[pilot]++
				} else if passed < len(m) {
					all = false
				}
			}
			if passed++; all {
				clear(counts)
			}
		}
		var alive []int
		for pilot, m := range made {
			if passed <= len(m) {
				alive = append(alive, counts[pilot])
			}
		}
		if run++; len(slices.Compact(alive)) <= 1 {
			run = 0
		}
		f.stages[i].unaligned, longest = run > 0, max(longest, run)
	}
	return longest
}

func (f *Filter) observations(st stage) func(yield func(*term) bool) {
	return func(yield func(*term) bool) {
		for _, at := range st.code {
			if in := &f.code[at]; in.kind == scoring && f.terms[in.term].form != failure && !yield(&f.terms[in.term]) {
				return
			}
		}
	}
}

// guarded reports whether some observation is made only in a branch.
func (f *Filter) guarded() bool {
	for _, st := range f.stages {
		for t := range f.observations(st) {
			if f.g.Op(t.guard) != graph.OpConst {
				return true
			}
		}
	}
	return false
}

// Stages counts the stages.
func (f *Filter) Stages() int { return len(f.stages) }

// DataLast reports whether tempering suits the model better than filtering: its observations come
// after all its choices, and are many to a stage. It holds after Align.
func (f *Filter) DataLast() bool {
	const rowsToAStage = 8
	rows := 0
	for _, at := range f.body {
		switch in := &f.code[at]; {
		case in.kind == choosing && rows > 0:
			return f.Stages() == 1
		case in.kind == scoring && f.terms[in.term].form == plated:
			rows += f.rows[f.terms[in.term].space]
		case in.kind == scoring && f.terms[in.term].form != failure:
			rows++
		}
	}
	return f.Stages() == 1 || !f.hard && rows >= rowsToAStage*f.Stages()
}

// Static reports whether some value is read through most of the stages, as a parameter is.
func (f *Filter) Static() bool {
	for i, st := range f.stages {
		for _, store := range st.stores {
			if int(store.until)-i > max(f.Stages()/2, 1) {
				return true
			}
		}
	}
	return false
}

// Smooths reports whether the particles keep a value from long before the end, or runs are too short to tell.
func (f *Filter) Smooths() bool {
	const recent = 8
	return f.Stages() <= recent || slices.ContainsFunc(f.stages[:f.Stages()-recent], func(st stage) bool { return len(st.history) > 0 })
}
