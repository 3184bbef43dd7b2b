package stdlib

import (
	"cmp"
	"fmt"
	"math"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func comparisonEntries() []entry {
	const question = "inputs?, observe?, do?, method?, samples?, warmup?, chains?, seed?)"
	return []entry{
		{signature: "leave_one_out(model, " + question, run: leaveOneOut,
			doc: "How well the model [predicts each observation from the others](comparing.md). A trace of `elpd_loo`, `p_loo`, their standard errors `elpd_loo_se` and `p_loo_se`, " +
				"and the sequences `pointwise` and `pareto_k`, with an item for each observation. The other parameters are those of `infer`."},
		{signature: "compare_models(models, " + question, run: compareModels,
			doc: "`leave_one_out` for each of a sequence of models, best first. Each trace also has the model's position as `index`, " +
				"its `elpd_loo` less the best as `elpd_diff`, and the standard error of that as `se_diff`."},
	}
}

// leftOut answers one model under the arguments that follow it.
func leftOut(c *interp.Call, program trace.Value, args []trace.Value, label string) (*infer.LOO, error) {
	model, errModel := questionModel(program, args[0], args[1], args[2], nil)
	options, errOptions := inferOptions(c, args[3], args[4:])
	if err := cmp.Or(errModel, errOptions); err != nil {
		return nil, err
	}
	scope := scopeOf(c)
	options.KeepReturns, options.LeaveOneOut = false, true
	p, err := infer.Run(scope.In(c.Context()), model, options)
	if err = cmp.Or(err, c.Context().Err()); err != nil {
		return nil, err
	}
	for _, warning := range p.Warnings {
		scope.Warn([]string{label + warning}, c.Traced())
	}
	return p.LOO, nil
}

func looTrace(l *infer.LOO) *trace.Trace {
	elpds, shapes := make([]float64, len(l.Points)), make([]float64, len(l.Points))
	for i, point := range l.Points {
		if elpds[i], shapes[i] = point.ELPD, point.ParetoK; math.IsNaN(point.ParetoK) {
			shapes[i] = math.Inf(-1) // the language has no NaN, and no tail is the lightest
		}
	}
	t := trace.New()
	for name, v := range map[string]trace.Value{"elpd_loo": l.ELPD, "elpd_loo_se": l.ELPDError, "p_loo": l.Parameters, "p_loo_se": l.ParametersError,
		"pointwise": trace.FloatSeq(elpds), "pareto_k": trace.FloatSeq(shapes)} {
		t.Set(trace.Path(name), v)
	}
	return t
}

func leaveOneOut(c *interp.Call, args []trace.Value) (trace.Value, error) {
	l, err := leftOut(c, args[0], args[1:], "")
	if err != nil {
		return nil, err
	}
	return looTrace(l), nil
}

func compareModels(c *interp.Call, args []trace.Value) (trace.Value, error) {
	models, ok := args[0].(*trace.Seq)
	if !ok || models.Len() == 0 {
		return nil, wrongKind("models", "a sequence of programs", args[0])
	}
	var figures []*infer.LOO
	for i, program := range models.All() {
		l, err := leftOut(c, program, args[1:], fmt.Sprintf("models[%d]: ", i))
		if err != nil {
			return nil, err
		}
		figures = append(figures, l)
	}
	ranking, warnings, err := infer.CompareLOO(figures...)
	if err != nil {
		return nil, err
	}
	scopeOf(c).Warn(warnings, c.Traced())
	ranked := make([]trace.Value, len(ranking))
	for i, d := range ranking {
		t := looTrace(figures[d.Model])
		t.Set(trace.Path("index"), int64(d.Model))
		t.Set(trace.Path("elpd_diff"), d.ELPD)
		t.Set(trace.Path("se_diff"), d.ELPDError)
		ranked[i] = t
	}
	return trace.NewSeq(ranked...), nil
}
