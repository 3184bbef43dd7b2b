package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/base/atomicfile"
	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/ui/report"
	"github.com/metaprobgo/metaprob-go/plot"
)

// queryFlags are the flags of query beyond those of the question itself.
type queryFlags struct {
	ask                  []string
	options              infer.Options
	timeout, draws, plot string
	json                 bool
	chains               chainFlags
	shards               shardFlags
}

func queryCommand() *cobra.Command {
	cmd, _ := newQueryCommand()
	return cmd
}

func newQueryCommand() (*cobra.Command, *queryFlags) {
	cmd := &cobra.Command{
		Use:   "query FILE",
		Short: "Ask a model a question",
		Long: `Ask a model a question. FILE is Metaprob source, a Bayesian network (.bif, .xmlbif, .xml, .net, .xdsl
or .dne, also gzipped), a Dice program (.dice), a program in Clojure syntax (.clj, .daphne, .foppl or
.hoppl), or the name of a built-in example, which brings its data. To ask a simulator that speaks PPX,
give ipc://PATH or tcp://HOST:PORT as FILE, or leave FILE out and give --spawn.

A NAME is a variable of the model's own body (alarm), an item of one (theta[2]), return, or an
address (/datum/0/). A VALUE is a literal or the name of a state.`,
		Example: `  metaprob query kidney_stones --observe open_surgery=true --ask cured
  metaprob query kidney_stones --do open_surgery=true --ask cured`,
		Args: arguments("FILE"),
	}
	q, f := questionFlags(cmd), &queryFlags{}
	flags := cmd.Flags()
	flags.StringArrayVar(&q.had, "had", nil, "a counterfactual, as `NAME=VALUE`: answer for the world where it had been so; repeatable")
	flags.StringArrayVar(&f.ask, "ask", nil, "a `NAME` to report; repeatable (default: every variable, and return)")
	flags.StringVar(&f.options.Method, "method", "auto", "method `M`: "+strings.Join(infer.Methods(), ", "))
	flags.Var((*count)(&f.options.Samples), "samples", "`N` draws kept per chain, or particles (default: the method's own)")
	flags.Var((*count)(&f.options.Warmup), "warmup", "`N` draws that each chain discards first (default: the method's own)")
	flags.Var((*count)(&f.options.Chains), "chains", "`N` Markov chains (default 4, or more under auto), or at least so many batches or islands for shards")
	flags.Var((*count)(&f.options.Moves), "moves", "`N` moves for each particle when smc rejuvenates them; 0 for none (default: the method's own)")
	flags.Var((*count)(&f.options.Particles), "particles", "`N` particles in each pass of pgibbs, or the most alive in each run of cascade (default: the method's own)")
	flags.BoolVar(&f.options.Evaluator, "evaluator", false, "run rejection, importance, mh, gibbs, smc, cascade or pgibbs on the evaluator, even if the model unrolls")
	flags.StringVar(&f.timeout, "timeout", "", "stop after a time `D` such as 30s or 2m, and report what is known as partial")
	flags.BoolVar(&f.json, "json", false, "print the answer as JSON")
	flags.StringVar(&f.draws, "draws", "", "write every draw to a CSV `FILE`")
	flags.StringVar(&f.plot, "plot", "", "draw the answer in an SVG or PNG `FILE`")
	f.chains.add(cmd)
	f.shards.add(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error { return runQuery(cmd, args[0], q, f) }
	return cmd, f
}

func runQuery(cmd *cobra.Command, path string, q *question, f *queryFlags) error {
	// Samplers keep little and discard much, so they would spend nearly half their time collecting a tiny heap.
	// This block, never touched, spaces collections out without raising the ceiling of a large heap as GOGC would.
	// The columns of a large table do some of that themselves.
	size := 24 << 20
	if info, err := os.Stat(q.data); err == nil && info.Size() > 16e6 {
		size = 8 << 20
	}
	ballast := make([]byte, size)
	defer runtime.KeepAlive(ballast)
	useHugePages(cmd.Context())
	limit, err := f.check(cmd, path, q.data)
	if err != nil {
		return err
	}
	if limit > 0 {
		ctx, cancel := context.WithTimeout(cmd.Context(), limit)
		defer cancel()
		cmd.SetContext(ctx)
	}
	defer f.shards.watch(cmd, path)()
	posterior, err := f.answer(cmd, path, q)
	if f.shards.which != "" {
		return err
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("nothing was known after the timeout of %s; allow more time or try another --method\n%w", limit, err)
	}
	if err != nil {
		return err
	}
	// The answer comes first, so that a file that cannot be written does not lose it.
	return errors.Join(f.print(cmd, posterior), f.save(posterior), f.chains.finish(posterior))
}

func (f *queryFlags) answer(cmd *cobra.Command, path string, q *question) (*infer.Posterior, error) {
	model, query, err := q.load(path)
	if err != nil {
		return nil, err
	}
	f.options.Seed, f.options.KeepDraws = query.Options.Seed, f.draws != ""
	query.Ask, query.Options = f.ask, f.options
	// Only the copy is changed, since a part records the flags as they were given.
	if cmd.Flags().Changed("warmup") && f.options.Warmup == 0 {
		query.Options.Warmup = infer.NoWarmup
	}
	if cmd.Flags().Changed("moves") && f.options.Moves == 0 {
		query.Options.Moves = infer.NoMoves
	}
	if err := f.chains.apply(cmd, q.workspace, model, &query); err != nil {
		return nil, err
	}
	var finish func()
	query.Options.Progress, finish = report.Progress(os.Stderr)
	defer finish()
	if f.shards.divides() {
		return f.shards.answer(cmd, path, model, query)
	}
	return model.Infer(cmd.Context(), query)
}

// check refuses bad flags before any long work, and returns the timeout.
func (f *queryFlags) check(cmd *cobra.Command, inputs ...string) (time.Duration, error) {
	o, given := &f.options, cmd.Flags().Changed
	method, err := infer.ResolveMethod(o.Method)
	switch {
	case err != nil:
		return 0, usageErrorf("%w", err)
	case given("particles") && (o.Particles < 2 || method != "pgibbs" && method != "cascade"):
		return 0, usageErrorf("--particles is a count of 2 or more, for --method pgibbs or cascade; the particles of smc are its --samples")
	case given("samples") && o.Samples < 1, given("chains") && o.Chains < 1:
		return 0, usageErrorf("--samples and --chains must be at least 1")
	case o.Warmup < 0:
		return 0, usageErrorf("--warmup cannot be negative")
	case o.Moves < 0 || given("moves") && method != "smc" && method != "auto":
		return 0, usageErrorf("--moves is a count of 0 or more, for --method smc")
	}
	if f.plot != "" {
		if _, err := plot.FormatOf(f.plot); err != nil {
			return 0, usageErrorf("--plot: %w", err)
		}
	}
	if err := errors.Join(checkOutput(f.draws, inputs), checkOutput(f.plot, inputs), checkOutput(f.chains.save, append(inputs, f.draws, f.plot))); err != nil {
		return 0, err
	}
	if err := f.shards.check(cmd, inputs); err != nil {
		return 0, err
	}
	return parseTime("timeout", f.timeout)
}

func checkOutput(path string, inputs []string) error {
	if path == "" {
		return nil
	}
	if folder, err := os.Stat(filepath.Dir(path)); err != nil || !folder.IsDir() {
		return fmt.Errorf("cannot write %s: there is no folder %s", path, filepath.Dir(path))
	}
	for _, input := range inputs {
		if text.SameFile(input, path) {
			return usageErrorf("writing %s would overwrite an input of this query; choose another name", path)
		}
	}
	return nil
}

func (f *queryFlags) print(cmd *cobra.Command, p *infer.Posterior) (err error) {
	if f.json {
		err = json.NewEncoder(cmd.OutOrStdout()).Encode(p)
	} else {
		_, err = fmt.Fprint(cmd.OutOrStdout(), report.Posterior(p))
		for _, note := range p.Notes {
			cmd.PrintErrln("note:", note)
		}
	}
	for _, warning := range p.Warnings {
		cmd.PrintErrln("warning:", warning)
	}
	return err
}

func (f *queryFlags) save(p *infer.Posterior) error {
	var draws, picture error
	if f.draws != "" {
		draws = atomicfile.Write(f.draws, p.WriteDraws)
	}
	if f.plot != "" {
		picture = plot.Save(f.plot, plot.Posterior(p))
	}
	return errors.Join(draws, picture)
}
