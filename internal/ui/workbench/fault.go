package workbench

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
)

type fault struct {
	Message string `json:"message"`
	Brief   string `json:"brief"`
	Place   *place `json:"place,omitempty"`
}

type place struct {
	File   string `json:"file"`
	Line   int    `json:"line"`
	Column int    `json:"column"`
}

var lineAndColumn = regexp.MustCompile(`^:(\d+)(?::(\d+))?(?:: |$)?`)

// faultOf finds an error's place in its text, since every reader and engine writes one as file:line:column.
// For an error in an imported file, that is the place of the import or the call in the model's own.
func faultOf(err error, r *request) fault {
	f := fault{Message: err.Error()}
	f.Brief, _, _ = strings.Cut(f.Message, "\n")
	files := []File{r.Project.Model, r.File, textFile(entryName, r.Entry)}
	if r.Project.Data != nil {
		files = append(files, *r.Project.Data)
	}
	for _, file := range files {
		if at, rest := placeIn(f.Brief, file); at != nil {
			f.Place, f.Brief = at, rest
			return f
		}
	}
	f.Place, _ = placeIn(f.Message, r.Project.Model)
	return f
}

// placeIn finds the first mention of a place in a file, and returns the text that follows it.
func placeIn(text string, file File) (*place, string) {
	for found := file.Name != ""; found; {
		var before string
		before, text, found = strings.Cut(text, file.Name)
		parts := lineAndColumn.FindStringSubmatch(text)
		if parts == nil || before != "" && !strings.ContainsAny(before[len(before)-1:], ` /\(`) {
			continue
		}
		line, _ := strconv.Atoi(parts[1])
		column, _ := strconv.Atoi(parts[2])
		return file.place(line, column), text[len(parts[0]):]
	}
	return nil, ""
}

// place turns a column of characters into one of UTF-16 units.
func (f File) place(line, column int) *place {
	at := &place{File: f.Name, Line: line, Column: max(column, 1)}
	if f.Text == nil {
		return at
	}
	for text := range strings.Lines(*f.Text) {
		if line--; line == 0 {
			before := []rune(text)
			before = before[:min(at.Column-1, len(before))]
			at.Column += len(utf16.Encode(before)) - len(before)
			break
		}
	}
	return at
}
