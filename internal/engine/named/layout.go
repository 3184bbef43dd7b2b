package named

import (
	"slices"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A layout says which choices a value is made of. It is a choice, a sequence, or a computed value.
type layout struct {
	site     *interp.Site
	spelt    atomic.Pointer[trace.Address]
	items    []*layout
	isSeq    bool
	computed trace.Value

	// Over several runs:
	ragged bool // the sequence had different lengths
	varies bool // it was not always the same choice, or the same value
}

// marks know the choices of one run by the identity of their values.
type marks struct {
	inspector
	sites map[any]*interp.Site
}

func (x *Index) newMarks() marks { return marks{x.inspector, map[any]*interp.Site{}} }

func (m marks) mark(site *interp.Site, v trace.Value) trace.Value {
	v = m.Mark(v)
	m.sites[m.Identity(v)] = site
	return v
}

func (m marks) layoutOf(v trace.Value) *layout {
	if site := m.sites[m.Identity(v)]; site != nil {
		return &layout{site: site}
	}
	seq, isSeq := v.(*trace.Seq)
	if !isSeq || array.Is(v) {
		return &layout{computed: v}
	}
	l := &layout{isSeq: true, items: make([]*layout, seq.Len())}
	for i, item := range seq.All() {
		l.items[i] = m.layoutOf(item)
	}
	return l
}

// merge adds another run's layout to l, which may be nil.
func (l *layout) merge(other *layout) *layout {
	switch {
	case l == nil:
		return other
	case l.isSeq && other.isSeq:
		l.ragged = l.ragged || len(l.items) != len(other.items)
		for i, item := range other.items {
			if i < len(l.items) {
				l.items[i].merge(item)
			} else {
				l.items = append(l.items, item)
			}
		}
	case l.site != nil && other.site != nil:
		l.varies = l.varies || l.site.ID() != other.site.ID()
	default:
		l.varies = l.varies || l.computed == nil || other.computed == nil || !trace.Equal(l.computed, other.computed)
	}
	return l
}

// at gives the layout of an item, or nil. The positions that are left lie within one choice.
func (l *layout) at(items []int) (_ *layout, left []int) {
	for ; l != nil && !l.varies && len(items) > 0 && l.site == nil; items = items[1:] {
		if items[0] >= len(l.items) {
			return nil, nil
		}
		l = l.items[items[0]]
	}
	if l == nil || l.varies {
		return nil, nil
	}
	return l, items
}

// address spells out the site of a choice, once.
func (l *layout) address() trace.Address {
	if l.spelt.Load() == nil {
		l.spelt.Store(new(l.site.Address()))
	}
	return *l.spelt.Load()
}

// fill gives the value that the layout has under some choices, or nil if that takes a run.
// Computed values are taken on trust only if they pass a test, which may be nil. A ragged sequence
// ends at the first choice that is missing; if none is, it may be longer than any seen.
func (l *layout) fill(choices *trace.Trace, trusted func(trace.Value) bool) trace.Value {
	switch {
	case l.varies:
		return nil
	case l.site != nil:
		v, _ := choices.Get(l.address())
		return v
	case !l.isSeq && trusted != nil && trusted(l.computed):
		return l.computed
	case !l.isSeq:
		return nil
	}
	items := make([]trace.Value, len(l.items))
	for i, item := range l.items {
		if items[i] = item.fill(choices, trusted); items[i] == nil && l.ragged && item.site != nil && !item.varies {
			return trace.NewSeq(items[:i]...)
		} else if items[i] == nil {
			return nil
		}
	}
	if l.ragged {
		return nil
	}
	return trace.NewSeq(items...)
}

// soFar is fill for the start of a run: a sequence ends at the first item not yet chosen.
func (l *layout) soFar(choices *trace.Trace) trace.Value {
	if !l.isSeq || l.varies {
		return l.fill(choices, func(trace.Value) bool { return true })
	}
	var items []trace.Value
	for _, item := range l.items {
		v := item.soFar(choices)
		if seq, isSeq := v.(*trace.Seq); v == nil || isSeq && seq.Len() == 0 && len(item.items) > 0 {
			break
		}
		items = append(items, v)
	}
	return trace.NewSeq(items...)
}

// eachChoice visits the choices in the layout of a name.
func (l *layout) eachChoice(name Name, visit func(Name, *interp.Site)) {
	if l.site != nil {
		visit(name, l.site)
	}
	for i, item := range l.items {
		item.eachChoice(name.item(i), visit)
	}
}

// pick gives an item of v, or nil.
func pick(v trace.Value, items []int) trace.Value {
	for _, i := range items {
		seq, ok := trace.AsSeq(v)
		if !ok || i >= seq.Len() {
			return nil
		}
		v = seq.At(i)
	}
	return v
}

func under(address trace.Address, prefixes []trace.Address) bool {
	return slices.ContainsFunc(prefixes, address.HasPrefix)
}
