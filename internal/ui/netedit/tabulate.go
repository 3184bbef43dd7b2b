package netedit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// These bound the work of finding a program's tables, which is done whenever it is opened.
const (
	maxRuns          = 200_000
	maxChoicesPerRun = 12
)

var errTooLarge = errors.New("has too large a table to edit in a program")

// tabulate runs each definition alone, for every combination of the variables that it mentions. Unlike the tables
// of an unrolled graph, these keep a parent that makes no difference yet, and states and rows that are never reached.
func (p *Program) tabulate(ctx context.Context, env *interp.Env) (*network.Network, error) {
	n, byName := &network.Network{}, map[string]*network.Variable{}
	t := &tabulator{ctx: ctx, env: env, rng: rand.New(rand.NewPCG(0, 0))}
	for _, s := range p.statements {
		if s.name() == "" {
			continue
		}
		v := &network.Variable{Name: s.name()}
		for _, use := range s.uses {
			if parent := byName[use.Name]; !slices.Contains(v.Parents, parent) {
				v.Parents = append(v.Parents, parent)
			}
		}
		if err := t.fill(v, s.node.Kids[1]); err != nil {
			return nil, fmt.Errorf("%s %w", v.Name, err)
		}
		s.variable, s.random, byName[v.Name], n.Variables = v, t.mostChoices > 0, v, append(n.Variables, v)
		oneDraw := t.mostChoices == 1 && (applies(s.node.Kids[1], "flip") || applies(s.node.Kids[1], "categorical"))
		s.mechanism = s.random && len(v.Parents) > 0 && !oneDraw
	}
	return n, nil
}

// A tabulator lists the runs of an expression depth first, by running it again along each path of choices.
type tabulator struct {
	ctx  context.Context
	env  *interp.Env
	rng  *rand.Rand
	runs int

	mostChoices int // in one run
	path        []fork
	depth       int
	logProb     float64
	unlisted    error
}

type fork struct{ taken, options int }

type outcome struct {
	value trace.Value
	prob  float64
}

func (t *tabulator) Choose(c *interp.Choice) (trace.Value, error) {
	options, err := c.Support()
	switch {
	case err != nil:
		return nil, err
	case len(options) == 0:
		t.unlisted = fmt.Errorf("draws from %s, whose values cannot be listed", c.Program().Name())
	case t.depth == maxChoicesPerRun:
		t.unlisted = errors.New("makes too many choices to be one table")
	}
	if t.unlisted != nil {
		return nil, t.unlisted
	}
	if t.depth == len(t.path) {
		t.path = append(t.path, fork{0, len(options)})
	}
	value := options[t.path[t.depth].taken]
	logProb, err := c.LogDensity(value)
	t.depth, t.logProb = t.depth+1, t.logProb+logProb
	t.mostChoices = max(t.mostChoices, t.depth)
	return value, err
}

func (t *tabulator) Observed(*interp.Choice, trace.Value, float64) {}

func (t *tabulator) outcomes(program trace.Value, inputs []trace.Value) (all []outcome, err error) {
	model, err := interp.NewModel(program, inputs...)
	if err != nil {
		return nil, err
	}
	for runner := model.Runner(t.rng); ; {
		if t.runs++; t.runs > maxRuns {
			return nil, errTooLarge
		}
		t.depth, t.logProb = 0, 0
		result, err := runner.Run(t.ctx, t)
		switch {
		case t.unlisted != nil:
			return nil, t.unlisted
		case err != nil && !math.IsInf(t.logProb, -1):
			return nil, fmt.Errorf("has no value for some states of its parents: %w", err)
		case err != nil:
		case result.Score != 0:
			return nil, errors.New("has evidence in its definition")
		case !isState(result.Value):
			return nil, errors.New("is not a boolean, a number or a string")
		default:
			all = append(all, outcome{result.Value, math.Exp(t.logProb)})
		}
		for last := len(t.path) - 1; last >= 0 && t.path[last].taken == t.path[last].options-1; last-- {
			t.path = t.path[:last]
		}
		if len(t.path) == 0 {
			return all, nil
		}
		t.path[len(t.path)-1].taken++
	}
}

func isState(v trace.Value) bool {
	switch v := v.(type) {
	case bool, int64, string:
		return true
	case float64:
		return !math.IsInf(v, 0)
	}
	return false
}

// fill finds the states and the table of a variable whose parents are known.
func (t *tabulator) fill(v *network.Variable, expression *syntax.Node) error {
	at, count := syntax.Maker{Pos: expression.Pos}, 1
	parameters := at.Node(syntax.Tuple)
	for _, parent := range v.Parents {
		if count *= len(parent.States); count > maxCells {
			return errTooLarge
		}
		parameters.Kids = append(parameters.Kids, at.Variable(parent.Name))
	}
	program, err := t.env.Child().EvalSource(t.ctx, t.rng, syntax.ToTrace(at.Node(syntax.Program, parameters, expression)))
	if err != nil {
		return err
	}
	t.mostChoices = 0
	rows, seen := make([][]outcome, count), map[trace.Value]bool{}
	for i := range rows {
		if rows[i], err = t.outcomes(program, parentValues(v, i)); err != nil {
			return err
		}
		for _, o := range rows[i] {
			if !seen[identity(o.value)] {
				seen[identity(o.value)], v.Typed = true, append(v.Typed, o.value)
			}
		}
	}
	if expression.Kind != syntax.Application || expression.Kids[0].Name != "categorical" {
		v.Typed = usualOrder(v.Typed)
	}
	if count*len(v.Typed) > maxCells {
		return errTooLarge
	}
	column, named := map[trace.Value]int{}, map[string]bool{}
	for i, value := range v.Typed {
		name := trace.Format(value)
		if named[name] {
			return fmt.Errorf("has two values that are both written %s", name)
		}
		column[identity(value)], named[name], v.States = i, true, append(v.States, name)
	}
	v.Table = make([]float64, count*len(v.States))
	for i, row := range rows {
		for _, o := range row {
			v.Row(i)[column[identity(o.value)]] += o.prob
		}
	}
	for i, p := range v.Table {
		v.Table[i] = tidy(p)
	}
	return nil
}

// identity makes 1 and 1.0 one state, as == does.
func identity(v trace.Value) trace.Value {
	if x, ok := v.(float64); ok && math.Abs(x) < 1<<62 && x == math.Trunc(x) {
		return int64(x)
	}
	return v
}

// parentValues returns the values that select a row of the table.
func parentValues(v *network.Variable, row int) []trace.Value {
	values := make([]trace.Value, len(v.Parents))
	for i, parent := range slices.Backward(v.Parents) {
		values[i], row = parent.Typed[row%len(parent.Typed)], row/len(parent.Typed)
	}
	return values
}

var booleans = []trace.Value{false, true}

// usualOrder gives both booleans if there is nothing else, and sorts numbers. Other values keep their order.
func usualOrder(values []trace.Value) []trace.Value {
	if !slices.ContainsFunc(values, func(v trace.Value) bool { return v != false && v != true }) {
		return booleans
	} else if !allNumbers(values) {
		return values
	}
	return slices.SortedFunc(slices.Values(values), func(a, b trace.Value) int {
		x, _ := trace.Number(a)
		y, _ := trace.Number(b)
		return cmp.Compare(x, y)
	})
}
