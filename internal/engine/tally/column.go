package tally

import (
	"math"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/trace"
)

type cellKind uint8

const (
	absent cellKind = iota
	boolean
	integer
	float
	label // anything that is not a finite float64 exactly
)

// A cell is one value, unboxed if it is a number or a boolean.
type cell struct {
	kind  cellKind
	x     float64
	value trace.Value // of a label
}

func (c cell) boxed() trace.Value {
	switch c.kind {
	case boolean:
		return c.x == 1
	case integer:
		return int64(c.x)
	case float:
		return c.x
	}
	return c.value
}

// A Column holds the present value of one variable or item, and the summary of
// its earlier ones. A value stays in force until the next is set.
type Column struct {
	tally *Tally
	index int // in tally.columns
	now   cell

	items    []*Column
	length   int        // how many items may be present now
	sequence *trace.Seq // the sequence last set, to skip it when it comes again
	split    bool       // some sequence was counted only item by item
	whole    *Column    // the twin that Settings.Whole asks for
	unsplit  bool       // this column is such a twin

	// The values of a Clojure map, by the names of their keys, and those names in order.
	fields     map[string]*Column
	fieldNames []string

	// history is nil while the column has had one value in every draw, so that
	// observed data cost next to nothing.
	*history
}

// A history summarises the draws of a column.
type history struct {
	weight   float64 // of the draws in which the column is present
	numbers  moments
	labelled bool // some value was not a number
	counts   counts

	series series // Chain

	sketch  sketch  // Weighted and Exact
	open    moments // the batch being filled
	batches moments // batch means, weighted by their squared weights
	squares float64 // the sum of squared weights
}

// SetReal sets a real number.
func (c *Column) SetReal(x float64) {
	if !numeric.IsFinite(x) { // infinite or NaN, which would poison the moments
		c.setLabel(x)
		return
	}
	c.setNumber(float, x)
}

// SetInt sets an integer.
func (c *Column) SetInt(n int64) {
	const exact = 1 << 53
	if n > exact || n < -exact {
		c.setLabel(n)
		return
	}
	c.setNumber(integer, float64(n))
}

// SetBool sets a boolean.
func (c *Column) SetBool(b bool) {
	if b {
		c.setNumber(boolean, 1)
	} else {
		c.setNumber(boolean, 0)
	}
}

// Clear marks the variable, and its items, as absent.
func (c *Column) Clear() { c.Set(nil) }

// Item is the column of item i of a sequence, for engines that set items one by
// one. Those should Set the whole sequence instead where WantsWhole.
func (c *Column) Item(i int) *Column {
	for len(c.items) <= i {
		c.items = append(c.items, c.tally.newColumn())
	}
	c.length = max(c.length, i+1)
	return c.items[i]
}

// WantsWhole reports whether the joint distribution of the items is wanted.
func (c *Column) WantsWhole() bool { return c.whole != nil }

// Set sets any value; nil means absent. A sequence sets its items. Programs
// have no summary and count as absent.
func (c *Column) Set(v trace.Value) {
	if c.whole != nil {
		c.whole.Set(v)
	}
	switch v := v.(type) {
	case bool:
		c.SetBool(v)
	case int64:
		c.SetInt(v)
	case float64:
		c.SetReal(v)
	case string, trace.Address:
		c.setLabel(v)
	case *trace.Seq:
		c.setSequence(v)
		return
	case *trace.Trace:
		if s, ok := trace.AsSeq(v); ok {
			c.setSequence(s)
			return
		}
		c.setLabel(v.Copy())
	default:
		if v != nil && c.unsplit {
			c.setLabel(v)
		} else {
			c.setNumber(absent, 0)
		}
	}
	c.sequence = nil
	c.truncate(0)
	c.clearFields(nil)
}

// MaxWholeLength is the longest sequence of booleans or strings that is counted
// as one value as well as item by item.
const MaxWholeLength = 12

func (c *Column) setSequence(s *trace.Seq) {
	if s == c.sequence {
		return
	}
	before, n := c.sequence, s.Len()
	if c.sequence = s; c.unsplit {
		c.setLabel(s)
		return
	}
	if c.setMarked(s) {
		return
	}
	if before != nil && before.Len() == n && n > MaxWholeLength && c.length == n {
		// A chain's next sequence mostly shares its items with the last.
		before.Pair(s, func(i int, _, v trace.Value) bool {
			c.items[i].Set(v)
			return true
		})
		return
	}
	symbolic := n == 0
	for i := range n {
		v := s.At(i)
		switch v.(type) {
		case bool, string:
			symbolic = true
		}
		c.Item(i).Set(v)
	}
	c.truncate(n)
	if symbolic && n <= MaxWholeLength {
		c.setLabel(s)
	} else {
		c.split = true
		c.setNumber(absent, 0)
	}
}

func (c *Column) truncate(n int) {
	for ; c.length > n; c.length-- {
		c.items[c.length-1].Clear()
	}
}

func (c *Column) setNumber(kind cellKind, x float64) {
	if c.now.kind != kind || c.now.x != x {
		c.leave()
		c.now.kind, c.now.x = kind, x
		if c.now.value != nil {
			c.now.value = nil
		}
	}
}

func (c *Column) setLabel(v trace.Value) {
	if c.now.kind == label && (c.tally.Kind == Chain || c.history == nil) && trace.Equal(c.now.value, v) {
		return
	}
	c.leave()
	c.now = cell{kind: label, value: v}
}

// leave counts the draws that have had the present value, if they are not yet counted.
func (c *Column) leave() {
	t := c.tally
	if c.history == nil {
		if t.total > 0 || (t.Kind == Chain && t.draws > 0) {
			t.changes++
			c.wake()
		}
	} else if t.Kind == Chain && t.draws > c.series.draws {
		t.changes++
		c.catchUp()
	}
}

// wake gives a column the history of its one value so far.
func (c *Column) wake() {
	t := c.tally
	c.history = new(history)
	t.activate(c)
	if t.Kind == Chain {
		c.catchUp()
		return
	}
	if c.now.kind == absent || t.total == 0 {
		return
	}
	c.count(t.total)
	c.squares = t.squares
	if c.now.kind != label {
		c.open = moments{weight: t.open, mean: c.now.x}
		c.batches = moments{weight: t.batches, mean: c.now.x}
	}
}

func (c *Column) catchUp() {
	t := c.tally
	if held := t.draws - c.series.draws; held > 0 {
		slot := c.count(float64(held))
		c.series.extend(t.draws, t.capacity, c.now, slot)
	}
}

// count adds weight to the present value and gives its place in c.counts.
func (c *Column) count(w float64) (slot int32) {
	switch c.now.kind {
	case absent:
		return uncounted
	case label:
		c.labelled = true
	default:
		c.numbers.add(c.now.x, w)
	}
	c.weight += w
	return c.counts.add(c.now, w, c.unsplit || c.tally.Kind == Exact)
}

func (c *Column) weigh(w float64) {
	if c.now.kind == absent {
		return
	}
	c.count(w)
	c.squares += w * w
	if c.now.kind != label {
		c.open.add(c.now.x, w)
		if c.counts.overflowed {
			c.sketch.add(c.now.x, w)
		}
	}
}

func (c *Column) closeBatch() {
	if w := c.open.weight; w*w > 0 {
		c.batches.add(c.open.mean, w*w)
	}
	c.open = moments{}
}

func (c *Column) rescale(factor float64) {
	c.weight *= factor
	c.squares *= factor * factor
	c.numbers.scale(factor)
	c.open.scale(factor)
	c.batches.scale(factor * factor)
	c.counts.scale(factor)
	c.sketch.scale(factor)
}

// moments are a weighted mean and sum of squared deviations, updated by West's
// method, which keeps its precision when the mean dwarfs the spread.
type moments struct{ weight, mean, deviations float64 }

func (m *moments) add(x, w float64) {
	before := m.weight
	m.weight += w
	if before == 0 {
		m.mean = x
		return
	}
	d := x - m.mean
	step := d * (w / m.weight)
	m.mean += step
	m.deviations += before * d * step
}

func (m *moments) merge(other moments) {
	if other.weight > 0 {
		m.add(other.mean, other.weight)
		m.deviations += other.deviations
	}
}

func (m *moments) scale(factor float64) {
	m.weight *= factor
	m.deviations *= factor
}

func (m moments) sd() float64 { return math.Sqrt(m.deviations / m.weight) }
