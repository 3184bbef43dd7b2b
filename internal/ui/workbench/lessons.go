package workbench

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/notebooks"
)

// A lesson is a notebook without its outputs.
type lesson struct {
	name, title string
	cells       []map[string]string // each has one key, code or markdown
}

// lessons lists them in the order of their numbers.
var lessons = sync.OnceValue(func() (all []lesson) {
	paths, _ := fs.Glob(notebooks.Files(), "*.ipynb") // embedded files cannot fail to be read, and a test runs these
	slices.SortFunc(paths, func(a, b string) int { return cmp.Or(strings.Index(a, "-")-strings.Index(b, "-"), cmp.Compare(a, b)) })
	for _, path := range paths {
		var notebook struct {
			Cells []struct {
				Kind   string `json:"cell_type"`
				Source []string
			}
		}
		data, _ := fs.ReadFile(notebooks.Files(), path)
		_ = json.Unmarshal(data, &notebook)
		l := lesson{name: strings.TrimSuffix(path, ".ipynb")}
		for _, cell := range notebook.Cells {
			text := strings.Join(cell.Source, "")
			if heading, ok := strings.CutPrefix(text, "# "); ok && l.title == "" {
				l.title, _, _ = strings.Cut(heading, "\n")
			}
			l.cells = append(l.cells, map[string]string{cell.Kind: text})
		}
		all = append(all, l)
	}
	return all
})

func (e *Engine) lesson(_ context.Context, r *request) (any, error) {
	var names []string
	for _, l := range lessons() {
		if names = append(names, l.name); l.name == r.Name {
			return object{"title": l.title, "cells": l.cells}, nil
		}
	}
	return nil, fmt.Errorf("there is no lesson %s%s", r.Name, spell.Suggest(r.Name, names))
}

func isLessonCell(text string) bool {
	return slices.ContainsFunc(lessons(), func(l lesson) bool {
		return slices.ContainsFunc(l.cells, func(cell map[string]string) bool { return cell["code"] == text })
	})
}
