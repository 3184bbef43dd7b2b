package named

import (
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Caller makes the models that call one program, such as a proposal, on inputs that change at
// every step. It reads the program's source only once. Goroutines may share it.
type Caller struct {
	program trace.Value
	first   atomic.Pointer[Index]
}

// NewCaller gives the caller of a program.
func NewCaller(program trace.Value) *Caller { return &Caller{program: program} }

// On gives the model that calls the program on as many of the inputs as it has parameters for.
// Every call must pass equally many.
func (c *Caller) On(inputs ...trace.Value) (*interp.Model, error) {
	first := c.first.Load()
	if first != nil {
		return first.WithInputs(first.model, inputs[:len(first.model.Inputs())]), nil
	}
	if p, ok := c.program.(interface{ Params() []string }); ok {
		inputs = inputs[:min(len(inputs), len(p.Params()))]
	}
	m, err := interp.NewModel(c.program, inputs...)
	if err == nil {
		c.first.Store(Once(m))
	}
	return m, err
}
