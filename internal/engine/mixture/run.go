package mixture

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An event is a choice, an observation or a factor.
type event struct {
	at         *place
	site       *interp.Site // nil for a factor
	value      trace.Value
	logDensity float64
	role       role
	*detail    // kept only by probes
}

type role uint8

const (
	restRole role = iota
	labelRole
	paramRole
	evidenceRole
)

type detail struct {
	family       *dist.Family
	distribution dist.Distribution
	args         []trace.Value
	process      dist.Process
	restaurant   int // which one a seat is in, counting from 1 in the order of the run
	newTable     int64
}

// A param is a choice that belongs to a table.
type param struct {
	id paramID
	event
}

// A reading is a run, sorted by the roles that one layout gives its choices.
type reading struct {
	layout   *layout
	choices  []event // the latent ones, in order
	logJoint float64

	labels
	seating
	params  []param
	paramAt map[paramID]int
	// rest is by place and then in order, since an address may depend on the labels.
	rest [][]int32 // of positions in choices
	// fresh is the log density of the choices that were drawn.
	fresh float64
	// terms are the rest and the evidence, in order. Only probes keep them.
	terms []event
}

func (r *reading) restAt(at *place, nth int) trace.Value {
	if r == nil || at.id >= len(r.rest) || nth >= len(r.rest[at.id]) {
		return nil
	}
	return r.choices[r.rest[at.id][nth]].value
}

func (r *reading) countAt(id int) int {
	if id >= len(r.rest) {
		return 0
	}
	return len(r.rest[id])
}

// sameRest reports whether two runs have as many guests, and the same rest.
func sameRest(a, b *reading) bool {
	for id := range max(len(a.rest), len(b.rest)) {
		if a.countAt(id) != b.countAt(id) {
			return false
		}
		for nth := range a.countAt(id) {
			if !trace.Equal(a.choices[a.rest[id][nth]].value, b.choices[b.rest[id][nth]].value) {
				return false
			}
		}
	}
	return len(a.of) == len(b.of)
}

// A script says where the values of a run come from.
type script struct {
	layout *layout
	// replay gives the first choices in order, and bySite gives any by address.
	replay []event
	bySite map[interp.SiteID]trace.Value
	// plan gives the labels, base the rest, and param the parameters. One for which it gives nil is drawn.
	plan  *labels
	base  *reading
	param func(id paramID, c *interp.Choice) trace.Value
	// draws allows the rest to be drawn where base has none.
	draws bool
	// probe keeps details, and goes on when the run is impossible.
	probe bool
	// priorOnly ends the run once it has shown the prior of the labels.
	priorOnly bool
}

var (
	// errMisfit says that a run needs choices that its script does not have.
	errMisfit    = errors.New("the run does not fit the mixture")
	errSeenPrior = errors.New("the prior of the labels is known")
)

// A runner performs scripts. It is the handler of their runs.
type runner struct {
	runner *interp.Runner
	source struct{ rand.Source } // of whatever is drawn
	rng    *rand.Rand
	places places
	work   int // in units of about 50 ns

	script
	*reading
	restaurants restaurants
	walk        labelWalk
	opened      []*place // the places of the parameters drawn since a guest opened a table
}

func newRunner(model *interp.Model) *runner {
	r := new(runner)
	r.rng = rand.New(&r.source)
	r.runner = model.Runner(r.rng)
	return r
}

// perform gives an impossible run a logJoint of -Inf.
func (r *runner) perform(ctx context.Context, source rand.Source, s script) (*reading, error) {
	read := &reading{layout: s.layout, paramAt: map[paramID]int{}}
	if s.base != nil && !s.priorOnly {
		read.choices, read.of = make([]event, 0, len(s.base.choices)+8), make([]int, 0, len(s.base.of))
	}
	r.source.Source, r.script, r.reading = source, s, read
	r.restaurants, r.walk = restaurants{}, labelWalk{}
	run := r.runner.Run
	if s.probe {
		run = r.runner.Simulate
	}
	result, err := run(ctx, r)
	if read.logJoint += result.Score; math.IsNaN(read.logJoint) {
		read.logJoint = math.Inf(-1)
	}
	return read, err
}

const (
	eventWork  = 12
	mostProbed = 300_000 // choices, each of which a probe keeps the details of
)

func (r *runner) event(c *interp.Choice) event {
	r.work += eventWork
	e := event{at: r.places.of(c), site: c.Site()}
	if r.probe {
		e.detail = &detail{family: c.Program().Family(), distribution: c.Distribution(), args: slices.Clone(c.Args()), process: c.Process()}
	}
	return e
}

func (r *runner) Choose(c *interp.Choice) (_ trace.Value, err error) {
	e, l := r.event(c), r.script.layout
	if i := len(r.choices); i < len(r.replay) {
		e.value = r.replay[i].value
	}
	r.restaurants.meet(c, &e)
	var id paramID
	if l != nil && l.labelling.claims(r, c, &e) {
		e.role = labelRole
	} else if l != nil && l.owns(r, &e, &id) {
		e.role = paramRole
	}
	switch {
	case e.value != nil:
	case e.role == labelRole && r.plan != nil:
		if e.value, err = l.labelling.planned(r, c, &e); err != nil {
			return nil, err
		}
	case r.bySite != nil:
		e.value = r.bySite[e.site.ID()]
	case e.role == paramRole && r.param != nil:
		e.value = r.param(id, c)
	case e.role == restRole:
		e.value = r.base.restAt(e.at, r.countAt(e.at.id))
	}
	drawn := e.value == nil
	if drawn && e.role == restRole && (!r.draws || r.probe && len(r.choices) > mostProbed) {
		return nil, errMisfit
	} else if drawn {
		e.value, err = c.Sample()
	}
	if err == nil {
		e.logDensity, err = c.LogDensity(e.value)
	}
	switch {
	case err != nil:
		return nil, err
	case math.IsInf(e.logDensity, -1) && !r.probe:
		return nil, interp.ErrImpossible
	case drawn:
		r.fresh += e.logDensity
	}
	r.logJoint += e.logDensity
	return e.value, r.note(c, &e, id)
}

func (r *runner) note(c *interp.Choice, e *event, id paramID) (err error) {
	switch e.role {
	case labelRole:
		err = r.script.layout.labelling.note(r, c, e)
	case paramRole:
		r.paramAt[id] = len(r.params)
		r.params = append(r.params, param{id, *e})
	default:
		for e.at.id >= len(r.rest) {
			r.rest = append(r.rest, nil)
		}
		r.rest[e.at.id] = append(r.rest[e.at.id], int32(len(r.choices)))
		if r.probe {
			r.terms = append(r.terms, *e)
		}
	}
	r.choices = append(r.choices, *e)
	return err
}

func (r *runner) Observed(c *interp.Choice, v trace.Value, logDensity float64) {
	_, isSeat := c.Seat()
	if !r.probe && !isSeat {
		r.work += eventWork
		return
	}
	e := r.event(c)
	e.value, e.logDensity, e.role = v, logDensity, evidenceRole
	r.restaurants.meet(c, &e)
	if l := r.script.layout; l != nil && isSeat {
		if own, ok := l.labelling.(restaurant); ok && own.claims(r, c, &e) {
			r.pin(v)
		}
	}
	if r.probe {
		r.terms = append(r.terms, e)
	}
}

func (r *runner) Factor(at interp.Position, logWeight float64) {
	if r.work += eventWork; r.probe {
		r.terms = append(r.terms, event{at: r.places.find(placeKey{position: at}), logDensity: logWeight, role: evidenceRole, detail: &detail{}})
	}
}

// A place is where in the program a choice is made, however often.
type place struct {
	placeKey
	id   int
	next *place // that came after it last time
}

type placeKey struct {
	position interp.Position
	name     string
}

type places struct {
	all  map[placeKey]*place
	last *place
}

func (p *places) of(c *interp.Choice) *place {
	key := placeKey{position: c.Position()}
	if key.position == (interp.Position{}) { // in Go, where the last names of the address must do
		names := 0
		for _, k := range slices.Backward(c.Site().Address()) {
			if name, ok := k.Value().(string); ok && names < 3 {
				key.name, names = key.name+"/"+name, names+1
			}
		}
	} else if family := c.Program().Family(); family != nil {
		key.name = family.Name
	}
	return p.find(key)
}

func (p *places) find(key placeKey) *place {
	if p.last == nil {
		p.all, p.last = map[placeKey]*place{}, new(place)
	}
	at := p.last.next
	if at == nil || at.placeKey != key {
		if at = p.all[key]; at == nil {
			at = &place{placeKey: key, id: len(p.all)}
			p.all[key] = at
		}
	}
	p.last.next, p.last = at, at
	return at
}

// restaurants numbers those of a run in the order of their first seats.
type restaurants struct {
	numbers map[any]int
	count   int
	// seat is the latest, and number is its restaurant's, or 0 if the latest choice was no seat.
	seat   interp.Seat
	number int
}

func (rs *restaurants) meet(c *interp.Choice, e *event) {
	seat, ok := c.Seat()
	if rs.number = 0; !ok {
		return
	}
	if rs.seat, rs.number = seat, rs.numbers[seat.Restaurant]; rs.number == 0 || seat.Guests == 0 {
		if rs.count++; rs.numbers == nil {
			rs.numbers = map[any]int{}
		}
		rs.number, rs.numbers[seat.Restaurant] = rs.count, rs.count
	}
	if e.detail != nil {
		e.restaurant, e.newTable = rs.number, seat.NewTable
	}
}
