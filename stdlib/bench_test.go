package stdlib_test

import (
	"fmt"
	"io"
	"testing"
)

func BenchmarkNew(b *testing.B) {
	for b.Loop() {
		newScope(b, io.Discard)
	}
}

// BenchmarkGrowth times, at two sizes, the work that must cost no more than linear time and memory.
func BenchmarkGrowth(b *testing.B) {
	const prelude = `
		walk = (n) ~> if (n == 0) 0 else normal(0, 1) + walk(n - 1);
		recorded = {{ }};
		trace_choices(walk, [n], {{ }}, recorded);
		drain = (xs) -> if (is_pair(xs)) drain(rest(xs));`
	for _, work := range []struct{ name, source string }{
		{"record", `trace_choices(walk, [n], {{ }}, {{ }})`},
		{"replay", `propose(walk, [n], {{ }}, recorded)`},
		{"append", `reduce(append, [], range(n))`},
		{"pair", `reduce((xs, x) -> pair(x, xs), [], range(n))`},
		{"rest", `drain(range(n))`},
		{"set_difference", `set_difference(map((i) -> /a/$i/, range(n)), map((i) -> /a/$i/, range(0, n, 2)))`},
	} {
		for _, n := range []int{3000, 30000} {
			b.Run(fmt.Sprint(work.name, "/", n), func(b *testing.B) {
				env := newScope(b, io.Discard)
				env.Define("n", n)
				eval(b, env, prelude)
				b.ReportAllocs()
				for b.Loop() {
					eval(b, env, work.source)
				}
			})
		}
	}
}

func BenchmarkMetaPrograms(b *testing.B) {
	const prelude = `
		coin = () ~> { tricky = flip(0.1); weight = if (tricky) uniform(0, 1) else 0.5; replicate(5, () ~> flip(weight)) };
		state = {{ }};
		trace_choices(coin, [], {{ }}, state);
		tosses = addresses_of(state)[1:end];`
	for _, work := range []struct{ name, source string }{
		{"1000 metropolis steps", `repeat(1000, () ~> single_site_metropolis_hastings_step(coin, [], state, tosses))`},
		{"100 metacircular runs", `repeat(100, () ~> metacircular(coin))`},
	} {
		b.Run(work.name, func(b *testing.B) {
			env := newScope(b, io.Discard)
			eval(b, env, prelude)
			for b.Loop() {
				eval(b, env, work.source)
			}
		})
	}
}
