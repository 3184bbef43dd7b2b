// Package dagitty reads and writes causal diagrams in the language of dagitty (Textor and others, 2016).
package dagitty

import (
	"regexp"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
)

// Groups multiply edges and nest, so a short file could otherwise fill the memory or the stack.
const (
	maxEdges = 1 << 20
	maxDepth = 1000
)

// A File is a diagram, and what else its file said, such as labels, so that writing it loses nothing.
type File struct {
	Structure *graph.Structure
	// Notes name what is valid, but may not mean what it seems to.
	Notes []string

	name   string
	box    string
	extras map[subject][]attribute
}

// A subject is an edge, or with no arrow, the variable from.
type subject struct{ from, arrow, to string }

type attribute struct {
	key, value token // the value's kind is end if there is none
}

// IsFile reports whether a path names a diagram.
func IsFile(path string) bool {
	ending := text.Ending(path)
	return ending == ".dag" || ending == ".dagitty"
}

var header = regexp.MustCompile(`(?i)^\s*(strict\s+)?(dag|pdag|mag|pag|digraph|graph)(\s+\w+|\s*"[^"]*")?\s*\{`)

// IsText reports whether a text begins as a diagram does, with "dag {" or the like.
func IsText(source string) bool { return header.MatchString(source) }

// Decode gives the text of a diagram's file.
func Decode(path string, data []byte) (source string, notes []string, err error) {
	source, guessed, err := text.DecodeForeignFile(path, data)
	if guessed {
		notes = append(notes, path+" is not Unicode, so it was read as Windows-1252")
	}
	return source, notes, err
}

// Parse reads a diagram. The name stands for it in errors.
func Parse(name, source string) (*File, error) {
	tokens, err := scan(&syntax.File{Name: name, Text: source})
	if err != nil {
		return nil, err
	}
	p := &parser{tokens: tokens, index: map[string]int{}, seen: map[link]bool{}, file: &File{extras: map[subject][]attribute{}}}
	if err := p.diagram(); err != nil {
		return nil, err
	}
	if len(p.variables) == 0 {
		return nil, syntax.Errorf(tokens[0].pos, "the diagram has no variables; write some, as in: dag { x -> y }")
	}
	p.file.Notes = p.strayWords(source)
	p.file.Structure, err = p.build()
	return p.file, err
}

type parser struct {
	tokens []token
	kind   string // dag, pdag, graph or digraph, or empty if the file does not say
	depth  int
	pairs  int // that edges have joined, repeats included

	file       *File
	variables  []graph.Variable
	index      map[string]int
	edges      []edge
	seen       map[link]bool
	neighbours [][2]statement // that follow each other outside a group
}

// A link joins two variables. One with no direction has the smaller number first.
type link struct {
	from, to int
	arrow    string // ->, <-> or --
}

type edge struct {
	link
	pos syntax.Pos
}

func (p *parser) peek(ahead int) token { return p.tokens[min(ahead, len(p.tokens)-1)] }

func (p *parser) next() token {
	t := p.peek(0)
	if t.kind != end {
		p.tokens = p.tokens[1:]
	}
	return t
}

// name reads a word, or strings joined by plus signs.
func (p *parser) name(what string) (token, error) {
	t := p.next()
	if !t.isName() {
		return t, syntax.Errorf(t.pos, "expected %s, but found %v", what, t)
	}
	for t.kind == quoted && p.peek(0).is("+") && p.peek(1).kind == quoted {
		p.next()
		t.text += p.next().text
	}
	return t, nil
}

// diagram reads the whole file. As in dagitty, "dag { }" may be left out.
func (p *parser) diagram() error {
	skip := 0
	if strings.EqualFold(p.peek(0).text, "strict") {
		skip = 1
	}
	first, named := p.peek(skip), p.peek(skip+1).isName() && p.peek(skip+2).is("{")
	kinds := []string{"dag", "pdag", "digraph", "graph"}
	switch kind := strings.ToLower(first.text); {
	case first.kind != word || !named && !p.peek(skip+1).is("{"):
	case kind == "mag" || kind == "pag":
		return syntax.Errorf(first.pos, "a %s is an ancestral graph, whose arrows are not direct causes; only a dag or a pdag is read", kind)
	case slices.Contains(kinds, kind):
		p.kind, p.tokens = kind, p.tokens[skip+1:]
		if named {
			p.file.name = p.next().text
		}
	case !named:
		return syntax.Errorf(first.pos, "a diagram begins with dag or pdag, not %s", first.text)
	}
	var err error
	if p.kind == "" {
		if first.kind != end && !slices.ContainsFunc(p.tokens, func(t token) bool { return t.kind == arrow }) {
			return syntax.Errorf(first.pos, "this is no diagram; write one as in: dag { x -> y }")
		}
		_, err = p.statements()
	} else {
		_, err = p.group()
	}
	if t := p.peek(0); err == nil && t.kind != end {
		return syntax.Errorf(t.pos, "unexpected %v after the end of the diagram; check the braces", t)
	}
	return err
}

// group reads statements in braces, and returns every variable that they name.
func (p *parser) group() ([]int, error) {
	open := p.next()
	if p.depth++; p.depth > maxDepth {
		return nil, syntax.Errorf(open.pos, "braces are nested more than %d deep", maxDepth)
	}
	members, err := p.statements()
	if p.depth--; err == nil && !p.next().is("}") {
		err = syntax.Errorf(open.pos, "this { is never closed")
	}
	slices.Sort(members)
	return slices.Compact(members), err
}

func (p *parser) statements() (members []int, err error) {
	var previous statement
	for t := p.peek(0); t.kind != end && !t.is("}") && err == nil; t = p.peek(0) {
		graphviz := t.kind == word && strings.HasSuffix(p.kind, "graph")
		switch {
		case t.is(","):
			p.next()
		case t.isName() && p.peek(1).is("="):
			var option attribute
			if option, err = p.attribute(); err == nil {
				err = p.options(option)
			}
		case p.peek(1).is("[") && (t.kind == word && t.text == "graph" || graphviz && (t.text == "node" || t.text == "edge")):
			p.next()
			var options []attribute
			if options, err = p.attributes(); err == nil {
				err = p.options(options...)
			}
		case graphviz && t.text == "subgraph":
			if p.next(); p.peek(0).isName() {
				p.next()
			}
		default:
			var named []int
			start := p.tokens
			named, err = p.chain()
			members = append(members, named...)
			current := statement(start[:len(start)-len(p.tokens)])
			if previous != nil && err == nil && (p.depth == 0 || p.depth == 1 && p.kind != "") {
				p.neighbours = append(p.neighbours, [2]statement{previous, current})
			}
			previous = current
		}
	}
	return members, err
}

// chain reads a variable or a group, any edges that follow, and their attributes.
func (p *parser) chain() ([]int, error) {
	isGroup := p.peek(0).is("{")
	left, err := p.operand("a variable")
	if err != nil {
		return nil, err
	}
	members, isEdge := slices.Clone(left), p.peek(0).kind == arrow
	var subjects []subject
	for p.peek(0).kind == arrow {
		a := p.next()
		right, err := p.operand("a variable after " + a.text)
		if err != nil {
			return nil, err
		}
		if p.pairs += len(left) * len(right); p.pairs > maxEdges {
			return nil, syntax.Errorf(a.pos, "the diagram has more than %d edges", maxEdges)
		}
		for _, from := range left {
			for _, to := range right {
				s, err := p.join(from, a, to)
				if err != nil {
					return nil, err
				}
				subjects = append(subjects, s)
			}
		}
		members, left = append(members, right...), right
	}
	if isGroup && !isEdge && p.peek(0).is("[") {
		return nil, syntax.Errorf(p.peek(0).pos, "a group takes no attributes; put them after each variable")
	}
	attributes, err := p.attributes()
	for _, a := range attributes {
		switch {
		case err != nil:
		case isEdge:
			err = p.describeEdges(subjects, a)
		default:
			err = p.describe(&p.variables[left[0]], a)
		}
	}
	return members, err
}

func (p *parser) operand(what string) ([]int, error) {
	if p.peek(0).is("{") {
		return p.group()
	}
	t, err := p.name(what)
	if err != nil {
		return nil, err
	}
	if strings.TrimSpace(t.text) == "" {
		return nil, syntax.Errorf(t.pos, "a variable needs a name")
	}
	if _, known := p.index[t.text]; !known {
		p.index[t.text] = len(p.variables)
		p.variables = append(p.variables, graph.Variable{Name: t.text, Position: t.pos.String(), Random: true})
	}
	return []int{p.index[t.text]}, nil
}

func (p *parser) join(from int, a token, to int) (subject, error) {
	l := link{from, to, a.text}
	switch {
	case from == to:
		return subject{}, syntax.Errorf(a.pos, "%s is joined to itself, which is a cycle; give each time its own variable", p.variables[from].Name)
	case a.text == "--" && p.kind == "dag":
		return subject{}, syntax.Errorf(a.pos, "a dag has no undirected edges; write -> or <->, or begin with pdag if the direction is undecided")
	case a.text == "<-":
		l = link{to, from, "->"}
	case a.text != "->" && from > to:
		l = link{to, from, a.text}
	}
	if !p.seen[l] {
		p.seen[l] = true
		p.edges = append(p.edges, edge{l, a.pos})
	}
	return subjectOf(p.variables[l.from].Name, l.arrow, p.variables[l.to].Name), nil
}

// subjectOf names an edge in one way, whichever end of one without a direction comes first.
func subjectOf(from, arrow, to string) subject {
	if arrow != "->" && from > to {
		from, to = to, from
	}
	return subject{from, arrow, to}
}
