package interp

import (
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Site is an address that a run has reached. It shares its start with its neighbours, so making
// and comparing sites takes constant time at any depth. A Site never changes.
type Site struct {
	parent *Site
	via    *path  // keys after the parent's, or nil
	label  *label // one more key, or nil
	id     SiteID
	depth  int32
	// foreign marks a place in some other run, where no choice may be made.
	foreign bool
}

// SiteID is a 122-bit hash of an address, for use as a map key. Equal addresses have equal IDs
// in every run. Two that differ share one with negligible probability.
type SiteID struct{ a, b uint64 }

var (
	rootSite    = &Site{}
	foreignSite = &Site{foreign: true}
)

// ID identifies the site's address.
func (s *Site) ID() SiteID { return s.id }

// AddressID returns the ID of the sites at an address.
func AddressID(address trace.Address) SiteID {
	var id SiteID
	for _, key := range address {
		id = id.then(hashBase, hashKey(key))
	}
	return id
}

// Address spells the site out, in time proportional to its length.
func (s *Site) Address() trace.Address {
	address := trace.Address{}
	for ; s != nil; s = s.parent {
		address = s.appendReversed(address)
	}
	slices.Reverse(address)
	return address
}

func (s *Site) String() string { return s.Address().String() }

func (s *Site) appendReversed(keys []trace.Key) []trace.Key {
	if s.label != nil {
		keys = append(keys, s.label.key)
	}
	for p := s.via; p != nil; p = p.up {
		keys = append(keys, p.key)
	}
	return keys
}

func (s *Site) extend(via *path, last *label) *Site {
	if via == nil && last == nil {
		return s
	}
	if s != rootSite || via == nil {
		return s.newSite(via, last)
	}
	site := via.atRoot.Load()
	if site == nil || site.label != last {
		site = s.newSite(via, last)
		via.atRoot.Store(site)
	}
	return site
}

func (s *Site) newSite(via *path, last *label) *Site {
	id := s.id
	if via != nil {
		id = id.then(via.shift, via.hash)
	}
	if last != nil {
		id = id.then(hashBase, last.hash)
	}
	return &Site{parent: s, via: via, label: last, id: id, depth: s.depth + 1, foreign: s.foreign}
}

func (s *Site) child(key trace.Key) *Site {
	both := new(struct {
		site  Site
		label label
	})
	both.label = label{key, hashKey(key)}
	both.site = Site{parent: s, label: &both.label, id: s.id.then(hashBase, both.label.hash), depth: s.depth + 1, foreign: s.foreign}
	return &both.site
}

// label is a key with its hash.
type label struct {
	key  trace.Key
	hash SiteID
}

func newLabel(name string) *label {
	key := trace.StringKey(name)
	return &label{key, hashKey(key)}
}

func (l *label) String() string { return trace.Format(l.key.Value()) }

// path is the address of an expression within its program's body, known when compiling.
// The body itself has the nil path.
type path struct {
	up          *path
	key         trace.Key
	hash, shift SiteID
	// atRoot is the last site made here in a model's own body, which the next run will want too.
	atRoot atomic.Pointer[Site]
}

func (p *path) child(key trace.Key) *path {
	if p == nil {
		return &path{key: key, hash: hashKey(key), shift: hashBase}
	}
	return &path{up: p, key: key, hash: p.hash.then(hashBase, hashKey(key)), shift: p.shift.then(hashBase, SiteID{})}
}

// An ID is two polynomials in the hashes of the keys, modulo a prime. So it does not depend on how
// an address was put together, and a whole path is appended with one multiplication.
const prime = 1<<61 - 1

var hashBase = SiteID{0x0f3a9c1d7b25e687, 0x15c47e92a8d3b06b}

func (id SiteID) then(shift, hash SiteID) SiteID {
	return SiteID{multiplyAdd(id.a, shift.a, hash.a), multiplyAdd(id.b, shift.b, hash.b)}
}

func multiplyAdd(x, y, z uint64) uint64 {
	high, low := bits.Mul64(x, y)
	sum := (high<<3 | low>>61) + low&prime + z
	if sum = sum>>61 + sum&prime; sum >= prime {
		sum -= prime
	}
	return sum
}

func hashKey(key trace.Key) SiteID {
	v := key.Value()
	if i, ok := v.(int64); ok {
		return hashInteger(uint64(i))
	}
	a, b := uint64(1), uint64(2)
	absorb := func(x uint64) { a, b = numeric.SplitMix64(a+x), numeric.SplitMix64(b^x)+a }
	text, ok := v.(string)
	if !ok {
		text, a = key.String(), 3
	}
	absorb(uint64(len(text)))
	for i := range len(text) {
		absorb(uint64(text[i]))
	}
	absorb(0)
	return SiteID{a % prime, b % prime}
}

func hashInteger(x uint64) SiteID {
	return SiteID{numeric.SplitMix64(1+x) % prime, (numeric.SplitMix64(2^x) + numeric.SplitMix64(1+x)) % prime}
}

// cursor is a site that is not made until a choice needs it, so code that never chooses does
// not pay for addresses. It lies under base, or else under caller.
type cursor struct {
	here   *Site
	base   *Site
	caller *cursor
	via    *path
	label  *label
	// item, if not 0, puts the key item-1 first: the count of a loop.
	item int32
	// repeats counts further times that via and label follow: a program's tail calls to itself.
	repeats int32
}

func (c *cursor) site() *Site {
	if c.here == nil {
		site := c.base
		if site == nil {
			site = c.caller.site()
		}
		if c.item != 0 {
			site = site.child(trace.IntKey(int64(c.item - 1)))
		}
		for range c.repeats + 1 {
			site = site.extend(c.via, c.label)
		}
		c.here = site
	}
	return c.here
}

// follow moves from root along a site's keys, remembering its ancestors so that each is passed once.
func follow[T any](s *Site, root T, known map[*Site]T, child func(T, trace.Key) T) T {
	at := root
	below := make([]*Site, 0, 8)
	for ; s.parent != nil; s = s.parent {
		if found, ok := known[s]; ok {
			at = found
			break
		}
		below = append(below, s)
	}
	keys := make([]trace.Key, 0, 8)
	for i, s := range slices.Backward(below) {
		keys = s.appendReversed(keys[:0])
		for _, key := range slices.Backward(keys) {
			at = child(at, key)
		}
		if i > 0 {
			known[s] = at
		}
	}
	return at
}

// Locator finds the sites of a run in a trace, in constant time each however deep they lie.
type Locator struct {
	root  *trace.Trace
	known map[*Site]*trace.Trace
}

// NewLocator returns a Locator for the trace.
func NewLocator(t *trace.Trace) *Locator { return &Locator{t, map[*Site]*trace.Trace{}} }

// At returns a live view of the trace at the site, to read or write.
func (l *Locator) At(s *Site) *trace.Trace { return follow(s, l.root, l.known, (*trace.Trace).Child) }
