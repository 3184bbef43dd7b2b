package graph

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Different runs may account for one observed number in different ways. A run that gives it a
// probability outweighs any that gives it only a density (Wu and others, 2018), so the unroller
// notes every account, and compares them at the end.

// A datum identifies an observed value, however many branches it passes down into.
type datum uint64

func (d datum) item(i int) datum { return datum(numeric.SplitMix64(uint64(d)) + uint64(i)) }

func (u *unroller) newDatum() datum {
	u.observations++
	return datum(numeric.SplitMix64(^uint64(u.observations)))
}

// An account is one way in which runs give a datum its value.
type account struct {
	datum datum
	kind  accountKind
	// node is the OpObserve, or the OpCondition that computed equals wanted.
	node, guard      ID
	computed, wanted ID
	dead             bool // no run that has it survives
}

type accountKind uint8

const (
	byDensity     accountKind = iota
	byMass                    // of a discrete choice
	byComputation             // an equation, if what is computed is continuous
	byCertainty               // of a value that needs no condition
	byOwnDensity              // written in Metaprob, and so either of the first two
)

func (u *unroller) noteAccount(a account) {
	if u.guard != True || a.kind == byComputation && u.g.nodes[a.computed].continuous {
		u.accounts = append(u.accounts, a)
	}
}

// noteObserved notes the account that an observed choice gives.
func (u *unroller) noteObserved(c *Choice, want *goal) {
	a := account{datum: want.datum, kind: byMass, node: c.Node, guard: c.Guard, wanted: c.Value[0]}
	if c.Family.Domain.Continuous() {
		a.kind = byDensity
	}
	switch {
	case u.guard == True || c.Family.Domain == dist.Boolean:
	case c.Dim == 0 || c.Family.Domain == dist.PositiveDefinite:
		u.noteAccount(a)
	default:
		for i, id := range c.Value {
			a.datum, a.wanted = want.datum.item(i), id
			u.noteAccount(a)
		}
	}
}

// agreeNumber rules out the runs in which a computed number is not the wanted one.
func (u *unroller) agreeNumber(v, wanted value, d datum) value {
	x, w := u.node(v), u.node(wanted)
	if u.g.nodes[w].continuous && !u.g.nodes[x].continuous {
		x, w, v, wanted = w, x, wanted, v
	}
	test := u.settled(u.equal(v, wanted))
	if u.require(test, v) == nil {
		return nil
	}
	if u.actual != nil || u.auxiliary > 0 || u.hoisting != nil {
		return v
	}
	a := account{datum: d, kind: byComputation, guard: u.guard, computed: x, wanted: w, node: ID(u.g.Len() - 1)}
	if test == True {
		a.kind = byCertainty
	}
	u.noteAccount(a)
	if u.g.nodes[x].continuous {
		return wanted // exactly, where the solution would give it back with rounding
	}
	return v
}

// weighAccounts decides which densities are outweighed, and solves the equations that remain.
func (u *unroller) weighAccounts(m *interp.Model) {
	if len(u.accounts) == 0 {
		return
	}
	s := newSolver(u)
	relaxed, checked := m.Plan().Relaxed, false
	for _, accounts := range s.accountsByDatum() {
		if len(accounts) > 1 && !checked && slices.ContainsFunc(accounts, func(a account) bool { return a.kind == byOwnDensity }) {
			// Only running the model shows whether such a density is really a mass.
			if count, _ := m.PointMasses(u.ctx); count > 0 {
				u.refuse("an observed number has a point mass in some runs, and in others a density written in Metaprob")
			}
			checked = true
		}
		if slices.ContainsFunc(accounts, s.givesDensity) {
			s.weigh(accounts, relaxed)
		}
	}
	s.rebuild()
}

func (s *solver) givesDensity(a account) bool {
	return a.kind == byDensity || a.kind == byComputation && s.g.nodes[a.computed].continuous
}

// weigh deals with the accounts of one datum. Solving for earlier data can give it a point mass.
func (s *solver) weigh(accounts []account, relaxed bool) {
	outweighed := False
	clear(s.openAtoms)
	for _, a := range accounts {
		if s.pos = s.g.nodes[a.node].pos; !a.dead {
			outweighed = s.always(OpOr, outweighed, s.givesMass(a))
		}
	}
	for _, a := range accounts {
		if s.pos = s.g.nodes[a.node].pos; !s.givesDensity(a) {
			continue
		}
		if outweighed != False {
			s.g.pointMasses++
		}
		s.settleBranch(a.guard, outweighed == True && !relaxed && a.kind == byDensity)
		switch {
		case a.kind == byComputation:
			s.solveEquation(a, outweighed, relaxed)
		case outweighed == False:
		case relaxed:
			s.weighDown(s.and(a.guard, outweighed))
		default:
			s.addEffect(OpCondition, a.node, a.guard, s.always(OpNot, outweighed))
		}
	}
}

// givesMass builds the test that an account gives its datum a probability.
func (s *solver) givesMass(a account) ID {
	switch a.kind {
	case byCertainty:
		return True
	case byMass:
		return s.mayDraw(s.g.Choice(a.node), a.wanted)
	case byComputation:
		return s.isAmong(a.wanted, slices.Concat(s.atoms(a.computed), s.atomsOfRemainder(a)), s.g.nodes[a.computed].continuous)
	}
	return False
}

// atomsOfRemainder tries an equation, for the runs in which earlier solutions cancel what is continuous in it.
func (s *solver) atomsOfRemainder(a account) []interval {
	if len(s.replaced) == 0 {
		return nil
	}
	defer s.undo(s.mark())
	s.place = a.node
	if rest, ok := s.attempt(a.computed, s.equationOf(a), false); ok && rest.when != False {
		return s.atoms(rest.value)
	}
	return nil
}

// settleBranch observes the coin that leads to a density, if the evidence rules out either that
// density or the other side. A hurdle model is then left with no choice for each row.
func (s *solver) settleBranch(guard ID, ruledOut bool) {
	outer, test := True, guard
	if s.g.Op(guard) == OpAnd {
		outer, test = s.g.Args(guard)[0], s.g.Args(guard)[1]
	}
	if !ruledOut && !s.fatal[s.and(outer, s.always(OpNot, test))] {
		return
	}
	coin, value := test, !ruledOut
	if s.g.Op(coin) == OpNot {
		coin, value = s.g.Args(coin)[0], !value
	}
	typ := Bool
	if args := s.g.Args(coin); s.g.Op(coin) == OpEq && s.g.nodes[args[0]].bounds == operation.Between(0, 1) && s.g.Type(args[0]) == Int {
		if !s.isConst(args[1], 0) && !s.isConst(args[1], 1) {
			return
		}
		coin, value, typ = args[0], value == s.isConst(args[1], 1), Int
	}
	if c := s.g.Choice(coin); s.g.Op(coin) == OpChoice && c.Dim == 0 && c.Guard == outer && s.resolve(coin) == coin {
		s.replace(coin, s.constant(numeric.Indicator(value), typ))
		s.addObservation(*c, outer, s.resolve(coin))
	}
}

// weighDown adds the penalty for an outweighed density at the end of the run. Added sooner, it
// would have resampling drop these particles for others that may still incur the same penalty.
func (s *solver) weighDown(guard ID) {
	s.addEffect(OpFactor, end, guard, s.real(interp.RelaxedLogWeight))
}

// accountsByDatum groups the accounts by datum, in order, and marks those that conditions rule out.
func (s *solver) accountsByDatum() (groups [][]account) {
	defer s.facts.forget(s.facts.mark())
	for id := range ID(s.original) {
		if args := s.g.Args(id); s.g.Op(id) == OpCondition && args[0] == True {
			s.assume(args[1], true, factDepth)
		} else if s.g.Op(id) == OpCondition && args[1] == False {
			s.assume(args[0], false, factDepth)
			s.fatal[args[0]] = true
		}
	}
	places := map[datum]int{}
	for _, a := range s.accounts {
		i, seen := places[a.datum]
		if !seen {
			i, groups = len(groups), append(groups, nil)
			places[a.datum] = i
		}
		a.dead = s.implied(a.guard, factDepth).High == 0
		groups[i] = append(groups[i], a)
	}
	return groups
}

// implied bounds a test by what is known of it and of its parts.
func (u *unroller) implied(id ID, depth int) interval {
	known := u.facts.of(id)
	if op := u.g.Op(id); known.IsPoint() || depth == 0 || u.g.Type(id) != Bool || !op.computed() {
		return known
	}
	return opBounds(u.g.Op(id), Bool, u.g.Args(id), func(a ID) interval { return u.implied(a, depth-1) })
}

// mayDraw builds the test that a value is in the support of a discrete choice.
func (u *unroller) mayDraw(c *Choice, x ID) ID {
	_, bounds, _ := u.support(c)
	inside := u.always(OpAnd, u.always(OpLe, u.real(bounds.Low), x), u.always(OpLe, x, u.real(bounds.High)))
	return u.always(OpAnd, inside, u.always(OpEq, u.always(OpFloor, x), x))
}

// rounding is the relative difference within which a continuous value is taken to be at a point
// mass, as 1.1 × min(x, 3) is at 3.3.
const rounding = 1e-13

// isAmong builds the test that x is one of some atoms.
func (s *solver) isAmong(x ID, atoms []interval, roughly bool) ID {
	found := False
	if s.g.nodes[x].continuous {
		return found
	}
	for _, a := range atoms {
		if roughly && a.IsPoint() {
			a = operation.Span(a.Low*(1-rounding), a.Low*(1+rounding))
		}
		found = s.always(OpOr, found, s.and(s.always(OpLe, s.real(a.Low), x), s.always(OpLe, x, s.real(a.High))))
	}
	return found
}

// isContinuous reports whether a value is, or holds, a number that moves with a continuous choice.
func (u *unroller) isContinuous(v value) bool {
	if seq, ok := v.(*trace.Seq); ok && !u.isConstant(v) {
		return slices.ContainsFunc(seq.Items(), u.isContinuous)
	}
	s, ok := v.(scalar)
	return ok && u.g.nodes[s.id].continuous
}
