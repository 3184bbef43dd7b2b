package netedit

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
)

// A line is a statement of the new text. An old one starts as it was.
type line struct {
	*statement // nil for a new variable
	now        *network.Variable
	lead, text string
	removed    bool
	needs      []*network.Variable
}

// A rewriter changes as little of a program's text as some edits need.
type rewriter struct {
	*Program
	lines   []*line
	indent  string
	now     map[string]*network.Variable // by old name; nil if it was removed
	patches []patch                      // outside the model's body
	notes   []string
}

// Edit returns the file's text after some edits. Only a definition whose table changes is written anew.
func (p *Program) Edit(edits []Edit) (text string, notes []string, err error) {
	r := &rewriter{Program: p, indent: "  ", now: map[string]*network.Variable{}}
	for _, s := range slices.Backward(p.statements) {
		if i := strings.LastIndexByte(s.lead, '\n'); i >= 0 && strings.TrimSpace(s.lead[i:]) == "" {
			r.indent = s.lead[i+1:]
		}
	}
	for _, s := range p.statements {
		r.lines = append(r.lines, &line{statement: s, lead: s.lead, text: splice(p.source, p.spans[s.node], nil)})
	}
	if p.Network != nil {
		err = r.editNetwork(edits)
	} else {
		err = r.moveOnly(edits)
	}
	if err != nil {
		return "", nil, err
	}
	return splice(p.source, syntax.Span{End: len(p.source)}, append(r.patches, patch{p.body, r.assemble()})), r.notes, nil
}

// moveOnly passes over a variable with no definition of its own, such as an observation.
func (r *rewriter) moveOnly(edits []Edit) error {
	for _, e := range edits {
		if err := e.check(); err != nil {
			return err
		} else if e.Kind != "move" {
			return fmt.Errorf("only a network can be edited so, and %w", r.WhyNot)
		}
		for _, l := range r.lines {
			if e.Name != "" && l.name() == e.Name {
				r.place(l, *e.At)
			}
		}
	}
	return nil
}

func (r *rewriter) editNetwork(edits []Edit) error {
	d := draft{&network.Network{}, true}
	for _, l := range r.lines {
		if l.variable != nil {
			l.now = new(*l.variable)
			l.now.Parents = nil
			for _, parent := range l.variable.Parents {
				l.now.Parents = append(l.now.Parents, r.now[parent.Name])
			}
			r.now[l.now.Name], d.Variables = l.now, append(d.Variables, l.now)
		}
	}
	if err := d.apply(edits); err != nil {
		return err
	}
	r.follow(d.Variables)
	for _, l := range r.lines {
		if err := r.rewrite(l); err != nil {
			return err
		}
	}
	return nil
}

// follow marks the lines of removed variables, and adds those of new ones before the model's result.
func (r *rewriter) follow(variables []*network.Variable) {
	for _, l := range r.lines {
		if l.removed = l.now != nil && !slices.Contains(variables, l.now); l.removed {
			delete(r.now, l.variable.Name)
		}
	}
	end := len(r.lines)
	if end > 0 && r.lines[end-1].now == nil {
		end--
	}
	for _, v := range variables {
		if !slices.ContainsFunc(r.lines, func(l *line) bool { return l.now == v }) {
			r.lines, end = slices.Insert(r.lines, end, &line{now: v, lead: "\n" + r.indent}), end+1
		}
	}
}

func (r *rewriter) rewrite(l *line) error {
	if l.removed {
		r.rewriteRows(l)
		return nil
	} else if l.now == nil {
		return r.rename(l)
	}
	renamed := l.statement == nil || l.now.Name != l.variable.Name
	if name := l.now.Name; renamed && (r.outer[name] || name == "flip" || name == "categorical") {
		return fmt.Errorf("the program needs the name %s for something else; choose another", name)
	}
	if at, moved := l.now.At(); moved {
		r.place(l, at)
	}
	l.needs = l.now.Parents
	if l.statement != nil && r.sameTable(l) && (!renamed || r.rowsOf(l) == nil) {
		if patches, ok := r.restate(l); ok && (l.mechanism || len(patches) == 0) {
			return r.rename(l, patches...)
		}
	}
	if l.statement != nil && l.mechanism {
		r.notes = append(r.notes, l.now.Name+" is now one draw from its table, in place of the choices that it made, so answers about what would have been may change")
	}
	for _, chooser := range []string{"flip", "categorical"} {
		if r.now[chooser] != nil || definitionOf(r.script, chooser) != nil {
			return fmt.Errorf("the table of %s cannot be written while this file gives %s another meaning; rename that", l.now.Name, chooser)
		}
	}
	r.keepComments(l, l.text)
	expression, inRows := r.rewriteRows(l)
	if !inRows {
		expression = r.expression(l)
	}
	l.text = syntax.QuoteName(l.now.Name) + " = " + expression
	return nil
}

// sameTable reports whether a definition's table has changed in no more than names: its own, its parents' and their states'.
func (r *rewriter) sameTable(l *line) bool {
	return slices.Equal(l.variable.Typed, l.now.Typed) && slices.EqualFunc(l.variable.Table, l.now.Table, func(p, q float64) bool { return p == q || p == tidy(q) }) &&
		slices.EqualFunc(l.variable.Parents, l.now.Parents, func(old, now *network.Variable) bool {
			return r.now[old.Name] == now && len(old.Typed) == len(now.Typed)
		})
}

// rename changes only the names in a statement, besides some given patches.
func (r *rewriter) rename(l *line, patches ...patch) error {
	mentions := l.uses
	if l.now != nil {
		mentions = append(slices.Clip(mentions), l.node.Kids[0])
	}
	for _, mention := range mentions {
		v := r.now[mention.Name]
		switch {
		case v == nil:
			return fmt.Errorf("%s cannot be removed while line %d uses it; change that line first", mention.Name, mention.Pos.Line())
		case v.Name != mention.Name:
			patches = append(patches, patch{mention.Pos.Token(), syntax.QuoteName(v.Name)})
		}
		if l.now == nil {
			l.needs = append(l.needs, v)
			if old, _ := Find(r.Network, mention.Name); !slices.Equal(old.Typed, v.Typed) {
				r.notes = append(r.notes, fmt.Sprintf("line %d uses %s, whose states have changed; check it", mention.Pos.Line(), v.Name))
			}
		}
	}
	l.text = splice(r.source, r.spans[l.node], patches)
	return nil
}

var (
	positionLine    = regexp.MustCompile(`\n[ \t]*//[ \t]*position = \(.*`)
	commentOrQuoted = regexp.MustCompile(`"(?:\\.|[^"\\\n])*"|` + "`(?:\\\\.|[^`\\\\\n])*`" + `|//.*|/\*(?s:.*?)\*/`)
)

func (r *rewriter) place(l *line, at graph.Point) {
	l.lead = positionLine.ReplaceAllString(l.lead, "")
	r.addComment(l, "// "+network.Position(at))
}

func (r *rewriter) addComment(l *line, comment string) {
	if !strings.HasSuffix(strings.TrimRight(l.lead, " \t"), "\n") {
		l.lead = strings.TrimRight(l.lead, " \t") + "\n" + r.indent
	}
	l.lead += comment + "\n" + r.indent
}

// keepComments puts above a line the comments of some text that is going away.
func (r *rewriter) keepComments(l *line, text string) {
	for _, found := range commentOrQuoted.FindAllString(text, -1) {
		if found[0] == '/' {
			r.addComment(l, found)
		}
	}
}

// ordered keeps the order of the lines, but moves a definition up to just before its first use.
func (r *rewriter) ordered() (order []*line) {
	lineOf, seen := map[*network.Variable]*line{}, map[*line]bool{}
	for _, l := range r.lines {
		lineOf[l.now] = l
	}
	var visit func(*line)
	visit = func(l *line) {
		if !seen[l] {
			seen[l] = true
			for _, v := range l.needs {
				visit(lineOf[v])
			}
			order = append(order, l)
		}
	}
	for _, l := range r.lines {
		visit(l)
	}
	return order
}

// assemble writes the body. If it was on one line, and has gained a statement or a comment, each now gets a line.
func (r *rewriter) assemble() string {
	order := r.ordered()
	reflow := !slices.Equal(order, r.lines) || slices.ContainsFunc(order, func(l *line) bool {
		return l.statement == nil || l.removed || l.lead != l.statement.lead
	})
	startsLine := func(text string) bool { return strings.HasPrefix(strings.TrimLeft(text, " \t"), "\n") }
	var out strings.Builder
	for i, l := range order {
		tail := ";"
		switch {
		case l.removed:
			l.lead = positionLine.ReplaceAllString(l.lead, "")
			r.keepComments(l, l.text+"\n"+l.tail)
			l.lead, l.text, tail = strings.TrimRight(l.lead, " \t\n"), "", ""
		case l.statement != nil && (l.ended || i == len(order)-1):
			tail = l.tail
		case l.statement != nil:
			tail += l.tail
		}
		afterBrace := i == 0 && strings.HasPrefix(strings.TrimSpace(l.lead), "//")
		if reflow && !startsLine(l.lead) && !afterBrace && l.lead+l.text != "" {
			l.lead = "\n" + r.indent + strings.TrimLeft(l.lead, " \t")
		}
		out.WriteString(l.lead + l.text + tail)
	}
	if reflow && !startsLine(r.source[r.body.End:]) {
		out.WriteByte('\n')
	}
	return out.String()
}
