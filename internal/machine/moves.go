package machine

import (
	"math"

	"github.com/metaprobgo/metaprob-go/graph"
)

// Settle commits a proposal with probability exp(logRatio), or else undoes it. It
// reports whether it was accepted.
func (s *State) Settle(logRatio float64) bool {
	if logRatio >= 0 || -logRatio < s.rng.ExpFloat64() {
		s.Commit()
		return true
	}
	s.Undo()
	return false
}

// Step makes one step of single-site Metropolis-Hastings: it picks a site that the
// run reaches and proposes a value from its prior. It reports whether it accepted.
func (s *State) Step() bool {
	before := len(s.live)
	if before == 0 {
		return false
	}
	s.Redraw(int(s.live[s.rng.IntN(before)]))
	logRatio := s.Propagate()
	if after := len(s.live); after != before {
		// The move picks one site of before, and its reverse one of after.
		logRatio += math.Log(float64(before) / float64(after))
	}
	return s.Settle(logRatio)
}

// Conditional sets logWeights[i] to the log density, up to a constant, of the run
// with a finite site at the value low+i. The site must be reached and not be
// Structural, and the state must be committed.
func (s *State) Conditional(site int, low float64, logWeights []float64) {
	at := s.sites[site].at
	in := &s.code[at]
	if s.sites[site].tabular {
		clear(logWeights)
		total := s.addTable(&s.terms[in.term], in.node, low, logWeights)
		for _, reader := range s.readersOf(in) {
			total += s.addTable(&s.terms[s.code[reader].term], in.node, low, logWeights)
		}
		if !math.IsNaN(total) {
			return
		}
	}
	current := s.values[in.node]
	for i := range logWeights {
		if logWeights[i] = 0; low+float64(i) != current {
			s.Set(site, 0, low+float64(i))
			logWeights[i] = s.Propagate()
			s.Undo()
		}
	}
}

// addTable adds to logWeights a table's entries along one node, and returns their sum.
func (s *State) addTable(t *term, node graph.ID, low float64, logWeights []float64) (total float64) {
	if s.values[t.guard] == 0 {
		return 0
	}
	current := s.values[node]
	for i := range logWeights {
		s.values[node] = low + float64(i)
		entry := t.table.logProb[locate(t.axes, s.values)]
		logWeights[i] += entry
		total += entry
	}
	s.values[node] = current
	return total
}
