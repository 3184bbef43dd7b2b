package interp

import (
	"context"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Call is a Go function's way into the run that called it. A model written in Go makes its
// choices with [Call.At] and its observations with [Call.Observe]. When a method returns an error,
// the function should return it.
type Call struct {
	m           *evaluator
	at          cursor
	constraints *constraints
	pos         *syntax.Pos
	env         *Env
	// stop is an error that ends the run, whatever the function does about it.
	stop error
	// journal is set once the function has something to remember, in a Process.
	journal *journal
}

// Context returns the run's context, which a long computation should watch.
func (c *Call) Context() context.Context { return c.m.ctx }

// Position returns where the call is written.
func (c *Call) Position() Position { return position(c.pos) }

// Env returns the top-level scope of the calling code, or nil if the call came from Go alone.
func (c *Call) Env() *Env { return c.env }

// Output returns where programs print.
func (c *Call) Output() io.Writer {
	if c.env == nil {
		return io.Discard
	}
	return c.env.out
}

// Rand returns the source of randomness, or nil inside a traced run, where randomness that
// bypassed the choices would make inference wrong.
func (c *Call) Rand() *rand.Rand {
	if c.Traced() {
		return nil
	}
	return c.m.rng
}

// Traced reports whether the call is inside a traced run.
func (c *Call) Traced() bool { return c.m.run.id != 0 }

// Modify must be called before writing to a trace that the function was given. It refuses one
// that the runs of a [Model] share.
func (c *Call) Modify(t *trace.Trace) error {
	if c.stop != nil {
		return c.stop
	}
	if c.m.process != nil && c.journal != nil {
		c.journal.hold(t)
	}
	return c.m.modify(t)
}

// Call calls a program under this call's address and the program's name.
func (c *Call) Call(program trace.Value, args ...trace.Value) (trace.Value, error) {
	p, err := callee(program)
	if err != nil {
		return nil, err
	}
	return c.invoke(trace.Address{p.label.key}, nil, p, args)
}

// At calls a program, be it a distribution or a submodel, at an address under this call's.
func (c *Call) At(address trace.Address, program trace.Value, args ...trace.Value) (trace.Value, error) {
	return c.invoke(address, nil, program, args)
}

// Observe is [Call.At] with a value as its target, as observe is in the language.
func (c *Call) Observe(address trace.Address, value, program trace.Value, args ...trace.Value) error {
	value, err := settingValue(value)
	if err == nil {
		_, err = c.invoke(address, value, program, args)
	}
	return err
}

// Factor adds to the run's score. A weight of -Inf rules the run out.
func (c *Call) Factor(logWeight float64) error {
	if math.IsNaN(logWeight) || math.IsInf(logWeight, 1) {
		return errors.New("factor needs a log weight below infinity")
	}
	if c.stop != nil {
		return c.stop
	}
	_, err := c.await(nil, nil, func(m *evaluator) trace.Value {
		if !m.poll(c.pos) {
			return nil
		}
		return m.weigh(logWeight, true, Conflict{}, c.pos)
	})
	return err
}

func (c *Call) invoke(address trace.Address, observed, program trace.Value, given []trace.Value) (trace.Value, error) {
	if c.stop != nil {
		return nil, c.stop
	}
	if p, ok := program.(*Program); ok && len(address) == 1 && c.canChooseQuickly(p, address[0]) {
		return c.chooseQuickly(address[0], observed, p, given)
	}
	args := make([]trace.Value, len(given))
	for i, arg := range given {
		var err error
		if args[i], err = goValue(arg); err != nil {
			return nil, err
		}
	}
	var to place
	if r := c.m.run; r.tracked {
		to = r.moveTo(place{c.at.site(), c.constraints}, address)
	}
	if p := c.joins(program, to.constraints); p != nil && observed == nil {
		return c.join(p, args, to)
	}
	if p := c.m.process; p != nil && (p.madeInGo(program) || slices.ContainsFunc(args, p.madeInGo)) {
		p.skip = math.MaxInt
	}
	from := source{observed: true}
	if to.site != nil {
		from.datum = datum(to.site.id.a)
	}
	return c.await(to.site, args, func(m *evaluator) trace.Value {
		if !m.poll(c.pos) {
			return nil
		}
		return m.deeper(weightOfBuiltin, c.pos, func() trace.Value {
			return m.call(program, args, cursor{here: to.site}, to.constraints.wanting(nil, observed, from), c.pos)
		})
	})
}

func (c *Call) result(v trace.Value) (trace.Value, error) {
	v, err := c.m.result(v)
	if err != nil && c.m.halted {
		c.stop = err
	}
	return v, err
}
