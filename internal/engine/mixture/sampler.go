package mixture

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Sampler has the moves for the mixtures of one model. It serves one goroutine. What it keeps
// from step to step only saves work, so it may serve any number of chains in turn, unless Sweep tunes it.
type Sampler struct {
	model    *interp.Model
	runner   *runner
	mixtures []*mixture

	// The run that the last step left, and the state's values then, if no other move should change them.
	run    *reading
	values []trace.Value

	coverage
}

type move int

const (
	collapsing move = iota
	keeping
	reseating
	moveCount
)

// A mixture is a layout with the moves that suit it.
type mixture struct {
	layout    *layout
	surrogate *surrogate
	// exact is the fastest move whose surrogate matched the program, or else reseating.
	exact   move
	records [moveCount]record
	guests  int // in the last run
}

// New finds the mixtures of a model. That depends on nothing but the model.
func New(ctx context.Context, model *interp.Model) (*Sampler, error) {
	r := newRunner(model)
	s := &Sampler{model: model, runner: r}
	run, labellings := r.survey(ctx)
	for i := 0; i < len(labellings); i++ {
		labelling := labellings[i]
		l := r.learnLayout(ctx, run, labelling)
		if l == nil {
			continue
		}
		read := r.probeWith(ctx, fixedSource(4), script{layout: l, replay: run.choices})
		if read == nil {
			continue
		}
		m, rng := &mixture{layout: l, exact: reseating}, rand.New(fixedSource(4))
		for _, kind := range []move{collapsing, keeping} {
			if how := m.treatment(ctx, rng, r, read, kind); m.exact == reseating && how != nil && m.surrogate.faithful(ctx, rng, how) {
				m.exact = kind
			}
		}
		if f, ok := labelling.(*franchise); ok && m.exact == reseating {
			continue // its restaurants may merely take turns
		} else if ok {
			labellings = slices.DeleteFunc(labellings, f.includes)
		}
		s.mixtures = append(s.mixtures, m)
	}
	// Where most restaurants upset each other, the few that seemed not to would only waste runs.
	labellings = slices.DeleteFunc(labellings, func(l labelling) bool { _, is := l.(*franchise); return is })
	if 2*len(s.mixtures) <= len(labellings) {
		s.mixtures = slices.DeleteFunc(s.mixtures, func(m *mixture) bool { return m.exact == reseating })
	}
	return s, context.Cause(ctx)
}

// Model is the one that the sampler was made for.
func (s *Sampler) Model() *interp.Model { return s.model }

// Empty reports whether the model has no mixture.
func (s *Sampler) Empty() bool { return len(s.mixtures) == 0 }

// Clusters reports whether some mixture with an exact move has evidence on at least so many guests.
func (s *Sampler) Clusters(guests int) bool {
	return slices.ContainsFunc(s.mixtures, func(m *mixture) bool {
		if m.exact == reseating || m.surrogate == nil {
			return false
		}
		observed := map[int]bool{}
		for t, guest := range m.surrogate.guestOf {
			if guest >= 0 && m.surrogate.first.terms[t].role == evidenceRole {
				observed[guest] = true
			}
		}
		return len(observed) >= guests
	})
}

// Work is all that the sampler has done, in units of about 50 ns.
func (s *Sampler) Work() int { return s.runner.work }

// treatment gives nil if the surrogate of a run has none of that kind.
func (m *mixture) treatment(ctx context.Context, rng *rand.Rand, r *runner, run *reading, kind move) treatment {
	if m.surrogate == nil || !sameRest(m.surrogate.base, run) {
		m.surrogate = newSurrogate(ctx, r, run)
	}
	switch s := m.surrogate; {
	case s.prior == nil:
	case kind == collapsing && s.conjugate != nil:
		return s.conjugate
	case kind == keeping && len(s.first.params) > 0:
		return &atoms{s, ctx, rng}
	}
	return nil
}

// Gibbs draws each guest's table again, in every mixture.
func (s *Sampler) Gibbs(ctx context.Context, rng *rand.Rand, state propose.State) error {
	return s.step(ctx, rng, state, func(*mixture, move) effort { return effort{passes: 1, sweep: true} })
}

// SplitMerge makes some attempts to split a table or merge two, in every mixture.
func (s *Sampler) SplitMerge(ctx context.Context, rng *rand.Rand, state propose.State) error {
	return s.step(ctx, rng, state, func(m *mixture, kind move) effort {
		if kind == m.exact {
			return effort{passes: 1, splitMerges: 4}
		}
		return effort{passes: 1, splitMerges: 1}
	})
}

// ErrOtherModel says that a state's density is not that of the sampler's model.
var ErrOtherModel = errors.New("the state is not a whole run of its model, so its mixtures cannot be moved")

// step makes the moves on runs of its own, and then brings the state to the last.
func (s *Sampler) step(ctx context.Context, rng *rand.Rand, state propose.State, effortFor func(*mixture, move) effort) (err error) {
	if s.Empty() || math.IsInf(state.LogJoint(), 0) {
		return nil
	}
	defer func() {
		if err != nil { // a probe that was cut short must not be taken for one that failed
			s.run = nil
			for _, m := range s.mixtures {
				m.surrogate = nil
			}
		}
	}()
	start, err := s.read(ctx, state)
	if err != nil {
		return err
	}
	run := start
	for _, m := range s.mixtures {
		if run.layout != m.layout {
			if run, err = s.runner.perform(ctx, rng, script{layout: m.layout, replay: run.choices}); err != nil {
				return err
			}
		}
		if run, err = s.move(ctx, rng, m, run, effortFor); err != nil {
			return err
		}
		s.cover(m, run)
	}
	if err := context.Cause(ctx); err != nil {
		return err
	}
	return s.write(ctx, rng, state, start, run)
}

// move makes the exact move if there is one, and else each that applies. Whether a surrogate move
// applies depends only on the rest, which it leaves alone.
func (s *Sampler) move(ctx context.Context, rng *rand.Rand, m *mixture, run *reading, effortFor func(*mixture, move) effort) (*reading, error) {
	decide := func(kind move, proposed *reading, logRatio float64, err error) error {
		accepted := err == nil && proposed != nil && -rng.ExpFloat64() < logRatio
		if m.records[kind].note(accepted, errors.Is(err, errMisfit)); accepted {
			run = proposed
		} else if !errors.Is(err, errMisfit) {
			return err
		}
		return nil
	}
	for _, kind := range []move{collapsing, keeping} {
		e := effortFor(m, kind)
		if e.passes == 0 {
			continue
		}
		how := m.treatment(ctx, rng, s.runner, run, kind)
		if how == nil {
			m.records[kind].note(false, true)
			continue
		}
		proposed, logRatio, err := m.surrogate.transition(ctx, rng, how, run, e)
		if err := decide(kind, proposed, logRatio, err); err != nil || kind == m.exact {
			return run, err
		}
	}
	if _, ok := m.layout.labelling.(restaurant); !ok || m.exact != reseating || !effortFor(m, reseating).sweep {
		return run, nil
	}
	// Each costs a run, so their number is bounded. It does not change, since the guests stay as many.
	const mostRuns = 64
	for range min(len(run.of), max(mostRuns/len(s.mixtures), 1)) {
		proposed, logRatio, err := s.runner.reseat(ctx, rng, run)
		if err := decide(reseating, proposed, logRatio, err); err != nil {
			return nil, err
		}
	}
	return run, nil
}

// read gives the state's run.
func (s *Sampler) read(ctx context.Context, state propose.State) (*reading, error) {
	same := s.everything && s.run != nil && state.Len() == len(s.values) && agree(s.run.logJoint, state.LogJoint(), s.run.logJoint)
	for i := 0; same && i < len(s.values); i++ {
		same = trace.Equal(s.values[i], state.Value(i))
	}
	if same {
		return s.run, nil
	}
	values := make(map[interp.SiteID]trace.Value, state.Len())
	for i := range state.Len() {
		values[siteOf(state, i)] = state.Value(i)
	}
	run, err := s.runner.perform(ctx, fixedSource(5), script{layout: s.mixtures[0].layout, bySite: values})
	if errors.Is(err, errMisfit) || err == nil && (len(run.choices) != state.Len() || !agree(run.logJoint, state.LogJoint(), run.logJoint)) {
		return nil, ErrOtherModel
	}
	return run, err
}

func siteOf(state propose.State, i int) interp.SiteID {
	if sites, ok := state.(interface{ Site(int) *interp.Site }); ok {
		return sites.Site(i).ID()
	}
	return interp.AddressID(state.Choice(i).Address)
}

// write changes the state from one run to another.
func (s *Sampler) write(ctx context.Context, rng *rand.Rand, state propose.State, from, to *reading) error {
	changes, before := trace.New(), valuesBySite(from.choices)
	at := interp.NewLocator(changes)
	for _, e := range to.choices {
		if v := before[e.site.ID()]; v == nil || !trace.Equal(v, e.value) {
			at.At(e.site).SetValue(e.value)
		}
	}
	if !changes.Empty() {
		weight, err := state.Update(ctx, rng, changes)
		if err != nil {
			return err
		} else if math.IsInf(weight, -1) {
			state.Reject()
			return ErrOtherModel
		}
		state.Accept()
	}
	s.run, s.values = to, slices.Grow(s.values[:0], state.Len())
	for i := range state.Len() {
		s.values = append(s.values, state.Value(i))
	}
	return nil
}
