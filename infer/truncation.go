package infer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/engine/enumeration"
	"github.com/metaprobgo/metaprob-go/internal/lang/flow"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
)

// Shares of the posterior that enumeration may leave unlisted.
const (
	roughlyAll = 1e-6  // where it first asks whether the runs have an end
	negligible = 1e-10 // its aim
	harmless   = 1e-8  // if it gives up, it warns of more than this
	tolerable  = 0.01  // and declines with more than this
	// An outer query may weigh the rarest values of a posterior heavily, so they are listed if that is cheap.
	negligibleIfNested = 1e-40
	// A mean that has not settled by here is taken to be infinite.
	leastShare = 1e-90
)

// A truncation is what a listing knows of the runs that it leaves out. Their mass is at most that of
// the choices and the scores that lead to them, times what their later scores can gain.
type truncation struct {
	// gain bounds the log of that. If there is a doubt it is not proved, and the highest score seen stands in.
	gain, highest float64
	doubt         string
	bounded       bool     // what is asked is, so its means are proved too
	unsettled     []string // the variables whose means or deviations still change
}

func (l *listing) logShareLeft() float64 {
	return l.runs.LogLeft() + max(l.gain, l.highest) - l.logTotal
}

// mayBeEndless is false if the model is known to have finitely many runs, or its runs so far are all of one length.
func (l *listing) mayBeEndless(ctx context.Context) bool {
	return l.runs.Countable || l.runs.Uneven() && !canUnroll(ctx, l.query)
}

// list lists every run of a finite model, and enough of an endless one.
func (l *listing) list(ctx context.Context) error {
	if l.budget == briefEnumerationWork {
		if reached, err := l.until(ctx, math.Inf(-1)); reached || err != nil {
			return err
		}
		return l.tooMany()
	}
	reached, err := l.until(ctx, math.Log(roughlyAll))
	endless := err == nil && !l.runs.Exhausted() && l.mayBeEndless(ctx)
	if reached && !endless {
		reached, err = l.until(ctx, math.Inf(-1))
	}
	if err == nil && !l.runs.Exhausted() {
		if l.proveGain(ctx); l.cheap() && (l.doubt != "" || l.KeepDraws) {
			return l.tooMany()
		}
		if reached {
			err = l.settle(ctx)
		}
	}
	switch {
	case err != nil && l.cheap() && (endless || l.runs.Countable) && ctx.Err() == nil:
		return unsupported(err) // a fault so far out may not matter, and else a sampler will meet it
	case err == nil && !l.runs.Exhausted() && !(l.logShareLeft() <= math.Log(tolerable)):
		return l.tooMany()
	}
	return err
}

// proveGain bounds what a score can gain, from the source or else from the graph.
func (l *listing) proveGain(ctx context.Context) {
	const largest = 1e4 // so that a negligible mass cannot move a deviation
	count, _ := l.model.PointMasses(ctx)
	masses := count > 0
	gain, doubt := flow.Gain(inspect.Open(ctx, l.model), l.model, masses)
	if doubt != "" || l.unrolling.graph != nil {
		if g, err := l.unrolled(ctx); err == nil && (masses || g.PointMasses() == 0) {
			gain, l.bounded = min(gain, enumeration.Gain(g)), enumeration.AsksBounded(g, largest)
		}
	}
	if l.gain = gain; math.IsInf(gain, 1) {
		l.gain, l.doubt = 0, doubt
	}
}

// settle goes on until the mass left is negligible, and the means no longer change as it shrinks.
func (l *listing) settle(ctx context.Context) error {
	reached, err := l.until(ctx, math.Log(roughlyAll))
	for first := true; err == nil && reached && !l.runs.Exhausted(); first = false {
		before, left := l.variables(), l.logShareLeft()
		if !first && (len(l.unsettled) == 0 || left < math.Log(leastShare)) {
			break
		}
		aim := 2 * left
		if first {
			aim = min(math.Log(negligible), left+math.Log(negligible/roughlyAll))
		}
		if reached, err = l.until(ctx, aim); err == nil && !l.bounded {
			l.unsettled = unsettled(before, l.variables())
		}
	}
	if err == nil && reached && l.KeepReturns {
		const times, least = 16, 10_000
		l.limit = min(l.limit, times*l.runs.Work+least)
		_, err = l.until(ctx, math.Log(negligibleIfNested))
	}
	return err
}

func (l *listing) variables() map[string]*Variable {
	p, err := summarize(l.tally)
	if err != nil {
		return nil
	}
	return p.byName()
}

// unsettled names the variables whose means or deviations differ between two answers. Items that
// most runs lack are passed over, since each longer run brings a new one.
func unsettled(before, after map[string]*Variable) (names []string) {
	const tolerance = 2e-3 // of a deviation; the later answer is then far nearer
	for name, now := range after {
		if was := before[name]; was != nil && now.Numeric && now.Absent < 1-math.Sqrt(roughlyAll) &&
			!(math.Abs(now.Mean-was.Mean)+math.Abs(now.SD-was.SD) <= tolerance*now.SD+negligible*math.Abs(now.Mean)) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

const massLeft = "mass_left"

func (p *Posterior) truncated() bool { return p.Details[massLeft] != nil }

// reportTruncation says how much was left out, and how far that is proved.
func (l *listing) reportTruncation(p *Posterior) (*Posterior, error) {
	const rounding = 1e-9
	if l.doubt == "" && l.highest > l.gain+rounding {
		l.doubt = "some runs have a density or a factor above 1"
	}
	left := math.Exp(l.logShareLeft())
	p.detail(massLeft, left)
	listed := fmt.Sprintf("the %d heaviest runs were listed", l.tally.Draws())
	switch {
	case l.doubt != "":
		p.warn("%s; the rest hold about %.1g of the posterior if their scores are no higher, but that could not be proved: %s", listed, left, l.doubt)
	case left > harmless:
		p.warn("%s, and the rest are too many; they may hold up to %.1g of the posterior", listed, left)
	default:
		p.note("%s, and the rest are proved to hold at most %.1g of the posterior", listed, left)
	}
	var numbers []string
	for _, v := range p.Variables {
		if v.Numeric && (v.Probs == nil || slices.ContainsFunc(v.Probs, func(o Outcome) bool { _, isBool := o.Value.(bool); return !isBool })) {
			numbers = append(numbers, v.Name)
		}
	}
	if len(l.unsettled) > 0 {
		p.warn("the mean or the deviation of %s keeps changing as rarer runs are listed, and may be infinite; the probabilities are not affected", spell.Few(l.unsettled))
	} else if len(numbers) > 0 && !l.bounded {
		p.note("that bounds each probability; no bound is known on %s, so a mean is only seen to settle", spell.Few(numbers))
	}
	if l.cheap() && len(p.Warnings) > 0 {
		return nil, unsupported(errors.New(p.Warnings[0]))
	}
	return p, nil
}

// whyExact says why auto took an exact method.
func (p *Posterior) whyExact() string {
	if p.truncated() {
		return "all but a negligible part of the model's runs can be listed"
	}
	return "the model is finite and small enough to solve exactly"
}
