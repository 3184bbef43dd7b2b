package training

import (
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// In the sleep phase (Hinton, Dayan, Frey and Neal, 1995) the model draws its observations as well as its
// choices, and the guide learns to give those choices a high density when it is shown those observations.

// A dreamtValue says which numbers of the model's inputs an observation scores, by their places in a run.
type dreamtValue []int

const sleepNeeds = "sleep needs the model to observe only data that the guide takes, under the same name or in the same minibatch, as they are"

// observed gives the numbers that an observation scores.
func (t *tape) observed(c *graph.Choice) []float64 {
	if w := t.wholes[c.Node]; w != nil {
		return w.frame.In[len(w.frame.In)-1]
	}
	t.value = t.value[:0]
	for _, id := range c.Value {
		t.value = append(t.value, t.values[id])
	}
	return t.value
}

// planDreams traces each observed number back to an input, by a run in which every number of the data is
// its own place and only the nodes that move numbers about are computed.
func (u *unrolled) planDreams() error {
	t := u.model.newTape()
	vector.Fill(t.values, math.NaN())
	read := false
	for _, in := range t.inputs {
		shown := slices.ContainsFunc(u.guide.inputs, func(other input) bool { return other.Param == nil && other.Key == in.Key })
		for i := 0; i < len(in.spans) && shown; i++ {
			for place := in.spans[i].first; place < in.spans[i].last; place++ {
				t.values[place] = -math.MaxInt32 - float64(place) // which no constant is likely to be
			}
		}
	}
	u.dreamt = make([]dreamtValue, t.Len())
	for _, id := range t.steps {
		switch op := t.Op(id); {
		case op == graph.OpArray:
			switch t.wholes[id].kernel.(type) {
			case array.Join, array.Transpose, *array.Take:
				t.wholes[id].Forward()
			}
		case op == graph.OpObserve:
			for _, x := range t.observed(t.Choice(id)) {
				place := -x - math.MaxInt32
				if !(place >= 0 && place < float64(len(t.values))) {
					return unfit("%s: %s", t.Position(id), sleepNeeds)
				}
				u.dreamt[id], read = append(u.dreamt[id], int(place)), true
			}
		case op.Scores():
			return unfit("%s: sleep cannot simulate a condition or a factor", t.Position(id))
		}
	}
	if !read {
		return unfit("the model observes nothing, so sleep has nothing to show the guide")
	}
	return nil
}

// dream adds the gradient of the guide's log density on one simulation to p.grad.
func (p *particle) dream() error {
	t, g := p.modelRun, p.guideRun
	p.allowAll()
	err := t.forward(false, func(id graph.ID) error {
		c := t.Choice(id)
		if !c.Observed {
			return p.drawFree(t, id)
		} else if !t.reached(id) {
			return nil
		} else if !t.draw(p.rng, c) {
			return t.outOfRange(id)
		}
		for i, x := range t.observed(c) {
			t.values[p.dreamt[id][i]] = x
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, from := range t.inputs {
		for i := range g.inputs {
			if to := &g.inputs[i]; from.Param == nil && to.Key == from.Key {
				t.value = t.value[:0]
				for _, s := range from.spans {
					t.value = append(t.value, t.values[s.first:s.last]...)
				}
				g.write(to, t.value)
			}
		}
	}
	clear(p.taken)
	clear(p.given)
	if err := g.forward(false, p.recall); err != nil {
		return err
	}
	g.startGradient(p.grad)
	g.back(func(id graph.ID) {
		if c, taker := g.Choice(id), p.given[id]; taker != 0 {
			g.addScore(c, t.scale(taker)/float64(len(p.particles)), 0)
		} else if p.pathwise[id] {
			g.reparameterise(c)
		}
	})
	g.addGradient(p.grad)
	return nil
}

// recall gives a choice of the guide the value that the model dreamt for it, or else draws one.
func (p *particle) recall(id graph.ID) error {
	t, g := p.modelRun, p.guideRun
	c := g.Choice(id)
	for _, taker := range p.takers[id] {
		if !g.reached(id) || !t.reached(taker.choice.Node) || p.taken[taker.choice.Node] != nil {
			continue
		}
		value := g.own(c, g.values)[taker.start:]
		if copy(value, t.own(taker.choice, t.values)); taker.translate != nil {
			value[0] = taker.translate(value[0])
		}
		if p.taken[taker.choice.Node], p.given[id] = &taker, taker.choice.Node; shapeOf(taker.choice).Size() == shapeOf(c).Size() {
			break
		}
	}
	if p.given[id] == 0 {
		return p.drawFree(g, id)
	} else if logDensity := g.score(c); logDensity-logDensity == 0 {
		return nil
	} else if g.Failure(id, g.values) != nil {
		return g.outOfRange(id)
	}
	return fmt.Errorf("%s: %w", g.Position(id), errNarrowGuide)
}
