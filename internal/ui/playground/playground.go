// Package playground writes a static site in which the explorer's page runs the engine itself, as
// WebAssembly in a worker. It needs a checkout of this repository, Go and npm.
package playground

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/ui/explorer"
)

const module = "github.com/metaprobgo/metaprob-go"

// A site maps each file's name to its contents.
type site map[string][]byte

// Write builds the site and puts it in a folder. It replaces only files that it wrote there itself.
func Write(ctx context.Context, dir string) error { return write(ctx, dir, "11") }

// WriteQuickly is [Write] for tests and benchmarks. It saves a minute by packing the engine less tightly.
func WriteQuickly(ctx context.Context, dir string) error { return write(ctx, dir, "2") }

func write(ctx context.Context, dir, quality string) error {
	s := site{}
	if err := s.add(explorer.Page()); err != nil {
		return err
	} else if _, err := s.checkFolder(dir); err != nil { // before minutes are spent
		return err
	} else if _, err := exec.LookPath("npm"); err != nil {
		return errors.New("npm is needed to fetch the editor and the bundler; install Node.js 20 or later")
	}
	const served, alone = `<meta name="engine" content="server">`, `<meta name="engine" content="worker">`
	s["index.html"] = bytes.Replace(s["index.html"], []byte(served), []byte(alone), 1)

	root, err := run(ctx, "", nil, "go", "list", "-m", "-f", "{{if .Main}}{{.Dir}}{{end}}", module)
	if err != nil || root == "" {
		return errors.Join(errors.New("run this inside a checkout of "+module), err)
	}
	scratch, err := os.MkdirTemp("", "metaprob-playground")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(scratch) }() // what is left in a temporary folder does no harm
	editor, worker := filepath.Join(scratch, "editor"), filepath.Join(scratch, "worker")
	if err := errors.Join(copyFolder(editor, root, "internal/ui/explorer/editor"), copyFolder(worker, root, "internal/ui/playground/worker")); err != nil {
		return err
	}
	if s["engine.licences.txt"], err = buildEngine(ctx, root, scratch, worker); err != nil {
		return err
	}
	if err := s.bundle(ctx, editor); err != nil {
		return err
	} else if err := s.bundle(ctx, worker, quality); err != nil {
		return err
	}
	return s.save(dir)
}

// add takes the files at the top of a folder.
func (s site) add(folder fs.FS) error {
	entries, err := fs.ReadDir(folder, ".")
	for _, entry := range entries {
		if err == nil && !entry.IsDir() {
			s[entry.Name()], err = fs.ReadFile(folder, entry.Name())
		}
	}
	return err
}

// copyFolder leaves out folders within, such as a developer's node_modules.
func copyFolder(to, root, from string) error {
	files := site{}
	err := errors.Join(files.add(os.DirFS(filepath.Join(root, from))), os.MkdirAll(to, 0o777))
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if err == nil {
			err = os.WriteFile(filepath.Join(to, name), files[name], 0o666)
		}
	}
	return err
}

// bundle installs a folder's pinned libraries, runs its script, and takes what that makes.
func (s site) bundle(ctx context.Context, folder string, arguments ...string) error {
	if _, err := run(ctx, folder, nil, "npm", "ci", "--omit=dev", "--ignore-scripts", "--prefer-offline", "--no-audit", "--no-fund"); err != nil {
		return err
	}
	if _, err := run(ctx, folder, nil, "node", append([]string{"bundle.js"}, arguments...)...); err != nil {
		return err
	}
	return s.add(os.DirFS(filepath.Join(folder, "dist")))
}

func run(ctx context.Context, dir string, env []string, program string, arguments ...string) (string, error) {
	cmd := exec.CommandContext(ctx, program, arguments...)
	var stderr strings.Builder
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), env...), &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w\n%s", program, arguments[0], err, strings.TrimSpace(stderr.String()))
	}
	return strings.TrimSpace(string(out)), nil
}
