package interp

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Handler decides the free choices of a run, and hears of the others.
type Handler interface {
	// Choose returns the value of a choice that no trace fixes. The run's score does not count it.
	Choose(c *Choice) (trace.Value, error)
	// Observed reports a choice fixed by evidence, with the log density that the score gains.
	Observed(c *Choice, v trace.Value, logDensity float64)
}

// ChooseFunc is a [Handler] that only makes the free choices. Observations cost a run less with it.
type ChooseFunc func(c *Choice) (trace.Value, error)

// Choose calls f.
func (f ChooseFunc) Choose(c *Choice) (trace.Value, error) { return f(c) }

// Observed does nothing.
func (ChooseFunc) Observed(*Choice, trace.Value, float64) {}

// Choice is a call of a program that has a density. It is valid only during the call of the
// [Handler] that receives it.
type Choice struct {
	m            *evaluator
	program      *Program
	args         []trace.Value
	distribution dist.Distribution
	at           cursor
	pos          *syntax.Pos
	inline       bool
	observed     bool // evidence or a target gives it its value
	standIns     bool // see chooseOwnItem
}

// Site returns the choice's address, which may be kept.
func (c *Choice) Site() *Site { return c.at.site() }

// Program returns the program called.
func (c *Choice) Program() *Program { return c.program }

// Args returns the arguments of the call, with nil for any left out. Copy the slice to keep it.
func (c *Choice) Args() []trace.Value { return c.args }

// Position returns where the call is written.
func (c *Choice) Position() Position { return position(c.pos) }

// Inline reports whether the program itself gave the value, with observe. Such a choice is no
// part of the run's trace.
func (c *Choice) Inline() bool { return c.inline }

// Distribution returns the built-in distribution, which may be kept, or nil if the density is
// written in Metaprob.
func (c *Choice) Distribution() dist.Distribution { return c.distribution }

// Sample draws a value from the prior.
func (c *Choice) Sample() (trace.Value, error) {
	switch {
	case c.m.rng == nil:
		return nil, errNoRandomness
	case c.distribution != nil:
		return c.drawn(c.distribution.Rand(c.m.rng))
	case c.restaurant() != nil:
		return c.restaurant().sample(c.m, c.m.rng), nil
	}
	return c.m.result(c.m.private(c.program.notes.body, c.args, c.pos))
}

// restaurant returns the native restaurant of which the choice is a seat, or nil.
func (c *Choice) restaurant() *restaurant {
	if notes := c.program.notes; notes != nil {
		return notes.restaurant
	}
	return nil
}

// drawn converts what a user's distribution gave, such as an int or a float32.
func (c *Choice) drawn(v trace.Value) (trace.Value, error) {
	if b := c.program.builtin; b == nil || b.name != "" {
		return v, nil
	}
	v, err := goValue(v)
	if err != nil {
		return nil, fmt.Errorf("a value of %s: %w", c.program.Name(), err)
	}
	return v, nil
}

func (c *Choice) listed(support []trace.Value) (values []trace.Value, err error) {
	if c.program.builtin.name != "" {
		return support, nil
	}
	values = make([]trace.Value, len(support))
	for i := 0; i < len(support) && err == nil; i++ {
		values[i], err = c.drawn(support[i])
	}
	return values, err
}

// extrapolating is a distribution known only from draws. It guesses at the density beyond them,
// which serves for evidence, but a free choice must not go there.
type extrapolating interface {
	Extrapolates(v trace.Value) bool
	// HasMass reports whether v has a probability, where other values have only a density.
	HasMass(v trace.Value) bool
}

// LogDensity returns the log of the prior density or mass at v. It is never NaN.
func (c *Choice) LogDensity(v trace.Value) (float64, error) {
	if d, ok := c.distribution.(extrapolating); ok && !c.observed && d.Extrapolates(v) {
		return math.Inf(-1), nil
	}
	if c.distribution != nil {
		if logDensity := c.distribution.LogProb(v); !math.IsNaN(logDensity) {
			return logDensity, nil
		}
		return 0, fmt.Errorf("the LogProb of %s gave NaN at %s; give -Inf outside the support", c.program.Name(), trace.Brief(v))
	}
	if r := c.restaurant(); r != nil {
		return r.logDensity(c.m, v), nil
	}
	result, err := c.annotation(c.program.notes.density, v)
	if err != nil {
		return 0, err
	}
	logDensity, ok := trace.Number(result)
	if !ok || math.IsNaN(logDensity) {
		return 0, fmt.Errorf("the density of %s must give a number, not %s", c.program.Name(), operator.Describe(result))
	}
	return logDensity, nil
}

// annotation calls a program that takes the choice's arguments after the given ones.
func (c *Choice) annotation(program trace.Value, first ...trace.Value) (trace.Value, error) {
	args := slices.Concat(first, c.args)
	for len(args) > 0 && args[len(args)-1] == nil {
		args = args[:len(args)-1]
	}
	return c.m.result(c.m.private(program, args, c.pos))
}

// Support lists the distinct values that the choice can take, in the program's order, or gives
// nil if they cannot be listed. Some may have probability zero. The slice must not be changed.
func (c *Choice) Support() ([]trace.Value, error) {
	if c.distribution != nil {
		if finite, ok := c.distribution.(dist.Finite); ok {
			return c.listed(finite.Support())
		}
		return nil, nil
	}
	if r := c.restaurant(); r != nil {
		return r.support(c.m), nil
	}
	support := c.program.notes.support
	if support == nil {
		return nil, nil
	}
	if _, listed := trace.AsSeq(support); !listed {
		var err error
		if support, err = c.annotation(support); err != nil {
			return nil, err
		}
	}
	seq, ok := trace.AsSeq(support)
	if !ok || seq.Len() == 0 {
		return nil, fmt.Errorf("the /support/ of %s must list its values, not be %s", c.program.Name(), operator.Describe(support))
	}
	seen := map[trace.Key]bool{}
	return slices.DeleteFunc(seq.Items(), func(v trace.Value) bool {
		key, err := trace.KeyOf(v)
		again := err == nil && seen[key]
		seen[key] = seen[key] || err == nil
		return again
	}), nil
}

func (m *evaluator) applyChoice(p *Program, args []trace.Value, at cursor, g *constraints, pos *syntax.Pos) trace.Value {
	if b := p.builtin; b != nil && b.variants != nil {
		var err error
		if p, args, err = b.variants.resolve(p, args); err != nil {
			return m.fail(pos, err)
		}
	}
	c := take(&m.freeChoices)
	*c = Choice{m: m, program: p, args: args, at: at, pos: pos}
	var v trace.Value
	if g == nil || g.force == nil && !g.hasTraces() && partial(g.want) == nil {
		v = m.choose(c, g)
	} else {
		v = m.chooseConstrained(c, g)
	}
	m.freeChoices = append(m.freeChoices, c)
	return v
}

func (m *evaluator) chooseConstrained(c *Choice, g *constraints) trace.Value {
	here, _ := g.arrive(m.run.data)
	if forced := whole(here.force); forced != nil && m.announce(c, forced) == nil {
		return nil
	}
	// Single items cannot be scored or set before the whole value is drawn.
	splits := m.wantsPart(c, here.want)
	passes := here.force == nil && (partial(here.want) == nil || splits || m.run.model != nil && c.isElementwise())
	v := m.constrained(g, &c.at, passes, c.pos, func(g *constraints) trace.Value { return m.choose(c, g) })
	if notes := c.program.notes; g.watched && v != nil && notes != nil && notes.onChoice != nil {
		return m.run.watcher.note(v, link{site: c.Site(), entry: true})
	}
	return v
}

// announce tells a program with state, such as a restaurant, the value that its choice took.
func (m *evaluator) announce(c *Choice, v trace.Value) trace.Value {
	var err error
	switch notes := c.program.notes; {
	case notes == nil:
	case notes.restaurant != nil:
		err = notes.restaurant.seat(m, v)
	case notes.onChoice != nil:
		_, err = c.annotation(notes.onChoice, v)
	}
	if err != nil {
		return m.fail(c.pos, err)
	}
	return v
}

var errImpure = errors.New("a cache, or a mem table made outside the traced run, cannot make choices or observations, which would leak state from run to run; use mem, and move it into the model")

func (m *evaluator) choose(c *Choice, g *constraints) trace.Value {
	r := m.run
	if r.pure {
		return m.fail(c.pos, errImpure)
	}
	if v, done := m.chooseOwnItem(c, g); done {
		return v
	}
	var err error
	if b := c.program.builtin; b != nil {
		if r.rounded == nil {
			c.distribution, err = b.family.New(c.args)
		} else {
			c.distribution, err = r.byLogOdds(c)
		}
		if err != nil {
			return m.fail(c.pos, err)
		} else if c.distribution == nil {
			return m.failf(c.pos, "the New of %s gave neither a distribution nor an error", b.family.Name)
		}
	}
	if g == nil || g.want == nil || firm(g.want) == nil && !c.continuous() {
		if c.improper() {
			return m.drawImproper(r, c)
		} else if v := m.draw(r, c); v != nil {
			return m.announce(c, c.asDrawn(v))
		}
		return nil
	}
	c.inline, c.observed = g.observed, true
	v, logDensity, err := m.take(c, g)
	if err == nil {
		if c.improper() && !math.IsInf(logDensity, -1) {
			logDensity = 0
		}
		err = r.fix(c, v, logDensity)
	}
	if err != nil {
		return m.fail(c.pos, err)
	}
	// An impossible value may be of any type, so the program is not told of it.
	if !math.IsInf(logDensity, -1) && m.announce(c, v) == nil {
		return nil
	}
	conflict := Conflict{Wanted: g.want}
	if math.IsInf(logDensity, -1) {
		conflict.Shapes = c.misshapen(v)
	}
	if s, ok := g.want.(*solving); ok {
		conflict.Wanted = s.observed
	}
	return m.weigh(logDensity, v, conflict, c.pos)
}

// take gives the value that a choice takes from its target, and what the score gains.
func (m *evaluator) take(c *Choice, g *constraints) (v trace.Value, logWeight float64, err error) {
	observed := g.want
	switch want := g.want.(type) {
	case *solving:
		observed = want.observed
		v, logWeight, err = m.takeRoot(c, want)
	case Items:
		if c.isElementwise() {
			v, logWeight, err = m.takeElements(c, want)
		} else {
			v, logWeight, err = m.takePart(c, want)
			v = c.asDrawn(v)
		}
	default:
		v = c.asDrawn(want)
		if logWeight, err = c.LogDensity(v); math.IsInf(logWeight, -1) && m.run.model != nil {
			c.noteNearMisses(v)
		}
	}
	if r := m.run; err != nil || r.data == nil && r.auditor == nil || math.IsInf(logWeight, -1) {
		return v, logWeight, err
	}
	if d, drawn := c.distribution.(extrapolating); drawn && d.HasMass(v) || !drawn && !c.continuous() {
		m.run.noteMass(g.datum, observed)
		return v, logWeight, nil
	}
	extra, err := m.densityWeight(g.datum, observed)
	return v, logWeight + extra, err
}

// fix records that a choice has taken its target, for the caller to score.
func (r *run) fix(c *Choice, v trace.Value, logDensity float64) error {
	if r.tracked && !c.inline {
		if err := r.claim(c.Site(), c.pos); err != nil {
			return err
		}
		r.record(&c.at, v)
	}
	if r.handler != nil && r.muted == 0 {
		r.handler.Observed(c, v, logDensity)
	}
	return nil
}

// draw makes a choice that is free in the run r.
func (m *evaluator) draw(r *run, c *Choice) trace.Value {
	var v trace.Value
	var err error
	if !r.tracked {
		if v, err = c.Sample(); err != nil {
			return m.fail(c.pos, err)
		}
		return v
	}
	at := cursor{here: c.Site()}
	if err = r.claim(at.here, c.pos); err != nil {
		return m.fail(c.pos, err)
	}
	switch {
	case r.chooser != nil:
		v = m.askChooser(r, c)
	case r.outer != nil:
		v = m.drawOutside(r.outer, c)
	case r.handler != nil:
		if v, err = r.handler.Choose(c); err == nil {
			v, err = goValue(v)
		}
		m.halted = err != nil
	default:
		v, err = c.Sample()
	}
	if err != nil {
		return m.fail(c.pos, err)
	}
	if v != nil {
		r.record(&at, v)
	}
	return v
}

// drawOutside makes an inner run's free choice a choice of the run around it.
func (m *evaluator) drawOutside(outer *nesting, c *Choice) trace.Value {
	r := outer.run
	there := follow(c.Site(), outer.at, outer.known, place.child)
	c.at = cursor{here: there.site}
	g := there.constraints
	if g == nil {
		return m.draw(r, c)
	}
	g, _ = g.arrive(m.run.data)
	v, want, weight := whole(g.force), whole(g.want), 0.0
	switch {
	case v != nil:
		r.record(&c.at, v)
		weight = weightOf(want == nil || trace.Equal(want, v))
	case want != nil:
		var err error
		if weight, err = c.LogDensity(want); err == nil {
			err = r.fix(c, want, weight)
		}
		if err != nil {
			return m.fail(c.pos, err)
		}
		v = want
	default:
		v = m.draw(r, c)
	}
	if v == nil || !m.addScore(r, weight, Conflict{Wanted: want}, c.pos) {
		return nil
	}
	r.note(g.probe, v)
	return v
}

// askChooser leaves a choice to the program given to propose_by, and scores it.
func (m *evaluator) askChooser(r *run, c *Choice) trace.Value {
	if r.muted == 0 && math.IsInf(min(r.score, r.chooserScore), -1) {
		return m.fail(c.pos, ErrImpossible) // Ends the run, so that a search does not branch below it.
	}
	support, err := c.Support()
	if err == nil && support == nil {
		err = fmt.Errorf("cannot list the values of %s, which has no finite /support/; use a sampling method", c.program.Name())
	}
	if err != nil {
		return m.fail(c.pos, err)
	}
	inner := m.run
	m.run = &run{id: r.callerID}
	args := []trace.Value{trace.NewSeq(slices.Clone(support)...)}
	// Spelling out an address takes time in proportion to its depth, so it is done only on request.
	if p, err := callee(r.chooser); err == nil && (len(p.signature().accepts) != 1 || p.signature().variadic) {
		args = append(args, c.Site().Address())
	}
	v := m.call(r.chooser, args, cursor{}, nil, c.pos)
	m.run = inner
	if v == nil {
		return nil
	}
	logDensity, err := c.LogDensity(v)
	if err != nil {
		return m.fail(c.pos, err)
	}
	r.chooserScore += logDensity
	return v
}
