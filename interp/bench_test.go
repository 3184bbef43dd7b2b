package interp_test

import (
	"context"
	"testing"
)

func BenchmarkRun(b *testing.B) {
	for name, source := range map[string]string{
		"restaurant": `() ~> {
			seat = make_chinese_restaurant_sampler(1.5);
			table = mem((guest) ~> seat());
			spicy = mem((t) ~> flip(0.4));
			map((guest) ~> observe(flip(if (spicy(table(guest))) 0.9 else 0.1), true), range(4));
		}`,
		"recursion": "tries = () ~> if (flip(0.3)) 1 else 1 + tries(); () ~> observe(poisson(tries()), 6)",
	} {
		runner := modelOf(source).Runner(seeded(1))
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(runner.Run(context.Background(), nil))
			}
		})
	}
}
