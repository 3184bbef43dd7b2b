package infer

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"

	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/internal/engine/wire"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// RunShard does share index of count, from 1, of the work of [Run], and writes it to a file for [Merge].
// It does nothing if that file is finished. Until then it keeps a checkpoint beside it, from which
// another call goes on; if ctx ends, it saves one and returns an error. It keeps every draw if Options.KeepDraws is set.
// From the checkpoint of another executable it keeps the draws, and makes the rest with new samplers.
//
// A sampler's chains, batches or islands are shared out. Any other work is left for Merge.
func RunShard(ctx context.Context, model *interp.Model, options Options, index, count int, path string) (err error) {
	defer panics.Recover(&err)
	if index < 1 || index > count || count > shard.MostShards {
		return fmt.Errorf("there is no shard %d of %d: they count from 1, and number at most %d", index, count, shard.MostShards)
	}
	question, err := questionOf(ctx, model, options)
	if err != nil {
		return err
	}
	s := shard.Shard{Question: question, Build: executable(), Index: index, Count: count, Path: path, KeepDraws: options.KeepDraws}
	return s.Run(ctx, func(ctx context.Context) error {
		_, err := Run(ctx, model, options)
		return err
	})
}

// Merge gives the answer of [Run] from the files of all the shards, which must have had the same model and options.
// It checks what it can of that, but cannot see into a kernel or a proposal, or into what the model seldom uses.
//
// The answer is exactly that of Run if this executable wrote the files. From any other, such as one built with an earlier
// release, it has the estimates of their draws, and a note. A shard's checkpoint, which is its path followed by
// ".checkpoint", may stand in for its file; the answer is then Partial.
func Merge(ctx context.Context, model *interp.Model, options Options, paths ...string) (_ *Posterior, err error) {
	defer panics.Recover(&err)
	question, err := questionOf(ctx, model, options)
	if err != nil {
		return nil, err
	}
	m, err := shard.Gather(ctx, paths, options.KeepDraws)
	if err == nil {
		err = m.Check(question)
	}
	if err != nil {
		return nil, err
	} else if len(m.Missing) > len(m.Unfinished) {
		return nil, errors.New(m.Lacks())
	}
	var notes []string
	if ctx, err = m.In(ctx, executable(), func(text string) { notes = append(notes, text) }); err != nil {
		return nil, err
	}
	p, err := Run(ctx, model, options)
	if err != nil {
		return nil, err
	}
	if p.Notes = append(p.Notes, notes...); p.Partial && len(m.Missing) > 0 {
		p.warn("%s", m.Lacks())
	}
	return p, nil
}

// executable names the running build, which has the user's model in it.
func executable() string { return "(executable " + shard.Executable() + ")" }

// questionOf describes a question that has no files. One run stands for the model itself.
func questionOf(ctx context.Context, model *interp.Model, o Options) (q shard.Question, err error) {
	if ctx == nil || model == nil {
		return q, errors.New("a shard or a merge needs a context and a model, not nil")
	} else if o.Resume != nil || o.KeepCheckpoint || o.LeaveOneOut {
		return q, errors.New("a question with Resume, KeepCheckpoint or LeaveOneOut cannot be split into shards")
	}
	set := func(name string, value any) {
		q.Settings = append(q.Settings, shard.Setting{Name: name, Value: fmt.Sprint(value)})
	}
	digest := func(name string, values ...any) {
		set(name, fmt.Sprintf("with the digest %.4x", sha256.Sum256(fmt.Appendln(nil, values...))))
	}
	set("Method", cmp.Or(o.Method, "auto"))
	set("Seed", o.Seed)
	set("Samples", o.Samples)
	set("Warmup", o.Warmup)
	set("Chains", o.Chains)
	set("Moves", o.Moves)
	set("Particles", o.Particles)
	digest("other options", o.Evaluator, o.KeepReturns, o.Kernel != nil, o.Proposal != nil, trace.Literal(o.Start.Copy()))
	set("the names", model.Asked())
	digest("inputs", trace.Literal(trace.NewSeq(model.Inputs()...)))
	for _, settings := range []struct {
		kind string
		all  []Setting
	}{{"evidence", model.Evidence()}, {"an intervention", model.Interventions()}, {"a counterfactual", o.Had}} {
		for _, s := range settings.all {
			digest(settings.kind+" on "+s.Name, literal(s.Value))
		}
	}
	q.Probe, q.Fits = probe(ctx, model)
	return q, ctx.Err()
}

// probe gives a run of the model as a part holds it, and a test of whether another such run is of the same model.
func probe(ctx context.Context, model *interp.Model) (own []byte, fits func(other []byte) bool) {
	code := func(run *savedChain) func(*codec) {
		return func(c *codec) {
			c.Float(&run.logJoint)
			c.Trace(&run.choices)
		}
	}
	mine := savedChain{choices: trace.New(), logJoint: math.Inf(-1)}
	// A run that fails is left for the query to meet.
	if run, _, err := propose.Generate(ctx, (&Options{}).rng(0), model, nil); err == nil {
		mine.choices, mine.logJoint = run.Choices(), run.LogJoint()
	}
	own, err := wire.Write(code(&mine))
	if err != nil { // It chooses among programs.
		mine.choices = trace.New()
		own, _ = wire.Write(code(&mine))
	}
	return own, func(other []byte) bool {
		var theirs savedChain
		if wire.Read(other, code(&theirs)) != nil {
			return false
		} else if theirs.hasLogJoint(mine.logJoint) {
			return true
		}
		logJoint, err := propose.Score(ctx, model, theirs.choices)
		return err == nil && theirs.hasLogJoint(logJoint) || err != nil && math.IsInf(theirs.logJoint, -1)
	}
}

// literal writes the value of a setting, which may be nil or only some items.
func literal(v trace.Value) string {
	items, partial := v.(interp.Items)
	if v == nil {
		return ""
	} else if !partial {
		return trace.Literal(v)
	}
	written := map[int]string{}
	for i, item := range items.Values {
		written[i] = literal(item)
	}
	return fmt.Sprint(items.Len, written) // which sorts the keys
}
