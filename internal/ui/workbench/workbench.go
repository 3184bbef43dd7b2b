// Package workbench is the engine behind the explorer's page. It answers the protocol that
// internal/ui/explorer/page/protocol.d.ts describes, for `metaprob explore` and for the playground alike.
//
// No request depends on an earlier one. What an Engine keeps is only a cache, but for the record
// of which source a guarded one may run.
package workbench

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/base/polls"
	"github.com/metaprobgo/metaprob-go/internal/ui/netedit"
)

// An Engine answers requests, from any number of goroutines.
type Engine struct {
	guard *guard // nil if any source may be run

	mu            sync.Mutex
	projects      []*project // the latest first
	conversations []*conversation
	numbered      request           // the last that had a project and its number
	mounted       map[string]string // what the page last gave for each file in the working folder
}

// New returns an engine that runs whatever source it is sent, and keeps the page's files in the
// working folder. It is for a sandbox, such as a browser's.
func New() *Engine { return &Engine{mounted: map[string]string{}} }

// A request has the fields of every operation.
type request struct {
	Op      string
	Project Project
	// ProjectNumber lets the worker leave out a project that it has just sent, since decoding one costs more than a click.
	ProjectNumber int
	Settings      []setting

	Name, Sheet, Ending    string
	File                   File
	Bars, Linear           bool
	Edits                  []netedit.Edit
	Cause, Outcome, Versus string
	Given, Unmeasured      []string
	Table                  *observations
	Prior                  *float64
	Interventions, Targets []entry
	Seed                   json.Number // a number for a run, and a string for the REPL
	History                []string
	Files                  []File
	Entry, Text            string
	layoutRequest

	send func(object)
}

type object = map[string]any

type operation func(*Engine, context.Context, *request) (any, error)

var operations = map[string]operation{
	"hello": (*Engine).hello, "example": (*Engine).example, "inspect": (*Engine).inspect, "lesson": (*Engine).lesson,
	"layout": (*Engine).layout, "repl": (*Engine).repl, "complete": (*Engine).complete, "incomplete": (*Engine).incomplete,
	"open": onProject((*project).open), "answer": onProject((*project).answer), "run": onProject((*project).run),
	"table": onProject((*project).table), "edit": onProject((*project).edit), "convert": onProject((*project).convert),
	"relate": onProject((*project).relate), "fit": onProject((*project).fit), "estimate": onProject((*project).estimate),
}

func onProject(do func(*project, context.Context, *request) (any, error)) operation {
	return func(e *Engine, ctx context.Context, r *request) (any, error) {
		p, err := e.load(ctx, r.Project)
		if err != nil {
			return nil, err
		}
		return do(p, ctx, r)
	}
}

// Answer answers one request in JSON. It passes each message of the reply to send, never two at once.
func (e *Engine) Answer(ctx context.Context, body []byte, send func(message []byte)) {
	var sending sync.Mutex
	r := &request{send: func(message object) {
		encoded, err := json.Marshal(message)
		if err != nil {
			encoded, _ = json.Marshal(object{"fault": fault{Message: err.Error(), Brief: err.Error()}}) // strings always encode
		}
		sending.Lock()
		defer sending.Unlock()
		send(encoded)
	}}
	if result, err := e.perform(ctx, body, r); err != nil {
		r.send(object{"fault": faultOf(err, r)})
	} else {
		r.send(object{"result": result})
	}
}

func (e *Engine) perform(ctx context.Context, body []byte, r *request) (any, error) {
	if err := json.Unmarshal(body, r); err != nil {
		return nil, fmt.Errorf("the request is malformed: %w", err)
	}
	if err := e.recallProject(r); err != nil {
		return nil, err
	}
	do, known := operations[r.Op]
	if !known {
		return nil, fmt.Errorf("there is no operation %q", r.Op)
	}
	return e.within(ctx, do, r)
}

func (e *Engine) recallProject(r *request) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case r.ProjectNumber == 0:
	case r.Project.Model.Name != "":
		e.numbered = request{Project: r.Project, ProjectNumber: r.ProjectNumber}
	case r.ProjectNumber == e.numbered.ProjectNumber:
		r.Project = e.numbered.Project
	default:
		return errors.New("the request has no model")
	}
	return nil
}

// within keeps an operation within the budget of memory, and its panic from the process.
func (e *Engine) within(ctx context.Context, do operation, r *request) (result any, err error) {
	defer panics.Recover(&err)
	work := func(ctx context.Context) (err error) {
		result, err = do(e, polls.Yielding(ctx), r)
		return err
	}
	if r.Op == "repl" || r.Op == "complete" {
		err = work(ctx) // each entry has its own budget, so that one in the history cannot end the rest
	} else {
		err = memory.Run(ctx, work)
	}
	if errors.Is(err, memory.ErrBudget) {
		e.Forget() // the caches count against the budget too
	}
	return result, err
}

// progress returns a function for infer.Options.Progress, which sends a few messages a second.
func (r *request) progress() func(done, total int64) {
	const interval = 200 * time.Millisecond
	last := time.Now()
	return func(done, total int64) {
		if time.Since(last) > interval {
			last = time.Now()
			r.send(object{"progress": object{"stage": "work", "done": done, "total": max(total, 0)}})
		}
	}
}

// list keeps an empty list from being written as null.
func list[T any](items []T) []T {
	if items == nil {
		return []T{}
	}
	return items
}
