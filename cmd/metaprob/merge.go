package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
)

func mergeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "merge PART...",
		Short: "Join the parts that the shards of a query have written",
		Long: `Join the parts written by query --shard I/N -o PART. The answer and its diagnostics are exactly
those of the same query in one run. The parts hold the model, its imports and its data.
The parts of an earlier release give the estimates of their draws.`,
		Example: `  metaprob query eight_schools --method nuts --seed 1 --shard 1/2 -o a.part
  metaprob query eight_schools --method nuts --seed 1 --shard 2/2 -o b.part
  metaprob merge a.part b.part`,
		Args: func(cmd *cobra.Command, args []string) error { return arguments("PART")(cmd, args[:min(len(args), 1)]) },
	}
	// A merge is the query again, so it has the very flags of one.
	query, f := newQueryCommand()
	for _, name := range append(slices.Clone(outputFlags), "timeout", "spawn", "pool", "stall") {
		cmd.Flags().AddFlag(query.Flags().Lookup(name))
	}
	partial := cmd.Flags().Bool("partial", false, "go on without missing parts, or with their checkpoints, and report the answer as partial")
	connect := cmd.Flags().Bool("connect", false, "let merge reach the simulators at the addresses in the question, if it has to")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		if err := errors.Join(checkOutput(f.draws, paths), checkOutput(f.plot, paths)); err != nil {
			return err
		}
		m, err := shard.Gather(cmd.Context(), paths, f.draws != "")
		switch {
		case err != nil:
			return err
		case len(m.Missing) == m.Count && !*partial:
			return fmt.Errorf("%s; run the shards to their end, or use their draws so far by --partial", m.Lacks())
		case len(m.Missing) > 0 && !*partial:
			return fmt.Errorf("%s; run what is missing, or go on without it by --partial", m.Lacks())
		}
		if m.Transcript.Refusal, err = allowSimulators(cmd, m.Question, *connect); err != nil {
			return err
		}
		path, err := restate(query, m.Question)
		if err != nil {
			return fmt.Errorf("%s is not a part of a query: %w", paths[0], err)
		}
		held := map[string][]byte{}
		for _, file := range m.Question.Files {
			if file.Held() {
				held[file.Path] = file.Content
			}
		}
		f.shards.merge = m
		query.SetContext(m.Transcript.In(text.WithFiles(cmd.Context(), held)))
		return query.RunE(query, []string{path})
	}
	return cmd
}

// allowSimulators sees that merge starts no command and reaches no address just because a part names it.
// It gives the error for doing so, or nil if the user has allowed it.
func allowSimulators(cmd *cobra.Command, q shard.Question, connect bool) (refusal, err error) {
	const needed = "is needed for runs that the parts do not hold; allow merge to use it with "
	s, spawn := cmd.Context().Value(simulatorsKey{}).(*simulators), ""
	for _, setting := range q.Settings {
		if setting.Name == "--spawn" {
			spawn = setting.Value
		}
	}
	switch {
	case cmd.Flags().Changed("spawn") && s.command != spawn:
		return nil, usageErrorf("the parts were not made with --spawn %q; leave it out, or give the same command", s.command)
	case cmd.Flags().Changed("spawn"), connect && spawn == "":
		return nil, nil
	case spawn == "":
		return errors.New(needed + "--connect"), nil
	}
	s.command = spawn // It only names the pool in the transcript, since the refusal keeps that from starting.
	return fmt.Errorf(needed+"--spawn %q", spawn), nil
}

// restate gives a query command the flags of a question, and returns its FILE.
func restate(query *cobra.Command, q shard.Question) (path string, err error) {
	for _, s := range q.Settings {
		switch name := strings.TrimPrefix(s.Name, "--"); {
		case s.Name == fileSetting:
			path = s.Value
		case slices.Contains(outputFlags, name), slices.Contains(runningFlags, name), name == "save":
			return "", fmt.Errorf("it has the flag %s", s.Name)
		default:
			if err := query.Flags().Set(name, s.Value); err != nil {
				return "", err
			}
		}
	}
	return path, nil
}
