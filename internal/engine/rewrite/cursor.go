package rewrite

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/numeric/tail"
)

// A Cursor moves between the points of a form and the runs of its model. It belongs to one goroutine.
type Cursor struct {
	*Form
	// Density is the cursor's own.
	Density *gradient.Density

	reader     *gradient.Density
	sums       *evaluator
	run, nodes []float64 // by node of the model, and of the form
	params     []float64
	at         []int
}

// NewCursor makes a cursor, on a clone of the form's density.
func (f *Form) NewCursor() *Cursor {
	c := &Cursor{Form: f, Density: f.Density.Clone()}
	if f.links == nil {
		return c
	}
	c.run, c.nodes = constants(f.extended), constants(f.Rewritten)
	if f.reader != nil {
		c.reader = f.reader.Clone()
	}
	if f.circuit != nil {
		c.sums, c.at = &evaluator{circuit: f.circuit}, make([]int, len(f.summed))
	}
	return c
}

// constants gives a run with only its constants set, and its choices idle.
func constants(g *graph.Graph) []float64 {
	values := make([]float64, g.Len())
	for id := range graph.ID(g.Len()) {
		if op := g.Op(id); op == graph.OpConst || op == graph.OpChoice || op == graph.OpPart {
			values[id] = g.Idle(id)
		}
	}
	return values
}

// A completion lists what a run needs beyond the choices of a form, each node after those that it reads.
type completion struct {
	steps []graph.ID
	sums  bool // the summed choices are among what it reads
}

// planCompletion plans for the asked values, the predictions and the checks; or for every choice.
func (m *Model) planCompletion(whole bool) *completion {
	g, c := m.extended, &completion{sums: whole}
	seen, isSummed := make(nodeSet, g.Len()), make(nodeSet, g.Len())
	for _, origin := range m.origins {
		seen[origin] = true
	}
	for _, id := range m.summed {
		if id != none {
			isSummed[id] = true
		}
	}
	var visit func(ids ...graph.ID)
	visit = func(ids ...graph.ID) {
		for _, id := range ids {
			if c.sums = c.sums || isSummed[id]; seen[id] || isSummed[id] || g.Op(id) == graph.OpConst {
				continue
			}
			seen[id] = true
			if in, censored := m.intervals[id]; censored {
				visit(in.low, in.high)
			}
			if visit(g.Args(id)...); g.Op(id) != graph.OpPart {
				c.steps = append(c.steps, id)
			}
		}
	}
	for id := range graph.ID(m.Graph.Len()) {
		if op := g.Op(id); op == graph.OpFail || op == graph.OpChoice && (whole || !isSummed[id] && !m.intervals[id].censored) {
			visit(id)
		}
	}
	for _, asked := range m.Graph.Asked() {
		visit(asked.Term.Nodes()...)
	}
	return c
}

// Run returns the run of the model at x, as gradient.Density.Run does. Summed and censored choices
// are drawn given the rest, if an asked value needs them or whole is true.
func (c *Cursor) Run(rng *rand.Rand, x []float64, whole bool) (_ []float64, err error) {
	if c.links == nil {
		return c.Density.Run(rng, x)
	}
	defer panics.Recover(&err)
	value, err := c.read(rng, x)
	if err != nil {
		return nil, err
	}
	plan := c.reported()
	if whole {
		plan = c.whole()
	}
	if c.sums != nil && (plan.sums || rng.IntN(checkEvery) == 0) {
		c.params = c.params[:0]
		for _, id := range c.inputs {
			c.params = append(c.params, value(id))
		}
		c.sums.LogProb(nil, c.params)
		c.sums.draw(rng, c.at)
		for v, id := range c.summed {
			if id != none {
				c.run[id] = c.circuit.variables[v].low + float64(c.at[v])
			}
		}
	}
	run := c.run[:c.Graph.Len()]
	if !c.complete(rng, plan.steps) {
		if !whole {
			return c.Run(rng, x, true) // the error is found by scoring the run
		}
		_, _, err = c.Graph.Score(slices.Clone(run))
	}
	return run, err
}

// checkEvery is how often the sums are looked at for Troubled, if no run needs them.
const checkEvery = 16

// Troubled reports whether the model failed for some value of a summed choice, when last looked at.
// The density counts that as impossible. Whether it is an error depends on the order of the run.
func (c *Cursor) Troubled() bool { return c.sums != nil && c.sums.troubled }

// read sets the run's choices that the form has, and gives the value of any node that the form keeps.
func (c *Cursor) read(rng *rand.Rand, x []float64) (value func(graph.ID) float64, err error) {
	var nodes []float64
	if c.reader == nil {
		nodes, err = c.Density.Run(rng, x)
		value = func(id graph.ID) float64 { return nodes[id] }
	} else {
		nodes, err = c.reader.Run(rng, x)
		value = func(id graph.ID) float64 { return nodes[c.readerNode[id]] }
	}
	if err != nil {
		return nil, err
	}
	for _, l := range c.links {
		c.run[l.origin] = value(l.value)
	}
	return value, nil
}

// complete computes and draws some nodes, and reports whether the model did not fail.
func (c *Cursor) complete(rng *rand.Rand, steps []graph.ID) (ok bool) {
	g, run, ok := c.extended, c.run, true
	for _, id := range steps {
		choice := g.Choice(id)
		switch {
		case g.Op(id) == graph.OpFail:
			ok = ok && run[g.Guard(id)] == 0
		case choice == nil:
			run[id] = g.Eval(id, run)
		case run[choice.Guard] == 0 || !c.draw(rng, choice):
			ok = ok && run[choice.Guard] == 0
			for _, part := range choice.Value {
				run[part] = g.Idle(part)
			}
		}
	}
	return ok
}

// draw gives a prediction or a censored choice its value, unless its parameters are bad.
func (c *Cursor) draw(rng *rand.Rand, choice *graph.Choice) bool {
	c.params = c.extended.Params(c.params[:0], choice, c.run)
	if choice.Dim > 0 {
		array := choice.Family.Array(choice.Dim)
		if array.Check(c.params) != nil {
			return false
		}
		array.Rand(rng, c.run[choice.Node:][:len(choice.Value)], c.params)
		return true
	}
	if choice.Family.Scalar.Check(c.params) != nil {
		return false
	}
	if in, censored := c.intervals[choice.Node]; censored {
		c.run[choice.Node] = tail.Scalar{Family: choice.Family, Params: c.params}.QuantileWithin(c.run[in.low], c.run[in.high], rng.Float64())
	} else {
		c.run[choice.Node] = choice.Family.Scalar.Rand(rng, c.params)
	}
	return true
}

// Load sets x to the coordinates of a run of the model, and holds its discrete choices that are not summed out.
func (c *Cursor) Load(rng *rand.Rand, run, x []float64) {
	if c.links == nil {
		c.Density.Load(rng, run, x)
		return
	}
	g, nodes, priors := c.Rewritten, c.nodes, c.priors
	for _, l := range c.links {
		for ; len(priors) > 0 && priors[0] < l.choice; priors = priors[1:] {
			nodes[priors[0]] = g.Eval(priors[0], nodes)
		}
		switch value := run[l.origin]; {
		case l.scale == none:
			nodes[l.choice] = value
		case l.reversed:
			nodes[l.choice] = nodes[l.location] + nodes[l.scale]*value
		case l.logarithmic:
			nodes[l.choice] = (math.Log(value) - nodes[l.location]) / nodes[l.scale]
		default:
			nodes[l.choice] = (value - nodes[l.location]) / nodes[l.scale]
		}
	}
	c.Density.Load(rng, nodes, x)
}

// Failure returns the model's error at a point, or nil if the run there is possible or merely impossible.
func (c *Cursor) Failure(rng *rand.Rand, x []float64) error {
	if c.links == nil {
		return c.Density.Failure(x)
	}
	run, err := c.Run(rng, x, true)
	if err == nil {
		_, _, err = c.Graph.Score(slices.Clone(run))
	}
	return err
}
