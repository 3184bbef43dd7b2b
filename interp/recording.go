package interp

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/trace"
)

// recording is a run of a [Model] that can be changed in place, at the cost of what the change
// affects. It serves one goroutine. Package propose presents it as a State, and says what its
// methods mean.
//
// It is self-adjusting computation (Acar 2005) on the evaluator, with the calls found again by
// their addresses as in C3 (Ritchie, Stuhlmüller and Goodman 2016): see region.go.
type recording struct {
	model *Model
	m     *evaluator
	run   run
	top   *region

	summary
	previous summary // before the pending change
	pending  bool
	choiceTable
	undoLog

	// whole is set for good once the run has done something whose effects cannot be followed.
	// Every change then evaluates it whole. A nested query may set it from its own goroutines.
	whole atomic.Bool
	// foreign is set when another evaluator, that of a nested query, reads the run's variables.
	foreign  atomic.Bool
	volatile []*region // those in which that has happened

	// The state of a pass over the run.
	change
	executing      *execution
	freeExecutions []*execution
	// update counts the passes, and sweep also the times that one has gone back in the run.
	// A segment is a stretch of one execution in which no other region runs.
	update, sweep, segment   uint64
	effects, visits, entered int
	gain                     float64 // of the score
	loops                    int     // those that the pass is inside
	changedItems, selected   []int
	unlike                   [2]*trace.Seq // see holds

	worth [worthSlots]worth
	// inline is shared by the frames that are no region's own.
	inline sharedFrame
	traceVersions
	restaurants []*guestList // those that this pass has changed
	probeCounts []int
}

// summary is what is known of the run as a whole.
type summary struct {
	result Result
	// outdated says that only the score of result is right. The rest is read when it is asked for.
	outdated bool
	since    uint64
	root     *frame
	probes   []trace.Value
	rounded  *roundedProbability
	// divided says that the run is divided into regions. It had so many rounded probabilities then.
	divided        bool
	roundedAtFirst int
	regions        int
	// churn sums the sizes of what has been added to the score, which bounds its rounding error.
	churn float64
}

// Latent is a latent choice of a run.
type Latent struct {
	Site  *Site
	Value trace.Value
	// LogDensity is that of Value, given the choices before it.
	LogDensity float64
	// Distribution is nil if the program that makes the choice is not built in.
	Distribution dist.Distribution
}

func init() {
	inspect.NewRecording = func(model, choices, result any) any {
		return newRecording(model.(*Model), choices.([]Latent), result.(Result))
	}
}

func newRecording(m *Model, choices []Latent, result Result) *recording {
	r := &recording{model: m, m: newEvaluator(context.Background(), nil), top: &region{}}
	r.result, r.records = result, make(map[SiteID]*record, len(choices))
	r.top.task, r.top.score, r.inline.recording = wholeRun{}, result.Score, r
	for i, c := range choices {
		rec := &record{standing: standing{Latent: c, owner: r.top, claims: 1, free: true}, number: i}
		r.records[c.Site.id], r.choices, r.top.steps = rec, append(r.choices, rec), append(r.top.steps, rec)
	}
	return r
}

// Model returns the model whose run this is.
func (r *recording) Model() *Model { return r.model }

// Score is that of recording.Result.
func (r *recording) Score() float64 { return r.result.Score }

// Result returns the run's value, score and asked values. Later changes leave them as they are.
func (r *recording) Result() Result {
	if !r.outdated {
		return r.result
	}
	score := r.result.Score
	r.run.probes = r.probes
	r.result, _ = r.m.conclude(r.model, &r.run, r.root, r.top.result) // The pass has met any error.
	if r.result.Score, r.outdated = score, false; r.adopted {
		d := detacher{m: r.m, since: r.since}
		r.result.Value, _ = d.detach(r.result.Value)
		for i, v := range r.result.Values {
			r.result.Values[i], _ = d.detach(v)
		}
	}
	return r.result
}

// Calls measures the work of all changes so far, as [Runner.Calls] does.
func (r *recording) Calls() int { return r.m.calls() + r.visits }

// Accept keeps the pending change, if there is one and it is possible.
func (r *recording) Accept() {
	if math.IsInf(r.result.Score, -1) {
		r.Reject()
	} else if r.pending {
		r.commit()
		r.pending = false
	}
}

// Reject undoes the pending change, if there is one.
func (r *recording) Reject() {
	if r.pending {
		r.rollBack()
		r.pending = false
	}
}

var errUnfollowed = errors.New("the run must be evaluated whole")

// giveUp ends the pass, and makes it and all later ones evaluate the whole run.
func (r *recording) giveUp() trace.Value {
	r.whole.Store(true)
	return r.m.halt(nil, errUnfollowed)
}

// apply makes a change, which is then pending unless there is an error.
func (r *recording) apply(ctx context.Context, rng *rand.Rand, c change) (weight float64, err error) {
	if err := r.divide(ctx); err != nil {
		return 0, err
	}
	divided := !r.whole.Load()
	weight, err = r.pass(ctx, rng, c, divided)
	if err != nil && divided && ctx.Err() == nil && !errors.Is(err, ErrImpossible) {
		// The whole run gives an error its call stack, and does not report one that follows an
		// impossible seat. Drawing again would bias the values against those that led here.
		c.drawn = r.drawnSoFar()
		r.rollBack()
		weight, err = r.pass(ctx, rng, c, false)
	}
	if err != nil {
		if r.rollBack(); !errors.Is(err, ErrImpossible) {
			return 0, err
		}
		r.result, r.outdated, weight = Result{Score: math.Inf(-1)}, false, math.Inf(-1)
	}
	r.pending = true
	return weight, nil
}

// divide evaluates the run into regions, unless that has been done. It does so again when most of
// the run's rounded probabilities are left over from earlier values.
func (r *recording) divide(ctx context.Context) error {
	const fewRounded = 256
	for !r.whole.Load() && (!r.divided || r.rounded.count() > 2*r.roundedAtFirst+fewRounded) {
		if _, err := r.pass(ctx, nil, change{}, !r.divided); err == nil {
			if before := r.previous.result.Score; math.Abs(r.result.Score-before) <= 1e-12*math.Abs(before) {
				r.result.Score = before // It is the same run, summed in another order.
			}
			r.commit()
			r.roundedAtFirst = r.rounded.count()
		} else if r.rollBack(); ctx.Err() != nil {
			return err
		} else {
			r.whole.Store(true)
		}
	}
	return nil
}

// pass brings the run up to date with a change. The caller must commit it or roll it back.
func (r *recording) pass(ctx context.Context, rng *rand.Rand, c change, divided bool) (weight float64, err error) {
	r.begin(ctx, rng, c, divided)
	m := r.m
	reran := r.top.epoch
	v := m.protect(func() trace.Value {
		if !r.bringUpToDate(r.top) {
			return nil
		}
		return r.top.result
	})
	r.executing, m.recording = nil, nil
	r.segment++
	if _, err := m.result(v); divided && r.whole.Load() {
		return 0, errUnfollowed
	} else if err != nil {
		return 0, err
	}
	changed := r.top.epoch != reran || len(r.undo) > 0
	if r.rounded, r.outdated = r.run.rounded, r.outdated || changed; changed && len(r.run.plan.checks) > 0 {
		if checked, err := m.conclude(r.model, &r.run, r.root, v); err != nil {
			return 0, err
		} else if checked.Conflict != nil {
			return 0, ErrImpossible
		}
	}
	r.result.Score = r.previous.result.Score + r.gain
	// Written so that a NaN, from an infinite density that has gone, counts as drift too.
	if r.churn += math.Abs(r.result.Score) / 100; !(r.churn < 1e4*(1+math.Abs(r.result.Score))) {
		r.result.Score, r.churn = r.top.totalScore(), 0
	}
	return r.weigh()
}

func (r *recording) begin(ctx context.Context, rng *rand.Rand, c change, divided bool) {
	m, plan := r.m, r.model.plan()
	r.previous, r.change, r.gain = r.summary, c, 0
	r.update++
	r.sweep++
	r.foreign.Store(false)
	r.loops, r.changedItems = 0, r.changedItems[:0]
	if !divided || !r.divided {
		r.since, r.rounded, r.probes = tracemeta.Tick(), nil, make([]trace.Value, plan.probeCount)
		r.force(r.top)
	}
	m.reset(learned.With(ctx, r.model.params), rng, r.since)
	r.run.reset(r.model, plan, r.since, (*recorder)(r))
	r.run.recording, r.run.probes, r.run.rounded, m.run = r, r.probes, r.rounded, &r.run
	if r.divided = divided; divided {
		m.recording = r
	}
	r.forceVolatile()
	r.aim(c)
}

// wholeRun is the task of the top region.
type wholeRun struct{}

func (wholeRun) perform(r *recording, n *region) trace.Value {
	r.root, r.executing.opening = nil, true
	v := r.m.start(r.model, &r.root)
	if r.root != nil && r.divided {
		r.root = n.frame
	}
	return v
}

// probeNote is the step of noting the value at an address that the query names.
type probeNote int

func (probeNote) at() *moment { return nil }

func (i probeNote) release(r *recording) {
	if r.probeCounts[i] == 1 && r.divided {
		r.setProbe(int(i), nil, -1)
	} else {
		r.setProbe(int(i), r.probes[i], -1)
	}
}

func (r *recording) noteProbe(i int, v trace.Value) {
	if r.probeCounts == nil {
		r.probeCounts = make([]int, len(r.probes))
	}
	if r.executing.advancePast(probeNote(i)) {
		if !sameBox(r.probes[i], v) {
			r.setProbe(i, v, 0)
		}
	} else {
		r.setProbe(i, v, 1)
		r.unsettledProbes = append(r.unsettledProbes, i)
	}
	r.executing.place(probeNote(i))
}

func (r *recording) setProbe(i int, v trace.Value, more int) {
	probes, before := r.probes, r.probes[i]
	r.undo = append(r.undo, func() { probes[i], r.probeCounts[i] = before, r.probeCounts[i]-more })
	probes[i], r.probeCounts[i] = v, r.probeCounts[i]+more
}
