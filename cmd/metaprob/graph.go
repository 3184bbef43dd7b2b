package main

import (
	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/plot"
)

func graphCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "graph FILE",
		Short: "Draw a model",
		Long: `Draw a model's named variables and what depends on what. Repeated parts are folded, evidence is
shaded, and edges into an intervention are cut. Without -o, print the graph in Graphviz's DOT language.`,
		Example: "  metaprob graph examples/kidney_stones.mp --do open_surgery=true -o stones.svg",
		Args:    arguments("FILE"),
	}
	q := questionFlags(cmd)
	output := cmd.Flags().StringP("output", "o", "", "write a `FILE` ending in .svg, .png or .dot")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if _, err := plot.FormatOf(*output); err != nil && *output != "" {
			return usageError{err}
		}
		if err := checkOutput(*output, []string{args[0], q.data}); err != nil {
			return err
		}
		structure, err := q.structure(args[0])
		if err != nil {
			return err
		}
		picture, err := plot.Graph(cmd.Context(), structure)
		if err != nil {
			return err
		}
		if *output == "" {
			return plot.Write(cmd.OutOrStdout(), plot.DOT, picture)
		}
		return plot.Save(*output, picture)
	}
	return cmd
}
