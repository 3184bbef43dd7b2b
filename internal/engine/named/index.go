// Package named translates between a model's variables and the addresses of its choices, so that
// kernels, proposals and starting choices can use either.
//
// A value keeps its identity as a run hands it on. So a run whose choices are marked shows which
// choice each variable, or item of one, simply is. An [Index] holds what a few such runs agree on,
// and where they do not agree a [View] runs the model on the choices at hand.
package named

import (
	"context"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/base/polls"
	"github.com/metaprobgo/metaprob-go/internal/engine/overdispersed"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An inspector is the evaluator's side of the work, in interp/locate.go.
type inspector interface {
	Index(m *interp.Model) *atomic.Value
	Definitions(m *interp.Model, variable string) (addresses []trace.Address, part bool)
	Makers(m *interp.Model, name interp.Name) func(items []int) []trace.Address
	Unaudited(m *interp.Model) *interp.Model
	WithInputs(m *interp.Model, inputs []trace.Value) *interp.Model
	Mark(v trace.Value) trace.Value
	Identity(v trace.Value) any
}

func inspectorOf(m *interp.Model) inspector { return inspect.Open(context.Background(), m).(inspector) }

// An Index is what is known of a model's variables whatever its evidence. Goroutines may share it.
type Index struct {
	inspector
	model   *interp.Model // without evidence
	foreign bool          // nothing is known, and nothing will be looked for

	reading  atomic.Pointer[[2]*interp.Model] // see forReading
	mutex    sync.Mutex
	found    atomic.Pointer[survey]
	makers   map[string]func(items []int) []trace.Address
	selected map[string][]trace.Address
}

// Of gives the index of a model. Models that differ only in evidence or questions share one.
func Of(m *interp.Model) *Index {
	in := inspectorOf(m)
	if x, ok := in.Index(m).Load().(*Index); ok && SamePrior(x.model, m) {
		return x
	}
	x := &Index{inspector: in, model: m.WithoutEvidence(), makers: map[string]func([]int) []trace.Address{}, selected: map[string][]trace.Address{}}
	in.Index(m).Store(x)
	return x
}

// Once gives an index for a model that is used too briefly to be worth a survey, such as a
// proposal with its inputs.
func Once(m *interp.Model) *Index {
	return &Index{inspector: inspectorOf(m), model: m, foreign: true}
}

// forReading gives m as it is run to read all its variables.
func (x *Index) forReading(m *interp.Model) *interp.Model {
	if x.foreign {
		return m
	}
	last := x.reading.Load()
	if last == nil || last[0] != m {
		all, _ := m.Ask()
		last = &[2]*interp.Model{m, x.Unaudited(all)}
		x.reading.Store(last)
	}
	return last[1]
}

// SamePrior reports whether two models have the same program, inputs and interventions.
func SamePrior(a, b *interp.Model) bool {
	return a == b || a.Program() == b.Program() && slices.EqualFunc(a.Inputs(), b.Inputs(), same) && SameSettings(a.Interventions(), b.Interventions())
}

// SameSettings reports whether two lists give the same values to the same names.
func SameSettings(a, b []interp.Setting) bool {
	return slices.EqualFunc(a, b, func(a, b interp.Setting) bool { return a.Name == b.Name && same(a.Value, b.Value) })
}

func same(a, b trace.Value) bool {
	x, partial := a.(interp.Items)
	y, bothPartial := b.(interp.Items)
	if !partial || !bothPartial {
		if a == nil || b == nil || partial || bothPartial {
			return a == nil && b == nil
		}
		seq, isSeq := a.(*trace.Seq)
		return isSeq && seq == b || trace.Equal(a, b)
	}
	for i, item := range x.Values {
		if !same(item, y.Values[i]) {
			return false
		}
	}
	return x.Len == y.Len && len(x.Values) == len(y.Values)
}

// A Name is a variable, or return, with the positions that lead to an item of it.
type Name struct {
	Variable string
	Items    []int
}

const returnName = "return"

func (n Name) String() string {
	var text strings.Builder
	text.WriteString(n.Variable)
	for _, i := range n.Items {
		text.WriteString("[" + strconv.Itoa(i) + "]")
	}
	return text.String()
}

func (n Name) item(i int) Name { return Name{n.Variable, append(slices.Clip(n.Items), i)} }

// Address writes the name as /theta/2/.
func (n Name) Address() trace.Address {
	address := trace.Path(n.Variable)
	for _, i := range n.Items {
		address = append(address, trace.IntKey(int64(i)))
	}
	return address
}

// Parse reads an address such as /theta/2/, or the one key "theta[2]", as a name. If it is none,
// it gives the address that is meant: the same one, unless its first key spells one out.
func (x *Index) Parse(address trace.Address) (name Name, literal trace.Address, isName bool) {
	if len(address) == 0 {
		return Name{}, address, false
	}
	text, isText := address[0].Value().(string)
	if !isText {
		return Name{}, address, false
	}
	resolved, err := x.model.Resolve(text)
	switch {
	case err != nil:
		return Name{}, address, false
	case resolved.Variable != "":
		name = Name{resolved.Variable, resolved.Items}
	case len(resolved.Items) > 0 && len(resolved.Address) > 0:
		return Name{}, address, false
	case strings.HasPrefix(text, "/") || len(resolved.Address) > 0:
		return Name{}, slices.Concat(resolved.Address, address[1:]), false
	default:
		name = Name{returnName, resolved.Items}
	}
	for _, key := range address[1:] {
		i, isIndex := key.Value().(int64)
		if !isIndex || i < 0 {
			return Name{}, address, false
		}
		name = name.item(int(i))
	}
	return name, nil, true
}

// Chooses reports whether some surveyed run made a choice at exactly this address.
func (x *Index) Chooses(ctx context.Context, address trace.Address) bool {
	return x.survey(ctx).sites[interp.AddressID(address)] != nil
}

// A survey is what some runs without evidence showed.
type survey struct {
	sites     map[interp.SiteID]*interp.Site
	tops      map[trace.Key]bool // the first keys of those that with_address has moved
	variables map[string]*layout
	// misleading has the variables that some run lacked, or had shorter, though it made their choices.
	misleading map[string]bool
	runs       []*surveyedRun // the first few
}

type surveyedRun struct {
	choices map[interp.SiteID]trace.Value
	values  map[string]trace.Value
}

// exceeds reports whether the run made a choice of a layout that its value, which may be nil, lacks.
func (run *surveyedRun) exceeds(l *layout, v trace.Value) bool {
	if l.site != nil {
		return v == nil && run.choices[l.site.ID()] != nil
	}
	for i, item := range l.items {
		if run.exceeds(item, pick(v, []int{i})) {
			return true
		}
	}
	return l.isSeq && v == nil && (l.ragged || len(l.items) == 0) // which would read as empty
}

func (x *Index) survey(ctx context.Context) *survey {
	const mostRuns, keptRuns, mostWork = 32, 8, 100_000
	if found := x.found.Load(); found != nil {
		return found
	}
	if x.foreign {
		return &survey{}
	}
	found := &survey{sites: map[interp.SiteID]*interp.Site{}, tops: map[trace.Key]bool{}, variables: map[string]*layout{}}
	all, _ := x.model.Ask()
	e := &explorer{runner: all.Runner(rand.New(rand.NewPCG(0, 0)))}
	for i, work := 0, 0; i < mostRuns && (i < 2 || work < mostWork); i++ {
		marks, run := x.newMarks(), &surveyedRun{map[interp.SiteID]trace.Value{}, map[string]trace.Value{}}
		e.chosen = func(c *interp.Choice, v trace.Value) trace.Value {
			site := c.Site()
			if run.choices[site.ID()] = v; found.sites[site.ID()] == nil {
				found.sites[site.ID()] = site
			}
			return marks.mark(site, v)
		}
		result := e.explore(ctx, i)
		if work += e.steps; result.Values == nil {
			continue
		}
		for j, name := range all.Asked() {
			if v := result.Values[j]; v != nil {
				run.values[name], found.variables[name] = v, found.variables[name].merge(marks.layoutOf(v))
			}
		}
		found.runs = append(found.runs, run)
	}
	found.misleading = map[string]bool{}
	for name, l := range found.variables {
		found.misleading[name] = slices.ContainsFunc(found.runs, func(run *surveyedRun) bool { return run.exceeds(l, run.values[name]) })
	}
	found.runs = slices.Clone(found.runs[:min(len(found.runs), keptRuns)])
	tree := trace.New()
	at := interp.NewLocator(tree)
	for _, site := range found.sites {
		at.At(site).SetValue(true)
	}
	for _, top := range tree.Keys() {
		if _, numbered := top.Value().(int64); !numbered {
			found.tops[top] = true
		}
	}
	if ctx.Err() == nil {
		x.found.Store(found) // which is the same whoever makes it
	}
	return found
}

// An explorer is the handler of runs that find out what a model can reach. Every other run
// favours unlikely values.
type explorer struct {
	runner        *interp.Runner
	overdispersed bool
	steps         int
	chosen        func(c *interp.Choice, v trace.Value) trace.Value
}

// explore makes run number i. One that fails has no Values.
func (e *explorer) explore(ctx context.Context, i int) interp.Result {
	const costOfFailing, leastPolls = 1000, 200
	if e.overdispersed, e.steps = i%2 == 1, 1; e.overdispersed { // a value from a far tail may be the length of a loop
		ctx = polls.Limit(ctx, leastPolls+e.runner.Calls()/i/10)
	}
	result, err := e.runner.Simulate(ctx, e)
	if err != nil {
		e.steps += costOfFailing
	}
	return result
}

func (e *explorer) Observed(*interp.Choice, trace.Value, float64) { e.steps++ }

func (e *explorer) Choose(c *interp.Choice) (v trace.Value, err error) {
	if e.steps++; e.overdispersed && e.steps <= overdispersed.MaxDraws {
		v, err = c.SampleOverdispersed()
	} else {
		v, err = c.Sample()
	}
	if err != nil {
		return nil, err
	}
	return e.chosen(c, v), nil
}

// Reaches looks through many runs of a model for a latent choice that passes a test. If it finds
// none, it gives some sites that it saw.
func Reaches(ctx context.Context, m *interp.Model, test func(c *interp.Choice, v trace.Value) bool) (found bool, seen []*interp.Site) {
	const mostRuns, mostWork, mostSeen = 2000, 500_000, 2000
	known := map[interp.SiteID]bool{}
	e := &explorer{runner: m.Runner(rand.New(rand.NewPCG(0, 0))), chosen: func(c *interp.Choice, v trace.Value) trace.Value {
		if site := c.Site(); len(seen) < mostSeen && !known[site.ID()] {
			known[site.ID()], seen = true, append(seen, site)
		}
		found = found || test(c, v)
		return v
	}}
	for i, work := 0, 0; !found && i < mostRuns && (i < 2 || work < mostWork) && ctx.Err() == nil; i++ {
		e.explore(ctx, i)
		work += e.steps
	}
	return found, seen
}
