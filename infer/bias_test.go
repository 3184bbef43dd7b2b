package infer_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/engine/gibbs"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
)

// A graphMove changes a run of a graph, and returns its values.
type graphMove func(ctx context.Context, s *incremental.State, model *interp.Model) ([]float64, error)

// viaGraph makes a kernel that copies its state to the model's graph, moves it there,
// and copies it back.
func (move graphMove) viaGraph(model *interp.Model) infer.Kernel {
	return func(ctx context.Context, rng *rand.Rand, state propose.State) error {
		copyState := func(to, from propose.State) error {
			_, err := to.Update(ctx, rng, propose.Choices(from))
			to.Accept()
			return err
		}
		g, err := graph.Unroll(ctx, model)
		if err != nil {
			return err
		}
		s := incremental.Compile(g, incremental.AllChoices).NewState(rng)
		if found, err := s.Start(ctx); !found {
			return errors.Join(errors.New("no start"), err)
		}
		if err := copyState(incremental.NewChain(s, model), state); err != nil {
			return err
		}
		values, err := move(ctx, s, model)
		if err != nil || !s.Load(values) {
			return errors.Join(errors.New("the move left no possible run"), err)
		}
		return copyState(state, incremental.NewChain(s, model))
	}
}

func graphMoves() map[string]graphMove {
	return map[string]graphMove{
		"mh": func(_ context.Context, s *incremental.State, _ *interp.Model) ([]float64, error) {
			for range 30 {
				s.Step()
			}
			return s.Values(), s.Fault()
		},
		"a user's kernel": func(ctx context.Context, s *incremental.State, model *interp.Model) ([]float64, error) {
			return s.Values(), infer.Repeat(30, infer.SingleSite())(ctx, s.Rand(), incremental.NewChain(s, model))
		},
		"gibbs": func(ctx context.Context, s *incremental.State, _ *interp.Model) ([]float64, error) {
			sampler := gibbs.NewPlan(s.Graph()).NewSampler(s.Rand())
			return sampler.Values(), errors.Join(sampler.SweepFrom(ctx, s.Values(), false), sampler.Sweep(ctx, false))
		},
		"pgibbs": func(ctx context.Context, s *incremental.State, _ *interp.Model) ([]float64, error) {
			// So few particles would show any fault in holding one fixed.
			return infer.PassOnGraph(ctx, s, 4)
		},
	}
}

func TestMovesOnTheGraphAreUnbiased(t *testing.T) {
	trials := proptest.Effort(50, 120, 700)
	for name, body := range map[string]string{
		"changing dimension": `tricky = flip(0.3); weight = if (tricky) beta(2, 1) else 0.5;
			y = replicate(4, () ~> flip(weight));`,
		"tables with zeros": `a = categorical([1, 2, 3]); b = categorical([[1, 0, 1], [0, 1, 0], [1, 3, 0]][a]);
			c = uniform_discrete(0, b + 1); y = [flip([0.1, 0.5, 0.9][b]), normal(c, 0.5), normal(a, 1)];`,
		"bounded reals": `s = gamma(2, 2); x = uniform(0, s); n = poisson(3 * x); k = if (x > 0.5) normal(n, 1) else 0;
			y = [normal(s, 0.5), binomial(n, 0.5), normal(k, 1)]; prediction = normal(k, s);`,
		"a normal hierarchy": `m = normal(0, 1); s = 1 / sqrt(gamma(3, 2)); v = inverse_gamma(3, 2); k = half_normal(1); slope = normal(0, 1);
			a = replicate(3, () ~> normal(m, s)); y = map((g) ~> map((t) ~> normal(g + k * slope * t, sqrt(v)), [0, 1, 2, 4]), a);`,
		"logistic and Poisson terms": `m = normal(0, 1); s = uniform(0.2, 2); e = gamma(3, 2); a = replicate(2, () ~> normal(m, s));
			y = [binomial(6, sigmoid(a[0])), flip(sigmoid(a[0] - a[1])), poisson(e * exp(a[1] / 2)), normal(m, 2)];`,
		"a conjugate mixture": `w = dirichlet([1, 2]); p = beta(2, 1); centres = [normal(-1, 1), normal(1, 1)]; t = [gamma(3, 2), gamma(2, 2)];
			rows = [dirichlet([1, 1, 2]), dirichlet([3, 1, 1])]; z = replicate(2, () ~> categorical(w)); extra = if (z[0] == 1) normal(centres[0], 1) else 0;
			y = [map((k) ~> [normal(centres[k] + extra, 1 / sqrt(t[k])), poisson(t[k]), flip([p, 1 - p][k]), categorical(rows[k])], z), multinomial(3, w)];`,
		"a series": `path = reduce((xs, t) ~> append(xs, normal(last(xs), 1)), [0], range(5));
			y = map((x) ~> normal(x, 0.4), rest(path));`,
		"vectors and plates": `w = dirichlet([1, 2, 1]); v = multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]]);
			y = [map((at) ~> normal(v[0] * at + v[1], 0.5 + w[0]), [2, 3, 4, 5]), replicate(3, () ~> categorical(w))];`,
	} {
		model, err := modelOf(t, "model = () ~> {"+body+"};").Observe("y", []any{true}) // each trial draws its own value
		require.NoError(t, err)
		for kind, move := range graphMoves() {
			if kind != "gibbs" && slices.Contains([]string{"a normal hierarchy", "logistic and Poisson terms", "a conjugate mixture"}, name) {
				continue
			}
			t.Run(kind+"/"+name, func(t *testing.T) {
				assert.NoError(t, infer.CheckKernels(t.Context(), model, move.viaGraph, infer.CheckOptions{Trials: trials, Seed: 1}))
			})
		}
	}
}
