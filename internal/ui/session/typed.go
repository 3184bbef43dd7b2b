package session

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// parseTyped parses code as people type it at a prompt. It supplies missing semicolons, and catches
// what parses but cannot be meant. It returns the source as mended.
func (s *Session) parseTyped(name, source string) (*syntax.Node, string, error) {
	mended, lines := syntax.AddSemicolons(source)
	tree, err := syntax.Parse(name, mended)
	if command := s.commandMeant(source, tree); command != "" {
		return nil, "", fmt.Errorf("a command starts with a colon, so type %s", command)
	}
	if advice := shellMeant(source); err != nil && advice != "" {
		return nil, "", errors.New(advice)
	} else if err != nil {
		return nil, "", err
	}
	if pos, found := syntax.FindLeftArrow(tree); found {
		return nil, "", syntax.Errorf(pos, "%s", syntax.LeftArrow)
	}
	if pos, found := syntax.FindFloorDivision(tree.Pos.File, s.namesANumber); found {
		s.screen.Warn(fmt.Sprintf("note: %s: // starts a comment; to divide and round down, write floor(a / b)", pos))
	}
	if len(lines) > 0 {
		s.screen.Warn("note: added the ; missing from " + lineList(slices.Compact(lines)) + "; a file must have one after each statement")
	}
	return tree, mended, nil
}

func (s *Session) namesANumber(name string) bool {
	v, _ := s.workspace.Env().Lookup(name)
	_, ok := trace.Number(v)
	return ok
}

// shellMeant says what to type for a line that is meant for the shell, or returns "".
func shellMeant(source string) string {
	word, operands := cutWord(strings.TrimSpace(source))
	if word != "metaprob" && word != "query" || operands == "" || strings.IndexAny(operands, "=~<([{+-*") == 0 || strings.Contains(operands, "\n") {
		return ""
	}
	return "that is a command for the shell; here, :load FILE reads a model, :observe and :do set the question, :ask answers it, and :help lists the rest"
}

func lineList(lines []int) string {
	const most = 8
	numbers := make([]string, len(lines))
	for i, line := range lines {
		numbers[i] = strconv.Itoa(line)
	}
	if len(lines) == 1 {
		return "line " + numbers[0]
	}
	return "lines " + spell.List(numbers, most)
}

// commandMeant gives the command that a line would be with a colon, if it makes no sense as code.
// The tree is nil if it does not parse.
func (s *Session) commandMeant(source string, tree *syntax.Node) string {
	line := strings.TrimSpace(source)
	if strings.Contains(line, "\n") {
		return ""
	}
	if topic, asks := strings.CutPrefix(line, "?"); asks || tree == nil && strings.HasSuffix(line, "?") && !strings.Contains(line, " ") {
		return strings.TrimSpace(":help " + strings.Trim(topic, "? "))
	}
	word, operands := cutWord(line)
	if call, inside, found := strings.Cut(strings.TrimRight(line, "; "), "("); found && slices.Contains([]string{"help", "quit", "exit", "q"}, call) {
		word, operands = call, strings.Trim(inside, `")`)
	} else if tree != nil && operands != "" || word == "q" || strings.IndexAny(operands, "=~<([{+-*") == 0 {
		return ""
	}
	c, err := findCommand(":" + word)
	if _, defined := s.workspace.Env().Lookup(word); err != nil || defined && tree != nil {
		return ""
	}
	if c.operands == "" {
		return c.usage()
	} else if operands == "" && c.operands[0] != '[' {
		return "" // more likely a variable that is not defined yet, such as model or data
	}
	return strings.TrimSpace(":" + c.name + " " + operands)
}

// Unclosed reports whether faulty code leaves a brace open, so that the next lines are more of it.
func Unclosed(text string) bool {
	parts := split(text)
	return len(parts) > 0 && !parts[len(parts)-1].command && syntax.OpenBraces(parts[len(parts)-1].text) > 0 && Invalid(text)
}
