package network

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Source is a network as a Metaprob script. To load it, define TablesName as
// Tables and then run Script, which defines `model`.
type Source struct {
	TablesName string       // "tables", unless a variable has that name
	Tables     *trace.Trace // the row of X for parents a and b is at /X/a/b/
	Script     *syntax.Node
}

// Source writes each variable, after its parents, as
//
//	X = categorical(*tables[/X/$A/$B/], ["LOW", "HIGH"])
//
// at the position of its table in the network's file. The tables are built as
// a trace rather than as source, since they can hold millions of numbers.
func (n *Network) Source() Source {
	tablesName, chooser := n.freeName("tables"), n.freeName("categorical")
	order, _ := n.sorted()
	body := &syntax.Node{Kind: syntax.Block, Pos: order[0].Pos}
	for _, v := range order {
		body.Kids = append(body.Kids, definition(v, tablesName, chooser))
	}
	at := nodeMaker{syntax.Maker{Pos: body.Pos}}
	script := at.Node(syntax.Block)
	if chooser != "categorical" {
		script.Kids = append(script.Kids, at.define(chooser, at.Variable("categorical")))
	}
	script.Kids = append(script.Kids, at.define("model", at.Node(syntax.Program, at.Node(syntax.Tuple), body)))
	return Source{TablesName: tablesName, Tables: n.tables(), Script: script}
}

// freeName lengthens a name until no variable of the network hides it.
func (n *Network) freeName(name string) string {
	for slices.ContainsFunc(n.Variables, func(v *Variable) bool { return v.Name == name }) {
		name += "_"
	}
	return name
}

// value is what the model calls a state: its name, or for a utility its number.
func (v *Variable) value(state int) trace.Value {
	if v.Values != nil {
		return v.Values[state]
	} else if v.Typed != nil {
		return v.Typed[state]
	}
	return v.States[state]
}

func (v *Variable) key(state int) trace.Key {
	key, _ := trace.KeyOf(v.value(state)) // strings, booleans and finite numbers are keys
	return key
}

func definition(v *Variable, tablesName, chooser string) *syntax.Node {
	at := nodeMaker{syntax.Maker{Pos: v.Pos}}
	address := at.Literal(trace.Address{trace.StringKey(v.Name)})
	if len(v.Parents) > 0 {
		address = at.Call("/…/", at.Literal(v.Name))
		for _, parent := range v.Parents {
			address.Kids = append(address.Kids, at.Variable(parent.Name))
		}
	}
	states := at.Node(syntax.Tuple)
	for i := range v.States {
		states.Kids = append(states.Kids, at.Literal(v.value(i)))
	}
	return at.define(v.Name, at.Call(chooser, at.Call("*[]", at.Variable(tablesName), address), states))
}

// A nodeMaker adds the forms that only this package makes.
type nodeMaker struct{ syntax.Maker }

func (m nodeMaker) define(name string, value *syntax.Node) *syntax.Node {
	return m.Node(syntax.Definition, m.Variable(name), value)
}

func (n *Network) tables() *trace.Trace {
	tables := trace.New()
	shared := tableMaker{numbers: map[string]int{}}
	for _, v := range n.Variables {
		tables.Child(trace.StringKey(v.Name)).Graft(shared.traces[shared.build(v.Parents, v.Table)])
	}
	return tables
}

// tableMaker builds each distinct row and subtable once. Large networks repeat
// them heavily: diabetes has the same tables in each of its 24 time slices.
type tableMaker struct {
	numbers map[string]int // from a description of the contents, into traces
	traces  []*trace.Trace
	key     []byte
}

// build returns the index in m.traces of the table over the given parents.
func (m *tableMaker) build(parents []*Variable, table []float64) int {
	var parts []int
	if len(parents) == 0 {
		m.key = append(m.key[:0], 'r')
		for _, p := range table {
			m.key = binary.LittleEndian.AppendUint64(m.key, math.Float64bits(p))
		}
	} else {
		for part := range slices.Chunk(table, len(table)/len(parents[0].States)) {
			parts = append(parts, m.build(parents[1:], part))
		}
		m.key = append(m.key[:0], 't', byte(btoi(parents[0].Values != nil || parents[0].Typed != nil)))
		for i, state := range parents[0].States {
			m.key = binary.AppendUvarint(binary.AppendUvarint(m.key, uint64(parts[i])), uint64(len(state)))
			m.key = append(m.key, state...)
		}
	}
	if number, ok := m.numbers[string(m.key)]; ok {
		return number
	}
	t := trace.New()
	if len(parents) == 0 {
		t.SetValue(trace.FloatSeq(table))
	}
	for i, part := range parts {
		t.Child(parents[0].key(i)).Graft(m.traces[part])
	}
	m.numbers[string(m.key)] = len(m.traces)
	m.traces = append(m.traces, t)
	return len(m.traces) - 1
}
