package shard

import (
	"fmt"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/engine/wire"
	"github.com/metaprobgo/metaprob-go/internal/lang/provenance"
)

// The kinds of unit, by the plural that messages use.
const (
	Chains   = "chains"
	Batches  = "batches"
	Islands  = "islands"
	Cascades = "cascades"
)

// A Plan says what a stage's units are, in terms that every build understands.
type Plan struct {
	Method  string
	Kind    string // of unit
	Count   int    // of units, over all shards
	Samples int    // for each chain, or over all other units
	Names   []string
	Whole   string  // the name whose values are also counted unsplit, if any
	Bound   float64 // on the log likelihood, for rejection
	// Adaptive says that auto fitted a proposal. Relaxed says that densities count where a point mass
	// would rule them out, and Forgiving that runs which fail far out count as impossible.
	Adaptive, Relaxed, Forgiving bool

	attempt int    // the number of stages that failed before this one
	stage   string // the key of its units
}

// mostUnits keeps a damaged count from filling the memory.
const mostUnits = 1 << 20

func (p *Plan) code(c *wire.Codec) {
	c.Text(&p.stage)
	c.Int(&p.attempt)
	c.Text(&p.Method)
	c.Text(&p.Kind)
	c.Int(&p.Count, &p.Samples)
	wire.Slice(c, &p.Names, c.Text)
	c.Text(&p.Whole)
	c.Float(&p.Bound)
	c.Bool(&p.Adaptive, &p.Relaxed, &p.Forgiving)
	c.Require(slices.Contains([]string{Chains, Batches, Islands, Cascades}, p.Kind) && p.Count > 0 && p.Count <= mostUnits && p.Samples > 0)
}

// difference says why the draws of two plans cannot be pooled, calling them a and b. It is "" if they can.
// Their proposals and engines may differ, since those change how good the draws are, and not what they are of.
func (p *Plan) difference(other *Plan, a, b string) string {
	mine, theirs := p.traits(), other.traits()
	for i := range mine {
		if mine[i] != theirs[i] {
			return fmt.Sprintf("%s has %s, and %s has %s", a, mine[i], b, theirs[i])
		}
	}
	return ""
}

func (p *Plan) traits() [5]string {
	if p == nil {
		return [5]string{"no sampler"}
	}
	return [...]string{
		fmt.Sprintf("%d %s of %s", p.Count, p.Kind, p.Method),
		fmt.Sprintf("%d samples", p.Samples),
		fmt.Sprint("the variables ", p.Names, p.Whole),
		fmt.Sprint("the bound ", p.Bound),
		fmt.Sprintf("relaxed evidence %v and overlooked failures %v", p.Relaxed, p.Forgiving),
	}
}

// A Unit is a chain, a batch, an island or a cascade, as far as it has come.
type Unit struct {
	Stage  string // the key of its stage, or inherited
	Number int    // in its stage, from 0
	Done   bool
	// Reports has one for each build that has worked on the unit, in order.
	Reports []Report
	Tally   []byte // the summary of its draws
	Draws   []byte // empty if they were not kept
	// State is in terms of the graph and the sampler of the build that wrote it, and no other reads it.
	// No estimate depends on it. It is empty if it could not be written.
	State []byte
}

// inherited is the stage of a unit that another build has left, which may serve in any stage with the same plan.
const inherited = ""

// Inherited reports whether another build left the unit, so that it has no State.
func (u Unit) Inherited() bool { return u.Stage == inherited && len(u.Reports) > 0 }

func (u *Unit) code(c *wire.Codec) {
	c.Text(&u.Stage)
	c.Int(&u.Number)
	c.Bool(&u.Done)
	wire.Slice(c, &u.Reports, func(r *Report) { r.code(c) })
	c.Require(u.Number >= 0 && len(u.Reports) > 0)
	c.Bytes(&u.Tally)
	c.Bytes(&u.Draws)
	c.Bytes(&u.State)
}

// A Report is what an answer needs to know of a unit, apart from its draws. What does not apply is zero.
type Report struct {
	// Streams has the first number from each of its generators, by which a merge can tell if two units shared one.
	Streams  []uint64
	OnGraph  bool
	Improper bool                  // some run met an improper prior
	Nested   []provenance.Estimate // the queries that its runs made

	Restarts  int  // of a stranded chain
	Particles int  // in a pass of pgibbs, or alive at once in a cascade
	Tries     int  // of rejection
	Unscored  bool // no run of an adaptive batch met any evidence
	// Ancestors counts the first particles of an island that have descendants.
	// Stops and Temperatures count the places where its particles were moved.
	Ancestors, Stops, Temperatures int
	LogSquares                     float64 // the log of the sum of the squared weights of a cascade's ancestors
	NUTS                           *NUTS
}

// NUTS is the report of a chain of that method, since its warm-up.
type NUTS struct {
	Draws, Leapfrogs, Diverged, Exhausted, Rounded int
	StepSize                                       float64
	Dense                                          bool // its metric
	// Failure is the first error that blocked a trajectory. RoundedAt is the place
	// in the source where rounding last did, and JumpAt one where the density jumps.
	Failure, RoundedAt, JumpAt string
}

func (r *Report) code(c *wire.Codec) {
	wire.Slice(c, &r.Streams, func(first *uint64) { wire.Int(c, first) })
	c.Bool(&r.OnGraph, &r.Improper)
	wire.Slice(c, &r.Nested, func(e *provenance.Estimate) {
		c.Text(&e.Place)
		c.Text(&e.Method)
		wire.Slice(c, &e.Warnings, c.Text)
		c.Bool(&e.Sampled, &e.Approximate, &e.Truncated)
		c.Text(&e.Param)
	})
	c.Int(&r.Restarts, &r.Particles, &r.Tries)
	c.Bool(&r.Unscored)
	c.Int(&r.Ancestors, &r.Stops, &r.Temperatures)
	if c.Float(&r.LogSquares); !c.Has(r.NUTS != nil) {
		return
	} else if c.Reading() {
		r.NUTS = new(NUTS)
	}
	n := r.NUTS
	c.Int(&n.Draws, &n.Leapfrogs, &n.Diverged, &n.Exhausted, &n.Rounded)
	c.Float(&n.StepSize)
	c.Bool(&n.Dense)
	c.Text(&n.Failure)
	c.Text(&n.RoundedAt)
	c.Text(&n.JumpAt)
}
