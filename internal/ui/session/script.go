package session

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/atomicfile"
	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/format/dagitty"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A script is all that the session has done without error, for :save.
type script struct {
	steps     []func() (string, error) // written out only if saved, since a network's source can be huge
	aliases   []string                 // library names that the user redefined, but that questions need
	trainings int
	saved     map[string]string // what was last written to each path
}

func (sc *script) addCode(code string) {
	sc.steps = append(sc.steps, func() (string, error) { return importsAnchored(code, "."), nil })
}

// addFile keeps a file as it was when loaded, so that the script stands alone.
func (sc *script) addFile(path string) error {
	content, err := os.ReadFile(path)
	if err == nil {
		sc.steps = append(sc.steps, func() (string, error) { return asSource(path, content) })
	}
	return err
}

func asSource(path string, content []byte) (string, error) {
	if dagitty.IsFile(path) {
		source, _, err := dagitty.Decode(path, content)
		if !dagitty.IsText(source) && err == nil {
			source, err = dagitty.Rewrite(path, source)
		}
		return "model = " + trace.Literal(source) + ";", err
	}
	if network.IsFile(path, content) {
		n, err := network.Read(path, content)
		if err != nil {
			return "", err
		}
		var source strings.Builder
		err = n.WriteMetaprob(&source)
		return source.String(), err
	}
	if IsTranslated(path) {
		tree, err := translate(path, content)
		if err != nil {
			return "", err
		}
		return syntax.Unparse(tree), nil
	}
	source, err := text.Decode(content)
	return importsAnchored(source, path), err
}

// importsAnchored makes the relative imports of a file's source independent of where the script is saved.
func importsAnchored(source, path string) string {
	folder, err := filepath.Abs(filepath.Dir(path))
	tree, parseErr := syntax.Parse(path, source)
	if err != nil || parseErr != nil {
		return source
	}
	changed := false
	syntax.Walk(tree, func(n *syntax.Node) {
		if n.Kind == syntax.Application && n.Kids[0].Name == "import" && len(n.Kids) == 2 {
			if target, ok := n.Kids[1].Value.(string); ok && !filepath.IsAbs(target) {
				n.Kids[1].Value, changed = filepath.Join(folder, target), true
			}
		}
	})
	if changed {
		return syntax.Unparse(tree)
	}
	return source
}

// terminated ends code with a semicolon if it lacks one, and not inside a comment.
func terminated(code string) string {
	code = strings.TrimSpace(code)
	for _, ending := range []string{"", ";"} {
		if _, err := syntax.Parse("", code+ending+"\nnext"); err == nil {
			return code + ending
		}
	}
	return code + "\n;"
}

func (s *Session) save(ctx context.Context, operand string) error {
	path := filePath(operand)
	if old, err := os.ReadFile(path); err == nil && len(old) > 0 && string(old) != s.script.saved[path] {
		return fmt.Errorf("%s holds something that this session did not write; choose another name, or remove it first", path)
	}
	content, err := s.scriptText(ctx)
	if err != nil {
		return err
	}
	err = atomicfile.Write(path, func(w io.Writer) error {
		_, err := io.WriteString(w, content)
		return err
	})
	if err != nil {
		return err
	}
	if s.script.saved == nil {
		s.script.saved = map[string]string{}
	}
	s.script.saved[path] = content
	s.say("wrote %s", path)
	return nil
}

func (s *Session) scriptText(ctx context.Context) (string, error) {
	steps := slices.Clone(s.script.steps)
	if q, err := s.Question(); err == nil && q.inForce() != "" {
		if call, err := s.inferCall(ctx, q, nil); err == nil {
			name := s.unusedName("ask")
			steps = append(steps, func() (string, error) {
				return fmt.Sprintf("// What was in force at the end.\n%s = () ~> %s;", name, call()), nil
			})
		}
	}
	var out strings.Builder
	fmt.Fprintf(&out, "// A saved session. Its seed was %d, for metaprob run --seed.\n", s.question.Options.Seed)
	for _, name := range s.script.aliases {
		fmt.Fprintf(&out, "library_%s = %[1]s;\n", name)
	}
	for _, step := range steps {
		code, err := step()
		if err != nil {
			return "", err
		}
		if strings.TrimSpace(code) != "" {
			out.WriteString("\n" + terminated(code) + "\n")
		}
	}
	return out.String(), nil
}
