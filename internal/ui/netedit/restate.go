package netedit

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// restate follows new names for the states of a definition's parents, and leaves its choices as they are.
// It can where each such parent was a boolean, or is only compared with the strings that were its states.
func (r *rewriter) restate(l *line) (patches []patch, ok bool) {
	comparedWith := map[*syntax.Node]*syntax.Node{}
	syntax.Walk(l.node, func(n *syntax.Node) {
		if (applies(n, "==") || applies(n, "!=")) && len(n.Kids) == 3 {
			comparedWith[n.Kids[1]], comparedWith[n.Kids[2]] = n.Kids[2], n.Kids[1]
		}
	})
	for _, use := range l.uses {
		old := l.variable.Parents[slices.IndexFunc(l.variable.Parents, func(v *network.Variable) bool { return v.Name == use.Name })].Typed
		now, at, other := r.now[use.Name].Typed, use.Pos.Token(), comparedWith[use]
		switch {
		case slices.Equal(old, now):
		case slices.Equal(old, booleans) && r.source[at.Start-1] != '$':
			patches = append(patches,
				patch{syntax.Span{Start: at.Start, End: at.Start}, "("},
				patch{syntax.Span{Start: at.End, End: at.End}, " == " + trace.Literal(now[1]) + ")"})
		case other == nil:
			return nil, false
		default:
			state, isString := other.Value.(string)
			i := slices.Index(old, trace.Value(state))
			if !isString || i < 0 {
				return nil, false
			}
			patches = append(patches, patch{other.Pos.Token(), trace.Literal(now[i])})
		}
	}
	return patches, true
}
