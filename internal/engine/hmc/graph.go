package hmc

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A GraphMove moves some continuous choices of a state along gradients from its model's graph,
// which must have no auxiliary choices. Once it is tuned, goroutines may share it.
type GraphMove struct {
	g        *graph.Graph
	density  *gradient.Density // only cloned
	choices  []graphChoice     // the latent ones
	selected []int             // coordinates
	tuned    *Sampler
	movers   sync.Pool
}

type graphChoice struct {
	*graph.Choice
	address  trace.Address
	selected bool
}

// NewGraphMove gives nil where the graph is the wrong tool: the selection is so small a part of the
// model that differences are cheaper, or its coordinates could move the values of other choices.
func NewGraphMove(g *graph.Graph, selects func(trace.Address) bool) *GraphMove {
	const smallPart = 64
	m := &GraphMove{g: g, density: gradient.New(g, gradient.Options{Predictions: true})}
	isRandom := func(c *graph.Choice, b dist.Bound) bool {
		if b.Param < 0 {
			return false
		}
		_, constant := g.Const(c.Params[b.Param])
		return !constant
	}
	for i := range g.Choices() {
		c := &g.Choices()[i]
		if c.Observed {
			continue
		}
		address := g.Address(c.Node)
		selected := c.Family.Domain.Continuous() && selects(address)
		if !selected && c.Family.Domain == dist.Real && (isRandom(c, c.Family.Low) || isRandom(c, c.Family.High)) {
			return nil
		}
		m.choices = append(m.choices, graphChoice{c, address, selected})
		for first, last := m.density.Coordinates(c.Node); selected && first < last; first++ {
			m.selected = append(m.selected, first)
		}
	}
	if len(m.selected) == 0 || len(m.selected)*smallPart < m.density.Dim() && len(m.selected) < smallPart {
		return nil
	}
	return m
}

// Tune learns a step size and metric on a pilot chain. The other choices move there too, so that
// the tuning suits their usual values.
func (m *GraphMove) Tune(ctx context.Context, rng *rand.Rand, leapfrogs int) error {
	const warmup, settling = 500, 200
	whole := len(m.selected) == m.density.Dim()
	settings := Settings{Warmup: settling}
	if whole && leapfrogs != 1 { // single steps would be slow to find the posterior
		settings = Settings{Leapfrogs: leapfrogs, Warmup: warmup}
	}
	dynamics := NewDynamics(m.g, gradient.Options{Predictions: true}, settings)
	pilot, err := dynamics.WarmChain(ctx, rng)
	if err != nil {
		return err
	}
	if m.tuned = pilot.Sampler; settings.Warmup == warmup {
		return nil
	}
	part := m.partOf(pilot.Density)
	m.tuned = New(part, Settings{Leapfrogs: leapfrogs, Warmup: warmup, Rough: dynamics.Settings.Rough})
	for i := 0; i < warmup && err == nil; i++ {
		if copy(part.x, pilot.Sampler.Position()); m.tuned.MoveTo(part.gather()) {
			m.tuned.Step(ctx, rng)
		}
		err = pilot.Step(ctx, true)
	}
	if err == nil && m.tuned.stepSize == 0 {
		return ErrNoGradient
	}
	return err
}

// Borrow takes the tuning of a move on a like graph, and reports whether it fits.
func (m *GraphMove) Borrow(other *GraphMove) bool {
	if len(m.selected) == len(other.selected) {
		m.tuned = other.tuned
	}
	return m.tuned != nil
}

// A part is a density in its selected coordinates, with the others held.
type part struct {
	*gradient.Density
	selected     []int
	x, grad, own []float64
}

func (m *GraphMove) partOf(d *gradient.Density) *part {
	return &part{d, m.selected, make([]float64, d.Dim()), make([]float64, d.Dim()), make([]float64, len(m.selected))}
}

func (p *part) Dim() int { return len(p.selected) }

func (p *part) gather() []float64 {
	for i, j := range p.selected {
		p.own[i] = p.x[j]
	}
	return p.own
}

func (p *part) scatter(own []float64) []float64 {
	for i, j := range p.selected {
		p.x[j] = own[i]
	}
	return p.x
}

func (p *part) LogDensity(own, grad []float64) float64 {
	logDensity := p.Density.LogDensity(p.scatter(own), p.grad)
	for i, j := range p.selected {
		grad[i] = p.grad[j]
	}
	return logDensity
}

// A mover is the working space for one move.
type mover struct {
	*part
	sampler *Sampler
	run     []float64
}

// Move makes one transition. The state must be of the graph's own model if trusted is true. If
// not, the transition is only a proposal, which is corrected by the state's density over the
// graph's (Christen and Fox 2005).
func (m *GraphMove) Move(ctx context.Context, rng *rand.Rand, s propose.State, trusted bool) error {
	w, ok := m.movers.Get().(*mover)
	if !ok {
		part := m.partOf(m.density.Clone())
		w = &mover{part, m.tuned.Fork(part), make([]float64, m.g.Len())}
	}
	defer m.movers.Put(w)
	m.read(s, w.run)
	if w.Load(rng, w.run, w.x); !w.sampler.MoveTo(w.gather()) {
		return nil
	}
	before, err := w.Run(rng, w.x)
	if err != nil {
		return err
	}
	copy(w.run, before)
	if w.sampler.stepSize = jitter(rng, m.tuned.stepSize); !w.sampler.Step(ctx, rng).Moved || ctx.Err() != nil {
		return ctx.Err()
	}
	after, err := w.Run(rng, w.scatter(w.sampler.Position()))
	if err != nil {
		return err
	}
	changes := trace.New()
	for _, c := range m.choices {
		if after[c.Guard] != w.run[c.Guard] {
			return nil // the move is reversible, so refusing it both ways keeps the posterior
		}
		if after[c.Guard] != 0 && c.selected {
			changes.Set(c.address, transform.Shape{Domain: c.Family.Domain, Dim: c.Dim}.Box(after[c.Node:][:len(c.Value)]))
		}
	}
	weight, same, err := NewSteady(s, rng).Update(ctx, changes)
	if err != nil || !same {
		return err
	}
	if !trusted && !(-rng.ExpFloat64() < weight-m.logJoint(after)+m.logJoint(w.run)) {
		s.Reject()
	} else {
		s.Accept()
	}
	return nil
}

func (m *GraphMove) logJoint(run []float64) float64 {
	logPrior, score, err := m.g.Score(slices.Clone(run))
	if err != nil {
		return math.NaN()
	}
	return logPrior + score
}

// jitter now and then shortens a step. That frees a chain from a place, such as its start,
// where the density bends more sharply than where it was tuned.
func jitter(rng *rand.Rand, stepSize float64) float64 {
	const share, least = 0.1, 1e-2
	if rng.Float64() < share {
		return stepSize * math.Pow(least, rng.Float64())
	}
	return stepSize
}

// read unboxes a state's choices into a run.
func (m *GraphMove) read(s propose.State, run []float64) {
	for _, c := range m.choices {
		own := run[c.Node:][:len(c.Value):len(c.Value)]
		for i, id := range c.Value {
			own[i] = m.g.Idle(id)
		}
		i, made := s.Find(c.address)
		if !made {
			continue
		}
		switch v := s.Value(i); {
		case c.Labels != nil:
			own[0] = float64(max(0, slices.IndexFunc(c.Labels, func(label trace.Value) bool { return trace.Equal(label, v) })))
		case c.Family.Domain == dist.Boolean:
			if own[0] = 0; v == true {
				own[0] = 1
			}
		default:
			copy(own, transform.Flatten(own[:0], v))
		}
	}
}
