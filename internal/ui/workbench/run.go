package workbench

import (
	"context"
	"fmt"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Choices beyond these are made and scored, but not shown.
const (
	mostChoices = 2000
	mostKeys    = 150
	mostOptions = 24
)

type entry struct{ Address, Value string }

func (e entry) read() (address trace.Address, value trace.Value, err error) {
	if address, err = trace.ParseAddress(e.Address); err != nil {
		return nil, nil, err
	}
	if script, err := syntax.Parse("", e.Value); err == nil && len(script.Kids) == 1 {
		value = constant(script.Kids[0])
	}
	if value == nil {
		return nil, nil, fmt.Errorf("%s is no value for %s; write true, false, a number, a \"quoted string\" or a [list] of those", e.Value, e.Address)
	}
	return address, value, nil
}

// constant returns the value that some syntax spells out, or nil. Nothing is evaluated.
func constant(n *syntax.Node) trace.Value {
	switch {
	case n.Kind == syntax.Literal:
		return n.Value
	case n.Kind == syntax.Tuple:
		items := make([]trace.Value, len(n.Kids))
		for i, kid := range n.Kids {
			if items[i] = constant(kid); items[i] == nil {
				return nil
			}
		}
		return trace.NewSeq(items...)
	case n.Kind == syntax.Application && n.Kids[0].Name == "-x":
		switch x := n.Kids[1].Value.(type) {
		case int64:
			return -x
		case float64:
			return -x
		}
	}
	return nil
}

// A logProbability is written as null where it is not finite, since JSON has no infinity.
type logProbability float64

func (x logProbability) MarshalJSON() ([]byte, error) {
	if !numeric.IsFinite(float64(x)) {
		return []byte("null"), nil
	}
	return strconv.AppendFloat(nil, float64(x), 'g', -1, 64), nil
}

type branch struct {
	Key            string          `json:"key"`
	Address        string          `json:"address"`
	Children       []*branch       `json:"children"`
	Value          string          `json:"value,omitempty"`
	Distribution   string          `json:"distribution,omitempty"`
	Options        []string        `json:"options,omitempty"`
	Role           string          `json:"role,omitempty"`
	LogProbability *logProbability `json:"logProbability,omitempty"`
	Place          *place          `json:"place,omitempty"`

	key   trace.Key
	index map[string]*branch // of the children, by their keys as literals
}

// at finds or makes the branch at an address. Numbered children are kept in order, and others as they come.
func (b *branch) at(address trace.Address) *branch {
	for i, key := range address {
		text := trace.Literal(key.Value())
		if b.index[text] == nil {
			child := &branch{Key: trace.Format(key.Value()), Address: address[:i+1].String(), Children: []*branch{}, key: key, index: map[string]*branch{}}
			place := len(b.Children)
			for isWhole(key) && place > 0 && isWhole(b.Children[place-1].key) && b.Children[place-1].key.Compare(key) > 0 {
				place--
			}
			b.index[text], b.Children = child, slices.Insert(b.Children, place, child)
		}
		b = b.index[text]
	}
	return b
}

func isWhole(key trace.Key) bool {
	_, ok := key.Value().(int64)
	return ok
}

// A recorder makes one run and keeps its tree. It applies the targets itself, since a run that
// the evaluator finds impossible stops short, and the page should show all of it.
type recorder struct {
	*project
	seed    uint64
	source  *rand.PCG
	targets map[string]trace.Value // those not yet reached

	root             *branch
	score            float64
	choices, omitted int
}

// note adds a choice to the tree, unless it is one too many or lies too deep.
func (r *recorder) note(c *interp.Choice) *branch {
	var address trace.Address
	if r.choices++; r.choices <= mostChoices {
		address = c.Site().Address()
	}
	if r.choices > mostChoices || len(address) > mostKeys {
		r.omitted++
		return nil
	}
	b := r.root.at(address)
	var arguments []string
	for _, argument := range c.Args() {
		if x, isReal := argument.(float64); isReal {
			arguments = append(arguments, strconv.FormatFloat(x, 'g', 4, 64))
		} else if argument != nil {
			arguments = append(arguments, trace.Brief(argument))
		}
	}
	b.Distribution = c.Program().Name() + "(" + strings.Join(arguments, ", ") + ")"
	if options, err := c.Support(); err == nil && len(options) <= mostOptions {
		b.Options = nil
		for _, option := range options {
			b.Options = append(b.Options, trace.Literal(option))
		}
	}
	if at := c.Position(); at.File() == r.path && r.language == inMetaprob {
		b.Place = r.file.place(at.Line(), at.Column())
	}
	return b
}

func (r *recorder) Choose(c *interp.Choice) (value trace.Value, err error) {
	b := r.note(c)
	if b == nil {
		return c.Sample()
	}
	if b.Role, value = "target", r.targets[b.Address]; value == nil {
		hash := fnv.New64a()
		_, _ = hash.Write([]byte(b.Address)) // a hash cannot fail
		mixer := rand.NewPCG(r.seed, hash.Sum64())
		r.source.Seed(mixer.Uint64(), mixer.Uint64())
		b.Role = "sampled"
		if value, err = c.Sample(); err != nil {
			return nil, err
		}
	}
	logDensity, err := c.LogDensity(value)
	if b.Value, b.LogProbability = trace.Literal(value), new(logProbability(logDensity)); b.Role == "target" {
		r.score += logDensity
		delete(r.targets, b.Address)
	}
	return value, err
}

func (r *recorder) Observed(c *interp.Choice, value trace.Value, logDensity float64) {
	if b := r.note(c); b != nil {
		b.Role, b.Value, b.LogProbability = "observed", trace.Literal(value), new(logProbability(logDensity))
	}
}

func (p *project) record(ctx context.Context, model *interp.Model, seed uint64, targets map[string]trace.Value) (*recorder, interp.Result, error) {
	root := &branch{Address: trace.Address{}.String(), Children: []*branch{}, index: map[string]*branch{}}
	r := &recorder{project: p, seed: seed, source: rand.NewPCG(seed, 0), targets: targets, root: root}
	result, err := model.Runner(rand.New(r.source)).Run(ctx, r)
	if err != nil && math.IsInf(r.score, -1) { // as interp.Run has it, what follows an impossible value does not count
		result, err = interp.Result{}, context.Cause(ctx)
	}
	return r, result, err
}

func (p *project) run(ctx context.Context, r *request) (any, error) {
	seed, err := parseSeed(r.Seed.String())
	if err != nil {
		return nil, err
	}
	plain, err := p.model.Prepare(ctx, p.query)
	if err != nil {
		return nil, err
	}
	model, set, targets := plain, trace.New(), map[string]trace.Value{}
	for i, e := range slices.Concat(r.Interventions, r.Targets) {
		address, value, err := e.read()
		if err == nil && i < len(r.Interventions) {
			set.Set(address, value)
			model, err = model.Do(address.String(), value)
		} else if err == nil {
			targets[address.String()] = value
		}
		if err != nil {
			return nil, err
		}
	}
	run, result, err := p.record(ctx, model, seed, targets)
	if err != nil {
		return nil, err
	}
	unused := []string{}
	for address := range targets {
		unused = append(unused, address)
	}
	// An intervention skips its choice, so what that could have been comes from a run without any.
	var before *recorder
	for address, value := range set.All() {
		if slices.Contains(result.Missed, address.String()) {
			unused = append(unused, address.String())
			continue
		} else if before == nil {
			before, _, _ = p.record(ctx, plain, seed, nil) // a run that fails has still shown some
		}
		b, was := run.root.at(address), before.root.at(address)
		b.Role, b.Value, b.Distribution, b.Options, b.Place = "intervened", trace.Literal(value), was.Distribution, was.Options, was.Place
	}
	slices.Sort(unused)
	returned := ""
	if result.Value != nil {
		returned = trace.Brief(result.Value)
	}
	return object{"root": run.root, "returned": returned, "score": logProbability(run.score + result.Score), "unused": unused, "omitted": run.omitted}, nil
}
