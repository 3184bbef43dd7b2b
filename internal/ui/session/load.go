package session

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/metaprobgo/metaprob-go/examples"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/ui/report"
	"github.com/metaprobgo/metaprob-go/trace"
)

// origin is the last file or example that was loaded.
type origin struct {
	path    string
	example bool
	model   trace.Value // the model that it defined
}

func (o origin) stem() string {
	stem, _, _ := strings.Cut(filepath.Base(o.path), ".")
	return stem
}

// filePath reads a path as typed: perhaps in quotes, perhaps starting at ~.
func filePath(operand string) string {
	path := unquote(unquote(operand, `"`), "'")
	if rest, ok := strings.CutPrefix(path, "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			return filepath.Join(home, rest)
		}
	}
	return path
}

// Load runs a file, or, if there is none of that name, the built-in example.
func (s *Session) Load(ctx context.Context, path string) error {
	from := origin{path: filePath(path)}
	_, from.example = FindExample(from.path)
	return SuggestExample(s.open(ctx, from), from.path)
}

// open loads a file. If that brings another model, what was in force no longer applies.
func (s *Session) open(ctx context.Context, from origin) error {
	before := s.defaultModel()
	err := s.read(ctx, from)
	if s.broken = nil; err != nil && !from.example && !errors.Is(err, fs.ErrNotExist) {
		s.broken = &from
	}
	if err != nil || s.defaultModel() == before {
		return err
	}
	if model, err := s.workspace.Model(""); err == nil {
		for _, note := range model.Notes() {
			s.screen.Warn("note: " + note)
		}
	}
	s.startAfresh("")
	if example, err := exampleNamed(from.path); from.example && err == nil {
		s.question.Data = ExampleData(example)
	}
	s.earlier = nil // they were about definitions that may be gone
	s.describeModel(ctx)
	return nil
}

func (s *Session) read(ctx context.Context, from origin) error {
	var example examples.Example
	var err error
	if from.example {
		defer s.mute()() // it is wanted for its model, not for its own demonstration
		if example, err = exampleNamed(from.path); err == nil {
			_, err = s.workspace.Eval(ctx, s.code, from.path+".mp", example.Source)
		}
	} else {
		err = s.workspace.Load(ctx, s.code, from.path)
	}
	if err != nil {
		return err
	}
	if from.example {
		s.script.addCode(example.Source)
	} else if err := s.script.addFile(from.path); err != nil {
		return err
	}
	from.model = s.defaultModel()
	s.origin = from
	return nil
}

func (s *Session) defaultModel() trace.Value {
	if model, err := s.workspace.Model(""); err == nil {
		return model.Program()
	}
	return nil
}

func (s *Session) describeModel(ctx context.Context) {
	const most = 12
	q, err := s.Question()
	if err != nil {
		return
	}
	if q.isDiagram() {
		s.say("%s is a diagram of %s", s.ModelName(), inert(spell.List(q.diagramNames(ctx), most)))
		return
	}
	model, err := q.Prepare(ctx)
	if err != nil {
		s.say("%s needs %s: see :data and :input", s.ModelName(), strings.Join(q.model.Params(), ", "))
		return
	}
	variables := model.Variables()
	for i, name := range variables {
		variables[i] = report.Printable(name)
	}
	if len(variables) > 0 {
		s.say("%s has %s", s.ModelName(), spell.List(variables, most))
	}
}

func (s *Session) reload(ctx context.Context, _ string) error {
	if s.broken != nil {
		return s.open(ctx, *s.broken)
	}
	if s.origin.path == "" {
		return errors.New("nothing has been loaded; use :load FILE")
	}
	if err := s.read(ctx, s.origin); err != nil {
		return err
	}
	if q, err := s.Question(); err == nil && q.inForce() != "" {
		if err := q.check(ctx, nil); err != nil {
			s.screen.Warn(fmt.Sprintf("what is in force no longer fits, so :undo or :reset: %v", err))
		}
	}
	return nil
}
