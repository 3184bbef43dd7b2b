// Package proptest says how much effort tests make, makes property tests repeatable, and generates
// small random models, as source text, for tests that compare two engines.
//
// A generated model never fails, always ends, has no unbounded recursion, and has evidence of positive
// probability. With no real choices it has at most a few thousand runs, so it can be enumerated.
package proptest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// Options says what a model may contain besides finite choices, branches, loops, helpers and mem.
type Options struct {
	Reals    bool // continuous choices
	Evidence bool // observe, condition and factor
}

// Type is the type of a variable.
type Type int

// An Int is always 0, 1 or 2.
const (
	Bool Type = iota
	Int
	Real
)

// Variable is a scalar defined, once, in the model's own body.
type Variable struct {
	Name string
	Type Type
}

// Program is a file that defines `model`, a program with no inputs that returns a Bool or an Int.
type Program struct {
	Source    string
	Variables []Variable
}

// maxRuns bounds the product of the support sizes of all the finite choices in a model.
const maxRuns = 2048

// Generate returns the program for a seed.
func Generate(seed uint64, options Options) Program {
	g := &generator{Options: options, rng: rand.New(rand.NewPCG(seed, 0)), runsLeft: maxRuns, repeats: 1}
	g.define(Bool, g.choice(Bool, 0))
	for range 3 + g.rng.IntN(4) {
		g.statement()
	}
	g.body = append(g.body, g.expression(Type(g.rng.IntN(2)), 2))
	return Program{"model = () ~> {\n  " + strings.Join(g.body, ";\n  ") + "\n};\n", g.scope}
}

type generator struct {
	Options
	rng      *rand.Rand
	body     []string
	scope    []Variable
	helpers  []Variable // programs of one Int, by the type they return
	names    int
	runsLeft int
	repeats  int // how many times, at most, the code being written will run
}

func (g *generator) fresh(prefix string) string {
	g.names++
	return fmt.Sprint(prefix, g.names)
}

func (g *generator) pick(options ...string) string { return options[g.rng.IntN(len(options))] }

func (g *generator) anyType() Type {
	if g.Reals && g.rng.IntN(2) == 0 {
		return Real
	}
	return Type(g.rng.IntN(2))
}

func (g *generator) emit(format string, args ...any) {
	g.body = append(g.body, fmt.Sprintf(format, args...))
}

func (g *generator) define(t Type, value string) {
	name := g.fresh("x")
	g.emit("%s = %s", name, value)
	g.scope = append(g.scope, Variable{name, t})
}

// within writes code that runs up to `times` times, with more variables in scope.
func (g *generator) within(times int, write func() string, locals ...Variable) string {
	scope, repeats := g.scope, g.repeats
	defer func() { g.scope, g.repeats = scope, repeats }()
	g.scope, g.repeats = slices.Concat(scope, locals), repeats*times
	return write()
}

// afford reserves room for a choice among size values, if there is room.
func (g *generator) afford(size int) bool {
	left := g.runsLeft
	for range g.repeats {
		left /= size
	}
	if left > 0 {
		g.runsLeft = left
	}
	return left > 0
}

func (g *generator) statement() {
	t := g.anyType()
	switch form := g.rng.IntN(10); {
	case form < 3 && g.Evidence:
		g.emit("%s", g.evidence(1))
	case form == 3:
		g.memoised(t)
	case form == 4:
		g.helper(t)
	case form == 5:
		a, b := Variable{g.fresh("x"), t}, Variable{g.fresh("x"), g.anyType()}
		g.emit("(%s, %s) = (%s, %s)", a.Name, b.Name, g.expression(a.Type, 1), g.expression(b.Type, 1))
		g.scope = append(g.scope, a, b)
	case form == 6:
		g.define(t, fmt.Sprintf("with_address /%s/: %s", g.fresh("site"), g.choice(t, 1)))
	case form == 7:
		g.define(t, g.choice(t, 2))
	default:
		g.define(t, g.expression(t, 2))
	}
}

// memoised defines a table with two entries, which may be asked for freely.
func (g *generator) memoised(t Type) {
	name := g.fresh("table")
	body := g.within(2, func() string { return g.choice(t, 1) }, Variable{"k", Int})
	g.emit("%s = mem((k) ~> %s)", name, body)
	g.helpers = append(g.helpers, Variable{name, t})
	g.define(t, g.call(name, 1))
}

func (g *generator) call(helper string, depth int) string {
	return fmt.Sprintf("%s(%s %% 2)", helper, g.expression(Int, depth))
}

// helper defines a program and calls it twice: once by name and once with its default.
func (g *generator) helper(t Type) {
	name := g.fresh("helper")
	body := g.within(2, func() string { return g.expression(t, 2) }, Variable{"n", Int})
	g.emit("%s = (n = 1) ~> %s", name, body)
	g.define(t, fmt.Sprintf("%s(n = %s)", name, g.expression(Int, 0)))
	g.define(t, name+"()")
}

func (g *generator) evidence(depth int) string {
	switch form := g.rng.IntN(7); {
	case form == 0 && g.afford(2):
		return fmt.Sprintf("condition(%s || flip(0.3))", g.expression(Bool, 1))
	case form == 1:
		return fmt.Sprintf("factor(-0.5 * %s)", g.expression(Int, 1))
	case form == 2 && depth > 0:
		return fmt.Sprintf("if (%s) { %s }", g.expression(Bool, 1), g.evidence(depth-1))
	case form == 3:
		p := g.within(2, func() string { return g.probability(1) })
		return fmt.Sprintf("for_each([true, false], (seen) ~> observe(flip(%s), seen))", p)
	case form == 4:
		return fmt.Sprintf("observe(poisson(1 + %s), 2)", g.expression(Int, 1))
	case form == 5 && g.Reals:
		return fmt.Sprintf("observe(normal(%s, 1.5), 0.5)", g.expression(Real, 1))
	}
	return fmt.Sprintf("observe(flip(%s), %s)", g.probability(1), g.leafConstant(Bool))
}
