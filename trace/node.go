package trace

import (
	"iter"
	"slices"

	iradix "github.com/hashicorp/go-immutable-radix/v2"
)

// node is one level of the tree, and exists only while a value lies at or below it. Keeping a
// level to a node, not whole addresses in one radix tree, keeps deep traces linear in size.
//
// Traces share nodes. Only the trace named by owner may change one; any other clones it first.
type node struct {
	owner  uint64
	value  Value
	origin any
	few    []edge             // sorted; most nodes have one or two children
	many   *iradix.Tree[edge] // used instead beyond maxFew, so that a wide node clones in constant time
}

type edge struct {
	key Key
	to  *node
}

const maxFew = 16

func (n *node) child(key Key) *node {
	if n == nil {
		return nil
	}
	if n.many != nil {
		var buffer [32]byte
		e, _ := n.many.Get(key.encode(buffer[:0]))
		return e.to
	}
	for i := range n.few {
		if n.few[i].key == key {
			return n.few[i].to
		}
	}
	return nil
}

func (n *node) search(key Key) (int, bool) {
	return slices.BinarySearchFunc(n.few, key, func(e edge, key Key) int { return e.key.Compare(key) })
}

func (n *node) link(key Key, to *node) {
	if n.many != nil {
		n.many, _, _ = n.many.Insert(key.encode(nil), edge{key, to})
		return
	}
	i, found := n.search(key)
	if found {
		n.few[i].to = to
		return
	}
	n.few = slices.Insert(n.few, i, edge{key, to})
	if len(n.few) > maxFew {
		txn := iradix.New[edge]().Txn()
		for _, e := range n.few {
			txn.Insert(e.key.encode(nil), e)
		}
		n.few, n.many = nil, txn.Commit()
	}
}

func (n *node) unlink(key Key) {
	if n.many != nil {
		n.many, _, _ = n.many.Delete(key.encode(nil))
	} else if i, found := n.search(key); found {
		n.few = slices.Delete(n.few, i, i+1)
	}
}

func (n *node) width() int {
	switch {
	case n == nil:
		return 0
	case n.many != nil:
		return n.many.Len()
	}
	return len(n.few)
}

// edges returns the children in order. The caller must not change the slice.
func (n *node) edges() []edge {
	if n == nil {
		return nil
	}
	if n.many == nil {
		return n.few
	}
	edges := make([]edge, 0, n.many.Len())
	n.many.Root().Walk(func(_ []byte, e edge) bool {
		edges = append(edges, e)
		return false
	})
	return edges
}

func (n *node) cloneFor(owner uint64) *node {
	if n == nil {
		return &node{owner: owner}
	}
	return &node{owner: owner, value: n.value, origin: n.origin, few: slices.Clone(n.few), many: n.many}
}

func (n *node) asSeq() (*Seq, bool) {
	if n != nil && (n.value != nil || n.child(IntKey(0)) == nil) {
		return nil, false
	}
	edges := n.edges()
	items := make([]Value, len(edges))
	for i, e := range edges {
		if e.key != IntKey(int64(i)) || e.to.width() > 0 {
			return nil, false
		}
		items[i] = e.to.value
	}
	return leaf(items), true
}

// walk yields every node in order, parents first, with an address that is valid until the next.
// It keeps its own stack, as a trace can be deeper than Go's allows.
func (n *node) walk() iter.Seq2[Address, *node] {
	return func(yield func(Address, *node) bool) {
		if n == nil || !yield(Address{}, n) {
			return
		}
		var path Address
		for todo := [][]edge{n.edges()}; len(todo) > 0; {
			depth := len(todo) - 1
			if len(todo[depth]) == 0 {
				todo = todo[:depth]
				continue
			}
			e := todo[depth][0]
			todo[depth] = todo[depth][1:]
			path = append(path[:depth], e.key)
			if !yield(path, e.to) {
				return
			}
			todo = append(todo, e.to.edges())
		}
	}
}

// Node is a place in a snapshot of a trace. It never changes, and moving down costs no
// allocation. The zero Node is empty. Nodes that are == hold the same contents.
type Node struct{ n *node }

// Empty reports whether no value lies at or below the node.
func (c Node) Empty() bool { return c.n == nil }

// Value returns the value held at the node itself.
func (c Node) Value() (Value, bool) {
	if c.n == nil {
		return nil, false
	}
	return c.n.value, c.n.value != nil
}

// Child returns the node one key down.
func (c Node) Child(key Key) Node { return Node{c.n.child(key)} }

// Children yields the nodes one key down that are not empty, in the order of their keys.
func (c Node) Children() iter.Seq2[Key, Node] {
	return func(yield func(Key, Node) bool) {
		for _, e := range c.n.edges() {
			if !yield(e.key, Node{e.to}) {
				return
			}
		}
	}
}

// Origin returns the note left by [Trace.SetOrigin], or nil.
func (c Node) Origin() any {
	if c.n == nil {
		return nil
	}
	return c.n.origin
}

// Trace returns a new trace with the node's contents, in constant time.
func (c Node) Trace() *Trace {
	t := New()
	t.tree.root = c.n
	return t
}
