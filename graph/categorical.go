package graph

import (
	"errors"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
	"github.com/metaprobgo/metaprob-go/trace"
)

var errNegativeWeight = errors.New("categorical: weights must not be negative")

// sampleListed unrolls categorical and uniform_sample.
func (u *unroller) sampleListed(family *dist.Family, args []value, at *place, want *goal) (value, bool) {
	weighted := family.Params[0] == "weights"
	var values []value
	if listed := args[len(args)-1]; listed != nil {
		var ok bool
		if values, ok = u.items(listed); !ok || len(values) == 0 {
			return nil, false
		}
	}
	c := Choice{Family: u.family("categorical"), at: at}
	if !weighted {
		c.Params = slices.Repeat([]ID{u.real(1)}, len(values))
	} else if !u.weigh(&c, args[0]) || values != nil && len(values) != c.width() {
		return nil, false
	}
	return u.pickListed(c, values, want), true
}

// weigh gives a categorical choice its weights, as rows of a table if it can.
func (u *unroller) weigh(c *Choice, weights value) bool {
	if rows, ok := weights.(*cases); ok {
		if c.Rows = u.weightTable(rows, c.Family); c.Rows != nil {
			c.Params = rows.by
			return true
		}
	}
	items, ok := u.items(weights)
	if !ok || len(items) == 0 || !u.allNumbers(items) {
		return false
	}
	c.Params = u.nodes(items)
	return true
}

// A rowSet remembers the table made of some sequences, since a loop meets the same ones at every step.
type rowSet struct {
	rows  []value
	table *Table
}

// weightTable returns nil unless every alternative is a constant, valid row of one length.
func (u *unroller) weightTable(c *cases, categorical *dist.Family) *Table {
	var first *trace.Seq
	for _, alt := range c.alts {
		row, ok := alt.(*trace.Seq)
		if alt != nil && !ok {
			return nil
		}
		if first == nil {
			first = row
		}
	}
	if seen, ok := u.rowSets[first]; ok && slices.Equal(seen.rows, c.alts) && slices.Equal(seen.table.Dims, c.dims) {
		return seen.table
	}
	data := make([]float64, 0, len(c.alts)*first.Len())
	for _, alt := range c.alts {
		row := first
		if alt != nil {
			row = alt.(*trace.Seq)
		}
		weights, ok := row.Floats()
		if !ok || len(weights) != first.Len() || categorical.Scalar.Check(weights) != nil {
			return nil
		}
		data = append(data, weights...)
	}
	table := u.table(c.dims, first.Len(), data)
	u.rowSets[first] = rowSet{c.alts, table}
	return table
}

// pickListed makes or observes a categorical choice among values, which are its
// positions if there are none.
func (u *unroller) pickListed(c Choice, values []value, want *goal) value {
	if want != nil && !u.twin && slices.ContainsFunc(values, u.isContinuous) {
		return u.agree(u.pickListed(c, values, nil), want.value, want.datum)
	}
	distinct, listed := u.allConstant(values), values
	switch c.Auxiliary = !distinct; {
	case distinct && values != nil:
		values = u.pool(&c, values)
		c.Labels = values
	case !distinct && u.twin:
		// Noise is shared by the order of the distinct values, so a position must stand for all that equal it.
		u.poolRandom(&c, values)
	}
	if want != nil || u.twin || len(values) < len(listed) {
		for _, v := range listed {
			u.noteInterchanged(v)
		}
	}
	if want != nil {
		u.noteInterchanged(want.value)
	}
	switch {
	case want == nil && values == nil:
		return u.wrap(u.draw(c)[0])
	case want == nil:
		return u.choose(u.draw(c), []int{len(values)}, values)
	case values == nil:
		return u.given(want, func(v value) bool {
			if u.isNumber(v) {
				u.observe(c, want, u.node(v))
			}
			return u.isNumber(v)
		})
	case distinct || u.twin:
		u.observe(c, want, u.positionOf(want.value, values))
	default:
		u.observeAmong(c, values, want)
	}
	return want.value
}

// noteInterchanged marks the model's traces in a value that a choice may replace with an equal one.
// That makes no difference until one of them is written to.
func (u *unroller) noteInterchanged(v value) {
	switch v := v.(type) {
	case *cases:
		for _, alt := range v.alts {
			u.noteInterchanged(alt)
		}
	case *trace.Seq:
		if !v.KnownPlain() && !u.constants[v] {
			for _, item := range v.All() {
				u.noteInterchanged(item)
			}
		}
	case *trace.Trace:
		if meta := tracemeta.Of(v); !u.isOutside(v) && !u.interchanged[meta] {
			if u.interchanged == nil {
				u.interchanged = map[*tracemeta.Meta]bool{}
			}
			u.interchanged[meta] = true
			for _, item := range v.All() {
				u.noteInterchanged(item)
			}
		}
	}
}

// positionOf builds the position of v among some values, the first if it is there twice, or -1.
func (u *unroller) positionOf(v value, values []value) ID {
	position := u.integer(-1)
	for i, candidate := range slices.Backward(values) {
		if test := u.equal(v, candidate); test != False {
			position = u.op(OpIf, test, u.integer(i), position)
		}
	}
	return position
}

// observeAmong scores a value against random values, any of which may equal it.
func (u *unroller) observeAmong(c Choice, values []value, want *goal) {
	weights := u.weights(&c)
	matching, others := make([]ID, len(values)), make([]ID, len(values))
	for i, candidate := range values {
		test := u.equal(want.value, candidate)
		matching[i], others[i] = u.op(OpIf, test, weights[i], u.real(0)), u.op(OpIf, test, u.real(0), weights[i])
	}
	c.Rows, c.Params = nil, []ID{u.op(OpSum, matching...), u.op(OpSum, others...)}
	u.observe(c, want, u.integer(0))
}

// weights returns a node for each parameter of a choice.
func (u *unroller) weights(c *Choice) []ID {
	if c.Rows == nil {
		return c.Params
	}
	ids := make([]ID, c.Rows.Width)
	for i := range ids {
		ids[i] = u.column(c.Rows, i, c.Params, Real)
	}
	return ids
}

// groupEqual lists the distinct constants among some, and the positions of each.
func groupEqual(values []value) (distinct []value, members [][]int) {
	byKey := make(map[trace.Key]int, len(values))
	for i, v := range values {
		key, err := trace.KeyOf(v)
		group, seen := byKey[key]
		if err != nil {
			group = slices.IndexFunc(distinct, func(other value) bool { return trace.Equal(v, other) })
			seen = group >= 0
		}
		if !seen {
			group = len(distinct)
			distinct, members = append(distinct, v), append(members, nil)
		}
		if err == nil {
			byKey[key] = group
		}
		members[group] = append(members[group], i)
	}
	return distinct, members
}

// pool adds together the weights of equal values, and returns the distinct values.
func (u *unroller) pool(c *Choice, values []value) []value {
	distinct, members := groupEqual(values)
	if len(distinct) == len(values) {
		return values
	}
	weights := u.weights(c)
	c.Rows, c.Params = nil, make([]ID, len(distinct))
	for group, positions := range members {
		terms := make([]ID, len(positions))
		for i, position := range positions {
			terms[i] = weights[position]
			u.failIf(u.op(OpLt, terms[i], u.real(0)), errNegativeWeight)
		}
		c.Params[group] = u.op(OpSum, terms...)
	}
	return distinct
}

// poolRandom moves the weight of each random value to the first that equals it.
func (u *unroller) poolRandom(c *Choice, values []value) {
	weights := u.weights(c)
	c.Rows, c.Params = nil, make([]ID, len(values))
	repeated := make([]ID, len(values))
	for i, v := range values {
		u.failIf(u.op(OpLt, weights[i], u.real(0)), errNegativeWeight)
		total := weights[i]
		for j := i + 1; j < len(values); j++ {
			same := u.equal(v, values[j])
			total, repeated[j] = u.op(OpAdd, total, u.op(OpIf, same, weights[j], u.real(0))), u.op(OpOr, repeated[j], same)
		}
		c.Params[i] = u.op(OpIf, repeated[i], u.real(0), total)
	}
}
