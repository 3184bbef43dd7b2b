package interp

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Traces are what a run is made against. Any may be nil.
type Traces struct {
	// Intervention replaces the expressions at its addresses with its values.
	Intervention *trace.Trace
	// Target fixes the values at its addresses, and scores them.
	Target *trace.Trace
	// Output receives the choices made and the interventions applied.
	Output *trace.Trace
}

// Interpret runs a program subject to an intervention trace, which may be nil, and returns its value.
func Interpret(ctx context.Context, rng *rand.Rand, program trace.Value, inputs []trace.Value, intervention *trace.Trace) (trace.Value, error) {
	v, _, err := runFromGo(ctx, rng, 0, program, inputs, Traces{Intervention: intervention})
	return v, err
}

// Run runs a program against the traces. The score is the log density of the targets that it
// reached, plus those of its observations and factors. Addresses that it never reaches are
// ignored. With a Target, even an empty one, an error after the score has reached -Inf is not
// reported, and the value is an empty trace.
func Run(ctx context.Context, rng *rand.Rand, program trace.Value, inputs []trace.Value, traces Traces) (value trace.Value, score float64, err error) {
	var kind mode
	if traces.Output != nil {
		kind |= records
	}
	if traces.Target != nil || traces.Output == nil {
		kind |= scores
	}
	return runFromGo(ctx, rng, kind, program, inputs, traces)
}

func runFromGo(ctx context.Context, rng *rand.Rand, kind mode, program trace.Value, inputs []trace.Value, traces Traces) (trace.Value, float64, error) {
	inputs, err := valuesOf(inputs)
	if err != nil {
		return nil, 0, err
	}
	m := newEvaluator(ctx, rng)
	r := m.newRun(kind, traces)
	v, err := m.result(m.protect(func() trace.Value { return m.perform(r, program, inputs, nil) }))
	return v, r.score, err
}

func valuesOf(inputs []trace.Value) ([]trace.Value, error) {
	values := make([]trace.Value, len(inputs))
	for i, input := range inputs {
		var err error
		if values[i], err = trace.ValueOf(input); err != nil {
			return nil, fmt.Errorf("input %d: %w", i+1, err)
		}
	}
	return values, nil
}

// mode says which of the four interpreters is running: both bits make propose_and_trace_choices.
type mode uint8

const (
	records mode = 1 << iota
	scores
)

// run is the state of one interpreter. Runs nest when a program calls an interpreter.
type run struct {
	// id tells &this of this run from that of another. It is 0 outside any traced run.
	id   uint64
	mode mode
	// tracked says that addresses matter.
	tracked bool
	root    *constraints
	output  *Locator
	score   float64

	// Free choices go to the first of these that is set, else to the prior.
	chooser trace.Value
	outer   *nesting
	handler Handler
	// chooserScore stands apart from score because it counts inside hooks too.
	chooserScore float64
	callerID     uint64

	// muted counts the hooks under way, whose own choices are not recorded.
	muted int
	// pure forbids choices and scores, for cache.
	pure bool

	// Addresses can collide only once one has been given by hand; until then a list will do.
	chosen []claim
	seen   map[SiteID]*syntax.Pos
	moved  bool

	// A Model's run stops as soon as it is impossible, and notes the values at some addresses.
	strict   bool
	probes   []trace.Value
	conflict *Conflict
	passed   int // additions to the score that left the run possible

	// It also gives evidence its full meaning, where the four interpreters only compare values.
	model *Model
	plan  *plan
	data  map[trace.Node]datum // nil once an audit has shown that no datum needs telling from another
	carried
	recording *recording
	auditor   *auditor
	watcher   *watcher
}

// carried is what a Process keeps of its run from step to step.
type carried struct {
	rounded *roundedProbability
	// owed is a penalty that joins the score at the end. Added sooner, it would have resampling
	// drop this particle for others that may still incur the same penalty.
	owed  float64
	store *store
	noted *notedValue
}

type claim struct {
	site *Site
	pos  *syntax.Pos
}

// nesting places an inner run in the run that called its interpreter.
type nesting struct {
	run   *run
	at    place
	known map[*Site]place
}

// place is a site with what the traces hold at and below it.
type place struct {
	site        *Site
	constraints *constraints
}

func (p place) child(key trace.Key) place { return place{p.site.child(key), p.constraints.child(key)} }

func (m *evaluator) newRun(kind mode, traces Traces) *run {
	r := &run{id: m.run.id, callerID: m.run.id, mode: kind, pure: m.run.pure}
	r.root = (&constraints{set: traces.Intervention.Snapshot(), target: traces.Target.Snapshot()}).orNil()
	if traces.Output != nil {
		r.output = NewLocator(traces.Output)
	}
	if r.tracked = kind != 0 || r.root != nil || m.run.tracked; r.tracked {
		r.id = tracemeta.Tick()
	}
	return r
}

// perform calls a program at the root of a new run.
func (m *evaluator) perform(r *run, program trace.Value, inputs []trace.Value, pos *syntax.Pos) trace.Value {
	outer := m.run
	m.run = r
	v := m.call(program, inputs, cursor{here: rootSite}, r.root, pos)
	m.run = outer
	if v == nil && !m.halted && r.mode&scores != 0 && math.IsInf(min(r.score, r.chooserScore), -1) {
		m.err = nil
		return trace.New()
	}
	return v
}

// private calls a program unseen by the run: a sampler, a density, or the like.
func (m *evaluator) private(program trace.Value, args []trace.Value, pos *syntax.Pos) trace.Value {
	r := take(&m.freeRuns)
	*r = run{id: m.run.id, pure: m.run.pure}
	v := m.perform(r, program, args, pos)
	m.freeRuns = append(m.freeRuns, r)
	return v
}

// record writes a choice or an applied intervention to the output.
func (r *run) record(at *cursor, v trace.Value) {
	if r.output != nil && r.muted == 0 && !at.site().foreign {
		r.output.At(at.site()).SetValue(v)
	}
}

var errLeak = errors.New("this choice belongs to a mem table or &this made outside the traced run, which would leak state from run to run; move it into the model")

// claim checks that a choice may be made at the site.
func (r *run) claim(site *Site, pos *syntax.Pos) error {
	if site.foreign {
		return errLeak
	}
	if r.recording != nil {
		if first := r.recording.claim(site); r.recording.divided && first {
			return nil
		} else if r.recording.divided {
			return errUnfollowed // The whole run says where the two choices are.
		}
	}
	r.chosen = append(r.chosen, claim{site, pos})
	if !r.moved {
		return nil
	}
	if r.seen == nil {
		r.seen = map[SiteID]*syntax.Pos{}
	}
	for _, c := range r.chosen {
		if first, taken := r.seen[c.site.id]; taken {
			return fmt.Errorf("two choices at the address %s%s; give each an address of its own", trace.Brief(c.site.Address()), firstMadeAt(first))
		}
		r.seen[c.site.id] = c.pos
	}
	r.chosen = r.chosen[:0]
	return nil
}

func firstMadeAt(pos *syntax.Pos) string {
	if pos == nil || !pos.Known() {
		return ""
	}
	return ": this one, and one at " + pos.String()
}

// addScore reports whether the run goes on.
func (m *evaluator) addScore(r *run, weight float64, conflict Conflict, pos *syntax.Pos) bool {
	if r.pure {
		m.fail(pos, errImpure)
		return false
	}
	if r.score += weight; math.IsNaN(r.score) {
		r.score = math.Inf(-1) // What is impossible stays so, even beside an infinite density.
	}
	if r.strict && r.muted == 0 && math.IsInf(r.score, -1) {
		r.conflict = new(conflict)
		r.conflict.Position, r.conflict.Passed = position(pos), r.passed
		m.halt(pos, ErrImpossible)
		return false
	}
	r.passed++
	return true
}

// weigh adds to the score and gives v, unless a Process stops here.
func (m *evaluator) weigh(weight float64, v trace.Value, conflict Conflict, pos *syntax.Pos) trace.Value {
	r := m.run
	if conflict.Wanted == nil && r.muted == 0 {
		if h, ok := r.handler.(FactorHandler); ok {
			h.Factor(position(pos), weight)
		}
	}
	switch {
	case !m.addScore(r, weight, conflict, pos):
		return nil
	case m.process != nil && r.strict && r.muted == 0:
		return m.pause(v, pos)
	}
	return v
}

func weightOf(possible bool) float64 {
	if possible {
		return 0
	}
	return math.Inf(-1)
}
