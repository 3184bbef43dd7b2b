package causal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/engine/em"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/trace"
)

// FitOptions say how to fit tables. The zero value suits a diagram whose variables all have columns
// or are marked latent.
type FitOptions struct {
	// Program is the program or network that the diagram is of, if it has one. It gives the variables
	// their states, and hidden ones their first tables.
	Program trace.Value
	// Prior is the count added to each cell of each table. If nil it is 1; new(0.0) gives the maximum likelihood.
	Prior *float64
	// Unmeasured names hidden variables, beside those that the diagram marks latent.
	Unmeasured []string
	// States gives variables their states. For a hidden variable, one whole number such as "3" stands for
	// so many. Otherwise a variable has those of the program, else those in its column, else two.
	States map[string][]string
	// Starts is how many times the search for hidden variables' tables starts afresh; if 0, 10.
	Starts int
	// Seed decides those starts.
	Seed uint64
}

// Fitted is a network whose tables were learned from observations.
type Fitted struct {
	Tables []ProbabilityTable `json:"tables"` // parents first
	// LogLikelihood is that of the cells that were observed, without the prior counts.
	LogLikelihood float64 `json:"log_likelihood"`
	Observations  float64 `json:"observations"`
	// Parameters counts the free numbers in the tables that were learned.
	Parameters int `json:"parameters"`
	// Steps counts the steps of EM from its best start. It is 0 if counting was enough.
	Steps  int      `json:"steps"`
	Hidden []string `json:"hidden"`
	// Notes say what was assumed, and Warnings what the observations do not settle.
	Notes    []string `json:"notes"`
	Warnings []string `json:"warnings"`

	network *network.Network
}

// A ProbabilityTable gives the distribution of a variable for each combination of its parents' states.
type ProbabilityTable struct {
	Variable string   `json:"variable"`
	States   []string `json:"states"`
	Parents  []string `json:"parents"`
	// Rows has one for each combination, the last parent changing fastest.
	Rows [][]float64 `json:"rows"`
	// Counts has the observations behind each row, which are expected numbers if cells are missing.
	Counts []float64 `json:"counts"`
}

// Write writes the network in the format that a file's name implies: Metaprob for .mp, or else .bif,
// .xmlbif, .xml, .net or .xdsl, any of which may be followed by .gz.
func (f *Fitted) Write(w io.Writer, name string) error {
	if f.network == nil {
		return errors.New("only a result of Fit can be written")
	}
	return f.network.WriteAs(w, name)
}

// Fit learns a table of probabilities for each variable of a diagram, given its parents. Each row is
// the counts, with the prior added, divided by their sum. Missing cells, which must be missing at
// random, and hidden variables are dealt with by expectation maximisation.
func Fit(ctx context.Context, diagram *graph.Structure, t *Table, o FitOptions) (*Fitted, error) {
	const mostPrior = 1e18
	prior := *cmp.Or(o.Prior, new(1.0))
	switch {
	case diagram == nil || t == nil || t.rows == nil:
		return nil, errors.New("fitting needs a diagram and a table of observations")
	case !(0 <= prior && prior <= mostPrior):
		return nil, fmt.Errorf("the prior is a count to add to each cell, such as 0, 0.5 or 1, not %g", prior)
	case o.Starts < 0:
		return nil, fmt.Errorf("the number of starts cannot be %d", o.Starts)
	}
	plan, err := planFit(ctx, diagram, t.rows, o)
	if err != nil {
		return nil, err
	}
	variables := make([]em.Variable, len(plan.nodes))
	for i, n := range plan.nodes {
		variables[i] = em.Variable{Size: len(n.States), Table: n.Table, Fixed: n.fixed, Column: n.column}
		for _, parent := range n.parents {
			variables[i].Parents = append(variables[i].Parents, slices.Index(plan.nodes, parent))
		}
	}
	fit, err := em.Run(ctx, variables, t.rows, em.Options{Prior: prior, Starts: cmp.Or(o.Starts, 10), Rand: rand.New(rand.NewPCG(o.Seed, 0))})
	if large, is := errors.AsType[*em.TooLarge](err); is {
		var names []string
		for _, v := range large.Unknown {
			names = append(names, plan.nodes[v].Name)
		}
		return nil, fmt.Errorf("%s: %w (%s); leave out the rows that miss most cells, or give hidden variables fewer states", t.rows.Source, err, spell.List(names, mostNamed))
	} else if err != nil {
		return nil, err
	}
	f := plan.fitted(fit)
	plan.review(f, fit, prior)
	return f, nil
}

// mostNamed is how many names or places a message of fitting or discovery spells out.
const mostNamed = 8

func (p *fitPlan) fitted(fit *em.Fit) *Fitted {
	f := &Fitted{LogLikelihood: fit.LogLikelihood, Observations: p.rows.Total(), Steps: fit.Steps, Hidden: []string{}, network: &network.Network{}}
	places := map[*network.Variable]graph.Point{}
	for i, n := range p.nodes {
		n.Table = fit.Tables[i]
		table := ProbabilityTable{Variable: n.Name, States: slices.Clone(n.States), Parents: []string{}}
		table.Rows = slices.Collect(slices.Chunk(slices.Clone(n.Table), len(n.States)))
		for _, parent := range n.parents {
			table.Parents, n.Parents = append(table.Parents, parent.Name), append(n.Parents, parent.Variable)
		}
		for row := range slices.Chunk(fit.Counts[i], len(n.States)) {
			total := 0.0
			for _, count := range row {
				total += count
			}
			table.Counts = append(table.Counts, total)
		}
		if f.Parameters += n.parameters(); n.hidden() {
			f.Hidden = append(f.Hidden, n.Name)
		}
		if n.drawn.At != nil {
			places[n.Variable] = *n.drawn.At
		}
		f.Tables, f.network.Variables = append(f.Tables, table), append(f.network.Variables, n.Variable)
	}
	network.Draw(places)
	return f
}
