package syntax

// Kind says which construct a Node is.
type Kind uint8

// The kinds of node, each with the fields of Node that it uses.
const (
	Literal     Kind = iota // Value
	Variable                // Name
	Application             // Kids: operator, operands...
	Tuple                   // Kids: items
	Block                   // Kids: statements
	If                      // Kids: predicate, then, else (an empty Block when left out)
	Program                 // Kids: pattern (a Tuple), body
	Definition              // Kids: pattern, value
	This                    // &this
	WithAddress             // Kids: tag, expression
	Observe                 // Kids: observed, value; Name, if the graph is to call it something else
	Named                   // an operand `name = e`: Name, Kids[0]
	Spread                  // an operand `...e`: Kids[0]
	Default                 // a parameter `name = e`: Name, Kids[0]
	Rest                    // a parameter `...name`: Name
)

var kindNames = [...]string{
	Literal: "literal", Variable: "variable", Application: "application", Tuple: "tuple", Block: "block",
	If: "if", Program: "program", Definition: "definition", This: "this", WithAddress: "with_address",
	Observe: "observe", Named: "named", Spread: "spread", Default: "default", Rest: "rest",
}

// String returns the word that a source trace holds at the root of a node of this kind.
func (k Kind) String() string { return kindNames[k] }

// Node is one expression, operand or parameter. Nodes are not changed once built.
type Node struct {
	Kind  Kind
	Pos   Pos // where the expression starts; for an infix expression, its operator
	Name  string
	Value any // a trace.Value
	Kids  []*Node
}
