package interp

import (
	"slices"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Plan is a model in terms of addresses, for whoever runs or compiles it by other means.
type Plan struct {
	// Intervention and Target are the traces to run against. Their values may be [Items].
	Intervention, Target *trace.Trace
	// Data numbers the values of Target. Those for the definitions of one variable have one number.
	Data *trace.Trace
	// Relaxed says that the model comes from [Model.Relax].
	Relaxed bool
	// Checks is the evidence that Target alone does not enforce. A run is impossible unless, at
	// its end, it has each name and the value [Matches].
	Checks []Check
	// Asked are the names to report.
	Asked []Name
}

// Check is a value for a resolved name.
type Check struct {
	Name  Name
	Value trace.Value
}

// Plan returns the model's plan, which the caller may change.
func (m *Model) Plan() Plan {
	p := m.plan()
	return Plan{Intervention: p.set.Trace(), Target: p.target.Trace(), Data: p.numbers.Trace(), Relaxed: m.relaxed,
		Checks: slices.Clone(p.checks), Asked: slices.Clone(m.asked)}
}

type plan struct {
	set, target trace.Node
	checks      []Check
	// probes numbers the addresses whose values a run must note.
	probes     trace.Node
	probeCount int
	// required are the names given as addresses, which some run should reach.
	required []Name
	root     *constraints
	// program is what to run in place of the model's own, or nil.
	program *Program

	numbers    trace.Node
	data       map[trace.Node]datum // by the target's own nodes
	audit      audit
	drawsReals sync.Map // see Choice.continuous
}

func (m *Model) makePlan() *plan {
	p := &plan{program: m.delayNoise(), data: map[trace.Node]datum{}}
	set, target, probes, numbers := trace.New(), trace.New(), trace.New(), trace.New()
	probe := func(name Name) {
		if _, known := probes.Get(name.Address); len(name.Address) > 0 && !known {
			probes.Set(name.Address, p.probeCount)
			p.probeCount++
		}
		if len(name.Address) > 0 {
			p.required = append(p.required, name)
		}
	}
	for i, s := range m.interventions.inOrder() {
		probe(s.Name)
		m.intervene(set, i, s)
	}
	for i, s := range m.evidence.inOrder() {
		probe(s.Name)
		for _, place := range m.placesOf(s.Name) {
			if place.address != nil {
				numbers.Set(place.address, i+1)
			}
		}
		// An intervention further out can skip a definition that otherwise always runs.
		if !aim(target, m.placesOf(s.Name), s) || len(s.Name.Address) > 0 || m.setsAround(set, s.Name) {
			p.checks = append(p.checks, s)
		}
	}
	for _, name := range m.asked {
		probe(name)
	}
	p.set, p.target, p.probes = set.Snapshot(), target.Snapshot(), probes.Snapshot()
	for address, number := range numbers.All() {
		if _, aimed := target.Get(address); aimed {
			p.data[target.Sub(address).Snapshot()] = datum(numeric.SplitMix64(uint64(number.(int64))))
		}
	}
	p.numbers = numbers.Snapshot()
	p.root = (&constraints{set: p.set, target: p.target, probe: p.probes}).orNil()
	return p
}

// intervene writes intervention number i into the trace.
func (m *Model) intervene(set *trace.Trace, i int, s Check) {
	write := func(address trace.Address, items []int, v trace.Value) {
		before, _ := set.Get(address)
		set.Set(address, overlay(before, nest(items, v)))
	}
	replace := func(items []int, v trace.Value) {
		for _, place := range m.placesOf(s.Name) {
			write(place.address, slices.Concat(place.items, items), v)
		}
	}
	if !s.setsItems() || m.body.program.simulator() != nil {
		replace(s.Name.Items, s.Value)
		return
	}
	if given, ok := s.Value.(Items); ok {
		replace(s.Name.Items, Items{Len: given.Len, Values: map[int]trace.Value{}}) // for its length to be checked
	}
	for _, o := range m.origins[i] {
		for _, maker := range o.makers {
			write(maker.site.Address(), maker.items, o.value)
		}
		if o.replace {
			replace(o.items, o.value)
		}
	}
}

func (m *Model) placesOf(name Name) []definitionPlace {
	if name.Variable != "" {
		return m.body.places[name.Variable]
	}
	return []definitionPlace{{address: append(trace.Address{}, name.Address...)}}
}

// setsAround reports whether an intervention replaces an expression that holds the name's definition.
func (m *Model) setsAround(set *trace.Trace, name Name) bool {
	for _, place := range m.placesOf(name) {
		for depth := range place.address {
			if _, ok := set.Get(place.address[:depth]); ok {
				return true
			}
		}
	}
	return false
}

// aim puts evidence in the target at each definition that no other can follow. It reports whether
// that is enough to enforce it in every run.
func aim(target *trace.Trace, places []definitionPlace, evidence Check) bool {
	enough := len(places) == 1 && len(places[0].branches) == 0
	for i, place := range places {
		followed := slices.ContainsFunc(places[i+1:], func(later definitionPlace) bool { return !place.branches.Excludes(later.branches) })
		if followed || place.address == nil {
			enough = false
			continue
		}
		before, _ := target.Get(place.address)
		both, agree := combine(before, nest(slices.Concat(place.items, evidence.Name.Items), evidence.Value))
		if agree {
			target.Set(place.address, both)
		}
		enough = enough && agree
	}
	return enough
}
