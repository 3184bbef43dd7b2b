package memory_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/metaprobgo/metaprob-go/internal/base/memory"
)

func TestRecentKeepsWhatIsUsedAndForgetsTheRest(t *testing.T) {
	table := &memory.Recent[int, int]{Limit: 100}
	for key := range 1000 {
		assert.Equal(t, -key, table.LoadOrStore(key, -key, 10))
		_, kept := table.Load(0)
		assert.True(t, kept)
	}
	assert.Equal(t, -999, table.LoadOrStore(999, 5, 10))
	for key := 1; key < 980; key++ {
		_, kept := table.Load(key)
		assert.False(t, kept, key)
	}
}
