// Package session is what the REPL, the Jupyter kernel and the explorer have in
// common: a workspace, a question that commands build up, and ways to show its answer.
package session

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/base/polls"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/ui/plotlib"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/plot"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Screen is how a front end shows things. It is written to by programs and commands.
type Screen interface {
	io.Writer
	// Result shows the value of code.
	Result(text string)
	// Warn shows a line that is no part of any result.
	Warn(text string)
	// Show shows a picture that a program drew.
	Show(picture plot.Picture, title string) error
	// Inline reports whether pictures appear in place, so that commands may add theirs unasked.
	Inline() bool
}

// ErrQuit is what Execute returns for :quit.
var ErrQuit = errors.New(":quit only ends the REPL; a notebook is shut down from its menu")

// Session serves one goroutine at a time. No error harms it.
type Session struct {
	// Progress, if set, starts to show the progress of one answer.
	Progress func() (advance func(done, total int64), finish func())

	screen    Screen
	muted     atomic.Bool // programs neither print nor draw
	workspace *metaprob.Workspace
	library   map[string]trace.Value // what was defined at the start

	code, runs *rand.Rand // apart, so that :trace changes nothing that a saved script draws
	question   Question
	earlier    []Question // for :undo
	origin     origin
	broken     *origin      // the last file, if it failed to load: :reload follows its repair
	picture    plot.Picture // of the last answer, for :plot
	script     script
}

// New starts a session with the library and a random seed.
func New(screen Screen) (*Session, error) {
	s := &Session{screen: screen, library: map[string]trace.Value{}}
	var err error
	if s.workspace, err = metaprob.NewWorkspace(programOutput{s}); err != nil {
		return nil, err
	}
	env := s.workspace.Env()
	plotlib.Define(env, func(picture plot.Picture, title string) error {
		if s.muted.Load() {
			return nil
		}
		return screen.Show(picture, title)
	})
	for _, name := range env.Names() {
		s.library[name], _ = env.Lookup(name)
	}
	s.SetSeed(uint64(rand.Uint32())) // short enough to retype
	return s, nil
}

type programOutput struct{ *Session }

func (o programOutput) Write(text []byte) (int, error) {
	if o.muted.Load() {
		return len(text), nil
	}
	return o.screen.Write(text)
}

// mute silences programs until the function that it returns is called.
func (s *Session) mute() (restore func()) {
	was := s.muted.Swap(true)
	return func() { s.muted.Store(was) }
}

// SetSeed restarts all randomness, as --seed starts that of run and query.
func (s *Session) SetSeed(seed uint64) {
	s.code, s.runs = rand.New(rand.NewPCG(seed, 0)), rand.New(rand.NewPCG(seed, 1))
	s.question.Options.Seed = seed
}

// Execute runs code and commands in order, up to the first error. A command
// is a line that starts with a colon. The name stands for the text in messages.
func (s *Session) Execute(ctx context.Context, name, text string) (err error) {
	defer func() {
		if fault := recover(); fault != nil { // our bug must not cost the user the session
			err = fmt.Errorf("internal error, please report it: %v", fault)
		}
	}()
	return memory.Run(ctx, func(ctx context.Context) error { return s.runParts(polls.Yielding(ctx), name, text) })
}

func (s *Session) runParts(ctx context.Context, name, text string) (err error) {
	for _, p := range split(text) {
		if p.command {
			err = s.runCommand(ctx, p.text)
		} else {
			err = s.runCode(ctx, name, p)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// A part is one command, or the code between commands.
type part struct {
	text        string
	command     bool
	linesBefore int
}

func split(text string) []part {
	var parts []part
	var code []string
	lines := strings.Split(strings.ReplaceAll(text, "\r\n", "\n"), "\n")
	flush := func(end int) {
		if joined := strings.Join(code, "\n"); strings.TrimSpace(joined) != "" {
			parts = append(parts, part{text: joined, linesBefore: end - len(code)})
		}
		code = nil
	}
	for i, line := range lines {
		// In unfinished code a colon belongs to a slice, an assignment or with_address.
		if trimmed := strings.TrimSpace(line); strings.HasPrefix(trimmed, ":") && !unfinished(strings.Join(code, "\n")) {
			flush(i)
			parts = append(parts, part{text: trimmed, command: true})
		} else {
			code = append(code, line)
		}
	}
	flush(len(lines))
	return parts
}

func unfinished(code string) bool {
	code, _ = syntax.AddSemicolons(code)
	_, err := syntax.Parse("", code)
	fault, ok := errors.AsType[*syntax.Error](err)
	return ok && fault.Incomplete
}

// Incomplete reports whether the text ends in code that needs more lines.
func Incomplete(text string) bool {
	parts := split(text)
	return len(parts) > 0 && !parts[len(parts)-1].command && unfinished(parts[len(parts)-1].text)
}

// Invalid reports whether the text has a fault of syntax, or a misused command, that no more lines can mend.
func Invalid(text string) bool {
	return slices.ContainsFunc(split(text), func(p part) bool {
		if p.command {
			_, _, err := parseCommand(p.text)
			return err != nil
		}
		code, _ := syntax.AddSemicolons(p.text)
		_, err := syntax.Parse("", code)
		return err != nil && !unfinished(p.text)
	})
}

func (s *Session) say(format string, args ...any) {
	_, _ = fmt.Fprintln(s.screen, strings.TrimRight(fmt.Sprintf(format, args...), "\n")) // a broken screen cannot be told
}

// warnings passes each line written to it to the screen as a warning.
type warnings struct{ screen Screen }

func (w warnings) Write(text []byte) (int, error) {
	w.screen.Warn(strings.TrimRight(string(text), "\n"))
	return len(text), nil
}
