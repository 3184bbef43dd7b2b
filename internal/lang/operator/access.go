package operator

import (
	"errors"
	"fmt"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Index is t[k]: a subtrace for an address, and the value at the key for anything else.
func Index(from, k trace.Value) (trace.Value, error) {
	address, isAddress := k.(trace.Address)
	if _, isSeq := k.(*trace.Seq); isSeq && array.Is(from) {
		return OnArrays("lookup", from, k)
	}
	if _, isText := from.(string); isText || !isAddress {
		return read(from, k)
	}
	if _, isSeq := items(from); isSeq && len(address) > 0 {
		// Spare the trace of a whole sequence for one of its items.
		item := trace.New()
		v, err := find(from, address)
		item.SetValue(v)
		return item, err
	}
	t, err := asTrace(from)
	return t.Sub(address), err
}

// items reads v as a sequence unless it is a trace, which has a cheaper way to each item.
func items(v trace.Value) (*trace.Seq, bool) {
	if _, isTrace := v.(*trace.Trace); isTrace {
		return nil, false
	}
	return trace.AsSeq(v)
}

func asTrace(v trace.Value) (*trace.Trace, error) {
	if t, ok := trace.AsTrace(v); ok {
		return t, nil
	}
	return nil, fmt.Errorf("expected a trace or a sequence, not %s", Describe(v))
}

// addressOf puts a single key in room, which spares an allocation.
func addressOf(k trace.Value, room *[1]trace.Key) (trace.Address, error) {
	switch k := k.(type) {
	case trace.Address:
		return k, nil
	case Anchored:
		return nil, errors.New("an address that starts with &this serves only with_address; it cannot index a trace")
	}
	var err error
	room[0], err = trace.KeyOf(k)
	return room[:], err
}

// find returns the value at a key or address, or nil if there is none.
func find(from, k trace.Value) (trace.Value, error) {
	if seq, isSeq := items(from); isSeq {
		if address, ok := k.(trace.Address); ok && len(address) == 1 {
			k = address[0].Value()
		}
		if i, ok := trace.Integer(k); ok && i >= 0 && i < int64(seq.Len()) {
			return seq.At(int(i)), nil
		}
		return nil, nil
	}
	if text, isText := from.(string); isText {
		return character(text, k)
	}
	t, err := asTrace(from)
	if err != nil {
		return nil, err
	}
	address, err := addressOf(k, new([1]trace.Key))
	if err != nil {
		return nil, err
	}
	v, _ := t.Get(address)
	if v == nil && len(address) > 0 {
		if run, ok := t.Origin().(Variables); ok {
			return run.At(slices.Clone(address))
		}
	}
	return v, nil
}

// Variables, as the origin of a trace of choices, lets it be read by the names of a model's
// variables too. They are not among its addresses.
type Variables interface {
	// At gives the variable or item that an address such as /theta/2/ names, or nil.
	At(address trace.Address) (trace.Value, error)
	Names() []string
}

func read(from, k trace.Value) (trace.Value, error) {
	v, err := find(from, k)
	if v != nil || err != nil {
		return v, err
	}
	if seq, isSeq := items(from); isSeq {
		return nil, noItem(seq, k)
	}
	if text, isText := from.(string); isText {
		return nil, noCharacter(text, k)
	}
	t, _ := asTrace(from)
	address, _ := addressOf(k, new([1]trace.Key))
	return nil, noValue(t, address)
}

func noItem(seq *trace.Seq, k trace.Value) error {
	if _, isName := k.(string); isName {
		return fmt.Errorf("a sequence has no key %s and no methods; call a program on it, as in length(xs) or append(xs, x)", trace.Brief(k))
	}
	if i, _ := trace.Integer(k); i < 0 && seq.Len() > 0 {
		return fmt.Errorf("index %d is out of range: the sequence has items 0 to %d; last(xs) is the last, and rest(xs) all but the first", i, seq.Len()-1)
	}
	if seq.Len() == 0 {
		return fmt.Errorf("index %s is out of range: the sequence is empty", trace.Brief(k))
	}
	return fmt.Errorf("index %s is out of range: the sequence has items 0 to %d", trace.Brief(k), seq.Len()-1)
}

func noValue(t *trace.Trace, address trace.Address) error {
	message := "the trace has no value at " + trace.Brief(address)
	for depth, key := range address {
		if next := t.Child(key); !next.Empty() {
			t = next
			continue
		}
		keys := t.Keys()
		known := make([]string, len(keys))
		for i, present := range keys {
			known[i] = present.String()
		}
		if run, ok := t.Origin().(Variables); ok {
			if slices.Contains(run.Names(), key.String()) {
				return fmt.Errorf("%s: this run does not define it; test for it with has_value", message)
			}
			known = append(known, run.Names()...)
		}
		if near := spell.Nearest(key.String(), known); near != "" {
			return fmt.Errorf("%s (did you mean %s%s/?)", message, trace.Brief(address[:depth]), near)
		}
		return errors.New(message)
	}
	for below := range t.All() {
		return fmt.Errorf("%s, only below it, as at %s%s", message, trace.Brief(address), trace.Brief(below)[1:])
	}
	return errors.New(message)
}

func rootValue(from trace.Value) (trace.Value, error) {
	if _, isSeq := items(from); isSeq {
		return nil, fmt.Errorf("%s has no value at its root; index it, as in xs[0]", Describe(from))
	}
	return read(from, trace.Address{})
}

// valueAt is *t[k]. The star is needless, and harmless, where t[k] is a plain value already.
func valueAt(from, k trace.Value) (trace.Value, error) {
	v, err := read(from, k)
	_, byAddress := k.(trace.Address)
	if t, isTrace := v.(*trace.Trace); isTrace && !byAddress {
		return rootValue(t)
	}
	return v, err
}

func hasValue(from, k trace.Value) (trace.Value, error) {
	v, err := find(from, k)
	return v != nil, err
}

func slice(from, start, end trace.Value) (trace.Value, error) {
	if text, isText := from.(string); isText {
		return substring(text, start, end)
	}
	seq, ok := trace.AsSeq(from)
	if !ok {
		return nil, fmt.Errorf("only a sequence or a string can be sliced, not %s", Describe(from))
	}
	i, j, err := sliceEnds(start, end, seq.Len())
	if err != nil {
		return nil, err
	}
	if address, ok := from.(trace.Address); ok {
		return address[i:j:j], nil
	}
	return seq.Slice(i, j), nil
}

func sliceEnds(start, end trace.Value, length int) (from, to int, err error) {
	if end == nil {
		end = int64(length)
	}
	i, okI := trace.Integer(start)
	j, okJ := trace.Integer(end)
	if !okI || !okJ || i < 0 || i > j || j > int64(length) {
		return 0, 0, fmt.Errorf("the slice [%s:%s] is out of range: it needs integers with 0 <= start <= end <= %d", trace.Brief(start), trace.Brief(end), length)
	}
	return int(i), int(j), nil
}

func writable(v, k trace.Value, room *[1]trace.Key) (*trace.Trace, trace.Address, error) {
	if _, isSeq := items(v); isSeq {
		return nil, nil, errors.New("a sequence cannot be changed; build a new one, or write to trace_copy of it")
	}
	t, ok := trace.AsTrace(v)
	if !ok {
		return nil, nil, fmt.Errorf("only a trace can be changed, not %s; a variable is defined with =", Describe(v))
	}
	address, err := addressOf(k, room)
	return t, address, err
}

func assign(to, k, v trace.Value) (trace.Value, error) {
	t, address, err := writable(to, k, new([1]trace.Key))
	if err != nil {
		return nil, err
	}
	t.Set(address, v)
	return v, nil
}

func remove(from, k trace.Value) (trace.Value, error) {
	t, address, err := writable(from, k, new([1]trace.Key))
	if err != nil {
		return nil, err
	}
	t.Delete(address)
	return trace.New(), nil
}
