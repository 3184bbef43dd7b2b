package workbench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode/utf16"

	"github.com/metaprobgo/metaprob-go/internal/ui/session"
	"github.com/metaprobgo/metaprob-go/plot"
)

// entryName stands for an entry in messages.
const entryName = "input"

// A conversation is a session that has run some entries from some seed.
type conversation struct {
	*session.Session
	screen  *screen
	seed    uint64
	history []string
}

// resume takes from the cache the conversation that has got furthest along the request's history, and runs the rest.
func (e *Engine) resume(ctx context.Context, r *request, entries ...string) (*conversation, error) {
	if e.guard != nil && slices.ContainsFunc(append(entries, r.History...), func(entry string) bool { return !isLessonCell(entry) }) {
		return nil, errors.New("metaprob explore runs no source from the page, but for the lessons as they stand; use metaprob repl, or the playground")
	}
	seed, err := parseSeed(r.Seed.String())
	if err != nil {
		return nil, err
	} else if err := e.mount(r.Files); err != nil {
		return nil, err
	}
	c := e.take(seed, r.History)
	if c == nil {
		c = &conversation{screen: &screen{}, seed: seed}
		if c.Session, err = session.New(c.screen); err != nil {
			return nil, err
		}
		c.SetSeed(seed)
	}
	c.Progress = func() (func(done, total int64), func()) { return r.progress(), func() {} }
	for _, entry := range r.History[len(c.history):] {
		_ = c.execute(ctx, entry) // the page has shown its fault already
	}
	return c, context.Cause(ctx)
}

func (c *conversation) execute(ctx context.Context, entry string) error {
	c.history = append(c.history, entry)
	return c.Execute(ctx, entryName, entry)
}

func (e *Engine) take(seed uint64, history []string) (best *conversation) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, c := range e.conversations {
		if n := len(c.history); c.seed == seed && n <= len(history) && slices.Equal(c.history, history[:n]) && (best == nil || n > len(best.history)) {
			best = c
		}
	}
	e.conversations = slices.DeleteFunc(e.conversations, func(c *conversation) bool { return c == best })
	return best
}

// keep caches a conversation, unless it was stopped part of the way through an entry.
func (e *Engine) keep(ctx context.Context, c *conversation) {
	const kept = 3 // the REPL's, and a lesson or two
	e.mu.Lock()
	defer e.mu.Unlock()
	if !errors.Is(context.Cause(ctx), context.Canceled) {
		e.conversations = append([]*conversation{c}, e.conversations[:min(len(e.conversations), kept-1)]...)
	}
}

func (e *Engine) repl(ctx context.Context, r *request) (any, error) {
	c, err := e.resume(ctx, r, r.Entry)
	if err != nil {
		return nil, err
	}
	defer e.keep(ctx, c)
	before := e.stamps()
	c.screen.attach(r.send)
	defer c.screen.attach(nil)
	if err = c.execute(ctx, r.Entry); errors.Is(err, session.ErrQuit) {
		err = errors.New("there is no need to quit here; close the page")
	}
	for name, stamp := range e.stamps() {
		if stamp != before[name] {
			if data, err := os.ReadFile(name); err == nil {
				c.screen.emit(object{"kind": "file", "text": name, "file": fileOf(name, data)})
			}
		}
	}
	c.screen.emit(object{"kind": "text", "text": "", "status": c.Status()})
	return object{}, err
}

// stamps gives each file of the working folder a text that changes when the file does.
func (e *Engine) stamps() map[string]string {
	if e.guard != nil {
		return nil
	}
	stamps := map[string]string{}
	entries, _ := os.ReadDir(".") // an unreadable folder has nothing to offer
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && !info.IsDir() {
			stamps[entry.Name()] = fmt.Sprint(info.ModTime().UnixNano(), info.Size())
		}
	}
	return stamps
}

func (e *Engine) complete(ctx context.Context, r *request) (any, error) {
	units := func(text string) int { return len(utf16.Encode([]rune(text))) }
	if e.guard != nil { // it would list the user's files
		return object{"start": units(r.Text), "matches": []string{}}, nil
	}
	c, err := e.resume(ctx, r)
	if err != nil {
		return nil, err
	}
	defer e.keep(ctx, c)
	start, matches := c.Complete(ctx, r.Text)
	return object{"start": units(r.Text[:start]), "matches": list(matches)}, nil
}

func (e *Engine) incomplete(_ context.Context, r *request) (any, error) {
	return object{"incomplete": session.Incomplete(r.Text)}, nil
}

const (
	flushDelay = 100 * time.Millisecond
	maxPrinted = 1 << 20 // bytes an entry: a page chokes on an endless loop that prints
	maxOutputs = 1000
)

// A screen sends a session's output to the request under way, if there is one. It gathers prints into few messages.
type screen struct {
	mu               sync.Mutex
	send             func(object)
	pending          strings.Builder
	printed, outputs int
}

func (s *screen) attach(send func(object)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.send, s.printed, s.outputs = send, 0, 0
}

func (s *screen) Write(text []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.send == nil || s.printed > maxPrinted {
		return len(text), nil
	}
	if s.pending.Len() == 0 {
		time.AfterFunc(flushDelay, func() { s.emit(nil) })
	}
	s.pending.Write(text[:min(len(text), maxPrinted-s.printed)])
	if s.printed += len(text); s.printed > maxPrinted {
		s.pending.WriteString("\n[the rest of this entry's printing is left out]\n")
	}
	return len(text), nil
}

// emit sends what has been printed, and then the output if there is one.
func (s *screen) emit(output object) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.send != nil && s.pending.Len() > 0 {
		s.send(object{"output": object{"kind": "text", "text": s.pending.String()}})
	}
	if s.pending.Reset(); s.send != nil && output != nil {
		s.send(object{"output": output})
	}
}

// wanted counts a picture or a warning, and reports whether to send it.
func (s *screen) wanted() bool {
	s.mu.Lock()
	s.outputs++
	count, attached := s.outputs, s.send != nil
	s.mu.Unlock()
	if count == maxOutputs+1 {
		s.emit(object{"kind": "warning", "text": "the rest of this entry's pictures and warnings are left out"})
	}
	return attached && count <= maxOutputs
}

func (s *screen) Result(text string) { s.emit(object{"kind": "result", "text": text}) }
func (s *screen) Inline() bool       { return true }

func (s *screen) Warn(text string) {
	if s.wanted() {
		s.emit(object{"kind": "warning", "text": text})
	}
}

// Show draws even a picture that is not sent, since drawing can fail and can use random numbers.
func (s *screen) Show(picture plot.Picture, title string) error {
	var svg strings.Builder
	err := plot.Write(&svg, plot.SVG, picture)
	if err == nil && s.wanted() {
		s.emit(object{"kind": "picture", "text": title, "svg": svg.String()})
	}
	return err
}
