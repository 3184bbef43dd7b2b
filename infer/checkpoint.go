package infer

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/engine/wire"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Checkpoint is where some Markov chains stood: for each, its run and its generator. Resumed with
// the same model and kernel, they make the draws that they would have made had they not stopped.
// It never changes.
type Checkpoint struct{ chains []savedChain }

type savedChain struct {
	choices *trace.Trace
	// order holds, for each choice in the order of the addresses, its number in the state. Kernels
	// pick choices by number, and the numbers depend on the chain's past.
	order    []int
	logJoint float64 // to tell whether the model is still the same
	source   rand.PCG
}

// NewCheckpoint notes one chain of your own, between two steps. The source is that of its generator.
func NewCheckpoint(s propose.State, source *rand.PCG) *Checkpoint {
	return &Checkpoint{[]savedChain{saveChain(s, source)}}
}

func saveChain(s propose.State, source *rand.PCG) savedChain {
	c := savedChain{choices: propose.Choices(s).Copy(), logJoint: s.LogJoint(), source: *source}
	for address := range c.choices.All() {
		i, _ := s.Find(address)
		c.order = append(c.order, i)
	}
	return c
}

// Chains is the number of chains.
func (c *Checkpoint) Chains() int { return len(c.chains) }

// Resume gives a new state and a new source that stand where a chain did. It is an error if the
// model or its evidence has changed.
func (c *Checkpoint) Resume(ctx context.Context, model *interp.Model, chain int) (_ propose.State, _ *rand.PCG, err error) {
	defer panics.Recover(&err)
	if chain < 0 || chain >= len(c.chains) {
		return nil, nil, fmt.Errorf("there is no chain %d: the checkpoint has %d", chain, len(c.chains))
	}
	saved := &c.chains[chain]
	s, err := saved.state(ctx, model)
	if err != nil {
		return nil, nil, err
	}
	s = onGraphIfAble(ctx, nil, model, s)
	saved.renumber(s)
	return s, new(saved.source), nil
}

// state gives the saved run on the evaluator.
func (c *savedChain) state(ctx context.Context, model *interp.Model) (propose.State, error) {
	const advice = "resume with the same model, inputs and evidence, or start new chains"
	logJoint, err := propose.Score(ctx, model, c.choices)
	switch {
	case err != nil && ctx.Err() != nil:
		return nil, err
	case err != nil:
		return nil, fmt.Errorf("the saved chains are not of this model: %w; %s", err, advice)
	case !c.hasLogJoint(logJoint):
		return nil, fmt.Errorf("the saved chains are not of this model: a run whose log density was %.10g now has %.10g; %s", c.logJoint, logJoint, advice)
	}
	return propose.Start(ctx, rand.New(new(c.source)), model, c.choices)
}

func (c *savedChain) renumber(s propose.State) {
	order := make([]int, len(c.order))
	for k, address := range c.choices.Addresses() {
		order[c.order[k]], _ = s.Find(address)
	}
	if s, ok := s.(interface{ Renumber(order []int) }); ok {
		s.Renumber(order)
	}
}

// codeState codes the run of a state, which it moves there when it reads.
func codeState(ctx context.Context, c *codec, s propose.State) {
	var saved savedChain
	if !c.Reading() {
		saved = saveChain(s, new(rand.PCG))
	}
	c.Trace(&saved.choices)
	wire.Slice(c, &saved.order, func(i *int) { c.Int(i) })
	if c.Float(&saved.logJoint); !c.Loaded() {
		return
	}
	_, err := s.Update(ctx, rand.New(new(rand.PCG)), saved.choices)
	if c.Fail(err); c.Loaded() {
		s.Accept()
		c.Require(s.Len() == len(saved.order) && saved.hasLogJoint(s.LogJoint()))
	}
	if c.Loaded() {
		saved.renumber(s)
	}
}

func (c *savedChain) hasLogJoint(x float64) bool {
	return x == c.logJoint || math.Abs(x-c.logJoint) < 1e-6+1e-9*math.Abs(c.logJoint)
}

const (
	checkpointFormat  = "metaprob-chains"
	checkpointVersion = 1
)

// Save writes the checkpoint to a file, which is replaced whole or not at all. The file is a saved
// trace, as [trace.Save] writes, with /format/, /version/, /count/ and, under /chains/N/, the keys
// choices, order, log_joint and generator.
func (c *Checkpoint) Save(path string) error {
	t := trace.New()
	t.Set(trace.Path("format"), checkpointFormat)
	t.Set(trace.Path("version"), checkpointVersion)
	t.Set(trace.Path("count"), len(c.chains))
	for i, chain := range c.chains {
		source, err := chain.source.MarshalBinary()
		if err != nil {
			return err
		}
		own := t.Sub(trace.Path("chains", i))
		own.Sub(trace.Path("choices")).Graft(chain.choices)
		own.Set(trace.Path("order"), chain.order)
		own.Set(trace.Path("log_joint"), chain.logJoint)
		own.Set(trace.Path("generator"), hex.EncodeToString(source))
	}
	return trace.Save(path, t)
}

// LoadCheckpoint reads a file written by [Checkpoint.Save], in this release or an earlier one.
func LoadCheckpoint(path string) (*Checkpoint, error) {
	t, err := trace.Load(path)
	if err != nil {
		return nil, err
	}
	format, _ := t.Get(trace.Path("format"))
	version, _ := t.Get(trace.Path("version"))
	if n, _ := trace.Integer(version); format != checkpointFormat || n < 1 {
		return nil, fmt.Errorf("%s is a saved trace, but not of chains; to start from its choices, give it as the starting values", path)
	} else if n > checkpointVersion {
		return nil, fmt.Errorf("%s: the chains were saved in format version %d, and this release reads up to %d; upgrade Metaprob", path, n, checkpointVersion)
	}
	c, chains := new(Checkpoint), t.Sub(trace.Path("chains"))
	count, _ := t.Get(trace.Path("count"))
	if n, _ := trace.Integer(count); n < 1 || n > maxChains || int(n) != len(chains.Keys()) {
		return nil, fmt.Errorf("%s is damaged: it holds %d chains, which is not its count", path, len(chains.Keys()))
	}
	for i := range chains.Keys() {
		chain, err := readChain(chains.Sub(trace.Path(i)))
		if err != nil {
			return nil, fmt.Errorf("%s is damaged: in chain %d, %w", path, i, err)
		}
		c.chains = append(c.chains, chain)
	}
	return c, nil
}

func readChain(t *trace.Trace) (c savedChain, err error) {
	get := func(key string) trace.Value { v, _ := t.Get(trace.Path(key)); return v }
	c.choices = t.Sub(trace.Path("choices")).Copy()
	text, _ := get("generator").(string)
	if source, err := hex.DecodeString(text); err != nil || c.source.UnmarshalBinary(source) != nil {
		return c, errors.New("the generator cannot be read")
	}
	var ok bool
	if c.logJoint, ok = trace.Number(get("log_joint")); !ok {
		return c, errors.New("log_joint is not a number")
	}
	order, ok := trace.AsSeq(get("order"))
	for k := 0; ok && k < order.Len(); k++ {
		var i int64
		i, ok = trace.Integer(order.At(k))
		c.order = append(c.order, int(i))
	}
	for k, i := range slices.Sorted(slices.Values(c.order)) {
		ok = ok && i == k
	}
	if !ok || len(c.order) != len(c.choices.Addresses()) {
		return c, errors.New("the order does not number each choice once")
	}
	return c, nil
}

// keptChains are the chains of one run of mh, which may be resumed and may be saved.
type keptChains struct {
	*query
	states  []propose.State
	sources []*rand.PCG
}

func (q *query) keepChains() *keptChains {
	return &keptChains{q, make([]propose.State, q.chains()), make([]*rand.PCG, q.chains())}
}

// begin gives a chain's generator, and what it resumes from, if anything.
func (k *keptChains) begin(chain int) (*rand.Rand, *savedChain) {
	if k.sources[chain] == nil { // else the chain was stranded, and must not repeat itself
		k.sources[chain] = k.source(chain)
	}
	if k.Resume == nil || chain >= k.Resume.Chains() {
		return rand.New(k.sources[chain]), nil
	}
	saved := &k.Resume.chains[chain]
	*k.sources[chain] = saved.source
	return rand.New(k.sources[chain]), saved
}

// resumes has a shard save a chain's generator.
func (k *keptChains) resumes(t *sink) { t.Resumes(func(c *codec) { c.Source(k.sources[t.Number]) }) }

// finish puts the checkpoint in an answer, if one is wanted. A chain that was stopped before
// it began is left out.
func (k *keptChains) finish(p *Posterior, err error) (*Posterior, error) {
	if err != nil || !k.KeepCheckpoint {
		return p, err
	}
	p.Checkpoint = new(Checkpoint)
	for i, s := range k.states {
		if s != nil {
			p.Checkpoint.chains = append(p.Checkpoint.chains, saveChain(s, k.sources[i]))
		}
	}
	return p, nil
}
