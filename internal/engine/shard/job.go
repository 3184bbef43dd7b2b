package shard

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"sync"
)

// A Job is a shard or a merge, as the query that it governs sees it.
type Job struct {
	// Note, if set, tells the user of anything unusual.
	Note func(text string)
	// KeepDraws has a shard keep its draws, however many they are.
	KeepDraws bool

	transcript *Transcript
	count      int
	given      map[int]bool // in a merge, the shards whose parts are there
	shard      *running     // nil in a merge
	history    []string     // the errors of the stages so far
	over       bool         // a stage has succeeded, or none will
	work       *Work        // in a merge that summarises the parts as they stand

	lock  sync.Mutex
	plan  *Plan // of the furthest stage that a shard has reached
	units map[unitKey]Unit
}

type unitKey struct {
	stage  string
	number int
}

type jobKey struct{}

// With gives the job to the next query that is made with the context. A nil job takes it away.
func With(ctx context.Context, j *Job) context.Context {
	if Of(ctx) == j {
		return ctx
	}
	return context.WithValue(ctx, jobKey{}, j)
}

// Of gives the job of a context, or nil.
func Of(ctx context.Context) *Job {
	j, _ := ctx.Value(jobKey{}).(*Job)
	return j
}

func (j *Job) note(format string, args ...any) {
	if j.Note != nil {
		j.Note(fmt.Sprintf(format, args...))
	}
}

// ErrDone ends the query of a shard that has done its share.
var ErrDone = errors.New("the shard is done")

// Undivided says why the question has no work to share out. It gives ErrDone to a shard that has no more to do.
func (j *Job) Undivided(why string) error {
	if j == nil || j.over {
		return nil
	} else if j.Inherits() != nil {
		return j.shard.cannotInherit(why)
	}
	if j.over = true; j.shard == nil {
		return nil
	}
	j.lock.Lock()
	j.plan, j.units = nil, map[unitKey]Unit{} // those of failed stages
	j.lock.Unlock()
	if !j.Transcribes() {
		j.note("this question cannot be split, so merge will do all the work: %s", why)
		return ErrDone
	}
	j.note("this question cannot be split, so shard 1 does all the work: %s", why)
	if j.Rehearses() {
		return nil
	}
	return ErrDone
}

// Transcribes reports whether the job is a shard whose model has called a simulator.
func (j *Job) Transcribes() bool { return j.shard != nil && !j.transcript.empty() }

// Rehearses reports whether the job is a shard that must go on to the end of its query, with an answer of
// its own draws, so that its transcript has the runs that a merge will want.
func (j *Job) Rehearses() bool { return j.Transcribes() && j.shard.Index == 1 && j.Inherits() == nil }

// Inherits gives the plan that a shard must follow because another build began its work, or nil.
func (j *Job) Inherits() *Plan {
	if j == nil || j.shard == nil {
		return nil
	}
	return j.shard.inheritance
}

// Handovers counts the times that a shard's work has passed to another build.
func (j *Job) Handovers() int { return len(j.shard.builds) - 1 }

// A Stage is one attempt at a sampler's units. If it fails the query may go on to another, as
// when a graph finds no first run and the evaluator has its turn.
type Stage struct {
	*Job
	key  string
	size int
	noun string
}

// Begin starts a stage. It gives nil if the job is nil or over, and an error if the work of another build does not fit the plan.
func (j *Job) Begin(plan Plan) (*Stage, error) {
	if j == nil || j.over {
		return nil, nil
	}
	if earlier := j.Inherits(); earlier != nil {
		if how := earlier.difference(&plan, "the checkpoint", "this run"); how != "" {
			return nil, j.shard.cannotInherit(how)
		}
	}
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %v %q", plan.traits(), plan.Adaptive, j.history))
	plan.stage, plan.attempt = fmt.Sprintf("%x", sum[:8]), len(j.history)
	j.lock.Lock()
	if j.plan == nil || j.plan.attempt <= plan.attempt { // A shard that resumes goes through its failed stages again.
		j.plan = &plan
	}
	j.lock.Unlock()
	j.transcript.pause(true)
	if size := plan.Count; j.shard != nil && j.count > size && len(j.history) == 0 {
		j.note("this question has only %d %s, so %s nothing to do; ask for more with --chains, or use fewer shards", size, plan.Kind, shardsHave(size+1, j.count))
	}
	return &Stage{j, plan.stage, plan.Count, plan.Kind}, nil
}

func shardsHave(first, last int) string {
	if first == last {
		return fmt.Sprintf("shard %d has", first)
	}
	return fmt.Sprintf("shards %d to %d have", first, last)
}

// Merging reports whether the job is a merge.
func (s *Stage) Merging() bool { return s.shard == nil }

// Includes reports whether a unit is the shard's own, or in a merge whether its shard is among those given.
func (s *Stage) Includes(unit int) bool {
	owner := owner(unit, s.size, s.count)
	return s.given[owner] || s.shard != nil && s.shard.Index == owner
}

// Saved gives what is known of a unit.
func (s *Stage) Saved(unit int) (Unit, bool) {
	s.lock.Lock()
	defer s.lock.Unlock()
	u, ok := s.units[unitKey{s.key, unit}]
	if !ok {
		u, ok = s.units[unitKey{inherited, unit}]
	}
	return u, ok
}

// Release lets go of a unit that a merge has read.
func (s *Stage) Release(unit int) {
	if s.Merging() {
		delete(s.units, unitKey{s.key, unit})
	}
}

// Redo says that a merge has to run so many units itself, and whether that is only for their draws.
func (s *Stage) Redo(units int, forDraws bool) {
	if forDraws {
		s.note("the shards had too many draws to keep, so merge is running %d of the %d %s again; give the shards --keep-draws to avoid that", units, s.size, s.noun)
	} else {
		s.note("the shards could not finish or save %d of the %d %s that the answer needs, so merge is running those itself", units, s.size, s.noun)
	}
}

// End closes a stage that ended with err. It returns that, or ErrDone for a shard that has no more to do.
func (s *Stage) End(ctx context.Context, err error) error {
	switch s.transcript.pause(false); {
	case err == nil && s.shard != nil && !s.Rehearses():
		s.over = true
		return ErrDone
	case err == nil:
		s.over = true
	case ctx.Err() == nil:
		s.history = append(s.history, err.Error())
	}
	return err
}
