package diagram

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/metaprobgo/metaprob-go/trace"
)

// Caption is the line that goes under a node's name.
func (n Node) Caption() string {
	var parts []string
	if n.Repeats > 0 {
		parts = append(parts, fmt.Sprintf("× %d", n.Repeats))
	} else if n.Repeated {
		parts = append(parts, "repeated")
	}
	for i, role := range []string{"exposure", "outcome", "adjusted", "latent"} {
		if []bool{n.Exposure, n.Outcome, n.Adjusted, n.Latent}[i] {
			parts = append(parts, role)
		}
	}
	switch value := shortValue(n.Value); {
	case n.Intervened && value != "":
		parts = append(parts, "set to "+value)
	case n.Intervened:
		parts = append(parts, "set")
	case n.Observed && (value != "" || !n.Nameless): // a nameless node is already labelled "observe"
		parts = append(parts, strings.TrimSpace("observed "+value))
	}
	return strings.Join(parts, ", ")
}

// shortValue writes a single value, or "" for one that would not fit in a caption.
func shortValue(v trace.Value) string {
	switch v.(type) {
	case bool, int64, float64, string:
		if text := trace.Format(v); len(text) <= 30 {
			return text
		}
	}
	return ""
}

// String lists each variable with its inputs, for a terminal.
func (d *Diagram) String() string {
	if len(d.Nodes) == 0 {
		return "the model has no variables\n"
	}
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
	for _, e := range d.Undirected {
		fmt.Fprintf(&out, "%s -- %s\n", d.Nodes[e.From].Name, d.Nodes[e.To].Name)
	}
	for _, e := range d.Confounded {
		fmt.Fprintf(&out, "%s <-> %s\n", d.Nodes[e.From].Name, d.Nodes[e.To].Name)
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
		if n.Random {
			style += ",rounded"
		}
		if n.Latent {
			style += ",dashed"
		}
		if n.Intervened {
			more = `fillcolor="#fae6d8", color="#d55e00", penwidth=2`
		} else if n.Observed {
			more = `fillcolor="#b2d4e7"`
		}
		if n.Repeated {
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
	for _, e := range d.Undirected {
		fmt.Fprintf(&out, "  n%d -> n%d [dir=none];\n", e.From, e.To)
	}
	for _, e := range d.Confounded {
		fmt.Fprintf(&out, "  n%d -> n%d [dir=both, style=dashed, constraint=false];\n", e.From, e.To)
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
