package trace

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strings"
)

// Key labels an edge of a trace: a boolean, a number, a string or a sequence of keys. Keys
// compare with ==, and 1.0 and 1 are one key. The zero Key is false.
type Key struct {
	kind keyKind
	bits int64  // a boolean, an integer, or the bits of a real that is not whole
	text string // a string, or the encoded items of a sequence
}

type keyKind byte

const (
	boolKey keyKind = iota
	intKey
	realKey
	stringKey
	seqKey
)

// The first byte of an encoded key gives the order of the kinds; 0 ends a sequence.
const (
	endTag byte = iota
	boolTag
	numberTag
	stringTag
	seqTag
)

const maxKeyBytes = 1 << 24

// StringKey returns the key for a string.
func StringKey(s string) Key { return Key{kind: stringKey, text: s} }

// IntKey returns the key for an integer.
func IntKey(i int64) Key { return Key{kind: intKey, bits: i} }

// KeyOf returns the key for a value, or says why it cannot be one.
func KeyOf(v Value) (Key, error) { return keyOf(v, 0) }

func keyOf(v Value, depth int) (Key, error) {
	switch v := lenient(v).(type) {
	case string:
		return StringKey(v), nil
	case int64:
		return IntKey(v), nil
	case bool:
		if v {
			return Key{bits: 1}, nil
		}
		return Key{}, nil
	case float64:
		if math.IsNaN(v) {
			return Key{}, errors.New("NaN cannot be a key")
		}
		return realKeyOf(v), nil
	default:
		seq, ok := AsSeq(v)
		if !ok {
			return Key{}, fmt.Errorf("%s cannot be a key; keys are booleans, numbers, strings and sequences of keys", Brief(v))
		}
		return seqKeyOf(seq, depth)
	}
}

func realKeyOf(x float64) Key {
	if i, whole := Integer(x); whole {
		return IntKey(i)
	}
	return Key{kind: realKey, bits: int64(math.Float64bits(x))}
}

func seqKeyOf(seq *Seq, depth int) (Key, error) {
	if depth >= maxNesting {
		return Key{}, fmt.Errorf("a key cannot be nested more than %d deep", maxNesting)
	}
	var encoded []byte
	for _, item := range seq.All() {
		key, err := keyOf(item, depth+1)
		if err != nil {
			return Key{}, err
		}
		if encoded = key.encode(encoded); len(encoded) > maxKeyBytes {
			return Key{}, errors.New("the sequence is too long to be a key")
		}
	}
	return Key{kind: seqKey, text: string(encoded)}, nil
}

// Value returns the key as a value. A whole real comes back as an integer.
func (k Key) Value() Value {
	switch k.kind {
	case boolKey:
		return k.bits != 0
	case intKey:
		return k.bits
	case realKey:
		return k.real()
	case stringKey:
		return k.text
	}
	items, _ := decodeItems(k.text)
	return items
}

func (k Key) real() float64 { return math.Float64frombits(uint64(k.bits)) }

// Compare orders keys: booleans, then numbers by size, then strings, then sequences.
func (k Key) Compare(other Key) int {
	switch {
	case k.kind == intKey && other.kind == realKey:
		return compareMixed(k.bits, other.real())
	case k.kind == realKey && other.kind == intKey:
		return -compareMixed(other.bits, k.real())
	case k.kind != other.kind:
		return cmp.Compare(k.kind, other.kind)
	case k.kind == realKey:
		return cmp.Compare(k.real(), other.real())
	case k.kind >= stringKey:
		return strings.Compare(k.text, other.text)
	}
	return cmp.Compare(k.bits, other.bits)
}

// encode appends bytes that sort as the keys do, and of which no key's are a prefix of another's.
func (k Key) encode(to []byte) []byte {
	switch k.kind {
	case boolKey:
		return append(to, boolTag, byte(k.bits))
	case intKey:
		// The nearest real orders integers among reals; the rounding error orders them among themselves.
		nearest := float64(k.bits)
		return encodeNumber(to, nearest, int16(k.bits-wrapToInt(nearest)))
	case realKey:
		return encodeNumber(to, k.real(), 0)
	case stringKey:
		to = append(to, stringTag)
		for i := range len(k.text) {
			if to = append(to, k.text[i]); k.text[i] == 0 {
				to = append(to, 0xff)
			}
		}
		return append(to, 0, 0)
	}
	return append(append(append(to, seqTag), k.text...), endTag)
}

// wrapToInt converts a whole real, taking 2**63 round to the least integer on every platform.
func wrapToInt(x float64) int64 {
	if x >= 1<<63 {
		return math.MinInt64
	}
	return int64(x)
}

func encodeNumber(to []byte, x float64, offset int16) []byte {
	bits := math.Float64bits(x) ^ 1<<63
	if x < 0 {
		bits = ^math.Float64bits(x)
	}
	to = binary.BigEndian.AppendUint64(append(to, numberTag), bits)
	return binary.BigEndian.AppendUint16(to, uint16(offset)^1<<15)
}

// decodeItems reads encoded keys up to the end of their sequence, and returns what follows it.
func decodeItems(s string) (*Seq, string) {
	var items []Value
	for s != "" && s[0] != endTag {
		var item Value
		switch tag, body := s[0], s[1:]; tag {
		case boolTag:
			item, s = body[0] != 0, body[1:]
		case numberTag:
			item, s = decodeNumber([]byte(body[:10])), body[10:]
		case stringTag:
			end := strings.Index(body, "\x00\x00")
			item, s = strings.ReplaceAll(body[:end], "\x00\xff", "\x00"), body[end+2:]
		default:
			item, s = decodeItems(body)
		}
		items = append(items, item)
	}
	return leaf(items), s[min(1, len(s)):]
}

func decodeNumber(b []byte) Value {
	bits := binary.BigEndian.Uint64(b)
	if bits&(1<<63) != 0 {
		bits ^= 1 << 63
	} else {
		bits = ^bits
	}
	x := math.Float64frombits(bits)
	if offset := int16(binary.BigEndian.Uint16(b[8:]) ^ 1<<15); offset != 0 {
		return wrapToInt(x) + int64(offset)
	}
	return realKeyOf(x).Value()
}

// String writes the key as it stands between the slashes of an address.
func (k Key) String() string {
	if k.kind == stringKey && isPlainName(k.text) {
		return k.text
	}
	text := Literal(k.Value())
	switch {
	case k.kind == seqKey:
		return "$" + text
	case text[0] == '-' || k.kind == realKey && math.IsInf(k.real(), 0):
		return "$(" + text + ")"
	}
	return text
}
