//go:build js && wasm

// Engine is the playground's WebAssembly module. It gives the worker one function, answer(request, send).
package main

import (
	"context"
	"runtime/debug"
	"syscall/js"

	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/ui/workbench"
)

// budget leaves room for garbage within what a tablet allows a page.
const budget = 512 << 20

func main() {
	debug.SetGCPercent(300) // the collector has no core of its own here
	memory.PaceCollector(budget)
	ctx := memory.WithBudget(context.Background(), budget, "use the metaprob command, which can have more")
	engine := workbench.New()
	js.Global().Set("answer", js.FuncOf(func(_ js.Value, args []js.Value) any {
		request, send := []byte(args[0].String()), args[1]
		go engine.Answer(ctx, request, func(message []byte) { send.Invoke(string(message)) }) // a callback may not block
		return nil
	}))
	select {}
}
