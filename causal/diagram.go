package causal

import (
	"io"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/format/dagitty"
)

// ParseDiagram reads a diagram in dagitty's language, such as "dag { z -> x -> y; x <-> y }".
func ParseDiagram(source string) (*graph.Structure, error) {
	file, err := dagitty.Parse("diagram", source)
	if err != nil {
		return nil, err
	}
	return file.Structure, nil
}

// WriteDiagram writes a diagram in dagitty's language: as a pdag if it has undirected edges, else as
// a dag. Edges that an intervention has cut are left out, and evidence is marked selected.
func WriteDiagram(w io.Writer, s *graph.Structure) error {
	return (&dagitty.File{Structure: s}).Write(w)
}
