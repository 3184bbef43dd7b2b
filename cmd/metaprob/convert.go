package main

import (
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/atomicfile"
	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/format/dagitty"
	"github.com/metaprobgo/metaprob-go/internal/format/dice"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/ui/session"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

func convertCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "convert IN OUT",
		Short: "Convert between Metaprob, network formats and diagrams",
		Long: `Convert a model, by the endings of the two files: .mp, .bif, .xmlbif, .xml, .net or .xdsl. IN may
also be a Netica network (.dne) or a Dice program (.dice), and a network may be gzipped (.bif.gz).
To become a network, a program must take no inputs and have only finite variables and no evidence.
Any of them can become a diagram in dagitty's language (.dag), which keeps only the arrows and positions.`,
		Example: "  metaprob convert alarm.bif.gz alarm.mp\n  metaprob convert examples/alarm.mp alarm.net",
		Args:    arguments("IN", "OUT"),
		RunE:    func(cmd *cobra.Command, args []string) error { return convert(cmd, args[0], args[1]) },
	}
}

func convert(cmd *cobra.Command, in, out string) error {
	format, toNetwork := network.FormatOf(out)
	switch {
	case dagitty.IsFile(out):
		return convertToDiagram(cmd, in, out)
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
	switch fromNetwork := network.IsFile(in, data); {
	case !toNetwork && !fromNetwork && !dice.IsFile(in):
		return usageErrorf("%s is not a network or a Dice program, so there is nothing to convert to .mp", in)
	case sameFile(in, out):
		return usageErrorf("%s would be written over itself; give OUT another name", in)
	case !toNetwork && !fromNetwork:
		script, err := dice.Read(in, data)
		if err != nil {
			return err
		}
		return atomicfile.Write(out, func(w io.Writer) error {
			_, err := io.WriteString(w, strings.TrimSuffix(syntax.Unparse(script), "\n")+"\n")
			return err
		})
	}
	n, err := loadNetwork(cmd.Context(), in, data)
	if err != nil {
		return err
	}
	printNotes(cmd, n.Notes)
	if slices.ContainsFunc(n.Variables, func(v *network.Variable) bool { return v.Undecided }) {
		printNotes(cmd, []string{"decisions that have no policy are written as chance variables, with their options equally likely"})
	}
	if toNetwork && slices.ContainsFunc(n.Variables, func(v *network.Variable) bool { return v.Values != nil }) {
		printNotes(cmd, []string{"utility nodes, and decisions that have a policy, are written as chance variables with the same tables"})
	}
	return atomicfile.Write(out, func(w io.Writer) error { return n.WriteAs(w, out) })
}

func convertToDiagram(cmd *cobra.Command, in, out string) error {
	if sameFile(in, out) {
		return usageErrorf("%s would be written over itself; give OUT another name", in)
	}
	model, _, err := loadProgram(cmd.Context(), in)
	if err != nil {
		return session.SuggestExample(err, in)
	}
	file := &dagitty.File{}
	if source, isDiagram := model.Program().(string); isDiagram {
		file, err = dagitty.Parse(in, source) // for its labels and other attributes
	} else {
		file.Structure, err = model.Structure(cmd.Context(), metaprob.Query{})
	}
	if err != nil {
		return err
	}
	return atomicfile.Write(out, func(w io.Writer) error {
		if !strings.EqualFold(filepath.Ext(out), ".gz") {
			return file.Write(w)
		}
		packed := gzip.NewWriter(w)
		return errors.Join(file.Write(packed), packed.Close())
	})
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}

func printNotes(cmd *cobra.Command, notes []string) {
	for _, note := range notes {
		cmd.PrintErrln("note:", note)
	}
}

// loadNetwork reads a network, or makes one of a program's named variables.
func loadNetwork(ctx context.Context, path string, data []byte) (*network.Network, error) {
	if network.IsFile(path, data) {
		return network.Read(path, data)
	}
	model, query, err := loadProgram(ctx, path)
	if err != nil {
		return nil, err
	}
	n, err := tabulate(ctx, model, query)
	if err != nil {
		return nil, fmt.Errorf("%s cannot become a network: %w", path, err)
	}
	n.Name, _, _ = strings.Cut(filepath.Base(path), ".")
	return n, nil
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

func tabulate(ctx context.Context, model *metaprob.Model, query metaprob.Query) (*network.Network, error) {
	prepared, err := interp.NewModel(model.Program())
	if query.Data != "" {
		prepared, err = model.Prepare(ctx, query)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; give the parameter a default", err)
	}
	if names := prepared.Variables(); len(names) > 0 {
		if prepared, err = prepared.Ask(names...); err != nil {
			return nil, err
		}
	}
	g, err := graph.Unroll(ctx, prepared)
	if err != nil {
		return nil, err
	}
	return network.FromGraph(ctx, g)
}
