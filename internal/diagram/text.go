package diagram

import (
	"fmt"
	"strings"
	"unicode"
)

// Caption is the line that goes under a node's name.
func (n Node) Caption() string {
	var parts []string
	if n.Repeats > 1 {
		parts = append(parts, fmt.Sprintf("× %d", n.Repeats))
	}
	if n.Note != "" {
		parts = append(parts, n.Note)
	}
	return strings.Join(parts, ", ")
}

// String lists each variable with its inputs, for a terminal.
func (d *Diagram) String() string {
	inputs, cut := make([][]string, len(d.Nodes)), make([][]string, len(d.Nodes))
	for _, e := range d.Edges {
		list := inputs
		if e.Cut {
			list = cut
		}
		list[e.To] = append(list[e.To], d.Nodes[e.From].Name)
	}
	var out strings.Builder
	for i, n := range d.Nodes {
		out.WriteString(n.Name)
		if caption := n.Caption(); caption != "" {
			fmt.Fprintf(&out, " [%s]", caption)
		}
		if len(inputs[i]) > 0 {
			fmt.Fprintf(&out, " <- %s", strings.Join(inputs[i], ", "))
		}
		if len(cut[i]) > 0 {
			fmt.Fprintf(&out, " (cut from %s)", strings.Join(cut[i], ", "))
		}
		out.WriteByte('\n')
	}
	return out.String()
}

// DOT writes the diagram in the language of Graphviz.
func (d *Diagram) DOT() string {
	var out strings.Builder
	out.WriteString("digraph model {\n  node [shape=box, fontname=\"Helvetica\"];\n")
	for i, n := range d.Nodes {
		label, style, more := escapeDOT(n.Name), "filled", `fillcolor="white"`
		if caption := n.Caption(); caption != "" {
			label += `\n` + escapeDOT(caption)
		}
		if !n.Computed {
			style += ",rounded"
		}
		switch n.Role {
		case Observed:
			more = `fillcolor="#b2d4e7"`
		case Intervened:
			more = `fillcolor="#fae6d8", color="#d55e00", penwidth=2`
		case Free:
		}
		if n.Repeats > 1 {
			more += ", peripheries=2"
		}
		fmt.Fprintf(&out, "  n%d [label=\"%s\", style=\"%s\", %s];\n", i, label, style, more)
	}
	for _, e := range d.Edges {
		fmt.Fprintf(&out, "  n%d -> n%d", e.From, e.To)
		if e.Cut {
			out.WriteString(` [style=dashed, color="#d55e00", fontcolor="#d55e00", arrowhead=tee, label="cut"]`)
		}
		out.WriteString(";\n")
	}
	out.WriteString("}\n")
	return out.String()
}

// escapeDOT keeps a name literal in a label, where Graphviz would read
// backslash escapes and HTML entities.
func escapeDOT(name string) string {
	name = strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, name)
	return strings.NewReplacer(`\`, `\\`, `"`, `\"`, "&", "&amp;").Replace(name)
}
