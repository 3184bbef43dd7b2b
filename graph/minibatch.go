package graph

import (
	"fmt"
	"hash/maphash"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// minibatch unrolls a call of the library's minibatch on a batch of inputs, with its scores scaled.
// That is unbiased only if the loop does nothing but score, so it refuses one that does more.
func (u *unroller) minibatch(p *program, args []value, at *place, want *goal) value {
	const firstColumn = 2
	size, rows := 0, 0
	for i, arg := range args {
		if n, isInteger := trace.Integer(arg); i == 0 && isInteger {
			size = int(min(n, math.MaxInt32))
		} else if seq, ok := arg.(*trace.Seq); i >= firstColumn && ok && (i == firstColumn || seq.Len() == rows) {
			rows = seq.Len()
		} else if i != 1 {
			size = 0
		}
	}
	if size <= 0 || size >= rows { // the loop's own source has the errors
		return u.enter(p, args, at, want)
	} else if want != nil || at.traces != nil {
		u.refuse("the question observes or sets something inside a minibatch loop")
	}
	args = slices.Clone(args)
	for i := firstColumn; i < len(args); i++ {
		args[i] = u.batchOf(args[i].(*trace.Seq), size)
	}
	t, outer, since := u.training, u.training.scale, u.since
	t.rescale(u, outer*float64(rows)/float64(size))
	t.made.Batches, u.since = true, tracemeta.Tick()
	t.loops++
	v := u.enter(p, args, at, nil)
	t.loops--
	t.rescale(u, outer)
	if u.since = since; v == nil {
		return nil
	}
	return unread{}
}

// unread is the value of a minibatch loop, which is not that of the loop over all the data.
type unread struct{ opaque }

// used refuses such a value as an operand or an observation.
func (u *unroller) used(v value) value {
	if _, ok := v.(unread); ok {
		u.refuse("the value of a minibatch loop is used")
	}
	return v
}

// scale is the factor by which the minibatch loops under way multiply scores.
func (u *unroller) scale() float64 {
	if u.training == nil {
		return 1
	}
	return u.training.scale
}

var contentSeed = maphash.MakeSeed()

// batchOf gives some rows of a column, which training picks.
func (u *unroller) batchOf(column *trace.Seq, size int) value {
	if !u.isConstant(column) {
		positions := make([]value, column.Len())
		for i := range positions {
			positions[i] = int64(i)
		}
		return u.like(column, u.takeEach(column, u.batchOf(trace.NewSeq(positions...), size)))
	}
	var rows table
	if a := array.Of(column); a != nil {
		rows.data = a.Data
	} else {
		for _, row := range column.All() {
			if !rows.add(row) {
				u.refuse("the rows of a minibatch must be numbers, booleans, or sequences of them with one shape")
			}
		}
	}
	var hash maphash.Hash
	hash.SetSeed(contentSeed)
	for _, x := range rows.data {
		maphash.WriteComparable(&hash, x)
	}
	key := fmt.Sprintf("%d of %d rows in %d loops, %t %v %x", size, column.Len(), u.training.loops, array.Is(column), rows.form, hash.Sum64())
	if a := array.Of(column); a != nil {
		key += fmt.Sprint(a.Shape)
	}
	return u.dataInput(learned.Input{Key: key, Data: rows.data, Rows: column.Len(), Batch: size, Nesting: u.training.loops}, func() value {
		if a := array.Of(column); a != nil {
			return u.input(array.Shape(a.Shape).Replacing(0, size), Real, operation.Everything())
		}
		batch := make([]value, size)
		for i := range batch {
			batch[i] = u.blankRow(column.At(0), new(rows.leaves))
		}
		return trace.NewSeq(batch...)
	})
}

// blankDatum gives an input in place of a value of the question, if that is all numbers and booleans.
func (u *unroller) blankDatum(name string, v value) value {
	var row table
	if !row.add(v) {
		return v
	}
	return u.dataInput(learned.Input{Key: name, Data: row.data, Rows: 1, Batch: 1}, func() value { return u.blankRow(v, &row.leaves) })
}

func (u *unroller) dataInput(input learned.Input, build func() value) value {
	t := u.training
	if t.data[input.Key] == nil {
		t.made.Inputs = append(t.made.Inputs, input)
		t.data[input.Key] = build()
	}
	return t.data[input.Key]
}

// blankRow gives inputs in the form of an example, and takes their leaves off a list.
func (u *unroller) blankRow(example value, leaves *[]leaf) value {
	if a := array.Of(example); a != nil {
		return u.input(a.Shape, Real, operation.Everything())
	} else if seq, ok := example.(*trace.Seq); ok {
		items := seq.Items()
		for i, item := range items {
			items[i] = u.blankRow(item, leaves)
		}
		return trace.NewSeq(items...)
	}
	l := (*leaves)[0]
	switch *leaves = (*leaves)[1:]; {
	case l.typ == Bool:
		l.bounds = operation.Between(0, 1)
	case u.training.Dreams:
		l.bounds = operation.Everything()
	}
	return u.input(nil, l.typ, l.bounds)
}

// A table gathers rows that have one form.
type table struct {
	data   []float64
	form   []int  // of the first row: the length of each sequence, and a mark for anything else
	leaves []leaf // of the numbers and booleans outside arrays
}

// A leaf describes one place in all the rows.
type leaf struct {
	typ    Type
	bounds interval
}

// add appends a row, and reports whether it has the form of the others.
func (t *table) add(row value) bool {
	const number, boolean, whole = -1, -2, -3
	var form []int
	next := 0
	note := func(mark int, x float64, typ Type) {
		if next == len(t.leaves) {
			t.leaves = append(t.leaves, leaf{typ, operation.Point(x)})
		}
		l := &t.leaves[next]
		form, t.data, next = append(form, mark), append(t.data, x), next+1
		l.typ, l.bounds = max(l.typ, typ), l.bounds.Union(operation.Point(x))
	}
	var walk func(v value) bool
	walk = func(v value) bool {
		switch v := v.(type) {
		case bool:
			note(boolean, numeric.Indicator(v), Bool)
		case int64:
			note(number, float64(v), Int)
			return -maxExact < v && v < maxExact
		case float64:
			note(number, v, Real)
		case *trace.Seq:
			if a := array.Of(v); a != nil {
				form, t.data = append(append(form, whole, len(a.Shape)), a.Shape...), append(t.data, a.Data...)
				return true
			}
			form = append(form, v.Len())
			return !slices.ContainsFunc(v.Items(), func(item value) bool { return !walk(item) })
		default:
			return false
		}
		return true
	}
	fits := walk(row)
	if t.form == nil {
		t.form = form
	}
	return fits && slices.Equal(form, t.form)
}

// gather is takeEach as one node, for an array that one node holds and a sequence of whole numbers.
func (u *unroller) gather(from *trace.Seq, positions value) (value, bool) {
	list, isList := positions.(*trace.Seq)
	if !isList {
		list = trace.NewSeq(positions)
	}
	if !u.arrays.whole || u.training == nil || !array.Is(from) || list.Len() == 0 {
		return nil, false
	}
	for _, position := range list.All() {
		if !u.isNumber(position) {
			return nil, false
		} else if id := u.node(position); u.g.Type(id) != Int || u.facts.of(id).Low < 0 || u.facts.of(id).High >= float64(from.Len()) {
			return nil, false
		}
	}
	shape := array.Shape(array.Of(from).Shape).Replacing(0)
	if isList {
		shape = slices.Concat(array.Shape{list.Len()}, shape)
	}
	return u.nodeArray(u.arrayNode(array.Op{Kernel: array.Gather{}, Shape: shape}, Real, u.view(from), u.view(list)), shape), true
}
