package interp

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/trace"
)

// One run cannot tell what its evidence is worth. Its density at an observed number counts for
// nothing if other runs give that number a probability (Wu and others, 2018). And a computed real
// that misses the observed one may be a point mass elsewhere, or a density that nothing has solved
// for. So the first run that meets either has the model audited, by runs that favour rare branches.

// ErrUnsolved is wrapped by the error for evidence on a computed real that cannot be solved.
var ErrUnsolved = errors.New("cannot solve this computed real for one of its continuous choices, " +
	"and no run meets an exact value by chance; observe the choice itself, or add noise, as in normal(value, 0.01)")

// RelaxedLogWeight is what [Model.Relax] makes a run pay for each density that a point mass outweighs.
const RelaxedLogWeight = -1e6

// Relax returns the model in which a density that a point mass outweighs is not ruled out, but
// weighed down by [RelaxedLogWeight]. It is for when other evidence rules out the point mass.
func (m *Model) Relax() *Model { return m.changed(func(m *Model) { m.relaxed = true }) }

// PointMasses counts the observed numbers that have a probability in some runs and only a density
// in others. Its error wraps [ErrUnsolved] if the evaluator cannot weigh some evidence at all.
func (m *Model) PointMasses(ctx context.Context) (int, error) {
	found, err := m.plan().audit.of(ctx, m)
	if err != nil {
		return 0, err
	}
	return len(found.outweighed), found.err()
}

func init() {
	inspect.NearMiss = func(model any) any { return model.(*Model).plan().audit.nearMiss.Load() }
}

// A datum identifies an observed value, however many branches it passes down into.
type datum uint64

func (d datum) item(i int) datum { return datum(numeric.SplitMix64(uint64(d)) + uint64(i)) }

// An observedNumber is a datum with its value, which may differ from run to run.
type observedNumber struct {
	datum datum
	value float64
}

type audit struct {
	lock     sync.Mutex
	findings atomic.Pointer[findings]
	nearMiss atomic.Pointer[Conflict]
	// met has the numbers that the audit saw only with a density, and a later run with a probability.
	met sync.Map
}

type findings struct {
	outweighed map[observedNumber]bool
	unsolved   *Position
	// doubtful has the other numbers with a density, if a branch that the audit missed could give them a probability.
	doubtful map[observedNumber]bool
}

// matter reports whether a run must tell one datum from another.
func (f *findings) matter() bool {
	return f == nil || len(f.outweighed) > 0 || f.unsolved != nil || len(f.doubtful) > 0
}

// WithMassesMet gives a model that knows of the point masses which the runs of m have met and its
// audit had missed, or nil if there are none. The scores of those runs were wrong.
func (*inspector) WithMassesMet(m *Model) *Model {
	var met []observedNumber
	for number := range m.plan().audit.met.Range {
		met = append(met, number.(observedNumber))
	}
	if met == nil {
		return nil
	}
	return m.changed(func(m *Model) { m.masses = &knownMasses{met, m.masses} })
}

// knownMasses is a list of numbers that some run gives a probability.
type knownMasses struct {
	numbers []observedNumber
	earlier *knownMasses
}

// err is made afresh, since a run adds its calls to an error.
func (f *findings) err() error {
	if f.unsolved == nil {
		return nil
	}
	return &Error{Err: ErrUnsolved, Position: *f.unsolved}
}

func (a *audit) of(ctx context.Context, m *Model) (*findings, error) {
	if found := a.findings.Load(); found != nil {
		return found, nil
	}
	a.lock.Lock()
	defer a.lock.Unlock()
	if a.findings.Load() == nil {
		found := auditModel(ctx, m)
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		a.findings.Store(found)
	}
	return a.findings.Load(), nil
}

// noteNearMiss keeps the least of those that it is given, so that their order does not matter.
func (a *audit) noteNearMiss(x, y float64, pos *syntax.Pos) {
	const relative, absolute, underflow = 1e-13, 1e-14, 1e-19
	gap := math.Abs(x - y)
	if cancelled := (x == 0 || y == 0) && underflow < gap && gap < absolute; !cancelled && !(gap > 0 && gap < relative*math.Abs(x)) {
		return
	}
	miss := &Conflict{Position: position(pos), Wanted: y, Computed: x}
	for {
		old := a.nearMiss.Load()
		if old != nil && cmp.Or(cmp.Compare(old.Wanted.(float64), y), cmp.Compare(old.Computed.(float64), x)) <= 0 || a.nearMiss.CompareAndSwap(old, miss) {
			return
		}
	}
}

// noteNearMisses looks among a choice's listed reals for one that a value all but equals.
func (c *Choice) noteNearMisses(v trace.Value) {
	if wanted, isReal := v.(float64); isReal && (c.distribution == nil || c.program.builtin.family.Domain == dist.Index) {
		support, _ := c.Support()
		for _, listed := range support {
			if x, ok := listed.(float64); ok {
				c.m.run.plan.audit.noteNearMiss(x, wanted, c.pos)
			}
		}
	}
}

// An auditor is the handler of an audit's runs, and notes how they account for each observed number.
type auditor struct {
	explorer
	byMass, byDensity map[observedNumber]bool
	// missed has the computed reals that were not as observed, in the present run.
	missed map[observedNumber]miss
	// branched says that the account of some number can depend on the run.
	branched bool
}

type miss struct {
	computed float64
	pos      *syntax.Pos
}

func auditModel(ctx context.Context, m *Model) *findings {
	const (
		fewRuns, manyRuns = 16, 400
		quietRuns         = 40 // with no new point mass, after which none is likely to be left
		mostWork          = 300_000
	)
	runner := m.explorerRunner()
	a := &auditor{byMass: map[observedNumber]bool{}, byDensity: map[observedNumber]bool{}}
	runner.auditor = a
	continuous := map[observedNumber]*syntax.Pos{}
	quiet, work := quietRuns, 0
	for runs := 0; ctx.Err() == nil; runs++ {
		if quiet++; quiet > quietRuns && (runs >= manyRuns || runs >= fewRuns && !a.branched || runs >= 2 && work > mostWork) {
			break
		}
		masses := len(a.byMass)
		a.missed = map[observedNumber]miss{}
		work += a.explore(ctx, runner, a, false)
		// A computed real that follows a slight change in the continuous choices is continuous itself.
		if first := a.missed; len(first) > 0 {
			a.missed, a.branched = map[observedNumber]miss{}, true
			work += a.explore(ctx, runner, a, true)
			for number, again := range a.missed {
				if before, ok := first[number]; ok && before.computed != again.computed {
					continuous[number] = before.pos
				}
			}
		}
		if len(a.byMass) > masses && len(a.byDensity)+len(continuous) > 0 && runs < manyRuns {
			quiet = 0
		}
	}
	for known := m.masses; known != nil; known = known.earlier {
		for _, number := range known.numbers {
			a.byMass[number] = true
		}
	}
	found := &findings{outweighed: map[observedNumber]bool{}, doubtful: map[observedNumber]bool{}}
	for number := range a.byDensity {
		if a.byMass[number] {
			found.outweighed[number] = true
		} else if a.branched {
			found.doubtful[number] = true
		}
	}
	for number, pos := range continuous {
		if at := position(pos); !a.byMass[number] && (found.unsolved == nil || at.String() < found.unsolved.String()) {
			found.unsolved = &at
		}
	}
	return found
}

// noteMass tells an audit that this run gives an observed number a probability.
func (r *run) noteMass(d datum, v trace.Value) {
	if r.auditor != nil {
		eachNumber(d, v, func(number observedNumber) { r.auditor.byMass[number] = true })
	} else if r.plan == nil || r.data == nil {
		return
	} else if found := r.plan.audit.findings.Load(); found != nil && len(found.doubtful) > 0 {
		eachNumber(d, v, func(number observedNumber) {
			if found.doubtful[number] {
				r.plan.audit.met.Store(number, true)
			}
		})
	}
}

// eachNumber visits a number, or those in a sequence.
func eachNumber(d datum, v trace.Value, visit func(observedNumber)) {
	if x, ok := trace.Number(v); ok {
		visit(observedNumber{d, x})
	} else if seq, ok := v.(*trace.Seq); ok {
		for i, item := range seq.All() {
			eachNumber(d.item(i), item, visit)
		}
	} else if items, ok := v.(Items); ok {
		for i, item := range items.Values {
			eachNumber(d.item(i), item, visit)
		}
	}
}

// densityWeight is what a run's score gains, beyond the density, for giving v only a density.
func (m *evaluator) densityWeight(d datum, v trace.Value) (weight float64, err error) {
	r := m.run
	if r.auditor != nil {
		eachNumber(d, v, func(number observedNumber) { r.auditor.byDensity[number] = true })
	}
	found, err := m.findings()
	if found == nil || len(found.outweighed) == 0 {
		return 0, err
	}
	eachNumber(d, v, func(number observedNumber) {
		if found.outweighed[number] && r.model.relaxed {
			r.owed += RelaxedLogWeight
		} else if found.outweighed[number] {
			weight = math.Inf(-1)
		}
	})
	return weight, err
}

// findings gives those of the audit, or nil in a run whose score is not relied on.
func (m *evaluator) findings() (*findings, error) {
	r := m.run
	if !r.strict {
		return nil, nil
	}
	found, err := r.plan.audit.of(m.ctx, r.model)
	if err == nil {
		err = found.err()
	}
	m.halted = m.halted || err != nil
	return found, err
}

// compare reports whether a computed value is as wanted.
func (m *evaluator) compare(want, v trace.Value, d datum, pos *syntax.Pos) (bool, error) {
	r, matches, realMissed := m.run, Matches(want, v), false
	if r.model == nil || matches && r.auditor == nil && r.data == nil {
		return matches, nil
	}
	eachPair(d, want, v, func(number observedNumber, computed trace.Value) {
		x, isReal := computed.(float64)
		switch {
		case trace.Equal(computed, number.value):
			r.noteMass(number.datum, computed)
		case isReal:
			realMissed = true
			r.plan.audit.noteNearMiss(x, number.value, pos)
			if r.auditor != nil {
				r.auditor.missed[number] = miss{x, pos}
			}
		}
	})
	if !realMissed {
		return matches, nil
	}
	_, err := m.findings()
	return false, err
}

// eachPair visits the numbers of want, each with what v has in its place.
func eachPair(d datum, want, v trace.Value, visit func(observedNumber, trace.Value)) {
	if x, ok := trace.Number(want); ok {
		visit(observedNumber{d, x}, v)
	} else if seq, ok := v.(*trace.Seq); ok && fits(want, seq.Len()) {
		for i, item := range seq.All() {
			eachPair(d.item(i), itemOf(want, i), item, visit)
		}
	}
}

// continuous reports whether the choice's density is one over real numbers. Nothing but its
// draws shows that for a user's distribution.
func (c *Choice) continuous() bool {
	if b := c.program.builtin; b != nil && (b.name != "" || b.family.Scalar != nil || b.family.Array != nil) {
		return b.family.Domain.Continuous()
	}
	known := &c.m.run.plan.drawsReals
	if isReal, ok := known.Load(c.kind()); ok {
		return isReal.(bool)
	}
	rng := c.m.rng
	c.m.rng = rand.New(rand.NewPCG(0, 0))
	support, _ := c.Support()
	v, _ := c.Sample()
	c.m.rng = rng
	isReal := false
	eachNumber(0, v, func(number observedNumber) {
		isReal = isReal || support == nil && number.value != math.Round(number.value)
	})
	known.Store(c.kind(), isReal)
	return isReal
}

// kind is the same for the choices of one user's distribution, even if each run makes it anew.
func (c *Choice) kind() any {
	if b := c.program.builtin; b != nil {
		return b.family.Name
	}
	if body := c.program.notes.body; body != nil && body.code != nil {
		return body.code
	}
	return c.program.label.key
}
