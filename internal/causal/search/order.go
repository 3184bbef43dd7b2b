package search

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
)

// weakSupport is the gain in score, a Bayes factor of about 20, below which a link is doubtful.
const weakSupport = 3

// ByScore searches for the class of diagrams with the highest BIC. The table must have no gaps.
func ByScore(ctx context.Context, t *observed.Table, k Knowledge) (*Result, error) {
	f := newFamilies(ctx, t, k)
	result := &Result{Best: f.affordsExact()}
	var diagram []*family
	if result.Best {
		diagram = f.exact()
	} else {
		diagram, _ = f.byOrders()
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	arrows := NewRelation(len(diagram))
	for v, family := range diagram {
		for _, p := range family.parents {
			arrows[p][v] = true
			result.Score += f.link // it is reported as plain BIC
			if !k.Required[p][v] && family.score-f.of(v, without(family.parents, p), math.NaN()).score < weakSupport {
				result.Weak = append(result.Weak, [2]int{p, v})
			}
		}
	}
	result.Pattern = ClassOf(arrows, k)
	result.Score += total(diagram)
	return result, nil
}

const (
	// patience is how many climbs in a row may fail to improve on the best.
	patience = 40
	// shakes is how many arrows are turned before every other climb.
	shakes = 5
	// sampleRows is the size of the sample on which a search of a long table starts.
	sampleRows = 10_000
)

// byOrders searches the orders of the variables, each of which takes its parents from those before
// it. It climbs by moving one variable at a time to its best place, which is the best order score
// search of Andrews and others (2023). It then climbs again from the orders of equivalent diagrams,
// sometimes shaken, until that has often failed to help.
func (f *families) byOrders() (best []*family, bestOrder []int) {
	bestOrder, limit := f.start()
	best = f.climb(bestOrder)
	rng := rand.New(rand.NewPCG(1, 1)) // so that one table gives one answer
	for failures := 0; failures < limit && f.ctx.Err() == nil; failures++ {
		order := f.equivalentOrder(best, rng)
		for range shakes * (failures % 2) {
			f.reverseOne(order, best, rng)
		}
		if diagram := f.climb(order); !beats(total(best), total(diagram)) {
			if beats(total(diagram), total(best)) {
				failures = -1
			}
			best, bestOrder = diagram, order
		}
	}
	return best, bestOrder
}

// start returns an order to climb from, and how much patience to have. Bad orders need many parents,
// which are slow to count in a long table, so there a sample of the rows gets past them.
func (f *families) start() (order []int, limit int) {
	if s, counted := f.scorer.(*tableScorer); counted && s.t.Rows > 3*sampleRows && s.t.Total() > 3*sampleRows {
		_, order = newFamilies(f.ctx, s.t.Thinned(sampleRows), f.Knowledge).byOrders()
		return order, patience / 8
	}
	required := dag.New(len(f.roots))
	for v, root := range f.roots {
		for _, p := range root.parents {
			required.Add(p, v)
		}
	}
	order, _ = required.Order()
	return order, patience
}

// equivalentOrder returns a random order of a random diagram with the same score. It gets that by
// reversing covered arrows, whose ends have the same other parents (Chickering, 1995).
func (f *families) equivalentOrder(diagram []*family, rng *rand.Rand) []int {
	const sweeps = 200
	n := len(diagram)
	parents := make([][]int, n)
	for v := range parents {
		parents[v] = diagram[v].parents
	}
	for range sweeps * n {
		v := rng.IntN(n)
		if len(parents[v]) == 0 {
			continue
		}
		p := parents[v][rng.IntN(len(parents[v]))]
		if len(parents[p])+1 == len(parents[v]) && !f.Required[p][v] && !f.Forbidden[v][p] && slices.Equal(with(parents[p], p), parents[v]) {
			parents[v], parents[p] = parents[p], with(parents[p], v)
		}
	}
	numbers := rng.Perm(n) // Order follows the numbers where it is free
	g, variables := dag.New(n), make([]int, n)
	for v, number := range numbers {
		variables[number] = v
		for _, p := range parents[v] {
			g.Add(numbers[p], number)
		}
	}
	order, _ := g.Order()
	for i, number := range order {
		order[i] = variables[number]
	}
	return order
}

// reverseOne moves a random variable before one of its parents, or as near as required arrows allow.
func (f *families) reverseOne(order []int, diagram []*family, rng *rand.Rand) {
	v := rng.IntN(len(order))
	if len(diagram[v].parents) == 0 {
		return
	}
	parent := diagram[v].parents[rng.IntN(len(diagram[v].parents))]
	from, to := slices.Index(order, v), slices.Index(order, parent)
	for ; from > to && !f.Required[order[from-1]][v]; from-- {
		order[from-1], order[from] = v, order[from-1]
	}
}

// climb improves an order in place, and returns its diagram.
func (f *families) climb(order []int) []*family {
	for improved := true; improved && f.ctx.Err() == nil; {
		improved = false
		for _, v := range slices.Clone(order) {
			improved = f.move(order, v) || improved
		}
	}
	diagram, before := make([]*family, len(order)), make([]bool, len(order))
	for _, v := range order {
		diagram[v], before[v] = f.best(v, before), true
	}
	return diagram
}

// move puts v in its best place, and reports whether that is a new one.
func (f *families) move(order []int, v int) bool {
	now := slices.Index(order, v)
	others := slices.Delete(slices.Clone(order), now, now+1)
	scores := slices.Repeat([]float64{math.Inf(-1)}, len(order)) // with v at each place, less a constant
	before := make([]bool, len(order))
	passed := 0.0 // what the variables before the place lose by not having v before them
	for place := range order {
		if own := f.best(v, before); own != nil {
			scores[place] = own.score + passed
		}
		if place == len(others) || f.Required[v][others[place]] {
			break
		}
		u := others[place]
		passed += f.best(u, before).score
		before[v] = true
		passed -= f.best(u, before).score
		before[v], before[u] = false, true
	}
	best := now
	for place, score := range scores {
		if beats(score, scores[best]) {
			best = place
		}
	}
	copy(order, slices.Insert(others, best, v))
	return best != now
}
