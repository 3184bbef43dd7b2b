package netedit

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/format/network"
)

var foreignComment = regexp.MustCompile(`(?m)(^|\s)(//|/\*|%|<!--)`)

// EditFile applies edits to a network's file, and writes it again in its own format. It becomes a Metaprob
// program if that format cannot be written, or would lose its decisions and utilities.
func EditFile(name, source string, edits []Edit) (newName, text string, notes []string, err error) {
	n, err := network.Read(name, []byte(source))
	if err != nil {
		return "", "", nil, err
	}
	d := draft{Network: n}
	for _, v := range n.Variables {
		for _, utility := range v.Values {
			v.Typed = append(v.Typed, utility)
		}
		d.typed, v.Values = d.typed || v.Values != nil || v.Undecided, nil
	}
	if err := d.apply(edits); err != nil {
		return "", "", nil, err
	}
	if foreignComment.MatchString(source) {
		notes = append(notes, "the comments in "+name+" are not kept")
	}
	if newName = name; d.typed || network.CheckOutput(name) != nil || len(n.Variables) == 0 {
		newName = strings.TrimSuffix(name, filepath.Ext(name)) + ".mp"
		notes = append(notes, "this network cannot be written as "+name+" was, so it is now the program "+newName)
	}
	if slices.ContainsFunc(n.Variables, func(v *network.Variable) bool { return v.Undecided }) {
		notes = append(notes, "decisions that have no policy are now chance variables")
	}
	if len(n.Variables) == 0 {
		return newName, BlankModel, notes, nil
	}
	var out strings.Builder
	err = n.WriteAs(&out, newName)
	return newName, out.String(), notes, err
}
