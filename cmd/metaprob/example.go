package main

import (
	"context"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/examples"
	"github.com/metaprobgo/metaprob-go/internal/ui/session"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

// loadExample runs a built-in example up to the end of its model.
func loadExample(ctx context.Context, example examples.Example) (*metaprob.Workspace, error) {
	workspace, err := metaprob.NewWorkspace(nil)
	if err == nil {
		_, err = workspace.Eval(ctx, rand.New(rand.NewPCG(0, 0)), example.Name+".mp", session.ExampleModel(example))
	}
	return workspace, err
}
