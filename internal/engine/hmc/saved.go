package hmc

import (
	"errors"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/rewrite"
	"github.com/metaprobgo/metaprob-go/internal/engine/wire"
)

// Counts say what has happened to a chain since its warm-up.
type Counts struct {
	Draws, Leapfrogs, Diverged, Exhausted int
	Failure                               error // the first that blocked a trajectory
	// Rounded counts the searched trajectories that rounding blocked, the last at the choice RoundedAt.
	Rounded   int
	RoundedAt graph.ID
}

func (n *Counts) code(c *wire.Codec) {
	c.Int(&n.Draws, &n.Leapfrogs, &n.Diverged, &n.Exhausted, &n.Rounded)
	if wire.Int(c, &n.RoundedAt); !c.Has(n.Failure != nil) {
		return
	}
	var failure string
	if !c.Reading() {
		failure = n.Failure.Error()
	}
	if c.Text(&failure); c.Reading() {
		n.Failure = errors.New(failure)
	}
}

// Form gives the form of the model in which the chain now moves.
func (c *Chain) Form() *rewrite.Form { return c.cursor.Form }

// Code codes all of a chain that is past its reviews, but for its generator and the tuning of its sweeps.
func (c *Chain) Code(codec *wire.Codec) {
	c.code(codec)
	centred := c.cursor.Centred
	wire.Slice(codec, &centred, func(b *bool) { codec.Bool(b) })
	if codec.Require(len(centred) == len(c.cursor.Centred)); codec.Loaded() {
		f := c.dynamics.FormOf(centred)
		c.cursor = f.NewCursor()
		c.Density, c.Sampler = c.cursor.Density, New(costed{c.cursor.Density, f.Work()}, c.dynamics.Settings)
	}
	codec.Int(&c.probed, &c.warmed)
	if c.Sampler.code(codec); c.sweeper == nil {
		return
	}
	c.sweeper.Code(codec)
	codec.Floats(&c.after)
	if codec.Require(len(c.after) >= c.cursor.Graph.Len()); codec.Loaded() {
		c.cursor.Load(rand.New(new(rand.PCG)), c.after, c.x) // for its discrete choices
	}
}

func (s *Sampler) code(c *wire.Codec) {
	c.FloatsInPlace(s.here.x)
	c.FloatsInPlace(s.here.grad)
	c.Float(&s.here.logDensity, &s.stepSize)
	c.Floats(&s.metric.Diagonal)
	if c.Floats(&s.metric.Below); !c.Has(s.tuner != nil) {
		s.tuner = nil
		return
	}
	t := s.tuner
	c.Int(&t.Warmup, &t.done, &t.divergences)
	wire.Slice(c, &t.windowEnds, func(end *int) { c.Int(end) })
	c.Float(&t.step.target, &t.step.anchor, &t.step.count, &t.step.shortfall, &t.step.logMean)
	t.window.code(c)
}

func (w *window) code(c *wire.Codec) {
	c.Int(&w.draws, &w.moves)
	for _, s := range []*spread{&w.positions, &w.gradients} {
		c.FloatsInPlace(s.mean)
		c.FloatsInPlace(s.squares)
		c.Floats(&s.rows)
	}
}
