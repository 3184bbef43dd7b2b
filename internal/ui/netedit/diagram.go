package netedit

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
	"github.com/metaprobgo/metaprob-go/internal/format/dagitty"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// EditDiagram applies edits to a diagram's text, and writes it again below its comments.
func EditDiagram(name, source string, edits []Edit) (text string, notes []string, err error) {
	file, err := dagitty.Parse(name, source)
	if err != nil {
		return "", nil, err
	}
	for _, e := range edits {
		if err := e.check(); err != nil {
			return "", nil, err
		} else if err := editDiagram(file, e); err != nil {
			return "", nil, err
		}
	}
	comments, moved := diagramComments(source)
	if moved {
		notes = append(notes, "the diagram was written anew, and its comments are now above it")
	}
	var out strings.Builder
	err = file.Write(&out)
	return comments + out.String(), notes, err
}

var diagramCommentOrQuoted = regexp.MustCompile(`"(?:\\["\n]|[^"\n])*"|(?:#|//).*|/\*(?s:.*?)\*/`)

// diagramComments returns a diagram's comments, each ending a line, and whether any came after its first word.
func diagramComments(source string) (comments string, inside bool) {
	var out strings.Builder
	end := 0
	for _, at := range diagramCommentOrQuoted.FindAllStringIndex(source, -1) {
		if source[at[0]] != '"' {
			inside = inside || strings.Trim(source[end:at[0]], " \t\r\n\ufeff") != ""
			out.WriteString(strings.TrimSpace(source[at[0]:at[1]]) + "\n")
			end = at[1]
		}
	}
	return out.String(), inside
}

// DiagramLiteral finds the string that defines a diagram in a Metaprob file.
func DiagramLiteral(path, source, name string) (at syntax.Pos, ok bool) {
	script, err := syntax.Parse(path, source)
	if err != nil {
		return at, false
	}
	if definition := definitionOf(script, name); definition != nil {
		_, ok = definition.Kids[1].Value.(string)
		at = definition.Kids[1].Pos
	}
	return at, ok
}

// EditDiagramAt is [EditDiagram] for the string at a place in a Metaprob file. It returns the whole file.
func EditDiagramAt(at syntax.Pos, diagram string, edits []Edit) (text string, notes []string, err error) {
	text, _, err = EditDiagram(at.File.Name, diagram, edits)
	if err != nil {
		return "", nil, err
	}
	comments, _ := diagramComments(text)
	text = strings.NewReplacer("{\n  ", "{ ", "\n  ", "; ", "\n}\n", " }").Replace(text[len(comments):]) // a string is one line
	if comments != "" {
		text += " " + comments // a string is known for a diagram by its first word
	}
	if !strings.HasSuffix(diagram, comments) {
		notes = []string{"the diagram was written anew, and its comments now follow it"}
	}
	return splice(at.File.Text, syntax.Span{End: len(at.File.Text)}, []patch{{at.Token(), trace.Literal(text)}}), notes, nil
}

func editDiagram(file *dagitty.File, e Edit) error {
	s := file.Structure
	names := make([]string, len(s.Variables))
	for i, v := range s.Variables {
		names[i] = v.Name
	}
	if e.At != nil {
		e.At = &graph.Point{X: math.Round(e.At.X), Y: math.Round(e.At.Y)}
	}
	from, to := slices.Index(names, e.Name), slices.Index(names, e.To)
	switch {
	case e.Kind == "add" && from >= 0:
		return errTaken(e.Name)
	case e.Kind == "add":
		s.Variables = append(s.Variables, graph.Variable{Name: e.Name, Random: true, At: e.At})
	case from < 0:
		return errUnknown(e.Name, names)
	case e.Kind == "move":
		s.Variables[from].At = e.At
	case e.Kind == "rename" && to >= 0 && to != from:
		return errTaken(e.To)
	case e.Kind == "rename":
		file.Rename(e.Name, e.To)
	case e.Kind == "remove":
		if removeVertices(s, append(hiddenCauses(s, from), from)); len(s.Variables) == 0 {
			return fmt.Errorf("a diagram needs a variable; add another before removing %s", e.Name)
		}
	case e.Kind != "link" && e.Kind != "unlink":
		return fmt.Errorf("a diagram has no states or tables; fit it to a table of observations to give %s some", e.Name)
	case to < 0:
		return errUnknown(e.To, names)
	case e.Kind == "link":
		return linkVertices(s, graph.Edge{From: from, To: to})
	default:
		return unlinkVertices(s, graph.Edge{From: from, To: to})
	}
	return nil
}

// hiddenCauses lists the vertices that stand for a variable's edges <->.
func hiddenCauses(s *graph.Structure, of int) (causes []int) {
	for _, e := range s.Edges {
		if e.To == of && s.Variables[e.From].Nameless {
			causes = append(causes, e.From)
		}
	}
	return causes
}

func removeVertices(s *graph.Structure, gone []int) {
	var kept []graph.Variable
	index := slices.Repeat([]int{-1}, len(s.Variables))
	for i, v := range s.Variables {
		if !slices.Contains(gone, i) {
			index[i], kept = len(kept), append(kept, v)
		}
	}
	renumber := func(edges []graph.Edge) (left []graph.Edge) {
		for _, e := range edges {
			if index[e.From] >= 0 && index[e.To] >= 0 {
				left = append(left, graph.Edge{From: index[e.From], To: index[e.To]})
			}
		}
		return left
	}
	s.Variables, s.Edges, s.Undirected = kept, renumber(s.Edges), renumber(s.Undirected)
}

func dropUndirected(s *graph.Structure, edge graph.Edge) (dropped bool) {
	before := len(s.Undirected)
	s.Undirected = slices.DeleteFunc(s.Undirected, func(e graph.Edge) bool { return e == edge || e == graph.Edge{From: edge.To, To: edge.From} })
	return len(s.Undirected) < before
}

// linkVertices also gives an undirected edge its direction.
func linkVertices(s *graph.Structure, edge graph.Edge) error {
	from, to := s.Variables[edge.From].Name, s.Variables[edge.To].Name
	g := dag.New(len(s.Variables))
	for _, e := range s.Edges {
		g.Add(e.From, e.To)
	}
	if g.HasEdge(edge.From, edge.To) {
		return fmt.Errorf("there is already an arrow from %s to %s", from, to)
	} else if g.Descendants(edge.To)[edge.From] {
		return errCycle(from, to)
	}
	dropUndirected(s, edge)
	s.Edges = append(s.Edges, edge)
	return nil
}

// unlinkVertices removes the arrow, or else the edge --, or else the edge <->.
func unlinkVertices(s *graph.Structure, edge graph.Edge) error {
	if i := slices.Index(s.Edges, edge); i >= 0 {
		s.Edges = slices.Delete(s.Edges, i, i+1)
		return nil
	} else if dropUndirected(s, edge) {
		return nil
	}
	for _, cause := range hiddenCauses(s, edge.From) {
		if edge.From != edge.To && slices.Contains(hiddenCauses(s, edge.To), cause) {
			removeVertices(s, []int{cause})
			return nil
		}
	}
	return fmt.Errorf("there is no arrow from %s to %s", s.Variables[edge.From].Name, s.Variables[edge.To].Name)
}
