package graph

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
	"github.com/metaprobgo/metaprob-go/internal/lang/clj"
	"github.com/metaprobgo/metaprob-go/internal/lang/families"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// The limits on the size of a graph.
const (
	MaxNodes   = 5_000_000 // constants included
	MaxChoices = 2_000_000 // observations included
)

const maxArgs = 10 * MaxNodes

// An UnrollError says why a model has no graph. The evaluator can still run it.
type UnrollError struct {
	// Position is file:line:column, or empty for a model written in Go.
	Position string
	Reason   string
	// HasArrays is as for a Graph. If [Unroll] sets it, [UnrollArrays] may yet succeed.
	HasArrays bool
}

func (e *UnrollError) Error() string {
	if e.Position == "" {
		return e.Reason
	}
	return e.Position + ": " + e.Reason
}

// Unroll returns the graph of a model, with its interventions made and its
// evidence scored. If the model has none, the error is an *UnrollError.
func Unroll(ctx context.Context, m *interp.Model) (*Graph, error) { return unroll(ctx, m, nil, nil) }

// Twin returns the graph of a counterfactual. It holds two runs of the model: the
// actual one, in which the evidence is scored, and one in which the settings in
// had are made as interventions. A setting with a nil value holds a name at its value
// in the actual run. The asked values are those of the second.
//
// Choices at the same address share their noise: a choice keeps its value where
// its parameters are unchanged, and its quantile where they changed. The twin of
// a model with finite choices has finite choices.
func Twin(ctx context.Context, m *interp.Model, had []interp.Setting) (*Graph, error) {
	imagined := m.WithoutEvidence()
	held := heldValues{}
	for _, s := range had {
		var err error
		if s.Value == nil {
			s.Value = held.standIn(s.Name)
		}
		if imagined, err = imagined.Do(s.Name, s.Value); err != nil {
			return nil, err
		}
	}
	return unroll(ctx, m, imagined, held)
}

// An unroller runs a model on values that may be random, and builds the nodes that compute them.
type unroller struct {
	*builder
	ctx       context.Context
	evaluator inspect.Evaluator
	steps     int

	branch
	calls    callStack
	root     *place
	probes   []value
	born     uint64 // traces older than this were made outside the model
	claims   claims
	hoisting *hoist       // nil unless an entry of a mem table is being made ahead of need
	nothing  *trace.Trace // the value of an empty block, shared so that it merges
	onDemand map[syntax.Pos]bool

	data         map[trace.Node]datum // of the evidence, by its place in the target
	observations int
	accounts     []account

	auxiliary int // above 0 inside the sampler of a user's distribution
	twin      bool
	held      heldValues
	actual    map[placeID][]Choice // nil until the counterfactual world is unrolled

	listing int // steps that the present call of tabulate has spent on computed reals

	places     map[placeStep]placeID
	programs   map[*interp.Program]*program
	signatures map[*syntax.Node]*inspect.Program
	families   map[string]*dist.Family
	variants   map[*dist.Family]*dist.Family // that take log odds
	constants  map[*trace.Seq]bool
	rowSets    map[*trace.Seq]rowSet
	selections map[selection]value // see selectItem
	resolver   *families.Resolver
	functions  map[any]int32 // see addCall

	arrays arrayState

	interchanged map[*tracemeta.Meta]bool // see noteInterchanged

	blanks   func(*unroller) *blanker // nil unless a pattern is being made
	training *training                // nil unless the graph is for training
}

// A stop unwinds the unroller. Without an error it asks for a fresh start.
type stop struct{ err error }

func refuse(pos syntax.Pos, format string, args ...any) {
	err := &UnrollError{Reason: fmt.Sprintf(format, args...)}
	if pos.Known() {
		err.Position = pos.String()
	}
	panic(stop{err})
}

func (u *unroller) refuse(format string, args ...any) { refuse(u.pos, format, args...) }

const stepsBetweenLooks = 1024

// tick counts a step of work, and now and then looks at the context.
func (u *unroller) tick() {
	if u.steps++; u.steps%stepsBetweenLooks == 1 && u.ctx.Err() != nil {
		panic(stop{u.located(context.Cause(u.ctx))})
	}
}

// located adds the place and the programs under way to the error for a spent memory budget,
// which unlike an interruption is the model's doing.
func (u *unroller) located(err error) error {
	if !memory.Exceeded(u.ctx) || !u.pos.Known() {
		return err
	}
	calls := slices.SortedFunc(maps.Values(u.calls.innermost), func(a, b activation) int { return b.depth - a.depth })
	var stack strings.Builder
	for _, call := range calls {
		fmt.Fprintf(&stack, "\n  in %v", call.program.Name.Value())
		if call.from.Known() {
			fmt.Fprintf(&stack, ", called at %s", call.from)
		}
	}
	return fmt.Errorf("%s: %w\n%s%s", u.pos, context.Cause(u.ctx), u.pos.Excerpt(), stack.String())
}

func unroll(ctx context.Context, actual, imagined *interp.Model, held heldValues) (*Graph, error) {
	u, err := unrollWith(ctx, actual, imagined, held, nil)
	if err != nil {
		return nil, err
	}
	return u.g, nil
}

// unrollWith gives the unroller that has made the graph. Prepare, if set, first changes its settings.
func unrollWith(ctx context.Context, actual, imagined *interp.Model, held heldValues, prepare func(*unroller)) (*unroller, error) {
	if actual == nil {
		return nil, errors.New("there is no model to unroll: it is nil")
	}
	onDemand := map[syntax.Pos]bool{}
	for {
		u := &unroller{
			builder: newBuilder(), ctx: ctx, evaluator: inspect.Open(ctx, actual),
			born: tracemeta.Tick(), onDemand: onDemand, twin: imagined != nil, held: held, arrays: newArrayState(),
			nothing: trace.New(), calls: callStack{innermost: map[*syntax.Node]activation{}},
			places:     map[placeStep]placeID{},
			programs:   map[*interp.Program]*program{},
			signatures: map[*syntax.Node]*inspect.Program{},
			families:   map[string]*dist.Family{},
			variants:   map[*dist.Family]*dist.Family{},
			constants:  map[*trace.Seq]bool{},
			rowSets:    map[*trace.Seq]rowSet{},
			resolver:   new(families.Resolver),
			functions:  map[any]int32{},
			selections: map[selection]value{},
		}
		if prepare != nil {
			prepare(u)
		}
		if g, err := u.attempt(actual, imagined); g != nil || err != nil {
			return u, err
		}
	}
}

// attempt returns neither a graph nor an error if it learnt something that calls for another.
func (u *unroller) attempt(actual, imagined *interp.Model) (g *Graph, err error) {
	defer func() {
		switch p := recover().(type) {
		case nil:
		case stop:
			if refusal, ok := errors.AsType[*UnrollError](p.err); ok {
				refusal.HasArrays = u.arrays.met
			}
			err = p.err
		default:
			err = panics.New(p)
		}
	}()
	asked := u.actualWorld(actual)
	if imagined != nil {
		u.actual = u.actualChoices()
		asked = u.world(imagined)
	}
	if u.training != nil {
		u.training.askForInputs(u)
	} else {
		for i, name := range actual.Asked() {
			u.g.asked = append(u.g.asked, Asked{name, u.term(asked[i])})
		}
	}
	if u.blanks != nil {
		u.refuseIfValuesMatter()
	}
	u.finishArrays()
	u.weighAccounts(actual)
	u.g.hasArrays = u.arrays.met
	u.g.sweep()
	return u.g, nil
}

// world unrolls one run of a model, and returns the values that it asks for.
func (u *unroller) world(m *interp.Model) []value {
	u.tick()
	plan, inputs := m.Plan(), m.Inputs()
	if u.blanks != nil {
		u.blanks(u).blankOut(plan, inputs)
	}
	if u.training != nil {
		u.training.prepare(u, m, plan, inputs)
	}
	if u.actual != nil {
		u.held.fill(plan.Intervention)
	}
	names := slices.Clone(plan.Asked)
	for _, check := range plan.Checks {
		names = append(names, check.Name)
	}
	probes := trace.New()
	for i, name := range names {
		if len(name.Address) > 0 {
			probes.Set(name.Address, i)
		}
	}
	u.probes = slices.Repeat([]value{undefined{}}, len(names))
	u.root = &place{id: rootPlace, traces: &cursors{plan.Intervention.Snapshot(), plan.Target.Snapshot(), probes.Snapshot()}}
	u.data = map[trace.Node]datum{}
	for address, number := range plan.Data.All() {
		u.data[plan.Target.Sub(address).Snapshot()] = datum(numeric.SplitMix64(uint64(number.(int64))))
	}
	u.branch, u.claims = branch{guard: True, since: tracemeta.Tick()}, claims{first: len(u.g.choices)}

	result, scope := u.start(m, inputs)
	values := make([]value, len(names))
	for i := 0; i < len(names) && result != nil; i++ {
		name, v := names[i], result
		if name.Variable != "" {
			v = scope.local(name.Variable)
		} else if probe, ok := probes.Get(name.Address); ok {
			v = u.probes[probe.(int64)]
		}
		for _, position := range name.Items {
			v = u.itemIfAny(v, position)
		}
		values[i] = u.within(v, name.Within)
	}
	for i, check := range plan.Checks {
		if v := values[len(plan.Asked)+i]; v != nil {
			u.agree(v, check.Value, u.newDatum())
		}
	}
	return values
}

// start calls the model's program, and returns its value and the frame that holds its variables.
func (u *unroller) start(m *interp.Model, inputs []value) (value, *frame) {
	p, err := u.program(m.Program())
	switch {
	case err != nil:
		u.refuse("%v", err)
	case p.Source == nil && p.Family == nil && p.Annotations == nil:
		u.refuse("the model is written in Go or is a simulator, so it can only be run, not read")
	case p.Source == nil:
		return u.apply(p, inputs, u.root, nil), nil
	}
	u.pos = p.Source.Pos
	scope := u.bind(p, inputs, u.root)
	if scope == nil {
		return nil, nil
	}
	return u.eval(p.Source.Kids[1], scope, u.root, nil), scope
}

func (u *unroller) itemIfAny(v value, i int) value {
	if c, ok := v.(*cases); ok {
		return u.mapCases(c, func(alt value) value { return u.itemIfAny(alt, i) })
	}
	if seq, ok := trace.AsSeq(v); ok && i < seq.Len() {
		return seq.At(i)
	}
	return undefined{}
}

// within follows the part of a name that leads into a Clojure map.
func (u *unroller) within(v value, path string) value {
	if path == "" {
		return v
	} else if c, ok := v.(*cases); ok {
		return u.mapCases(c, func(alt value) value { return u.within(alt, path) })
	} else if v, path = clj.Step(v, path); v == nil {
		return undefined{}
	}
	return u.within(v, path)
}

// isOutside reports whether a trace was made before the model ran, and so cannot change.
func (u *unroller) isOutside(t *trace.Trace) bool { return tracemeta.Of(t).Born < u.born }

func (u *unroller) family(name string) *dist.Family {
	if u.families[name] == nil {
		u.families[name] = dist.Lookup(name)
	}
	return u.families[name]
}
