package enumeration

import (
	"fmt"
	"math"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A tail is the values of a count from next onward, in one direction.
type tail struct {
	site            interp.SiteID
	distribution    dist.Ordered
	next, direction int64
	// regular marks the Poisson, binomial, geometric and negative binomial families. They start
	// at 0 and have one mode, and the ratio of their terms is bounded as logMass needs.
	regular bool
}

// logMass bounds the probability of the values. One less the cumulative probability would round to
// 0 long before a tail is negligible beside unlikely evidence.
func (t *tail) logMass() float64 {
	const rounding = 1e-15
	k, d := float64(t.next), t.distribution
	first := d.LogProb(t.next)
	if t.regular && math.IsInf(first, -1) {
		return first
	}
	low, high := d.Interval(t.next)
	if t.direction < 0 {
		if !t.regular {
			return math.Log(high)
		}
		if d.LogProb(t.next-1) <= first { // below the mode, so no later term is larger
			return min(first+math.Log(k+1), math.Log(high+rounding))
		}
		return math.Log(high + rounding)
	}
	plain := math.Log(1 - low + rounding)
	// Later ratios are smaller, except in the negative binomial with r < 1, where they rise by less than (k+1)/k.
	if ratio := math.Exp(d.LogProb(t.next+1)-first) * (k + 1) / k; t.regular && ratio < 1 {
		return min(first-math.Log1p(-ratio), plain)
	}
	return plain
}

// chooseCountable takes the median of a count, and leaves the values on each side as a lead.
func (e *Enumerator) chooseCountable(c *interp.Choice) (trace.Value, error) {
	const largest = 1 << 52
	family := c.Program().Family()
	d, ordered := c.Distribution().(dist.Ordered)
	var median int64
	if ordered = ordered && family != nil && family.Domain == dist.Integer; ordered {
		median, ordered = trace.Integer(d.Quantile(0.5))
	}
	if !ordered || median > largest || median < -largest {
		return nil, &Unlisted{fmt.Sprintf("the values of %s cannot be listed", c.Program().Name())}
	}
	known := traits.Of(family.Scalar)
	e.Countable, e.share = true, e.share/3
	for _, direction := range []int64{-1, 1} {
		e.leave(e.lead(e.at, e.share), tail{e.site, d, median + direction, direction, known.Form == traits.Poisson || known.Trials != nil})
	}
	return e.extend(median, d.LogProb(median)), nil
}

// leave adds the lead that goes on from another by any value of a tail.
func (e *Enumerator) leave(l lead, rest tail) {
	if l.rest, l.logWeight = &rest, l.at.total()+l.score+rest.logMass(); l.logWeight > math.Inf(-1) {
		e.push(l, true)
	} else {
		e.done += l.share
	}
}

// takeFrom splits the first value from a lead's tail.
func (e *Enumerator) takeFrom(l lead) lead {
	rest := *l.rest
	k := rest.next
	rest.next += rest.direction
	l.share /= 2
	e.leave(l, rest)
	l.at, l.rest = l.at.then(rest.site, k, rest.distribution.LogProb(k)), nil
	return l
}
