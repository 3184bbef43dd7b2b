package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/ui/report"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/trace"
)

func effectCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "effect FILE CAUSE OUTCOME",
		Short: "Compute the average effect of setting one variable on another",
		Long: `Compute the mean of OUTCOME when CAUSE is set to one value, less its mean when CAUSE is set to another.

The two values are true and false, or 1 and 0, unless CAUSE=VALUE and --versus say otherwise.
OUTCOME=VALUE compares the probability of that value instead of the mean.`,
		Example: `  metaprob effect examples/kidney_stones.mp open_surgery cured
  metaprob effect asia.bif smoke=yes dysp=yes`,
	}
	var f queryFlags
	flags := cmd.Flags()
	versus := flags.String("versus", "", "the `VALUE` of the cause to compare with")
	flags.StringVar(&f.options.Method, "method", "auto", "method `M`: "+strings.Join(infer.Methods(), ", "))
	flags.Var((*count)(&f.options.Samples), "samples", "`N` draws kept per chain, or particles (default: the method's own)")
	flags.Var((*count)(&f.options.Chains), "chains", "`N` Markov chains (default 4, or more under auto)")
	return causalCommand(cmd, func(q *question, args []string) (string, map[string]any, error) {
		if _, err := f.check(cmd); err != nil {
			return "", nil, err
		}
		var c infer.Contrast
		c.Cause, c.Treated = nameAndValue(args[1])
		c.Outcome, c.Event = nameAndValue(args[2])
		if flags.Changed("versus") {
			c.Control = metaprob.Text(*versus)
		}
		e, err := averageEffect(q, args[0], c, f.options)
		if err != nil {
			return "", nil, err
		}
		return effectText(e), map[string]any{
			"method": e.Method, "effect": e.Difference, "mcse": e.MCSE, "warnings": append([]string{}, e.Warnings...),
			"treated": map[string]any{"value": trace.Format(e.Treated), "mean": e.IfTreated},
			"control": map[string]any{"value": trace.Format(e.Control), "mean": e.IfControl},
		}, nil
	})
}

// nameAndValue reads NAME=VALUE, or a NAME alone, for which the value is nil.
func nameAndValue(text string) (string, trace.Value) {
	if name, value, err := metaprob.ParseSetting(text); err == nil {
		return name, value
	}
	return strings.Trim(text, "`"), nil
}

func averageEffect(q *question, path string, c infer.Contrast, options infer.Options) (*infer.Effect, error) {
	model, query, err := q.load(path)
	if err != nil {
		return nil, err
	}
	var finish func()
	options.Seed = query.Options.Seed
	options.Progress, finish = report.Progress(os.Stderr)
	query.Options = options
	e, err := model.AverageEffect(q.cmd.Context(), c, query)
	finish()
	if err != nil {
		return nil, err
	}
	for _, warning := range e.Warnings {
		q.cmd.PrintErrln("warning:", warning)
	}
	return e, nil
}

func effectText(e *infer.Effect) string {
	measure := "mean of " + e.Outcome
	if e.Event != nil {
		measure = fmt.Sprintf("probability of %s=%s", e.Outcome, trace.Format(e.Event))
	}
	side := func(setting trace.Value, estimate float64) string {
		return fmt.Sprintf("%s with %s set to %s: %s\n", measure, e.Cause, trace.Format(setting), report.Number(estimate))
	}
	how := e.Method
	if e.MCSE > 0 {
		how += ", Monte Carlo error " + report.Number(e.MCSE)
	}
	return side(e.Treated, e.IfTreated) + side(e.Control, e.IfControl) + fmt.Sprintf("average effect: %s (%s)\n", report.Number(e.Difference), how)
}
