package moves_test

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/engine/moves"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

var givenTrials = flag.Int("trials", 0, "runs from the prior in each test of balance")

func trials() int { return cmp.Or(*givenTrials, proptest.Effort(150, 150, 500)) }

// A flow sums what one move changes, each change weighed by the chance that it is accepted.
type flow struct {
	accepted      float64
	sums, squares [3]float64
}

var statisticNames = [3]string{"the number of choices", "the log density", "the values"}

func statistics(s propose.State) [3]float64 {
	sum := 0.0
	for i := range s.Len() {
		c := s.Choice(i)
		x, _ := trace.Number(c.Value)
		if vector, ok := c.Value.(*trace.Seq); ok {
			x, _ = trace.Number(vector.At(0))
		}
		for _, key := range c.Address { // so that it matters where a value is
			position, _ := key.Value().(int64)
			sum += math.Tanh(x) * float64(position+1)
		}
	}
	return [3]float64{math.Log(float64(s.Len())), math.Asinh(s.LogJoint()), math.Asinh(sum)}
}

// From an exact draw of the prior, a reversible move has no net flow in any statistic. Every anchor
// is tried, so no chance of picking one enters.
func TestEachMoveIsFoundAndBalanced(t *testing.T) {
	for _, m := range testmodel.StructuredModels() {
		t.Run(m.Name, func(t *testing.T) {
			ctx, rng, model := t.Context(), testmodel.Rand(1), testmodel.Model(t, m.Source)
			plan, err := moves.NewPlan(ctx, model)
			require.NoError(t, err)
			flows := map[string]*flow{}
			for range trials() {
				run, _, err := propose.Generate(ctx, rng, model, nil)
				require.NoError(t, err)
				s := run.State()
				before, changes := statistics(s), map[string][3]float64{}
				try := func(kind string, list []moves.Move, anchor trace.Address) {
					for i, move := range list {
						name := fmt.Sprint(kind, i)
						if flows[name] == nil {
							flows[name] = new(flow)
						}
						logRatio, err := move.Propose(ctx, rng, s, anchor)
						require.NoError(t, err)
						if math.IsInf(logRatio, -1) {
							continue
						}
						chance, change := math.Exp(min(logRatio, 0)), changes[name]
						for j, after := range statistics(s) {
							change[j] += chance * (after - before[j])
						}
						changes[name] = change
						flows[name].accepted += chance
						s.Reject()
					}
				}
				try("swap ", plan.Labels(), nil)
				for anchor := range run.Choices().All() {
					try("jump ", plan.BirthsAndDeaths(anchor), anchor)
					try("subtree ", plan.Subtrees(anchor), anchor)
				}
				require.InDelta(t, before[2], statistics(s)[2], 1e-9, "a move left the state changed")
				for name, change := range changes {
					for j, x := range change {
						flows[name].sums[j] += x
						flows[name].squares[j] += x * x
					}
				}
			}
			assert.Len(t, flows, m.Jumps+m.Subtrees+m.Swaps)
			for name, f := range flows {
				assert.Greater(t, f.accepted, 0.005*float64(trials()), name)
				for j, sum := range f.sums {
					assert.InDelta(t, 0, sum, 4*math.Sqrt(f.squares[j])+1e-6, "%s moves %s", name, statisticNames[j])
				}
			}
		})
	}
}

func TestAPlanFindsNoStructureWhereThereIsNone(t *testing.T) {
	for name, source := range map[string]string{
		"a count of nothing random": `model = () ~> sum(replicate(poisson(3), () -> 1))`,
		"a loop by recursion":       `walk = (n, x) ~> if (n == 0) x else walk(n - 1, normal(x, 1)); model = () ~> walk(5, 0)`,
		"nested loops":              `model = () ~> replicate(2, () ~> [flip(), replicate(2, () ~> [flip()])])`,
		"even labels":               `model = () ~> { f = mem((k) ~> normal(0, 1)); replicate(3, () ~> f(uniform_discrete(0, 4))) }`,
		"a restaurant":              `model = () ~> { f = mem((k) ~> normal(0, 1)); seat = make_chinese_restaurant_sampler(1); replicate(9, () ~> f(seat())) }`,
		"a fault":                   `model = () ~> normal(0, -poisson(2))`,
		"a deep recursion":          `f = (n) ~> { flip(); if (n > 0) f(n - 1) }; model = () ~> f(500)`,
	} {
		plan, err := moves.NewPlan(t.Context(), testmodel.Model(t, source))
		require.NoError(t, err, name)
		assert.False(t, plan.Structured(), name)
		assert.Empty(t, plan.Labels(), name)
	}
}

// A tuned sweeper, with its archive, must leave exact draws of the prior exact.
func TestATunedSweepKeepsThePrior(t *testing.T) {
	sources := []string{
		`grow = () ~> if (flip(0.25)) grow() * grow() else uniform(0, 2); model = () ~> grow()`,
		// A split must not take these for reals that it could have drawn near one another.
		`model = () ~> replicate(1 + poisson(1), () ~> uniform_sample([0.5, 1.5, 2.5]))`,
	}
	for _, m := range testmodel.StructuredModels() {
		if m.Name == "a mixture" || m.Name == "sticks" || m.Name == "finite choices that branch" {
			sources = append(sources, m.Source)
		}
	}
	for n, source := range sources {
		ctx, rng, model := t.Context(), testmodel.Rand(2), testmodel.Model(t, source)
		plan, err := moves.NewPlan(ctx, model)
		require.NoError(t, err)
		draw := func() propose.State {
			run, _, err := propose.Generate(ctx, rng, model, nil)
			require.NoError(t, err)
			return run.State()
		}
		w := moves.NewSweeper(plan, draw(), rng)
		for i := range 100 {
			require.NoError(t, w.Sweep(ctx, true))
			if w.Remember(); i == 70 {
				assert.True(t, moves.Share([]*moves.Sweeper{w}) || n > 1, source)
			}
		}
		var f flow
		for range trials() {
			w.State = draw()
			before := statistics(w.State)
			require.NoError(t, w.Sweep(ctx, false))
			for j, after := range statistics(w.State) {
				f.sums[j] += after - before[j]
				f.squares[j] += (after - before[j]) * (after - before[j])
			}
		}
		for j, sum := range f.sums {
			assert.InDelta(t, 0, sum, 4*math.Sqrt(f.squares[j])+1e-6, "%s in\n%s", statisticNames[j], source)
		}
	}
}
