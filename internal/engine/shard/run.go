package shard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"time"
)

// A running is what a shard has beyond a merge: its files, and the goroutine that writes its checkpoints.
type running struct {
	Shard
	began   time.Time
	changed chan struct{} // has a value if some unit is newer than the checkpoint
	builds  []string      // that have done its work, ending with this one
	// inheritance is the plan of the units that other builds have left, if any have.
	inheritance *Plan
}

// A Shard is one share of a question.
type Shard struct {
	Question     Question
	Build        string // tells this program from any other
	Index, Count int
	Path         string // of its part
	// Every is the time between checkpoints. Zero means a quarter of the time so far, from a second to a minute.
	Every     time.Duration
	KeepDraws bool
	Note      func(text string)
	// Saved, if set, is told of each unit as it is saved.
	Saved func(Unit)
}

// CheckpointOf gives the file in which the shard that writes a part saves its progress.
func CheckpointOf(path string) string { return path + ".checkpoint" }

// Run does the shard's work by calling ask, which must make the query with the context that it is given, and
// writes the part. It does nothing if the part is there, and goes on from a checkpoint if one is.
// If ctx ends, it saves a checkpoint and gives an error that wraps the context's.
func (s Shard) Run(ctx context.Context, ask func(context.Context) error) error {
	r := &running{Shard: s, began: time.Now(), changed: make(chan struct{}, 1), builds: []string{s.Build}}
	j := &Job{transcript: TranscriptOf(ctx), Note: s.Note, KeepDraws: s.KeepDraws, count: s.Count, shard: r, units: map[unitKey]Unit{}}
	if finished, err := j.resume(); finished || err != nil {
		return err
	}
	quit, ended := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(ended)
		j.writeCheckpoints(quit)
	}()
	err := ask(With(ctx, j))
	close(quit)
	<-ended
	switch {
	case j.over && (ctx.Err() == nil || !j.Rehearses()):
	case ctx.Err() != nil && len(j.units) == 0:
		return fmt.Errorf("shard %d/%d was stopped before it had anything to save: %w", s.Index, s.Count, stopped{ctx})
	case ctx.Err() != nil:
		if err := j.part(false).Save(CheckpointOf(s.Path)); err != nil {
			return err
		}
		return fmt.Errorf("shard %d/%d was stopped: %w\nits work is saved in %s; run it again to go on", s.Index, s.Count, stopped{ctx}, CheckpointOf(s.Path))
	case errors.Is(err, ErrCannotResume):
		return fmt.Errorf("%s: %w; delete it, and run the shard again", CheckpointOf(s.Path), err)
	case err != nil:
		return err
	default:
		if err := j.Undivided("its method makes no independent draws"); err != nil && !errors.Is(err, ErrDone) {
			return err
		}
	}
	if err := j.part(true).Save(s.Path); err != nil {
		return err
	}
	return removeIfThere(CheckpointOf(s.Path))
}

// A stopped error reads as the cause of a context's end, and is also its error.
type stopped struct{ ctx context.Context }

func (s stopped) Error() string {
	if errors.Is(s.ctx.Err(), context.DeadlineExceeded) {
		return "its time ran out"
	}
	return context.Cause(s.ctx).Error()
}

func (s stopped) Unwrap() []error { return []error{context.Cause(s.ctx), s.ctx.Err()} }

// ErrCannotResume is wrapped by the error for a unit whose saved state does not fit its sampler.
var ErrCannotResume = errors.New("the checkpoint does not fit the sampler")

func removeIfThere(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// resume takes in what earlier runs of the shard have left.
func (j *Job) resume() (finished bool, err error) {
	r := j.shard
	for _, path := range []string{r.Path, CheckpointOf(r.Path)} {
		p, err := j.earlier(path)
		if err != nil {
			return false, err
		} else if p == nil {
			continue
		}
		units := slices.DeleteFunc(slices.Clone(p.Units), func(u Unit) bool { return j.KeepDraws && len(u.Draws) == 0 })
		switch own := len(p.Builds) == 1 && p.Builds[0] == r.Build; {
		case len(units) < len(p.Units) && !own:
			return false, fmt.Errorf("%s lacks its draws, and only Metaprob %s can repeat them; leave out --keep-draws, or delete the file to start afresh", path, p.Builds[0])
		case path == r.Path && p.Finished && len(units) == len(p.Units):
			j.note("%s is already finished", path)
			return true, removeIfThere(CheckpointOf(path))
		case len(units) == 0:
			continue
		}
		j.note("resuming from %s", path)
		j.plan, r.builds = p.Plan, p.Builds
		if writer := p.Builds[len(p.Builds)-1]; writer != r.Build {
			units = j.inherit(p, writer)
		}
		if len(r.builds) > 1 {
			r.inheritance = p.Plan
		}
		for _, u := range units {
			j.units[unitKey{u.Stage, u.Number}] = u
		}
	}
	return false, nil
}

// inherit gives what this build can use of the checkpoint of another: all but the states of its samplers.
func (j *Job) inherit(p *Part, writer string) []Unit {
	units, _ := p.lastUnits()
	for i := range units {
		units[i].Stage, units[i].State = inherited, nil
	}
	j.shard.builds, p.Plan.attempt = append(p.Builds, j.shard.Build), 0
	again := ""
	if p.Plan.Kind == Chains {
		again = ", after a new warm-up"
	}
	j.note("Metaprob %s wrote it, and this is %s, so its samplers cannot go on exactly; all its draws are kept, and the rest are made with new random numbers%s",
		writer, j.shard.Build, again)
	return units
}

func (r *running) cannotInherit(how string) error {
	return fmt.Errorf("%s is from Metaprob %s, whose work this build cannot continue: %s\nfinish it with that build, or use its draws as they are by merge --partial",
		CheckpointOf(r.Path), r.builds[len(r.builds)-2], how)
}

// earlier reads a file of this shard, or gives nil if there is none to use. It never lets the work of another be overwritten.
func (j *Job) earlier(path string) (*Part, error) {
	const advice = "delete it, or choose another name"
	if info, err := os.Stat(path); err != nil || info.Size() == 0 && !info.IsDir() {
		return nil, nil //nolint:nilerr // Writing will say what is wrong with the path.
	}
	p, err := Load(path)
	switch {
	case isDamage(err):
		j.note("%v, so that work is done again", err)
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("%w\nit would be overwritten; %s", err, advice)
	}
	if how := p.Question.difference(&j.shard.Question, "the file", "this run"); how != "" {
		return nil, fmt.Errorf("%s holds the work of a different question: %s; %s", path, how, advice)
	}
	if p.Index != j.shard.Index || p.Count != j.count {
		return nil, fmt.Errorf("%s holds the work of shard %d/%d, not %d/%d; %s", path, p.Index, p.Count, j.shard.Index, j.count, advice)
	}
	return p, nil
}

func (j *Job) part(finished bool) *Part {
	j.lock.Lock()
	defer j.lock.Unlock()
	units := slices.SortedFunc(maps.Values(j.units), func(a, b Unit) int {
		return cmp.Or(cmp.Compare(a.Stage, b.Stage), cmp.Compare(a.Number, b.Number))
	})
	units = slices.DeleteFunc(units, func(u Unit) bool { return finished && !u.Done })
	question := j.shard.Question
	if !finished || j.shard.Index > 1 {
		question = question.brief()
	}
	p := &Part{Question: question, Builds: j.shard.builds, Index: j.shard.Index, Count: j.count, Finished: finished, Plan: j.plan, Units: units}
	if packed := j.transcript.pack(); finished && p.Index == 1 || len(packed) <= large {
		p.Transcript = packed
	}
	return p
}

// Put gives a shard the state of one of its units.
func (s *Stage) Put(u Unit) {
	s.lock.Lock()
	defer s.lock.Unlock()
	if s.shard.Saved != nil {
		s.shard.Saved(u)
	}
	u.Stage = s.key
	s.units[unitKey{s.key, u.Number}] = u
	select {
	case s.shard.changed <- struct{}{}:
	default:
	}
}

// Interval is how long a shard's unit should now work before it is Put again, given what that cost last time.
func (j *Job) Interval(cost time.Duration) time.Duration {
	return cmp.Or(j.shard.Every, max(min(time.Since(j.shard.began)/4, time.Minute), time.Second, 20*cost))
}

// writeCheckpoints saves the units as they change, but spends at most a tenth of the time on it.
func (j *Job) writeCheckpoints(quit <-chan struct{}) {
	const gather = 50 * time.Millisecond // for the other units, which come at about the same time
	failed := false
	for rest := time.Duration(0); ; {
		select {
		case <-j.shard.changed:
		case <-quit:
			return
		}
		select {
		case <-time.After(max(rest, gather)):
		case <-quit:
			return
		}
		began := time.Now()
		if err := j.part(false).Save(CheckpointOf(j.shard.Path)); err != nil && !failed {
			failed = true
			j.note("%v; the shard goes on without a checkpoint", err)
		}
		rest = max(10*time.Since(began), j.Interval(0)/4)
	}
}
