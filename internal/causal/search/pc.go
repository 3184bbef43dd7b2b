package search

import (
	"context"
	"encoding/binary"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
)

// mostTests is how many tests one size of conditioning set may call for.
const mostTests = 2_000_000

// An oracle gives the p-value of the independence of a and b given others. It gives NaN if the data
// cannot tell, as when a is a function of the others.
type oracle func(a, b int, given []int) float64

func testsOn(t *observed.Table) oracle {
	test := func(a, b int, given []int) observed.Test {
		return t.Independence(t.Columns[a], t.Columns[b], columnsAt(t, given)...)
	}
	if !slices.ContainsFunc(t.Columns, func(c *observed.Column) bool { return !c.Continuous || c.HasGaps() }) {
		scatter := newLinearScorer(t).scatter
		test = func(a, b int, given []int) observed.Test {
			return scatter.Of(append(slices.Clip(given), a, b)...).Independence(1)
		}
	} else if !anyContinuous(t) {
		t = t.Collapsed()
	}
	return func(a, b int, given []int) float64 {
		if result := test(a, b, given); result.DF > 0 {
			return result.P
		}
		return math.NaN()
	}
}

// ByTests is the PC algorithm of Spirtes, Glymour and Scheines (2000), in the form of Colombo and
// Maathuis (2014), whose result does not depend on the order of the variables. Two variables count as
// independent if p is above alpha. Each test uses the rows that have its cells.
func ByTests(ctx context.Context, t *observed.Table, k Knowledge, alpha float64) (*Result, error) {
	return pc(ctx, testsOn(t), k, alpha)
}

type pcSearch struct {
	ctx  context.Context
	test oracle
	Knowledge
	alpha  float64
	known  map[string]float64
	parted map[[2]int]int // the size of the sets that first separated each pair
	result Result
}

func pc(ctx context.Context, test oracle, k Knowledge, alpha float64) (*Result, error) {
	s := &pcSearch{ctx: ctx, test: test, Knowledge: k, alpha: alpha, known: map[string]float64{}, parted: map[[2]int]int{}}
	p := s.skeleton()
	s.direct(p)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	s.result.Pattern, s.result.Tests = p, len(s.known)
	return &s.result, nil
}

// p takes a < b and a sorted set.
func (s *pcSearch) p(a, b int, given []int) float64 {
	key := make([]byte, 0, 32)
	for _, v := range append([]int{a, b}, given...) {
		key = binary.AppendUvarint(key, uint64(v))
	}
	p, known := s.known[string(key)]
	if !known {
		p = s.test(a, b, given)
		s.known[string(key)] = p
	}
	return p
}

// eachSet visits the sets of one size among the other neighbours of a, then of b, until visit returns false.
func (s *pcSearch) eachSet(p *Pattern, a, b, size int, visit func(given []int) bool) {
	ofA := without(p.neighbours[a], b)
	for side, pool := range [][]int{ofA, without(p.neighbours[b], a)} {
		if len(pool) < size {
			continue
		}
		given := make([]int, size)
		for sets := combin.NewCombinationGenerator(len(pool), size); sets.Next() && s.ctx.Err() == nil; {
			seen := side == 1
			for i, at := range sets.Combination(given) {
				given[i], seen = pool[at], seen && slices.Contains(ofA, pool[at])
			}
			if !seen && !visit(given) {
				return
			}
		}
	}
}

// sets is about the most tests that conditioning on sets of one size can take.
func (p *Pattern) sets(size int) (n float64) {
	for _, neighbours := range p.neighbours {
		if others := len(neighbours) - 1; others >= size {
			n += float64(len(neighbours)) * combin.GeneralizedBinomial(float64(others), float64(size))
		}
	}
	return n
}

// skeleton removes the link between each pair that some set separates, trying small sets first. The
// neighbours that sets are drawn from change only between sizes.
func (s *pcSearch) skeleton() *Pattern {
	links := NewRelation(len(s.Required))
	for b := range links {
		for a := range b {
			links[a][b] = !s.Forbidden[a][b] || !s.Forbidden[b][a]
		}
	}
	p := newPattern(links)
	for size := 0; size <= s.MostParents && p.sets(size) > 0; size++ {
		if size > 1 && p.sets(size) > mostTests {
			s.result.StoppedAt = size
			break
		}
		_, pairs := p.Links()
		for _, pair := range pairs {
			if a, b := pair[0], pair[1]; !s.Required[a][b] && !s.Required[b][a] {
				s.eachSet(p, a, b, size, func(given []int) bool {
					if s.p(a, b, given) > s.alpha {
						links[a][b], s.parted[pair] = false, size
					}
					return links[a][b]
				})
			}
		}
		p = newPattern(links)
	}
	return p
}

// isCollider decides whether b is a common effect of a and c, by whether it is missing from the set
// that separates them best (Ramsey, 2016). The sets have up to one more member than the smallest.
func (s *pcSearch) isCollider(p *Pattern, a, b, c int) (is, sure bool) {
	smallest, parted := s.parted[[2]int{a, c}]
	if !parted { // their link was forbidden
		smallest = 2
	}
	withB, withoutB := s.alpha, s.alpha
	for size := range min(smallest+1, s.MostParents) + 1 {
		s.eachSet(p, a, c, size, func(given []int) bool {
			best := &withoutB
			if slices.Contains(given, b) {
				best = &withB
			}
			if p := s.p(a, c, given); p > *best {
				*best = p
			}
			return true
		})
	}
	return withoutB > withB, withoutB != withB
}

func (s *pcSearch) direct(p *Pattern) {
	p.heed(s.Knowledge)
	known, wanted, unsure := p.arrow.clone(), NewRelation(len(p.arrow)), map[[3]int]bool{}
	p.eachUnshielded(func(a, b, c int) {
		switch is, sure := s.isCollider(p, a, b, c); {
		case known[b][a] || known[b][c] || known[a][b] && known[c][b]:
		case !sure:
			unsure[[3]int{a, b, c}] = true
			s.result.Unsure = append(s.result.Unsure, [3]int{a, b, c})
		case is:
			wanted[a][b], wanted[c][b] = true, true
		}
	})
	conflicts := NewRelation(len(p.arrow))
	_, links := p.Links()
	for _, link := range links {
		a, b := link[0], link[1]
		if conflicts[a][b] = wanted[a][b] && wanted[b][a]; !conflicts[a][b] {
			p.arrow[a][b], p.arrow[b][a] = wanted[a][b], wanted[b][a]
		}
	}
	p.propagate(conflicts, unsure)
	p.breakCycles(conflicts, known)
	p.breakCycles(conflicts, s.Required) // forbidden arrows may leave only a cycle
	_, links = p.Links()
	s.result.Conflicts = slices.DeleteFunc(links, func(link [2]int) bool { return !conflicts[link[0]][link[1]] })
}

// breakCycles takes the direction from each arrow that lies on a cycle and is not to be kept.
func (p *Pattern) breakCycles(conflicts, keep Relation) {
	g := p.arrows()
	if _, cycle := g.Order(); cycle == nil {
		return
	}
	for b := range g.Size() {
		below := g.Descendants(b)
		for _, a := range g.Parents(b) {
			if below[a] && !keep[a][b] {
				p.arrow[a][b], conflicts[min(a, b)][max(a, b)] = false, true
			}
		}
	}
}
