package trace

import (
	"context"
	"iter"
	"math"
	"slices"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
)

// Trace is a mutable prefix tree, or a live view of a place in one. Make one with [New].
// A nil *Trace reads as empty.
type Trace struct {
	*meta
	tree   *tree
	parent *Trace // nil at the root
	key    Key

	// The node found here, so that work at any depth takes constant time. Reads never update it.
	cached   *node
	cachedAt uint64
}

type meta = tracemeta.Meta

// tree is what all the views of a trace share.
type tree struct {
	root *node
	// owner marks the nodes that this tree may change in place. Sharing them resets it to 0,
	// which copying does on what is otherwise a read, hence the atomic.
	owner atomic.Uint64
	// shape counts the times that nodes were added, replaced or removed.
	shape uint64
}

// Save implements tracemeta.Tree.
func (t *tree) Save() any {
	t.owner.Store(0)
	return Node{t.root}
}

// Restore implements tracemeta.Tree.
func (t *tree) Restore(saved any) {
	if root := saved.(Node).n; root != t.root {
		t.root = root
		t.owner.Store(0)
		t.shape++
	}
}

const removed = math.MaxUint64

// New returns an empty trace.
func New() *Trace {
	whole := new(struct {
		view Trace
		tree tree
		meta meta
	})
	whole.meta.Born, tracemeta.VersionsOf(&whole.meta).Tree = tracemeta.Tick(), &whole.tree
	whole.view.meta, whole.view.tree = &whole.meta, &whole.tree
	return &whole.view
}

// known returns the view's node where that needs no search.
func (t *Trace) known() (*node, bool) {
	if t.parent == nil {
		return t.tree.root, true
	}
	return t.cached, t.cachedAt == t.tree.shape || t.cached != nil && t.cached.owner == t.tree.owner.Load()
}

func (t *Trace) find() *node {
	if t == nil {
		return nil
	}
	if k := tracemeta.VersionsOf(t.meta).Keeper; k != nil {
		k.Load()
	}
	n, ok := t.known()
	if ok {
		return n
	}
	below := make([]*Trace, 0, 8)
	for ; !ok; n, ok = t.known() {
		below, t = append(below, t), t.parent
	}
	for _, view := range slices.Backward(below) {
		n = n.child(view.key)
	}
	return n
}

// claim returns the view's node, ready to change, creating or cloning the path to it.
func (t *Trace) claim() *node {
	if k := tracemeta.VersionsOf(t.meta).Keeper; k != nil {
		k.Load()
	}
	tree := t.tree
	owner := tree.owner.Load()
	if owner == 0 {
		owner = tracemeta.Tick()
		tree.owner.Store(owner)
	}
	below := make([]*Trace, 0, 8)
	for t.parent != nil && (t.cached == nil || t.cached.owner != owner) {
		below, t = append(below, t), t.parent
	}
	n := t.cached
	if t.parent == nil {
		if tree.root == nil || tree.root.owner != owner {
			tree.root = tree.root.cloneFor(owner)
			tree.shape++
		}
		n = tree.root
	}
	for _, view := range slices.Backward(below) {
		n = tree.claimChild(n, view.key)
		view.cached, view.cachedAt = n, tree.shape
	}
	return n
}

// claimChild is claim one key down from a claimed node.
func (t *tree) claimChild(n *node, key Key) *node {
	next := n.child(key)
	if next == nil || next.owner != n.owner {
		next = next.cloneFor(n.owner)
		n.link(key, next)
		t.shape++
	}
	return next
}

// prune removes the view's claimed node and its ancestors while they are empty.
func (t *Trace) prune(n *node) {
	for ; n.value == nil && n.width() == 0; t = t.parent {
		n.owner = removed
		t.tree.shape++
		if t.parent == nil {
			t.tree.root = nil
			return
		}
		n = t.parent.claim()
		n.unlink(t.key)
	}
}

func (t *Trace) written() {
	if t.Written != nil {
		t.Written()
	}
}

// Child returns a live view of the place one key down.
func (t *Trace) Child(key Key) *Trace {
	if t == nil {
		return nil
	}
	return &Trace{meta: t.meta, tree: t.tree, parent: t, key: key, cached: t.find().child(key), cachedAt: t.tree.shape}
}

// Sub returns a live view of the place at the address: writes to either trace show in both.
func (t *Trace) Sub(address Address) *Trace {
	for _, key := range address {
		t = t.Child(key)
	}
	return t
}

// Value returns the value at the root.
func (t *Trace) Value() (Value, bool) { return Node{t.find()}.Value() }

// Get returns the value at the address.
func (t *Trace) Get(address Address) (Value, bool) {
	n := t.find()
	for _, key := range address {
		n = n.child(key)
	}
	return Node{n}.Value()
}

// SetValue puts v at the root, converted as [ValueOf] would. Nil removes the value.
func (t *Trace) SetValue(v Value) { t.Set(nil, v) }

// Set puts v at the address, as [Trace.SetValue] does at the root.
func (t *Trace) Set(address Address, v Value) {
	if v == nil {
		t.Delete(address)
		return
	}
	n := t.claim()
	for _, key := range address {
		n = t.tree.claimChild(n, key)
	}
	n.value = lenient(v)
	t.written()
}

// Delete removes the value at the address, if there is one, and keeps whatever lies below it.
func (t *Trace) Delete(address Address) {
	if _, ok := t.Get(address); !ok {
		return
	}
	t = t.Sub(address)
	n := t.claim()
	n.value = nil
	t.prune(n)
	t.written()
}

// Empty reports whether the trace holds no value anywhere.
func (t *Trace) Empty() bool { return t.find() == nil }

// Keys returns, in order, the keys one level down at or below which a value lies.
func (t *Trace) Keys() []Key {
	edges := t.find().edges()
	keys := make([]Key, len(edges))
	for i, e := range edges {
		keys[i] = e.key
	}
	return keys
}

// All yields every value with its address, in order. Writes during the loop do not affect it.
func (t *Trace) All() iter.Seq2[Address, Value] {
	return func(yield func(Address, Value) bool) {
		for address, n := range t.Snapshot().n.walk() {
			if n.value != nil && !yield(slices.Clone(address), n.value) {
				return
			}
		}
	}
}

// Addresses returns, in order, the addresses that hold values.
func (t *Trace) Addresses() []Address {
	var addresses []Address
	for address, n := range t.find().walk() {
		if n.value != nil {
			addresses = append(addresses, slices.Clone(address))
		}
	}
	return addresses
}

// Snapshot returns the present contents, in constant time.
func (t *Trace) Snapshot() Node {
	n := t.find()
	if n != nil && n.owner == t.tree.owner.Load() {
		t.tree.owner.Store(0)
	}
	return Node{n}
}

// Copy returns an independent trace with the same contents, in constant time. A trace held as a
// value is shared, not copied.
func (t *Trace) Copy() *Trace { return t.Snapshot().Trace() }

// Graft replaces the contents of t with those of other, in constant time. Later writes to either
// do not show in the other.
func (t *Trace) Graft(other *Trace) {
	t.graft(other.Snapshot().n)
	t.written()
}

func (t *Trace) graft(from *node) {
	old := t.find()
	if old == from {
		return
	}
	n, cutsOff := t.claim(), old.width() > 0
	*n = *from.cloneFor(n.owner)
	t.tree.shape++
	t.prune(n)
	if cutsOff {
		// Views of the nodes just cut off must stop trusting them.
		t.tree.owner.Store(0)
	}
}

// Update writes every value of other into t, and keeps the values that only t has.
func (t *Trace) Update(other *Trace) {
	_ = t.UpdateContext(context.Background(), other) // only a context that ends makes it fail
}

// UpdateContext is [Trace.Update] that stops if ctx ends. It then returns the cause, and leaves
// t with only some of the values written.
func (t *Trace) UpdateContext(ctx context.Context, other *Trace) error {
	defer t.written()
	const stepsBetweenPolls = 1 << 12
	type merge struct {
		into *Trace
		from *node
	}
	// Traces that share nodes can have exponentially many paths, so a long merge notes where
	// it has joined each pair of nodes.
	var joined map[[2]*node]*Trace
	todo := []merge{{t, other.Snapshot().n}}
	for steps := 1; len(todo) > 0; steps++ {
		if steps%stepsBetweenPolls == 0 && ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if steps == stepsBetweenPolls {
			joined = map[[2]*node]*Trace{}
		}
		into, from := todo[len(todo)-1].into, todo[len(todo)-1].from
		todo = todo[:len(todo)-1]
		switch present := into.find(); {
		case from == nil || from == present:
		case present == nil:
			into.graft(from)
		case joined[[2]*node{present, from}] != nil:
			into.graft(joined[[2]*node{present, from}].Snapshot().n)
		default:
			n := into.claim()
			if from.value != nil {
				n.value = from.value
			}
			if joined != nil && n != present && from.width() > 1 {
				joined[[2]*node{present, from}] = into
			}
			for _, e := range from.edges() {
				todo = append(todo, merge{into.Child(e.key), e.to})
			}
		}
	}
	return nil
}

// Origin returns the note left by [Trace.SetOrigin], or nil.
func (t *Trace) Origin() any { return Node{t.find()}.Origin() }

// SetOrigin notes where the contents of a trace that is not empty came from; the parser leaves
// source positions so. Copies keep the note. Equality, printing and saving ignore it.
func (t *Trace) SetOrigin(origin any) {
	if !t.Empty() {
		t.claim().origin = origin
	}
}

// String writes the trace on one line, as a trace literal.
func (t *Trace) String() string { return Literal(t) }
