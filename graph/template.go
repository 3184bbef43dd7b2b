package graph

import (
	"context"
	"encoding/binary"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/base/polls"
	"github.com/metaprobgo/metaprob-go/internal/lang/flow"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/lang/provenance"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Template gives the graphs of one program under many sets of data, and unrolls it only once for
// each shape of data: the names that are observed or set, the lengths of sequences, and whatever is
// neither a number nor a boolean. Goroutines may share it.
//
// Nothing that the program reads may change while the Template is in use.
type Template struct {
	program trace.Value
	inputs  []trace.Value

	captures sync.Map
	patterns memory.Recent[string, *pattern]
	// Counts of the patterns in which whole numbers are constants, which may never recur.
	made, reused atomic.Int64
}

// NewTemplate returns a template for a model's program. Inputs that keep the values that they
// have in m are constants of every graph.
func NewTemplate(m *interp.Model) *Template {
	const generation = 256 << 20
	return &Template{program: m.Program(), inputs: m.Inputs(), patterns: memory.Recent[string, *pattern]{Limit: generation}}
}

// A pattern is a graph with a blank for each datum. Its graph is nil if the data decide too much of it.
type pattern struct {
	graph *Graph
	held  []any // see flow.Identity
}

// opBlank is a datum that is not known yet. Its detail says which.
const opBlank Op = 255

// Unroll is [Unroll], and gives a graph of the same distribution. Where the data decide the
// structure of the graph, or the program is another, it unrolls afresh.
func (t *Template) Unroll(ctx context.Context, m *interp.Model) (*Graph, error) {
	const patience = 16
	if m == nil || !isSame(m.Program(), t.program) || provenance.Of(ctx).Replicate != nil {
		return Unroll(ctx, m)
	}
	var plain *unroller
	for _, onlyReals := range []bool{false, true} {
		b := t.newBlanker(ctx, m, onlyReals, nil)
		if b.blankOut(m.Plan(), m.Inputs()); b.constants.Unknown {
			break
		}
		key := string(append(binary.AppendUvarint(b.constants.Bytes, uint64(len(b.shape))), b.shape...))
		p, known := t.patterns.Load(key)
		if onlyReals && known {
			t.reused.Add(1)
		} else if onlyReals && t.made.Add(1) > patience+t.reused.Load() {
			break
		}
		if !known {
			var err error
			if plain == nil {
				if plain, err = unrollWith(ctx, m, nil, nil, nil); err != nil {
					return nil, err
				}
			}
			if p = (&pattern{t.makePattern(ctx, m, onlyReals, plain), b.constants.Held}); ctx.Err() != nil {
				break
			}
			p = t.patterns.LoadOrStore(key, p, p.size()+memory.Bytes(len(key)))
		}
		if p.graph != nil {
			if g := p.graph.filled(b.data); g != nil {
				return g, nil
			}
			break
		}
	}
	if plain != nil {
		return plain.g, nil
	}
	return Unroll(ctx, m)
}

func (p *pattern) size() memory.Bytes {
	const least, perNode = 1 << 14, 400 // with its share of the choices and their addresses
	if p.graph == nil {
		return least
	}
	return memory.Bytes(least + perNode*p.graph.Len() + 4*len(p.graph.args))
}

// makePattern unrolls with blanks. It gives nil if that fails, or takes far more than with the data.
func (t *Template) makePattern(ctx context.Context, m *interp.Model, onlyReals bool, plain *unroller) *Graph {
	const times, slack = 8, 4096
	ctx, log := provenance.Begin(ctx)
	u, err := unrollWith(polls.Limit(ctx, (times*plain.steps+slack)/stepsBetweenLooks+plain.steps/times), m, nil, nil, func(u *unroller) {
		u.blanks = func(u *unroller) *blanker { return t.newBlanker(ctx, m, onlyReals, u) }
	})
	// A graph that rests on a nested query's estimate must report it each time.
	if err != nil || u.g.Len() > times*plain.g.Len()+slack || log.Estimates() != nil {
		return nil
	}
	return u.g
}

func isSame(a, b trace.Value) bool {
	_, isAddress := a.(trace.Address) // which == cannot compare
	return !isAddress && a == b
}

// A blanker goes through a model's data. It lists their numbers and describes the rest, or else
// puts blanks in place of the numbers.
type blanker struct {
	template  *Template
	onlyReals bool      // whole numbers and booleans stay as they are
	unroller  *unroller // that makes the blanks, if any

	data      []float64
	shape     []byte
	constants flow.Identity
}

func (t *Template) newBlanker(ctx context.Context, m *interp.Model, onlyReals bool, u *unroller) *blanker {
	return &blanker{template: t, onlyReals: onlyReals, unroller: u, shape: []byte{byte(numeric.Indicator(onlyReals))},
		constants: flow.Identity{Evaluator: inspect.Open(ctx, m), Captures: &t.captures}}
}

// blankOut changes a plan and some inputs in place.
func (b *blanker) blankOut(plan interp.Plan, inputs []trace.Value) {
	if params := b.constants.Evaluator.Params(); params != nil {
		b.note('p', int(params.ID))
	}
	b.note('(', len(inputs))
	for i, input := range inputs {
		switch input.(type) {
		case int64, bool: // most often a size or a switch
			b.constant(input)
		default:
			if base := b.template.inputs; i < len(base) && isSame(input, base[i]) {
				b.note('=', 0)
			} else {
				inputs[i] = b.value(input, false, 0)
			}
		}
	}
	for _, t := range []*trace.Trace{plan.Intervention, plan.Target} {
		b.trace(t.Copy(), t, 0)
	}
	for i, check := range plan.Checks {
		b.text('?', check.Name.Text)
		plan.Checks[i].Value = b.value(check.Value, false, 0)
	}
	for _, name := range plan.Asked {
		b.text('!', name.Text)
	}
	b.note('~', int(numeric.Indicator(plan.Relaxed)))
}

func (b *blanker) note(tag byte, n int) {
	b.shape = binary.AppendVarint(append(b.shape, tag), int64(n))
}

func (b *blanker) text(tag byte, s string) {
	b.note(tag, len(s))
	b.shape = append(b.shape, s...)
}

func (b *blanker) constant(v trace.Value) trace.Value {
	b.note('c', 0)
	b.constants.Value(v)
	return v
}

// value gives v with blanks. Whole numbers among reals count as reals, so that 2.0 written as 2 makes no new shape.
func (b *blanker) value(v trace.Value, amongReals bool, depth int) trace.Value {
	const deepest, largest = 100, 1 << 31
	if depth > deepest {
		b.constants.Unknown = true
		return v
	}
	switch v := v.(type) {
	case float64:
		if numeric.IsFinite(v) {
			return b.blank(v, Real)
		}
	case int64:
		if small := -largest < v && v < largest; small && amongReals {
			return b.blank(float64(v), Real)
		} else if small && !b.onlyReals {
			return b.blank(float64(v), Int)
		}
	case bool:
		if !b.onlyReals {
			return b.blank(numeric.Indicator(v), Bool)
		}
	case *trace.Seq:
		if array.Is(v) {
			break
		}
		items := v.Items()
		b.note('[', len(items))
		amongReals = slices.ContainsFunc(items, isFloat)
		for i, item := range items {
			items[i] = b.value(item, amongReals, depth+1)
		}
		return trace.NewSeq(items...)
	case interp.Items:
		b.note('_', v.Len)
		blanked := interp.Items{Len: v.Len, Values: make(map[int]trace.Value, len(v.Values))}
		amongReals = slices.ContainsFunc(slices.Collect(maps.Values(v.Values)), isFloat)
		for _, i := range slices.Sorted(maps.Keys(v.Values)) {
			b.note('@', i)
			blanked.Values[i] = b.value(v.Values[i], amongReals, depth+1)
		}
		b.note(']', 0)
		return blanked
	case *trace.Trace:
		return b.trace(v, trace.New(), depth+1)
	}
	return b.constant(v)
}

func isFloat(v trace.Value) bool {
	_, ok := v.(float64)
	return ok
}

func (b *blanker) trace(from, to *trace.Trace, depth int) *trace.Trace {
	b.note('{', 0)
	for address, v := range from.All() {
		b.text('/', address.String())
		if v = b.value(v, false, depth); b.unroller != nil {
			to.Set(address, v)
		}
	}
	b.note('}', 0)
	return to
}

func (b *blanker) blank(x float64, typ Type) trace.Value {
	b.shape, b.data = append(b.shape, byte(typ)), append(b.data, x)
	if b.unroller == nil {
		return true // which no one reads
	}
	bounds := operation.Everything()
	if typ == Bool {
		bounds = operation.Between(0, 1)
	}
	return b.unroller.wrap(b.unroller.add(node{op: opBlank, typ: typ, bounds: bounds, detail: int32(len(b.data) - 1)}))
}

// refuseIfValuesMatter refuses a pattern where the weight of a datum hangs on which number it is:
// an equation to solve, or a density that a point mass may outweigh.
func (u *unroller) refuseIfValuesMatter() {
	kinds := map[datum]accountKind{}
	for _, a := range u.accounts {
		first, again := kinds[a.datum]
		if a.kind == byComputation && u.g.nodes[a.computed].continuous ||
			again && (first == byOwnDensity || a.kind == byOwnDensity || (first == byDensity) != (a.kind == byDensity)) {
			u.refuse("the graph depends on the observed values")
		}
		kinds[a.datum] = a.kind
	}
}
