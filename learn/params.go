package learn

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/engine/training"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Params are what training has learned: the values of parameters, a guide, and where the optimiser had got to.
// They never change, and goroutines may share them. Get them from [Train], [Load] or [NewParams].
type Params struct {
	saved *ascent.Snapshot
	// A guide is a user's program, the automatic one's factors, or the design of a compiled proposal.
	// The program is nil if it was read from a file, and is then found by its name.
	guide   trace.Value
	factors []training.Factor
	design  json.RawMessage
	// As in training.State.
	loss  training.Loss
	depth int

	from origin
	path string // of the file that they came from, if any

	latest *atomic.Pointer[reading] // nil in the zero Params
}

// NewParams gives parameters with these numbers or arrays, which suit any model.
func NewParams(values map[string]any) (*Params, error) {
	p := &Params{saved: new(ascent.Snapshot), latest: new(atomic.Pointer[reading])}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		block := ascent.SavedBlock{Name: training.ParamPrefix + name}
		v, err := trace.ValueOf(values[name])
		if err == nil {
			block.Shape, block.Values, err = array.Read(v)
		}
		if err != nil {
			return nil, fmt.Errorf("the parameter %s must be a number or an array: %w", name, err)
		} else if !allFinite(block.Values) {
			return nil, fmt.Errorf("the parameter %s must be finite", name)
		}
		block.Values = slices.Clone(block.Values)
		p.saved.Blocks = append(p.saved.Blocks, block)
	}
	return p, nil
}

func allFinite(xs []float64) bool {
	return !slices.ContainsFunc(xs, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) })
}

// Values gives each parameter of the model and of a user's guide, as a real or an array.
func (p *Params) Values() map[string]trace.Value {
	values := map[string]trace.Value{}
	for _, b := range p.snapshot().Blocks {
		if name, ok := strings.CutPrefix(b.Name, training.ParamPrefix); ok {
			values[name] = array.Box(b.Shape, slices.Clone(b.Values))
		}
	}
	return values
}

// Programs gives the names of the model that was trained and of a user's guide, or "" for one that is not known.
func (p *Params) Programs() (model, guide string) {
	if p.from.Model != nil {
		model = p.from.Model.Name
	}
	if p.from.Guide != nil {
		guide = p.from.Guide.Name
	}
	return model, guide
}

// snapshot lets the zero Params be those with no values.
func (p *Params) snapshot() *ascent.Snapshot {
	if p.saved == nil {
		return new(ascent.Snapshot)
	}
	return p.saved
}

// called is how a message refers to the parameters.
func (p *Params) called() string {
	if p.path == "" {
		return "the set of parameters"
	}
	return p.path
}
