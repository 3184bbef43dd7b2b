package infer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A pointwise keeps the log likelihood of each observation in the draws of one chain. Observations
// are known by their order in the run, so that two branches may observe one datum.
type pointwise struct {
	q    *query
	rows [][]float64 // by draw
	// It keeps every stride-th draw. The stride doubles whenever there are more than most.
	draws, stride, most int
	points              []LOOPoint
	row                 []float64
	// factor and condition are the places of other evidence, if there is any.
	factor, condition string

	run       []float64
	state     *incremental.State
	runner    *interp.Runner
	at        *interp.Locator
	afterFlat bool
}

// keptForLOO is how many draws of all chains are kept, unless the options give their number.
const keptForLOO = 4000

// collecting has a chain's steps fill a pointwise.
func (q *query) collecting(step stepFunc, t *sink) (stepFunc, *pointwise) {
	c := &pointwise{q: q, stride: 1, most: max(q.Samples, keptForLOO/q.chains())}
	if q.Method == "mh" { // whose draws are single steps
		c.most = keptForLOO / q.chains()
	}
	return func(ctx context.Context, warm bool) error {
		if err := step(ctx, warm); err != nil || warm {
			return err
		}
		if c.draws++; (c.draws-1)%c.stride != 0 {
			return nil
		}
		return c.collect(ctx, t)
	}, c
}

func (c *pointwise) collect(ctx context.Context, t *sink) (err error) {
	c.row = make([]float64, 0, len(c.points))
	if state, ok := t.State.(func() propose.State); ok {
		err = c.replay(ctx, state())
	} else {
		err = c.fromGraph(ctx, c.q.unrolling.graph, t.LastRun())
	}
	switch {
	case err != nil:
		return err
	case len(c.row) == 0:
		return errors.New("there is no observation to leave out; give the model data, or use observe, since condition and factor do not count")
	case len(c.rows) > 0 && len(c.row) != len(c.rows[0]):
		return errUneven(len(c.rows[0]), len(c.row))
	case len(c.rows) == 0:
		err = memory.Reserve(ctx, memory.Bytes(16*len(c.row)*c.most*c.q.chains()))
	}
	if c.rows = append(c.rows, c.row); len(c.rows) > c.most {
		c.thin()
	}
	return err
}

func errUneven(a, b int) error {
	return fmt.Errorf("some runs make %d observations and others %d, so none can be left out; observe each datum once in every run", a, b)
}

func (c *pointwise) thin() {
	for i := 0; i < len(c.rows); i += 2 {
		c.rows[i/2] = c.rows[i]
	}
	c.rows, c.stride = slices.Delete(c.rows, (len(c.rows)+1)/2, len(c.rows)), 2*c.stride
}

// add takes the next observation of the run. Its value is NaN if that is not a number.
func (c *pointwise) add(logLikelihood, value float64, place func() string) {
	if i := len(c.row); i == len(c.points) {
		c.points = append(c.points, LOOPoint{Place: place(), value: value})
	} else if c.points[i].value != value {
		c.points[i].value = math.NaN() // a choice was solved for
	}
	c.row = append(c.row, logLikelihood)
}

// plainEvidence reports whether each observation is one node of a graph. Otherwise some of its
// density is in a factor, which only the evaluator can tell from the model's own.
func plainEvidence(g *graph.Graph) bool {
	factors := 0
	for id := range graph.ID(g.Len()) {
		switch c := g.Choice(id); {
		case g.Op(id) == graph.OpFactor:
			factors++
		case g.Op(id) == graph.OpChoice && traits.Of(c.Family.Scalar).Improper:
			factors--
		case g.Op(id) == graph.OpObserve && (c.Auxiliary || slices.ContainsFunc(c.Value, func(id graph.ID) bool { return g.Op(id) != graph.OpConst })):
			return false
		}
	}
	return factors == 0
}

func (c *pointwise) fromGraph(ctx context.Context, g *graph.Graph, run []float64) error {
	if c.run == nil && c.state == nil && !plainEvidence(g) {
		if err := checkAddressable(g); err != nil {
			return err
		}
		c.state = incremental.Compile(g, incremental.AllChoices).NewState(c.q.rng(checkStream))
	}
	if c.state != nil {
		if !c.state.Load(run) {
			return errUnrepeated
		}
		return c.replay(ctx, incremental.NewChain(c.state, c.q.model))
	}
	c.run = append(c.run[:0], run...)
	for id := range graph.ID(g.Len()) {
		op := g.Op(id)
		switch c.run[id] = g.Eval(id, c.run); {
		case op == graph.OpCondition && c.condition == "":
			c.condition = g.Position(id)
		case op == graph.OpObserve && c.run[g.Guard(id)] != 0:
			observed := g.Choice(id)
			value := c.run[observed.Value[0]]
			if observed.Labels != nil && value >= 0 && int(value) < len(observed.Labels) {
				value = numberOf(observed.Labels[int(value)])
			}
			c.add(c.run[id], value, func() string { return g.Position(id) })
		}
	}
	return nil
}

// numberOf gives a number, a boolean as 0 or 1, or the first of a vector; and NaN for anything else.
func numberOf(v trace.Value) float64 {
	if items, ok := trace.AsSeq(v); ok && items.Len() > 0 {
		return numberOf(items.At(0))
	}
	x, ok := trace.Number(v)
	switch {
	case v == true:
		return 1
	case !ok && v != false:
		return math.NaN()
	}
	return x
}

var errUnrepeated = unsupported(errors.New("a draw could not be run again to score its observations"))

// replay runs a state's choices again on the evaluator.
func (c *pointwise) replay(ctx context.Context, s propose.State) error {
	if c.runner == nil {
		c.runner = c.q.model.Runner(rand.New(rand.NewPCG(0, 0)))
	}
	c.at = interp.NewLocator(propose.Choices(s))
	result, err := c.runner.Run(ctx, c)
	if err == nil && math.IsInf(result.Score, -1) {
		return errUnrepeated
	}
	return err
}

func (c *pointwise) Choose(choice *interp.Choice) (trace.Value, error) {
	family := choice.Program().Family()
	c.afterFlat = family != nil && traits.Of(family.Scalar).Improper
	if v, ok := c.at.At(choice.Site()).Value(); ok {
		return v, nil
	}
	return nil, interp.ErrImpossible
}

// An elementwise distribution is that of an array of independent draws.
type elementwise interface {
	EachLogProb(v trace.Value, visit func(x, logProb float64)) bool
}

func (c *pointwise) Observed(choice *interp.Choice, v trace.Value, logDensity float64) {
	place := func() string { return choice.Position().String() }
	if d, ok := choice.Distribution().(elementwise); !ok || !d.EachLogProb(v, func(x, logProb float64) { c.add(logProb, x, place) }) {
		c.add(logDensity, numberOf(v), place)
	}
}

func (c *pointwise) Factor(at interp.Position, logWeight float64) {
	switch {
	case c.afterFlat:
		c.afterFlat = false
	case logWeight != 0 && c.factor == "":
		c.factor = at.String()
	case logWeight == 0 && c.condition == "":
		c.condition = at.String()
	}
}
