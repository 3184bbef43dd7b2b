package interp

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"sync"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/trace"
)

// RandomProcess returns a process as a value of the language, for produce and absorb.
func RandomProcess(p dist.Process) trace.Value { return &goProcess{p} }

// Produce returns the program, of no inputs, whose call is the choice of a process's next value.
func Produce(p dist.Process) *Program {
	// A model makes one for each choice, so its parts are allocated together.
	parts := new(struct {
		program Program
		builtin builtin
		family  dist.Family
	})
	b, family := &parts.builtin, &parts.family
	b.family, b.process = family, p
	parts.program.builtin, parts.program.label = b, producedLabels()[""]
	var next dist.Distribution
	if p != nil {
		next = p.Produce()
	}
	family.New = func([]trace.Value) (dist.Distribution, error) {
		if next == nil {
			return nil, errors.New("the process is nil, or its Produce gave nil")
		}
		return next, nil
	}
	_, family.Finite = next.(dist.Finite)
	if own, ok := p.(libraryProcess); ok {
		b.name, family.Name, family.Domain = own.Describe()
		parts.program.label = producedLabels()[family.Name]
	} else {
		family.Name = fmt.Sprintf("%T", next) // what its draws show is remembered by this name
	}
	return &parts.program
}

var producedLabels = sync.OnceValue(func() map[string]*label {
	labels := map[string]*label{"": newLabel("produced")}
	for name := range strings.FieldsSeq("crp flip bernoulli categorical negative_binomial lomax normal student_t multivariate_t") {
		labels[name] = newLabel(name)
	}
	return labels
})

// Process returns the process whose next value the choice is, if [Produce] made its program.
func (c *Choice) Process() dist.Process {
	if b := c.program.builtin; b != nil {
		return b.process
	}
	return nil
}

// A Seat is the choice of a table in a Chinese restaurant.
type Seat struct {
	// Restaurant is equal for the seats of one sampler, and for those of the processes that come
	// from one empty restaurant.
	Restaurant any
	Alpha      float64
	// Guests counts those who came before, and NewTable is the number that a new table would get.
	Guests   int
	NewTable int64
}

// Seat describes the choice if it is a seat in one of the library's restaurants, in a [Model]'s run.
func (c *Choice) Seat() (s Seat, ok bool) {
	if r := c.restaurant(); r != nil {
		now := r.seating(c.m)
		return Seat{r, r.alpha, now.guests, int64(now.last) + 1}, true
	}
	r, ok := c.Process().(interface {
		Seating() (any, float64, int, int64)
	})
	if ok {
		s.Restaurant, s.Alpha, s.Guests, s.NewTable = r.Seating()
	}
	return s, ok
}

// libraryProcess is one that dist.NewProcess makes.
type libraryProcess interface {
	Describe() (name, choice string, domain dist.Domain)
	Fields() (names []string, values []trace.Value)
}

// goProcess is a process written in Go.
type goProcess struct{ dist.Process }

func (p *goProcess) Equals(v trace.Value) bool {
	other, ok := v.(*goProcess)
	if own, decides := p.Process.(interface{ Equals(dist.Process) bool }); ok && decides {
		return own.Equals(other.Process)
	}
	return ok && reflect.DeepEqual(p.Process, other.Process)
}

// Trace shows the parameters of a process of the library. Writing to it changes nothing.
func (p *goProcess) Trace() *trace.Trace {
	t := trace.New()
	if own, ok := p.Process.(libraryProcess); ok {
		names, values := own.Fields()
		for i, name := range names {
			t.Child(trace.StringKey(name)).SetValue(values[i])
		}
	}
	return t
}

func (p *goProcess) String() string {
	own, ok := p.Process.(libraryProcess)
	if !ok {
		return fmt.Sprintf("<process %T>", p.Process)
	}
	name, _, _ := own.Describe()
	fields, values := own.Fields()
	for i := range fields {
		fields[i] += " = " + trace.Brief(values[i])
	}
	return "<" + name + " " + strings.Join(fields, ", ") + ">"
}

// definedProcess is a process written in Metaprob.
type definedProcess struct{ state, draw, update trace.Value }

func (p *definedProcess) Equals(v trace.Value) bool {
	other, ok := v.(*definedProcess)
	return ok && p.draw == other.draw && p.update == other.update && trace.Equal(p.state, other.state)
}

func (p *definedProcess) Trace() *trace.Trace {
	t := trace.New()
	t.Child(trace.StringKey("state")).SetValue(p.state)
	return t
}

func (p *definedProcess) String() string {
	if _, isTrace := p.state.(*trace.Trace); isTrace { // which may hold the process itself
		return "<process>"
	}
	return "<process " + trace.Brief(p.state) + ">"
}

func randomProcesses() []*Program {
	notProcess := func(c *Call, name string, v trace.Value) trace.Value {
		return c.m.failf(c.pos, "%s needs a random process, such as chinese_restaurant_process(1), not %s", name, operator.Describe(v))
	}
	return []*Program{
		newBuiltin("random_process(state, draw, update)", false, func(c *Call, args []trace.Value) trace.Value {
			for i, name := range []string{"draw", "update"} {
				if _, err := callee(args[i+1]); err != nil {
					return c.m.fail(c.pos, fmt.Errorf("random_process: %s: %w", name, err))
				}
			}
			return &definedProcess{args[0], args[1], args[2]}
		}),
		newBuiltin("produce(process)", false, func(c *Call, args []trace.Value) trace.Value {
			switch p := args[0].(type) {
			case *goProcess:
				return Produce(p.Process)
			case *definedProcess:
				return &Program{label: producedLabels()[""], builtin: &builtin{run: p.next, passes: true}}
			}
			return notProcess(c, "produce", args[0])
		}),
		newBuiltin("absorb(process, value)", false, func(c *Call, args []trace.Value) trace.Value {
			switch p := args[0].(type) {
			case *goProcess:
				return p.absorb(c, args[1])
			case *definedProcess:
				return p.absorb(c, args[1])
			}
			return notProcess(c, "absorb", args[0])
		}),
	}
}

func (p *goProcess) absorb(c *Call, v trace.Value) trace.Value {
	next, err := p.Absorb(v)
	if err == nil && next == nil {
		err = fmt.Errorf("the Absorb of %T gave neither a process nor an error", p.Process)
	}
	if err != nil {
		return c.m.fail(c.pos, fmt.Errorf("absorb: %w", err))
	}
	return &goProcess{next}
}

func (p *definedProcess) next(c *Call, _ []trace.Value) trace.Value {
	return c.handOver(p.draw, p.state)
}

func (p *definedProcess) absorb(c *Call, v trace.Value) trace.Value {
	after := func(_ *evaluator, _ *frame, state trace.Value) trace.Value {
		return &definedProcess{state, p.draw, p.update}
	}
	if state := c.handOver(p.update, p.state, v); state != nil {
		return after(nil, nil, state)
	}
	return c.m.then(after)
}

// handOver calls a program at this call's own address, with whatever is wanted of the call.
func (c *Call) handOver(program trace.Value, args ...trace.Value) trace.Value {
	return c.m.deeper(weightOfBuiltin, c.pos, func() trace.Value { return c.m.call(program, args, c.at, c.constraints, c.pos) })
}
