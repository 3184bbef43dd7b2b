// Package wire writes the state of a computation as bytes, and reads it back exactly.
//
// One function serves both ways: it hands a Codec a pointer to each of its fields, and the Codec
// either writes the field or sets it. So the two ways cannot drift apart.
package wire

import (
	"encoding/binary"
	"errors"
	"math"
	"math/bits"
	"math/rand/v2"
)

// A Codec writes or reads. After its first error it reads only zeros.
type Codec struct {
	data    []byte // written so far, or left to read
	reading bool
	err     error
	depth   int
}

// ErrMalformed says that some bytes are not what was expected.
var ErrMalformed = errors.New("its contents are malformed")

// Write gives the bytes of whatever code hands to its Codec, or none and an error.
func Write(code func(*Codec)) ([]byte, error) {
	c := new(Codec)
	if code(c); c.err != nil {
		return nil, c.err
	}
	return c.data, nil
}

// Read sets whatever code hands to its Codec, which must use up the bytes.
func Read(data []byte, code func(*Codec)) error {
	c := &Codec{data: data, reading: true}
	code(c)
	c.Require(len(c.data) == 0)
	return c.err
}

// Reading reports whether c sets fields.
func (c *Codec) Reading() bool { return c.reading }

// Loaded reports whether c sets fields, and all that it has read so far is sound.
func (c *Codec) Loaded() bool { return c.reading && c.err == nil }

// Fail ends the work with an error, unless that is nil.
func (c *Codec) Fail(err error) {
	if c.err == nil && err != nil {
		c.err, c.data = err, nil
	}
}

// Require fails unless what has been read meets a condition.
func (c *Codec) Require(ok bool) {
	if c.reading && !ok {
		c.Fail(ErrMalformed)
	}
}

// Nest calls code one level deeper, so that no input can exhaust the stack.
func (c *Codec) Nest(code func()) {
	const deepest = 2000
	if c.depth++; c.depth > deepest {
		c.Fail(errors.New("its values are nested too deeply"))
	} else if c.err == nil {
		code()
	}
	c.depth--
}

func (c *Codec) word(x *uint64) {
	if !c.reading {
		c.data = binary.AppendUvarint(c.data, *x)
		return
	}
	read, n := binary.Uvarint(c.data)
	if *x = read; n <= 0 {
		c.Fail(ErrMalformed)
		return
	}
	c.data = c.data[n:]
}

// Int codes a whole number of any type.
func Int[T ~int | ~int32 | ~int64 | ~uint | ~uint8 | ~uint64](c *Codec, n *T) {
	x := uint64(int64(*n)<<1 ^ int64(*n)>>63)
	if c.word(&x); c.reading {
		*n = T(int64(x>>1) ^ -int64(x&1))
	}
}

// Int codes some ints.
func (c *Codec) Int(ns ...*int) {
	for _, n := range ns {
		Int(c, n)
	}
}

// Bool codes some booleans.
func (c *Codec) Bool(bs ...*bool) {
	for _, b := range bs {
		var x uint64
		if *b {
			x = 1
		}
		if c.word(&x); c.reading {
			*b = x != 0
		}
	}
}

// Has codes whether something is there, and gives the answer.
func (c *Codec) Has(there bool) bool {
	c.Bool(&there)
	return there
}

// Float codes some reals bit for bit. Their bytes are reversed, which makes round numbers short.
func (c *Codec) Float(xs ...*float64) {
	for _, x := range xs {
		reversed := bits.ReverseBytes64(math.Float64bits(*x))
		if c.word(&reversed); c.reading {
			*x = math.Float64frombits(bits.ReverseBytes64(reversed))
		}
	}
}

// Len codes the number of some items that take at least a byte each, and gives it.
func (c *Codec) Len(n int) int {
	if c.Int(&n); c.reading && (n < 0 || n > len(c.data)) {
		c.Fail(ErrMalformed)
		return 0
	}
	return n
}

// Bytes codes a block of bytes. One that is read shares the memory of the input.
func (c *Codec) Bytes(b *[]byte) {
	if n := c.Len(len(*b)); c.reading {
		*b, c.data = c.data[:n:n], c.data[n:]
	} else {
		c.data = append(c.data, *b...)
	}
}

// Text codes a string.
func (c *Codec) Text(s *string) {
	b := []byte(*s)
	if c.Bytes(&b); c.reading {
		*s = string(b)
	}
}

// Slice codes a slice, item by item. An empty one is read as nil.
func Slice[S ~[]T, T any](c *Codec, s *S, each func(*T)) {
	if n := c.Len(len(*s)); c.reading && n == 0 {
		*s = nil
	} else if c.reading {
		*s = make(S, n)
	}
	for i := range *s {
		each(&(*s)[i])
	}
}

// Floats codes a slice of reals.
func (c *Codec) Floats(xs *[]float64) { Slice(c, xs, func(x *float64) { c.Float(x) }) }

// FloatsInPlace codes reals whose number is known, and whose memory others may share.
func (c *Codec) FloatsInPlace(xs []float64) {
	c.Require(c.Len(len(xs)) == len(xs))
	for i := range xs {
		c.Float(&xs[i])
	}
}

// Source codes the state of a generator.
func (c *Codec) Source(source *rand.PCG) {
	state, err := source.MarshalBinary()
	c.Fail(err)
	if c.Bytes(&state); c.Loaded() {
		c.Require(source.UnmarshalBinary(state) == nil)
	}
}
