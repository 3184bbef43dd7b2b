package session

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/causal"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/metaprob/xlsx"
)

// tableOptions are those that [Session.table] reads.
var tableOptions = []string{"--from", "--weights", "--sheet"}

// An options holds the values of each option of a command, in the order given.
type options map[string][]string

// last returns an option's value, or "".
func (o options) last(name string) string {
	if len(o[name]) == 0 {
		return ""
	}
	return o[name][len(o[name])-1]
}

// cutOptions takes from a command's operands the options that it shares with the command line, each
// written as --name VALUE or --name=VALUE. A known name that ends in "!" takes no value, and gets "true".
func cutOptions(operands string, known ...string) (rest []string, given options, err error) {
	given = options{}
	for words := fields(operands); len(words) > 0; words = words[1:] {
		name, value, joined := strings.Cut(words[0], "=")
		switch {
		case slices.Contains(known, words[0]+"!"):
			value = "true"
		case !slices.Contains(known, name) && strings.HasPrefix(name, "--"):
			listed := strings.Fields(strings.ReplaceAll(strings.Join(known, " "), "!", ""))
			return nil, nil, fmt.Errorf("there is no option %s%s; the options are %s", name, spell.Suggest(name, listed), strings.Join(listed, ", "))
		case !slices.Contains(known, name):
			rest = append(rest, unquote(words[0], "`"))
			continue
		case !joined && len(words) == 1:
			return nil, nil, fmt.Errorf("%s needs a value", name)
		case !joined:
			words = words[1:]
			value = words[0]
		}
		given[name] = append(given[name], unquote(unquote(unquote(value, `"`), "'"), "`"))
	}
	return rest, given, nil
}

// OpenTable opens a file or workbook or, if there is none of that name, the table of a built-in example.
func OpenTable(path string) (io.ReadCloser, error) {
	if example, found := FindExample(strings.TrimSuffix(path, ".csv")); found && example.Data != "" && !isFile(path) {
		return io.NopCloser(strings.NewReader(example.Data)), nil
	}
	return xlsx.Open(path)
}

// table reads the table that --from names, and shows its notes. It returns nil if there is no --from.
func (s *Session) table(ctx context.Context, given options) (*causal.Table, error) {
	if given.last("--from") == "" {
		return nil, nil
	}
	t, err := causal.ReadTable(ctx, filePath(given.last("--from")), causal.TableOptions{Weights: given.last("--weights"), Sheet: given.last("--sheet"), Open: OpenTable})
	if err != nil {
		return nil, err
	}
	for _, note := range t.Notes() {
		s.screen.Warn(inert(note))
	}
	return t, nil
}
