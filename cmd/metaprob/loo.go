package main

import (
	"encoding/csv"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/base/atomicfile"
	"github.com/metaprobgo/metaprob-go/internal/ui/report"
)

func looCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "loo FILE...",
		Short: "Compare models by how well they predict each observation from the others",
		Long: `Compare models by how well they predict each observation from the others: leave-one-out
cross-validation, by Pareto-smoothed importance sampling. Give a FILE for each model, or several names
to --model with commas between them. All get the same data and evidence.`,
		Example: `  metaprob loo eight_schools
  metaprob loo line.mp curve.mp --data points.csv`,
	}
	f, flags := &queryFlags{options: infer.Options{LeaveOneOut: true}}, cmd.Flags()
	flags.StringVar(&f.options.Method, "method", "auto", "method `M`: auto, nuts, gibbs or mh")
	flags.Var((*count)(&f.options.Samples), "samples", "`N` draws kept per chain (default: the method's own)")
	flags.Var((*count)(&f.options.Warmup), "warmup", "`N` draws that each chain discards first (default: the method's own)")
	flags.Var((*count)(&f.options.Chains), "chains", "`N` Markov chains (default 4, or more under auto)")
	flags.StringVar(&f.draws, "log-likelihoods", "", "write one model's log likelihoods to a CSV `FILE`: a row for each draw, a column for each observation")
	causalCommand(cmd, func(q *question, paths []string) (string, map[string]any, error) {
		found, err := compareModels(cmd, paths, q, f)
		if err != nil {
			return "", nil, err
		}
		for _, note := range found.Notes {
			cmd.PrintErrln("note:", note)
		}
		for _, warning := range found.Warnings {
			cmd.PrintErrln("warning:", warning)
		}
		return found.Text, found.Object, nil
	})
	cmd.Args = func(cmd *cobra.Command, args []string) error { return arguments("FILE")(cmd, args[:min(len(args), 1)]) }
	return cmd
}

func compareModels(cmd *cobra.Command, paths []string, q *question, f *queryFlags) (*report.Finding, error) {
	models := strings.Split(q.model, ",")
	if _, err := f.check(cmd, append(paths, q.data)...); err != nil {
		return nil, err
	}
	if f.draws != "" && len(paths)*len(models) > 1 {
		return nil, usageErrorf("--log-likelihoods is for one model at a time")
	}
	var names []string
	var answers []*infer.Posterior
	for _, path := range paths {
		for _, model := range models {
			name := path
			if q.model = strings.TrimSpace(model); len(models) > 1 && len(paths) > 1 {
				name += ":" + q.model
			} else if len(models) > 1 {
				name = q.model
			}
			p, err := leaveOneOut(cmd, path, q, f.options)
			if err != nil && len(paths)*len(models) > 1 {
				err = fmt.Errorf("%s: %w", name, err)
			}
			if err != nil {
				return nil, err
			}
			names, answers = append(names, name), append(answers, p)
		}
	}
	if f.draws != "" {
		if err := atomicfile.Write(f.draws, func(w io.Writer) error { return writeLogLikelihoods(w, answers[0]) }); err != nil {
			return nil, err
		}
	}
	return report.Comparison(names, answers)
}

func leaveOneOut(cmd *cobra.Command, path string, q *question, options infer.Options) (*infer.Posterior, error) {
	model, query, err := q.load(path)
	if err != nil {
		return nil, err
	}
	var finish func()
	options.Progress, finish = report.Progress(os.Stderr)
	defer finish()
	options.Seed = query.Options.Seed
	query.Options = options
	return model.Infer(cmd.Context(), query)
}

// writeLogLikelihoods uses the column names of R's posterior package, so the items count from 1.
func writeLogLikelihoods(w io.Writer, p *infer.Posterior) error {
	out, points := csv.NewWriter(w), p.LOO.Points
	row := []string{".chain", ".iteration"}
	for i := range points {
		row = append(row, fmt.Sprintf("log_lik[%d]", i+1))
	}
	_ = out.Write(row) // Error reports any failure
	length := len(points[0].LogLikelihoods) / p.Chains
	for draw := range length * p.Chains {
		row = append(row[:0], strconv.Itoa(draw/length+1), strconv.Itoa(draw%length+1))
		for _, point := range points {
			row = append(row, strconv.FormatFloat(point.LogLikelihoods[draw], 'g', -1, 64))
		}
		_ = out.Write(row)
	}
	out.Flush()
	return out.Error()
}
