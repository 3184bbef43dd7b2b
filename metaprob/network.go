package metaprob

import (
	"fmt"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/interp"
)

// A networkOrigin is what a network's file has to say beyond its model.
type networkOrigin struct {
	notes     []string
	decisions []string // that have no policy
	drawn     map[string]graph.Point
}

func originOf(n *network.Network) *networkOrigin {
	origin := &networkOrigin{notes: n.Notes, drawn: map[string]graph.Point{}}
	for _, v := range n.Variables {
		if at, drawn := v.At(); drawn {
			origin.drawn[v.Name] = at
		}
		if v.Undecided {
			origin.decisions = append(origin.decisions, v.Name)
		}
	}
	return origin
}

// Notes say what was changed, assumed or left out in reading the model from a network file, such as
// counts that were normalised. Show them to whoever gave the file.
func (m *Model) Notes() []string {
	if m.origin == nil {
		return nil
	}
	return slices.Clone(m.origin.notes)
}

// openDecisions warns of each decision that a query leaves to chance.
func (o *networkOrigin) openDecisions(q Query) (warnings []string) {
	if o == nil {
		return nil
	}
	for _, name := range o.decisions {
		if q.Do[name] == nil && q.Observe[name] == nil && q.Policy[name] == "" {
			warnings = append(warnings, openDecision(name))
		}
	}
	return warnings
}

func openDecision(name string) string {
	return fmt.Sprintf("the decision node %s is not set, so its options are taken as equally likely; choose one with do", name)
}

// keepPlaces gives the default model the positions that its file has in comments.
func (w *Workspace) keepPlaces(path, source string) {
	drawn := network.PlacesInSource(path, source, w.preferred)
	if program, ok := w.program(w.preferred).(*interp.Program); ok && len(drawn) > 0 {
		w.network = Model{program: program, origin: &networkOrigin{drawn: drawn}}
	}
}
