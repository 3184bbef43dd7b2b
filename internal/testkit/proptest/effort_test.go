package proptest

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestEffortFollowsTheSwitchUnlessShort(t *testing.T) {
	for value, want := range map[string]int{"": 2, "0": 2, "1": 3} {
		if t.Setenv(thoroughVariable, value); testing.Short() {
			want = 1
		}
		assert.Equal(t, want, Effort(1, 2, 3), value)
		ran := false
		t.Run("long", func(t *testing.T) {
			OnlyThorough(t, "it is long")
			ran = true
		})
		assert.Equal(t, want == 3, ran, value)
	}
}
