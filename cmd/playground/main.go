// Playground writes a static site in which Metaprob runs in the visitor's browser.
//
// Usage, in a checkout of the repository, with npm on the PATH:
//
//	go run ./cmd/playground DIR
//
// Any file host can serve DIR, from any path. Files in it that this command did not write are left alone.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/ui/playground"
)

func main() {
	if len(os.Args) != 2 || os.Args[1] == "" || strings.HasPrefix(os.Args[1], "-") {
		fmt.Fprintln(os.Stderr, "usage: go run ./cmd/playground DIR\nWrites to DIR a static site in which Metaprob runs in the browser.")
		os.Exit(2)
	}
	if err := write(os.Args[1]); err != nil {
		fmt.Fprintln(os.Stderr, "playground:", err)
		os.Exit(1)
	}
}

func write(dir string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	fmt.Fprintln(os.Stderr, "Building and packing the engine takes a few minutes.")
	if err := playground.Write(ctx, dir); err != nil {
		return err
	}
	_, err := fmt.Printf("Wrote %s. To try it: python3 -m http.server --bind 127.0.0.1 --directory %[1]s\n", dir)
	return err
}
