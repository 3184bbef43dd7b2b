package graph

import (
	"fmt"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// The most paths that an Explanation lists.
const (
	maxOpenPaths    = 100
	maxBlockedPaths = 6
)

// An Explanation says whether one variable can tell about another, and why.
type Explanation struct {
	A, B string
	// Given lists what is observed or was named as given.
	Given []string
	// Separated says that A and B are d-separated, and so independent given that.
	// Otherwise they are dependent for almost all values of the model's numbers.
	Separated bool
	// Paths has the open paths, shortest first and at most 100, or if there is none, the shortest blocked ones.
	Paths []Path
	// More says that there are such paths besides those listed.
	More bool
}

// A Path leads from one variable to another, along or against the edges.
type Path struct {
	Variables []string
	// Forward[i] says that the edge after Variables[i] points along the path.
	Forward []bool
	// Arrows draws each edge: ->, <-, <-> for a hidden common cause, or -- if its direction is undecided.
	Arrows []string
	// Kind is "causal" if every arrow points along the path, and "back door" if the first points into
	// its start. Any other path has a common effect on it, and is a "collider" path. It is "undecided"
	// if that depends on the direction of an undirected edge.
	Kind string
	// Reason says in words why the path is open, or where it is blocked.
	Reason string
}

// String draws a path, as in "a <- b -> c".
func (p Path) String() string {
	var b strings.Builder
	for i, name := range p.Variables {
		b.WriteString(name)
		switch {
		case i < len(p.Arrows):
			b.WriteString(" " + p.Arrows[i] + " ")
		case i < len(p.Forward) && p.Forward[i]:
			b.WriteString(" -> ")
		case i < len(p.Forward):
			b.WriteString(" <- ")
		}
	}
	return b.String()
}

// String gives the verdict, and then each path with its reason.
func (e *Explanation) String() string {
	var b strings.Builder
	given := ""
	if len(e.Given) > 0 {
		given = " given " + spell.List(e.Given, 6)
	}
	switch {
	case !e.Separated && e.More:
		fmt.Fprintf(&b, "%s can tell us about %s%s: at least %s open.\n", e.A, e.B, given, pathsAre(len(e.Paths)))
	case !e.Separated:
		fmt.Fprintf(&b, "%s can tell us about %s%s: %s open.\n", e.A, e.B, given, pathsAre(len(e.Paths)))
	case len(e.Paths) == 0:
		fmt.Fprintf(&b, "%s tells us nothing about %s%s: no path joins them.\n", e.A, e.B, given)
	default:
		fmt.Fprintf(&b, "%s tells us nothing about %s%s: every path is blocked.\n", e.A, e.B, given)
	}
	for _, path := range e.Paths {
		kind := ""
		if !e.Separated {
			kind = "  (" + path.Kind + ")"
		}
		fmt.Fprintf(&b, "  %v%s\n    %s\n", path, kind, path.Reason)
	}
	if e.More {
		b.WriteString("  and so on for the longer paths\n")
	}
	return b.String()
}

func pathsAre(count int) string {
	if count == 1 {
		return "a path is"
	}
	return fmt.Sprint(count, " paths are")
}

// Explain decides by d-separation whether a tells about b, given the model's
// evidence, the variables marked adjusted, and those named. Evidence on a and b themselves is set aside.
func (s *Structure) Explain(a, b string, given ...string) (*Explanation, error) {
	w, err := s.walkBetween(a, b, given)
	if err != nil {
		return nil, err
	}
	e := &Explanation{A: a, B: b, Given: w.given}
	paths, complete := w.graph.OpenPaths(w.from, w.to, dag.Members(w.known), maxOpenPaths)
	why := w.whyOpen
	if e.Separated = len(paths) == 0; e.Separated {
		paths, complete = w.graph.Paths(w.from, w.to, maxBlockedPaths)
		why = w.whyBlocked
	}
	e.More = !complete
	for _, path := range paths {
		e.Paths = append(e.Paths, w.path(path, why(path)))
	}
	return e, nil
}

// BlockedPaths lists those of the 100 shortest paths between a and b that are blocked, given what
// [Structure.Explain] takes as known. More says that there are longer paths.
func (s *Structure) BlockedPaths(a, b string, given ...string) (blocked []Path, more bool, err error) {
	w, err := s.walkBetween(a, b, given)
	if err != nil {
		return nil, false, err
	}
	paths, complete := w.graph.Paths(w.from, w.to, maxOpenPaths)
	for _, path := range paths {
		if reason := w.whyBlocked(path); reason != "" {
			blocked = append(blocked, w.path(path, reason))
		}
	}
	return blocked, !complete, nil
}

// A walker describes the paths between two variables of a structure, given what is known.
type walker struct {
	*Structure
	graph    *dag.Graph
	from, to int
	known    []bool
	given    []string
}

func (s *Structure) walkBetween(a, b string, given []string) (*walker, error) {
	from, to, named, err := s.findPair(a, b, given)
	if err != nil {
		return nil, err
	}
	w := &walker{Structure: s, graph: s.uncut(), from: from, to: to, known: make([]bool, len(s.Variables))}
	if len(s.Undirected) > 0 {
		if w.graph = w.graph.Extend(s.undirected()); w.graph == nil {
			return nil, dag.ErrNoExtension
		}
	}
	for i, v := range s.Variables {
		seen := v.Observed || v.Adjusted || slices.Contains(named, i)
		if w.known[i] = (seen || v.Intervened || v.Constant) && i != from && i != to; w.known[i] && seen {
			w.given = append(w.given, v.Name)
		}
	}
	return w, nil
}

func (w *walker) path(vertices []int, reason string) Path {
	p := Path{Variables: w.names(vertices[:1]), Reason: reason, Kind: "collider"}
	for i := 1; i < len(vertices); i++ {
		arrow := "<-"
		switch {
		case i < len(vertices)-1 && w.isUnnamedCause(vertices[i]):
			arrow, i = "<->", i+1
		case w.isUndirected(vertices[i-1], vertices[i]):
			arrow = "--"
		case w.graph.HasEdge(vertices[i-1], vertices[i]):
			arrow = "->"
		}
		p.Variables, p.Arrows, p.Forward = append(p.Variables, w.Variables[vertices[i]].Name), append(p.Arrows, arrow), append(p.Forward, arrow == "->")
	}
	switch {
	case p.Arrows[0][0] == '<':
		p.Kind = "back door"
	case !slices.Contains(p.Forward, false):
		p.Kind = "causal"
	case p.Arrows[0] == "--" || !strings.Contains(strings.Join(p.Arrows, ""), "<"):
		p.Kind = "undecided"
	}
	return p
}

// isUnnamedCause reports whether a variable stands for an edge drawn as <->.
func (w *walker) isUnnamedCause(v int) bool {
	return w.Variables[v].Nameless && w.Variables[v].Latent && len(w.graph.Parents(v)) == 0
}

func (w *walker) isUndirected(a, b int) bool {
	return slices.Contains(w.Undirected, Edge{From: a, To: b}) || slices.Contains(w.Undirected, Edge{From: b, To: a})
}

// arrowsInto counts the two edges of a path that point at its vertex i.
func (w *walker) arrowsInto(path []int, i int) int {
	return int(numeric.Indicator(w.graph.HasEdge(path[i-1], path[i])) + numeric.Indicator(w.graph.HasEdge(path[i+1], path[i])))
}

func (w *walker) isUndecidedAt(path []int, i int) bool {
	return w.isUndirected(path[i-1], path[i]) || w.isUndirected(path[i], path[i+1])
}

// witness returns the first known variable at or below one, or -1.
func (w *walker) witness(of int) int {
	for v, below := range w.graph.Descendants(of) {
		if below && w.known[v] {
			return v
		}
	}
	return -1
}

func (w *walker) whyOpen(path []int) string {
	var reasons []string
	if len(path) == 2 && w.isUndirected(path[0], path[1]) {
		return "one is a direct cause of the other"
	}
	for i := 1; i < len(path)-1; i++ {
		switch name, arrows := w.Variables[path[i]].Name, w.arrowsInto(path, i); {
		case w.isUnnamedCause(path[i]):
			reasons = append(reasons, fmt.Sprintf("%s and %s have a hidden common cause", w.Variables[path[i-1]].Name, w.Variables[path[i+1]].Name))
		case arrows < 2 && w.isUndecidedAt(path, i):
			reasons = append(reasons, name+" is no common effect, and is not known")
		case arrows == 0:
			reasons = append(reasons, name+" is a common cause, and is not known")
		case arrows == 2:
			if seen := w.witness(path[i]); seen == path[i] {
				reasons = append(reasons, name+" is a common effect, and is known")
			} else {
				reasons = append(reasons, fmt.Sprintf("%s is a common effect, and its own effect %s is known", name, w.Variables[seen].Name))
			}
		}
	}
	if len(reasons) > 0 {
		return strings.Join(reasons, "; ")
	}
	cause, effect := w.Variables[path[0]].Name, w.Variables[path[len(path)-1]].Name
	if !w.graph.HasEdge(path[0], path[1]) {
		cause, effect = effect, cause
	}
	if len(path) == 2 {
		return fmt.Sprintf("%s is a direct cause of %s", cause, effect)
	}
	return fmt.Sprintf("%s is a cause of %s, and nothing between them is known", cause, effect)
}

func (w *walker) whyBlocked(path []int) string {
	for i := 1; i < len(path)-1; i++ {
		v, arrows := w.Variables[path[i]], w.arrowsInto(path, i)
		switch {
		case arrows == 2 && w.witness(path[i]) < 0:
			return fmt.Sprintf("blocked at %s: it is a common effect, and neither it nor any effect of it is known", v.Name)
		case arrows == 2 || !w.known[path[i]]:
		case v.Intervened:
			return fmt.Sprintf("blocked at %s: it is set by an intervention", v.Name)
		case v.Constant:
			return fmt.Sprintf("blocked at %s: it is a constant", v.Name)
		case w.isUndecidedAt(path, i):
			return fmt.Sprintf("blocked at %s: it is no common effect, and is known", v.Name)
		case arrows == 0:
			return fmt.Sprintf("blocked at %s: it is a common cause, and is known", v.Name)
		default:
			return fmt.Sprintf("blocked at %s: the effect passes through it, and it is known", v.Name)
		}
	}
	return ""
}

// MaxAdjustmentSets is the most sets that AdjustmentSets lists.
const MaxAdjustmentSets = 100

// AdjustmentSets lists, smallest first, the minimal sets of variables that satisfy
// the back-door criterion: given such a set, observing the cause predicts the
// outcome as setting it would. The sets use none of the unmeasured variables.
//
// If nothing confounds the two, the one set is empty. If no set will do, there is
// none. Evidence, and the variables marked adjusted, are held fixed besides each set,
// which must then block the paths that they open. Evidence on the two is set aside.
func (s *Structure) AdjustmentSets(cause, outcome string, unmeasured ...string) ([][]string, error) {
	from, to, named, err := s.findPair(cause, outcome, unmeasured)
	if err != nil {
		return nil, err
	}
	g, hidden := dag.New(len(s.Variables)), make([]bool, len(s.Variables))
	for _, e := range s.Edges {
		// What is fixed confounds nothing.
		if v := s.Variables[e.From]; !e.Cut && (!v.Constant && !v.Intervened || e.From == from || e.From == to) {
			g.Add(e.From, e.To)
		}
	}
	e := dag.Effect{Causes: []int{from}, Outcome: to, Hidden: hidden}
	for i, v := range s.Variables {
		hidden[i] = v.Nameless || v.Latent || slices.Contains(named, i)
		if (v.Observed || v.Adjusted) && i != from && i != to {
			e.Given = append(e.Given, i)
		}
	}
	class, err := g.Class(s.undirected(), append([]int{from, to}, e.Given...))
	if err != nil {
		return nil, err
	}
	var sets [][]string
	for _, set := range class.AdjustmentSets(e, MaxAdjustmentSets) {
		sets = append(sets, s.names(set))
	}
	return sets, nil
}
