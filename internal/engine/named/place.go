package named

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Placement is some changes to a run, with every name turned into addresses.
type Placement struct {
	// Values holds the changes by address.
	Values *trace.Trace
	// Slots says where in the changes each of them came from.
	Slots []Slot
	// Fresh holds the choices that had to be drawn on the way to the names, and LogFresh is their
	// log density. Fresh may be nil.
	Fresh    *trace.Trace
	LogFresh float64
	// Impossible says that the changed run is impossible. The rest is then incomplete.
	Impossible bool
	// Unsure lists the names that the changed run may not bear out: their lengths vary, or some of
	// their items are computed.
	Unsure []Change
}

// A Slot says that the choice at Address takes an item of the value at From in the changes.
type Slot struct {
	Address, From trace.Address
	Items         []int
}

// String gives the address, after the name if it was given by one.
func (s Slot) String() string {
	if slices.Equal(s.From, s.Address) {
		return s.Address.String()
	}
	text := trace.Format(s.From[0].Value())
	for _, key := range s.From[1:] {
		text += "[" + key.String() + "]"
	}
	return Name{text, s.Items}.String()
}

// Refill writes other changes into choices, where they go if they have the form of those that were
// placed. It reports whether they do: the same places have values, and only reals differ.
func (p *Placement) Refill(choices, changes *trace.Trace) bool {
	for _, slot := range p.Slots {
		whole, _ := changes.Get(slot.From)
		old, _ := p.Values.Get(slot.Address)
		v := pick(whole, slot.Items)
		if v == nil || isDiscrete(old) && !trace.Equal(old, v) || leaves(v) != leaves(old) {
			return false
		}
		choices.Set(slot.Address, v)
	}
	return true
}

// A Change gives a value to a name.
type Change struct {
	Name  Name
	Value trace.Value
	from  trace.Address
}

func (p *Placement) add(slot Slot, v trace.Value) error {
	if _, twice := p.Values.Get(slot.Address); twice {
		return fmt.Errorf("the choice at %s is given twice, the second time as %s", slot.Address, slot.From)
	}
	p.Values.Set(slot.Address, v)
	p.Slots = append(p.Slots, slot)
	return nil
}

// Split places the changes that are given by address, and lists the others. Known, which may be
// nil, holds choices of the model. A nil index knows no names.
func (x *Index) Split(ctx context.Context, changes, known *trace.Trace) (p *Placement, names []Change, err error) {
	p = &Placement{Values: trace.New()}
	for _, address := range changes.Addresses() {
		v, _ := changes.Get(address)
		literal := address
		if _, isChoice := known.Get(address); !isChoice && x != nil {
			name, meant, isName := x.Parse(address)
			if isName && !x.Chooses(ctx, address) {
				names = append(names, Change{name, v, address})
				continue
			} else if !isName {
				literal = meant
			}
		}
		if err := p.add(Slot{Address: literal, From: address}, v); err != nil {
			return nil, nil, err
		}
	}
	return p, names, nil
}

// Place finds the choices that changes to the run stand for. A value for a name passes down to
// the choices that make it, as evidence does. Where that takes a run, the choices that it reaches
// for the first time come from spare if it has them, and else from rng, which may be nil.
func (v *View) Place(rng *rand.Rand, changes, spare *trace.Trace) (*Placement, error) {
	x := v.index
	p, names, err := x.Split(v.ctx, changes, v.choices)
	if err != nil {
		return nil, err
	}
	var left []Change
	for _, c := range names {
		l, within := x.survey(v.ctx).variables[c.Name.Variable].at(c.Name.Items)
		slots, ragged, ok := l.slots(Slot{From: c.from}, c.Value, nil)
		switch {
		case len(within) > 0:
			return nil, fmt.Errorf("%s is a part of one choice, which can change only as a whole; give all of %s", c.Name, Name{c.Name.Variable, c.Name.Items[:len(c.Name.Items)-len(within)]})
		case v.observes(c.Name):
			return nil, fmt.Errorf("%s is observed, so it has no latent choice to change", c.Name)
		case !ok && v.partial:
			return nil, errOnlyByAddress(c.Name)
		case !ok:
			left = append(left, c)
			continue
		case ragged:
			p.Unsure = append(p.Unsure, c)
		}
		for _, slot := range slots {
			if err := p.add(slot, pick(c.Value, slot.Items)); err != nil {
				return nil, err
			}
		}
	}
	if len(left) > 0 {
		err = v.placeByRun(rng, p, left, spare)
	}
	return p, err
}

// observes reports whether the evidence gives the whole of a name.
func (v *View) observes(name Name) bool {
	text := name.String()
	return slices.ContainsFunc(v.model.Evidence(), func(e interp.Setting) bool {
		_, partial := e.Value.(interp.Items)
		return !partial && (text == e.Name || strings.HasPrefix(text, e.Name+"["))
	})
}

// slots appends the slots of a value, if every part of it is the same choice in every run.
func (l *layout) slots(at Slot, v trace.Value, slots []Slot) (_ []Slot, ragged, ok bool) {
	if l == nil || l.varies {
		return nil, false, false
	}
	if l.site != nil {
		at.Address = l.address()
		return append(slots, at), false, true
	}
	seq, isSeq := trace.AsSeq(v)
	if !isSeq || !l.isSeq || seq.Len() > len(l.items) || seq.Len() < len(l.items) && !l.ragged {
		return nil, false, false
	}
	ragged = l.ragged
	for i, item := range seq.All() {
		var inner bool
		if slots, inner, ok = l.items[i].slots(Slot{From: at.From, Items: Name{Items: at.Items}.item(i).Items}, item, slots); !ok {
			return nil, false, false
		}
		ragged = ragged || inner
	}
	return slots, ragged, true
}

// placeByRun runs the model with the names as evidence, and sees which choices take their values.
func (v *View) placeByRun(rng *rand.Rand, p *Placement, names []Change, spare *trace.Trace) error {
	p.Fresh = trace.New()
	r := &placer{inspector: v.index.inspector, Placement: p, names: names, parts: map[any]part{}, taken: make([]int, len(names)),
		sources: []*trace.Trace{p.Values, v.choices}, spare: spare, draws: rng != nil}
	m := v.model
	for i, c := range names {
		var err error
		if m, err = m.Observe(c.Name.String(), r.mark(part{change: i}, c.Value)); err != nil {
			return err
		}
	}
	result, err := v.index.Unaudited(m).Runner(rng).Run(v.ctx, r)
	if err != nil || r.err != nil {
		return cmp.Or(r.err, err)
	}
	if c := result.Conflict; c != nil && !r.ruledOut {
		if part, ours := r.parts[r.Identity(c.Wanted)]; ours {
			return misfit(names[part.change].Name, part, c)
		}
	}
	p.Impossible = math.IsInf(result.Score, -1)
	for i, c := range names {
		if r.taken[i] < leaves(c.Value) {
			p.Unsure = append(p.Unsure, c)
		}
	}
	return nil
}

func misfit(name Name, p part, c *interp.Conflict) error {
	for _, i := range p.items {
		name = name.item(i)
	}
	switch {
	case c.Misfit:
		return fmt.Errorf("%s is given as %s, but the run makes a sequence of %d", name, trace.Brief(c.Wanted), c.Length)
	case c.Computed == nil:
		return fmt.Errorf("%s is given a value, but the run does not draw it", name)
	}
	return ErrComputed(name, c.Wanted, c.Computed)
}

// ErrComputed is the error for a name that does not take the value given to it.
func ErrComputed(name Name, given, got trace.Value) error {
	if got == nil {
		return fmt.Errorf("%s is given a value, but the run does not define it", name)
	}
	return fmt.Errorf("%s is given as %s, but the run computes it as %s; give values to the latent choices that it comes from", name, trace.Brief(given), trace.Brief(got))
}

func leaves(v trace.Value) (n int) {
	seq, isSeq := v.(*trace.Seq)
	if !isSeq || array.Is(v) {
		return 1
	}
	for _, item := range seq.All() {
		n += leaves(item)
	}
	return n
}

// A part is an item of one of the changes.
type part struct {
	change int
	items  []int
}

// A placer is the handler of the run of placeByRun.
type placer struct {
	inspector
	*Placement
	names    []Change
	parts    map[any]part // by identity
	taken    []int        // for each name, how many of its leaves choices have taken
	sources  []*trace.Trace
	spare    *trace.Trace
	draws    bool
	ruledOut bool
	err      error
}

func (r *placer) mark(p part, v trace.Value) trace.Value {
	if seq, isSeq := v.(*trace.Seq); isSeq && !array.Is(v) {
		items := seq.Items()
		for i, item := range items {
			items[i] = r.mark(part{p.change, Name{Items: p.items}.item(i).Items}, item)
		}
		v = trace.NewSeq(items...)
	}
	v = r.Mark(v)
	r.parts[r.Identity(v)] = p
	return v
}

func (r *placer) Observed(c *interp.Choice, v trace.Value, logDensity float64) {
	r.ruledOut = r.ruledOut || math.IsInf(logDensity, -1)
	if p, ours := r.parts[r.Identity(v)]; ours && !c.Inline() {
		r.taken[p.change] += leaves(v)
		r.err = cmp.Or(r.err, r.add(Slot{c.Site().Address(), r.names[p.change].from, p.items}, v))
	}
}

func (r *placer) Choose(c *interp.Choice) (v trace.Value, err error) {
	address, kept := c.Site().Address(), false
	for i := 0; i < len(r.sources) && !kept; i++ {
		v, kept = r.sources[i].Get(address)
	}
	if !kept {
		if v, _ = r.spare.Get(address); v == nil && !r.draws {
			return nil, fmt.Errorf("there is no value for the choice at %s", address)
		} else if v == nil {
			if v, err = c.Sample(); err != nil {
				return nil, err
			}
		}
	}
	logDensity, err := c.LogDensity(v)
	if err == nil && math.IsInf(logDensity, -1) {
		return nil, interp.ErrImpossible
	}
	if !kept {
		r.Fresh.Set(address, v)
		r.LogFresh += logDensity
	}
	return v, err
}
