package proptest

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// GenerateOpen returns the source of a model that need not unroll. It mixes all that can make one
// part of a run depend on another: closures, names defined again, mem, restaurants, traces that are
// written to, loops of random length, recursion and inner interpreters. It never fails and always
// ends, but some of its runs are impossible.
func GenerateOpen(seed uint64) string {
	g := &open{rng: rand.New(rand.NewPCG(seed, 13))}
	return "model = () ~> " + g.body(scope{}, 3, 4+g.rng.IntN(6)) + ";\n"
}

type open struct {
	rng   *rand.Rand
	names int
}

// scope lists the names in reach. Numbers are 0, 1 or 2; sequences hold them and are not empty;
// programs take one and give one.
type scope struct{ numbers, sequences, programs, restaurants, traces []string }

func with(names []string, name string) []string { return append(names[:len(names):len(names)], name) }

func (g *open) name(prefix string) string {
	g.names++
	return fmt.Sprint(prefix, g.names)
}

func (g *open) pick(names []string) string { return names[g.rng.IntN(len(names))] }

func (g *open) body(s scope, depth, statements int) string {
	var lines []string
	own := len(s.numbers)
	for range statements {
		lines = append(lines, g.statement(&s, own, depth))
	}
	return "{ " + strings.Join(append(lines, g.number(s, depth)), "; ") + " }"
}

// program takes numbers with the given names.
func (g *open) program(s scope, depth int, params ...string) string {
	for _, param := range params {
		s.numbers = with(s.numbers, param)
	}
	return "((" + strings.Join(params, ", ") + ") ~> " + g.body(s, depth-1, g.rng.IntN(max(depth, 1))) + ")"
}

func (g *open) statement(s *scope, own, depth int) string {
	define := func(names *[]string, prefix, value string) string {
		*names = with(*names, g.name(prefix))
		return (*names)[len(*names)-1] + " = " + value
	}
	switch kind := g.rng.IntN(15); {
	case kind == 0:
		return define(&s.sequences, "xs", g.sequence(*s, depth))
	case kind == 1 && depth > 0:
		return define(&s.programs, "f", g.program(*s, depth, g.name("k")))
	case kind <= 3 && depth > 0:
		return define(&s.programs, "m", "mem("+g.program(*s, depth, g.name("k"))+")")
	case kind == 4 && depth > 0:
		a := g.name("a")
		inner := *s
		inner.numbers = with(s.numbers, a)
		return define(&s.programs, "made", fmt.Sprintf("((%s) -> %s)(%s)", a, g.program(inner, depth, g.name("k")), g.number(*s, depth-1)))
	case kind == 5:
		return define(&s.restaurants, "seat", "make_chinese_restaurant_sampler(0.5 + "+g.number(*s, 0)+")")
	case kind == 6:
		return define(&s.traces, "t", "{{ n = "+g.number(*s, depth-1)+" }}")
	case kind <= 8 && len(s.traces) > 0:
		return fmt.Sprintf("if (%s) { %s.n := %s }", g.test(*s, depth-1), g.pick(s.traces), g.number(*s, depth-1))
	case kind == 9 && len(s.numbers) > own:
		return fmt.Sprintf("if (%s) { %s = %s }", g.test(*s, depth-1), g.pick(s.numbers[own:]), g.number(*s, depth-1))
	case kind == 10:
		return fmt.Sprintf("observe(normal(%s, 1), 0.3)", g.number(*s, depth-1))
	case kind == 11 && depth > 0:
		return fmt.Sprintf("for_each(%s, %s)", g.sequence(*s, depth-1), g.program(*s, depth, g.name("i")))
	case kind == 12:
		return fmt.Sprintf("observe(if (%s) flip(0.9) else %s, true)", g.test(*s, 0), g.test(*s, depth-1))
	}
	return define(&s.numbers, "x", g.number(*s, depth))
}

func (g *open) test(s scope, depth int) string {
	if g.rng.IntN(2) == 0 {
		return fmt.Sprintf("flip(0.3 + 0.2 * %s)", g.number(s, depth-1))
	}
	return "(" + g.number(s, depth) + " > 0)"
}

func (g *open) sequence(s scope, depth int) string {
	switch kind := g.rng.IntN(6); {
	case kind <= 1 && len(s.sequences) > 0:
		return g.pick(s.sequences)
	case depth <= 0:
		return "[0, 1, 2, 1]"
	case kind == 2:
		return fmt.Sprintf("replicate(1 + %s, %s)", g.number(s, depth-1), g.program(s, depth))
	case kind == 3:
		i := g.name("i")
		return fmt.Sprintf("append(filter((%s) ~> %s(%s) > 0, %s), 1)", i, g.program(s, depth, g.name("k")), i, g.sequence(s, depth-1))
	}
	return fmt.Sprintf("map(%s, %s)", g.program(s, depth, g.name("i")), g.sequence(s, depth-1))
}

func (g *open) number(s scope, depth int) string {
	less := func() string { return g.number(s, depth-1) }
	switch kind := g.rng.IntN(20); {
	case kind <= 2 && len(s.programs) > 0 && depth >= 0:
		return g.pick(s.programs) + "(" + less() + ")"
	case kind <= 4 && len(s.restaurants) > 0:
		return "(" + g.pick(s.restaurants) + "() % 3)"
	case kind <= 6 && len(s.traces) > 0:
		return g.pick(s.traces) + ".n"
	case kind <= 8 && len(s.sequences) > 0 && depth >= 0:
		xs := g.pick(s.sequences)
		return fmt.Sprintf("%s[%s]", xs, []string{"0", less() + " % length(" + xs + ")"}[g.rng.IntN(2)])
	case kind <= 11 && len(s.numbers) > 0:
		return g.pick(s.numbers)
	case depth <= 0 || kind <= 11:
		return []string{"1", "uniform_discrete(0, 3)", "categorical([0.5, 0.3, 0.2])", "(if (normal(0, 1) > 0) 2 else 0)"}[g.rng.IntN(4)]
	case kind == 12:
		return fmt.Sprintf("uniform_discrete(0, 1 + %s)", less())
	case kind == 13:
		return fmt.Sprintf("((%s + %s) %% 3)", less(), less())
	case kind == 14:
		return fmt.Sprintf("reduce(%s, %s, %s)", g.program(s, depth, g.name("a"), g.name("i")), less(), g.sequence(s, depth-1))
	case kind == 15 || kind == 16:
		// A recursion in tail position, or not.
		f, n, x := g.name("go"), g.name("n"), g.name("x")
		inner := s
		inner.numbers = with(s.numbers, x)
		again := fmt.Sprintf("%s(%s - 1, %s)", f, n, g.number(inner, depth-1))
		if kind == 16 {
			again = "(" + x + " + " + again + ") % 3"
		}
		return fmt.Sprintf("(() ~> { %s = (%s, %s) ~> if (%s == 0 || flip(0.2)) %s else %s; %s(3, %s) })()", f, n, x, n, x, again, f, less())
	case kind == 17:
		inner := scope{numbers: s.numbers, sequences: s.sequences, traces: s.traces}
		return fmt.Sprintf("trace_choices(%s, output_trace = {{ }})", g.program(inner, depth))
	}
	return fmt.Sprintf("(if (%s) %s else %s)", g.test(s, depth-1), less(), less())
}
