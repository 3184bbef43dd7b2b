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
	bars := cmd.Flags().Bool("bars", false, "draw each variable's distribution in its node; needs -o with .svg or .png")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if _, err := plot.FormatOf(*output); err != nil && *output != "" {
			return usageError{err}
		}
		if err := checkOutput(*output, []string{args[0], q.data}); err != nil {
			return err
		}
		if format, _ := plot.FormatOf(*output); *bars && format != plot.SVG && format != plot.PNG {
			return usageErrorf("--bars needs -o with a file that ends in .svg or .png")
		}
		picture, err := q.drawGraph(args[0], *bars)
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

func (q *question) drawGraph(path string, bars bool) (plot.Picture, error) {
	ctx := q.cmd.Context()
	model, query, err := q.load(path)
	if err != nil {
		return nil, err
	}
	structure, err := model.Structure(ctx, query)
	if err != nil {
		return nil, err
	}
	if !bars {
		return plot.Graph(ctx, structure)
	}
	query.Log = nil // it has said what the data bound
	posterior, err := model.Infer(ctx, query)
	if err != nil {
		return nil, err
	}
	for _, warning := range posterior.Warnings {
		q.cmd.PrintErrln("warning:", warning)
	}
	return plot.GraphWithBars(ctx, structure, posterior)
}
