package repl

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"

	"github.com/peterh/liner"
	"golang.org/x/term"

	"github.com/metaprobgo/metaprob-go/internal/ui/session"
)

// An editor reads lines from a terminal, with history and completion.
type editor struct {
	*liner.State
	session *session.Session
	screen  *screen
	history string // the file's path; empty if it cannot be kept
}

func openEditor(ctx context.Context, s *session.Session, screen *screen) *editor {
	e := &editor{State: liner.NewLiner(), session: s, screen: screen}
	e.SetCtrlCAborts(true)
	e.SetMultiLineMode(true)
	e.SetTabCompletionStyle(liner.TabPrints)
	e.SetWordCompleter(func(line string, cursor int) (head string, matches []string, tail string) {
		before := string([]rune(line)[:cursor])
		if strings.TrimSpace(before) == "" {
			return before, []string{"  "}, line[len(before):] // pasted indentation
		}
		start, matches := s.Complete(ctx, before)
		return before[:start], matches, line[len(before):]
	})
	path, err := historyPath()
	if err == nil {
		e.history = path
		var lines []string
		lines, err = readHistory(path)
		for _, line := range lines {
			e.AppendHistory(line)
		}
	}
	e.checkHistory(err)
	return e
}

// checkHistory gives up on the history's file at the first fault.
func (e *editor) checkHistory(err error) {
	if err != nil {
		e.screen.Warn("history will not be saved: " + err.Error())
		e.history = ""
	}
}

func (e *editor) close() {
	if err := e.Close(); err != nil {
		e.screen.Warn(err.Error())
	}
}

func (e *editor) line(further bool) (string, error) {
	prompt := "... "
	if !further {
		columns, _, err := term.GetSize(int(os.Stdout.Fd()))
		if err != nil || columns == 0 {
			columns = 80
		}
		prompt = promptFor(e.session.Status(), columns)
	}
	line, err := e.Prompt(prompt)
	switch {
	case errors.Is(err, liner.ErrPromptAborted):
		return "", errAbandoned
	case errors.Is(err, io.EOF):
		_, _ = fmt.Fprintln(e.screen) // leave the prompt's line
	case err == nil && strings.TrimSpace(line) != "":
		e.keep(line)
	}
	return line, err
}

func (e *editor) keep(line string) bool {
	e.AppendHistory(line)
	if e.history != "" {
		e.checkHistory(appendHistory(e.history, line))
	}
	return true
}

func (*editor) elseFollows() bool { return false }

// promptFor leaves room to type. It keeps the end of a long status, which has the newest setting.
func promptFor(status string, columns int) string {
	runes := []rune(strings.Map(func(r rune) rune {
		if unicode.Is(unicode.C, r) {
			return '?' // the line editor refuses these
		}
		return r
	}, status))
	if room := max(columns*2/3, 4); len(runes) > room {
		runes = append([]rune("..."), runes[len(runes)-room+3:]...)
	}
	return string(runes) + "> "
}
