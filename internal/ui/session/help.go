package session

import (
	"context"
	"fmt"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/ui/plotlib"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/stdlib"
	"github.com/metaprobgo/metaprob-go/trace"
)

func (s *Session) help(_ context.Context, topic string) error {
	if topic != "" {
		text := s.describe(topic)
		if text == "" {
			return fmt.Errorf("nothing is named %s%s", topic, spell.Suggest(topic, append(s.workspace.Env().Names(), commandNames()...)))
		}
		s.say("%s", text)
		return nil
	}
	s.say("Type Metaprob code to run it, or a command:")
	for _, c := range commands() {
		s.say("  %-30s %s", c.usage(), c.summary)
	}
	s.say("A NAME is a variable of the model, an item such as theta[2], return, or an address.")
	return nil
}

// describe gives the help for a name or a command, or "" if there is none.
func (s *Session) describe(topic string) string {
	value, defined := s.workspace.Env().Lookup(topic)
	if !defined {
		c, err := findCommand(":" + strings.TrimPrefix(topic, ":"))
		if err != nil {
			return ""
		}
		return c.usage() + "\n\n" + c.summary
	}
	if s.fromLibrary(topic) {
		for _, lookup := range []func(string) (string, bool){stdlib.Doc, plotlib.Doc} {
			if doc, ok := lookup(topic); ok {
				return wrap(doc)
			}
		}
	}
	if program, ok := value.(*interp.Program); ok {
		return fmt.Sprintf("%s(%s)\n\nA program of this session; :source %[1]s shows it.", topic, strings.Join(program.Params(), ", "))
	}
	return topic + " = " + trace.Brief(value)
}

// fromLibrary reports whether a name still has the value that it started with.
func (s *Session) fromLibrary(name string) bool {
	value, _ := s.workspace.Env().Lookup(name)
	original, ok := s.library[name]
	return ok && trace.Equal(value, original)
}

// wrap breaks a doc's paragraph into lines, leaving its signature whole.
func wrap(doc string) string {
	const width = 80
	signature, paragraph, _ := strings.Cut(doc, "\n\n")
	lines := []string{signature, "", ""}
	for word := range strings.FieldsSeq(paragraph) {
		if last := &lines[len(lines)-1]; len(*last)+len(word) < width {
			*last = strings.TrimSpace(*last + " " + word)
		} else {
			lines = append(lines, word)
		}
	}
	return strings.Join(lines, "\n")
}

func (s *Session) source(_ context.Context, name string) error {
	text, err := s.sourceOf(unquote(name, "`"))
	if err == nil {
		s.say("%s", text)
	}
	return err
}

func (s *Session) sourceOf(name string) (string, error) {
	if text, ok := stdlib.Source(name); ok && s.fromLibrary(name) {
		return text, nil
	}
	model, err := s.workspace.Model(name)
	if err != nil {
		return "", err
	}
	if diagram, isText := model.Program().(string); isText {
		return inert(diagram), nil
	}
	program, _ := trace.AsTrace(model.Program())
	source := program.Sub(trace.Path("source"))
	if source.Empty() {
		return "// " + name + " is built in, and written in Go.\n" + s.describe(name), nil
	}
	tree, err := syntax.FromTrace(source)
	if err != nil {
		return "", err
	}
	if text, ok := asWritten(tree); ok {
		return text, nil
	}
	return syntax.QuoteName(name) + " = " + syntax.Unparse(tree) + ";", nil
}

// asWritten finds the lines that define a program, with their comments. It
// reports false unless they define just that, as it is now: a source can be rewritten.
func asWritten(program *syntax.Node) (string, bool) {
	const mostLines = 500
	if !program.Pos.Known() {
		return "", false
	}
	lines := strings.Split(program.Pos.File.Text, "\n")
	first := program.Pos.Line() - 1
	last := first
	for last < min(len(lines)-1, first+mostLines) && unfinished(strings.Join(lines[first:last+1], "\n")) {
		last++
	}
	for first > 0 && strings.HasPrefix(lines[first-1], "//") {
		first--
	}
	text := strings.Join(lines[first:last+1], "\n")
	tree, err := syntax.Parse("", text)
	return text, err == nil && len(tree.Kids) == 1 && tree.Kids[0].Kind == syntax.Definition &&
		syntax.Unparse(tree.Kids[0].Kids[1]) == syntax.Unparse(program)
}

// Inspect describes the name at a cursor, or else the program whose call is open
// there; in detail, with its source. It returns "" if there is nothing to say.
func (s *Session) Inspect(text string, cursor int, detail bool) string {
	name := wordAt(text, cursor)
	if s.describe(name) == "" {
		name = wordAt(text, openBracket(text[:cursor]))
	}
	help := s.describe(name)
	if source, err := s.sourceOf(name); help != "" && detail && err == nil && !strings.HasSuffix(source, help) {
		return help + "\n\n" + source
	}
	return help
}

func wordAt(text string, cursor int) string {
	before := text[len(strings.TrimRightFunc(text[:cursor], isNameRune)):cursor]
	return before + text[cursor:len(text)-len(strings.TrimLeftFunc(text[cursor:], isNameRune))]
}

// openBracket finds the last parenthesis that is not closed, or else the end.
func openBracket(text string) int {
	depth := 0
	for i := len(text) - 1; i >= 0; i-- {
		switch {
		case text[i] == ')':
			depth++
		case text[i] == '(' && depth == 0:
			return i
		case text[i] == '(':
			depth--
		}
	}
	return len(text)
}
