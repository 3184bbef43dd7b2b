package machine

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
)

// A table holds a density for every combination of a few finite nodes. A choice's
// own value varies fastest, so each row is a distribution.
type table struct {
	logProb    []float64 // NaN where the parameters are bad
	cumulative []float64 // within each row of a choice, ending in exactly 1
	// stiff says that some combinations are impossible or nearly so.
	stiff bool
}

// An axis is a node that indexes a table by its size values from low on.
type axis struct {
	node      graph.ID
	low, size int32
}

// locate returns the entry of a table that a run picks. A node can be outside its
// axis only where its value does not matter.
func locate(axes []axis, values []float64) int {
	entry := 0
	for _, a := range axes {
		i := int(values[a.node]) - int(a.low)
		if uint(i) >= uint(a.size) {
			i = 0
		}
		entry = entry*int(a.size) + i
	}
	return entry
}

// draw returns the value of a choice that the uniform noise u gives, or NaN if its
// parameters are bad.
func (t *table) draw(axes []axis, values []float64, u float64) float64 {
	own := axes[len(axes)-1]
	row := t.cumulative[locate(axes[:len(axes)-1], values)*int(own.size):][:own.size]
	if math.IsNaN(row[0]) {
		return math.NaN()
	}
	// Counting has no branch to mispredict.
	value := own.low
	for _, bound := range row {
		if u >= bound {
			value++
		}
	}
	return float64(value)
}

const (
	mostEntries  = 256 // in a table that is not in the graph already
	mostInterior = 64  // pure nodes between a density and its axes
	stiffRange   = 4.5 // a ratio of densities of about 100, as a logarithm
)

// A tabulator makes the tables of one graph.
type tabulator struct {
	g      *graph.Graph
	values []float64 // the constants, and room to compute in
	ofRows map[*graph.Table]*table
	alike  map[string]*table

	axes     []axis
	interior []graph.ID
	entries  int
	logProb  []float64
	params   []float64
	key      []byte
}

func newTabulator(g *graph.Graph) tabulator {
	return tabulator{g: g, values: constants(g), ofRows: map[*graph.Table]*table{}, alike: map[string]*table{}}
}

// constants returns values for a run in which only the constants are set.
func constants(g *graph.Graph) []float64 {
	values := make([]float64, g.Len())
	for id := range graph.ID(g.Len()) {
		if x, ok := g.Const(id); ok {
			values[id] = x
		}
	}
	return values
}

// tabulate returns a nil table if a density depends on too much.
func (b *tabulator) tabulate(c *graph.Choice) ([]axis, *table) {
	if c.Rows != nil {
		return b.tabulateRows(c)
	}
	b.axes, b.interior, b.entries = b.axes[:0], b.interior[:0], 1
	for _, id := range c.Params {
		if !b.reach(id) {
			return nil, nil
		}
	}
	if !b.reach(c.Value[0]) {
		return nil, nil
	}
	slices.Sort(b.interior)
	b.logProb = b.logProb[:0]
	for entry := range b.entries {
		for _, a := range slices.Backward(b.axes) {
			b.values[a.node] = float64(int(a.low) + entry%int(a.size))
			entry /= int(a.size)
		}
		for _, id := range b.interior {
			b.values[id] = b.g.Eval(id, b.values)
		}
		b.params = b.g.Params(b.params[:0], c, b.values)
		score := c.Family.Scalar.LogProb(b.values[c.Value[0]], b.params)
		if math.IsInf(score, -1) && c.Family.Scalar.Check(b.params) != nil {
			score = math.NaN()
		}
		b.logProb = append(b.logProb, score)
	}
	if c.Observed {
		return slices.Clone(b.axes), newTable(slices.Clone(b.logProb), 0)
	}
	return slices.Clone(b.axes), b.shared(int(b.axes[len(b.axes)-1].size))
}

// reach follows a node back to finite ones, which become axes, and reports whether
// the table is still small.
func (b *tabulator) reach(id graph.ID) bool {
	op := b.g.Op(id)
	switch {
	case op == graph.OpConst, slices.Contains(b.interior, id),
		slices.ContainsFunc(b.axes, func(a axis) bool { return a.node == id }):
		return true
	case b.g.Finite(id) && !b.looksUp(id):
		low, high := b.g.Bounds(id)
		if (high-low+1)*float64(b.entries) > mostEntries || math.Abs(low) > math.MaxInt32/2 {
			return false
		}
		size := int32(high - low + 1)
		b.axes, b.entries = append(b.axes, axis{id, int32(low), size}), b.entries*int(size)
		return true
	case !op.Pure() || len(b.interior) == mostInterior:
		return false
	}
	b.interior = append(b.interior, id)
	for _, a := range b.g.Args(id) {
		if !b.reach(a) {
			return false
		}
	}
	return true
}

// looksUp reports whether a node only picks among constants by one other node,
// which then makes an axis as good and saves computing this one.
func (b *tabulator) looksUp(id graph.ID) bool {
	args := b.g.Args(id)
	switch b.g.Op(id) {
	case graph.OpTable, graph.OpSelect, graph.OpIf, graph.OpNot:
		return !slices.ContainsFunc(args[1:], func(a graph.ID) bool { return b.g.Op(a) != graph.OpConst })
	}
	return false
}

// shared returns the table of the choice just computed. Like choices get the same one.
func (b *tabulator) shared(width int) *table {
	b.key = binary.AppendUvarint(b.key[:0], uint64(width))
	for _, x := range b.logProb {
		b.key = binary.LittleEndian.AppendUint64(b.key, math.Float64bits(x))
	}
	t := b.alike[string(b.key)]
	if t == nil {
		t = newTable(slices.Clone(b.logProb), width)
		b.alike[string(b.key)] = t
	}
	return t
}

// tabulateRows normalises the weights that the graph already holds as a table.
func (b *tabulator) tabulateRows(c *graph.Choice) ([]axis, *table) {
	rows, value := c.Rows, c.Value[0]
	low, high := b.g.Bounds(value)
	if low < 0 || high >= float64(rows.Width) || b.g.Type(value) == graph.Real {
		return nil, nil
	}
	axes := make([]axis, 0, len(c.Params)+1)
	for i, id := range c.Params {
		axes = append(axes, axis{id, 0, int32(rows.Dims[i])})
	}
	axes = append(axes, axis{value, 0, int32(rows.Width)})
	if b.ofRows[rows] == nil {
		b.logProb = b.logProb[:0]
		for row := range slices.Chunk(rows.Data, rows.Width) {
			total := 0.0
			for _, weight := range row {
				total += weight
			}
			for _, weight := range row {
				b.logProb = append(b.logProb, math.Log(weight/total))
			}
		}
		b.ofRows[rows] = b.shared(rows.Width)
	}
	return axes, b.ofRows[rows]
}

// newTable makes a table with rows of the given width, or if that is 0 a table
// that is never drawn from.
func newTable(logProb []float64, width int) *table {
	t := &table{logProb: logProb, stiff: !(slices.Max(logProb)-slices.Min(logProb) < stiffRange)}
	if width == 0 {
		return t
	}
	t.cumulative = make([]float64, len(logProb))
	for start := 0; start < len(logProb); start += width {
		row, total := t.cumulative[start:start+width], 0.0
		for i := range row {
			total += math.Exp(logProb[start+i])
			row[i] = total
		}
		for i := range row {
			row[i] /= total
		}
	}
	return t
}
