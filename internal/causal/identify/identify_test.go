package identify

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
)

// A world is a causal model with random tables, which the tests enumerate.
type world struct {
	g      *dag.Graph
	hidden []bool
	states []int
	tables [][]float64 // for each vertex, a row of its states for each combination of its parents'
}

func newWorld(rng *rand.Rand, g *dag.Graph, hidden []bool, hiddenStates int) *world {
	w := &world{g: g, hidden: hidden}
	for v := range g.Size() {
		w.states = append(w.states, map[bool]int{false: 2, true: hiddenStates}[hidden[v]])
	}
	for v := range g.Size() {
		var table []float64
		w.each(g.Parents(v), make([]int, g.Size()), func() {
			row, total := make([]float64, w.states[v]), 0.0
			for i := range row {
				row[i] = 0.05 + rng.ExpFloat64()
				total += row[i]
			}
			for _, p := range row {
				table = append(table, p/total)
			}
		})
		w.tables = append(w.tables, table)
	}
	return w
}

// each gives some variables every combination of values, and then restores them.
func (w *world) each(variables, values []int, visit func()) {
	if len(variables) == 0 {
		visit()
		return
	}
	v := variables[0]
	was := values[v]
	for values[v] = range w.states[v%w.g.Size()] {
		w.each(variables[1:], values, visit)
	}
	values[v] = was
}

func (w *world) cell(v int, values []int) (i int) {
	for _, p := range w.g.Parents(v) {
		i = i*w.states[p] + values[p]
	}
	return i*w.states[v] + values[v]
}

func (w *world) all() []int { return dag.Members(slices.Repeat([]bool{true}, w.g.Size())) }

// weight is the probability of the values when some vertices are set to theirs.
func (w *world) weight(values, set []int) float64 {
	p := 1.0
	for v, table := range w.tables {
		if !slices.Contains(set, v) {
			p *= table[w.cell(v, values)]
		}
	}
	return p
}

func (w *world) probability(of, set, values []int) (p float64) {
	w.each(without(w.all(), union(of, set)), values, func() { p += w.weight(values, set) })
	return p
}

// evaluator computes formulas from the distribution of the measured vertices alone.
func (w *world) evaluator(t *testing.T) func(*Formula, []int) float64 {
	size, measured := w.g.Size(), without(w.all(), dag.Members(w.hidden))
	joint, scratch := make([]float64, 1<<size), make([]int, size)
	bits := func(variables, values []int) (mask, set int) {
		for _, v := range variables {
			mask, set = mask|1<<(v%size), set|values[v]<<(v%size)
		}
		return mask, set
	}
	w.each(measured, scratch, func() {
		_, cell := bits(measured, scratch)
		joint[cell] = w.probability(measured, nil, scratch)
	})
	known := map[[2]int]float64{}
	marginal := func(variables, values []int) float64 {
		mask, set := bits(variables, values)
		if _, ok := known[[2]int{mask, set}]; !ok {
			require.False(t, meet(variables, dag.Members(w.hidden)))
			for cell, p := range joint {
				if cell&mask == set {
					known[[2]int{mask, set}] += p
				}
			}
		}
		return known[[2]int{mask, set}]
	}
	var evaluate func(f *Formula, values []int) float64
	evaluate = func(f *Formula, values []int) (total float64) {
		if f.IsTerm() {
			return marginal(f.Free, values) / marginal(f.Given, values)
		}
		w.each(f.Over, values, func() {
			p := 1.0
			for _, factor := range f.Above {
				p *= evaluate(factor, values)
			}
			for _, factor := range f.Below {
				p /= evaluate(factor, values)
			}
			total += p
		})
		return total
	}
	return evaluate
}

// randomDiagram has some hidden common causes of two vertices each, after the measured ones.
func randomDiagram(rng *rand.Rand, measured, confounders int) (*dag.Graph, []bool) {
	g, density := dag.New(measured+confounders), 0.05+0.4*rng.Float64()
	for to := range measured {
		for from := range to {
			if rng.Float64() < density || from == to-1 && rng.IntN(4) > 0 {
				g.Add(from, to)
			}
		}
	}
	hidden := g.Mark()
	for u := measured; u < g.Size(); u++ {
		hidden[u] = true
		for _, v := range rng.Perm(measured)[:2] {
			g.Add(u, v)
		}
	}
	return g, hidden
}

// randomEffect is mostly on a late vertex, and may have two causes, evidence, and a hidden vertex with parents.
func randomEffect(rng *rand.Rand, measured int, hidden []bool) dag.Effect {
	e := dag.Effect{Outcome: measured - 1 - rng.IntN(5)/4, Hidden: hidden}
	others := without(rng.Perm(measured), []int{e.Outcome})
	e.Causes, e.Given = others[:1+rng.IntN(4)/3], others[2:2+rng.IntN(4)/3]
	if len(others) > 4 {
		e.Given = others[2 : 2+len(e.Given)*(1+rng.IntN(2))]
		hidden[others[4]] = rng.IntN(3) == 0
	}
	return e
}

func TestFormulasEqualTheTrueEffect(t *testing.T) {
	rules := map[string]int{}
	for seed := range uint64(2000) {
		rng := rand.New(rand.NewPCG(seed, 1))
		measured := 4 + rng.IntN(4)
		g, hidden := randomDiagram(rng, measured, 1+rng.IntN(4))
		e := randomEffect(rng, measured, hidden)
		r, err := Effect(t.Context(), dag.Class{g}, e)
		require.NoError(t, err)
		if rules[r.Rule]++; r.Formula == nil {
			requireHedge(t, g, e, r.Hedge)
			continue
		}
		formulas := []*Formula{r.Formula}
		if r.Rule != General { // the general rule must agree
			r, err = general(t.Context(), g, e)
			require.NoError(t, err)
			formulas = append(formulas, r.Formula)
		}
		w, values := newWorld(rng, g, hidden, 2), make([]int, g.Size())
		evaluate, named := w.evaluator(t), union(e.Causes, e.Given, []int{e.Outcome})
		w.each(named, values, func() {
			want := w.probability(append([]int{e.Outcome}, e.Given...), e.Causes, values) / w.probability(e.Given, e.Causes, values)
			for _, f := range formulas {
				w.each(without(f.Free, named), values, func() { require.InDelta(t, want, evaluate(f, values), 1e-10, "seed %d: %s", seed, f.key) })
			}
		})
	}
	for _, rule := range []string{"", NoPath, BackDoor, FrontDoor, General} {
		require.Greater(t, rules[rule], 30, "%v", rules)
	}
}

// requireHedge checks the edges that a hedge shows against the graph.
func requireHedge(t *testing.T, g *dag.Graph, e dag.Effect, h *Hedge) {
	through := g.Without(func(from, _ int) bool { return !e.Hidden[from] })
	require.Len(t, h.Hidden, len(h.Vertices)-1)
	for _, link := range h.Hidden {
		below := through.Descendants(link[1])
		require.True(t, e.Hidden[link[1]] && below[link[0]] && below[link[2]])
	}
	require.Len(t, h.Arrows, len(h.Vertices)-len(h.Core))
	for _, arrow := range h.Arrows {
		require.True(t, through.Descendants(g.Children(arrow[0])...)[arrow[1]])
	}
	require.True(t, meet(h.Vertices, union(e.Causes, e.Given)))
	require.False(t, meet(h.Core, e.Causes))
}

// An effect is fixed by the observed distribution, near a model, just when no change to the model's
// tables moves the one and not the other: when its gradient is in the span of the observed
// probabilities' gradients. That criterion knows nothing of graphs.
func TestNoFormulaMeansThatTheDataLeaveTheEffectOpen(t *testing.T) {
	refused := 0
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 2))
		measured := 4 + rng.IntN(2)
		g, hidden := randomDiagram(rng, measured, 2+rng.IntN(2))
		e := randomEffect(rng, measured, hidden)
		r, err := Effect(t.Context(), dag.Class{g}, e)
		require.NoError(t, err)
		w := newWorld(rng, g, hidden, 4)

		values, first := make([]int, g.Size()), w.all()[:measured]
		var rows []float64
		w.each(first, values, func() { rows = append(rows, w.logGradient(first, nil, values)...) })
		target := w.logGradient(append([]int{e.Outcome}, e.Given...), e.Causes, values)
		for i, d := range w.logGradient(e.Given, e.Causes, values) {
			target[i] -= d
		}
		var svd mat.SVD
		require.True(t, svd.Factorize(mat.NewDense(1<<measured, len(target), rows), mat.SVDThinV))
		var basis mat.Dense
		svd.VTo(&basis)
		left := mat.NewVecDense(len(target), target)
		for i := range svd.Rank(1e-11) {
			left.AddScaledVec(left, -mat.Dot(left, basis.ColView(i)), basis.ColView(i))
		}
		require.Equal(t, r.Formula == nil, left.Norm(2) > 1e-8, "seed %d leaves %g", seed, left.Norm(2))
		if r.Formula == nil {
			refused++
		}
	}
	require.Greater(t, refused, 50)
}

// logGradient is that of the log of a probability, in the logits of all the tables.
func (w *world) logGradient(of, set, values []int) []float64 {
	gradient, total := make([]float64, len(slices.Concat(w.tables...))), 0.0
	w.each(without(w.all(), union(of, set)), values, func() {
		p, start := w.weight(values, set), 0
		total += p
		for v, table := range w.tables {
			if cell := w.cell(v, values); !slices.Contains(set, v) {
				gradient[start+cell] += p
				for i := cell - values[v]; i < cell-values[v]+w.states[v]; i++ {
					gradient[start+i] -= p * table[i]
				}
			}
			start += len(table)
		}
	})
	for i := range gradient {
		gradient[i] /= total
	}
	return gradient
}

// The truth here comes from two copies of the world that share their noise. Each measured vertex is
// true when a uniform number is below its table's entry, so the copies' joint law has a closed form.
func TestNaturalFormulasEqualTheNestedCounterfactual(t *testing.T) {
	found, torn := 0, 0
	for seed := range uint64(400) {
		rng := rand.New(rand.NewPCG(seed, 3))
		measured := 4 + rng.IntN(2)
		g, hidden := randomDiagram(rng, measured, rng.IntN(3))
		cause, outcome := rng.IntN(2), measured-1
		mediators := union([]int{cause + 1 + rng.IntN(outcome-cause-1), cause + 1 + rng.IntN(outcome-cause-1)})
		e := dag.Effect{Causes: []int{cause}, Outcome: outcome, Hidden: hidden, Given: []int{0}[:cause*rng.IntN(2)]}
		r, err := Natural(t.Context(), dag.Class{g}, e, mediators)
		require.NoError(t, err)
		if r.Formula == nil {
			torn += min(len(r.Set), 1)
			continue
		}
		found++
		w := newWorld(rng, g, hidden, 2)
		this, other := make([]int, 2*g.Size()), make([]int, g.Size())
		this[cause] = 1
		free, both, evidence := without(w.all()[:measured], e.Causes), 0.0, 0.0
		w.each(without(w.all(), e.Causes), this, func() {
			copy(other[measured:], this[measured:])
			w.each(free, other, func() {
				if slices.ContainsFunc(mediators, func(m int) bool { return this[m] != other[m] }) || len(e.Given) > 0 && this[0] != 0 {
					return
				}
				p := w.weight(this, w.all()[:measured])
				for _, v := range free {
					a, b := w.tables[v][w.cell(v, this)], w.tables[v][w.cell(v, other)]
					switch {
					case slices.Contains(mediators, v):
						p *= b
					case this[v] == other[v]:
						p *= min(a, b)
					default:
						p *= max(a+b-1, 0)
					}
				}
				both, evidence = both+p*float64(1-this[outcome]), evidence+p
			})
		})
		require.InDelta(t, both/evidence, w.evaluator(t)(r.Formula, this), 1e-10, "seed %d: %s", seed, r.Formula.key)
	}
	require.Greater(t, found, 100)
	require.Greater(t, torn, 10)
}
