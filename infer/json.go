package infer

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strconv"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/trace"
)

// MarshalJSON writes the posterior with its variables and their values in order.
// Draws are left out, and so is any figure that is not finite.
func (p *Posterior) MarshalJSON() ([]byte, error) {
	var o object
	o.add("method", p.Method)
	if p.Engine != "" {
		o.add("engine", p.Engine)
	}
	if p.HasEvidence {
		o.add("log_evidence", p.LogEvidence)
	}
	if p.Samples > 0 {
		o.add("samples", p.Samples)
	}
	if p.Chains > 0 {
		o.add("chains", p.Chains)
	}
	for _, key := range slices.Sorted(maps.Keys(p.Details)) {
		o.add(key, p.Details[key])
	}
	if p.LOO != nil {
		o.add("loo", p.LOO)
	}
	var variables object
	for _, v := range p.Variables {
		variables.add(v.Name, v.object())
	}
	o.add("variables", &variables)
	if len(p.Notes) > 0 {
		o.add("notes", p.Notes)
	}
	o.add("warnings", append([]string{}, p.Warnings...))
	if p.Partial {
		o.add("partial", true)
	}
	return o.bytes(), o.err
}

func (v *Variable) object() *object {
	var o object
	if v.Probs != nil {
		o.add("probs", probsObject(v.Probs))
	}
	if v.Numeric {
		o.add("mean", v.Mean)
		o.add("sd", v.SD)
	}
	if v.Numeric && v.Probs == nil {
		var quantiles object
		for _, p := range []float64{0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975} {
			quantiles.add(strconv.FormatFloat(p, 'g', -1, 64), v.Quantile(p))
		}
		o.add("quantiles", &quantiles)
	}
	if v.ESS > 0 {
		o.add("mcse", v.MCSE)
		o.add("ess", v.ESS)
	} else if v.MCSE > 0 {
		o.add("mcse", v.MCSE)
	}
	if v.RHat > 0 {
		o.add("rhat", v.RHat)
	}
	if v.Absent > 0 {
		o.add("absent", v.Absent)
	}
	return &o
}

// probsObject pools values that are written alike, such as 1 and "1", because
// the keys of an object must differ.
func probsObject(outcomes []Outcome) *object {
	var keys []string
	probs := make(map[string]float64, len(outcomes))
	for _, outcome := range outcomes {
		key := trace.Format(outcome.Value)
		if _, ok := probs[key]; !ok {
			keys = append(keys, key)
		}
		probs[key] += outcome.Prob
	}
	var o object
	for _, key := range keys {
		o.add(key, probs[key])
	}
	return &o
}

// An object is a JSON object that keeps its keys in order.
type object struct {
	members bytes.Buffer
	err     error
}

func (o *object) add(key string, value any) {
	if x, ok := value.(float64); ok && !numeric.IsFinite(x) {
		return
	}
	if o.members.Len() > 0 {
		o.members.WriteByte(',')
	}
	o.write(key)
	o.members.WriteByte(':')
	o.write(value)
}

func (o *object) write(value any) {
	if inner, ok := value.(*object); ok {
		o.members.Write(inner.bytes())
		return
	}
	text, err := json.Marshal(value)
	if err != nil {
		o.err = err
	}
	o.members.Write(text)
}

func (o *object) bytes() []byte { return slices.Concat([]byte("{"), o.members.Bytes(), []byte("}")) }
