package interp

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/tail"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A probability near 1 has lost its complement to rounding. A model's run remembers the log odds of
// those that sigmoid, 1 / (1 + x) and 1 - x give, and a choice that is handed one takes them instead.

// A roundedProbability heads a list, newest first, that forks of a run share.
type roundedProbability struct {
	value   trace.Value // known by its box
	logOdds float64
	excess  bool // the value is 1 + x, and the log odds are those of its reciprocal
	earlier *roundedProbability
	length  int
}

func (p *roundedProbability) count() int {
	if p == nil {
		return 0
	}
	return p.length
}

func nearCertain(p float64) bool { return math.Abs(p) < 1e-8 || math.Abs(p-1) < 1e-8 }

func (p *roundedProbability) find(v trace.Value, excess bool) (logOdds float64, ok bool) {
	if x, isReal := v.(float64); isReal && nearCertain(x) {
		for ; p != nil; p = p.earlier {
			if sameBox(p.value, v) {
				return p.logOdds, p.excess == excess
			}
		}
	}
	return 0, false
}

// heedRounding returns v, the value of an operation in a model's run, and notes what rounding has done to it.
func (r *run) heedRounding(o *operation.Operation, a, b, v trace.Value, pos *syntax.Pos) trace.Value {
	if p, isReal := v.(float64); isReal && !nearCertain(p) || !isReal && o.Name != "eq" {
		return v
	}
	x, isNumber := trace.Number(a)
	y, isAlsoNumber := trace.Number(b)
	z, known, excess := 0.0, false, false
	switch {
	case !isNumber || !isAlsoNumber:
	case o.Name == "eq":
		r.plan.audit.noteNearMiss(x, y, pos)
	case o.Name == "sigmoid":
		z, known = x, x > 0 || v == 0.0
	case o.Name == "add" && max(x, y) == 1 && min(x, y) > 0:
		z, known, excess = -math.Log(min(x, y)), true, true
	case o.Name == "div" && x == 1:
		z, known = r.rounded.find(b, true)
	case o.Name == "sub" && x == 1:
		if z, known = r.rounded.find(b, false); known {
			v = numeric.Sigmoid(-z)
		} else {
			z, known = numeric.Logit(y), 0 < y && y < 0.5
		}
		z = -z
	}
	if known {
		v = reboxed(v)
		r.rounded = &roundedProbability{v, z, excess, r.rounded, r.rounded.count() + 1}
	}
	return v
}

// byLogOdds returns the choice's distribution, made from log odds if the run has them.
func (r *run) byLogOdds(c *Choice) (dist.Distribution, error) {
	family, last := c.program.builtin.family, len(c.args)-1
	if last >= 0 {
		if z, ok := r.rounded.find(c.args[last], false); ok {
			if variant := tail.ByLogOdds(family); variant != nil {
				if _, err := family.New(c.args); err == nil || c.args[last] == 0.0 {
					return variant.New(append(slices.Clone(c.args[:last]), z))
				}
			}
		}
	}
	return family.New(c.args)
}
