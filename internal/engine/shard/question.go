package shard

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/engine/wire"
)

// A Question is all that an answer depends on. It holds enough to ask it again.
type Question struct {
	Settings []Setting
	Files    []File // in the order in which they were first read
	// Probe stands for a model that has no file: it is one run, with its log density. Builds need not draw the same run.
	Probe []byte
	// Fits, which is not saved, reports whether the model gives the run of a probe its density.
	Fits func(probe []byte) bool
}

// A Setting is one use of a flag or option.
type Setting struct {
	Name, Value string
	// Local says that the value is a place, which may differ from one machine to the next.
	Local bool
}

// A File is one that the question reads.
type File struct {
	Path    string
	Sum     []byte // SHA-256
	Content []byte // if it is large, only in the first shard's finished part
}

// NewFile notes a file with its content.
func NewFile(path string, content []byte) File {
	sum := sha256.Sum256(content)
	return File{path, sum[:], content}
}

// Held reports whether the content is there.
func (f File) Held() bool { return bytes.Equal(NewFile("", f.Content).Sum, f.Sum) }

func (q *Question) code(c *wire.Codec) {
	wire.Slice(c, &q.Settings, func(s *Setting) {
		c.Text(&s.Name)
		c.Text(&s.Value)
		c.Bool(&s.Local)
	})
	wire.Slice(c, &q.Files, func(f *File) {
		c.Text(&f.Path)
		c.Bytes(&f.Sum)
		c.Bytes(&f.Content)
	})
	c.Bytes(&q.Probe)
}

// large is the size beyond which only the first shard holds something that all could.
const large = 1 << 20

// brief leaves out the content of large files, so that a thousand parts do not hold a thousand copies.
func (q Question) brief() Question {
	q.Files = slices.Clone(q.Files)
	for i, f := range q.Files {
		if len(f.Content) > large {
			q.Files[i].Content = nil
		}
	}
	return q
}

// share has q use the same question's copies of their files.
func (q *Question) share(same *Question) {
	for i, f := range same.Files {
		if len(f.Content) == len(q.Files[i].Content) {
			q.Files[i].Content = f.Content
		}
	}
}

// difference says how two questions differ, calling them a and b. It is "" if they are the same.
func (q *Question) difference(other *Question, a, b string) string {
	mine, theirs := q.written(), other.written()
	either := maps.Clone(mine)
	maps.Copy(either, theirs)
	for _, name := range slices.Sorted(maps.Keys(either)) {
		if mine[name] != theirs[name] {
			return fmt.Sprintf("%s has %s, and %s has %s", a, cmp.Or(mine[name], "no "+name), b, cmp.Or(theirs[name], "no "+name))
		}
	}
	for i := range min(len(q.Files), len(other.Files)) {
		switch f, g := q.Files[i], other.Files[i]; {
		case bytes.Equal(f.Sum, g.Sum):
		case f.Path == g.Path:
			return fmt.Sprintf("the contents of %s differ", f.Path)
		default:
			return fmt.Sprintf("%s reads %s, and %s reads %s, whose contents differ", a, f.Path, b, g.Path)
		}
	}
	if len(q.Files) != len(other.Files) {
		return fmt.Sprintf("%s reads %d files, and %s reads %d", a, len(q.Files), b, len(other.Files))
	}
	if other.Fits != nil && !bytes.Equal(q.Probe, other.Probe) && !other.Fits(q.Probe) {
		return fmt.Sprintf("%s and %s have different models, which give a test run different densities", a, b)
	}
	return ""
}

// written gives, by name, the settings as they would be typed. A local one has only its name.
func (q *Question) written() map[string]string {
	all := map[string]string{}
	for _, s := range q.Settings {
		if all[s.Name] = strings.TrimSpace(all[s.Name] + " " + s.Name); !s.Local {
			all[s.Name] += " " + s.Value
		}
	}
	return all
}

// Executable is a digest of the running program, for one that has no version. If that cannot be read it is
// random, since two builds must never be taken for one.
var Executable = sync.OnceValue(func() string {
	path, err := os.Executable()
	if err != nil {
		return rand.Text()
	}
	file, err := os.Open(path)
	if err != nil {
		return rand.Text()
	}
	sum := sha256.New()
	if _, err = io.Copy(sum, file); errors.Join(err, file.Close()) != nil {
		return rand.Text()
	}
	return fmt.Sprintf("%.6x", sum.Sum(nil))
})
