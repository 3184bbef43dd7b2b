package playground

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const enginePackage = "./internal/ui/playground/engine"

var forBrowsers = []string{"GOOS=js", "GOARCH=wasm", "GOWORK=off"}

// innerLoops are the folders whose calls are inlined. Elsewhere that would cost more in size than it gains in time.
var innerLoops = []string{
	"trace", "dist", "interp", "internal/base", "internal/numeric", "internal/lang/operator",
	"internal/engine/exact", "internal/ui/marginal", "internal/ui/workbench",
}

// buildEngine puts engine.wasm and Go's wasm_exec.js in a folder, and returns the licences of what they hold.
func buildEngine(ctx context.Context, root, scratch, into string) (licences []byte, err error) {
	folders, err := run(ctx, root, forBrowsers, "go", "list", "-deps", "-f", "{{with .Module}}{{.Path}} {{.Dir}}{{end}}", enginePackage)
	if err != nil {
		return nil, err
	}
	modules := map[string]string{}
	for line := range strings.Lines(folders) {
		path, folder, _ := strings.Cut(strings.TrimSpace(line), " ")
		modules[path] = folder
	}
	if modules["Go"], err = run(ctx, root, nil, "go", "env", "GOROOT"); err != nil {
		return nil, err
	}
	modfile, errLean := withLeanLibraries(root, scratch, modules)
	overlay, errLessons := withBareLessons(root, scratch)
	glue, errGlue := os.ReadFile(filepath.Join(modules["Go"], "lib/wasm/wasm_exec.js"))
	if err := errors.Join(errLean, errLessons, errGlue, os.WriteFile(filepath.Join(into, "wasm_exec.js"), glue, 0o666)); err != nil {
		return nil, err
	}
	build := []string{"build", "-trimpath", "-buildvcs=false", "-ldflags=-s", "-modfile", modfile, "-overlay", overlay, "-o", filepath.Join(into, "engine.wasm")}
	for _, pattern := range []string{"github.com/...", "golang.org/...", "gonum.org/v1/plot/...", "git.sr.ht/..."} {
		build = append(build, "-gcflags="+pattern+"=-l")
	}
	for _, folder := range innerLoops {
		build = append(build, "-gcflags="+module+"/"+folder+"/...=")
	}
	_, err = run(ctx, root, forBrowsers, "go", append(build, enginePackage)...)
	return licencesOf(modules), err
}

// withBareLessons writes an overlay in which the notebooks lack their outputs, which are megabytes of pictures.
func withBareLessons(root, scratch string) (overlay string, err error) {
	paths, err := filepath.Glob(filepath.Join(root, "notebooks", "*.ipynb"))
	if err != nil {
		return "", err
	}
	replace := map[string]string{}
	for _, path := range paths {
		var notebook struct {
			Cells []struct {
				Kind   string   `json:"cell_type"`
				Source []string `json:"source"`
			} `json:"cells"`
		}
		data, err := os.ReadFile(path)
		replace[path] = filepath.Join(scratch, filepath.Base(path))
		if err := errors.Join(err, json.Unmarshal(data, &notebook), writeJSON(replace[path], &notebook)); err != nil {
			return "", fmt.Errorf("%s: %w", path, err)
		}
	}
	overlay = filepath.Join(scratch, "overlay.json")
	return overlay, writeJSON(overlay, map[string]any{"Replace": replace})
}

func writeJSON(path string, value any) error {
	data, err := json.Marshal(value)
	return errors.Join(err, os.WriteFile(path, data, 0o666))
}

func licencesOf(modules map[string]string) []byte {
	var texts []string
	for path, folder := range modules {
		entries, _ := os.ReadDir(folder) // the build has just read it
		for _, entry := range entries {
			if name := strings.ToUpper(entry.Name()); strings.HasPrefix(name, "LICEN") || strings.HasPrefix(name, "COPYING") {
				if text, err := os.ReadFile(filepath.Join(folder, entry.Name())); err == nil {
					texts = append(texts, "== "+path+"\n\n"+string(text))
				}
			}
		}
	}
	slices.Sort(texts)
	return []byte(strings.Join(texts, "\n\n"))
}
