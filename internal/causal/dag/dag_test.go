package dag

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
)

const size = 7

func randomGraph(t *rapid.T) (g *Graph, a, b int) {
	g = New(size)
	for to := range size {
		for from := range to {
			if rapid.IntRange(0, 2).Draw(t, "edge") == 1 {
				g.Add(from, to)
			}
		}
	}
	ends := rapid.SliceOfNDistinct(rapid.IntRange(0, size-1), 2, 2, rapid.ID).Draw(t, "ends")
	return g, ends[0], ends[1]
}

func subset(bits int) []bool {
	set := make([]bool, size)
	for v := range set {
		set[v] = bits>>v&1 == 1
	}
	return set
}

// isOpen is the textbook definition.
func isOpen(g *Graph, path []int, given []bool) bool {
	for i := 1; i < len(path)-1; i++ {
		v := path[i]
		if g.HasEdge(path[i-1], v) && g.HasEdge(path[i+1], v) {
			if !slices.ContainsFunc(Members(g.Descendants(v)), func(w int) bool { return given[w] }) {
				return false
			}
		} else if given[v] {
			return false
		}
	}
	return true
}

func TestOpenPathsAgreeWithCheckingEveryPath(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		g, a, b := randomGraph(t)
		paths, complete := g.Paths(a, b, 1000)
		require.True(t, complete)
		for bits := range 1 << size {
			given := subset(bits)
			if given[a] || given[b] {
				continue
			}
			found, complete := g.OpenPaths(a, b, Members(given), 1000)
			want := slices.DeleteFunc(slices.Clone(paths), func(path []int) bool { return !isOpen(g, path, given) })
			require.True(t, complete)
			require.Equal(t, fmt.Sprint(want), fmt.Sprint(found))
			require.Equal(t, len(want) == 0, g.Separated([]int{a}, []int{b}, Members(given)))
		}
	})
}

func TestBackDoorSetsAgreeWithTryingEverySet(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		g, cause, outcome := randomGraph(t)
		hidden := subset(1 << rapid.IntRange(0, size).Draw(t, "hidden"))
		paths, _ := g.Paths(cause, outcome, 1000)
		below := g.Descendants(cause)
		var valid []int
		var want [][]int
		for bits := range 1 << size {
			set := subset(bits)
			if slices.ContainsFunc(Members(set), func(v int) bool { return below[v] || hidden[v] || v == outcome }) ||
				slices.ContainsFunc(paths, func(path []int) bool { return g.HasEdge(path[1], cause) && isOpen(g, path, set) }) {
				continue
			}
			if !slices.ContainsFunc(valid, func(smaller int) bool { return smaller&bits == smaller }) {
				want = append(want, Members(set))
			}
			valid = append(valid, bits)
		}
		require.ElementsMatch(t, want, g.AdjustmentSets(Effect{Causes: []int{cause}, Outcome: outcome, Hidden: hidden}, 100))
	})
}

func TestPathsCountsThoseOfACompleteGraph(t *testing.T) {
	g := New(6)
	for to := range 6 {
		for from := range to {
			g.Add(from, to)
		}
	}
	paths, complete := g.Paths(2, 4, 100)
	require.True(t, complete)
	require.Len(t, paths, 1+4+4*3+4*3*2+4*3*2)
	paths, complete = g.Paths(2, 4, 5)
	require.False(t, complete)
	require.Len(t, paths[4], 3)
}

// randomEffect has up to two causes, two hidden vertices and two given.
func randomEffect(t *rapid.T) (*Graph, Effect) {
	g, _, _ := randomGraph(t)
	v := rapid.Permutation([]int{0, 1, 2, 3, 4, 5, 6}).Draw(t, "roles")
	some := func(least int, of []int) []int { return of[:rapid.IntRange(least, 2).Draw(t, "how many")] }
	return g, Effect{Causes: some(1, v), Outcome: v[2], Hidden: g.Mark(some(0, v[3:])...), Given: some(0, v[5:])}
}

// usableSets lists the sets of measured vertices that the effect does not name, each after its subsets.
func usableSets(g *Graph, e Effect) (sets [][]int) {
	named := g.Mark(slices.Concat(e.Causes, e.Given, Members(e.Hidden), []int{e.Outcome})...)
	for bits := range 1 << size {
		if set := Members(subset(bits)); !anyMarked(set, named) {
			sets = append(sets, set)
		}
	}
	return sets
}

func isCausal(g *Graph, path []int) bool {
	return len(path) == 1 || g.HasEdge(path[0], path[1]) && isCausal(g, path[1:])
}

func TestAdjustmentSetsHeedEvidenceAndSeveralCauses(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		g, e := randomEffect(t)
		isCause := g.Mark(e.Causes...)
		set := g.Without(func(_, to int) bool { return isCause[to] })
		var want [][]int
		for _, candidate := range usableSets(g, e) {
			held, valid := slices.Concat(candidate, e.Given), true
			for _, cause := range e.Causes {
				paths, _ := g.Paths(cause, e.Outcome, 1000)
				for _, path := range paths {
					if !anyMarked(path[1:], isCause) && isCausal(g, path) {
						valid = valid && !anyMarked(held, set.Descendants(path[1:]...))
					} else if !anyMarked(path[1:], isCause) {
						valid = valid && !isOpen(g, path, g.Mark(held...))
					}
				}
			}
			require.Equal(t, valid, g.Adjusts(e, candidate))
			if valid && !slices.ContainsFunc(want, func(smaller []int) bool {
				return slices.Equal(g.Mark(slices.Concat(smaller, candidate)...), g.Mark(candidate...))
			}) {
				want = append(want, candidate)
			}
		}
		require.ElementsMatch(t, want, g.AdjustmentSets(e, 100))
	})
}

func TestFrontDoorAgreesWithTryingEverySet(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		g, e := randomEffect(t)
		e.Causes, e.Given = e.Causes[:1], nil
		if !g.Descendants(e.Causes...)[e.Outcome] {
			return
		}
		valid := slices.DeleteFunc(usableSets(g, e), func(set []int) bool {
			return reach(g.children, e.Causes, g.Mark(set...))[e.Outcome] ||
				!g.withoutEdgesFrom(e.Causes).Separated(e.Causes, set, nil) || !g.withoutEdgesFrom(set).Separated(set, []int{e.Outcome}, e.Causes)
		})
		if found := g.FrontDoor(e); len(valid) > 0 || found != nil {
			require.Contains(t, valid, found)
		}
	})
}

func TestInstrumentsAgreeWithTryingEverySet(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		g, e := randomEffect(t)
		e.Causes, e.Given = e.Causes[:1], nil
		cut, below, found := g.withoutEdgesFrom(e.Causes), g.Descendants(e.Causes[0], e.Outcome), Class{g}.Instruments(e)
		works := func(z int, set []int) bool {
			return !e.Hidden[z] && !below[z] && !slices.Contains(set, z) && !anyMarked(set, below) &&
				cut.Separated([]int{z}, []int{e.Outcome}, set) && !cut.Separated([]int{z}, e.Causes, set)
		}
		for _, i := range found {
			require.True(t, works(i.Vertex, i.Given) && !anyMarked(i.Given, e.Hidden))
		}
		for z := range size {
			for _, set := range usableSets(g, e) {
				if above := cut.Ancestors(z, e.Outcome); works(z, set) {
					require.NotEmpty(t, found)
					if !slices.ContainsFunc(set, func(v int) bool { return !above[v] }) {
						require.True(t, slices.ContainsFunc(found, func(i Instrument) bool { return i.Vertex == z }))
					}
				}
			}
		}
	})
}

func TestClassListsTheEquivalentGraphs(t *testing.T) {
	for want, undirected := range map[int][][2]int{
		4: {{0, 1}, {1, 2}, {2, 3}},
		6: {{0, 1}, {1, 2}, {0, 2}},
		0: {{0, 1}, {1, 2}, {2, 3}, {3, 0}},
		2: {{0, 1}, {2, 3}},
	} {
		class, err := New(4).Class(undirected, []int{0})
		require.Len(t, class, want)
		require.Equal(t, want == 0, err != nil)
	}
}
