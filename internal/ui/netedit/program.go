package netedit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/interp"
)

// BlankModel is the source of a network with no variables.
const BlankModel = "model = () ~> {\n};\n"

// A Program is a Metaprob file, seen as the statements of one model's body. It never changes.
type Program struct {
	// Network has a variable for each definition. It is nil if the model is no network, and WhyNot then says why.
	Network *network.Network
	WhyNot  error

	source     string
	script     *syntax.Node
	spans      map[*syntax.Node]syntax.Span
	body       syntax.Span // from the opening brace to the end of the last statement's line
	statements []*statement
	outer      map[string]bool // names that the body uses, and that are not its variables
}

// A statement owns the text around it, which goes with it if it moves.
type statement struct {
	node *syntax.Node
	// lead is the space and comments before it. tail is its semicolon and the comment after that.
	lead, tail string
	ended      bool // by a semicolon

	uses     []*syntax.Node    // each mention of an earlier variable
	variable *network.Variable // if it is a definition in a network
	random   bool
	// mechanism says that its choices are not one draw from a row of its table. Counterfactuals keep each choice's
	// noise, so they tell such a definition from its table.
	mechanism bool
}

func (s *statement) name() string {
	if s.node.Kind != syntax.Definition {
		return ""
	}
	return s.node.Kids[0].Name
}

func definitionOf(script *syntax.Node, name string) *syntax.Node {
	for _, top := range slices.Backward(script.Kids) {
		if top.Kind == syntax.Definition && top.Kids[0].Name == name {
			return top
		}
	}
	return nil
}

const blank = `(?:\s|//.*|/\*(?s:.*?)\*/)*`

var statementTail = regexp.MustCompile(`^(` + blank + `;)?(?:[ \t]*//.*)?`)

// ReadProgram finds the model of some name in a file, which has been run in env. A file with no statements
// is a network with no variables. It is an error only if the model's variables cannot even be moved.
func ReadProgram(ctx context.Context, env *interp.Env, path, source, name string) (*Program, error) {
	script, spans, err := syntax.ParseSpans(path, source)
	if err != nil {
		return nil, err
	}
	if len(script.Kids) == 0 {
		if source != "" && !strings.HasSuffix(source, "\n") {
			source += "\n"
		}
		return ReadProgram(ctx, env, path, source+BlankModel, "model")
	}
	model := definitionOf(script, name)
	if model == nil || model.Kids[1].Kind != syntax.Program || model.Kids[1].Kids[1].Kind != syntax.Block {
		return nil, fmt.Errorf("this file does not write the model out as %s = () ~> { ... }", name)
	}
	parameters, block := model.Kids[1].Kids[0], model.Kids[1].Kids[1]
	p := &Program{source: source, script: script, spans: spans, outer: map[string]bool{}}
	p.body = syntax.Span{Start: block.Pos.Offset + 1, End: block.Pos.Offset + 1}
	for _, node := range block.Kids {
		span := spans[node]
		tail := statementTail.FindStringSubmatch(source[span.End:])
		p.statements = append(p.statements, &statement{node: node, lead: source[p.body.End:span.Start], tail: tail[0], ended: tail[1] != ""})
		p.body.End = span.End + len(tail[0])
	}
	if len(parameters.Kids) > 0 {
		p.WhyNot = errors.New("the model takes inputs")
	} else if p.WhyNot = p.findUses(); p.WhyNot == nil {
		p.Network, p.WhyNot = p.tabulate(ctx, env)
	}
	return p, context.Cause(ctx)
}

// findUses tells the mentions of the model's variables from other names. It refuses a name with two meanings.
func (p *Program) findUses() error {
	defined := map[string]bool{}
	for _, s := range p.statements {
		expression := s.node
		if s.node.Kind == syntax.Definition {
			if expression = s.node.Kids[1]; s.node.Kids[0].Kind != syntax.Variable {
				return fmt.Errorf("line %d defines several names at once", s.node.Pos.Line())
			}
		}
		syntax.Walk(expression, func(n *syntax.Node) {
			switch {
			case n.Kind == syntax.Definition || n.Kind == syntax.Program:
				syntax.Walk(n.Kids[0], func(bound *syntax.Node) { p.outer[bound.Name] = true })
			case n.Kind == syntax.Variable && defined[n.Name]:
				s.uses = append(s.uses, n)
			case n.Kind == syntax.Variable:
				p.outer[n.Name] = true
			}
		})
		if name := s.name(); defined[name] {
			return fmt.Errorf("%s is defined twice", name)
		} else if name != "" {
			defined[name] = true
		}
		slices.SortFunc(s.uses, func(a, b *syntax.Node) int { return cmp.Compare(a.Pos.Offset, b.Pos.Offset) })
	}
	for _, s := range p.statements {
		if name := s.name(); name != "" && p.outer[name] {
			return fmt.Errorf("%s is the name of a variable and of something else; rename one", name)
		}
	}
	return nil
}

// A patch replaces a span of a text.
type patch struct {
	syntax.Span
	text string
}

// splice returns a span of the source, with patches that lie within it and do not overlap.
func splice(source string, within syntax.Span, patches []patch) string {
	slices.SortStableFunc(patches, func(a, b patch) int { return cmp.Compare(a.Start, b.Start) })
	var out strings.Builder
	for _, p := range patches {
		out.WriteString(source[within.Start:p.Start] + p.text)
		within.Start = p.End
	}
	return out.String() + source[within.Start:within.End]
}
