package shard

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Work is the draws that parts hold, for a merge that cannot repeat the query that made them: because
// another build made some, or because some are unfinished. It is summarised as it stands.
type Work struct {
	Plan
	Units     []Unit // in order
	Partial   bool
	Simulated bool     // the model has a simulator
	Notes     []string // for the answer
}

// TakeWork gives the work of such a merge, once, and otherwise nil.
func (j *Job) TakeWork() (w *Work) {
	if j != nil {
		w, j.work = j.work, nil
	}
	return w
}

// lastUnits gives the part's units of its last stage, and whether a finished part lacks some.
func (p *Part) lastUnits() (units []Unit, lacking bool) {
	if p.Plan == nil {
		return nil, false
	}
	byNumber := map[int]Unit{}
	for _, u := range p.Units {
		if _, known := byNumber[u.Number]; u.Stage == p.Plan.stage || u.Stage == inherited && !known {
			byNumber[u.Number] = u
		}
	}
	for i := range p.Plan.Count {
		if owner(i, p.Plan.Count, p.Count) != p.Index {
			continue
		} else if u, there := byNumber[i]; there {
			units = append(units, u)
		} else if p.Finished {
			lacking = true
		}
	}
	return units, lacking
}

// builds lists those that have worked on the parts.
func (m *Merge) builds() (all []string) {
	for _, p := range m.parts {
		all = append(all, p.Builds...)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// collect gives the work of the parts, or says why they cannot be summarised as they stand.
func (m *Merge) collect() (_ *Work, whyNot string) {
	first, w := m.parts[0], &Work{Partial: len(m.Missing) > 0, Simulated: !m.Transcript.empty()}
	streams := map[uint64]string{}
	for _, p := range m.parts {
		if how := first.Plan.difference(p.Plan, first.path, p.path); how != "" {
			return nil, how
		}
		units, lacking := p.lastUnits()
		if lacking {
			return nil, fmt.Sprintf("%s lacks some %s, which its shard could not save", p.path, p.Plan.Kind)
		}
		for _, u := range units {
			for _, r := range u.Reports {
				for _, stream := range r.Streams {
					if other := streams[stream]; other != "" {
						return nil, fmt.Sprintf("%s and %s have drawn the same random numbers", other, p.path)
					}
					streams[stream] = p.path
				}
			}
		}
		w.Units = append(w.Units, units...)
	}
	if first.Plan == nil {
		return nil, "they have no draws"
	}
	w.Plan = *first.Plan
	slices.SortFunc(w.Units, func(a, b Unit) int { return cmp.Compare(a.Number, b.Number) })
	return w, ""
}

// explain says what sets the answer of the work apart from that of a single run by a build.
func (m *Merge) explain(build string) (notes []string) {
	switch builds := m.builds(); {
	case len(builds) > 1:
		notes = append(notes, fmt.Sprintf("the parts pool the draws of Metaprob %s, which shared no random numbers; "+
			"that is sound unless a release between them corrected what this model means", strings.Join(builds, " and ")))
	case builds[0] != build:
		notes = append(notes, fmt.Sprintf("the parts are from Metaprob %s, and this is %s; "+
			"the estimates are those of their draws, but some checks of a single run are left out", builds[0], build))
	}
	if n := len(m.Unfinished); n > 0 {
		notes = append(notes, fmt.Sprintf("the draws so far of unfinished shards (%d) are included", n))
	}
	return notes
}
