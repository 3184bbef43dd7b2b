package mixture_test

import (
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
)

// franchiseSeatings visits each sequence of dishes, with the prior of one way to seat it. A branch of -1 is the top.
func franchiseSeatings(branchOf func(ks []int) int, visit func(ks []int, prior float64)) {
	const topAlpha, alpha = 1.5, 0.8
	var extend func(ks, top []int, branches map[int][]int, prior float64)
	extend = func(ks, top []int, branches map[int][]int, prior float64) {
		if len(ks) == len(points) {
			visit(ks, prior)
			return
		}
		j := branchOf(ks)
		serve := func(k int, top []int, chance float64) {
			after := maps.Clone(branches)
			after[j] = append(slices.Clone(after[j]), k)
			extend(append(ks, k), top, after, prior*chance)
		}
		opening := 1.0
		if j >= 0 {
			for _, k := range branches[j] {
				serve(k, top, 1/(float64(len(branches[j]))+alpha))
			}
			opening = alpha / (float64(len(branches[j])) + alpha)
		}
		for _, k := range top {
			serve(k, append(slices.Clone(top), k), opening/(float64(len(top))+topAlpha))
		}
		k := slices.Max(append(slices.Clone(top), 0)) + 1
		serve(k, append(slices.Clone(top), k), opening*topAlpha/(float64(len(top))+topAlpha))
	}
	extend(nil, nil, map[int][]int{}, 1)
}

func TestFranchiseAgreesWithSumsOverSeatings(t *testing.T) {
	const urns = `top = make_sampler(dirichlet_process(1.5, () ~> normal(1, 2))); branch = mem((j) -> make_sampler(dirichlet_process(0.8, top)));
		next = (j) ~> branch(j)(); centre = (k) -> k;`
	after := func(start int) func([]int) int {
		return func(ks []int) int { return append([]int{start}, ks...)[len(ks)] }
	}
	for name, c := range map[string]struct {
		definitions, dish string
		branchOf          func(ks []int) int
	}{
		"groups":         {franchised, `next(length(ks) % 2)`, func(ks []int) int { return len(ks) % 2 }},
		"hidden states":  {franchised, `next(s)`, after(0)},
		"from the first": {franchised, `next(max(s, 1))`, after(1)},
		"from the top":   {franchised, `if (s == 0) top() else next(s)`, after(-1)},
		"urns":           {urns, `next(s)`, after(0)},
	} {
		t.Run(name, func(t *testing.T) {
			if testing.Short() && name != "hidden states" {
				t.Skip("one franchise is enough for the race detector")
			}
			t.Parallel()
			var total, together, dishes float64
			franchiseSeatings(c.branchOf, func(ks []int, prior float64) {
				weight := prior * gaussian(atOne, 1, ks)
				total, together, dishes = total+weight, together+weight*indicator(ks[1] == ks[3]), dishes+weight*float64(slices.Max(ks))
			})
			model, err := testmodel.Model(t, `model = (ys) ~> {`+c.definitions+`
				(_, ks) = reduce(((s, ks), y) ~> { k = `+c.dish+`; observe(normal(centre(k), 1), y); (k, append(ks, k)) }, (0, []), ys);
				together = ks[1] == ks[3];
				dishes = length(reduce((seen, k) -> if (contains(seen, k)) seen else append(seen, k), [], ks));
			};`, points).Ask("together", "dishes")
			require.NoError(t, err)
			for method, options := range map[string]infer.Options{
				"sweeps": {Method: "gibbs"}, "guests": {Method: "mh", Kernel: infer.MixtureGibbs()}, "splits": {Method: "mh", Kernel: infer.SplitMerge()},
			} {
				hurry := proptest.Effort(3, 3, 1)
				options.Chains, options.Warmup, options.Samples, options.Seed = 1, 50, 600/hurry, 1
				p, err := infer.Run(t.Context(), model, options)
				require.NoError(t, err)
				v := p.Variables
				assert.InDelta(t, together/total, v[0].Prob(true), 4*0.5/math.Sqrt(v[0].ESS), method)
				assert.InDelta(t, dishes/total, v[1].Mean, 4*v[1].MCSE, method)
				assert.Greater(t, v[1].ESS, 50/float64(hurry), method)
			}
		})
	}
}
