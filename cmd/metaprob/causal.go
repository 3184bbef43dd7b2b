package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/graph"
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

func (q *question) structure(path string) (*graph.Structure, error) {
	model, query, err := q.load(path)
	if err != nil {
		return nil, err
	}
	return model.Structure(q.cmd.Context(), query)
}

func whyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "why FILE A B",
		Short:   "Explain by open or blocked paths whether one variable tells about another",
		Example: "  metaprob why examples/alarm.mp burglary earthquake --given alarm",
	}
	given := cmd.Flags().StringArray("given", nil, "a `NAME` to take as known, whatever its value; repeatable")
	return causalCommand(cmd, func(q *question, args []string) (string, map[string]any, error) {
		structure, err := q.structure(args[0])
		if err != nil {
			return "", nil, err
		}
		e, err := structure.Explain(args[1], args[2], *given...)
		if err != nil {
			return "", nil, err
		}
		paths := []any{}
		for _, p := range e.Paths {
			paths = append(paths, map[string]any{"variables": p.Variables, "forward": p.Forward, "reason": p.Reason})
		}
		return e.String(), map[string]any{"separated": e.Separated, "paths": paths, "more": e.More}, nil
	})
}

func adjustCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "adjust FILE CAUSE OUTCOME",
		Short:   "List the minimal sets of variables to adjust for, by the back-door criterion",
		Example: "  metaprob adjust examples/kidney_stones.mp open_surgery cured",
	}
	unmeasured := cmd.Flags().StringArray("unmeasured", nil, "a `NAME` that cannot be adjusted for; repeatable")
	return causalCommand(cmd, func(q *question, args []string) (string, map[string]any, error) {
		structure, err := q.structure(args[0])
		if err != nil {
			return "", nil, err
		}
		sets, err := structure.AdjustmentSets(args[1], args[2], *unmeasured...)
		return adjustmentText(args[1], args[2], sets), map[string]any{"sets": append([][]string{}, sets...)}, err
	})
}

func adjustmentText(cause, outcome string, sets [][]string) string {
	effect := fmt.Sprintf("the effect of %s on %s", cause, outcome)
	switch {
	case len(sets) == 0:
		return "No set of measured variables blocks every back-door path for " + effect + "."
	case len(sets[0]) == 0:
		return "Nothing confounds " + effect + ": no adjustment is needed."
	case len(sets) == 1:
		return "For " + effect + ", adjust for:\n  " + strings.Join(sets[0], ", ")
	}
	text := "For " + effect + ", adjust for any one of these sets:\n"
	for _, set := range sets {
		text += "  " + strings.Join(set, ", ") + "\n"
	}
	if len(sets) == graph.MaxAdjustmentSets {
		text += "  and perhaps others\n"
	}
	return text
}
