package gradient

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/plate"
	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
)

// A Density is the log density of a model as a function of its continuous choices.
type Density struct {
	plan *plan
	dim  int

	values   []float64 // of each node
	adjoints []float64 // the log density's derivative in each node
	forward  []step
	backward []step // those of forward that have a derivative, last first
	scorers  []plate.Scorer
	sites    []*site // by node, for the choices that the Density scores or draws

	slopes       []float64 // scratch for an OpCall
	runs, checks int
	undefined    []float64 // the values at a point where a user's gradient was NaN, until it is checked
}

// A step is a node on the tape, with what a sweep reads of it close at hand.
type step struct {
	op       graph.Op
	id, a, b graph.ID
	site     *site
	array    *graph.Binding
	slopes   func(a, b, y float64) (da, db float64) // nil unless op is in the table of operations
}

// Options choose among the densities of a model. The zero value gives the
// unnormalised posterior density of the coordinates.
type Options struct {
	// Predictions keeps in the density the choices that no observation, factor or
	// condition depends on. Otherwise they are summed out, and Run draws them.
	Predictions bool
	// NoJacobian gives the density of the choices themselves rather than of their
	// coordinates. That is the one to maximise, and the wrong one to sample from.
	NoJacobian bool
}

// New prepares a density.
//
// A choice that a run does not reach keeps its coordinates. They have a density
// that sums to one, or under NoJacobian add nothing.
func New(g *graph.Graph, options Options) *Density { return newDensity(newPlan(g, options)) }

// Clone returns a Density of the same function, holding the same discrete values,
// for another goroutine.
func (d *Density) Clone() *Density {
	clone := newDensity(d.plan)
	clone.Hold(d.values)
	return clone
}

func newDensity(p *plan) *Density {
	g := p.g
	d := &Density{plan: p, values: make([]float64, g.Size()), adjoints: make([]float64, g.Size()), sites: make([]*site, g.Len())}
	for id := range graph.ID(g.Len()) {
		switch op := g.Op(id); op {
		case graph.OpConst:
			d.values[id], _ = g.Const(id)
		case graph.OpChoice, graph.OpPart:
			d.values[id] = g.Idle(id)
		}
	}
	arrays := arrayCache{}
	for i, c := range g.Choices() {
		if !c.Observed || !p.plated[c.Node] {
			d.sites[c.Node] = d.newSite(&g.Choices()[i], arrays)
		}
	}
	for _, id := range p.tape {
		args := g.Args(id)
		if g.Op(id) == graph.OpArray {
			d.forward = append(d.forward, step{op: graph.OpArray, id: id, array: g.Bind(id, d.values, d.adjoints)})
			continue
		}
		s := step{op: g.Op(id), id: id, a: args[0], b: args[len(args)-1], site: d.sites[id]}
		if o := operation.Of(s.op); o != nil {
			s.slopes = o.Slopes
		}
		d.forward = append(d.forward, s)
	}
	for i := len(d.forward) - 1; i >= 0; i-- {
		s := d.forward[i]
		if p.varies[s.id] && !s.op.Scores() && g.Type(s.id) == graph.Real {
			d.backward = append(d.backward, s)
		}
	}
	for _, group := range p.plates {
		d.scorers = append(d.scorers, group.NewScorer())
	}
	return d
}

// Dim returns the number of coordinates.
func (d *Density) Dim() int { return d.dim }

// Coordinates returns which coordinates belong to an OpChoice node: x[first:last].
// The range is empty for a discrete choice, and for one that is summed out.
func (d *Density) Coordinates(id graph.ID) (first, last int) {
	if s := d.sites[id]; s != nil {
		return s.first, s.last
	}
	return 0, 0
}

// Discrete lists the discrete choices that the density depends on.
func (d *Density) Discrete() []*graph.Choice { return d.plan.discrete }

// Hold takes the value of each discrete choice from a run.
func (d *Density) Hold(run []float64) {
	for _, c := range d.plan.discrete {
		s := d.sites[c.Node]
		copy(s.own(d.values), s.own(run))
	}
}

// Discontinuity returns the first node at which the density may jump as the
// coordinates move, such as a comparison. The gradient is blind to jumps.
func (d *Density) Discontinuity() (id graph.ID, found bool) { return d.plan.rough, d.plan.isRough }

// Work returns roughly how many multiplications an evaluation costs.
func (d *Density) Work() int { return d.plan.work }

// LogDensity returns the log density at x, and sets grad to its gradient unless
// grad is nil. It returns -Inf, and no gradient, where the run is impossible, where
// a distribution has bad parameters, or where the arithmetic overflows.
func (d *Density) LogDensity(x, grad []float64) float64 {
	for i := range d.backward {
		s := &d.backward[i]
		if d.adjoints[s.id] = 0; s.site != nil && s.site.array != nil {
			clear(s.site.own(d.adjoints))
		}
	}
	clear(d.adjoints[d.plan.g.Len():])
	logDensity := d.sweepForward(x) + d.scorePlates(grad != nil)
	if grad != nil && isFinite(logDensity) {
		d.sweepBackward(x, grad)
		if total := floats.Sum(grad); !isFinite(total) {
			if math.IsNaN(total) && len(d.plan.users) > 0 && d.undefined == nil {
				d.undefined = slices.Clone(d.values)
			}
			return math.Inf(-1)
		}
	}
	if !isFinite(logDensity) {
		return math.Inf(-1)
	}
	return logDensity
}

func isFinite(x float64) bool { return x-x == 0 }

// sweepForward computes the nodes on the tape, and returns the sum of their scores.
// Each score adds its derivatives to the adjoints as it goes.
func (d *Density) sweepForward(x []float64) (logDensity float64) {
	values := d.values
	for i := range d.forward {
		switch s := &d.forward[i]; s.op {
		case graph.OpAdd:
			values[s.id] = values[s.a] + values[s.b]
		case graph.OpSub:
			values[s.id] = values[s.a] - values[s.b]
		case graph.OpMul:
			values[s.id] = values[s.a] * values[s.b]
		case graph.OpChoice, graph.OpObserve:
			if s.site.identity {
				values[s.id] = x[s.site.first]
			} else {
				logDensity += d.visit(s.site, x)
			}
		case graph.OpFactor:
			if values[s.a] != 0 {
				logDensity += values[s.b]
				d.adjoints[s.b]++
			}
		case graph.OpArray:
			s.array.Forward()
		case graph.OpCondition:
			logDensity += d.plan.g.Eval(s.id, values)
		default:
			values[s.id] = d.plan.g.Eval(s.id, values)
		}
	}
	return logDensity
}

func (d *Density) scorePlates(differentiate bool) (score float64) {
	for i, scorer := range d.scorers {
		switch {
		case d.values[d.plan.plates[i].Guard] == 0:
		case differentiate:
			score += scorer.AddGradient(d.values, d.adjoints)
		default:
			score += scorer.Score(d.values)
		}
	}
	return score
}

// sweepBackward passes the adjoints down the tape to the coordinates.
func (d *Density) sweepBackward(x, grad []float64) {
	values, adjoints := d.values, d.adjoints
	for i := range d.backward {
		s := &d.backward[i]
		switch adjoint := adjoints[s.id]; {
		case s.site != nil && s.site.identity:
			grad[s.site.first] = adjoint
		case s.site != nil:
			d.toCoordinates(s.site, x, grad)
		case s.array != nil:
			s.array.Backward()
		case adjoint == 0:
			// This may be a branch not taken, whose slopes may be NaN.
		case s.slopes != nil:
			da, db := s.slopes(values[s.a], values[s.b], values[s.id])
			adjoints[s.a] += adjoint * da
			adjoints[s.b] += adjoint * db
		default:
			d.distribute(s.op, s.id, adjoint)
		}
	}
}

// distribute passes an adjoint to the arguments of a node that may have many.
func (d *Density) distribute(op graph.Op, id graph.ID, adjoint float64) {
	values, adjoints, args := d.values, d.adjoints, d.plan.g.Args(id)
	switch op {
	case graph.OpSum:
		for _, a := range args {
			adjoints[a] += adjoint
		}
	case graph.OpDot:
		left, right := args[:len(args)/2], args[len(args)/2:]
		for i, a := range left {
			adjoints[a] += adjoint * values[right[i]]
			adjoints[right[i]] += adjoint * values[a]
		}
	case graph.OpLogSumExp:
		for _, a := range args {
			adjoints[a] += adjoint * math.Exp(values[a]-values[id])
		}
	case graph.OpCall:
		d.slopes = slices.Grow(d.slopes[:0], len(args))[:len(args)-1]
		d.plan.g.Call(id, values, d.slopes)
		for i, a := range args[1:] {
			adjoints[a] += adjoint * d.slopes[i]
		}
	case graph.OpIf:
		if values[args[0]] != 0 {
			adjoints[args[1]] += adjoint
		} else {
			adjoints[args[2]] += adjoint
		}
	case graph.OpSelect:
		if index, items := values[args[0]], args[1:]; index >= 0 && index < float64(len(items)) {
			adjoints[items[int(index)]] += adjoint
		}
	}
	// A table is a step function, and no score reads an OpCouple.
}
