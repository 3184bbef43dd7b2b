package flow

import (
	"math"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// LogPeak bounds the log density of a family of reals at x, or anywhere if x is NaN, given bounds on
// its parameters. It is +Inf if no bound is known.
func LogPeak(family *dist.Family, x float64, low, high []float64) float64 {
	known, last := traits.Of(family.Scalar), len(low)-1
	switch {
	case family.Scalar == nil || len(low) != len(family.Params):
	case slices.Equal(low, high) && !math.IsNaN(x):
		return family.Scalar.LogProb(x, low)
	case known.Form == traits.Normal && low[last] > 0:
		return -math.Log(math.Sqrt(2*math.Pi) * low[last])
	case known.LocationScale && low[last] > 0:
		return -math.Log(2 * low[last]) // the Laplace has the highest peak
	case known.Form == traits.Gamma && known.Events != nil && last == 0:
		return math.Log(high[0]) // an exponential
	case known.Form == traits.Gamma && x > 0 && !math.IsInf(high[0], 1):
		// Whatever the rate, x times the density is under sqrt(shape / 2π), by Stirling's bound.
		return 0.5*math.Log(high[0]/(2*math.Pi)) - math.Log(x)
	}
	return math.Inf(1)
}

// Gain bounds, from a model's source, the sum of all that can raise the score of a run: densities
// and factors above 1. It is +Inf if no bound is known, and doubt then names the cause. A point mass
// gains without limit on a density, so one that the source allows is a doubt unless some have been found.
func Gain(evaluator inspect.Evaluator, m *interp.Model, massesFound bool) (gain float64, doubt string) {
	b := &bounder{evaluator: evaluator, massesFound: massesFound, model: m.Program(), inputs: m.Inputs(), seen: map[trace.Value]bool{}}
	for _, s := range m.Evidence() {
		b.observed = append(b.observed, s.Name)
	}
	reached := append([]trace.Value{b.model}, b.inputs...)
	for _, s := range m.Interventions() {
		reached, b.set = append(reached, s.Value), append(b.set, s.Name)
	}
	for _, v := range reached {
		b.value(v, nil)
	}
	if b.recursive && b.reliesOnOneCall {
		b.suspect(nil, "the model calls itself, and may observe a density above 1 each time")
	}
	if b.doubt != "" {
		return math.Inf(1), b.doubt
	}
	return b.gain, ""
}

// A bounder reads all that a model mentions. Whatever could raise a score is a doubt, unless it is
// written where its weight can be bounded.
type bounder struct {
	evaluator inspect.Evaluator
	model     trace.Value
	inputs    []trace.Value
	observed  []string
	set       []string

	massesFound bool

	seen      map[trace.Value]bool
	recursive bool
	// reliesOnOneCall says that the bound holds only if the model is called once, on its inputs.
	reliesOnOneCall bool
	gain            float64
	doubt           string
}

func (b *bounder) suspect(mention *syntax.Node, doubt string) {
	if b.doubt == "" && mention != nil {
		b.doubt = place(mention.Pos) + doubt
	} else if b.doubt == "" {
		b.doubt = doubt
	}
}

func (b *bounder) value(v trace.Value, mention *syntax.Node) {
	if !mayHoldProgram(v) {
		return
	}
	if b.seen[v] {
		b.recursive = b.recursive || v == b.model
		return
	}
	b.seen[v] = true
	if seq, ok := v.(*trace.Seq); ok {
		for i := 0; i < seq.Len() && !seq.KnownPlain(); i++ {
			b.value(seq.At(i), mention)
		}
		return
	}
	p, err := b.evaluator.Program(v)
	if t, isTrace := v.(*trace.Trace); err != nil && isTrace {
		for _, item := range t.All() {
			b.value(item, mention)
		}
	} else if err == nil {
		b.program(p, mention, v == b.model)
	}
}

// unreadable are the built-ins that can give a program which the source does not mention.
var unreadable = []string{"parse", "import", "load_trace", "toplevel_lookup", "env_lookup", "produce"}

func (b *bounder) program(p *inspect.Program, mention *syntax.Node, isModel bool) {
	name := trace.Format(p.Name.Value())
	switch {
	case p.Family != nil && (p.Family.Finite || !p.Family.Domain.Continuous()):
	case p.Annotations != nil && p.Annotations.Support != nil:
	case p.Family != nil || p.Annotations != nil:
		b.suspect(mention, "the density of "+name+" may be above 1")
	case p.Builtin == "factor":
		b.suspect(mention, "this factor may be positive")
	case p.Differentiable != nil:
	case p.Source == nil && p.Builtin == "", slices.Contains(unreadable, p.Builtin):
		b.suspect(mention, "what "+name+" does to the score is not known")
	case p.Source != nil:
		r := &weightReader{bounder: b, program: p, isModel: isModel, declared: map[string][]*syntax.Node{}, bounded: map[*syntax.Node]bool{}}
		r.declare(p.Source)
		r.walk(p.Source.Kids[1], isModel)
		if isModel && slices.Contains(b.observed, "return") {
			r.target(p.Source.Kids[1], true)
		}
		scan(p.Source, &flow{}, func(v *syntax.Node) {
			if !r.bounded[v] {
				b.value(p.Lookup(v.Name), v)
			}
		})
	}
}

// A weightReader bounds the observations and factors that are written in one program.
type weightReader struct {
	*bounder
	program  *inspect.Program
	isModel  bool
	declared map[string][]*syntax.Node // what each declaration of a name gives it; nil if that is not plain
	bounded  map[*syntax.Node]bool     // the mentions of families and of factor that are accounted for
}

func (r *weightReader) declare(n *syntax.Node) {
	names, value := map[string]bool{}, (*syntax.Node)(nil)
	switch n.Kind {
	case syntax.Definition:
		if syntax.Declare(n.Kids[0], names); n.Kids[0].Kind == syntax.Variable {
			value = n.Kids[1]
		}
	case syntax.Program:
		syntax.Declare(n.Kids[0], names)
	}
	for name := range names {
		r.declared[name] = append(r.declared[name], value)
	}
	for _, kid := range n.Kids {
		r.declare(kid)
	}
}

// walk reads an expression, which a run evaluates at most once if once is set.
func (r *weightReader) walk(n *syntax.Node, once bool) {
	switch {
	case n.Kind == syntax.Observe:
		r.target(n.Kids[0], once)
	case n.Kind == syntax.Definition && once && slices.Contains(r.observed, n.Kids[0].Name) && len(r.declared[n.Kids[0].Name]) == 1:
		r.target(n.Kids[1], once)
	case n.Kind == syntax.Literal && !r.program.InLibrary:
		if text := trace.Format(n.Value); strings.Contains(text, "log_output_probability_density") || strings.Contains(text, "custom_") {
			r.suspect(n, "a program is given its own density or interpreter here")
		}
	case r.builtin(n) == "factor" && len(n.Kids) == 2:
		r.bounded[n.Kids[0]] = r.sign(n.Kids[1]) < 0
	}
	for _, kid := range n.Kids {
		r.walk(kid, once && n.Kind != syntax.Program)
	}
}

// target follows an observed value down to the choices that take it. It reports whether there is a density among
// them, and whether the value can be made without one.
func (r *weightReader) target(n *syntax.Node, once bool) (density, mass bool) {
	switch name := r.builtin(n); {
	case n.Kind == syntax.If:
		density, mass = r.target(n.Kids[1], once)
		otherDensity, otherMass := r.target(n.Kids[2], once)
		if (density && otherMass || mass && otherDensity) && !r.massesFound {
			r.suspect(n, "a rarer run may give this observed value a probability, which would outweigh its density")
		}
		return density || otherDensity, mass || otherMass
	case n.Kind == syntax.Block && len(n.Kids) > 0, n.Kind == syntax.Definition:
		return r.target(n.Kids[len(n.Kids)-1], once)
	case n.Kind == syntax.Tuple:
		for _, kid := range n.Kids {
			itemDensity, itemMass := r.target(kid, once)
			density, mass = density || itemDensity, mass || itemMass
		}
		return density, mass
	case name == "map" || name == "replicate":
		for _, kid := range n.Kids[1:] {
			if kid.Kind == syntax.Program && (name == "replicate" || kid == n.Kids[1]) {
				return r.target(kid.Kids[1], false)
			}
		}
	case r.callee(n) != nil && r.callee(n).Family != nil:
		if density = r.callee(n).Family.Domain.Continuous(); r.bounded[n.Kids[0]] {
			break
		}
		var low, high []float64
		for _, arg := range n.Kids[1:] {
			if arg.Kind == syntax.Named || arg.Kind == syntax.Spread {
				return density, !density
			}
			least, most := r.bounds(arg)
			low, high = append(low, least), append(high, most)
		}
		if peak := LogPeak(r.callee(n).Family, math.NaN(), low, high); peak <= 0 || once && !math.IsInf(peak, 1) {
			r.bounded[n.Kids[0]], r.gain = true, r.gain+max(peak, 0)
			r.reliesOnOneCall = r.reliesOnOneCall || peak > 0
		}
	}
	return density, !density
}

// callee is the program from outside that an expression calls, or nil.
func (r *weightReader) callee(n *syntax.Node) *inspect.Program {
	name := calleeName(n)
	if name == "" || r.declared[name] != nil || r.program.Lookup(name) == nil {
		return nil
	}
	p, _ := r.evaluator.Program(r.program.Lookup(name))
	return p
}

func (r *weightReader) builtin(n *syntax.Node) string {
	if p := r.callee(n); p != nil {
		return p.Builtin
	}
	return ""
}

// bounds gives a point for a number that is the same in every run, and else the whole line.
func (r *weightReader) bounds(n *syntax.Node) (low, high float64) {
	v := n.Value
	if given := r.declared[n.Name]; n.Kind == syntax.Variable {
		isNamed := func(param *syntax.Node) bool { return param.Name == n.Name && param.Kind != syntax.Rest }
		param, outer := slices.IndexFunc(r.program.Source.Kids[0].Kids, isNamed), r.program.Lookup(n.Name)
		switch {
		case len(given) == 0:
			v = outer
		case len(given) > 1 || slices.Contains(r.set, n.Name):
		case given[0] != nil && outer == nil:
			v = given[0].Value
		case r.isModel && param >= 0 && param < len(r.inputs):
			v, r.reliesOnOneCall = r.inputs[param], true
		}
	}
	// An intervention at an address can replace any expression.
	if x, ok := trace.Number(v); ok && !slices.ContainsFunc(r.set, func(name string) bool { return strings.HasPrefix(name, "/") }) {
		return x, x
	}
	return math.Inf(-1), math.Inf(1)
}

// sign is 1 for what is never negative, -1 for what is never positive, and 0 if that is not known.
func (r *weightReader) sign(n *syntax.Node) int {
	if low, high := r.bounds(n); high <= 0 {
		return -1
	} else if low > 0 {
		return 1
	}
	name := r.builtin(n)
	switch {
	case name == "abs" || name == "exp" || name == "sqrt":
		return 1
	case name == "neg":
		return -r.sign(n.Kids[len(n.Kids)-1])
	case len(n.Kids) != 3:
	case name == "mul" || name == "div":
		return r.sign(n.Kids[1]) * r.sign(n.Kids[2])
	case n.Kind == syntax.If || name == "add":
		return (r.sign(n.Kids[1]) + r.sign(n.Kids[2])) / 2
	case name == "pow":
		if power, _ := r.bounds(n.Kids[2]); math.Mod(power, 2) == 0 {
			return 1
		}
	}
	return 0
}
