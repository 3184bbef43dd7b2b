// Package repl runs a session from a terminal or a pipe.
package repl

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"

	"golang.org/x/term"

	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/ui/report"
	"github.com/metaprobgo/metaprob-go/internal/ui/session"
)

// errAbandoned is a reader's report that the user gave up on what they were typing.
var errAbandoned = errors.New("input abandoned")

// A reader gives lines of input, then io.EOF.
type reader interface {
	// line reads the first line of an entry, or a further one.
	line(further bool) (string, error)
	// elseFollows reports whether the next line is known to start with else.
	elseFollows() bool
	// keep lets the user call back a line, and reports whether they can.
	keep(line string) bool
}

// Run reads and runs entries until the input ends. An error ends only its own
// entry; but piped input that had any fails at the end, so that scripts notice.
func Run(ctx context.Context, in io.Reader, out, errs io.Writer, banner string) error {
	screen := newScreen(out, errs)
	s, err := session.New(screen)
	if err != nil {
		return err
	}
	if isTerminal(in) && isTerminal(out) {
		_, stop := signal.NotifyContext(ctx, os.Interrupt) // a Ctrl-C between two entries must not end the session
		defer stop()
		editor := openEditor(ctx, s, screen)
		defer editor.close()
		s.Progress = func() (func(done, total int64), func()) { return report.Progress(os.Stderr) }
		screen.Result(banner)
		_, err := loop(ctx, s, editor, screen)
		return err
	}
	failures, err := loop(ctx, s, newPipe(in), screen)
	switch {
	case err != nil || failures == 0:
		return err
	case failures == 1:
		return errors.New("one entry failed")
	}
	return fmt.Errorf("%d entries failed", failures)
}

func loop(ctx context.Context, s *session.Session, input reader, screen *screen) (failures int, err error) {
	for count := 1; ; count++ {
		entry, err := readEntry(input)
		switch {
		case errors.Is(err, errAbandoned):
			continue
		case errors.Is(err, io.EOF):
			return failures, nil
		case err != nil:
			return failures, err
		}
		running, stop := signal.NotifyContext(ctx, os.Interrupt)
		err = s.Execute(running, fmt.Sprintf("<input %d>", count), entry)
		stop()
		if errors.Is(err, session.ErrQuit) {
			return failures, nil
		}
		if err != nil {
			screen.fail(err)
			if mended, _ := syntax.AddSemicolons(entry); strings.Count(entry, "\n") > 1 && input.keep(syntax.OneLine(mended)) {
				screen.Warn("the up arrow brings back the whole entry, to mend")
			}
			failures++
		}
	}
}

// readEntry reads lines until they make whole statements or a command. After
// a fault it reads on to the closing brace, so that the rest does not run alone.
func readEntry(input reader) (string, error) {
	var entry strings.Builder
	for lines := 0; ; lines++ {
		line, err := input.line(entry.Len() > 0)
		if errors.Is(err, io.EOF) && entry.Len() > 0 {
			return entry.String(), nil // running it says what is missing
		}
		if err != nil {
			return "", err
		}
		if entry.Len() == 0 && strings.TrimSpace(line) == "" {
			continue
		}
		entry.WriteString(line + "\n")
		// Parsing again after every line of a long table would take quadratic time.
		const longEntry = 200
		if lines > longEntry && strings.TrimLeft(line, " \t") != line {
			continue
		}
		if text := entry.String(); !session.Incomplete(text) && !session.Unclosed(text) && (!mayTakeElse(text) || !input.elseFollows()) {
			return text, nil
		}
	}
}

// mayTakeElse keeps the look ahead, which waits for input, to the entries that need it.
func mayTakeElse(text string) bool {
	return session.Incomplete(text + "else") // anywhere else it is a fault, which no more input mends
}

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
