package mixture

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An atom is one table's parameters, with every guest's likelihood under them. One run shows all
// of those, whatever the program computes, if it seats all guests at that table.
type atom struct {
	values        values
	logPriors     map[slot]float64
	logLikelihood []float64 // by guest; nil if the run failed
}

// atoms is the move that keeps the parameters. It serves one proposal.
type atoms struct {
	*surrogate
	ctx context.Context //nolint:containedctx // Opening a table runs the model.
	rng *rand.Rand
}

// complete makes the atom that has the given values. The rest are drawn: those that no guest of the
// table has needed yet are auxiliary variables, and their densities cancel.
func (a *atoms) complete(given values) *atom {
	result := &atom{values: given, logPriors: map[slot]float64{}}
	r := a.probe(a.ctx, a.rng, nil, func(id paramID, c *interp.Choice) trace.Value {
		if given[id.slot] == nil {
			given[id.slot], _ = c.Sample() // a failure will recur when the runner draws
		}
		return given[id.slot]
	})
	if r == nil {
		return result
	}
	for _, p := range r.params {
		if _, seen := result.logPriors[p.id.slot]; !seen {
			if result.logPriors[p.id.slot] = p.logDensity; math.IsInf(p.logDensity, 0) {
				return result
			}
		}
	}
	logLikelihood := make([]float64, len(r.of))
	for t, guest := range a.guestOf {
		if math.IsInf(r.terms[t].logDensity, 1) {
			return result
		} else if guest >= 0 {
			logLikelihood[guest] += r.terms[t].logDensity
		}
	}
	result.logLikelihood = logLikelihood
	return result
}

func (a *atoms) open() *table           { return &table{atom: a.complete(values{})} }
func (*atoms) clear(t *table) *table    { return &table{atom: t.atom} }
func (*atoms) add(*table, int, float64) {}

func (*atoms) gain(t *table, guest int) float64 {
	if t.atom.logLikelihood == nil {
		return math.Inf(-1)
	}
	return t.atom.logLikelihood[guest]
}

func (*atoms) spares() int { return 3 }

func (a *atoms) tablesOf(r *reading) map[int]*table {
	given := map[int]values{}
	for _, label := range r.of {
		if given[label] == nil {
			given[label] = values{}
		}
	}
	for _, p := range r.params {
		if given[p.id.label] != nil && p.id.second < 0 {
			given[p.id.label][p.id.slot] = p.value
		}
	}
	tables := map[int]*table{}
	for _, label := range r.of {
		if tables[label] == nil {
			tables[label] = &table{atom: a.complete(given[label])}
		}
	}
	return tables
}

func (*atoms) draw(_ *rand.Rand, t *table) values { return t.atom.values }

func (a *atoms) logDensity(r *reading, tables map[int]*table) (sum float64) {
	for guest, label := range r.of {
		sum += a.gain(tables[label], guest)
	}
	for _, p := range r.params {
		if t := tables[p.id.label]; t == nil || p.id.second >= 0 {
			sum += p.logDensity
		} else if logPrior, ok := t.atom.logPriors[p.id.slot]; ok {
			sum += logPrior
		} else {
			return math.Inf(-1)
		}
	}
	return sum
}
