package main

import (
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/ui/report"
	"github.com/metaprobgo/metaprob-go/internal/ui/session"
)

func effectCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "effect FILE CAUSE OUTCOME",
		Short: "Compute the average effect of setting one variable on another",
		Long: `Compute the mean of OUTCOME when CAUSE is set to one value, less its mean when CAUSE is set to another.

The two values are true and false, or 1 and 0, unless CAUSE=VALUE and --versus say otherwise.
OUTCOME=VALUE compares the probability of that value instead of the mean.

With --from, only the arrows of FILE are used, and the effect is estimated from the table by the formula
that identify finds. If there is none, the answer has only bounds.`,
		Example: `  metaprob effect kidney_stones open_surgery cured
  metaprob effect asia.bif smoke=yes dysp=yes
  metaprob effect tutoring tutored passed --through homework
  metaprob effect study.dag smoke cancer --from study.csv`,
	}
	var in session.Inquiry
	cmd.Flags().StringVar(&in.Versus, "versus", "", "the `VALUE` of the cause to compare with")
	cmd.Flags().StringArrayVar(&in.Through, "through", nil, "a `MEDIATOR`: add the natural direct and indirect effects; repeatable")
	return estimatingCommand(cmd, &in, inquiring(cmd, &in, session.Inquiry.Effect))
}

func necessityCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "necessity FILE CAUSE OUTCOME",
		Aliases: []string{"sufficiency"},
		Short:   "Compute the probabilities that a cause is necessary and sufficient for an event",
		Long: `Compute the probability that OUTCOME would not have happened without CAUSE, where both did (necessity),
and that it would have happened with CAUSE, where neither did (sufficiency).

Each name means its value true, or 1, unless NAME=VALUE and --versus say otherwise.`,
		Example: "  metaprob necessity firing_squad a_fires dead",
	}
	var in session.Inquiry
	cmd.Flags().StringVar(&in.Versus, "versus", "", "the `VALUE` of the cause to compare with")
	return causalCommand(cmd, inquiring(cmd, &in, session.Inquiry.Necessity))
}

func decideCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "decide FILE ACTION UTILITY",
		Short: "Find the best action, and what it is worth to know something first",
		Long: `Set ACTION to each of its values, and find the one that gives UTILITY the greatest mean.
UTILITY=VALUE seeks the greatest probability of that value instead.`,
		Example: "  metaprob decide wildcatter drill profit --knowing survey",
	}
	var in session.Inquiry
	cmd.Flags().StringArrayVar(&in.Among, "among", nil, "the `VALUES` to choose from, with commas between (default: all that the action has)")
	cmd.Flags().StringArrayVar(&in.Knowing, "knowing", nil, "a `NAME`: add the value of learning it before acting; repeatable")
	cmd.Flags().BoolVar(&in.Minimize, "minimize", false, "take the utility for a loss")
	return causalCommand(cmd, inquiring(cmd, &in, session.Inquiry.Decide))
}

// inquiring gives a command the flags that choose a method, and answers it from the model's probabilities.
func inquiring(cmd *cobra.Command, in *session.Inquiry, answer session.Inquirer) answerer {
	var f queryFlags
	flags := cmd.Flags()
	flags.StringVar(&f.options.Method, "method", "auto", "method `M`: "+strings.Join(infer.Methods(), ", "))
	flags.Var((*count)(&f.options.Samples), "samples", "`N` draws kept per chain, or particles (default: the method's own)")
	flags.Var((*count)(&f.options.Chains), "chains", "`N` Markov chains (default 4, or more under auto)")
	return func(q *question, args []string) (string, map[string]any, error) {
		if _, err := f.check(cmd); err != nil {
			return "", nil, err
		}
		model, query, err := q.load(args[0])
		if err != nil {
			return "", nil, err
		}
		var finish func()
		f.options.Seed = query.Options.Seed
		f.options.Progress, finish = report.Progress(os.Stderr)
		query.Options, in.Cause, in.Outcome = f.options, args[1], args[2]
		found, err := answer(*in, cmd.Context(), model, query)
		if finish(); err != nil {
			return "", nil, err
		}
		for _, warning := range found.Warnings {
			cmd.PrintErrln("warning:", warning)
		}
		return found.Text, found.Object, nil
	}
}
