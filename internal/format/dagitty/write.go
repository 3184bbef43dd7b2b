package dagitty

import (
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/metaprobgo/metaprob-go/graph"
)

var bareWord = regexp.MustCompile(`^[0-9a-zA-Z_.]+$`)

func quote(text string) string { return `"` + strings.ReplaceAll(text, `"`, `\"`) + `"` }

func identifier(name string) string {
	if bareWord.MatchString(name) && name != "graph" {
		return name
	}
	return quote(name)
}

// Write writes the diagram as dagitty does: the variables, then the edges. Edges that an intervention
// has cut are left out, and evidence is marked selected.
func (f *File) Write(w io.Writer) error {
	s := f.Structure
	children, hasParent := make([][]int, len(s.Variables)), make([]bool, len(s.Variables))
	for _, e := range s.Edges {
		if !e.Cut {
			children[e.From], hasParent[e.To] = append(children[e.From], e.To), true
		}
	}
	var variables, edges strings.Builder
	writeEdge := func(from int, arrow string, to int) {
		a, b := s.Variables[from].Name, s.Variables[to].Name
		fmt.Fprintf(&edges, "  %s %s %s%s\n", identifier(a), arrow, identifier(b), f.bracketed(subjectOf(a, arrow, b), nil))
	}
	for i, v := range s.Variables {
		if v.Nameless && v.Latent && !hasParent[i] && len(children[i]) == 2 {
			writeEdge(children[i][0], "<->", children[i][1])
			continue
		}
		if strings.TrimSpace(v.Name) == "" || strings.HasSuffix(v.Name, `\`) || strings.ContainsFunc(v.Name, unicode.IsControl) {
			return fmt.Errorf("dagitty has no way to write the name %q; rename the variable", v.Name)
		}
		fmt.Fprintf(&variables, "  %s%s\n", identifier(v.Name), f.bracketed(subject{from: v.Name}, attributesOf(v)))
		for _, child := range children[i] {
			writeEdge(i, "->", child)
		}
	}
	head := "dag"
	for _, e := range s.Undirected {
		head = "pdag"
		writeEdge(e.From, "--", e.To)
	}
	if f.name != "" {
		head += " " + identifier(f.name)
	}
	if head += " {\n"; f.box != "" {
		head += "  bb=" + quote(f.box) + "\n"
	}
	_, err := io.WriteString(w, head+variables.String()+edges.String()+"}\n")
	return err
}

func attributesOf(v graph.Variable) (list []string) {
	v.Latent = v.Latent || v.Nameless && !v.Observed
	for _, role := range roleNames {
		if *flagOf(&v, role) {
			list = append(list, role)
		}
	}
	if v.At != nil { // dagitty reads no exponents
		list = append(list, "pos="+quote(strconv.FormatFloat(v.At.X, 'f', -1, 64)+","+strconv.FormatFloat(v.At.Y, 'f', -1, 64)))
	}
	return list
}

// bracketed writes some attributes, and then those that the file had besides.
func (f *File) bracketed(of subject, list []string) string {
	for _, a := range f.extras[of] {
		text := identifier(a.key.text)
		if a.value.kind != end {
			text += "=" + quote(a.value.text)
		}
		list = append(list, text)
	}
	if len(list) == 0 {
		return ""
	}
	return " [" + strings.Join(list, ",") + "]"
}

// Rewrite gives a diagram's text as Write lays it out.
func Rewrite(name, source string) (string, error) {
	file, err := Parse(name, source)
	if err != nil {
		return "", err
	}
	var out strings.Builder
	err = file.Write(&out)
	return out.String(), err
}

// Rename gives a variable another name. It and its edges keep their attributes.
func (f *File) Rename(old, name string) {
	renamed := func(text string) string {
		if text == old {
			return name
		}
		return text
	}
	for i, v := range f.Structure.Variables {
		f.Structure.Variables[i].Name = renamed(v.Name)
	}
	extras := map[subject][]attribute{}
	for of, attributes := range f.extras {
		if of.arrow == "" {
			extras[subject{from: renamed(of.from)}] = attributes
		} else {
			extras[subjectOf(renamed(of.from), of.arrow, renamed(of.to))] = attributes
		}
	}
	f.extras = extras
}
