package rewrite

import (
	"cmp"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
)

// A bounder turns conditions into bounds on choices. It splits them into inequalities, and solves each for
// the latest choice that it reads. A choice that nothing else in the density reads is then censored: its
// probability between the bounds takes its place. Any other gets coordinates that stay between them.
type bounder struct {
	workspace
	scores  []graph.ID // those that are left
	pending []inequality
	// used holds what the other scores read. Choices that are not in it at first count as later than all that are.
	used, early nodeSet
	latests     []graph.ID // by node; see latest
	waiting     map[graph.ID][]inequality
	intervals   map[graph.ID]interval
}

// An interval holds the ends of a choice, which may be infinite. A whole number is above low and at most high.
type interval struct {
	low, high graph.ID
	censored  bool
}

// findBounds leaves the intervals empty if no condition can be solved.
func findBounds(w workspace) *bounder {
	g := w.g
	b := &bounder{workspace: w, waiting: map[graph.ID][]inequality{}, intervals: map[graph.ID]interval{}}
	unlisted := descendants(g, func(c *graph.Choice) bool { return !g.Finite(c.Node) })
	var all []graph.ID
	for id := range graph.ID(g.Len()) {
		if g.Op(id).Scores() {
			if all = append(all, id); !unlisted[id] || !b.split(id) {
				b.scores = append(b.scores, id)
			}
		}
	}
	if len(b.pending) > 0 {
		b.solveAll()
	}
	if len(b.intervals) == 0 {
		b.scores = all
	}
	return b
}

// split takes a score apart if it rules out runs by a test, however that is written.
func (b *bounder) split(id graph.ID) bool {
	g, args := b.g, b.g.Args(id)
	b.At(id)
	if g.Op(id) == graph.OpCondition {
		b.require(id, args[0], args[1], true)
		return true
	}
	if g.Op(args[1]) != graph.OpIf {
		return false
	}
	test, sides := g.Args(args[1])[0], g.Args(args[1])[1:]
	for i, side := range sides {
		other := sides[1-i]
		if c := g.Choice(id); c == nil && b.isConst(side, -infinity()) {
			b.scores = append(b.scores, b.Score(graph.OpFactor, args[0], other))
		} else if c == nil || !b.isSure(c, other, side) {
			continue
		}
		b.require(id, args[0], test, i == 1)
		return true
	}
	return false
}

// isSure reports whether a coin must show its observed side under one probability, and cannot under another.
func (b *bounder) isSure(c *graph.Choice, must, cannot graph.ID) bool {
	value, fixed := b.g.Const(c.Value[0])
	known := traits.Of(c.Family.Scalar)
	return known.Form == traits.Bernoulli && !known.ByLogOdds && fixed && value*(1-value) == 0 && b.isConst(must, value) && b.isConst(cannot, 1-value)
}

// rank orders the choices, each after all that it reads.
func (b *bounder) rank(choice graph.ID) int {
	if choice == none || b.early.has(choice) {
		return int(choice)
	}
	return int(choice) + len(b.early)
}

// latest gives the choice of highest rank that a node reads directly or through pure nodes, or none.
func (b *bounder) latest(id graph.ID) graph.ID {
	for next := graph.ID(len(b.latests)); next <= id; next++ {
		latest := none
		if b.g.Op(next) == graph.OpChoice {
			latest = next
		} else {
			for _, a := range b.g.Args(next) {
				latest = b.later(latest, b.latests[a])
			}
		}
		b.latests = append(b.latests, latest)
	}
	return b.latests[id]
}

func (b *bounder) later(x, y graph.ID) graph.ID {
	if b.rank(y) > b.rank(x) {
		return y
	}
	return x
}

func (b *bounder) solveAll() {
	read := slices.Clone(b.scores)
	for _, q := range b.pending {
		read = append(read, q.guard)
	}
	b.used.addWithAncestors(b.g, read...)
	b.early = slices.Clone(b.used)
	var choices []graph.ID
	for _, c := range b.g.Choices() {
		if !c.Observed {
			choices = append(choices, c.Node)
		}
	}
	slices.SortFunc(choices, func(x, y graph.ID) int { return cmp.Compare(b.rank(y), b.rank(x)) })
	for _, q := range b.pending {
		b.file(q)
	}
	for _, x := range choices {
		if len(b.waiting[x]) > 0 {
			b.solve(x)
		}
	}
}

// file has an inequality wait for the latest choice that it reads.
func (b *bounder) file(q inequality) {
	b.At(q.source)
	switch x := b.later(b.latest(q.less), b.latest(q.more)); {
	case b.test(q) == graph.True:
	case x == none:
		b.leave(q)
	default:
		b.waiting[x] = append(b.waiting[x], q)
	}
}

func (b *bounder) test(q inequality) graph.ID {
	if q.orEqual {
		return b.Op(graph.OpLe, q.less, q.more)
	}
	return b.Op(graph.OpLt, q.less, q.more)
}

// leave keeps an inequality as a condition.
func (b *bounder) leave(q inequality) {
	if !q.implied {
		b.At(q.source)
		id := b.Score(graph.OpCondition, q.guard, b.test(q))
		b.scores = append(b.scores, id)
		b.used.addWithAncestors(b.g, id)
	}
}

// solve finds the interval of a choice, once all later ones have theirs.
func (b *bounder) solve(x graph.ID) {
	c := *b.g.Choice(x)
	var solved []inequality
	for i := 0; i < len(b.waiting[x]); i++ {
		q := b.waiting[x][i]
		b.At(q.source)
		if q.less == x && b.latest(q.more) != x || q.more == x && b.latest(q.less) != x {
			solved = append(solved, q)
		} else if same, ok := b.peel(q, x); !ok {
			b.leave(q)
		} else {
			for _, q := range same {
				b.file(q)
			}
		}
	}
	scalar := c.Dim == 0 && (c.Family.Domain == dist.Real || c.Family.Domain == dist.Integer)
	censored := scalar && !b.used.has(x) && traits.Builtin(c.Family.Scalar) &&
		!slices.ContainsFunc(solved, func(q inequality) bool { return b.rank(b.latest(q.guard)) >= b.rank(x) })
	var lows, highs []inequality
	for _, q := range solved {
		switch {
		case !censored && (c.Family.Domain != dist.Real || q.loose || q.guard != c.Guard):
			b.leave(q)
		case q.less == x:
			highs = append(highs, q)
		default:
			lows = append(lows, q)
		}
	}
	if len(lows)+len(highs) > 0 {
		b.bound(&c, lows, highs, censored)
	}
}

// bound gives a choice its interval.
func (b *bounder) bound(c *graph.Choice, lows, highs []inequality, censored bool) {
	source := slices.Concat(lows, highs)[0].source
	ends := func(qs []inequality, own dist.Bound, upper bool) (ends []graph.ID) {
		for _, q := range qs {
			ends = append(ends, b.end(c, q, upper))
		}
		if c.Family.Domain == dist.Real && own.Param >= 0 {
			return append(ends, b.Op(graph.OpAdd, c.Params[own.Param], b.real(own.Offset)))
		} else if c.Family.Domain == dist.Real && !math.IsInf(own.Offset, 0) {
			return append(ends, b.real(own.Offset))
		}
		return ends
	}
	below, above := ends(lows, c.Family.Low, false), ends(highs, c.Family.High, true)
	in := interval{b.tightest(below, false), b.tightest(above, true), censored}
	if !censored { // a choice that is not made keeps its coordinates, whose density must then sum to one
		in.low = b.Op(graph.OpIf, c.Guard, in.low, b.tightest(below[len(lows):], false))
		in.high = b.Op(graph.OpIf, c.Guard, in.high, b.tightest(above[len(highs):], true))
	}
	b.intervals[c.Node] = in
	b.used.addWithAncestors(b.g, c.Node, in.low, in.high)

	// The interval must not be empty, which bounds earlier choices in turn (Fourier-Motzkin elimination).
	const mostPairs = 16
	if c.Family.Domain != dist.Real || len(below)*len(above) > mostPairs {
		return
	}
	for i, low := range below {
		for j, high := range above {
			if i < len(lows) || j < len(highs) {
				b.file(inequality{guard: c.Guard, less: low, more: high, orEqual: true, source: source, implied: true})
			}
		}
	}
}

// end gives the end of an interval that a solved inequality sets.
func (b *bounder) end(c *graph.Choice, q inequality, upper bool) graph.ID {
	end, open := q.less, -infinity()
	if upper {
		end, open = q.more, infinity()
	}
	switch {
	case c.Family.Domain == dist.Real:
	case q.orEqual == upper:
		end = b.Op(graph.OpFloor, end)
	default:
		end = b.Op(graph.OpSub, b.Op(graph.OpCeil, end), b.real(1))
	}
	if q.guard != c.Guard {
		return b.Op(graph.OpIf, q.guard, end, b.real(open))
	}
	return end
}

// tightest builds the least of some upper ends, or the greatest of some lower ones.
func (b *bounder) tightest(ends []graph.ID, upper bool) graph.ID {
	op, tightest := graph.OpMax, b.real(-infinity())
	if upper {
		op, tightest = graph.OpMin, b.real(infinity())
	}
	within := func(x, y graph.ID) bool {
		if !upper {
			x, y = y, x
		}
		return b.Op(graph.OpLe, x, y) == graph.True
	}
	for i, end := range ends {
		if i == 0 || within(end, tightest) {
			tightest = end
		} else if !within(tightest, end) {
			tightest = b.Op(op, tightest, end)
		}
	}
	return tightest
}

// apply rebuilds the scores on the bounded choices. It gives them with the substitution that it made.
func (b *bounder) apply() (scores []graph.ID, s *substitution) {
	g, families := b.g, familyCache{}
	params := func(c *graph.Choice, in interval) []graph.ID {
		return s.all(slices.Concat(c.Params, []graph.ID{in.low, in.high}))
	}
	s = b.substitute(func(id graph.ID) graph.ID {
		in, isBounded := b.intervals[id]
		if !isBounded {
			return none
		}
		c := *g.Choice(id)
		guard, params := s.of(c.Guard), params(&c, in)
		if b.At(id); in.censored {
			return b.Observe(families.censored(c.Family), 0, guard, params...)
		}
		return b.Choose(id, families.bounded(c.Family, !b.isConst(in.low, -infinity()), !b.isConst(in.high, infinity())), guard, params...)
	})
	for id := range graph.ID(len(s.done)) {
		if _, isBounded := b.intervals[id]; isBounded {
			scores = append(scores, s.of(id))
		}
	}
	return append(scores, s.all(b.scores)...), s
}
