package search

import (
	"cmp"
	"context"
	"encoding/binary"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
)

// A family is a variable with a set of parents. The families of a search form the grow-shrink trees
// of Andrews and others (2023), so that no score is computed twice.
type family struct {
	child   int
	parents []int // sorted
	score   float64
	// steps has the parents whose addition raises the score, best first. It is nil until needed.
	steps  []step
	shrunk *family // what is left when parents are dropped while that raises the score
}

type step struct {
	parent int
	score  float64
	to     *family
}

type families struct {
	ctx    context.Context
	scorer scorer
	link   float64 // the price of each parent, beyond its parameters
	Knowledge
	known map[string]*family
	roots []*family // with just the required parents
}

func newFamilies(ctx context.Context, t *observed.Table, k Knowledge) *families {
	f := &families{ctx: ctx, scorer: newScorer(t), link: pricePerLink(t), Knowledge: k, known: map[string]*family{}}
	for v := range k.Required {
		f.roots = append(f.roots, f.of(v, k.Required.into(v), math.NaN()))
	}
	return f
}

// of returns a family, whose score is computed unless it is known or given.
func (f *families) of(v int, parents []int, score float64) *family {
	key := binary.AppendUvarint(make([]byte, 0, 32), uint64(v))
	for _, p := range parents {
		key = binary.AppendUvarint(key, uint64(p))
	}
	found := f.known[string(key)]
	if found == nil {
		if math.IsNaN(score) {
			score = f.scorer.score(v, parents) - f.link*float64(len(parents))
		}
		found = &family{child: v, parents: parents, score: score}
		f.known[string(key)] = found
	}
	return found
}

// beats reports whether one score is higher than another by more than rounding.
func beats(a, b float64) bool { return a > b+1e-7+1e-11*math.Abs(b) }

// best finds good parents for v among those allowed, by adding the best while that helps and then
// dropping the worst. It returns nil if a required parent is not allowed.
func (f *families) best(v int, allowed []bool) *family {
	at := f.roots[v]
	if slices.ContainsFunc(at.parents, func(p int) bool { return !allowed[p] }) {
		return nil
	}
	for {
		steps := f.stepsFrom(at)
		if i := slices.IndexFunc(steps, func(s step) bool { return allowed[s.parent] }); i >= 0 {
			if steps[i].to == nil {
				steps[i].to = f.of(v, with(at.parents, steps[i].parent), steps[i].score)
			}
			at = steps[i].to
		} else if shrunk := f.shrink(at); shrunk != at {
			at = shrunk
		} else {
			return at
		}
	}
}

func (f *families) stepsFrom(at *family) []step {
	if at.steps != nil || len(at.parents) >= f.MostParents || f.ctx.Err() != nil {
		return at.steps
	}
	scores := make([]float64, len(f.roots))
	f.extend(at, scores)
	at.steps = []step{}
	for u, score := range scores {
		if u != at.child && !slices.Contains(at.parents, u) && !f.Forbidden[u][at.child] && beats(score, at.score) {
			at.steps = append(at.steps, step{parent: u, score: score})
		}
	}
	slices.SortStableFunc(at.steps, func(a, b step) int { return cmp.Compare(b.score, a.score) })
	return at.steps
}

// extend scores a family with each other variable as one more parent.
func (f *families) extend(at *family, scores []float64) {
	f.scorer.extended(at.child, at.parents, scores)
	floats.AddConst(-f.link*float64(len(at.parents)+1), scores)
}

func (f *families) shrink(at *family) *family {
	if at.shrunk == nil {
		at.shrunk = at
		for _, p := range at.parents {
			if f.Required[p][at.child] {
				continue
			}
			if less := f.of(at.child, without(at.parents, p), math.NaN()); beats(less.score, at.shrunk.score) {
				at.shrunk = less
			}
		}
		if at.shrunk != at {
			at.shrunk = f.shrink(at.shrunk)
		}
	}
	return at.shrunk
}

func total(diagram []*family) (score float64) {
	for _, f := range diagram {
		score += f.score
	}
	return score
}
