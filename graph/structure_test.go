package graph_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/interp"
)

func structure(t require.TestingT, m *interp.Model) *graph.Structure {
	s, err := graph.NewStructure(context.Background(), m)
	require.NoError(t, err)
	return s
}

// sketch writes each variable with its marks (~ random, # constant, * repeats, ! observed) and parents (/ cut).
func sketch(s *graph.Structure) string {
	var parts []string
	for i, v := range s.Variables {
		part := strings.ReplaceAll(v.Name, " (line 1)", "")
		for j, marked := range []bool{v.Random, v.Constant, v.Observed} {
			if marked {
				part += "~#!"[j : j+1]
			}
		}
		if v.Repeated {
			part += fmt.Sprint("*", v.Repeats)
		}
		for _, e := range s.Edges {
			if e.To == i {
				part += map[bool]string{false: " <", true: " /"}[e.Cut] + strings.ReplaceAll(s.Variables[e.From].Name, " (line 1)", "")
			}
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, "; ")
}

func TestStructure(t *testing.T) {
	for _, c := range [][]string{
		{"a~; b <a; c <a <b", "a = flip(); b = a; c = a || b"},
		{"a~; b~ /a; c! <b", "a = flip(); b = flip(if (a) 1 else 0); c = !b", "do b=true", "observe c=false"},
		{"a~; b /a; c! <b", "a = flip(); b = !a; c = !b", "do /1/b/=true", "observe return=false"},
		{"p#; a~ <p; return <a", "p = 0.5; a = flip(p); !a"},
		{"mu~; y~ <mu", "f = (x) ~> normal(mu, x); mu = normal(0, 1); y = f(1)"},
		{"mu~; y~", "mu = normal(0, 1); f = (x) ~> { mu = 2; normal(mu, x) }; y = f(1)"},
		{"mu~; y~*3 <mu; z*3 <y; y[1]! <y", "mu = normal(0, 1); y = replicate(3, () ~> normal(mu, 1)); z = map(exp, y)", "observe y[1]=0"},
		{"mu~; observe~!*2 <mu", "mu = normal(0, 1); for_each([1, 2], (y) ~> observe(normal(mu, 1), y))"},
		{"a~; b~; condition! <a <b", "a = flip(); b = flip(); condition(a || b)"},
		{"f~; a~ <f; b~ <f", "f = mem((k) ~> flip()); a = f(0); b = f(0)"},
		{"if~; x <if; y <if", "if (flip()) { x = 1; y = 1 } else { x = 0; y = 0 }; y"},
		{"pattern~; a <pattern; b <pattern", "twice = (x) -> [x, x]; [a, b] = twice(flip()); b"},
		{"a~; b~", "[a, b] = [flip(), flip()]; b"},
		{"a~; x <a; y <x; x <x <y", "a = flip(); x = a; y = x; x = x && y"},
		{"a~; t <a; b <t", "a = flip(); t = {{ }}; t.k := a; b = t.k"},
		{"a~; /1/flip/~! <a", "a = flip(); flip(if (a) 1 else 0); a", "observe /1/flip/=true"},
		{"n~; observe~! <n", "tries = () ~> if (flip()) 1 else 1 + tries(); model = () ~> { n = tries(); observe(poisson(n), 6); n }"},
	} {
		require.Equal(t, c[0], sketch(structure(t, with(t, load(t, c[1]), c[2:]...))), c[1])
	}
}

const alarm = `
	earthquake = flip(0.1);
	burglary = flip(0.1);
	alarm = if (burglary) flip(if (earthquake) 0.9 else 0.85) else flip(if (earthquake) 0.2 else 0.05);
	john_calls = flip(if (alarm) 0.8 else 0.1);
	mary_calls = flip(if (alarm) 0.9 else 0.4)`

func TestExplain(t *testing.T) {
	for _, c := range [][]string{
		{"burglary", "earthquake", "blocked at alarm: it is a common effect"},
		{"burglary", "earthquake", "alarm is a common effect, and its own effect john_calls is known", "observe john_calls=true"},
		{"burglary", "earthquake", "no path joins them", "do alarm=true"},
		{"john_calls", "mary_calls", "john_calls <- alarm -> mary_calls  (back door)\n    alarm is a common cause, and is not known"},
		{"john_calls", "mary_calls", "set by an intervention", "do alarm=true"},
		{"john_calls", "burglary", "burglary is a cause of john_calls", "observe john_calls=true"},
		{"burglary", "john_calls", "given alarm: every path is blocked", "observe alarm=true"},
	} {
		e, err := structure(t, with(t, load(t, alarm), c[3:]...)).Explain(c[0], c[1])
		require.NoError(t, err)
		require.Contains(t, e.String(), c[2])
	}
	s := structure(t, load(t, alarm))
	_, err := s.Explain("alram", "burglary")
	require.ErrorContains(t, err, "did you mean alarm")
	_, err = s.Explain("alarm", "alarm")
	require.ErrorContains(t, err, "same variable")
}

// Whatever the structure calls separated must be independent in the model's distribution.
func TestSeparationImpliesIndependence(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		m := generated(t, proptest.Options{Evidence: true})
		names, s := m.Variables(), structure(t, m)
		for i, a := range names {
			for _, b := range names[:i] {
				e, err := s.Explain(a, b)
				require.NoError(t, err)
				if e.Separated && !isSet(m.Evidence(), a) && !isSet(m.Evidence(), b) {
					requireIndependent(t, enumerateGraph(t, unroll(t, with(t, m, "ask "+a+" "+b))), e)
				}
			}
		}
	})
}

func isSet(settings []interp.Setting, name string) bool {
	return strings.Contains(fmt.Sprint(settings), name+"=")
}

func requireIndependent(t require.TestingT, pairs joint, e *graph.Explanation) {
	first, second, total := joint{}, joint{}, 0.0
	for pair, p := range pairs {
		a, b, _ := strings.Cut(pair, " ")
		first[a], second[b], total = first[a]+p, second[b]+p, total+p
	}
	for a, p := range first {
		for b, q := range second {
			require.InDelta(t, p/total*q/total, pairs[a+" "+b]/total, 1e-9, "%v", e)
		}
	}
}

func TestAdjustmentSets(t *testing.T) {
	const model = `p = 0.3; u = flip(p); a = !u; b = !u; x = a && flip(p); m = !x; y = m || b || flip(p)`
	sets := func(m *interp.Model, names ...string) [][]string {
		found, err := structure(t, m).AdjustmentSets(names[0], names[1], names[2:]...)
		require.NoError(t, err)
		return found
	}
	m := load(t, model)
	require.Equal(t, [][]string{{"u"}, {"a"}, {"b"}}, sets(m, "x", "y"))
	require.Equal(t, [][]string{{"b"}}, sets(m, "x", "y", "u", "a"))
	require.Empty(t, sets(m, "x", "y", "u", "a", "b"))
	require.Equal(t, [][]string{{}}, sets(m, "x", "m"))
	require.Equal(t, [][]string{{}}, sets(with(t, m, "do b=true"), "x", "y"))
	require.Empty(t, sets(load(t, "if (flip()) { x = 1; y = 1 } else { x = 0; y = 0 }"), "x", "y"))
}
