package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/internal/ui/report"
	"github.com/metaprobgo/metaprob-go/internal/ui/session"
	"github.com/metaprobgo/metaprob-go/learn"
	"github.com/metaprobgo/metaprob-go/plot"
)

// trainFlags are the flags of train beyond those of the question itself.
type trainFlags struct {
	session.Training
	guide, timeout, every, plot string
	json                        bool
}

func trainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "train FILE",
		Short: "Learn a model's parameters, and a guide for its latent choices",
		Long: `Learn the values of a model's calls of param and weights that maximise the evidence, and a guide that
proposes its latent choices. Give the result to other commands with --params.

PARAMS is saved now and then, and when training is stopped. If it exists, training goes on from it.`,
		Example: `  metaprob train model.mp --data y.csv -o params.json
  metaprob train model.mp --guide guide --observe y=2 -o params.json
  metaprob train model.mp --amortize y -o params.json`,
		Args: func(cmd *cobra.Command, args []string) error {
			if given := cmd.Flags().Changed; len(args) > 0 && given("amortize") { // whose further names follow FILE
				if _, err := os.Stat(args[0]); err != nil && given("spawn") && !isSimulator(args[0]) {
					args = nil // they are all names, and the simulator is to stand for FILE
				}
				args = args[:min(len(args), 1)]
			}
			return arguments("FILE")(cmd, args)
		},
	}
	q, f, flags := questionFlags(cmd), &trainFlags{}, cmd.Flags()
	flags.Lookup("params").Usage = "start from the parameters in a `FILE`"
	flags.StringVarP(&f.Output, "output", "o", "", "the file `PARAMS` to keep the parameters in")
	flags.BoolVar(&f.Restart, "restart", false, "begin afresh, and replace the parameters in PARAMS")
	flags.StringVar(&f.guide, "guide", "", "a program to train as the guide, by `NAME` (default: the saved guide, or an automatic one)")
	flags.StringArrayVar(&f.Options.Amortize, "amortize", nil, "compile a proposal that reads the observation `NAME`, from simulations; repeatable")
	flags.StringVar(&f.Options.Loss, "loss", "", "the `LOSS` that trains the guide: elbo, wake or sleep (default: the saved one, or one to suit the guide)")
	flags.Var((*count)(&f.Options.Steps), "steps", "take `N` steps (default: until the loss converges)")
	flags.Var((*count)(&f.Options.Particles), "particles", "`N` runs in each step (default: to suit the model and the loss)")
	flags.Float64Var(&f.Options.Rate, "rate", 0, "Adam's first step size `R` (default: to suit each parameter)")
	flags.StringVar(&f.timeout, "timeout", "", "stop after a time `D` such as 30s or 2m, and save what has been learned")
	flags.StringVar(&f.every, "checkpoint", "", "the least time `D` between saves of PARAMS (default 10s)")
	flags.BoolVar(&f.json, "json", false, "print the parameters and figures as JSON")
	flags.StringVar(&f.plot, "plot", "", "draw the loss in an SVG or PNG `FILE`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		f.Options.Amortize = append(f.Options.Amortize, args[1:]...)
		return f.run(cmd, args[0], q)
	}
	return cmd
}

func (f *trainFlags) run(cmd *cobra.Command, path string, q *question) error {
	if err := f.check(cmd, path, q); err != nil {
		return err
	}
	limit, err := parseTime("timeout", f.timeout)
	if err != nil {
		return err
	}
	signalled, stop := signal.NotifyContext(cmd.Context(), syscall.SIGTERM)
	defer stop()
	context.AfterFunc(signalled, stop) // a second signal ends the process at once
	if cmd.SetContext(signalled); limit > 0 {
		ctx, cancel := context.WithTimeout(signalled, limit)
		defer cancel()
		cmd.SetContext(ctx)
	}
	result, err := f.train(cmd, path, q)
	if result == nil && errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("nothing was learned before the timeout of %s; allow more time\n%w", limit, err)
	} else if result == nil {
		return err
	}
	switch {
	case f.Output == "":
		result.Notes = append(result.Notes, "nothing is saved without -o PARAMS")
	case result.Partial && err == nil:
		result.Notes = append(result.Notes, fmt.Sprintf("%s has what was learned; train with -o %[1]s again to go on", f.Output))
	}
	if result.Partial {
		result.Warnings = append(result.Warnings, "training was stopped before its end")
	}
	if err = errors.Join(err, f.print(cmd, report.Training(result))); f.plot != "" {
		err = errors.Join(err, plot.Save(f.plot, plot.Losses(result)))
	}
	if result.Partial && err == nil && signalled.Err() != nil { // so that a script does not go on half trained
		return interrupted{context.Cause(signalled)}
	}
	return err
}

// interrupted is why a command was cut short, as an error that gives the exit status of Ctrl-C.
type interrupted struct{ error }

func (e interrupted) Unwrap() []error { return []error{e.error, context.Canceled} }

// check refuses bad flags before any long work.
func (f *trainFlags) check(cmd *cobra.Command, path string, q *question) (err error) {
	o, given := &f.Options, cmd.Flags().Changed
	switch {
	case given("steps") && o.Steps < 1, given("particles") && o.Particles < 1:
		return usageErrorf("--steps and --particles must be at least 1")
	case given("rate") && !(o.Rate > 0):
		return usageErrorf("--rate must be a positive number, such as 0.01")
	case given("guide") && f.guide == "", given("output") && f.Output == "":
		return usageErrorf("--guide and -o cannot be empty")
	case given("guide"):
		o.Guide = f.guide
	}
	if f.plot != "" {
		if format, err := plot.FormatOf(f.plot); err != nil || format == plot.DOT || f.plot == f.Output {
			return usageErrorf("--plot needs a file of its own that ends in .svg or .png, not %s", f.plot)
		}
	}
	if f.Every = session.CheckpointInterval; f.every != "" {
		if f.Every, err = parseTime("checkpoint", f.every); err != nil {
			return usageErrorf("--checkpoint needs a positive time such as 30s or 2m, not %s", f.every)
		}
	}
	return errors.Join(checkOutput(f.Output, []string{path, q.data}), checkOutput(f.plot, []string{path, q.data, q.params, f.Output}))
}

func (f *trainFlags) train(cmd *cobra.Command, path string, q *question) (*learn.Result, error) {
	model, query, err := q.load(path)
	if err != nil {
		return nil, err
	}
	show, finish := report.DescribedProgress(os.Stderr)
	defer finish()
	if show != nil {
		var done int64
		var recent float64
		f.Options.Progress = func(step int, loss float64) {
			done++
			recent += (loss - recent) / float64(min(done, 20))
			show(done, int64(f.Options.Steps), func() string { return fmt.Sprintf("step %d, loss %s", step, report.Number(recent)) })
		}
	}
	f.From, f.Note = q.params, func(text string) {
		finish()
		cmd.PrintErrln("note:", text)
	}
	return f.Run(cmd.Context(), model, query)
}

func (f *trainFlags) print(cmd *cobra.Command, found *report.Finding) (err error) {
	if f.json {
		err = json.NewEncoder(cmd.OutOrStdout()).Encode(found.Object)
	} else {
		_, err = fmt.Fprintln(cmd.OutOrStdout(), found.Text)
		for _, note := range found.Notes {
			cmd.PrintErrln("note:", strings.Map(harmless, note))
		}
	}
	for _, warning := range found.Warnings {
		cmd.PrintErrln("warning:", strings.Map(harmless, warning))
	}
	return err
}
