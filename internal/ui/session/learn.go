package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/causal"
	"github.com/metaprobgo/metaprob-go/internal/base/atomicfile"
	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/format/dagitty"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/trace"
)

// ParseStates reads settings of the form NAME=A,B,C or NAME=3. The list may be in brackets.
func ParseStates(settings []string) (map[string][]string, error) {
	states := map[string][]string{}
	for _, setting := range settings {
		name, list, err := metaprob.ParseSetting(setting)
		if err != nil || states[name] != nil {
			return nil, fmt.Errorf("give each variable's states once, as NAME=low,high or NAME=3, not %q", setting)
		}
		for state := range strings.SplitSeq(strings.Trim(string(list), "[]"), ",") {
			states[name] = append(states[name], unquote(strings.TrimSpace(state), `"`))
		}
	}
	return states, nil
}

// CheckLearnedOutput says why a network, or perhaps a diagram, cannot be written to a file of that name.
// No name is no file.
func CheckLearnedOutput(path string, orDiagram bool) error {
	if path == "" || orDiagram && dagitty.IsFile(path) {
		return nil
	}
	err := network.CheckOutput(path)
	if err != nil && orDiagram {
		return fmt.Errorf("%w; for just the diagram, end it in .dag", err)
	}
	return err
}

// SaveFitted writes a network, unless there is no path.
func SaveFitted(path string, f *causal.Fitted) error {
	if path == "" {
		return nil
	}
	return atomicfile.Write(path, func(w io.Writer) error { return f.Write(w, path) })
}

// SaveDiscovery writes a diagram, unless there is no path. For a network's path it first fits the
// diagram to the table, and adds to the discovery the warnings of that.
func SaveDiscovery(ctx context.Context, path string, d *causal.Discovery, t *causal.Table) error {
	if path == "" {
		return nil
	} else if dagitty.IsFile(path) {
		return atomicfile.Write(path, func(w io.Writer) error {
			return text.WritePacked(w, path, func(w io.Writer) error { return causal.WriteDiagram(w, d.Diagram) })
		})
	}
	fitted, err := causal.Fit(ctx, d.Diagram, t, causal.FitOptions{})
	if err != nil {
		return fmt.Errorf("%s was not written, though a .dag file could be: %w", path, err)
	}
	d.Warnings = append(d.Warnings, slices.DeleteFunc(fitted.Warnings, func(w string) bool { return slices.Contains(d.Warnings, w) })...)
	return SaveFitted(path, fitted)
}

// learning reads what :fit and :discover share: the table, which may stand without --from, and -o.
func (s *Session) learning(ctx context.Context, operands string, orDiagram bool, known ...string) (*causal.Table, options, error) {
	rest, given, err := cutOptions(operands, slices.Concat(tableOptions, known, []string{"-o"})...)
	if err != nil {
		return nil, nil, err
	}
	file := s.origin.path
	if !orDiagram && len(rest) == 1 && len(given["--from"]) == 1 { // :fit FILE --from TABLE, as on the command line
		if err := s.Load(ctx, rest[0]); err != nil {
			return nil, nil, err
		}
		file, rest = filePath(rest[0]), nil
	}
	if given["--from"] = append(given["--from"], rest...); len(given["--from"]) != 1 {
		for _, word := range rest {
			if slices.Contains(slices.Concat(tableOptions, known), "--"+word) {
				return nil, nil, fmt.Errorf("an option starts with two dashes, so write --%s", word)
			}
		}
		return nil, nil, errors.New("give one table; put quotes around a path or an arrow that holds spaces, and a list of states in brackets")
	}
	out := filePath(given.last("-o"))
	if err := CheckLearnedOutput(out, orDiagram); err != nil {
		return nil, nil, err
	}
	if text.SameFile(out, filePath(given.last("--from"))) || text.SameFile(out, file) {
		return nil, nil, fmt.Errorf("writing %s would overwrite an input; choose another name", out)
	}
	table, err := s.table(ctx, given)
	return table, given, err
}

// number reads an option's value, if it is given.
func number[T any](given options, name string, parse func(string) (T, error), into *T) (err error) {
	if text := given.last(name); text != "" {
		if *into, err = parse(text); err != nil {
			return fmt.Errorf("%s needs a number, not %s", name, text)
		}
	}
	return nil
}

// positive is number, for an option whose zero would be taken for the default.
func positive[T int | float64](given options, name string, parse func(string) (T, error), into *T) error {
	if err := number(given, name, parse, into); err != nil || *into != 0 || given.last(name) == "" {
		return err
	}
	return fmt.Errorf("%s must be above 0; leave it out for the default", name)
}

func parseReal(text string) (float64, error) { return strconv.ParseFloat(text, 64) }

func (s *Session) fit(ctx context.Context, operands string) error {
	table, given, err := s.learning(ctx, operands, false, "--prior", "--unmeasured", "--states", "--starts")
	if err != nil {
		return err
	}
	q, err := s.Question()
	if err != nil {
		return err
	}
	o := causal.FitOptions{Program: q.model.Program(), Prior: new(1.0), Unmeasured: given["--unmeasured"], Seed: q.Options.Seed}
	o.States, err = ParseStates(given["--states"])
	if err := cmp.Or(err, number(given, "--prior", parseReal, o.Prior), positive(given, "--starts", strconv.Atoi, &o.Starts)); err != nil {
		return err
	}
	diagram, err := q.model.Structure(ctx, metaprob.Query{}) // the table was not gathered under what is in force
	if err != nil {
		return err
	}
	fitted, err := causal.Fit(ctx, diagram, table, o)
	if err != nil {
		return err
	}
	var source strings.Builder
	if err := fitted.Write(&source, ".mp"); err != nil {
		return err
	}
	err = s.adopt(ctx, "fitted", "(() -> {\n"+source.String()+"model\n})()", fitted, fitted.Notes, fitted.Warnings)
	return errors.Join(err, SaveFitted(filePath(given.last("-o")), fitted))
}

func (s *Session) discover(ctx context.Context, operands string) error {
	table, given, err := s.learning(ctx, operands, true, "--method", "--alpha", "--require", "--forbid", "--max-parents", "--ignore", "--discrete", "--continuous")
	if err != nil {
		return err
	}
	o := causal.DiscoverOptions{
		Method: given.last("--method"), Required: given["--require"], Forbidden: given["--forbid"],
		Ignore: given["--ignore"], Discrete: given["--discrete"], Continuous: given["--continuous"],
	}
	if err := cmp.Or(positive(given, "--alpha", parseReal, &o.Alpha), positive(given, "--max-parents", strconv.Atoi, &o.MaxParents)); err != nil {
		return err
	}
	found, err := causal.Discover(ctx, table, o)
	if err != nil {
		return err
	}
	var text strings.Builder
	if err := causal.WriteDiagram(&text, found.Diagram); err != nil {
		return err
	}
	err = SaveDiscovery(ctx, filePath(given.last("-o")), found, table)
	return errors.Join(s.adopt(ctx, "discovered", trace.Literal(text.String()), found, found.Notes, found.Warnings), err)
}

// adopt shows what was learned, and makes it the model under a new name. That is done as code, so a
// saved script has it.
func (s *Session) adopt(ctx context.Context, name, expression string, answer fmt.Stringer, notes, warnings []string) error {
	for _, note := range notes {
		s.screen.Warn("note: " + inert(note))
	}
	for _, warning := range warnings {
		s.screen.Warn("warning: " + inert(warning))
	}
	s.say("%s", inert(answer.String()))
	name = s.unusedName(name)
	if err := s.runCode(ctx, name, part{text: name + " = " + expression + ";"}); err != nil {
		return err
	}
	s.say("\nQuestions are now about this model, which is named %s.", name)
	return s.UseModel(ctx, name)
}
