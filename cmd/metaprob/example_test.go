package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/examples"
)

func TestEveryExampleOpensByName(t *testing.T) {
	for _, example := range examples.All() {
		model, query, err := loadProgram(t.Context(), example.Name)
		require.NoError(t, err, example.Name)
		if _, isDiagram := model.Program().(string); isDiagram {
			_, err = model.Structure(t.Context(), query)
		} else {
			_, err = model.Prepare(t.Context(), query)
		}
		require.NoError(t, err, example.Name)
	}
}
