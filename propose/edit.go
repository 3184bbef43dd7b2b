package propose

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A record is one latent choice of a run.
type record struct {
	site         *interp.Site
	value        trace.Value
	logDensity   float64
	distribution dist.Distribution
}

// A recording is a run with its latent choices, in the order in which it made them.
type recording struct {
	records []record
	result  interp.Result
}

func (r *recording) possible() bool { return !math.IsInf(r.result.Score, -1) }

func (r *recording) logJoint() float64 {
	sum := r.result.Score
	for i := range r.records {
		sum += r.records[i].logDensity
	}
	return orImpossible(sum)
}

// orImpossible reads the NaN of opposite infinities as impossible.
func orImpossible(weight float64) float64 {
	if math.IsNaN(weight) {
		return math.Inf(-1)
	}
	return weight
}

// A finder finds the records of one run by address. Runs mostly reach their
// choices in the same order, so it tries the next record before it builds a map.
type finder struct {
	records []record
	next    int
	byID    map[interp.SiteID]int
	indexed bool
}

func (f *finder) reset(records []record) {
	f.records, f.next, f.indexed = records, 0, false
}

func (f *finder) find(id interp.SiteID) (i int, ok bool) {
	const few = 16
	switch {
	case f.next < len(f.records) && f.records[f.next].site.ID() == id:
		i, ok = f.next, true
	case len(f.records) <= few:
		i = slices.IndexFunc(f.records, func(r record) bool { return r.site.ID() == id })
		ok = i >= 0
	default:
		if !f.indexed {
			f.index()
		}
		i, ok = f.byID[id]
	}
	if ok {
		f.next = i + 1
	}
	return i, ok
}

func (f *finder) index() {
	if f.byID == nil {
		f.byID = make(map[interp.SiteID]int, len(f.records))
	}
	clear(f.byID)
	for i := range f.records {
		f.byID[f.records[i].site.ID()] = i
	}
	f.indexed = true
}

// An edit says how a new run differs from an old one.
type edit struct {
	redraw  []int        // old choices to draw again, sorted
	changes *trace.Trace // values by address
}

// An editor runs a model again with an edit. It is the handler of that run.
//
// The densities of fresh and dropped choices cancel between p and q, so the weight
// has terms only for the evidence and for the choices that are kept or given.
type editor struct {
	model  *interp.Model
	runner *interp.Runner
	rng    *rand.Rand // the runner's

	edit
	old       finder
	unchanged int // so many first choices come before any change
	given     *interp.Locator
	used      int // how many of the given values the run has taken
	records   []record
	weight    float64
}

// apply makes the edit to old and records the new run in to, whose memory it reuses.
func (e *editor) apply(ctx context.Context, rng *rand.Rand, old, to *recording, change edit) (float64, error) {
	if !old.possible() {
		return 0, errors.New("an impossible run cannot be changed; generate another")
	}
	if e.runner == nil || e.rng != rng {
		e.runner, e.rng = e.model.Runner(rng), rng
	}
	e.edit, e.records, e.weight, e.given, e.used, e.unchanged = change, to.records[:0], 0, nil, 0, 0
	e.old.reset(old.records)
	switch {
	case change.changes != nil:
		e.given = interp.NewLocator(change.changes)
	case len(change.redraw) > 0:
		e.unchanged = change.redraw[0]
	}
	result, err := e.runner.Run(ctx, e)
	to.records, to.result = e.records, result
	switch {
	case err != nil:
		return 0, err
	case !to.possible():
		return math.Inf(-1), nil
	case change.changes != nil:
		if err := e.checkUsed(); err != nil {
			return 0, err
		}
	}
	return orImpossible(e.weight + result.Score - old.result.Score), nil
}

func (e *editor) Observed(*interp.Choice, trace.Value, float64) {}

func (e *editor) Choose(c *interp.Choice) (trace.Value, error) {
	if i := len(e.records); i < e.unchanged {
		e.old.next = i + 1
		e.records = append(e.records, e.old.records[i])
		return e.records[i].value, nil
	}
	var old *record
	i, existed := e.old.find(c.Site().ID())
	if existed {
		old = &e.old.records[i]
	}
	if e.given != nil {
		if v, ok := e.given.At(c.Site()).Value(); ok {
			e.used++
			return e.take(c, v, old)
		}
	}
	_, redrawn := slices.BinarySearch(e.redraw, i)
	if !existed || redrawn {
		return e.draw(c)
	}
	v, err := e.take(c, old.value, old)
	if errors.Is(err, interp.ErrImpossible) && len(e.redraw) > 0 {
		return e.replace(c, old)
	}
	return v, err
}

// take gives a choice a value that was not drawn for it, and weighs it.
func (e *editor) take(c *interp.Choice, v trace.Value, old *record) (trace.Value, error) {
	logDensity, err := c.LogDensity(v)
	switch {
	case err != nil:
		return nil, err
	case math.IsInf(logDensity, -1):
		return nil, interp.ErrImpossible
	case old == nil:
		e.weight += logDensity
	case logDensity != old.logDensity: // equal infinities must cancel too
		e.weight += logDensity - old.logDensity
	}
	e.records = append(e.records, record{c.Site(), v, logDensity, c.Distribution()})
	return v, nil
}

func (e *editor) draw(c *interp.Choice) (trace.Value, error) {
	v, err := c.Sample()
	if err != nil {
		return nil, err
	}
	logDensity, err := c.LogDensity(v)
	e.records = append(e.records, record{c.Site(), v, logDensity, c.Distribution()})
	return v, err
}

// replace redraws a choice whose old value has left its support. The reverse move
// would keep a value that the old distribution allows, and so could never come
// back: such a value is refused.
func (e *editor) replace(c *interp.Choice, old *record) (trace.Value, error) {
	if old.distribution == nil || c.Distribution() == nil {
		return nil, interp.ErrImpossible
	}
	v, err := e.draw(c)
	if err == nil && !math.IsInf(old.distribution.LogProb(v), -1) {
		return nil, interp.ErrImpossible
	}
	return v, err
}

// checkUsed reports a given value that the new run had no choice for.
func (e *editor) checkUsed() error {
	given := 0
	for range e.changes.All() {
		given++
	}
	if given == e.used {
		return nil
	}
	made := finder{records: e.records}
	for address := range e.changes.All() {
		if _, ok := made.find(interp.AddressID(address)); !ok {
			return noChoiceAt(address, e.records)
		}
	}
	return nil
}

func noChoiceAt(address trace.Address, records []record) error {
	const most = 1000 // addresses can be long, and only a hint is wanted
	var known []string
	for _, r := range records[:min(len(records), most)] {
		known = append(known, r.site.String())
	}
	hint := spell.Suggest(address.String(), known)
	if hint == "" && len(known) > 0 {
		hint = "; its first is at " + known[0]
	}
	return fmt.Errorf("the run has no latent choice at %s%s", address, hint)
}
