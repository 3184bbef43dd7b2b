package training

import (
	"context"
	"slices"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A reader gives the evaluator the parameters in a store, and notes which it asks for.
type reader struct {
	met     []metParam
	stopped bool
	// nudged, if set, is one parameter with other numbers.
	nudged  *ascent.Block
	numbers []float64
}

type metParam struct {
	learned.Param
	inModel bool
}

func (r *reader) reading(ctx context.Context, p *problem, inModel bool) context.Context {
	var mutex sync.Mutex // a nested query may run on many goroutines
	values := learned.NewValues(func(param learned.Param) (trace.Value, error) {
		known, ok := p.params[param.Name]
		if !ok || !known.in(inModel) {
			mutex.Lock()
			defer mutex.Unlock()
			if !slices.ContainsFunc(r.met, func(m metParam) bool { return m.Name == param.Name && m.inModel == inModel }) {
				r.met = append(r.met, metParam{param, inModel})
			}
		} else if err := known.Agrees(param); err != nil {
			return nil, err
		}
		switch block := p.store.Find(ParamPrefix + param.Name); {
		case block == nil || !slices.Equal(block.Shape, param.Shape):
			return nil, nil
		case block == r.nudged:
			return array.Box(param.Shape, slices.Clone(r.numbers)), nil
		default:
			return array.Box(param.Shape, slices.Clone(block.In(p.store.Values))), nil
		}
	})
	values.Stopped = func() {
		mutex.Lock()
		defer mutex.Unlock()
		r.stopped = true
	}
	return learned.With(ctx, values)
}
