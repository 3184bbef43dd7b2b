package numeric

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestDisjointSetsKeepTheRootOfTheSetJoined(t *testing.T) {
	const n = 40
	rng, sets, roots := rand.New(rand.NewPCG(1, 1)), Singletons(n), []int(Singletons(n))
	for range n {
		i, j := rng.IntN(n), rng.IntN(n)
		sets.Join(i, j)
		from, to := roots[i], roots[j]
		for k := range roots {
			if roots[k] == from {
				roots[k] = to
			}
			require.Equal(t, roots[k], sets.Root(k))
		}
	}
}
