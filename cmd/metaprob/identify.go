package main

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/internal/ui/session"
)

func identifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "identify FILE CAUSE OUTCOME",
		Short: "Find the formula that gives an effect from observations, or show that there is none",
		Long: `Decide whether the effect of CAUSE on OUTCOME follows from the distribution of the measured variables.
Print its formula and the rule that gives it, or else the structure that forbids one, and list the instruments.

FILE is a diagram (.dag), a network or a program. Put commas between several causes. Both names may be
left out if a diagram marks its exposure and outcome.`,
		Example: "  metaprob identify kidney_stones open_surgery cured\n  metaprob identify kidney_stones open_surgery cured --unmeasured large",
	}
	var a session.Analysis
	givenFlag(cmd, &a)
	unmeasuredFlag(cmd, &a)
	causalCommand(cmd, analysing(&a, nil, session.Analysis.Identify)).Args = effectArguments
	return cmd
}

func impliedCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "implied FILE",
		Short: "List the independences that a diagram implies, and test them on a table",
		Long: `For each pair of measured variables that can be separated, list a minimal set given which they are independent.
With --from, test each: by chi-squared for discrete columns, and by partial correlation for continuous ones.`,
		Example: "  metaprob implied alarm\n  metaprob implied study.dag --from study.csv",
	}
	var a session.Analysis
	unmeasuredFlag(cmd, &a)
	cmd.Flags().BoolVar(&a.All, "all", false, "list every minimal set for each pair")
	var table *tableSource
	causalCommand(cmd, func(q *question, args []string) (string, map[string]any, error) {
		return analysing(&a, table, session.Analysis.Implied)(q, args)
	})
	table = tableFlags(cmd)
	return cmd
}

// estimatingCommand is [causalCommand] for effect: with --from it estimates from the table, and
// otherwise it answers from the model's probabilities.
func estimatingCommand(cmd *cobra.Command, in *session.Inquiry, fromModel answerer) *cobra.Command {
	var a session.Analysis
	unmeasuredFlag(cmd, &a)
	flags := cmd.Flags()
	flags.BoolVar(&a.Linear, "linear", false, "with --from: assume linear effects, and regress or use an instrument")
	flags.Var((*count)(&a.Resamples), "resamples", "with --from: `N` bootstrap resamples (default 1000)")
	var table *tableSource
	causalCommand(cmd, func(q *question, args []string) (string, map[string]any, error) {
		unused, why := []string{"method", "samples", "chains"}, "is for a model's own probabilities, which --from does not use"
		if table.from == "" {
			unused, why = []string{"unmeasured", "linear", "resamples", "weights"}, "is for an estimate from observations, so it needs --from TABLE"
		}
		if i := slices.IndexFunc(unused, flags.Changed); i >= 0 {
			return "", nil, usageErrorf("--%s %s", unused[i], why)
		}
		if table.from == "" {
			return fromModel(q, args)
		}
		a.Versus, a.Through = in.Versus, in.Through
		return analysing(&a, table, session.Analysis.Estimate)(q, args)
	})
	table = tableFlags(cmd)
	forModel := cmd.Args
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if table.from == "" {
			return forModel(cmd, args)
		}
		return effectArguments(cmd, args)
	}
	return cmd
}
