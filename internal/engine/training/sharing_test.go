package training_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/engine/training"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
)

func differentiated(t *testing.T, body string, whole bool) *training.Differentiated {
	d, err := training.Differentiate(t.Context(), testmodel.Model(t, `model = () ~> {
		x = array([[1, -2, 0.5], [0, 1, 2]]); w = weights("w", [3, 3]); b = weights("b", [3]); p = matmul(x, w);
		see = (y) ~> observe(normal(y, 2), ones(shape(y))); `+body+` };`), whole)
	require.NoError(t, err, body)
	return d
}

// A graph that is spelt out shares nothing.
func TestSharedMemoryChangesNoGradient(t *testing.T) {
	for _, c := range []struct {
		body                string
		overwritten, direct int
	}{
		{`see(tanh(p + b))`, 2, 2},
		{`see(matmul(sigmoid(p + b), w) + b)`, 3, 2},
		{`see(exp(p + matmul(sin(x), w) + b + b[0]))`, 4, 1},
		{`see(sin(p + b))`, 1, 2},
		{`see(max(p + b, 0))`, 1, 2},
		{`see(tanh(tanh(p)) + b)`, 1, 2},
		{`h = p + b; see(h * sigmoid(h))`, 1, 2},
		{`h = p + b; see(sin(h) * tanh(h))`, 1, 2},
		{`h = p + b; see(h); see(tanh(h)); see(b)`, 1, 1},
		{`see(tanh(p + p) + b)`, 1, 2},
		{`see(tanh(p[1] + b)); see(w[2])`, 1, 1},
		{`see(tanh(matmul(b, w) + x))`, 1, 2},
		{`see(tanh(p + b)); unread = sin(p)`, 1, 2},
		{`see(tanh(stop_gradient(p) + b) + stop_gradient(b))`, 1, 2},
		{`see(if (b[0] > 0) tanh(p + b) else exp(matmul(2 * x, w)))`, 3, 1},
		{`observe(bernoulli(sigmoid(p + b)), [[0, 1, 1], [1, 0, 0]])`, 1, 2},
		{`see(tanh(matmul(sin(reshape(array(range(600)), [200, 3])), w) + b))`, 2, 2},
	} {
		whole, spelt := differentiated(t, c.body, true), differentiated(t, c.body, false)
		assert.Equal(t, []int{c.overwritten, c.direct}, []int{whole.Overwritten, whole.Direct}, c.body)
		rng := testmodel.Rand(1)
		for step := range 6 {
			for i := range whole.Values {
				whole.Values[i] = rng.NormFloat64() / 2
			}
			copy(spelt.Values, whole.Values)
			want, err := spelt.Run(false)
			require.NoError(t, err)
			got, err := whole.Run(step%2 == 1)
			require.NoError(t, err)
			require.InEpsilon(t, want, got, 1e-12, c.body)
			require.InDeltaSlice(t, spelt.Grad, whole.Grad, 1e-10*math.Abs(want), c.body)
		}
	}
}

func TestAnOverwrittenArrayIsStillChecked(t *testing.T) {
	d := differentiated(t, `see(tanh(p + b))`, true)
	_, err := d.Run(true)
	require.NoError(t, err)
	d.Find("b").In(d.Values)[0], d.Find("w").In(d.Values)[3] = math.Inf(-1), -math.MaxFloat64
	_, err = d.Run(true)
	require.ErrorContains(t, err, "add is undefined")
	d.Find("w").In(d.Values)[0] = math.Inf(1) // which the second row of x multiplies by 0
	_, err = d.Run(true)
	require.ErrorContains(t, err, "matmul")
}
