package training

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Guided is a user's guide for one question, as the evaluator runs it. Goroutines may share it.
type Guided struct {
	guide                  *interp.Model
	modelNames, guideNames *namer
	params                 *learned.Values
	// shown lists the model's inputs and observed variables that the guide takes.
	shown []string
}

// NewGuided gives each parameter of a guide the model's input or observed variable of that name, or
// else its default, or the model's, or the input in its position.
func NewGuided(model *interp.Model, program trace.Value) (*Guided, error) {
	p, ok := program.(*interp.Program)
	if !ok {
		return nil, fmt.Errorf("a guide must be a program, not %s", trace.Brief(program))
	}
	known, inputs := map[string]trace.Value{}, model.Inputs()
	defaults := map[string]trace.Value{}
	var inputNames []string
	if own, ok := model.Program().(*interp.Program); ok {
		inputNames = own.Params()
	}
	for i := range min(len(inputs), len(inputNames)) {
		if inputs[i] != nil {
			known[inputNames[i]] = inputs[i]
		}
	}
	if view, err := inspect.Open(context.Background(), model).Program(model.Program()); err == nil && view.Source != nil {
		for _, param := range view.Source.Kids[0].Kids {
			if param.Kind == syntax.Default && known[param.Name] == nil && !slices.Contains(inputNames, param.Kids[0].Name) {
				if v := plainValue(param.Kids[0], view.Lookup); v != nil {
					defaults[param.Name] = v
				}
			}
		}
	}
	for _, s := range slices.Concat(model.Evidence(), model.Interventions()) {
		if _, partial := s.Value.(interp.Items); !partial {
			known[s.Name] = s.Value
		}
	}
	g := &Guided{params: inspect.Open(context.Background(), model).Params()}
	args := make([]trace.Value, len(p.Params()))
	for i, name := range p.Params() {
		if args[i] = known[name]; args[i] != nil {
			g.shown = append(g.shown, name)
		}
	}
	var err error
	if g.guide, err = interp.NewModel(program, args...); err != nil {
		for i, name := range p.Params() {
			if args[i] == nil {
				args[i] = defaults[name]
			}
			if args[i] == nil && i < min(len(inputs), len(inputNames)) && !slices.Contains(p.Params(), inputNames[i]) {
				args[i] = inputs[i]
			}
		}
		g.guide, err = interp.NewModel(program, args...)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; a guide can take the model's inputs and observed variables, which here are: %s; if the model computes a default, give the guide the same", err, list(slices.Sorted(maps.Keys(known))))
	}
	g.modelNames, g.guideNames = newNamer(model, model.Variables()), newNamer(g.guide, model.Variables())
	return g, nil
}

// plainValue gives the value of an expression that is only literals and variables, and nil for any other.
func plainValue(n *syntax.Node, lookup func(string) trace.Value) trace.Value {
	if n.Kind == syntax.Variable {
		return lookup(n.Name)
	} else if n.Kind != syntax.Tuple {
		return n.Value
	}
	items := make([]trace.Value, len(n.Kids))
	for i, kid := range n.Kids {
		if items[i] = plainValue(kid, lookup); items[i] == nil {
			return nil
		}
	}
	return trace.NewSeq(items...)
}

func list(names []string) string { return cmp.Or(spell.List(names, 8), "none") }

// A proposal is one choice of a guide's run.
type proposal struct {
	interp.Latent
	name    name
	program *interp.Program
	args    []trace.Value
}

// A GuideRun is a finished run of a guide, which hands its values to a run of the model.
type GuideRun struct {
	*Guided
	ctx       context.Context // for the densities that are written in Metaprob
	proposals []proposal
	byName    map[string][]int
	// taken counts the model's choices of each name so far.
	taken map[string]int
}

var errNarrowGuide = errors.New("the guide gives no density to a value that the model can draw here; use a distribution that covers the model's")

// Begin runs the guide. Its choices take the values of those given that have their names, and it draws the rest.
func (g *Guided) Begin(ctx context.Context, rng *rand.Rand, given []interp.Latent) (*GuideRun, error) {
	if learned.In(ctx) == nil {
		ctx = learned.With(ctx, g.params)
	}
	return g.run(ctx, rng, g.guide, given)
}

func (g *Guided) run(ctx context.Context, rng *rand.Rand, guide *interp.Model, given []interp.Latent) (*GuideRun, error) {
	values := map[string][]trace.Value{}
	for _, l := range given {
		called := g.modelNames.ofSite(l.Site).String()
		values[called] = append(values[called], l.Value)
	}
	r := &GuideRun{Guided: g, ctx: ctx, byName: map[string][]int{}, taken: map[string]int{}}
	result, err := guide.Runner(rng).Simulate(ctx, interp.ChooseFunc(func(c *interp.Choice) (trace.Value, error) {
		called := g.guideNames.ofSite(c.Site())
		v, err := c.Sample()
		if err != nil {
			return nil, err
		} else if given != nil {
			v = overwrite(v, called, len(r.byName[called.String()]), values)
		}
		logDensity, err := c.LogDensity(v)
		r.byName[called.String()] = append(r.byName[called.String()], len(r.proposals))
		r.proposals = append(r.proposals, proposal{interp.Latent{Site: c.Site(), Value: v, LogDensity: logDensity, Distribution: c.Distribution()},
			called, c.Program(), slices.Clone(c.Args())})
		return v, err
	}))
	if err == nil && result.Score != 0 {
		err = errGuideScores
	}
	return r, err
}

// overwrite gives a drawn value with those of the model in place of it, or of its items.
func overwrite(v trace.Value, called name, occurrence int, values map[string][]trace.Value) trace.Value {
	if all := values[called.String()]; occurrence < len(all) {
		return all[occurrence]
	}
	seq, ok := v.(*trace.Seq)
	if !ok {
		return v
	}
	items := seq.Items()
	for i := range items {
		items[i] = overwrite(items[i], name{variable: called.variable, items: append(slices.Clip(called.items), trace.IntKey(int64(i)))}, occurrence, values)
	}
	return array.Like(v, trace.NewSeq(items...))
}

// Fork copies the run.
func (r *GuideRun) Fork() *GuideRun {
	fork := *r
	fork.taken = maps.Clone(r.taken)
	return &fork
}

// Choose is as in infer.GuidedRun.
func (r *GuideRun) Choose(_ *rand.Rand, c *interp.Choice, value trace.Value) (_ trace.Value, logRatio float64, err error) {
	value, logRatio, _, err = r.choose(c, value)
	return value, logRatio, err
}

// choose also gives the number of the proposal that was taken, or -1.
func (r *GuideRun) choose(c *interp.Choice, value trace.Value) (_ trace.Value, logRatio float64, taken int, err error) {
	called, levels := r.modelNames.ofSite(c.Site()), 0
	text := called.String()
	sources := r.byName[text]
	for sources == nil && levels < len(called.items) {
		levels++
		sources = r.byName[called.whole(levels).String()]
	}
	occurrence := r.taken[text]
	if occurrence >= len(sources) {
		if value == nil {
			value, err = c.Sample()
		}
		return value, 0, -1, err
	}
	r.taken[text]++
	p := &r.proposals[sources[occurrence]]
	offered, start, err := p.item(called, levels, c)
	if err != nil {
		return nil, 0, 0, err
	}
	logQ := p.LogDensity
	switch {
	case levels > 0:
		if value == nil {
			value = offered
		}
		logQ = p.itemDensity(start, value)
	case value == nil:
		value = offered
	case p.Distribution != nil:
		logQ = p.Distribution.LogProb(value)
	default:
		target := trace.New()
		target.SetValue(value)
		if _, logQ, err = interp.Run(r.ctx, nil, p.program, p.args, interp.Traces{Target: target}); err != nil {
			return nil, 0, 0, err
		}
	}
	logP, err := c.LogDensity(value)
	if math.IsInf(logP, -1) {
		logQ = 0
	}
	return value, logP - logQ, sources[occurrence], err
}

// item gives the part of a proposal that stands for a choice of the model, and the position of its first element.
func (p *proposal) item(called name, levels int, c *interp.Choice) (v trace.Value, start int, err error) {
	from, to := p.program.Family(), c.Program().Family()
	if from == nil || to == nil || p.Distribution == nil || c.Distribution() == nil {
		if levels > 0 {
			err = fmt.Errorf("the guide draws all of %s at once, and the model its items; draw them in the same way", called.whole(levels))
		}
		return p.Value, 0, err
	}
	guide, model := form{domain: from.Domain}, form{domain: to.Domain}
	if from.Domain != dist.Index {
		guide.shape, _ = array.ShapeOf(p.Value, array.IsNumber)
	}
	if drawn, isArray := c.Distribution().(array.Drawn); isArray {
		model.shape, _ = drawn.Elements()
	} else if to.Array != nil {
		model.shape = guide.shape[min(levels, len(guide.shape)):]
	}
	if start, err = fit(called, levels, model, guide); err != nil {
		return nil, 0, err
	}
	v = p.Value
	for _, key := range called.items[len(called.items)-levels:] {
		v = v.(*trace.Seq).At(int(key.Value().(int64)))
	}
	if x, isReal := v.(float64); isReal && (to.Domain == dist.Integer || to.Domain == dist.Index) && from.Domain == dist.Integer {
		v = int64(x) // an array holds counts as reals
	}
	return v, start, nil
}

// itemDensity gives the log density of some elements of a proposal, given its own earlier ones.
func (p *proposal) itemDensity(start int, v trace.Value) (logDensity float64) {
	family, values := p.program.Family(), array.Elements(v)
	shape, own, _ := array.Read(p.Value)
	if family.Scalar != nil {
		params, columns := make([]float64, len(p.args)), make([][]float64, len(p.args))
		for j, arg := range p.args {
			from, data, _ := array.Read(arg)
			columns[j] = make([]float64, len(own))
			array.Spread(columns[j], data, shape, from)
		}
		for k, x := range values {
			for j := range params {
				params[j] = columns[j][start+k]
			}
			logDensity += family.Scalar.LogProb(x, params)
		}
		return logDensity
	}
	n, matrix := len(own), slices.Clone(array.Elements(p.args[1]))
	factor := mat.NewTriDense(n, mat.Lower, matrix)
	if traits.Of(family.Array(n)).Form == traits.MultivariateNormal {
		var cholesky mat.Cholesky
		cholesky.Factorize(mat.NewSymDense(n, slices.Clone(matrix)))
		cholesky.LTo(factor)
	}
	means, noise := array.Elements(p.args[0]), make([]float64, start+1)
	for k := range noise {
		x := own[k]
		if k == start {
			x = values[0]
		}
		x -= means[k]
		for j := range k {
			x -= factor.At(k, j) * noise[j]
		}
		noise[k] = x / factor.At(k, k)
	}
	return -noise[start]*noise[start]/2 - math.Log(factor.At(start, start)) - numeric.LogRoot2Pi
}
