package learn

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/base/atomicfile"
	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/engine/training"
)

// fileVersion is the version of the format that is written. testdata has files of each, which must always open.
const fileVersion = 1

// A file is the JSON form of Params. docs/reference/parameters.md describes it.
type file struct {
	Version  int           `json:"version"`
	Params   arrays        `json:"params"`
	Model    *program      `json:"model,omitempty"`
	Data     string        `json:"data,omitempty"`
	Guide    *savedGuide   `json:"guide,omitempty"`
	Training *savedProcess `json:"training,omitempty"`
}

// A savedGuide has one of Program, Factors and Design. The last two have their numbers in Blocks.
type savedGuide struct {
	Program *program          `json:"program,omitempty"`
	Factors []training.Factor `json:"automatic,omitempty"`
	Design  json.RawMessage   `json:"amortized,omitempty"`
	Blocks  arrays            `json:"blocks,omitempty"`
}

// A savedProcess is what resuming needs.
type savedProcess struct {
	Steps     int           `json:"steps"`
	Level     int           `json:"level"`
	Doublings int           `json:"doublings,omitempty"`
	Loss      training.Loss `json:"loss,omitempty"`
	Depth     int           `json:"depth,omitempty"`
	// Rates has the step sizes of the blocks that have their own.
	Rates arrays `json:"rates,omitempty"`
}

// Load reads a parameter file.
func Load(ctx context.Context, path string) (*Params, error) {
	const largest = 2 << 30
	if info, err := os.Stat(path); err == nil && (info.Size() > largest || info.Mode()&fs.ModeDevice != 0) {
		return nil, fmt.Errorf("%s is not a parameter file: it is a device, or larger than 2 GB", path)
	}
	data, err := text.ReadBytesIn(ctx, path)
	if err != nil {
		return nil, err
	}
	p := &Params{path: path}
	if err := p.read(data); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return p, nil
}

// Save writes a parameter file, whole or not at all. It replaces no other kind of file.
func (p *Params) Save(path string) error {
	if err := checkReplaceable(path); err != nil {
		return err
	}
	data, err := p.MarshalJSON()
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// heading starts every file that is written here.
var heading = fmt.Sprintf("{\n  \"version\": %d,\n  \"params\": {", fileVersion)

func checkReplaceable(path string) error {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return nil
	}
	if old, err := os.Open(path); err == nil {
		start, _ := io.ReadAll(io.LimitReader(old, int64(len(heading))))
		if _ = old.Close(); string(start) == heading {
			return nil
		}
	}
	if _, err := Load(context.Background(), path); err != nil {
		return fmt.Errorf("%s is not a parameter file, so it is not replaced; choose another name", path)
	}
	return nil
}

// MarshalJSON gives the text of a parameter file, in which every number is exact.
func (p Params) MarshalJSON() ([]byte, error) {
	saved := p.snapshot()
	f := file{Version: fileVersion, Model: p.from.Model, Data: p.from.Data}
	guide := &savedGuide{Program: p.from.Guide, Factors: p.factors, Design: p.design}
	process := &savedProcess{Steps: saved.Steps, Level: saved.Level, Doublings: saved.Doublings, Loss: p.loss, Depth: p.depth}
	for _, b := range saved.Blocks {
		if !allFinite(b.Values) {
			return nil, fmt.Errorf("%w, and nor is the %s", ErrNotFinite, b.Name)
		}
		if b.Rates != nil && allFinite(b.Rates) {
			process.Rates = append(process.Rates, namedArray{b.Name, b.Shape, b.Rates})
		}
		if name, ok := strings.CutPrefix(b.Name, training.ParamPrefix); ok {
			f.Params = append(f.Params, namedArray{name, b.Shape, b.Values})
		} else {
			guide.Blocks = append(guide.Blocks, namedArray{b.Name, b.Shape, b.Values})
		}
	}
	if guide.Program != nil || len(guide.Factors)+len(guide.Design)+len(guide.Blocks) > 0 {
		f.Guide = guide
	}
	if process.Steps > 0 || process.Level > 0 || process.Rates != nil {
		f.Training = process
	}
	compact, err := json.Marshal(f)
	return layOut(compact), err
}

// UnmarshalJSON reads the text of a parameter file into Params that are not yet in use.
func (p *Params) UnmarshalJSON(data []byte) error { return p.read(data) }

func (p *Params) read(data []byte) (err error) {
	defer panics.Recover(&err)
	f, err := decode(data)
	if err != nil {
		return err
	}
	saved, guide := new(ascent.Snapshot), f.Guide
	if guide == nil {
		guide = new(savedGuide)
	}
	for _, a := range f.Params {
		saved.Blocks = append(saved.Blocks, ascent.SavedBlock{Name: training.ParamPrefix + a.name, Shape: a.shape, Values: a.values})
	}
	sortBlocks(saved.Blocks)
	for _, a := range guide.Blocks {
		saved.Blocks = append(saved.Blocks, ascent.SavedBlock{Name: a.name, Shape: a.shape, Values: a.values})
	}
	read := &Params{saved: saved, factors: guide.Factors, design: guide.Design}
	if err := errors.Join(guide.check(), f.Training.restore(read)); err != nil {
		return fmt.Errorf("it is damaged: %w", err)
	} else if _, err := read.builtGuide(); err != nil {
		return err
	}
	p.saved, p.guide, p.factors, p.design, p.from = saved, nil, read.factors, read.design, origin{f.Model, guide.Program, f.Data}
	if p.loss, p.depth = read.loss, read.depth; p.from.Model == nil { // a guide is for one model, and this is for any
		p.saved.Blocks, p.factors, p.design, p.from = saved.Blocks[:len(f.Params)], nil, nil, origin{}
		p.loss, p.depth = "", 0
	}
	p.latest = new(atomic.Pointer[reading])
	return nil
}

func decode(data []byte) (*file, error) {
	const form = `{"version": 1, "params": {"mu": 0.5}}`
	decoded, err := text.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("it is not a parameter file: %w", err)
	}
	data = []byte(decoded)
	var head struct{ Version, Params json.RawMessage }
	err = json.Unmarshal(data, &head)
	if fault, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := 1 + bytes.Count(data[:min(int(fault.Offset), len(data))], []byte("\n"))
		return nil, fmt.Errorf("it is not a parameter file, or it is damaged: line %d: %w", line, err)
	}
	var version float64
	switch {
	case err != nil || head.Version == nil || !bytes.HasPrefix(head.Params, []byte("{")):
		return nil, fmt.Errorf("it is not a parameter file, which is like %s", form)
	case json.Unmarshal(head.Version, &version) != nil || version < 1 || version != math.Floor(version):
		return nil, fmt.Errorf("its version must be a whole number, as in %s", form)
	case version > fileVersion:
		return nil, fmt.Errorf("it has version %v of the format, and this Metaprob reads up to version %d; upgrade Metaprob", version, fileVersion)
	}
	var whole struct {
		file
		Version float64 `json:"version"`
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&whole)
	if fault, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return nil, fmt.Errorf("it is damaged: its %s cannot be a JSON %.40s", strings.TrimPrefix(fault.Field, "file."), fault.Value)
	} else if err != nil {
		return nil, errors.New(strings.TrimPrefix(err.Error(), "json: "))
	}
	return &whole.file, nil
}

func (g *savedGuide) check() error {
	if string(g.Design) == "null" {
		g.Design = nil
	}
	numbers := 0
	for _, a := range g.Blocks {
		if numbers += len(a.values); strings.HasPrefix(a.name, training.ParamPrefix) {
			return fmt.Errorf("its guide has a block named %s", a.name)
		}
	}
	for _, f := range g.Factors { // before any room is made for them
		if numbers -= max(f.Size, 0); f.Size < 1 || numbers < 0 {
			return errors.New("its automatic guide lacks some of its numbers")
		}
	}
	if g.Program != nil && len(g.Factors)+len(g.Design) > 0 || len(g.Factors) > 0 && len(g.Design) > 0 {
		return errors.New("it has two kinds of guide")
	}
	return nil
}

func (t *savedProcess) restore(p *Params) error {
	const mostSteps = 1 << 39
	if t == nil {
		return nil
	} else if min(t.Steps, t.Level, t.Doublings, t.Depth) < 0 || max(t.Steps, t.Level, t.Doublings, t.Depth) > mostSteps {
		return errors.New("its count of steps, level, doublings or depth is out of range")
	} else if !isLoss(t.Loss) {
		return fmt.Errorf("its loss must be elbo, wake or sleep, not %.40q", t.Loss)
	}
	saved := p.saved
	saved.Steps, saved.Level, saved.Doublings, p.loss, p.depth = t.Steps, t.Level, t.Doublings, t.Loss, t.Depth
	rates := map[string]namedArray{}
	for _, a := range t.Rates {
		if rates[a.name] = a; slices.Min(a.values) < 0 {
			return fmt.Errorf("a step size of the %s is negative", a.name)
		}
	}
	for i, b := range saved.Blocks { // Someone may have removed a parameter, or changed its shape.
		if a := rates[b.Name]; slices.Equal(a.shape, b.Shape) {
			saved.Blocks[i].Rates = a.values
		}
	}
	return nil
}
