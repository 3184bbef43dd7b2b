package infer

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/internal/lang/provenance"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Posterior is the answer to a question. It marshals to the JSON that
// `metaprob query --json` prints.
type Posterior struct {
	// Method is the method that ran; never "auto".
	Method string
	// Engine is what the method ran on: "evaluator" or "graph".
	Engine string
	// Notes say why that method and engine were chosen.
	Notes []string
	// LogEvidence is the log probability or density of the evidence, if
	// HasEvidence.
	LogEvidence float64
	HasEvidence bool
	// Variables are in the order asked. A sequence is reported item by item, as
	// theta[0], theta[1], ...; a short one of booleans or strings also whole.
	// Variables that hold programs are left out.
	Variables []*Variable
	// Samples is the number of draws behind the answer, over all Chains.
	Samples int
	// Chains is the number of Markov chains; zero for other methods.
	Chains int
	// Draws holds every draw, if Options.KeepDraws was set and the method draws.
	Draws []Draw
	// LOO says how well each observation is predicted from the others, if Options.LeaveOneOut was set.
	LOO *LOO
	// Checkpoint is where the chains ended, if Options.KeepCheckpoint was set.
	Checkpoint *Checkpoint
	// Details are the method's own figures, such as "elbo", "divergences", "pareto_k",
	// or "log_evidence_mcse" for the error of LogEvidence. Each is a number, boolean or string.
	Details map[string]any
	// Warnings say in plain words why the answer may not be trusted.
	Warnings []string
	// Partial says that the work was stopped early.
	Partial bool

	suspect bool      // the reported errors are too small, as when weights collapse
	returns *Variable // the return value unsplit, under Options.KeepReturns

	approximate bool // the method has a bias that more draws would not remove
	logConcave  bool // so the posterior has one mode
	returnDraws int  // the draws that stand in for an exact return value, if any
	// provenance describes the answer, and those nested in it, to a query that uses it.
	provenance *provenance.Log
	// tails asks that the return value allow for values that were not drawn, such as those missed.
	tails       bool
	missed      []trace.Value
	weights     weights
	likelihoods []*pointwise   // by chain, until LOO is made of them
	reports     []shard.Report // of a sampler's units
	// typicalRuns holds a run of the graph, by node, from each of a few chains or streams, until they are checked.
	typicalRuns [][]float64
	// typicalChoices stands in for them on the evaluator, if some run there was overlooked.
	typicalChoices []trace.Value
	// lastState, if set, gives a new state at the run where the first chain ended.
	lastState func(context.Context, *rand.Rand) (propose.State, error)
}

// A Draw is one kept draw.
type Draw struct {
	Chain  int           // from 1
	Index  int           // from 1 within the chain
	Weight float64       // the weights of all draws sum to 1
	Values []trace.Value // for each of Posterior.Variables; nil where absent
}

// The values of Posterior.Engine.
const (
	onEvaluator = "evaluator"
	onGraph     = "graph"
)

// Variable finds a variable by name. The error offers the nearest name.
func (p *Posterior) Variable(name string) (*Variable, error) {
	names := make([]string, len(p.Variables))
	for i, v := range p.Variables {
		if v.Name == name {
			return v, nil
		}
		names[i] = v.Name
	}
	for _, other := range names {
		if strings.HasPrefix(other, name+"[") {
			return nil, fmt.Errorf("%s is a sequence, reported item by item: ask for one, such as %s", name, other)
		} else if isPartOf(other, name) {
			return nil, fmt.Errorf("%s is a map, reported key by key: ask for one, such as %s", name, other)
		}
	}
	return nil, fmt.Errorf("the posterior has no variable %s%s", name, spell.Suggest(name, names))
}

func (p *Posterior) warn(format string, args ...any) {
	p.Warnings = append(p.Warnings, fmt.Sprintf(format, args...))
}

func (p *Posterior) note(format string, args ...any) {
	p.Notes = append(p.Notes, fmt.Sprintf(format, args...))
}

func (p *Posterior) detail(key string, value any) {
	if p.Details == nil {
		p.Details = map[string]any{}
	}
	p.Details[key] = value
}

func (p *Posterior) setEvidence(logEvidence float64) {
	p.LogEvidence, p.HasEvidence = logEvidence, true
}
