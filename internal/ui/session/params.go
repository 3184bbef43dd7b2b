package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/ui/report"
	"github.com/metaprobgo/metaprob-go/learn"
	"github.com/metaprobgo/metaprob-go/plot"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Params are the learned parameters of a question. The zero Params are none.
type Params struct {
	*learn.Params
	path   string // of the file that they, or those that they were trained from, were last in
	source string // an expression for them in a saved script
}

func (p Params) name() string {
	if strings.Contains(p.source, "(") {
		return filepath.Base(p.path)
	}
	return p.source
}

func (s *Session) params(ctx context.Context, operand string) error {
	q, err := s.Question()
	switch {
	case err != nil:
		return err
	case operand == "" && q.Params.Params == nil:
		return errors.New("no parameters are in force; use :train, or :params FILE")
	case operand == "":
		s.say("%s", cmp.Or(report.Params(q.Params.Values()), "there is a guide, but no parameters"))
		return nil
	case operand == "none":
		q.Params = Params{}
		s.change(q)
		return nil
	}
	path := filePath(operand)
	params, err := learn.Load(ctx, path)
	if err != nil {
		return err
	}
	absolute, _ := filepath.Abs(path)
	q = s.under(q, Params{params, path, s.libraryName("load_params") + "(" + trace.Literal(cmp.Or(absolute, path)) + ")"})
	// A model that still lacks its inputs is checked when it gets them.
	if err := q.check(ctx, nil); err != nil {
		without := q
		if without.Params = (Params{}); without.check(ctx, nil) == nil {
			return err
		}
	}
	s.change(q)
	return nil
}

// under gives a question parameters. If it was about their guide, it is now about their model.
func (s *Session) under(q Question, params Params) Question {
	if name, guide := params.Programs(); q.modelName == "" && guide == s.variableOf(q) {
		if model, err := s.workspace.Model(name); err == nil {
			q.modelName, q.model = name, model
		}
	}
	q.Params = params
	return q
}

func (s *Session) train(ctx context.Context, operands string) error {
	t, err := parseTraining(operands)
	if err != nil {
		return err
	}
	q, err := s.Question()
	if err != nil {
		return err
	} else if len(q.values(Had)) > 0 {
		return errors.New("training is on the actual world, so lift :had first, with :undo or :reset")
	}
	if t.Restart {
		q.Params = Params{}
	}
	t.From, t.Note = q.Params.path, func(text string) { s.screen.Warn("note: " + text) }
	finish := func() {}
	if s.Progress != nil {
		var advance func(done, total int64)
		if advance, finish = s.Progress(); advance != nil {
			var done int64
			t.Options.Progress = func(int, float64) { done++; advance(done, int64(t.Options.Steps)) }
		}
	}
	result, err := t.Run(ctx, q.model, q.query(nil))
	if finish(); result == nil {
		return err
	}
	s.showFinding(report.Training(result))
	if err == nil && t.Output != "" {
		s.say("wrote %s", t.Output)
	}
	trained := s.under(q, Params{result.Params, cmp.Or(t.Output, q.Params.path), s.trainedName()})
	s.noteTraining(context.WithoutCancel(ctx), trained, q.Params, t.Options)
	s.change(trained)
	return errors.Join(err, s.define(context.WithoutCancel(ctx), trained.Params), s.offer(plot.Losses(result), len(result.Losses) > 0))
}

// define gives code the parameters that were just trained, under their name, as load_params would give them.
func (s *Session) define(ctx context.Context, p Params) error {
	file, err := p.MarshalJSON()
	if err != nil {
		return err
	}
	scope := s.workspace.Env().Child()
	scope.Define("load", s.library["load_params"])
	v, err := scope.Eval(text.WithFiles(ctx, map[string][]byte{p.source: file}), nil, ":train", "load("+trace.Literal(p.source)+")")
	if err == nil {
		s.workspace.Env().Define(p.source, v)
		s.say("Questions now use these parameters. In code they are named %s.", p.source)
	}
	return err
}

// trainedName gives each training of a session a name of its own, for the prompt and for a saved script.
func (s *Session) trainedName() string {
	if s.script.trainings++; s.script.trainings == 1 {
		return s.unusedName("trained")
	}
	return s.unusedName(fmt.Sprint("trained_", s.script.trainings))
}

// noteTraining restates a training as a call of train, which gives the question's parameters from those before.
func (s *Session) noteTraining(ctx context.Context, q Question, before Params, o learn.Options) {
	var own []string
	add := func(name, value string, given bool) {
		if given {
			own = append(own, name+" = "+value)
		}
	}
	guide, _ := o.Guide.(string)
	add("guide", syntax.QuoteName(guide), guide != "")
	add("amortize", stringsLiteral(o.Amortize), len(o.Amortize) > 0)
	add("loss", trace.Literal(o.Loss), o.Loss != "")
	add("steps", fmt.Sprint(o.Steps), o.Steps > 0)
	add("particles", fmt.Sprint(o.Particles), o.Particles > 0)
	add("rate", trace.Literal(o.Rate), o.Rate > 0)
	name := q.Params.source
	q.Params, q.Options.Method, q.Options.Samples = before, "", 0
	model, err := q.Prepare(ctx)
	var call func() string
	if err == nil {
		call, err = s.questionCall(ctx, q, model, "train", own...)
	}
	if err != nil {
		s.screen.Warn("a saved script will lack this training: " + err.Error())
		return
	}
	s.script.steps = append(s.script.steps, func() (string, error) { return name + " = " + call() + ";", nil })
}

func parseTraining(operands string) (t Training, err error) {
	rest, given, err := cutOptions(operands, "-o", "--guide", "--amortize", "--loss", "--steps", "--particles", "--rate", "--restart!")
	if err != nil {
		return t, err
	} else if len(rest) > 0 && given["--amortize"] == nil {
		return t, fmt.Errorf(":train takes only options, such as --guide NAME or -o FILE, and not %s; it learns from what is in force", rest[0])
	}
	t = Training{Output: filePath(given.last("-o")), Restart: given["--restart"] != nil, Every: CheckpointInterval}
	o := &t.Options
	o.Amortize = append(given["--amortize"], rest...)
	if o.Loss = given.last("--loss"); given["--guide"] != nil {
		o.Guide = given.last("--guide")
	}
	count := func(typed string) (int, error) {
		if n, ok := text.ParseCount(typed); ok {
			return n, nil
		}
		return 0, strconv.ErrSyntax
	}
	return t, cmp.Or(positive(given, "--steps", count, &o.Steps), positive(given, "--particles", count, &o.Particles), positive(given, "--rate", parseReal, &o.Rate))
}
