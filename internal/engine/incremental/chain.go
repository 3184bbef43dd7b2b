package incremental

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Chain is a State behind the interface that users' kernels are written against.
// Its graph must have no auxiliary choices.
type Chain struct {
	state *State
	model *interp.Model
	// byAddress lists the sites in the order of their addresses, once Under has needed it.
	byAddress []addressedSite
	// sitesAt is made when first needed. A run reaches at most one site of an address.
	sitesAt map[interp.SiteID][]int
	asked   []trace.Value
	scratch []float64
	picked  []int

	// The densities are those of the committed run. They are kept by adding up changes,
	// and summed afresh before rounding errors can grow.
	logPrior, score float64
	untilFresh      int

	pending, impossible bool
}

var _ propose.State = (*Chain)(nil)

// NewChain wraps a state that holds a possible run of the model.
func NewChain(s *State, model *interp.Model) *Chain {
	c := &Chain{state: s, model: model}
	c.Refresh()
	return c
}

func (c *Chain) site(i int) int { return int(c.state.live[i]) }

// Len implements propose.State.
func (c *Chain) Len() int { return len(c.state.live) }

// Choice implements propose.State.
func (c *Chain) Choice(i int) propose.Choice {
	s, site := c.state, c.site(i)
	return propose.Choice{Address: s.g.Address(s.sites[site].Node), Value: c.Value(i), LogDensity: s.LogPrior(site)}
}

// Value implements propose.State.
func (c *Chain) Value(i int) trace.Value {
	return boxChoice(c.state.sites[c.site(i)].Choice, c.state.values)
}

// Distribution implements propose.State.
func (c *Chain) Distribution(i int) dist.Distribution {
	return c.state.distribution(c.site(i))
}

// Find implements propose.State.
func (c *Chain) Find(address trace.Address) (i int, ok bool) {
	for _, site := range c.sites(address) {
		if c.state.Reaches(site) {
			return int(c.state.rank[site]), true
		}
	}
	return 0, false
}

func (c *Chain) sites(address trace.Address) []int {
	if c.sitesAt == nil {
		c.sitesAt = make(map[interp.SiteID][]int, len(c.state.sites))
		for i, site := range c.state.sites {
			id := interp.AddressID(c.state.g.Address(site.Node))
			c.sitesAt[id] = append(c.sitesAt[id], i)
		}
	}
	return c.sitesAt[interp.AddressID(address)]
}

// Values implements propose.State.
func (c *Chain) Values() []trace.Value {
	g := c.state.g
	c.asked = c.asked[:0]
	for _, name := range g.Asked() {
		c.asked = append(c.asked, g.Read(name.Term, c.state.values))
	}
	return c.asked
}

// LogLikelihood implements propose.State.
func (c *Chain) LogLikelihood() float64 {
	_, score := c.densities()
	return score
}

// LogJoint implements propose.State.
func (c *Chain) LogJoint() float64 {
	logPrior, score := c.densities()
	return logPrior + score
}

// densities adds the pending proposal's changes to the committed densities.
func (c *Chain) densities() (logPrior, score float64) {
	if c.impossible {
		return math.Inf(-1), math.Inf(-1)
	}
	s := c.state
	logPrior, score = c.logPrior, c.score
	for _, e := range s.edits {
		// A repair writes a score twice, and the second time over -Inf.
		i := int(e.place) - s.g.Len()
		if i < 0 || i >= len(s.terms) || !possible(e.old) {
			continue
		}
		if s.terms[i].site >= 0 {
			logPrior += s.scores[i] - e.old
		} else {
			score += s.scores[i] - e.old
		}
	}
	const cancellation = 1000
	if !(math.Abs(c.logPrior)+math.Abs(c.score) < cancellation*(1+math.Abs(logPrior)+math.Abs(score))) {
		return s.Density()
	}
	return logPrior, score
}

// Refresh sums the densities afresh. Call it after changing the state by other means.
func (c *Chain) Refresh() {
	c.logPrior, c.score = c.state.Density()
	c.untilFresh = 64 + len(c.state.code)
}

// Redraw implements propose.State.
func (c *Chain) Redraw(ctx context.Context, rng *rand.Rand, choices ...int) (float64, error) {
	if err := c.begin(rng, choices...); err != nil {
		return 0, err
	}
	c.picked = c.picked[:0]
	for _, i := range choices {
		c.picked = append(c.picked, c.site(i))
		c.state.Redraw(c.site(i))
	}
	weight, err := c.propagate(ctx)
	for _, site := range c.picked {
		c.state.LogPrior(site) // which a root leaves until it is asked for
	}
	return weight, err
}

// Set implements propose.State.
func (c *Chain) Set(ctx context.Context, rng *rand.Rand, i int, value trace.Value) (float64, error) {
	if err := c.begin(rng, i); err != nil {
		return 0, err
	}
	if !c.set(c.site(i), value) {
		return c.ruleOut(), nil
	}
	return c.propagate(ctx)
}

// Update implements propose.State.
func (c *Chain) Update(ctx context.Context, rng *rand.Rand, changes *trace.Trace) (float64, error) {
	if err := c.begin(rng); err != nil {
		return 0, err
	}
	var misfits []int
	for address, value := range changes.All() {
		for _, site := range c.sites(address) {
			if !c.set(site, value) {
				misfits = append(misfits, site)
			}
		}
	}
	weight, err := c.propagate(ctx)
	if err != nil || c.impossible {
		return weight, err
	}
	if slices.ContainsFunc(misfits, c.state.Reaches) {
		return c.ruleOut(), nil
	}
	for address := range changes.All() {
		if _, ok := c.Find(address); !ok {
			c.Reject()
			return 0, fmt.Errorf("the new run has no latent choice at %s", trace.Format(address))
		}
	}
	return weight, nil
}

func (c *Chain) begin(rng *rand.Rand, choices ...int) error {
	if c.pending {
		return errors.New("a proposal is pending: accept or reject it before making another")
	}
	for _, i := range choices {
		if i < 0 || i >= c.Len() {
			return fmt.Errorf("there is no choice %d: the run has %d", i, c.Len())
		}
	}
	c.pending, c.state.rng = true, rng
	return nil
}

// set reports false, and does nothing, for a value that the site can never have.
func (c *Chain) set(site int, value trace.Value) (fits bool) {
	if c.scratch, fits = c.state.unbox(c.scratch[:0], c.state.sites[site].Choice, value); fits {
		for part, x := range c.scratch {
			c.state.Set(site, part, x)
		}
	}
	return fits
}

func (c *Chain) propagate(ctx context.Context) (_ float64, err error) {
	defer panics.Recover(&err) // a distribution may be the user's
	weight := c.state.Propagate()
	if err := c.state.Fault(); err != nil {
		c.Reject()
		return 0, Restate(ctx, c.model, err)
	}
	c.impossible = !possible(weight)
	return weight, nil
}

func (c *Chain) ruleOut() float64 {
	c.impossible = true
	return math.Inf(-1)
}

// Accept implements propose.State.
func (c *Chain) Accept() {
	if c.impossible {
		c.Reject()
		return
	}
	c.logPrior, c.score = c.densities()
	c.state.Commit()
	c.pending = false
	if c.untilFresh--; c.untilFresh == 0 {
		c.Refresh()
	}
}

// Reject implements propose.State.
func (c *Chain) Reject() {
	c.state.Undo()
	c.pending, c.impossible = false, false
}
