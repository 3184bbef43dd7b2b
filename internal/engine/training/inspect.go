package training

import (
	"context"
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

func (u *unrolled) inspect(ctx context.Context, rng *rand.Rand) error {
	read, rough := u.reach()
	for _, name := range u.names {
		if !read[name] {
			u.warn("no evidence depends on the parameter %s, so it keeps its value", name)
		}
	}
	u.warnOfJumps(rough)
	u.warnOfScale()
	return u.warnOfUnusedValues(ctx, rng)
}

// inspect looks for parameters that have not moved, and for jumps in one run, which unrolls once its choices are held.
func (r *replayed) inspect(ctx context.Context, _ *rand.Rand) error {
	for _, name := range r.names[:r.firstNames] {
		if block := r.params[name].block; slices.Equal(block.In(r.first), block.In(r.store.Values)) {
			r.warn("no gradient reaches the parameter %s, so it keeps its value; the evidence ignores it, or feels it only through a jump or the draws of a nested query", name)
		}
	}
	i := slices.IndexFunc(r.runs, func(run *run) bool { return !math.IsInf(run.logWeight, -1) })
	if i < 0 || !r.modelLearns() {
		return nil
	}
	made, err := unrollHeld(ctx, r.Model, r.runs[i].latents)
	if _, refused := errors.AsType[*graph.UnrollError](err); refused {
		return nil
	} else if err != nil {
		return err
	}
	held := &unrolled{problem: &problem{auto: &automatic{}}, model: newProgram(made, func(*graph.Choice) bool { return false })}
	held.factorOf, held.offers = slices.Repeat([]int32{-1}, held.model.Len()), make([][]offer, held.model.Len())
	held.dependence = held.analyse()
	_, rough := held.reach()
	r.warnOfJumps(rough)
	return nil
}

// reach says which parameters the objective reads, and which it reads through a jump.
func (u *unrolled) reach() (read, rough map[string]bool) {
	read, rough = map[string]bool{}, map[string]bool{}
	for _, p := range u.programs() {
		offset := u.offset
		if p == u.guide {
			offset = 0
		}
		for _, in := range p.inputs {
			for i := 0; i < len(in.Nodes) && in.Param != nil; i++ {
				id := graph.ID(in.Nodes[i])
				read[in.Param.Name] = read[in.Param.Name] || p.needed[id]
				rough[in.Param.Name] = rough[in.Param.Name] || u.rough[offset+id]
			}
		}
	}
	return read, rough
}

func (p *problem) warnOfJumps(rough map[string]bool) {
	for _, name := range p.names {
		if rough[name] {
			p.warn("the parameter %s passes through a jump, such as a comparison, a rounding or a bound of uniform, which a gradient cannot see; it may not be at its best", name)
		}
	}
}

// warnOfScale looks for a network that multiplies numbers far from unit scale, or has had to learn such numbers.
// Its hidden units are then stuck at their limits, or its steps are too coarse for the detail.
func (u *unrolled) warnOfScale() {
	const far = 50
	isFar := func(xs []float64) bool { return floats.Norm(xs, 2) > far*math.Sqrt(float64(len(xs))) }
	if !u.network {
		return
	}
	for _, t := range []*tape{u.particles[0].modelRun, u.particles[0].guideRun} {
		for i := 0; t != nil && i < len(t.steps); i++ {
			if w := t.wholes[t.steps[i]]; w != nil && t.varies[t.steps[i]] {
				if _, isProduct := w.kernel.(array.Product); isProduct && (slices.ContainsFunc(w.frame.In, isFar) || isFar(w.frame.Out)) {
					u.warn("a layer of the network takes or gives numbers far from unit scale, so the fit may be poor; centre and scale the data")
					return
				}
			}
		}
	}
	for _, name := range u.names {
		if block := u.params[name].block; block.Limit == 0 && isFar(block.In(u.store.Values)) {
			u.warn("the parameter %s of the network is far from unit scale, so the fit may be poor; centre and scale the data", name)
			return
		}
	}
}

// A census counts the values that the choices from one place in the source take, and the prior's expectation of that.
type census struct {
	first        *graph.Choice
	low          int
	drawn, prior []float64
	rows         float64 // in all the data
	learned      bool    // the prior has parameters
}

// warnOfUnusedValues looks for a collapse: a value of a discrete choice that no row takes. The part of the model
// behind it then gets no gradient, and stays so poor that the posterior agrees with the guide.
func (u *unrolled) warnOfUnusedValues(ctx context.Context, rng *rand.Rand) error {
	const mostKinds, fewestRows, runs, seldom, expected = 32, 10, 128, 0.002, 0.02
	places, of := map[string]*census{}, map[*graph.Choice]*census{}
	for _, id := range u.terms {
		c := u.model.Choice(id)
		low, high := u.model.Bounds(id)
		if c == nil || c.Observed || c.Dim > 0 || c.Family.Domain.Continuous() || high-low >= mostKinds || high-low > 1 && c.Family.Domain != dist.Index && c.Family.Low.Param < 0 {
			continue
		}
		place, n := u.model.Position(id), int(high-low)+1
		if places[place] == nil {
			places[place] = &census{first: c, low: int(low), drawn: make([]float64, n), prior: make([]float64, n)}
		}
		if count := places[place]; len(count.drawn) == n && count.low == int(low) {
			of[c], count.learned = count, count.learned || u.model.readsVarying(id)
		}
	}
	if len(of) == 0 || !u.modelLearns() {
		return nil
	}
	rounds := (runs + len(u.particles) - 1) / len(u.particles)
	for range rounds {
		u.nextBatch(rng)
		if err := u.run(ctx, rng, false); err != nil {
			return err
		}
		for _, p := range u.particles {
			for _, id := range u.terms {
				if c := u.model.Choice(id); of[c] != nil && p.modelRun.reached(id) && p.ruledOut[u.componentOf(id)] == none {
					of[c].add(p.modelRun, c, 1/float64(rounds*len(u.particles)))
				}
			}
		}
	}
	for _, place := range slices.Sorted(maps.Keys(places)) {
		count := places[place]
		var unused []string
		for k, rows := range count.drawn {
			if count.rows >= fewestRows && rows < seldom*count.rows && (rows < 0.5 || u.batches) && (count.learned || count.prior[k] > expected*count.rows) {
				unused = append(unused, count.label(k))
			}
		}
		if len(unused) > 0 && u.guided == nil { // whose factors are the posterior, as the search has checked
			u.note("%s: hardly any row takes %s here; if some should, start from other initial values", place, list(unused))
		} else if len(unused) > 0 {
			u.warn("%s: the guide gives hardly any row %s here, so it may have collapsed; unless the data have no such rows, check that it "+
				"can draw that, then train afresh with other seeds%s and keep the best ELBO", place, list(unused), u.orByWake())
		}
	}
	return nil
}

func (p *problem) orByWake() string {
	if p.loss == Wake {
		return " or more particles"
	}
	return " or the loss wake"
}

func (count *census) add(t *tape, c *graph.Choice, weight float64) {
	weight *= t.scale(c.Node)
	count.rows += weight
	count.drawn[int(t.values[c.Node])-count.low] += weight
	t.load(c)
	for k := range count.prior {
		count.prior[k] += weight * math.Exp(c.Family.Scalar.LogProb(float64(count.low+k), t.params))
	}
}

func (count *census) label(k int) string {
	var v trace.Value = int64(count.low + k)
	if count.first.Labels != nil {
		v = count.first.Labels[count.low+k]
	} else if count.first.Family.Domain == dist.Boolean {
		v = count.low+k != 0
	}
	return "the value " + trace.Brief(v)
}
