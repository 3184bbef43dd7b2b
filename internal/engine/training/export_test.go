package training

import (
	"context"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Names is for the external tests, which can load the library.
func Names(m *interp.Model, addresses []trace.Address) (names []string) {
	n := newNamer(m, m.Variables())
	for _, address := range addresses {
		names = append(names, n.of(address).String())
	}
	return names
}

// A Differentiated is one tape of a model that has parameters and no choices.
type Differentiated struct {
	ascent.Store
	Overwritten, Direct int
	tape                *tape
}

func Differentiate(ctx context.Context, m *interp.Model, whole bool) (*Differentiated, error) {
	made, err := learned.Unroll(ctx, m, learned.Unrolling{Whole: whole})
	if err != nil {
		return nil, err
	}
	d := &Differentiated{tape: newProgram(made, func(*graph.Choice) bool { return false }).newTape()}
	for i := range d.tape.inputs {
		in := &d.tape.inputs[i]
		if in.block, err = d.Add(in.Param.Name, in.Param.Shape, ascent.Pace{}, in.Param.Initial); in.direct != nil {
			d.Direct++
		}
	}
	d.Overwritten = len(d.tape.overwritten)
	return d, err
}

// Run gives the score at d.Values, and adds its gradient to d.Grad.
func (d *Differentiated) Run(careful bool) (score float64, err error) {
	t := d.tape
	for i := range t.inputs {
		t.write(&t.inputs[i], t.inputs[i].block.In(d.Values))
	}
	err = t.forward(careful, func(id graph.ID) error {
		if c := t.Choice(id); c != nil && t.reached(id) {
			score += t.score(c)
		}
		return t.Failure(id, t.values)
	})
	t.startGradient(d.Grad)
	t.back(func(id graph.ID) {
		if c := t.Choice(id); c != nil {
			t.addScore(c, 1, 1)
		}
	})
	t.addGradient(d.Grad)
	return score, err
}
