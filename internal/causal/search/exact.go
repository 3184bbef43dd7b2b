package search

import (
	"math"
	"math/bits"
)

// affordsExact reports whether there is time, about a second, to try every subset as parents. A few
// variables always get it, however many rows there are.
func (f *families) affordsExact() bool {
	n, rows := len(f.roots), 500 // no family costs less than so many
	if s, counted := f.scorer.(*tableScorer); counted {
		rows = max(rows, s.t.Rows)
	}
	return n <= 6 || math.Ldexp(float64(n*rows), n) <= 1e8
}

// exact finds a diagram with the highest score by dynamic programming over subsets (Silander and
// Myllymäki, 2006). Unlike a greedy search it sees causes that act only together.
func (f *families) exact() []*family {
	n := len(f.roots)
	within := make([][]*family, n) // each variable's best family with parents in each subset
	for v := range within {
		within[v] = f.bestWithin(v)
	}
	scores, last := make([]float64, 1<<n), make([]int, 1<<n) // of the best diagram on each subset
	for set := 1; set < len(scores); set++ {
		scores[set], last[set] = math.Inf(-1), -1
		for v := range n {
			rest := set &^ (1 << v)
			if rest == set || within[v][rest] == nil || rest != 0 && last[rest] < 0 {
				continue
			}
			if score := scores[rest] + within[v][rest].score; last[set] < 0 || beats(score, scores[set]) {
				scores[set], last[set] = score, v
			}
		}
	}
	diagram := make([]*family, n)
	for set := len(scores) - 1; set > 0; {
		v := last[set]
		set &^= 1 << v
		diagram[v] = within[v][set]
	}
	return diagram
}

// bestWithin gives nil for a subset that lacks a required parent.
func (f *families) bestWithin(v int) []*family {
	n, root := len(f.roots), f.roots[v]
	required, barred := 0, 1<<v
	for u := range n {
		if f.Required[u][v] {
			required |= 1 << u
		} else if f.Forbidden[u][v] {
			barred |= 1 << u
		}
	}
	best, scores := make([]*family, 1<<n), make([]float64, n)
	best[required] = root
	for set := range best {
		if set&required != required {
			continue
		}
		own := best[set]
		for u := range n {
			// On a tie the smaller set wins.
			if less := best[set&^(1<<u)]; set>>u&1 == 1 && less != nil && (best[set] == nil || !beats(best[set].score, less.score)) {
				best[set] = less
			}
		}
		next := bits.Len(uint(set &^ required)) // each set is reached once, by adding its members in order
		if own == nil || next == n || len(own.parents) >= f.MostParents || f.scorer.hopeless(v, own.parents, best[set].score) || f.ctx.Err() != nil {
			continue
		}
		f.extend(own, scores)
		for u := next; u < n; u++ {
			if (barred|required)>>u&1 == 0 {
				best[set|1<<u] = &family{child: v, parents: with(own.parents, u), score: scores[u]}
			}
		}
	}
	return best
}
