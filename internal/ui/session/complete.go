package session

import (
	"context"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A completer lists what a word might become. It need not leave out what does not match.
type completer func(s *Session, ctx context.Context, word string) []string

// Complete offers replacements for the text from start on, where the text ends at the cursor.
func (s *Session) Complete(ctx context.Context, text string) (start int, matches []string) {
	ctx, cancel := context.WithTimeout(ctx, time.Second) // addresses come from running the model
	defer cancel()
	ctx, stop := memory.Watch(ctx)
	defer stop()
	defer s.mute()()

	line := strings.TrimLeft(text[strings.LastIndex(text, "\n")+1:], " \t")
	word, candidates := s.candidates(ctx, line)
	for _, candidate := range candidates {
		if strings.HasPrefix(candidate, word) {
			matches = append(matches, candidate)
		}
	}
	slices.Sort(matches)
	return len(text) - len(word), slices.Compact(matches)
}

func (s *Session) candidates(ctx context.Context, line string) (word string, candidates []string) {
	if !strings.HasPrefix(line, ":") {
		return s.codeCandidates(ctx, line)
	}
	name, operands, hasOperands := strings.Cut(line, " ")
	if !hasOperands {
		return name, commandNames()
	}
	c, err := findCommand(name)
	if err != nil || c.complete == nil {
		return "", nil
	}
	word = strings.TrimLeft(operands, " ")
	if !strings.Contains(c.operands, "FILE") { // a path may hold spaces
		word = word[strings.LastIndexAny(word, " ,")+1:]
	}
	return word, c.complete(s, ctx, word)
}

func isNameRune(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) }

// codeCandidates are addresses after a slash, a trace's keys after a dot, and otherwise names.
func (s *Session) codeCandidates(ctx context.Context, line string) (word string, candidates []string) {
	ending := func(also rune) string {
		return line[len(strings.TrimRightFunc(line, func(r rune) bool { return r == also || isNameRune(r) })):]
	}
	if word = ending('/'); strings.HasPrefix(word, "/") {
		return word, s.addresses(ctx, word)
	}
	path := strings.Split(ending('.'), ".")
	word = path[len(path)-1]
	value, _ := s.workspace.Env().Lookup(path[0])
	if t, ok := value.(*trace.Trace); ok && len(path) == 2 {
		for _, key := range t.Keys() {
			if name, ok := key.Value().(string); ok {
				candidates = append(candidates, name)
			}
		}
		return word, candidates
	}
	return word, append(s.workspace.Env().Names(), "if", "else", "true", "false", "observe", "with_address")
}

// addresses continues an address by one step, to its next fork, from a few runs of the model.
func (s *Session) addresses(ctx context.Context, word string) (candidates []string) {
	const runs, most = 20, 200
	model, err := s.prepare(ctx)
	if err != nil {
		return nil
	}
	reached := trace.New()
	runner := model.WithoutEvidence().WithoutInterventions().Runner(rand.New(rand.NewPCG(0, 0)))
	for range runs {
		choices, _, _ := record(ctx, runner) // a run that fails has still shown some
		reached.Update(choices)
	}
	parent, err := trace.ParseAddress(word[:strings.LastIndex(word, "/")+1])
	if err != nil {
		return nil
	}
	for _, key := range reached.Sub(parent).Keys() {
		address := append(slices.Clone(parent), key)
		for keys := reached.Sub(address).Keys(); len(keys) == 1; keys = reached.Sub(address).Keys() {
			address = append(address, keys[0])
		}
		if text := address.String(); strings.HasPrefix(text, word) && len(candidates) < most {
			candidates = append(candidates, text)
		}
	}
	return candidates
}

func modelNames(s *Session, ctx context.Context, word string) []string {
	if strings.HasPrefix(word, "/") {
		return s.addresses(ctx, word)
	}
	var names []string
	if q, err := s.Question(); err == nil && q.isDiagram() {
		names = q.diagramNames(ctx)
	} else if model, err := s.prepare(ctx); err == nil {
		names = model.Asked()
	}
	for i, name := range names {
		if strings.ContainsAny(name, " ,=") {
			names[i] = syntax.QuoteName(name)
		}
	}
	return names
}

// settingWords are names, and after an equals sign the name's states.
func settingWords(s *Session, ctx context.Context, word string) (candidates []string) {
	name, _, hasValue := strings.Cut(word, "=")
	if !hasValue {
		return modelNames(s, ctx, word)
	}
	model, err := s.prepare(ctx)
	if err != nil {
		return nil
	}
	for _, state := range model.States(unquote(name, "`")) {
		text := trace.Format(state)
		if len(fields(text+" next")) != 2 {
			text = trace.Literal(state)
		}
		candidates = append(candidates, name+"="+text)
	}
	return candidates
}

func parameters(s *Session, _ context.Context, _ string) []string {
	if q, err := s.Question(); err == nil {
		return q.model.Params()
	}
	return nil
}

func programNames(s *Session, _ context.Context, _ string) []string {
	return slices.DeleteFunc(s.workspace.Env().Names(), func(name string) bool {
		_, err := s.workspace.Model(name)
		return err != nil
	})
}

func helpTopics(s *Session, _ context.Context, _ string) []string {
	return append(s.workspace.Env().Names(), commandNames()...)
}

func exampleNames(*Session, context.Context, string) []string { return builtInExamples() }

func methodNames(*Session, context.Context, string) []string { return infer.Methods() }

func files(_ *Session, _ context.Context, word string) (candidates []string) {
	folder, start := filepath.Split(word)
	entries, _ := os.ReadDir(filePath(folder + ".")) // an unreadable folder offers nothing
	for _, entry := range entries {
		if name := entry.Name(); entry.IsDir() && (name[0] != '.' || start != "") {
			candidates = append(candidates, folder+name+string(filepath.Separator))
		} else if name[0] != '.' || start != "" {
			candidates = append(candidates, folder+name)
		}
	}
	return candidates
}
