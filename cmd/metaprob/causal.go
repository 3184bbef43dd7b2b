package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/internal/format/dagitty"
	"github.com/metaprobgo/metaprob-go/internal/ui/session"
)

// An answerer gives a command's answer as text and as a JSON object.
type answerer func(q *question, args []string) (text string, object map[string]any, err error)

// causalCommand gives a command the flags of a question and --json, and prints its answer.
func causalCommand(cmd *cobra.Command, answer answerer) *cobra.Command {
	q := questionFlags(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print the answer as JSON")
	cmd.Args = arguments(strings.Fields(cmd.Use)[1:]...)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		text, object, err := answer(q, args)
		if err != nil {
			return err
		}
		if *asJSON {
			return json.NewEncoder(cmd.OutOrStdout()).Encode(object)
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), strings.Map(harmless, strings.TrimSpace(text)))
		return err
	}
	return cmd
}

// harmless keeps a control character in a name from acting on the terminal.
func harmless(r rune) rune {
	if r != '\n' && unicode.IsControl(r) {
		return unicode.ReplacementChar
	}
	return r
}

// analysing answers from a model's diagram, and from a table if its flags are given.
func analysing(a *session.Analysis, table *tableSource, answer session.Analyst) answerer {
	return func(q *question, args []string) (string, map[string]any, error) {
		model, query, err := q.load(args[0])
		if err == nil && table != nil {
			a.Table, err = table.read()
		}
		if err != nil {
			return "", nil, err
		}
		if a.Names = args[1:]; q.data == "" && q.cmd.Name() != "why" {
			query.Data, query.Open = "", nil // a built-in example's own data would count as evidence
		}
		found, err := a.Run(q.cmd.Context(), answer, model, query)
		if err != nil {
			return "", nil, err
		}
		for _, note := range found.Notes {
			q.cmd.PrintErrln("note:", strings.Map(harmless, note))
		}
		for _, warning := range found.Warnings {
			q.cmd.PrintErrln("warning:", strings.Map(harmless, warning))
		}
		return found.Text, found.Object, nil
	}
}

// effectArguments takes FILE, and then any number of causes and an outcome, or neither.
func effectArguments(cmd *cobra.Command, args []string) error {
	if len(args) > 2 || len(args) == 1 && dagitty.IsFile(args[0]) {
		return nil
	}
	return arguments("FILE", "CAUSE", "OUTCOME")(cmd, args)
}

func givenFlag(cmd *cobra.Command, a *session.Analysis) {
	cmd.Flags().StringArrayVar(&a.Given, "given", nil, "a `NAME` to take as known, whatever its value; repeatable")
}

func unmeasuredFlag(cmd *cobra.Command, a *session.Analysis) {
	cmd.Flags().StringArrayVar(&a.Unmeasured, "unmeasured", nil, "a `NAME` that is not observed; repeatable")
}

func whyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "why FILE A B",
		Short:   "Explain by open or blocked paths whether one variable tells about another",
		Example: "  metaprob why examples/alarm.mp burglary earthquake --given alarm",
	}
	var a session.Analysis
	givenFlag(cmd, &a)
	return causalCommand(cmd, analysing(&a, nil, session.Analysis.Why))
}

func adjustCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "adjust FILE CAUSE OUTCOME",
		Short: "List the minimal sets of variables to adjust for, by the back-door criterion",
		Long: `List the minimal sets of measured variables that block every back-door path from CAUSE to OUTCOME.
Evidence is held fixed besides each set, which must then block the paths that it opens.

Put commas between several causes. Both names may be left out if a diagram marks its exposure and outcome.`,
		Example: "  metaprob adjust examples/kidney_stones.mp open_surgery cured",
	}
	var a session.Analysis
	givenFlag(cmd, &a)
	unmeasuredFlag(cmd, &a)
	causalCommand(cmd, analysing(&a, nil, session.Analysis.Adjust)).Args = effectArguments
	return cmd
}
