package interp

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/trace"
)

// prefix is a node of the tree of a recording's addresses.
type prefix struct {
	id       SiteID
	parent   *prefix
	index    int // in its parent
	children []*prefix
}

// Under lists the numbers of the latent choices at or under an address, rising. After the first
// call it costs only what it finds.
func (r *recording) Under(address trace.Address) []int {
	if r.prefixes == nil {
		r.prefixes = map[SiteID]*prefix{{}: {}}
		for _, rec := range r.records {
			r.index(rec)
		}
	}
	var numbers []int
	for todo := []*prefix{r.prefixes[AddressID(address)]}; len(todo) > 0 && todo[0] != nil; {
		p := todo[len(todo)-1]
		todo = append(todo[:len(todo)-1], p.children...)
		if i, ok := r.Find(p.id); ok {
			numbers = append(numbers, i)
		}
	}
	slices.Sort(numbers)
	return numbers
}

// index adds a record's address to the tree, from its end up to the first part that is there.
func (r *recording) index(rec *record) {
	if r.prefixes == nil {
		return
	}
	var below *prefix
	add := func(id SiteID) (isNew bool) {
		p := r.prefixes[id]
		if isNew = p == nil; isNew {
			p = &prefix{id: id}
			r.prefixes[id] = p
		}
		if below != nil {
			below.parent, below.index, p.children = p, len(p.children), append(p.children, below)
		}
		below = p
		return isNew
	}
	for s := rec.Site; s.parent != nil; s = s.parent {
		if s.label != nil && !add(s.id) {
			return
		}
		for p := s.via; p != nil; p = p.up {
			if !add(s.parent.id.then(p.shift, p.hash)) {
				return
			}
		}
	}
	add(SiteID{})
}

func (r *recording) unindex(rec *record) {
	for p := r.prefixes[rec.Site.id]; p != nil && p.parent != nil && len(p.children) == 0 && r.records[p.id] == nil; p = p.parent {
		siblings := p.parent.children
		last := siblings[len(siblings)-1]
		siblings[p.index], last.index = last, p.index
		p.parent.children = slices.Delete(siblings, len(siblings)-1, len(siblings))
		delete(r.prefixes, p.id)
	}
}
