package interp

import (
	"fmt"
	"math"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/lang/families"
	"github.com/metaprobgo/metaprob-go/trace"
)

// variants holds the programs that one such as truncated stands for.
type variants struct {
	families.Resolver
	programs sync.Map // by family
}

// resolve gives the program and arguments that a handler sees, whose bounds are among its parameters.
func (v *variants) resolve(p *Program, args []trace.Value) (*Program, []trace.Value, error) {
	family, params, err := v.Resolve(families.Constants{}, p.builtin.family, args)
	if err != nil {
		return nil, nil, err
	}
	known, ok := v.programs.Load(family)
	if !ok {
		variant := Distribution(family)
		variant.label, variant.builtin.name = p.label, p.builtin.name
		known, _ = v.programs.LoadOrStore(family, variant)
	}
	return known.(*Program), params, nil
}

func (c *Choice) improper() bool { return c.program.builtin != nil && c.program.builtin.improper }

// drawImproper draws from the stand-in for a flat prior, and cancels its density in the score.
// So it refuses a run whose score no inference will read.
func (m *evaluator) drawImproper(r *run, c *Choice) trace.Value {
	whole := r
	for whole.outer != nil {
		whole = whole.outer.run
	}
	if whole.model == nil {
		return m.fail(c.pos, fmt.Errorf("%s is an improper prior, so it cannot be drawn from; query the model with its evidence, or use a proper prior such as normal(0, 100)", c.program.Name()))
	}
	families.NoteImproper(m.ctx)
	v := m.draw(r, c)
	if v == nil {
		return nil
	}
	weight := c.distribution.LogProb(v)
	if !math.IsInf(weight, -1) {
		weight = -weight
	}
	return m.weigh(weight, v, Conflict{}, c.pos)
}
