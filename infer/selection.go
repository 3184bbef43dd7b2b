package infer

import (
	"context"
	"fmt"
	"hash/maphash"
	"iter"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/engine/overdispersed"
	"github.com/metaprobgo/metaprob-go/internal/lang/flow"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// selectionWarning warns of evidence that the cause affects. Each intervention then selects a
// different group, and their difference is not an effect: post-treatment bias (Rosenbaum, 1984).
func (c *Contrast) selectionWarning(ctx context.Context, m *interp.Model) (warning string, found bool) {
	const mostNamed = 20
	evidence := m.Evidence()
	if len(evidence) == 0 && !mayObserve(ctx, m) {
		return "", false
	}
	what := "the evidence"
	if !c.affectsEvidence(ctx, m) {
		mediators := c.observedMediators(ctx, m)
		if len(mediators) == 0 {
			return "", false
		}
		what += " on " + spell.Few(namesOf(mediators))
	} else if free := m.WithoutEvidence(); len(evidence) == 0 || c.affectsEvidence(ctx, free) {
		what = "an observation or condition in the model"
	} else if len(evidence) <= mostNamed {
		affected := slices.DeleteFunc(evidence, func(s Setting) bool {
			alone, err := free.Observe(s.Name, s.Value)
			return err != nil || !c.affectsEvidence(ctx, alone)
		})
		if len(affected) > 0 {
			what += " on " + spell.Few(namesOf(affected))
		}
	}
	return fmt.Sprintf("%s depends on %s, so the two settings select different groups, and their difference is not the effect of %[2]s on either; "+
		"observe only what %[2]s does not affect, or ask a counterfactual about the group", what, c.Cause), true
}

func mayObserve(ctx context.Context, m *interp.Model) bool {
	return flow.NewSurvey(inspect.Open(ctx, m), m.Program(), m.Inputs()).Observes || !overdispersed.NeverScores(ctx, m)
}

// affectsEvidence reports whether the evidence weighs runs differently under the two settings.
func (c *Contrast) affectsEvidence(ctx context.Context, m *interp.Model) bool {
	var worlds [2]*interp.Model
	var likelihoods [2][]uint64
	seed, unrolled := maphash.MakeSeed(), true
	for i, setting := range []trace.Value{c.Treated, c.Control} {
		var err error
		if worlds[i], err = m.Do(c.Cause, setting); err != nil {
			return false
		}
		if unrolled {
			g, err := graph.Unroll(ctx, worlds[i])
			if unrolled = err == nil; unrolled {
				likelihoods[i] = fingerprints(g, seed)
			}
		}
	}
	if unrolled {
		return !slices.Equal(likelihoods[0], likelihoods[1])
	}
	return coupledRunsDiffer(ctx, worlds)
}

// fingerprints hashes each term of the likelihood together with all that it is computed from.
// A term that reads no choice weighs all runs alike, and is left out.
func fingerprints(g *graph.Graph, seed maphash.Seed) (terms []uint64) {
	hashes, random, tables := make([]uint64, g.Len()), make([]bool, g.Len()), map[*graph.Table]uint64{}
	var h maphash.Hash
	h.SetSeed(seed)
	tableHash := func(t *graph.Table) uint64 {
		if _, known := tables[t]; !known {
			for _, x := range t.Data {
				tables[t] = maphash.Comparable(seed, [2]uint64{tables[t], math.Float64bits(x)})
			}
		}
		return tables[t]
	}
	for id := range graph.ID(g.Len()) {
		op, x := g.Op(id), uint64(0)
		h.Reset()
		switch choice := g.Choice(id); {
		case op == graph.OpConst:
			value, _ := g.Const(id)
			x = math.Float64bits(value)
		case op == graph.OpTable:
			table, column := g.Table(id)
			x = tableHash(table) + uint64(column)
		case op == graph.OpPart:
			x = uint64(id - choice.Node)
		case choice != nil:
			if h.WriteString(choice.Family.Name); choice.Rows != nil {
				x = tableHash(choice.Rows)
			}
		}
		// The arguments are hashed as a set where their order follows the numbering of the nodes.
		commutes := slices.Contains([]graph.Op{graph.OpAdd, graph.OpMul, graph.OpAnd, graph.OpOr, graph.OpEq, graph.OpSum, graph.OpMin, graph.OpMax}, op)
		for _, arg := range g.Args(id) {
			if random[id] = random[id] || random[arg]; commutes {
				x += hashes[arg]
			} else {
				maphash.WriteComparable(&h, hashes[arg])
			}
		}
		if op == graph.OpChoice {
			h.WriteString(g.Address(id).String())
			random[id] = true
		}
		maphash.WriteComparable(&h, [2]uint64{uint64(op), x})
		if hashes[id] = h.Sum64(); op.Scores() && random[id] {
			terms = append(terms, hashes[id])
		}
	}
	slices.Sort(terms)
	return terms
}

// coupledRunsDiffer reports whether the cause changes the scores of runs. A difference that is always
// the same selects nothing.
func coupledRunsDiffer(ctx context.Context, worlds [2]*interp.Model) bool {
	first := math.NaN()
	for treated, control := range coupledRuns(ctx, worlds) {
		switch d := treated.Score - control.Score; {
		case math.IsNaN(d):
		case math.IsInf(d, 0) || math.Abs(d-first) > 1e-9*(1+math.Abs(treated.Score)):
			return true
		default:
			first = d
		}
	}
	return false
}

// observedMediators gives the evidence that the cause affects, if the outcome depends on it. Such
// evidence blocks a path from the cause to the outcome, even where it weighs all runs alike.
func (c *Contrast) observedMediators(ctx context.Context, m *interp.Model) []Setting {
	evidence := m.Evidence()
	if len(evidence) == 0 {
		return nil
	}
	free, err := m.WithoutEvidence().Ask(append(namesOf(evidence), c.Outcome)...)
	if err != nil {
		return nil
	}
	treated, errTreated := free.Do(c.Cause, c.Treated)
	control, errControl := free.Do(c.Cause, c.Control)
	if errTreated != nil || errControl != nil {
		return nil
	}
	affected := differingNames(ctx, [2]*interp.Model{treated, control})
	evidence = slices.DeleteFunc(evidence, func(s Setting) bool { return !affected[s.Name] })
	if len(evidence) == 0 {
		return nil
	}
	for _, world := range []*interp.Model{treated, control} {
		selected := world
		for _, s := range evidence {
			if selected, err = selected.Observe(s.Name, s.Value); err != nil {
				return nil
			}
		}
		if differingNames(ctx, [2]*interp.Model{world, selected})[c.Outcome] {
			return evidence
		}
	}
	return nil
}

// differingNames gives the asked names that have different values in some coupled runs of two worlds.
func differingNames(ctx context.Context, worlds [2]*interp.Model) map[string]bool {
	names, differs := worlds[0].Asked(), map[string]bool{}
	for a, b := range coupledRuns(ctx, worlds) {
		if math.IsInf(a.Score, -1) || math.IsInf(b.Score, -1) {
			continue
		}
		for i, name := range names {
			if x, y := a.Values[i], b.Values[i]; (x == nil) != (y == nil) || x != nil && !trace.Equal(x, y) {
				differs[name] = true
			}
		}
	}
	return differs
}

// coupledRuns runs two worlds on the same noise, so that each pair of runs can differ only through
// the worlds' settings. It leaves out pairs that fail.
func coupledRuns(ctx context.Context, worlds [2]*interp.Model) iter.Seq2[interp.Result, interp.Result] {
	const runs, mostWork = 2000, 200_000
	return func(yield func(a, b interp.Result) bool) {
		noise := &sharedNoise{source: rand.NewPCG(0, 0), streams: map[interp.SiteID]uint64{}}
		runners := [2]*interp.Runner{worlds[0].Runner(rand.New(noise.source)), worlds[1].Runner(rand.New(noise.source))}
		for ; noise.run < runs && noise.stepCounter < mostWork && ctx.Err() == nil; noise.run++ {
			a, errA := runners[0].Run(ctx, noise)
			b, errB := runners[1].Run(ctx, noise)
			if errA == nil && errB == nil && !yield(a, b) {
				return
			}
		}
	}
}

// sharedNoise gives each address the same random numbers throughout one run number.
type sharedNoise struct {
	stepCounter
	source  *rand.PCG
	streams map[interp.SiteID]uint64
	run     uint64
}

func (n *sharedNoise) Choose(c *interp.Choice) (trace.Value, error) {
	id := c.Site().ID()
	if n.streams[id] == 0 {
		n.streams[id] = uint64(len(n.streams) + 1)
	}
	n.source.Seed(numeric.SplitMix64(n.run), numeric.SplitMix64(n.streams[id]<<32+n.run))
	return n.stepCounter.Choose(c)
}
