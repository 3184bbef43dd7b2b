package training

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
)

// ParamPrefix starts the names of the blocks that hold the programs' own parameters.
const ParamPrefix = "param "

// parameters are those of a model and its guide that have been met.
type parameters struct {
	params map[string]*param
	names  []string // in the order in which they were met

	// network says that the parameters are those of a neural network: too many to read, and with no one best value.
	// A single small layer is only a regression.
	network   bool
	paced     bool
	layerRate float64 // the step size of the last weights, which suits their bias too
}

type param struct {
	learned.Param
	block            *ascent.Block
	inModel, inGuide bool
}

func (p *param) in(model bool) bool { return model && p.inModel || !model && p.inGuide }

// layers counts the weights of the model, or those of the guide too, and says whether they make a network.
func (p *parameters) layers(onlyModel bool) (n int, network bool) {
	const mostPlain = 150
	for _, known := range p.params {
		if known.IsWeights() && (known.inModel || !onlyModel) {
			n, network = n+1, network || n > 0 || known.Shape.Size() > mostPlain
		}
	}
	return n, network
}

// modelLearns reports whether the model has parameters, and not only its guide.
func (p *parameters) modelLearns() bool {
	return slices.ContainsFunc(p.names, func(name string) bool { return p.params[name].inModel })
}

// modelIsRead reports whether the model has parameters whose values someone will read, as they will not a network's.
func (p *parameters) modelIsRead() bool {
	_, network := p.layers(true)
	return p.modelLearns() && !network
}

// blockOf finds or makes the block of a parameter.
func (p *problem) blockOf(asked learned.Param, inModel bool) (*ascent.Block, error) {
	known := p.params[asked.Name]
	if known == nil {
		initial, err := asked.Value(learned.With(context.Background(), p.initial))
		if err != nil {
			return nil, err
		}
		block, err := p.store.Add(ParamPrefix+asked.Name, asked.Shape, ascent.Pace{}, func() []float64 { return array.Elements(initial) })
		if wrong, ok := errors.AsType[*ascent.ShapeError](err); ok {
			return nil, fmt.Errorf("%w: the parameter %s was saved with the shape %v, and is used with the shape %v", learned.ErrShape, asked.Name, wrong.Held, wrong.Asked)
		}
		known = &param{Param: asked, block: block}
		if p.params[asked.Name], p.names = known, append(p.names, asked.Name); p.paced {
			p.setPace(known)
		}
	}
	known.inModel, known.inGuide = known.inModel || inModel, known.inGuide || !inModel
	return known.block, known.Agrees(asked)
}

// setPaces follows the first runs, which show whether there is a network.
func (p *problem) setPaces() {
	_, p.network = p.layers(false)
	for _, name := range p.names {
		p.setPace(p.params[name])
	}
	p.paced = true
}

// setPace gives the weights of a network, the arrays met after them and any large array one step size for
// all their numbers. Any other number finds its own.
func (p *problem) setPace(known *param) {
	const usual, slowest, fastest, ofSpread, large = 0.05, 0.002, 0.03, 0.06, 1000
	pace := ascent.Pace{Rate: cmp.Or(p.Rate, usual), Limit: math.Inf(1)}
	if known.IsWeights() && p.network {
		p.layerRate = max(slowest, min(ofSpread*known.SD(), fastest))
	}
	if known.Shape.Size() > large || p.layerRate > 0 && len(known.Shape) > 0 {
		pace = ascent.Pace{Rate: cmp.Or(p.Rate, p.layerRate, usual/10)}
	}
	p.store.SetPace(known.block, pace)
}
