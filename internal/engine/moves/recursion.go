package moves

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A recursion is a program that calls itself a random number of times. Its calls are the nodes
// of a tree. Each is known by its first choice, its head.
type recursion struct {
	name  trace.Key     // the last key of a node's address
	head  trace.Address // from a node
	slots []*slot
	moves []Move
	// If the tree is a chain of flips that go on until one stops, as in stick breaking, these
	// are their values. They are nil otherwise.
	goOn, stop trace.Value
}

// A slot is a place where a node may have a child.
type slot struct {
	path trace.Address // from the node to the child
	// heads are the values of the node's head that were seen with a child here; nil if it is not finite.
	heads map[trace.Key]bool
}

const mostSlots, mostRecursions = 16, 16

func (r *recursion) isHead(address trace.Address) bool {
	n := len(address) - len(r.head)
	return n > 0 && address[n-1] == r.name && slices.Equal(address[n:], r.head)
}

func (r *recursion) node(head trace.Address) trace.Address { return head[:len(head)-len(r.head)] }

// opens reports whether a node with this head is likely to have a child in the slot.
func (t *slot) opens(head trace.Value) bool {
	key, err := trace.KeyOf(head)
	return t.heads == nil || err == nil && t.heads[key]
}

// isName reports whether a key may be the name of a program.
func isName(key trace.Key) bool {
	name, ok := key.Value().(string)
	return ok && name != "then" && name != "else" && name != "predicate"
}

// findRecursions looks for a choice that is made again, by the same code, further down the same path.
func findRecursions(runs []*sample) []*recursion {
	var names []trace.Key
	for _, run := range runs {
		for _, c := range run.choices {
			if name, ok := recurringName(run, c); ok && !slices.Contains(names, name) && len(names) < mostRecursions {
				names = append(names, name)
			}
		}
	}
	var all []*recursion
	for _, name := range names {
		all = append(all, describeRecursion(runs, name)...)
	}
	return all
}

func recurringName(run *sample, c sampled) (trace.Key, bool) {
	a := c.address
	for inner := len(a) - 2; inner > 0; inner-- {
		for outer := inner - 1; outer >= 0; outer-- {
			if a[outer] != a[inner] || !isName(a[inner]) {
				continue
			}
			above := run.at(interp.AddressID(slices.Concat(a[:outer], a[inner:])))
			if above != nil && above.position == c.position {
				return a[inner], true
			}
			break
		}
	}
	return trace.Key{}, false
}

// A sampledNode is one call in a run of the survey.
type sampledNode struct {
	of                *recursion
	head              sampled
	choices, children int
	finished          bool
}

// describeRecursion gives a recursion for each head that calls of that name have, if their
// number of children varies.
func describeRecursion(runs []*sample, name trace.Key) []*recursion {
	var kinds []*recursion
	var all []*sampledNode
	for _, run := range runs {
		nodes := map[interp.SiteID]*sampledNode{}
		for _, c := range run.choices {
			end := afterLast(c.address[:max(len(c.address)-1, 0)], name)
			if end == 0 {
				continue
			}
			id := interp.AddressID(c.address[:end])
			if nodes[id] == nil {
				i := slices.IndexFunc(kinds, func(r *recursion) bool { return slices.Equal(r.head, c.address[end:]) })
				if i < 0 {
					i, kinds = len(kinds), append(kinds, &recursion{name: name, head: c.address[end:]})
				}
				nodes[id] = &sampledNode{of: kinds[i], head: c, finished: run.whole}
				all = append(all, nodes[id])
				above := afterLast(c.address[:end-1], name)
				if parent := nodes[interp.AddressID(c.address[:above])]; parent != nil {
					parent.addChild(c.address[above:end])
				}
			}
			nodes[id].choices++
		}
	}
	return slices.DeleteFunc(kinds[:min(len(kinds), mostRecursions)], func(r *recursion) bool {
		if len(r.slots) == 0 || !r.varies(runs) {
			return true
		}
		r.findChain(all)
		r.moves = []Move{regrow{r}, wrap{r}}
		if len(r.slots) > 1 {
			r.moves = append(r.moves, swapSubtrees{r})
		}
		return false
	})
}

// afterLast gives the length of the address up to and including the last such key, or 0.
func afterLast(address trace.Address, key trace.Key) int {
	n := len(address)
	for n > 0 && address[n-1] != key {
		n--
	}
	return n
}

func (n *sampledNode) addChild(path trace.Address) {
	r := n.of
	n.children++
	i := slices.IndexFunc(r.slots, func(t *slot) bool { return slices.Equal(t.path, path) })
	if i < 0 {
		if len(r.slots) == mostSlots {
			return
		}
		i, r.slots = len(r.slots), append(r.slots, &slot{path: path})
	}
	_, finite := n.head.distribution.(dist.Finite)
	if key, err := trace.KeyOf(n.head.value); finite && err == nil {
		if r.slots[i].heads == nil {
			r.slots[i].heads = map[trace.Key]bool{}
		}
		r.slots[i].heads[key] = true
	}
}

// varies tells a random tree from a loop over the data that is written as a recursion.
func (r *recursion) varies(runs []*sample) bool {
	var sizes []int
	for _, run := range runs {
		size := 0
		for _, c := range run.choices {
			if r.isHead(c.address) {
				size++
			}
		}
		sizes = append(sizes, size)
	}
	return slices.Min(sizes) < slices.Max(sizes)
}

func (r *recursion) findChain(nodes []*sampledNode) {
	var goOn, stop trace.Value
	for _, n := range nodes {
		if n.of != r || !n.finished {
			continue
		}
		value := &goOn
		if n.children == 0 {
			value = &stop
		}
		if len(r.slots) > 1 || n.choices > 1 || *value != nil && !trace.Equal(*value, n.head.value) {
			return
		}
		*value = n.head.value
	}
	if goOn != nil && stop != nil && !trace.Equal(goOn, stop) {
		r.goOn, r.stop = goOn, stop
	}
}
