// Package enumeration lists the runs of a program, the heaviest first, and bounds the mass of
// those that it has not listed.
//
// The runs form a tree. Each run repeats the choices of the heaviest lead, goes on by the likeliest
// value of each new choice, and leaves the other values as leads.
package enumeration

import (
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/host"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

const (
	maxDepth = 100_000
	// leastReach is the number of new choices that a run may make before it gives way to a heavier lead.
	leastReach = 64
)

// Unlisted is the error of a choice or a run that cannot be listed.
type Unlisted struct{ Reason string }

func (e *Unlisted) Error() string { return e.Reason }

// An Enumerator is the handler of every run. Call Next before each.
type Enumerator struct {
	// Work counts the choices and observations made.
	Work int
	// Countable says that some choice had values without end.
	Countable bool
	// Last is the place of the latest new choice.
	Last interp.Position

	frontier
	started             bool
	shallowest, deepest int     // of the runs that ended, and of all
	done                float64 // the sum of the shares of the runs that ended

	// Of the run under way.
	at      *step
	values  []trace.Value   // of its steps
	sites   []interp.SiteID // likewise
	site    interp.SiteID   // of the latest new choice
	made    int             // how many of them it has taken
	reach   int
	score   float64
	share   float64
	sealed  bool
	yielded bool

	logProbs []float64 // scratch
}

// A step is the value of one choice, after those of its parent. Nil stands for no choices.
type step struct {
	parent  *step
	site    interp.SiteID
	value   trace.Value
	logProb float64 // of all the steps so far
}

func (s *step) then(site interp.SiteID, v trace.Value, logProb float64) *step {
	return &step{s, site, v, s.total() + logProb}
}

func (s *step) total() float64 {
	if s == nil {
		return 0
	}
	return s.logProb
}

// Next readies the next run, and reports whether there is one.
func (e *Enumerator) Next() bool {
	next := lead{share: 1}
	if e.started {
		if e.Exhausted() {
			return false
		}
		if next = e.pop(); next.rest != nil {
			next = e.takeFrom(next)
		}
	}
	e.values, e.sites = e.values[:0], e.sites[:0]
	for s := next.at; s != nil; s = s.parent {
		e.values, e.sites = append(e.values, s.value), append(e.sites, s.site)
	}
	slices.Reverse(e.values)
	slices.Reverse(e.sites)
	e.at, e.share, e.score, e.made, e.reach = next.at, next.share, next.score, 0, 2*len(e.values)+leastReach
	e.started, e.sealed, e.yielded = true, false, false
	return true
}

// Seal says that the run has its whole score. The choices after it are those of another world.
func (e *Enumerator) Seal(score float64) { e.score, e.sealed = score, true }

// End closes a run, and gives the log probability of its choices. If ok is false the run gave way
// to a heavier lead and does not count; it will be taken up again.
func (e *Enumerator) End() (logProb float64, ok bool) {
	if e.Work++; !e.yielded {
		if e.done += e.share; e.shallowest == 0 || e.made < e.shallowest {
			e.shallowest = e.made
		}
	}
	return e.at.total(), !e.yielded
}

// Choices lists the values that the run has chosen so far.
func (e *Enumerator) Choices() []trace.Value { return e.values[:e.made] }

// Done estimates the share of the runs that have been listed, as if their tree were balanced.
func (e *Enumerator) Done() float64 { return e.done }

// Uneven reports whether the runs differ in length or have a countable choice, as endless ones must.
func (e *Enumerator) Uneven() bool { return e.Countable || e.deepest > e.shallowest }

// Observed is part of interp.Handler.
func (e *Enumerator) Observed(*interp.Choice, trace.Value, float64) { e.Work++ }

// Choose is part of interp.Handler.
func (e *Enumerator) Choose(c *interp.Choice) (trace.Value, error) {
	if e.made < len(e.values) {
		if c.Site().ID() != e.sites[e.made] {
			return nil, host.ErrStrayed
		}
		if v := e.take(); e.made < len(e.values) || !math.IsInf(e.at.logProb, -1) {
			return v, nil
		}
		return nil, interp.ErrImpossible // a gap among the values of a count
	}
	if e.Last, e.site = c.Position(), c.Site().ID(); !e.sealed {
		e.score = c.Score()
	}
	if here := e.lead(e.at, e.share); e.made >= e.reach && here.logWeight < e.heaviest() {
		e.yielded = true
		e.push(here, true)
		return nil, interp.ErrImpossible
	}
	if e.made > maxDepth {
		return nil, &Unlisted{fmt.Sprintf("a run makes over %d choices, so there seems to be no end to its runs", maxDepth)}
	}
	support, err := c.Support()
	if err != nil {
		return nil, err
	} else if support == nil {
		return e.chooseCountable(c)
	}
	e.logProbs = e.logProbs[:0]
	for _, v := range support {
		logProb, err := c.LogDensity(v)
		if err != nil {
			return nil, err
		}
		e.logProbs = append(e.logProbs, logProb)
	}
	if len(support) == 0 || math.IsInf(slices.Max(e.logProbs), -1) {
		return nil, interp.ErrImpossible
	}
	return e.Pick(support, e.logProbs), nil
}

// Pick makes a choice among values with these log probabilities, of which one is finite.
func (e *Enumerator) Pick(values []trace.Value, logProbs []float64) trace.Value {
	if e.made < len(e.values) {
		return e.take()
	}
	best, possible := slices.Index(logProbs, slices.Max(logProbs)), 0.0
	for _, logProb := range logProbs {
		if !math.IsInf(logProb, -1) {
			possible++
		}
	}
	e.share /= possible
	for i, logProb := range logProbs {
		if i != best && !math.IsInf(logProb, -1) {
			e.push(e.lead(e.at.then(e.site, values[i], logProb), e.share), e.Uneven())
		}
	}
	return e.extend(values[best], logProbs[best])
}

func (e *Enumerator) lead(at *step, share float64) lead {
	return lead{at: at, logWeight: at.total() + e.score, score: e.score, share: share}
}

func (e *Enumerator) extend(v trace.Value, logProb float64) trace.Value {
	e.at, e.values, e.sites = e.at.then(e.site, v, logProb), append(e.values, v), append(e.sites, e.site)
	e.deepest = max(e.deepest, len(e.values))
	return e.take()
}

func (e *Enumerator) take() trace.Value {
	e.Work++
	e.made++
	return e.values[e.made-1]
}
