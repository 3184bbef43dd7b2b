package mixture_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/engine/mixture"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// The answers here are sums over all seatings of four points, with integrals on grids.

var points = []float64{-1.2, 2.5, 0.1, 3.3}

// seatings visits each sequence of tables with its prior. A guest may be set at a table, which costs nothing.
func seatings(alpha float64, set map[int]int, visit func(ks []int, prior float64)) {
	var extend func(ks []int, prior float64)
	extend = func(ks []int, prior float64) {
		if k, isSet := set[len(ks)]; isSet {
			extend(append(ks, k), prior)
			return
		} else if len(ks) == len(points) {
			visit(ks, prior)
			return
		}
		for _, k := range slices.Clone(ks) {
			extend(append(ks, k), prior/(float64(len(ks))+alpha))
		}
		extend(append(ks, slices.Max(append(ks, 0))+1), prior*alpha/(float64(len(ks))+alpha))
	}
	extend(nil, 1)
}

// gaussian is the density of the points, when each restaurant's centres have variance 4.
func gaussian(mean func(i int) float64, noise float64, restaurants ...[]int) float64 {
	n := len(points)
	means, covariance := make([]float64, n), mat.NewSymDense(n, nil)
	for i := range n {
		means[i] = mean(i)
		covariance.SetSym(i, i, noise*noise)
		for _, ks := range restaurants {
			for j := range i + 1 {
				if ks[i] == ks[j] {
					covariance.SetSym(i, j, covariance.At(i, j)+4)
				}
			}
		}
	}
	d, _ := distmv.NewNormal(means, covariance, nil)
	return d.Prob(points)
}

func atOne(int) float64 { return 1 }

// grid visits equally likely values of a distribution.
func grid(d distuv.Quantiler, n int, visit func(x float64)) {
	for i := range n {
		visit(d.Quantile((float64(i) + 0.5) / float64(n)))
	}
}

// byTable multiplies over the tables the mean likelihood of their points, over some parameters.
func byTable(ks []int, params [][2]float64, density func(y float64, p [2]float64) float64) float64 {
	product := 1.0
	for k := 1; k <= slices.Max(ks); k++ {
		sum := 0.0
		for _, p := range params {
			likelihood := 1.0
			for i, y := range points {
				if ks[i] == k {
					likelihood *= density(y, p)
				}
			}
			sum += likelihood
		}
		product *= sum / float64(len(params))
	}
	return product
}

type weigher = func(visit func(ks []int, weight float64))

func restaurantWith(set map[int]int, likelihood func(ks []int) float64) weigher {
	return func(visit func([]int, float64)) {
		seatings(1.5, set, func(ks []int, prior float64) { visit(ks, prior*likelihood(ks)) })
	}
}

func TestAgreesWithSumsOverPartitions(t *testing.T) {
	var params [][2]float64
	grid(distuv.Gamma{Alpha: 3, Beta: 3}, 30, func(sd float64) {
		grid(distuv.Normal{Mu: 1, Sigma: 2}, 100, func(m float64) { params = append(params, [2]float64{m, sd}) })
	})
	plain := func(ks []int) float64 { return gaussian(atOne, 1, ks) }
	const restaurant, usual = `seat = make_chinese_restaurant_sampler(1.5);`, `normal(centre(k), 1)`
	for name, c := range map[string]struct {
		definitions, point string
		change             func(*interp.Model) (*interp.Model, error)
		weigh              weigher
	}{
		"plain":     {restaurant, usual, nil, restaurantWith(nil, plain)},
		"a process": {`seat = make_sampler(chinese_restaurant_process(1.5));`, `normal(2 - centre(k), 1)`, nil, restaurantWith(nil, plain)},
		"sticks": {`stick = mem((k) ~> beta(1, 1.5)); pick = (k) ~> if (flip(stick(k))) k else pick(k + 1); seat = () ~> pick(1);`,
			usual, nil, restaurantWith(nil, plain)},
		"finite": {`size = 1 + poisson(2); w = dirichlet(replicate(size, () -> 1)); seat = () ~> categorical(w);`, usual, nil,
			func(visit func([]int, float64)) {
				for size := 1; size < 9; size++ {
					for code := range size * size * size * size {
						ks, weight := make([]int, len(points)), distuv.Poisson{Lambda: 2}.Prob(float64(size-1))
						for i := range ks {
							ks[i], code = code%size, code/size
							earlier := len(slices.DeleteFunc(slices.Clone(ks[:i]), func(k int) bool { return k != ks[i] }))
							weight *= float64(earlier+1) / float64(i+size)
						}
						visit(ks, weight*plain(ks))
					}
				}
			}},
		"not symmetric": {restaurant, `normal(centre(k) + 1.5 * k - 3, 1)`, nil, restaurantWith(nil, func(ks []int) float64 {
			return gaussian(func(i int) float64 { return 1.5*float64(ks[i]) - 2 }, 1, ks)
		})},
		"mean and sd": {restaurant + `sd = mem((k) ~> gamma(3, 3));`, `normal(centre(k), sd(k))`, nil, restaurantWith(nil, func(ks []int) float64 {
			return byTable(ks, params, func(y float64, p [2]float64) float64 { return distuv.Normal{Mu: p[0], Sigma: p[1]}.Prob(y) })
		})},
		"not conjugate": {restaurant, `laplace(centre(k) ** 2 - 1, 1)`, nil, restaurantWith(nil, func(ks []int) float64 {
			return byTable(ks, params[:100], func(y float64, p [2]float64) float64 { return math.Exp(-math.Abs(y-p[0]*p[0]+1)) / 2 })
		})},
		"unknown alpha and noise": {`seat = make_chinese_restaurant_sampler(gamma(2, 1)); noise = gamma(3, 3);`, `normal(centre(k), noise)`, nil,
			func(visit func([]int, float64)) {
				grid(distuv.Gamma{Alpha: 2, Beta: 1}, 12, func(alpha float64) {
					grid(distuv.Gamma{Alpha: 3, Beta: 3}, 20, func(noise float64) {
						seatings(alpha, nil, func(ks []int, prior float64) { visit(ks, prior*gaussian(atOne, noise, ks)) })
					})
				})
			}},
		"two restaurants": {restaurant + `other = make_chinese_restaurant_sampler(0.5); shift = mem((k) ~> normal(0, 2));`,
			`normal(centre(k) + shift(other()), 1)`, nil, restaurantWith(nil, func(ks []int) (sum float64) {
				seatings(0.5, nil, func(others []int, prior float64) { sum += prior * gaussian(atOne, 1, ks, others) })
				return sum
			})},
		"an observed seat": {restaurant, usual, func(m *interp.Model) (*interp.Model, error) { return m.Observe("/seat/2/crp/", 2) },
			restaurantWith(nil, func(ks []int) float64 { return plain(ks) * indicator(ks[2] == 2) })},
		"a set seat": {restaurant, usual, func(m *interp.Model) (*interp.Model, error) { return m.Do("/seat/1/crp/", 3) },
			restaurantWith(map[int]int{1: 3}, plain)},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var total, together, apart float64
			c.weigh(func(ks []int, weight float64) {
				total, together = total+weight, together+weight*indicator(ks[0] == ks[2])
				apart += weight * float64(len(slices.Compact(slices.Sorted(slices.Values(ks)))))
			})
			model, err := testmodel.Model(t, `model = (ys) ~> {`+c.definitions+centre+`;
				ks = map((y, i) ~> { k = with_address /seat/$i/: seat(); observe(`+c.point+`, y); k }, ys, range(4));
				together = ks[0] == ks[2];
				tables = length(reduce((seen, k) -> if (contains(seen, k)) seen else append(seen, k), [], ks));
			};`, points).Ask("together", "tables")
			if require.NoError(t, err); c.change != nil {
				model, err = c.change(model)
				require.NoError(t, err)
			}
			kernel := infer.Sequence(infer.MixtureGibbs(), infer.SplitMerge(), infer.Repeat(3, infer.SingleSite()))
			methods := []infer.Options{{Method: "gibbs", Samples: 500}, {Method: "mh", Kernel: kernel, Samples: 1000}}
			for _, options := range methods[:proptest.Effort(1, 1, 2)] {
				options.Chains, options.Warmup, options.Seed = 1, 50, 1
				p, err := infer.Run(t.Context(), model, options)
				require.NoError(t, err)
				v := p.Variables
				assert.InDelta(t, together/total, v[0].Prob(true), 4*0.5/math.Sqrt(v[0].ESS), options.Method)
				assert.InDelta(t, apart/total, v[1].Mean, 4*v[1].MCSE, options.Method)
				assert.Greater(t, v[1].ESS, 50.0, options.Method)
			}
		})
	}
}

func TestAutoChoosesTheseMoves(t *testing.T) {
	model, err := testmodel.Model(t, `model = (ys) ~> { seat = make_chinese_restaurant_sampler(1); centre = mem((k) ~> normal(0, 10));
		max(map((y) ~> { k = seat(); observe(normal(centre(k), 1), y); k }, ys)) };`, []int{-8, -7, 0, 1, 6, 7, 6}).Ask("return")
	require.NoError(t, err)
	p, err := infer.Run(t.Context(), model, infer.Options{Samples: 50, Seed: 1})
	require.NoError(t, err)
	assert.Contains(t, p.Notes[0], "auto chose gibbs, because the model is a mixture")
}

func indicator(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func TestModelInGo(t *testing.T) {
	normal := interp.Distribution(dist.Lookup("normal"))
	program := interp.Func("clusters()", func(c *interp.Call, _ []trace.Value) (trace.Value, error) {
		room, err := dist.NewProcess("chinese_restaurant_process", 1.5)
		if err != nil {
			return nil, err
		}
		centres := map[trace.Value]trace.Value{}
		for i, y := range points {
			k, err := c.At(trace.Path("seat", i), interp.Produce(room))
			if err == nil {
				room, err = room.Absorb(k)
			}
			if err == nil && centres[k] == nil {
				centres[k], err = c.At(trace.Path("centre", k), normal, 1, 2)
			}
			if err == nil {
				err = c.Observe(trace.Path("point", i), y, normal, centres[k], 1)
			}
			if err != nil {
				return nil, err
			}
		}
		return len(centres), nil
	})
	model, err := interp.NewModel(program)
	require.NoError(t, err)
	sampler, err := mixture.New(t.Context(), model)
	require.NoError(t, err)
	assert.Equal(t, collapsed, sampler.Exact())

	var total, tables float64
	seatings(1.5, nil, func(ks []int, prior float64) {
		weight := prior * gaussian(atOne, 1, ks)
		total, tables = total+weight, tables+weight*float64(slices.Max(ks))
	})
	p, err := infer.Run(t.Context(), model, infer.Options{Method: "gibbs", Chains: 1, Samples: 1000, Warmup: 10, Seed: 1})
	require.NoError(t, err)
	v, err := p.Variable("return")
	require.NoError(t, err)
	assert.InDelta(t, tables/total, v.Mean, 4*v.MCSE)
}
