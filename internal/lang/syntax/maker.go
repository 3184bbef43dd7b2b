package syntax

import "github.com/metaprobgo/metaprob-go/trace"

// A Maker makes syntax at one position, for code that writes or rewrites programs.
type Maker struct{ Pos Pos }

// Node makes a node of any kind that has only kids.
func (m Maker) Node(kind Kind, kids ...*Node) *Node { return &Node{Kind: kind, Pos: m.Pos, Kids: kids} }

// Literal makes a constant.
func (m Maker) Literal(v trace.Value) *Node { return &Node{Kind: Literal, Pos: m.Pos, Value: v} }

// Variable makes a use of a name.
func (m Maker) Variable(name string) *Node { return &Node{Kind: Variable, Pos: m.Pos, Name: name} }

// Call makes a call of a name, or of an operator by its symbol.
func (m Maker) Call(name string, operands ...*Node) *Node {
	return m.Node(Application, append([]*Node{m.Variable(name)}, operands...)...)
}
