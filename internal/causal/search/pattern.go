package search

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
)

// A Pattern is a graph of arrows and undirected links. It stands for the diagrams that direct the
// links without making a cycle or a new v-structure.
type Pattern struct {
	neighbours [][]int // sorted
	arrow      Relation
}

func newPattern(links Relation) *Pattern {
	p := &Pattern{neighbours: make([][]int, len(links)), arrow: NewRelation(len(links))}
	for a := range links {
		for b := range links {
			if links[a][b] || links[b][a] {
				p.neighbours[a] = append(p.neighbours[a], b)
			}
		}
	}
	return p
}

func (p *Pattern) adjacent(a, b int) bool {
	_, found := slices.BinarySearch(p.neighbours[a], b)
	return found
}

func (p *Pattern) undirected(a, b int) bool {
	return !p.arrow[a][b] && !p.arrow[b][a] && p.adjacent(a, b)
}

// Links lists the arrows, and each undirected link once.
func (p *Pattern) Links() (directed, undirected [][2]int) {
	for a, neighbours := range p.neighbours {
		for _, b := range neighbours {
			if p.arrow[a][b] {
				directed = append(directed, [2]int{a, b})
			} else if a < b && !p.arrow[b][a] {
				undirected = append(undirected, [2]int{a, b})
			}
		}
	}
	return directed, undirected
}

// eachUnshielded visits the triples a - b - c, with a < c, in which a and c are not adjacent.
func (p *Pattern) eachUnshielded(visit func(a, b, c int)) {
	for b, neighbours := range p.neighbours {
		for i, a := range neighbours {
			for _, c := range neighbours[i+1:] {
				if !p.adjacent(a, c) {
					visit(a, b, c)
				}
			}
		}
	}
}

// heed directs the links that knowledge decides.
func (p *Pattern) heed(k Knowledge) {
	for a, neighbours := range p.neighbours {
		for _, b := range neighbours {
			if k.Required[a][b] || k.Forbidden[b][a] {
				p.arrow[a][b] = true
			}
		}
	}
}

// ClassOf returns the pattern of the diagrams that agree with knowledge and have the same
// independences as the one given: those with its links and v-structures (Verma and Pearl, 1990).
func ClassOf(arrows Relation, k Knowledge) *Pattern {
	p := newPattern(arrows)
	p.eachUnshielded(func(a, b, c int) {
		if arrows[a][b] && arrows[c][b] {
			p.arrow[a][b], p.arrow[c][b] = true, true
		}
	})
	p.heed(k)
	p.propagate(nil, nil)
	return p
}

// propagate directs every link that the arrows force. Each round's arrows are all found before any is
// drawn, so the order of the variables cannot matter. A link that is forced both ways is marked in
// conflicts and, like those already there, left alone. Nothing follows from an unsure triple. Both
// may be nil if the pattern is that of some diagram.
func (p *Pattern) propagate(conflicts Relation, unsure map[[3]int]bool) {
	for {
		var found [][2]int
		_, undirected := p.Links()
		for _, link := range undirected {
			a, b := link[0], link[1]
			switch forward, backward := p.forces(a, b, unsure), p.forces(b, a, unsure); {
			case conflicts != nil && (conflicts[a][b] || forward && backward):
				conflicts[a][b] = true
			case forward:
				found = append(found, link)
			case backward:
				found = append(found, [2]int{b, a})
			}
		}
		if found == nil {
			return
		}
		for _, arrow := range found {
			p.arrow[arrow[0]][arrow[1]] = true
		}
	}
}

// forces applies the four rules of Meek (1995) to the link a - b.
func (p *Pattern) forces(a, b int, unsure map[[3]int]bool) bool {
	// passesThroughA reports that a is known not to be a common effect of two of its neighbours.
	passesThroughA := func(c, d int) bool { return c != d && !p.adjacent(c, d) && !unsure[[3]int{min(c, d), a, max(c, d)}] }
	for _, c := range p.neighbours[a] {
		if p.arrow[c][a] && passesThroughA(c, b) || p.arrow[a][c] && p.arrow[c][b] {
			return true
		}
		if !p.arrow[c][b] {
			continue
		}
		for _, d := range p.neighbours[a] {
			if p.undirected(a, d) && (p.arrow[d][b] && p.undirected(a, c) && passesThroughA(c, d) || p.arrow[d][c] && passesThroughA(d, b)) {
				return true
			}
		}
	}
	return false
}

func (p *Pattern) arrows() *dag.Graph {
	g := dag.New(len(p.neighbours))
	directed, _ := p.Links()
	for _, arrow := range directed {
		g.Add(arrow[0], arrow[1])
	}
	return g
}

// Members counts the pattern's diagrams, or returns limit if there are that many. It is 0 if the
// links cannot be directed.
func (p *Pattern) Members(limit int) int {
	_, undirected := p.Links()
	if p.arrows().Extend(undirected) == nil {
		return 0
	}
	return p.count(limit)
}

func (p *Pattern) count(limit int) int {
	_, undirected := p.Links()
	if len(undirected) == 0 {
		return 1
	}
	members := 0
	for a, b, tried := undirected[0][0], undirected[0][1], 0; tried < 2 && members < limit; a, b, tried = b, a, tried+1 {
		p.arrow[a][b] = true
		p.propagate(nil, nil)
		members += p.count(limit - members)
		for _, link := range undirected {
			p.arrow[link[0]][link[1]], p.arrow[link[1]][link[0]] = false, false
		}
	}
	return members
}
