package main

import (
	"context"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/internal/base/atomicfile"
	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/format/dagitty"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/internal/ui/session"
	"github.com/metaprobgo/metaprob-go/learn"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

func convertCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "convert IN OUT",
		Short: "Convert between Metaprob, network formats and diagrams",
		Long: `Convert a model, by the endings of the two files: .mp, .bif, .xmlbif, .xml, .net or .xdsl. IN may
also be a Netica network (.dne), a Dice program (.dice) or a program in Clojure syntax (.clj, .daphne,
.foppl or .hoppl), and a network may be gzipped (.bif.gz).
To become a network, a program must take no inputs and have only finite variables and no evidence.
Any of them can become a diagram in dagitty's language (.dag), which keeps only the arrows and positions.`,
		Example: "  metaprob convert alarm.bif.gz alarm.mp\n  metaprob convert examples/alarm.mp alarm.net",
		Args:    arguments("IN", "OUT"),
	}
	params := cmd.Flags().String("params", "", "a `FILE` of learned parameters, for the tables of a network")
	cmd.RunE = func(cmd *cobra.Command, args []string) error { return convert(cmd, args[0], args[1], *params) }
	return cmd
}

func convert(cmd *cobra.Command, in, out, params string) error {
	format, toNetwork := network.FormatOf(out)
	switch {
	case dagitty.IsFile(out):
	case slices.Contains([]string{".dot", ".svg", ".png"}, strings.ToLower(filepath.Ext(out))):
		return usageErrorf("%s would be a picture; draw it with: metaprob graph %s -o %[1]s", out, in)
	case format == network.Netica:
		return usageErrorf("a .dne file can be read but not written; Netica opens .net files")
	case !toNetwork && !strings.EqualFold(filepath.Ext(out), ".mp"):
		return usageErrorf("cannot tell what to write to %s: end it in .mp, .bif, .xmlbif, .xml, .net, .xdsl or .dag", out)
	case dagitty.IsFile(in):
		return usageErrorf("%s is a diagram, with no probabilities to write; learn them from a table with: metaprob fit %[1]s --from TABLE -o %s", in, out)
	}
	data, err := text.ReadBytes(in)
	if _, isExample := session.FindExample(in); err != nil && !isExample {
		return session.SuggestExample(err, in)
	}
	switch {
	case !toNetwork && !dagitty.IsFile(out) && !network.IsFile(in, data) && !session.IsTranslated(in):
		return usageErrorf("%s is not a network, a Dice program or one in Clojure syntax, so there is nothing to convert to .mp", in)
	case params != "" && (!toNetwork || network.IsFile(in, data)):
		return usageErrorf("--params is for making a network of a program that has parameters")
	case text.SameFile(in, out):
		return usageErrorf("%s would be written over itself; give OUT another name", in)
	}
	load := func() (*metaprob.Model, metaprob.Query, error) {
		model, query, err := loadProgram(cmd.Context(), in)
		if err == nil && params != "" {
			query.Params, err = learn.Load(cmd.Context(), params)
		}
		return model, query, err
	}
	write, notes, err := session.Convert(cmd.Context(), in, data, load, out)
	if err != nil {
		return err
	}
	printNotes(cmd, notes)
	return atomicfile.Write(out, write)
}

func printNotes(cmd *cobra.Command, notes []string) {
	for _, note := range notes {
		cmd.PrintErrln("note:", note)
	}
}

// loadProgram reads a file, or a built-in example and its data.
func loadProgram(ctx context.Context, path string) (model *metaprob.Model, query metaprob.Query, err error) {
	if example, ok := session.FindExample(path); ok {
		session.ExampleData(example).AddTo(&query)
		workspace, err := loadExample(ctx, example)
		if err == nil {
			model, err = workspace.Model("")
		}
		return model, query, err
	}
	model, err = metaprob.Load(ctx, path)
	return model, query, err
}
