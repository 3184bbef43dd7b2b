package explorer

import (
	"context"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/metaprobgo/metaprob-go/internal/ui/workbench"
)

// Explorer serves an engine, and tells the page when the model's files change.
type Explorer struct {
	engine *workbench.Engine
	files  []string

	mu     sync.Mutex
	latest version
}

// A version is one state of the files. Its context ends when they change, and with it
// all work that began before, so saving a repair ends an endless loop.
type version struct {
	number int
	stamp  string
	ctx    context.Context
	end    context.CancelCauseFunc
}

// New returns an explorer of some files.
func New(watched workbench.Watched) *Explorer {
	e := &Explorer{engine: workbench.NewGuarded(watched), files: []string{watched.Model, watched.Data}}
	e.advance(e.stamp())
	return e
}

// Check opens the model, and returns what is wrong with it. It gives up, with no error, if the files change.
func (e *Explorer) Check(ctx context.Context) error {
	ctx, cancel := e.untilChange(ctx)
	defer cancel()
	if err := e.engine.Check(ctx); ctx.Err() == nil {
		return err
	}
	return nil
}

func (e *Explorer) current() version {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.latest
}

func (e *Explorer) untilChange(ctx context.Context) (context.Context, func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	latest := e.current().ctx
	stop := context.AfterFunc(latest, func() { cancel(context.Cause(latest)) })
	return ctx, func() {
		stop()
		cancel(nil)
	}
}

func (e *Explorer) advance(stamp string) {
	e.engine.Forget() // saving the model is how its imports are read again
	e.mu.Lock()
	defer e.mu.Unlock()
	old := e.latest
	e.latest = version{number: old.number + 1, stamp: stamp}
	if e.latest.ctx, e.latest.end = context.WithCancelCause(context.Background()); old.end != nil {
		old.end(fmt.Errorf("the file has changed: %w", context.Canceled))
	}
}

// watch polls, which works with every editor's way of saving and on every file
// system. It waits for a change to hold still, so as not to read half a file.
func (e *Explorer) watch(ctx context.Context) {
	ticker := time.NewTicker(100 * time.Millisecond)
	defer ticker.Stop()
	for previous := ""; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		stamp := e.stamp()
		if stamp == previous && stamp != e.current().stamp {
			e.advance(stamp)
		}
		previous = stamp
	}
}

// stamp changes when any of the files does.
func (e *Explorer) stamp() (stamp string) {
	for _, path := range e.files {
		if info, err := os.Stat(path); err == nil {
			stamp += fmt.Sprint(info.ModTime().UnixNano(), info.Size())
		}
		stamp += ";"
	}
	return stamp
}
