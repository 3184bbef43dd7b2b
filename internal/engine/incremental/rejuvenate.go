package incremental

import (
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// A Prefix is the first stages of a filter, as a model of their own on which particles can move.
// Its runs are packed: they list the numbers of its sites. It never changes.
type Prefix struct {
	*Program
	stages int
	nodes  []graph.ID
	first  []int // by site, where its numbers start in a packed run
	// A change to a wide site reaches much of the model. Joint has the real ones that every run makes.
	wide, narrow, joint []int
}

// Prefix compiles the first so many stages.
func (f *Filter) Prefix(stages int) *Prefix {
	p := &Prefix{Program: f.Program, stages: stages}
	if stages < f.Stages() {
		parts := f.wanted(ScoredChoices)
		for _, st := range f.stages[stages:] {
			for _, at := range st.code {
				if in := &f.code[at]; in.kind >= choosing {
					parts[in.node] = inTail
				}
			}
		}
		p.Program = &Program{g: f.g, plates: f.plates, asked: f.asked}
		p.compile(parts, ScoredChoices)
	}
	whole := p.costOfAll(p.body)
	for site, cost := range p.UpdateCosts() {
		c := p.sites[site]
		p.first, p.nodes = append(p.first, len(p.nodes)), append(p.nodes, c.Value...)
		if cost < whole/8 {
			p.narrow = append(p.narrow, site)
			continue
		}
		if p.wide = append(p.wide, site); c.Family.Domain.Continuous() && p.g.Op(c.Guard) == graph.OpConst {
			p.joint = append(p.joint, site)
		}
	}
	return p
}

func (p *Prefix) pack(values []float64) []float64 {
	run := make([]float64, len(p.nodes))
	for i, id := range p.nodes {
		run[i] = values[id]
	}
	return run
}

func (p *Prefix) unpack(run, values []float64) {
	for i, id := range p.nodes {
		values[id] = run[i]
	}
}

// Pack gives the start of a particle's run, just after the stages of the prefix or at the end. The
// filter must keep whole runs.
func (w *Particles) Pack(p *Prefix, particle int) []float64 {
	if p.stages < w.Stages() && len(w.parents[p.stages]) > 0 {
		particle = int(w.parents[p.stages][particle])
	}
	w.traceBack(particle, p.stages)
	return p.pack(w.workers[0].values)
}

// Replace gives each particle another start, and counts those of one chain as relatives.
func (w *Particles) Replace(p *Prefix, run func(particle int) (packed []float64, chain int)) {
	s := w.workers[0]
	for particle := range w.LogWeights {
		packed, chain := run(particle)
		p.unpack(packed, s.values)
		w.origins[particle] = int32(chain)
		for stage, st := range w.stages[:p.stages] {
			for i, at := range st.code {
				if w.code[at].kind < choosing {
					s.forward(st.code[i:i+1], nil)
				}
			}
			w.keep(s, stage, particle)
		}
	}
	for stage := range p.stages + 1 {
		w.parents[stage] = w.parents[stage][:0]
	}
}

// A Walker moves a run of a prefix by Metropolis-Hastings.
type Walker struct {
	*State
	prefix *Prefix
	pool   [][]float64
	step   []float64
}

// NewWalker makes a walker whose steps are like the differences between the packed runs of a pool
// (ter Braak 2006).
func (p *Prefix) NewWalker(rng *rand.Rand, pool [][]float64) *Walker {
	return &Walker{State: p.NewState(rng), prefix: p, pool: pool}
}

// Unpack loads a packed run, and reports whether it is possible.
func (w *Walker) Unpack(run []float64) bool {
	w.prefix.unpack(run, w.values)
	return w.Load(w.values)
}

// Pack gives the present run, and its score.
func (w *Walker) Pack() (run []float64, score float64) {
	for _, at := range w.body {
		if in := &w.code[at]; in.kind == scoring {
			score += w.scores[in.term]
		}
	}
	return w.prefix.pack(w.values), score
}

// Wander costs about as much as a few runs. It leaves unchanged the posterior that ignores a share,
// heat, of the log likelihood.
func (w *Walker) Wander(heat float64) {
	const mostWide = 4
	p := w.prefix
	if len(p.joint) > 1 && len(w.pool) > 1 {
		a, b, scale := w.difference()
		for _, site := range p.joint {
			w.shift(site, a[p.first[site]:], b[p.first[site]:], scale/math.Sqrt(float64(len(p.joint))))
		}
		w.settle(heat)
	}
	for range min(len(p.wide), mostWide) {
		w.change(p.wide[w.rng.IntN(len(p.wide))], heat)
	}
	for range (len(p.narrow) + 3) / 4 {
		w.change(p.narrow[w.rng.IntN(len(p.narrow))], heat)
	}
}

func (w *Walker) change(site int, heat float64) {
	u := w.rng.Float64()
	switch c := &w.sites[site]; {
	case !w.Reaches(site):
		return
	case heat == 0 && w.blankets[site].tabular():
		w.stepInTables(site, &w.blankets[site])
		return
	case u < 0.25 || !c.Family.Domain.Continuous():
		w.Redraw(site)
	case u < 0.45 || len(w.pool) < 2: // The pool may have collapsed, so the prior gives a scale too.
		w.step = w.appendDraw(w.appendDraw(w.step[:0], site), site)
		w.shift(site, w.step, w.step[len(c.Value):], math.Pow(10, -3*w.rng.Float64()))
	default:
		a, b, scale := w.difference()
		w.shift(site, a[w.prefix.first[site]:], b[w.prefix.first[site]:], scale)
	}
	w.settle(heat)
}

// difference picks two runs of the pool, and a multiple of their difference.
func (w *Walker) difference() (a, b []float64, scale float64) {
	i := w.rng.IntN(len(w.pool))
	return w.pool[i], w.pool[(i+1+w.rng.IntN(len(w.pool)-1))%len(w.pool)], 2 * math.Pow(10, -w.rng.Float64())
}

// appendDraw appends a draw from a site's prior.
func (w *Walker) appendDraw(to []float64, site int) []float64 {
	c := &w.sites[site]
	t := &w.terms[w.code[c.at].term]
	if t.form != array {
		return append(to, w.drawScalar(t))
	}
	to = append(to, make([]float64, len(c.Value))...)
	w.arrays[t.space].Rand(w.rng, to[len(to)-len(c.Value):], w.paramsOf(t))
	return to
}

// shift moves a site by a multiple of a - b, which keeps it on a simplex if they are.
func (w *Walker) shift(site int, a, b []float64, scale float64) {
	for part, id := range w.sites[site].Value {
		if step := scale * (a[part] - b[part]); numeric.IsFinite(step) {
			w.Set(site, part, w.values[id]+step)
		}
	}
}

func (w *Walker) settle(heat float64) {
	logRatio := w.Propagate()
	if heat > 0 && possible(logRatio) {
		for _, e := range w.edits {
			if i := int(e.place) - w.g.Len(); i >= 0 && i < len(w.terms) && w.terms[i].site < 0 {
				logRatio -= heat * (w.scores[i] - e.old)
			}
		}
	}
	w.Settle(logRatio)
}
