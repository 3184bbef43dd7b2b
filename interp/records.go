package interp

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/trace"
)

// choiceTable has the choices of a recording by address, so that one keeps its value whichever
// region comes to make it.
type choiceTable struct {
	records map[SiteID]*record
	choices []*record // the latent ones, by number
	// What the pending change did to the numbers: it removed some, and then added some at the end.
	removed []removal
	added   int
	// moved says that the numbers may not be in the order of the run.
	moved    bool
	prefixes map[SiteID]*prefix // made by the first call of Under

	lastClaimed, lastChosen *record
}

// record is an address at which the run makes a choice, latent or fixed by a target.
type record struct {
	standing
	number int // -1 unless it is latent

	// What follows holds in the pass savedIn.
	savedIn, claimedIn uint64
	intent
	fresh bool // its value was drawn in this pass
}

type standing struct {
	Latent
	owner *region
	guest *guest // if it is a seat, which then has the density
	// claims is 1, but for a while 0 or 2 if the choice moves from one region to another.
	claims int
	free   bool
}

func (s *standing) latent() bool { return s.claims > 0 && s.free }

func (s *standing) logDensity() float64 {
	if s.guest != nil {
		return s.guest.logDensity()
	}
	return s.LogDensity
}

func (*record) at() *moment { return nil }

func (rec *record) release(r *recording) {
	r.saveRecord(rec)
	rec.claims--
}

// claim makes the choice at a site the execution's next step. It reports false if there was one
// there just before.
func (r *recording) claim(site *Site) bool {
	x := r.executing
	rec, _ := x.peek().(*record)
	if rec != nil && rec.Site.id == site.id {
		x.cursor++
		r.saveRecord(rec)
	} else {
		if rec = r.records[site.id]; rec == nil {
			rec = &record{number: -1}
			rec.Site, r.records[site.id] = site, rec
			r.index(rec)
		}
		r.saveRecord(rec)
		rec.claims++
		r.moved = true
	}
	again := rec.claimedIn == r.sweep
	rec.claimedIn, rec.owner, rec.free, rec.guest = r.sweep, x.region, false, nil
	r.lastClaimed, r.lastChosen = rec, nil
	x.place(rec)
	r.effects++
	return !again
}

func (r *recording) forget(rec *record) {
	delete(r.records, rec.Site.id)
	r.unindex(rec)
}

// Len is the number of latent choices.
func (r *recording) Len() int { return len(r.choices) }

// Site is the address of choice i.
func (r *recording) Site(i int) *Site { return r.choices[i].Site }

// Value is the value of choice i.
func (r *recording) Value(i int) trace.Value { return r.choices[i].Value }

// Latent describes choice i.
func (r *recording) Latent(i int) Latent {
	c := r.choices[i].Latent
	c.LogDensity = r.choices[i].logDensity()
	return c
}

// Find gives the number of the latent choice at an address.
func (r *recording) Find(id SiteID) (i int, ok bool) {
	if rec := r.records[id]; rec != nil && rec.number >= 0 {
		return rec.number, true
	}
	return 0, false
}

// InOrder lists the numbers of the choices in the order of the run.
func (r *recording) InOrder() []int { return r.top.appendChoices(make([]int, 0, len(r.choices))) }

func (n *region) appendChoices(numbers []int) []int {
	for _, s := range n.steps {
		switch s := s.(type) {
		case *region:
			numbers = s.appendChoices(numbers)
		case *record:
			if s.free {
				numbers = append(numbers, s.number)
			}
		}
	}
	return numbers
}

// Renumber makes choice order[i] choice i. The order must list each choice once; if it is nil, it
// is that of the run. It does nothing while a change is pending.
func (r *recording) Renumber(order []int) {
	if r.pending || order == nil && !r.moved {
		return
	}
	if r.moved = order != nil; order == nil {
		order = r.InOrder()
	}
	before := slices.Clone(r.choices)
	for i, number := range order {
		r.choices[i] = before[number]
		r.choices[i].number = i
	}
}

type removal struct {
	*record
	from int
}

// renumber takes out the choices that a pass has dropped and puts in those that it has added. The
// result depends only on the runs, and not on how they are divided into regions.
func (r *recording) renumber() {
	for _, saved := range r.savedRecords {
		if saved.number >= 0 && !saved.latent() {
			r.removed = append(r.removed, removal{saved.record, saved.number})
		}
	}
	slices.SortFunc(r.removed, func(a, b removal) int { return b.from - a.from })
	for _, gone := range r.removed {
		last := r.choices[len(r.choices)-1]
		r.choices[gone.from], last.number = last, gone.from
		r.choices, gone.number = r.choices[:len(r.choices)-1], -1
	}
	for _, saved := range r.savedRecords {
		if saved.number < 0 && saved.latent() {
			saved.number, r.choices = len(r.choices), append(r.choices, saved.record)
			r.added++
		}
	}
	r.moved = r.moved || len(r.removed)+r.added > 0
}

func (r *recording) restoreNumbers() {
	for range r.added {
		r.choices[len(r.choices)-1].number, r.choices = -1, r.choices[:len(r.choices)-1]
	}
	for _, gone := range slices.Backward(r.removed) {
		end := len(r.choices)
		r.choices = append(r.choices, gone.record)
		r.choices[end], r.choices[gone.from] = r.choices[gone.from], gone.record
		r.choices[end].number, gone.number = end, gone.from
	}
}
