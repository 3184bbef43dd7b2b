package stdlib

import (
	"cmp"
	"errors"
	"slices"
	"unicode/utf8"

	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func sequenceEntries() []entry {
	return []entry{
		{signature: "range(start, end?, step?)", run: integerRange,
			doc: "The integers from `start` up to, but not including, `end`. `range(n)` counts from 0."},
		{signature: "length(xs)", run: length,
			doc: "The number of items in a sequence, characters in a string, or keys just below a trace's root."},
		{signature: "first(xs)", run: onItems(func(xs *trace.Seq) trace.Value { return xs.At(0) }),
			doc: "The first item."},
		{signature: "last(xs)", run: onItems(func(xs *trace.Seq) trace.Value { return xs.At(xs.Len() - 1) }),
			doc: "The last item."},
		{signature: "rest(xs)", run: rest, doc: "All the items but the first."},
		{signature: "pair(x, xs)", run: pair, doc: "The sequence `xs` with `x` in front."},
		{signature: "append(xs, x)", run: appendItem, doc: "The sequence `xs` with `x` at the end."},
		{signature: "is_pair(xs)", run: isPair, doc: "Whether the value is a sequence with at least one item."},
		{signature: "concat(sequences)", run: concat, doc: "Joins a sequence of sequences into one. `xs + ys` joins two."},
		{signature: "reverse(xs)", run: onSequence(reverse), doc: "The items in the opposite order."},
		{signature: "sort(xs, key?)", run: sortItems,
			doc: "The items in the order of trace keys: booleans, numbers, strings, sequences. With a program `key`, in the order of its values. Ties keep their order."},
		{signature: "contains(xs, x)", run: contains, doc: "Whether some item equals `x`."},
		{signature: "set_difference(xs, ys)", run: setDifference, doc: "The items of `xs`, in order, that equal no item of `ys`."},
		{signature: "sum(xs, axis?)", run: orOnArrays("sum", sum), doc: "The sum of a sequence of numbers, of all the elements of an array, or along one of its axes."},
		{signature: "dot(xs, ys)", run: orOnArrays("dot", dot), doc: "The sum of the products of two sequences of one length."},
		{signature: "normalize(weights)", run: normalize, doc: "The weights scaled to sum to 1."},
		{signature: "logsumexp(xs, axis?)", run: orOnArrays("logsumexp", logSumExp), doc: "`log(sum(map(exp, xs)))`, without overflow or underflow. It takes an array as `sum` does."},
	}
}

func integerRange(c *interp.Call, args []trace.Value) (trace.Value, error) {
	start, end, step := int64(0), int64(0), int64(1)
	var errs [3]error
	if args[1] == nil {
		end, errs[1] = integerArg("end", args[0])
	} else {
		start, errs[0] = integerArg("start", args[0])
		end, errs[1] = integerArg("end", args[1])
	}
	if args[2] != nil {
		step, errs[2] = integerArg("step", args[2])
	}
	if err := cmp.Or(errs[:]...); err != nil {
		return nil, err
	}
	var count uint64 // unsigned, so that no span overflows
	switch {
	case step == 0:
		return nil, errors.New("step must not be 0")
	case step > 0 && start < end:
		count = (uint64(end-start)-1)/uint64(step) + 1
	case step < 0 && start > end:
		count = (uint64(start-end)-1)/uint64(-step) + 1
	}
	if err := checkLength(count); err != nil {
		return nil, err
	}
	const boxedInteger = 24 // bytes
	if err := memory.Reserve(c.Context(), boxedInteger*memory.Bytes(count)); err != nil {
		return nil, err
	}
	items := make([]trace.Value, count)
	for i := range items {
		items[i] = start + int64(i)*step
	}
	return trace.NewSeq(items...), nil
}

func length(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	switch v := args[0].(type) {
	case *trace.Seq:
		return int64(v.Len()), nil
	case trace.Address:
		return int64(len(v)), nil
	case string:
		return int64(utf8.RuneCountInString(v)), nil
	case *trace.Trace:
		return int64(len(v.Keys())), nil
	}
	return nil, wrongKind("xs", "a sequence, a string or a trace", args[0])
}

// onItems is onSequence for a function that needs at least one item.
func onItems(f func(xs *trace.Seq) trace.Value) builtin {
	return onSequence(func(xs *trace.Seq) (trace.Value, error) {
		if xs.Len() == 0 {
			return nil, errEmpty
		}
		return f(xs), nil
	})
}

var errEmpty = errors.New("the sequence is empty")

func rest(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	if address, ok := args[0].(trace.Address); ok && len(address) > 0 {
		return address[1:], nil
	}
	xs, err := sequenceArg("xs", args[0])
	if err != nil {
		return nil, err
	}
	if xs.Len() == 0 {
		return nil, errEmpty
	}
	return xs.Slice(1, xs.Len()), nil
}

// growable reads a sequence that has room for one more item.
func growable(v trace.Value) (*trace.Seq, error) {
	xs, err := sequenceArg("xs", v)
	if err != nil {
		return nil, err
	}
	return xs, checkLength(uint64(xs.Len()) + 1)
}

func pair(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	xs, err := growable(args[1])
	if err != nil {
		return nil, err
	}
	return xs.Prepend(args[0]), nil
}

func appendItem(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	xs, err := growable(args[0])
	if err != nil {
		return nil, err
	}
	return xs.Append(args[1]), nil
}

func isPair(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	xs, ok := trace.AsSeq(args[0])
	return ok && xs.Len() > 0, nil
}

func concat(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	sequences, err := sequenceArg("sequences", args[0])
	if err != nil {
		return nil, err
	}
	joined := trace.NewSeq()
	for _, item := range sequences.All() {
		xs, err := sequenceArg("each item of sequences", item)
		if err != nil {
			return nil, err
		}
		if err := checkLength(uint64(joined.Len() + xs.Len())); err != nil {
			return nil, err
		}
		joined = joined.Concat(xs)
	}
	return joined, nil
}

func reverse(xs *trace.Seq) (trace.Value, error) {
	items := xs.Items()
	slices.Reverse(items)
	return trace.NewSeq(items...), nil
}

func sortItems(c *interp.Call, args []trace.Value) (trace.Value, error) {
	xs, err := sequenceArg("xs", args[0])
	if err != nil {
		return nil, err
	}
	key := args[1]
	type ranked struct {
		rank     trace.Key
		position int
	}
	order := make([]ranked, xs.Len())
	for i, item := range xs.All() {
		if key != nil {
			if item, err = c.At(trace.Path(i), key, item); err != nil {
				return nil, err
			}
		}
		rank, err := trace.KeyOf(item)
		if err != nil {
			return nil, errors.New("cannot put " + operator.Describe(item) + " in order; give a key that picks a number or a string from each item")
		}
		order[i] = ranked{rank, i}
	}
	slices.SortFunc(order, func(a, b ranked) int { return cmp.Or(a.rank.Compare(b.rank), a.position-b.position) })
	items := make([]trace.Value, len(order))
	for i, r := range order {
		items[i] = xs.At(r.position)
	}
	return trace.NewSeq(items...), nil
}
