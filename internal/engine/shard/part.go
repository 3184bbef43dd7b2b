// Package shard divides the work of one question among processes, and joins it again.
//
// A sampler's work is a stage of independent units: chains, batches of draws, or islands of particles.
// A shard runs the query as far as that stage, does its share of the units, and saves them as a Part.
// A merge runs the same query from start to end, but takes each unit from the parts if it is there.
// So whatever the parts hold or lack, the answer is that of a single run.
//
// That holds for the build that wrote the parts. Any other may sample differently, so it summarises
// their draws as they stand, as Work. docs/internals/parts.md gives the format and the reasons.
package shard

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strconv"

	"github.com/metaprobgo/metaprob-go/internal/base/atomicfile"
	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/engine/wire"
)

// MostShards keeps a slip of the finger from making a list of missing parts without end.
const MostShards = 100_000

// A Part is the work of one shard.
type Part struct {
	Question Question
	// Builds lists the builds of Metaprob that have worked on it, in order. The last wrote it.
	Builds       []string
	Index, Count int    // from 1
	Finished     bool   // else it is a checkpoint
	Transcript   []byte // packed; empty unless the model has a simulator
	Plan         *Plan  // of its last stage; nil if the question cannot be split
	Units        []Unit

	path string // from which it was loaded
}

// A file is a line with the format and its version, the length of the body in 8 bytes, the body, and
// the body's CRC-32 in 4. Both numbers are big-endian.
// Any change to what the body holds, outside Unit.State, needs a new version and a reader for the old one.
const (
	formatName    = "metaprob-part "
	formatVersion = 1
)

func (p *Part) code(c *wire.Codec) {
	p.Question.code(c)
	wire.Slice(c, &p.Builds, c.Text)
	c.Int(&p.Index, &p.Count)
	c.Require(len(p.Builds) > 0 && 1 <= p.Index && p.Index <= p.Count && p.Count <= MostShards)
	c.Bool(&p.Finished)
	c.Bytes(&p.Transcript)
	if c.Has(p.Plan != nil) {
		if c.Reading() {
			p.Plan = new(Plan)
		}
		p.Plan.code(c)
	}
	wire.Slice(c, &p.Units, func(u *Unit) {
		u.code(c)
		c.Require(p.Plan != nil && (u.Done || !p.Finished))
	})
}

// Encode writes the part.
func (p *Part) Encode(w io.Writer) error {
	body, err := wire.Write(p.code)
	head := binary.BigEndian.AppendUint64(fmt.Appendf(nil, "%s%d\n", formatName, formatVersion), uint64(len(body)))
	for _, piece := range [][]byte{head, body, binary.BigEndian.AppendUint32(nil, crc32.ChecksumIEEE(body))} {
		if err == nil {
			_, err = w.Write(piece)
		}
	}
	return err
}

// Save writes the part to a file, which is replaced whole or not at all.
func (p *Part) Save(path string) error { return atomicfile.Write(path, p.Encode) }

// A damage is the error for a file that was once a part.
type damage string

func (d damage) Error() string { return string(d) }

// Decode reads a part, which shares the memory of data. Its errors read on from the name of the file.
func Decode(data []byte) (*Part, error) {
	const lengthSize, sumSize = 8, 4
	const cutShort, altered = damage("is cut short"), damage("is damaged: its contents do not match their checksum")
	rest, ok := bytes.CutPrefix(data, []byte(formatName))
	switch {
	case len(data) == 0:
		return nil, damage("is empty")
	case !ok && bytes.HasPrefix([]byte(formatName), data):
		return nil, cutShort
	case !ok:
		return nil, errors.New("is not a part; parts are written by query with --shard and -o")
	}
	line, rest, _ := bytes.Cut(rest, []byte("\n"))
	switch version, err := strconv.Atoi(string(line)); {
	case err == nil && version > formatVersion:
		return nil, fmt.Errorf("is in format version %d, and this release reads up to %d; upgrade Metaprob", version, formatVersion)
	case len(rest) < lengthSize+sumSize:
		return nil, cutShort
	case bytes.HasSuffix(line, []byte("\r")):
		return nil, damage("is damaged: it was copied as text, which changed its line ends")
	case err != nil || version < 1:
		return nil, damage("is damaged: its version cannot be read")
	}
	length, body, sum := binary.BigEndian.Uint64(rest), rest[lengthSize:len(rest)-sumSize], rest[len(rest)-sumSize:]
	switch {
	case length > uint64(len(body)):
		return nil, damage(fmt.Sprintf("%s: it lacks its last %d bytes", cutShort, length-uint64(len(body))))
	case length < uint64(len(body)) || binary.BigEndian.Uint32(sum) != crc32.ChecksumIEEE(body):
		return nil, altered
	}
	p := new(Part)
	if err := wire.Read(body, p.code); err != nil {
		return nil, damage("is damaged: " + err.Error())
	}
	return p, nil
}

// Load reads a file written by Save.
func Load(path string) (*Part, error) {
	data, err := text.ReadBytes(path)
	if err != nil {
		return nil, err
	}
	p, err := Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s %w", path, err)
	}
	p.path = path
	return p, nil
}

func isDamage(err error) bool {
	_, is := errors.AsType[damage](err)
	return is
}

// owner gives the shard, from 1, that does one of so many units. Each has a run of neighbours, since
// neighbouring chains warm up together. If there are too few to go round, the last shards have none.
func owner(unit, units, shards int) int { return unit*min(shards, units)/units + 1 }
