package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/internal/ui/plotlib"
	"github.com/metaprobgo/metaprob-go/internal/ui/session"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/plot"
)

// question holds the flags that name a model and say what is known of it.
type question struct {
	cmd                      *cobra.Command
	model, data, sheet       string
	params                   string
	inputs, observe, do, had []string
	policy, soft             []string
	seed                     func() uint64
	workspace                *metaprob.Workspace // once it is loaded
}

// questionFlags adds all the flags of a question, and those of simulators.
func questionFlags(cmd *cobra.Command) *question {
	q, flags := plainQuestionFlags(cmd), cmd.Flags()
	flags.StringArrayVar(&q.soft, "soft", nil, "uncertain evidence, as `NAME=LIKELIHOODS`, such as 'rain={{ true = 0.8, false = 0.2 }}'; repeatable")
	flags.StringArrayVar(&q.policy, "policy", nil, "a new definition, as `NAME=EXPRESSION`, which may be random and read earlier variables; repeatable")
	simulatorFlags(cmd)
	return q
}

// plainQuestionFlags adds those that the explorer can show.
func plainQuestionFlags(cmd *cobra.Command) *question {
	q := &question{cmd: cmd, seed: seedFlag(cmd)}
	flags := cmd.Flags()
	flags.StringVar(&q.model, "model", "", "the program to use, by `NAME` (default: model, else the file's last program)")
	flags.StringArrayVar(&q.inputs, "input", nil, "an input of the model, as `PARAMETER=VALUE`; repeatable")
	flags.StringVar(&q.data, "data", "", "a `FILE` (CSV, JSON, .xlsx or R's dump) whose columns or keys are inputs and evidence")
	flags.StringVar(&q.sheet, "sheet", "", "the workbook's sheet, by `NAME` or number (default: the first with the model's names)")
	flags.StringVar(&q.params, "params", "", "a `FILE` of learned parameters, as train writes")
	flags.StringArrayVar(&q.observe, "observe", nil, "evidence, as `NAME=VALUE`; repeatable")
	flags.StringArrayVar(&q.do, "do", nil, "an intervention, as `NAME=VALUE`; repeatable")
	return q
}

// load reads the file, built-in example or simulator, and the flags. What a file prints goes to standard error, clear of the answer.
func (q *question) load(path string) (*metaprob.Model, metaprob.Query, error) {
	query := metaprob.Query{Log: q.cmd.ErrOrStderr()}
	query.Options.Seed = q.seed()
	var policies metaprob.Values
	for _, flag := range []struct {
		name     string
		settings []string
		into     *metaprob.Values
	}{
		{"input", q.inputs, &query.Inputs}, {"observe", q.observe, &query.Observe}, {"do", q.do, &query.Do}, {"had", q.had, &query.Had},
		{"soft", q.soft, &query.Soft}, {"policy", q.policy, &policies},
	} {
		var err error
		if *flag.into, err = parseSettings(flag.name, flag.settings); err != nil {
			return nil, query, err
		}
	}
	query.Policy = session.Policies(policies)
	data := session.Data{Path: q.data, Sheet: q.sheet}
	var workspace *metaprob.Workspace
	var err error
	if isSimulator(path) {
		workspace, err = loadSimulator(q.cmd, path)
	} else if example, ok := session.FindExample(path); ok {
		if workspace, err = loadExample(q.cmd.Context(), example); data == (session.Data{}) {
			data = session.ExampleData(example)
		}
	} else if workspace, err = metaprob.NewWorkspace(q.cmd.ErrOrStderr()); err == nil {
		plotlib.Define(workspace.Env(), func(plot.Picture, string) error { return nil }) // the file's own pictures are for run
		err = session.SuggestExample(workspace.Load(q.cmd.Context(), q.topLevelRand(query.Options.Seed), path), path)
	}
	if err = cmp.Or(err, checkSpawned(q.cmd, path)); err != nil {
		return nil, query, err
	}
	q.workspace = workspace
	data.AddTo(&query)
	if query.Params, err = q.loadParams(); err != nil {
		return nil, query, err
	}
	model, err := workspace.Model(q.model)
	if err != nil {
		return nil, query, fmt.Errorf("%s: %w", path, err)
	}
	printNotes(q.cmd, model.Notes())
	return model, query, nil
}

func parseSettings(flag string, settings []string) (metaprob.Values, error) {
	values := metaprob.Values{}
	for _, setting := range settings {
		name, value, err := metaprob.ParseSetting(setting)
		if err != nil {
			return nil, usageErrorf("--%s: %w", flag, err)
		}
		if earlier, given := values[name]; given && flag == "soft" {
			return nil, fmt.Errorf("--soft gives %s twice; for two independent reports, multiply their likelihoods", name)
		} else if given && earlier != value {
			return nil, fmt.Errorf("--%s gives both %s=%s and %s=%s, which is impossible; keep one", flag, name, earlier, name, value)
		}
		values[name] = value
	}
	return values, nil
}
