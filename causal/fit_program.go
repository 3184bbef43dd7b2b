package causal

import (
	"context"
	"slices"
	"sync"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// definitions are what a program says of its variables beyond their diagram. A nil one says nothing,
// and neither does a program that is no network.
type definitions struct {
	model  *interp.Model
	tables func() map[string]*network.Variable
}

func definitionsOf(ctx context.Context, program trace.Value) *definitions {
	if program == nil {
		return nil
	}
	d := &definitions{tables: func() map[string]*network.Variable { return nil }}
	var err error
	if d.model, err = interp.NewModel(program); err == nil {
		d.tables = sync.OnceValue(func() map[string]*network.Variable { return tablesOf(ctx, d.model) })
	} else if p, is := program.(*interp.Program); is { // any inputs will do for the states
		d.model, err = interp.NewModel(p, slices.Repeat([]trace.Value{int64(1)}, len(p.Params()))...)
	}
	if err != nil {
		return nil
	}
	return d
}

func tablesOf(ctx context.Context, model *interp.Model) map[string]*network.Variable {
	model, err := model.Ask(model.Variables()...)
	if err != nil {
		return nil
	}
	g, err := graph.Unroll(ctx, model)
	if err != nil {
		return nil
	}
	n, err := network.FromGraph(ctx, g)
	if err != nil {
		return nil
	}
	tables := map[string]*network.Variable{}
	for _, v := range n.Variables {
		tables[v.Name] = v
	}
	return tables
}

func (d *definitions) table(name string) *network.Variable {
	if d == nil {
		return nil
	}
	return d.tables()[name]
}

// states returns the names of a variable's states and the values that they stand for, or nil.
func (d *definitions) states(name string) (states []string, values []trace.Value) {
	if d == nil {
		return nil, nil
	}
	if values = d.model.States(name); values == nil && d.table(name) != nil {
		return d.table(name).States, typedStates(d.table(name).States)
	}
	for _, v := range values {
		states = append(states, trace.Format(v))
	}
	return states, values
}

// tableFrom lays a program's table out for a node. It returns nil if that table needs a parent or
// lacks a state.
func (n *fitNode) tableFrom(own *network.Variable) []float64 {
	if own == nil || n.cells() > network.MaxCells {
		return nil
	}
	places, found := []int{0}, 0 // in own.Table, for each cell of the node's
	for _, member := range append(slices.Clip(n.parents), n) {
		stride, theirs := len(own.Table), (*network.Variable)(nil)
		for _, v := range append(slices.Clip(own.Parents), own) {
			if stride /= len(v.States); v.Name == member.Name {
				theirs, found = v, found+1
				break
			}
		}
		var longer []int
		for _, place := range places {
			for _, state := range member.States {
				if theirs == nil {
					longer = append(longer, place)
				} else if at := slices.Index(theirs.States, state); at >= 0 {
					longer = append(longer, place+at*stride)
				} else {
					return nil
				}
			}
		}
		places = longer
	}
	if found <= len(own.Parents) || len(own.States) != len(n.States) {
		return nil
	}
	table := make([]float64, len(places))
	for i, place := range places {
		table[i] = own.Table[place]
	}
	return table
}
