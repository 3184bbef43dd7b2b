package moves

import (
	"maps"
	"slices"

	"github.com/metaprobgo/metaprob-go/trace"
)

var cacheKey = trace.StringKey("cache")

// A table is the entries of a mem whose first argument is a label.
type table struct {
	path  trace.Address // up to that argument
	first int64         // the key of label 0
	// dense says that it has an entry for each label up to the last in use, and not only for those in use.
	dense bool
}

// A tableFinder compares the keys of each table with the labels in use, run by run.
type tableFinder struct {
	shapes  shapes[*guesses]
	guesses []*guesses
}

// guesses are the ways to read one table that no run has ruled out.
type guesses struct {
	tables []table
	keys   map[int64]bool // in the present run
}

func (f *tableFinder) add(run *sample, scope trace.Address, used map[int64]bool) {
	if len(used) == 0 || !run.whole {
		return
	}
	for _, c := range run.choices {
		if !c.address.HasPrefix(scope) {
			continue
		}
		address := c.address[len(scope):]
		for i := 1; i < len(address); i++ {
			if address[i-1] != cacheKey {
				continue
			}
			if key, ok := whole(address[i]); ok {
				f.at(address[:i]).keys[key] = true
			}
		}
	}
	last := slices.Max(slices.Collect(maps.Keys(used)))
	for _, g := range f.guesses {
		g.tables = slices.DeleteFunc(g.tables, func(t table) bool {
			for key := range g.keys {
				if label := key - t.first; !used[label] && (!t.dense || label < 0 || label > last) {
					return true
				}
			}
			return !g.keys[last+t.first]
		})
		clear(g.keys)
	}
}

func (f *tableFinder) at(path trace.Address) *guesses {
	node := f.shapes.add(path)
	if node.value == nil {
		node.value = &guesses{keys: map[int64]bool{}}
		for _, dense := range []bool{false, true} {
			for _, first := range []int64{0, 1, -1} {
				node.value.tables = append(node.value.tables, table{path, first, dense})
			}
		}
		f.guesses = append(f.guesses, node.value)
	}
	return node.value
}

func (f *tableFinder) found() (tables []table) {
	for _, g := range f.guesses {
		tables = append(tables, g.tables[:min(len(g.tables), 1)]...)
	}
	return tables
}
