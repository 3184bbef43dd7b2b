package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/causal"
	"github.com/metaprobgo/metaprob-go/internal/ui/session"
)

func fitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fit FILE --from TABLE",
		Short: "Learn the probabilities of a diagram or network from observations",
		Long: `Learn a table of probabilities for each variable of a diagram, a network or a program, given its parents.
Missing cells and hidden variables are dealt with by EM.`,
		Example: "  metaprob fit study.dag --from study.csv -o study.bif\n  metaprob fit classes.dag --from answers.csv --states class=3 -o classes.mp",
		Args:    arguments("FILE"),
	}
	q, source, flags := &question{cmd: cmd, seed: seedFlag(cmd)}, tableFlags(cmd), cmd.Flags()
	o := causal.FitOptions{Prior: flags.Float64("prior", 1, "the count `N` added to each cell of each table")}
	out := flags.StringP("output", "o", "", "write the network to `OUT`: .mp, .bif, .xmlbif, .xml, .net or .xdsl")
	states := flags.StringArray("states", nil, "a variable's states, as `NAME=A,B,C`, or a hidden one's number of them, as NAME=3; repeatable")
	flags.StringArrayVar(&o.Unmeasured, "unmeasured", nil, "a hidden variable, by `NAME`; repeatable")
	flags.Var((*count)(&o.Starts), "starts", "`N` fresh starts of EM, if a variable is hidden (default 10)")
	flags.StringVar(&q.model, "model", "", "the program to use, by `NAME` (default: model, else the file's last program)")
	asJSON := flags.Bool("json", false, "print the answer as JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if o.States, err = session.ParseStates(*states); err != nil {
			return usageError{err}
		} else if err := checkLearning(source, *out, false, args[0]); err != nil {
			return err
		}
		model, query, err := q.load(args[0])
		if err != nil {
			return err
		}
		query.Data, o.Program, o.Seed = "", model.Program(), query.Options.Seed
		diagram, err := model.Structure(cmd.Context(), query)
		if err != nil {
			return err
		}
		table, err := source.read()
		if err != nil {
			return err
		}
		fitted, err := causal.Fit(cmd.Context(), diagram, table, o)
		if err != nil {
			return err
		}
		return errors.Join(printLearned(cmd, fitted, fitted.Notes, fitted.Warnings, *asJSON), session.SaveFitted(*out, fitted))
	}
	return cmd
}

func discoverCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "discover --from TABLE",
		Short: "Learn a diagram from observations, and say which arrows they cannot decide",
		Example: `  metaprob discover --from study.csv -o study.dag
  metaprob discover --from study.csv --method pc --require 'smoke -> tar' --forbid '* -> age'`,
		Args: arguments(),
	}
	source, flags := tableFlags(cmd), cmd.Flags()
	var o causal.DiscoverOptions
	out := flags.StringP("output", "o", "", "write the diagram to `OUT`, a .dag file, or fit it and write a network")
	flags.StringVar(&o.Method, "method", "auto", "method `M`: score or pc; auto is score unless many cells are missing")
	flags.Float64Var(&o.Alpha, "alpha", 0, "the `LEVEL` of each test of pc (default 0.01)")
	flags.StringArrayVar(&o.Required, "require", nil, "an `ARROW` that the diagram has, as 'a -> b'; repeatable")
	flags.StringArrayVar(&o.Forbidden, "forbid", nil, "an `ARROW` that it lacks, in which * is every column; repeatable")
	flags.Var((*count)(&o.MaxParents), "max-parents", "give no variable more than `N` parents; under pc, condition on no more")
	flags.StringArrayVar(&o.Ignore, "ignore", nil, "a `COLUMN` to leave out; repeatable")
	flags.StringArrayVar(&o.Discrete, "discrete", nil, "a `COLUMN` whose numbers are states; repeatable")
	flags.StringArrayVar(&o.Continuous, "continuous", nil, "a `COLUMN` whose numbers are measurements; repeatable")
	asJSON := flags.Bool("json", false, "print the answer as JSON")
	seedFlag(cmd)
	flags.Lookup("seed").Hidden = true // nothing here is random, but scripts give every command one
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := checkLearning(source, *out, true); err != nil {
			return err
		}
		table, err := source.read()
		if err != nil {
			return err
		}
		found, err := causal.Discover(cmd.Context(), table, o)
		if err != nil {
			return err
		}
		err = session.SaveDiscovery(cmd.Context(), *out, found, table)
		return errors.Join(printLearned(cmd, found, found.Notes, found.Warnings, *asJSON), err)
	}
	return cmd
}

// checkLearning finds what is wrong with a command's files and limits before any work is done.
func checkLearning(source *tableSource, out string, orDiagram bool, inputs ...string) error {
	for _, name := range []string{"starts", "alpha", "max-parents"} {
		if f := source.cmd.Flag(name); f != nil && f.Changed && f.Value.String() == "0" {
			return usageErrorf("--%s must be above 0; leave it out for the default", name)
		}
	}
	if source.from == "" {
		return usageErrorf("%s needs --from TABLE", source.cmd.CommandPath())
	} else if err := session.CheckLearnedOutput(out, orDiagram); err != nil {
		return usageError{err}
	}
	return checkOutput(out, append(inputs, source.from))
}

func printLearned(cmd *cobra.Command, answer fmt.Stringer, notes, warnings []string, asJSON bool) error {
	for _, note := range notes {
		cmd.PrintErrln("note:", strings.Map(harmless, note))
	}
	for _, warning := range warnings {
		cmd.PrintErrln("warning:", strings.Map(harmless, warning))
	}
	if asJSON {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(answer)
	}
	_, err := fmt.Fprint(cmd.OutOrStdout(), strings.Map(harmless, answer.String()))
	return err
}
