package main

import (
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/internal/ui/explorer"
	"github.com/metaprobgo/metaprob-go/internal/ui/session"
	"github.com/metaprobgo/metaprob-go/internal/ui/workbench"
)

func exploreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "explore FILE",
		Short: "Observe and intervene in the browser",
		Long: `Serve a page, to this computer only, that draws the model with a distribution on every variable.
It follows the file as it is saved. FILE may also be the name of a built-in example.`,
		Example:     "  metaprob explore kidney_stones",
		Args:        arguments("FILE"),
		Annotations: interactiveCommand(),
	}
	q := plainQuestionFlags(cmd)
	method := cmd.Flags().String("method", "auto", "inference method `M`, as for query")
	port := cmd.Flags().Uint16("port", 7420, "`N` to listen on; if left out and taken, or if 0, any free one")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		path, seed := args[0], q.seed()
		_, isExample := session.FindExample(path)
		if _, err := os.Stat(path); err != nil && !isExample {
			return session.SuggestExample(fmt.Errorf("%s is neither a file nor a built-in example", path), path)
		}
		query, err := pageQuery(q)
		if err != nil {
			return err
		}
		if err := session.CheckMethod(*method); err != nil {
			return usageError{err}
		}
		params, err := q.loadParams()
		if err != nil {
			return err
		}
		listener, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", *port))
		if err != nil && !cmd.Flags().Changed("port") {
			listener, err = net.Listen("tcp", "127.0.0.1:0")
		}
		if err != nil {
			return err
		}
		flags := workbench.Project{Sheet: q.sheet, Program: q.model, Inputs: q.inputs, Method: *method, Seed: fmt.Sprint(seed)}
		e := explorer.New(workbench.Watched{Model: path, Data: q.data, Params: params, Flags: flags})
		if _, err := fmt.Fprintf(cmd.OutOrStdout(), "http://%s/%s\n", listener.Addr(), query); err != nil {
			return err
		}
		cmd.PrintErrln("Open that in a browser. Ctrl-C stops the explorer.")
		go func() {
			if err := e.Check(cmd.Context()); err != nil {
				cmd.PrintErrln(err) // the page shows it too, and goes on when the file is mended
			}
		}()
		return e.Serve(cmd.Context(), listener)
	}
	return cmd
}

// pageQuery puts --observe and --do in the URL, where the page keeps its settings.
func pageQuery(q *question) (string, error) {
	query := url.Values{}
	for flag, settings := range map[string][]string{"observe": q.observe, "do": q.do} {
		values, err := parseSettings(flag, settings)
		if err != nil {
			return "", err
		}
		for name, value := range values {
			query.Add(flag, fmt.Sprintf("%s=%s", name, value))
		}
	}
	return strings.TrimSuffix("?"+query.Encode(), "?"), nil
}
