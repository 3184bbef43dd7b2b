package session

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/lang/provenance"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/ui/report"
	"github.com/metaprobgo/metaprob-go/stdlib"
	"github.com/metaprobgo/metaprob-go/trace"
)

func (s *Session) runCode(ctx context.Context, name string, code part) error {
	source := strings.Repeat("\n", code.linesBefore) + code.text // so that errors count lines from the top
	tree, source, err := s.parseTyped(name, source)
	if err != nil {
		return err
	}
	before := s.valuesDefinedBy(tree.Kids)
	value, err := s.workspace.Eval(provenance.WithWarnings(ctx, s.screen.Warn), s.code, name, source)
	if err != nil {
		s.keepWhatRan(tree.Kids, before)
		return err
	}
	s.script.addCode(source[code.linesBefore:])
	if len(tree.Kids) > 0 && worthShowing(tree.Kids[len(tree.Kids)-1], value) {
		s.screen.Result(display(value))
	}
	return nil
}

// valuesDefinedBy looks up the variable of each statement that defines one.
func (s *Session) valuesDefinedBy(statements []*syntax.Node) []trace.Value {
	values := make([]trace.Value, len(statements))
	for i, statement := range statements {
		if statement.Kind == syntax.Definition {
			values[i], _ = s.workspace.Env().Lookup(statement.Kids[0].Name)
		}
	}
	return values
}

// keepWhatRan gives the script the start of an entry that failed, as far as it
// is known to have defined things. Later entries may rely on them.
func (s *Session) keepWhatRan(statements []*syntax.Node, before []trace.Value) {
	ran := 0
	seen := map[string]bool{} // of two definitions of a name, only the first surely ran
	for i, now := range s.valuesDefinedBy(statements) {
		if now == nil || seen[statements[i].Kids[0].Name] {
			continue
		}
		seen[statements[i].Kids[0].Name] = true
		if before[i] == nil || !trace.Equal(before[i], now) {
			ran = i + 1
		}
	}
	s.script.addCode(syntax.Unparse(&syntax.Node{Kind: syntax.Block, Kids: statements[:ran]}))
}

// worthShowing is false for definitions, assignments, and the empty value of
// a call that was made for its effect, such as print.
func worthShowing(last *syntax.Node, value trace.Value) bool {
	if last.Kind != syntax.Application {
		return last.Kind != syntax.Definition
	}
	operator := last.Kids[0].Name
	if slices.Contains([]string{":=", "[]:=", "del x", "del []"}, operator) {
		return false
	}
	t, isTrace := value.(*trace.Trace)
	return !isTrace || !t.Empty() || syntax.IsOperator(operator)
}

// display draws a trace as a tree and a posterior as bars, and cuts short what would flood the screen.
func display(value trace.Value) string {
	const mostLines, mostBytes = 200, 20_000
	var text string
	if posterior, ok := stdlib.PosteriorOf(value); ok {
		text = strings.TrimRight(report.Posterior(posterior), "\n")
	} else if t, isTrace := value.(*trace.Trace); isTrace && !t.Empty() {
		text = strings.TrimRight(t.Tree(), "\n")
	} else {
		text = trace.Literal(value)
	}
	end := min(len(text), mostBytes)
	if lines := strings.SplitAfterN(text[:end], "\n", mostLines+1); len(lines) > mostLines {
		end -= len(lines[mostLines]) + 1
	}
	if end == len(text) {
		return text
	}
	return fmt.Sprintf("%s\n… and %d bytes more; print or pprint shows it all", strings.ToValidUTF8(text[:end], ""), len(text)-end)
}

// Peek shows an expression's value, leaving no mark on the screen, the script or the variables.
func (s *Session) Peek(ctx context.Context, expression string) (string, error) {
	defer s.mute()()
	ctx, stop := memory.Watch(ctx)
	defer stop()
	value, err := s.workspace.Env().Child().Eval(ctx, s.runs, "expression", expression)
	if err != nil {
		return "", err
	}
	return display(value), nil
}
