package tally

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/lang/clj"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A map of a program in Clojure syntax is reported key by key, as NAME.KEY.

// IsMap reports whether a term is such a map.
func IsMap(t graph.Term) bool {
	s, ok := t.Const.(*trace.Seq)
	return ok && clj.IsMap(clj.MarkOf(s))
}

// Fields gives the names and values of a term that is reported key by key, and nil for any other.
func Fields(t graph.Term) (names []string, values []graph.Term) {
	if !IsMap(t) {
		return nil, nil
	}
	items := t.Items
	if t.Kind == graph.TermConst {
		for _, item := range t.Const.(*trace.Seq).All() {
			items = append(items, graph.Term{Kind: graph.TermConst, Const: item})
		}
	}
	for entry := range slices.Chunk(items, 2) {
		name, ok := clj.FieldName(entry[0].Const)
		if !ok {
			return nil, nil
		}
		names, values = append(names, name), append(values, entry[1])
	}
	return names, values
}

func (c *Column) field(name string) *Column {
	if c.fields[name] == nil {
		if c.fields == nil {
			c.fields = map[string]*Column{}
		}
		c.fields[name], c.fieldNames = c.tally.newColumn(), append(c.fieldNames, name)
	}
	return c.fields[name]
}

// clearFields marks as absent all the fields but some.
func (c *Column) clearFields(kept []string) {
	if len(kept) == len(c.fieldNames) {
		return
	}
	present := make(map[string]bool, len(kept))
	for _, name := range kept {
		present[name] = true
	}
	for _, name := range c.fieldNames {
		if !present[name] {
			c.fields[name].Clear()
		}
	}
}

// setMarked sets a sequence that is not reported item by item, or reports that it is.
func (c *Column) setMarked(s *trace.Seq) bool {
	names := clj.Fields(s)
	for i, name := range names {
		c.field(name).Set(s.At(2*i + 1))
	}
	c.clearFields(names)
	switch {
	case len(names) > 0:
		c.split = true
		c.setNumber(absent, 0)
	case clj.IsMap(clj.MarkOf(s)):
		c.setLabel(s)
	case !clj.Reported(s):
		c.setNumber(absent, 0)
	default:
		return false
	}
	c.truncate(0)
	return true
}

func (r *Result) collectFields(name string, columns []*Column, tallies []*Tally) {
	var seen map[string]bool
	for _, c := range columns {
		if c == nil || c.fields == nil {
			continue
		} else if seen == nil {
			seen = map[string]bool{}
		}
		for _, field := range c.fieldNames {
			if seen[field] {
				continue
			}
			seen[field] = true
			values := make([]*Column, len(columns))
			for j, c := range columns {
				if c != nil {
					values[j] = c.fields[field]
				}
			}
			r.collectItems(name+"."+field, values, tallies)
		}
	}
}
