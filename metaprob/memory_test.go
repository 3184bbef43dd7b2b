package metaprob_test

import (
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

func TestAMemoryBudgetGivesAnErrorAndNoPartialAnswer(t *testing.T) {
	model, err := metaprob.Parse(t.Context(), `
		grow = (t) -> grow({{ rest = t }});
		model = () ~> { x = flip(0.001); if (x) grow({{ }}) };`)
	require.NoError(t, err)
	var before runtime.MemStats // the budget is on the whole heap, which other tests share
	runtime.GC()
	runtime.ReadMemStats(&before)
	ctx, cancel := metaprob.WithMemoryBudget(t.Context(), 2*int64(before.HeapAlloc)+48<<20)
	defer cancel()
	_, err = model.Infer(ctx, metaprob.Query{Options: infer.Options{Method: "importance", Evaluator: true, Samples: 100_000, Seed: 1}})
	require.ErrorIs(t, err, metaprob.ErrMemoryBudget)
	var located *interp.Error
	require.ErrorAs(t, err, &located)
	require.NotEmpty(t, located.Stack)
	assert.Equal(t, "grow", located.Stack[0].Program)
}
