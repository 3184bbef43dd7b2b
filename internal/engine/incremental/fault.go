package incremental

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A fault is an error that a run of a graph raised, with that run.
type fault struct {
	error
	g      *graph.Graph
	values []float64
}

// NewFault ties an error to the run of g that raised it, for Restate.
func NewFault(err error, g *graph.Graph, values []float64) error { return &fault{err, g, values} }

func (f *fault) Unwrap() error { return f.error }

// explain returns the error that a term raises, or nil if it only has density zero.
func (s *State) explain(in *instruction) error {
	values := s.values // the message of a failure may quote any node
	if s.terms[in.term].form != failure {
		values = s.expand(in)
	}
	for _, id := range s.members(in) {
		if err := s.g.Failure(id, values); err != nil {
			return &fault{err, s.g, slices.Clone(s.Values())}
		}
	}
	return nil
}

// members lists the nodes with effects that a term stands for.
func (s *State) members(in *instruction) []graph.ID {
	if t := &s.terms[in.term]; t.form == plated {
		return s.plates[t.space].Members
	}
	return []graph.ID{in.node}
}

// expand returns values, by node, in which a term's arguments are computed from its
// inputs, though a table or plate stands for them in the program.
func (s *State) expand(in *instruction) []float64 {
	if s.inside == nil {
		s.inside = constants(s.g)
	}
	known := map[graph.ID]bool{}
	for _, id := range s.inputsOf(in) {
		known[id], s.inside[id] = true, s.values[id]
	}
	var fill func(graph.ID)
	fill = func(id graph.ID) {
		for _, a := range s.g.Args(id) {
			if !known[a] && s.g.Op(a) != graph.OpConst {
				known[a] = true
				fill(a)
				s.inside[a] = s.g.Eval(a, s.inside)
			}
		}
	}
	for _, id := range s.members(in) {
		fill(id)
	}
	return s.inside
}

// Restate repeats on the evaluator the run that raised an error on a model's graph,
// for a message with the source line and the call stack. It returns err itself if
// that is some other error, or does not come again.
func Restate(ctx context.Context, model *interp.Model, err error) error {
	var f *fault
	if !errors.As(err, &f) {
		return err
	}
	choices := map[interp.SiteID]*graph.Choice{}
	for i, c := range f.g.Choices() {
		if !c.Observed && !c.Auxiliary && f.values[c.Guard] != 0 {
			choices[interp.AddressID(f.g.Address(c.Node))] = &f.g.Choices()[i]
		}
	}
	replay := interp.ChooseFunc(func(c *interp.Choice) (trace.Value, error) {
		if made := choices[c.Site().ID()]; made != nil {
			v := boxChoice(made, f.values)
			if logDensity, err := c.LogDensity(v); err != nil || !math.IsInf(logDensity, -1) {
				return v, err
			}
		}
		return c.Sample() // the graph's run lacks it
	})
	_, again := model.Runner(rand.New(rand.NewPCG(0, 0))).Run(ctx, replay)
	if located := new(interp.Error); errors.As(again, &located) && !errors.Is(again, interp.ErrUnsolved) && ctx.Err() == nil {
		return again
	}
	return err
}
