package tally

import (
	"cmp"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/engine/wire"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Resumes adds to what CodeSampler codes: whatever the next draws depend on.
func (t *Tally) Resumes(code func(*wire.Codec)) { t.sampler = append(t.sampler, code) }

// CanResume reports whether Resumes has been called.
func (t *Tally) CanResume() bool { return len(t.sampler) > 0 }

// CodeSampler codes the state of the sampler that fills t.
func (t *Tally) CodeSampler(c *wire.Codec) {
	for _, code := range t.sampler {
		code(c)
	}
}

// ForgetRun drops the typical run.
func (t *Tally) ForgetRun() { t.lastRun, t.heaviest = nil, nil }

// CodeRun codes the typical run, which is by node and so means something only with the same graph.
func (t *Tally) CodeRun(c *wire.Codec) {
	c.Float(&t.greatest)
	if c.Floats(&t.heaviest); t.Kind == Chain {
		c.Floats(&t.lastRun)
	}
}

// Code codes all of t but its settings, its typical run and its kept draws. A tally with the same settings that
// reads it goes on, and is summarised, exactly as t would be. Its columns stay valid for whoever holds them.
//
// Code and CodeDraws are part of the format of shards' parts, which docs/internals/parts.md gives.
func (t *Tally) Code(c *wire.Codec) {
	const mostDraws = 1 << 50
	c.Int(&t.draws, &t.changes, &t.capacity)
	c.Require(t.draws >= 0 && t.draws < mostDraws && t.capacity > 0 && t.capacity <= longestSeries)
	c.Float(&t.shift, &t.total, &t.squares, &t.open, &t.batches, &t.tail.floor)
	c.Floats(&t.tail.largest)
	wire.Slice(c, &t.names, c.Text)
	if !c.Reading() {
		for _, root := range t.roots {
			root.code(c)
		}
		return
	}
	known := t.byName
	t.byName, t.roots, t.columns, t.active = map[string]*Column{}, nil, nil, nil
	for _, name := range t.names {
		root := cmp.Or(known[name], &Column{tally: t})
		c.Require(t.byName[name] == nil)
		t.byName[name], t.roots = root, append(t.roots, root)
		root.code(c)
	}
	slices.SortFunc(t.columns, func(a, b *Column) int { return cmp.Compare(a.index, b.index) })
	for i, column := range t.columns {
		c.Require(column.index == i)
	}
	for _, name := range t.Names {
		c.Require(t.byName[name] != nil)
	}
}

func (col *Column) code(c *wire.Codec) {
	t := col.tally
	c.Int(&col.index, &col.length)
	c.Bool(&col.split, &col.unsplit)
	col.now.code(c)
	varies, hasWhole, items := c.Has(col.history != nil), c.Has(col.whole != nil), c.Len(len(col.items))
	if c.Reading() {
		c.Require(col.length >= 0 && col.length <= items)
		t.columns, col.sequence, col.history = append(t.columns, col), nil, nil
		if varies {
			t.active, col.history = append(t.active, col), new(history)
		}
		if hasWhole && col.whole == nil {
			col.whole = &Column{tally: t}
		}
		col.items = col.items[:min(items, len(col.items))]
	}
	if varies {
		col.history.code(c, t)
	}
	if hasWhole {
		c.Nest(func() { col.whole.code(c) })
	}
	for i := range items {
		c.Nest(func() {
			if i == len(col.items) {
				col.items = append(col.items, &Column{tally: t})
			}
			col.items[i].code(c)
		})
	}
	col.codeFields(c)
}

func (col *Column) codeFields(c *wire.Codec) {
	known := col.fields
	if wire.Slice(c, &col.fieldNames, c.Text); c.Reading() {
		if col.fields = nil; len(col.fieldNames) > 0 {
			col.fields = map[string]*Column{}
		}
	}
	for _, name := range col.fieldNames {
		if c.Reading() {
			c.Require(col.fields[name] == nil)
			col.fields[name] = cmp.Or(known[name], &Column{tally: col.tally})
		}
		c.Nest(func() { col.fields[name].code(c) })
	}
}

func (v *cell) code(c *wire.Codec) {
	wire.Int(c, &v.kind)
	c.Float(&v.x)
	c.Value(&v.value)
	c.Require(v.kind <= label && (v.kind == label) == (v.value != nil))
}

func (h *history) code(c *wire.Codec, t *Tally) {
	c.Float(&h.weight, &h.squares)
	c.Bool(&h.labelled)
	for _, m := range []*moments{&h.numbers, &h.open, &h.batches} {
		c.Float(&m.weight, &m.mean, &m.deviations)
	}
	h.counts.code(c)
	chained := 0
	if t.Kind == Chain {
		chained = max(t.draws, 0)
	}
	h.series.code(c, chained)
	c.Require(h.series.draws <= t.draws)
	wire.Slice(c, &h.sketch, func(p *Point) { c.Float(&p.X, &p.Weight) })
}

func (n *counts) code(c *wire.Codec) {
	c.Bool(&n.hasReals, &n.overflowed)
	outcomes := n.outcomes
	wire.Slice(c, &outcomes, func(o *outcome) {
		o.code(c)
		c.Float(&o.weight)
	})
	for i := 0; i < len(outcomes) && c.Loaded(); i++ {
		slot := n.find(outcomes[i].cell, true)
		c.Require(int(slot) == i)
		n.outcomes[slot].weight = outcomes[i].weight
	}
}

// code codes a series that may lag behind the draws of its tally.
func (s *series) code(c *wire.Codec, draws int) {
	const mostDoubled = 50
	c.Int(&s.draws)
	wire.Int(c, &s.doubled)
	if n := c.Len(len(s.batches)); c.Reading() {
		// Without room to catch up, its last value alone would make it grow fourfold.
		s.batches = make([]batch, n, max(n, min(draws>>s.doubled+1, longestSeries)))
	}
	for i := range s.batches {
		b := &s.batches[i]
		wire.Int(c, &b.slot)
		c.Bool(&b.present)
		c.Float(&b.first, &b.count)
		if c.Has(math.Float64bits(b.sum) != math.Float64bits(b.first)) { // they are the same until the series is thinned
			c.Float(&b.sum)
		} else {
			b.sum = b.first
		}
	}
	c.Require(s.draws >= 0 && s.doubled <= mostDoubled && len(s.batches) == (s.draws+1<<s.doubled-1)>>s.doubled)
}

// CodeDraws codes the kept draws. A value that a draw shares with the one before takes one byte.
func (t *Tally) CodeDraws(c *wire.Codec) {
	var before []trace.Value
	t.kept = 0
	wire.Slice(c, &t.rows, func(r *row) {
		c.Float(&r.logWeight)
		i := 0
		wire.Slice(c, &r.values, func(v *trace.Value) {
			if repeated := c.Has(i < len(before) && identical(before[i], *v)); !repeated {
				c.Value(v)
			} else if c.Require(i < len(before)); c.Loaded() {
				*v = before[i]
			}
			i++
		})
		before, t.kept = r.values, t.kept+len(r.values)+1
	})
}

// identical tells 1 from 1.0 and 0 from -0, as a file of draws does.
func identical(a, b trace.Value) bool {
	switch a := a.(type) {
	case float64:
		x, ok := b.(float64)
		return ok && math.Float64bits(a) == math.Float64bits(x)
	case nil, bool, int64, string, *trace.Seq, *trace.Trace:
		return a == b
	}
	return false
}
