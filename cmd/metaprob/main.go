// Metaprob runs probabilistic programs and asks them questions. Run `metaprob --help` for its commands.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// Exit statuses.
const (
	exitFault       = 1 // the program, data or query is at fault
	exitUsage       = 2
	exitInterrupted = 130 // as shells report Ctrl-C
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	context.AfterFunc(ctx, stop) // a second Ctrl-C ends the process at once
	os.Exit(execute(ctx, os.Args[1:]))
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "metaprob",
		Short: "Metaprob is a language for probabilistic programming and meta-programming.",
		Long: `Metaprob is a language for probabilistic programming and meta-programming.

With no command it starts the REPL, where :help lists what to type and :examples the built-in models.
A command's FILE may be the name of one of those.`,
		Example: `  metaprob query kidney_stones --do open_surgery=true --ask cured
  metaprob explore kidney_stones`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
		RunE:          runREPL,
		Annotations:   interactiveCommand(),
	}
	root.CompletionOptions.HiddenDefaultCmd = true
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
		}
		root.AddCommand(commands...)
	}
	group("Programs and inference", runCommand(), evalCommand(), queryCommand(), mergeCommand(), looCommand(), trainCommand())
	group("Causal questions of a model", effectCommand(), necessityCommand(), decideCommand())
	group("Causal diagrams and tables of observations", whyCommand(), adjustCommand(), identifyCommand(), impliedCommand(), fitCommand(), discoverCommand())
	group("Pictures, files and other programs", graphCommand(), exploreCommand(), convertCommand(), kernelCommand(), serveCommand())
	addSimulators(root)
	addMemoryBudget(root)
	return root
}

// execute runs a command line and returns the exit status.
func execute(ctx context.Context, args []string) int {
	root := rootCommand()
	root.SetArgs(allowLeadingMinus(args))
	started := false // cobra's own errors come before this, and are all about usage
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		started = err == nil
		return err
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	fmt.Fprintln(os.Stderr, err)
	switch _, misused := errors.AsType[usageError](err); {
	case misused || !started:
		fmt.Fprintf(os.Stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
		return exitUsage
	case errors.Is(err, context.Canceled):
		return exitInterrupted
	}
	return exitFault
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
