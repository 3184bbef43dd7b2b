package infer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/engine/driver"
	"github.com/metaprobgo/metaprob-go/internal/engine/overdispersed"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
	"github.com/metaprobgo/metaprob-go/internal/engine/wire"
	"github.com/metaprobgo/metaprob-go/internal/lang/families"
	"github.com/metaprobgo/metaprob-go/internal/lang/provenance"
)

// A codec writes or reads the state of a sampler, for a shard or a merge of the same build. A method has two uses for it:
//
//   - What its next draws depend on goes to sink.Resumes, when it starts a chain or stream.
//   - What the checks or notes of its answer need goes in unitHooks.outcome. A merge runs no step.
type codec = wire.Codec

// unitHooks tell what a sampler knows of a unit, apart from its tally. Any may be nil.
type unitHooks struct {
	// report gives all that the figures and warnings of an answer need, as any build can read it.
	report  func(unit int, r *shard.Report)
	outcome func(unit int, c *codec) // of a finished unit
	streams func(unit int) []int     // of randomness, if the unit has others than that of its number
}

// A division is the independent units of a sampler: its chains, batches or islands. It says which this process
// must run, which is all of them unless it is a shard or a merge. It saves a shard's and reads a merge's.
type division struct {
	unitHooks
	q        *query
	stage    *shard.Stage // nil in a single run
	settings tally.Settings
	size     int
	wanted   []int           // the units to run, in order
	ctx      context.Context // the query's own
}

// divide begins a sampler's work. The plan need have only what the query and the settings do not say.
func (q *query) divide(ctx context.Context, plan shard.Plan, settings tally.Settings, hooks unitHooks) (_ *division, err error) {
	const usuallyKept = 2 << 20 // values in the draws of a shard
	d := &division{unitHooks: hooks, q: q, settings: settings, size: plan.Count, ctx: ctx}
	if q.job != nil && !q.untilPrecise {
		if q.job.Transcribes() {
			// The model looks for these once, at its first run. In a unit the transcript would miss that.
			_, _ = q.model.PointMasses(ctx)
		}
		plan.Method, plan.Names, plan.Whole = q.running, settings.Names, settings.Whole
		plan.Relaxed, plan.Forgiving = q.relaxed, overdispersed.IsForgiving(ctx)
		if d.stage, err = q.job.Begin(plan); err != nil {
			return nil, err
		}
	}
	included, forDraws := 0, true
	for i := range d.size {
		if d.stage != nil && !d.stage.Includes(i) {
			continue
		}
		u, _ := d.saved(i)
		done := u.Done && (d.saves() || len(u.State) > 0)
		if included++; !done || d.stage.Merging() && settings.Keep && len(u.Draws) == 0 {
			d.wanted, forDraws = append(d.wanted, i), forDraws && done
		}
		if u.Inherited() {
			if err := loadDraws(ctx, tally.New(settings), u); err != nil {
				return nil, fmt.Errorf("%w: %w", shard.ErrCannotResume, err)
			}
		}
	}
	switch {
	case d.saves():
		if d.settings.Keep = true; !d.stage.KeepDraws {
			d.settings.MostKept = usuallyKept / max(included, 1)
		}
	case d.stage != nil && len(d.wanted) > 0:
		d.stage.Redo(len(d.wanted), forDraws)
	}
	return d, nil
}

func (d *division) saves() bool { return d.stage != nil && !d.stage.Merging() }

func (d *division) saved(unit int) (shard.Unit, bool) {
	if d.stage == nil {
		return shard.Unit{}, false
	}
	return d.stage.Saved(unit)
}

func (d *division) wants(unit int) bool {
	_, found := slices.BinarySearch(d.wanted, unit)
	return found
}

// resumes reports whether a unit has a checkpoint from which its sampler can go on.
func (d *division) resumes(unit int) bool {
	u, ok := d.saved(unit)
	return ok && !u.Done && !u.Inherited()
}

// newTally gives a unit's tally as it is when its sampler starts: empty, or with the draws that another build made.
func (d *division) newTally(unit int) *sink {
	t := tally.New(d.settings)
	t.Number = unit
	if u, _ := d.saved(unit); u.Inherited() {
		_ = loadDraws(d.ctx, t, u) // divide has seen that it can
	}
	return t
}

// share is a unit's part of so many draws.
func (d *division) share(unit, draws int) int { return (draws + d.size - 1 - unit) / d.size }

// drawsWanted is this process's part of so many draws.
func (d *division) drawsWanted(draws int) (n int) {
	for _, unit := range d.wanted {
		n += d.share(unit, draws)
	}
	return n
}

// each runs a job for each of some units, side by side.
func (d *division) each(ctx context.Context, units []int, job func(ctx context.Context, unit int) error) error {
	return driver.Parallel(ctx, len(units), func(ctx context.Context, k int) error { return job(ctx, units[k]) })
}

// reports gives those of a unit that this process runs: any by the builds that began it, and then its own.
func (d *division) reports(t *sink) []shard.Report {
	r := shard.Report{OnGraph: t.LastRun() != nil}
	if d.report != nil {
		d.report(t.Number, &r)
	}
	u, _ := d.saved(t.Number)
	if len(u.Reports) > 0 && !u.Inherited() {
		u.Reports = u.Reports[:len(u.Reports)-1]
	}
	return append(slices.Clip(u.Reports), r)
}

// codeState codes what only this build can read of a unit: its typical run, and its outcome or its sampler.
func (d *division) codeState(c *codec, t *sink, done bool) {
	if t.CodeRun(c); !done {
		t.CodeSampler(c)
	} else if d.outcome != nil {
		d.outcome(t.Number, c)
	}
}

// save gives a shard a unit as far as it has come. One that cannot be saved, as when a value is a
// program, is left for merge to run. So is one that a single run would start again.
func (d *division) save(t *sink, done bool) {
	if !d.saves() || d.q.wiserModel(d.ctx) != nil {
		return
	}
	u, streams := shard.Unit{Number: t.Number, Done: done, Reports: d.reports(t)}, []int{t.Number}
	if d.streams != nil {
		streams = d.streams(t.Number)
	}
	own := &u.Reports[len(u.Reports)-1]
	own.Improper, own.Nested = families.MetImproper(d.ctx), provenance.Of(d.ctx).Log.Estimates()
	for _, stream := range streams {
		own.Streams = append(own.Streams, d.q.source(stream).Uint64())
	}
	if done && t.Number >= mostTypicalRuns {
		t.ForgetRun()
	}
	var err error
	if u.State, err = wire.Write(func(c *codec) { d.codeState(c, t, done) }); err != nil && !done {
		return
	}
	if u.Tally, err = wire.Write(t.Code); err != nil {
		return
	}
	if t.Keep {
		u.Draws, _ = wire.Write(t.CodeDraws) // which gives none if it fails
	}
	d.stage.Put(u)
}

// finish saves a unit whose work has ended with err, if that is nil.
func (d *division) finish(t *sink, err error) error {
	if err == nil {
		d.save(t, true)
	}
	return err
}

// loadDraws reads what any build can of a unit, and tells the query what its runs met.
func loadDraws(ctx context.Context, t *sink, u shard.Unit) error {
	for _, r := range u.Reports {
		if provenance.Of(ctx).Log.Add(r.Nested...); r.Improper {
			families.NoteImproper(ctx)
		}
	}
	err := wire.Read(u.Tally, t.Code)
	if t.Keep = t.Keep && len(u.Draws) > 0; err == nil && t.Keep {
		err = wire.Read(u.Draws, t.CodeDraws)
	}
	return err
}

// load reads a unit that this build saved.
func (d *division) load(t *sink, u shard.Unit) error {
	if err := loadDraws(d.ctx, t, u); err != nil || len(u.State) == 0 {
		return err
	}
	return wire.Read(u.State, func(c *codec) { d.codeState(c, t, u.Done) })
}

// resume takes a unit that has been started to its checkpoint, if it has one.
func (d *division) resume(ctx context.Context, t *sink) error {
	if !d.resumes(t.Number) {
		return nil
	}
	u, _ := d.saved(t.Number)
	err := d.load(t, u)
	if err != nil && ctx.Err() == nil {
		return fmt.Errorf("%w: %w", shard.ErrCannotResume, err)
	}
	return ctx.Err()
}

// repeat is driver.Repeat for a unit that can be saved between its steps. They are warm-up, which it
// counts down, if warmup is not nil. A shard that is stopped has a little time to end its step, and saves it.
func (d *division) repeat(ctx context.Context, n int, step stepFunc, t *sink, warmup *int) error {
	const grace = 10 * time.Second // schedulers commonly allow 30 before they kill
	counted := t
	if warmup != nil {
		counted = nil
	}
	if !d.saves() || !t.CanResume() {
		return driver.Repeat(ctx, n, step, counted, d.q.meter)
	}
	lenient, cancel := context.WithCancelCause(context.WithoutCancel(ctx))
	defer cancel(nil)
	defer context.AfterFunc(ctx, func() {
		if d.ctx.Err() != nil && !memory.Exceeded(d.ctx) {
			select {
			case <-time.After(grace):
			case <-lenient.Done():
			}
		}
		cancel(context.Cause(ctx))
	})()
	due := time.Now().Add(d.stage.Interval(0))
	return driver.RepeatPausing(lenient, n, step, counted, d.q.meter, func(left int) error {
		stopped, now := ctx.Err(), time.Now()
		if stopped != nil || !now.Before(due) {
			if warmup != nil {
				*warmup = left
			}
			d.save(t, false)
			due = time.Now().Add(d.stage.Interval(time.Since(now)))
		}
		return stopped
	})
}

// fail ends work that has nothing to summarise.
func (d *division) fail(err error) error {
	if d.stage == nil {
		return err
	}
	return d.stage.End(d.ctx, err)
}

var errNoUnits = errors.New("these parts hold no draws, since their shards had nothing to do or are still warming up")

// summarize ends work that came to err, as summarizeUnless does. A merge first fills in the tallies
// that it has not run, and leaves nil those of missing shards. A shard gets shard.ErrDone, or if it
// rehearses the merge an answer that passes for one of all the draws. The answer has the reports of its units.
func (d *division) summarize(err error, tallies []*sink, draws int) (*Posterior, error) {
	if d.saves() && (err != nil || !d.stage.Rehearses()) {
		return nil, d.stage.End(d.ctx, err)
	}
	var present []*sink
	var reports []shard.Report
	for i := range tallies {
		switch u, _ := d.saved(i); {
		case d.stage != nil && !d.stage.Includes(i):
			tallies[i] = nil
			continue
		case d.wants(i):
			reports = append(reports, d.reports(tallies[i])...)
		default:
			tallies[i], reports = d.newTally(i), append(reports, u.Reports...)
			if err := d.load(tallies[i], u); err != nil {
				return nil, fmt.Errorf("a part does not fit the question: %w", err)
			}
			d.stage.Release(i)
		}
		present = append(present, tallies[i])
	}
	if len(present) == 0 {
		return nil, errNoUnits
	}
	p, err := summarizeUnless(d.ctx, err, present)
	if err == nil {
		p.reports = reports
	}
	switch {
	case d.stage == nil:
		return p, err
	case d.saves() && err != nil: // as when none of its own draws has weight
		return nil, cmp.Or(d.stage.End(d.ctx, nil), shard.ErrDone)
	case d.saves():
		p.Samples, p.Warnings = draws, nil // A warning would cut the checks short.
	case err == nil && len(present) < len(tallies):
		p.Partial = true
	}
	return p, d.stage.End(d.ctx, err)
}

// whyUndivided says why a query has no units to share out, or gives "" if it may have some.
func (q *query) whyUndivided(m method) string {
	switch {
	case m.name == "auto" && q.Samples == 0:
		return "auto draws until the whole answer is precise enough; give --samples, or a --method that samples"
	case slices.Contains([]string{"exact", "enumerate", "vi", "ep", "map"}, m.name):
		return m.name + " is one computation; give a --method that samples"
	}
	return ""
}
