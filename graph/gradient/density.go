package gradient

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/plate"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// A Density is the log density of a model as a function of its continuous choices.
type Density struct {
	plan *plan
	dim  int

	values   []float64 // of each node
	adjoints []float64 // the log density's derivative in each node
	dirty    bool      // the adjoints of the tape may not be zero
	places   []int     // in x, of the plan's coordinates
	rooms    []batchRoom
	arrays   []*graph.Binding
	scorers  []plate.Scorer
	sites    []*site // by node, for the choices that the Density scores or draws

	runs, checks int
	undefined    []float64 // the values at a point where a user's gradient was NaN, until it is checked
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
	for _, id := range p.coordinates {
		d.places = append(d.places, d.sites[id].first)
	}
	for _, k := range p.batches {
		d.rooms = append(d.rooms, newBatchRoom(k))
	}
	for _, id := range p.arrays {
		d.arrays = append(d.arrays, g.Bind(id, d.values, d.adjoints))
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
	d.clearAdjoints()
	logDensity := d.sweepForward(x) + d.scorePlates(grad != nil)
	if grad != nil && numeric.IsFinite(logDensity) {
		d.sweepBackward(x, grad)
		if total := vector.Sum(grad); !numeric.IsFinite(total) {
			if math.IsNaN(total) && len(d.plan.users) > 0 && d.undefined == nil {
				d.undefined = slices.Clone(d.values)
			}
			return math.Inf(-1)
		}
	}
	if !numeric.IsFinite(logDensity) {
		return math.Inf(-1)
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
