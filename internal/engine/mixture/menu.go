package mixture

import (
	"math"
	"math/rand/v2"
	"slices"
)

// A menu lets a partition sample the dishes of a franchise, each of which is one of its tables. It
// is the direct assignment of Teh, Jordan, Beal and Blei (2006): the seats in the branches are
// integrated out, given a weight for each dish. The weights are drawn given a run's seats, and new
// seats given the weights, so the whole stays reversible.
type menu struct {
	*hierarchy
	rng *rand.Rand
	// of gives each guest's dish. A dish keeps its number while it has a guest.
	of      []int
	weights []float64 // by dish; 0 if the number is free
	unused  float64   // the weight of all dishes that no one has
	tallies [][]tally // by the parent's dish plus one, and by class
}

// A tally counts the guests of one branch.
type tally struct {
	guests int
	byDish []int
}

func newMenu(rng *rand.Rand, h *hierarchy, run *reading, tables map[int]*table) *menu {
	m := &menu{hierarchy: h, rng: rng, of: slices.Clone(run.of)}
	for dish, t := range tables {
		t.dish = dish
	}
	m.drawWeights(tablesByDish(run))
	m.recount()
	return m
}

// drawWeights draws from the weights' conditional, given the number of tables that serve each dish.
func (m *menu) drawWeights(tables []float64) {
	served := slices.DeleteFunc(slices.Clone(tables), func(count float64) bool { return count == 0 })
	drawn := drawDirichlet(m.rng, append(served, m.alpha))
	for dish, count := range tables {
		if count > 0 {
			tables[dish], drawn = max(drawn[0], math.SmallestNonzeroFloat64), drawn[1:]
		}
	}
	m.weights, m.unused = tables, drawn[0]
}

func (m *menu) tally(guest int) *tally {
	key := m.branchOf(m.of, guest)
	for key.after+1 >= len(m.tallies) {
		m.tallies = append(m.tallies, nil)
	}
	byClass := &m.tallies[key.after+1]
	for key.class >= len(*byClass) {
		*byClass = append(*byClass, tally{})
	}
	t := &(*byClass)[key.class]
	for m.of[guest] >= len(t.byDish) {
		t.byDish = append(t.byDish, 0)
	}
	return t
}

// enter counts a guest. It gives the chance of the guest's dish given the others counted so far,
// and the part of that chance that comes from opening a table.
func (m *menu) enter(guest int) (chance, opening float64) {
	t, dish := m.tally(guest), m.of[guest]
	chance, opening = m.weights[dish], m.weights[dish]
	if class := m.classes[guest]; class != direct {
		alpha := m.alphas[class]
		total := alpha + float64(t.guests)
		opening *= alpha / total
		chance = opening + float64(t.byDish[dish])/total
	}
	t.guests++
	t.byDish[dish]++
	return chance, opening
}

// leave stops counting the guests whose chances depend on one guest's dish.
func (m *menu) leave(guest int) {
	for _, g := range m.affected[guest] {
		t := m.tally(g)
		t.guests--
		t.byDish[m.of[g]]--
	}
}

// serve undoes leave, with another dish. It gives the log chance of the guests that it counts.
func (m *menu) serve(guest, dish int) (logChance float64) {
	m.of[guest] = dish
	product := 1.0
	for _, g := range m.affected[guest] {
		chance, _ := m.enter(g)
		if product *= chance; product < 1e-100 {
			logChance, product = logChance+math.Log(product), 1
		}
	}
	return logChance + math.Log(product)
}

// logJoin is the prior weight of a dish for a guest who has left.
func (m *menu) logJoin(guest, dish int) float64 {
	defer m.leave(guest)
	return m.serve(guest, dish)
}

// logOpen is that of all new dishes together. Only the guest's own chance has a new one's weight in it.
func (m *menu) logOpen(guest int) float64 {
	dish := m.free()
	m.weights[dish] = m.unused
	logWeight := m.logJoin(guest, dish)
	m.weights[dish] = 0
	return logWeight
}

// free gives a number that no dish has.
func (m *menu) free() int {
	if dish := slices.Index(m.weights, 0); dish >= 0 {
		return dish
	}
	m.weights = append(m.weights, 0)
	return len(m.weights) - 1
}

// open breaks a new dish's weight off the unused.
func (m *menu) open() (dish int) {
	dish, exponent := m.free(), -m.rng.ExpFloat64()/m.alpha
	m.weights[dish] = max(-m.unused*math.Expm1(exponent), math.SmallestNonzeroFloat64)
	m.unused *= math.Exp(exponent)
	return dish
}

func (m *menu) drop(dish int) {
	m.unused, m.weights[dish] = m.unused+m.weights[dish], 0
}

func (m *menu) forget() {
	for _, byClass := range m.tallies {
		for class := range byClass {
			byClass[class].guests = 0
			clear(byClass[class].byDish)
		}
	}
}

// recount counts all guests afresh, and gives the log density of their dishes and the weights, less
// a term in the unused weight.
func (m *menu) recount() (logDensity float64) {
	m.forget()
	for guest := range m.of {
		chance, _ := m.enter(guest)
		logDensity += math.Log(chance)
	}
	for _, weight := range m.weights {
		if weight > 0 {
			logDensity += m.logAlpha - math.Log(weight)
		}
	}
	return logDensity
}

// reweigh draws how many tables serve each dish, and the weights given that.
func (m *menu) reweigh() {
	m.forget()
	tables := make([]float64, len(m.weights))
	for guest, dish := range m.of {
		if chance, opening := m.enter(guest); m.rng.Float64()*chance <= opening {
			tables[dish]++
		}
	}
	m.drawWeights(tables)
}

// regroup proposes to move some guests from one dish to another: to a new one, with a uniform share
// of the weight, or else to an old one, with all of it. logRatio is the rest of the acceptance ratio.
func (m *menu) regroup(guests []int, from, to int, logRatio float64) (accepted bool) {
	before, weights := m.recount(), [2]float64{m.weights[from], m.weights[to]}
	whole, share := weights[0]+weights[1], 1.0
	logJacobian := -math.Log(whole)
	if splitting := weights[1] == 0; splitting {
		share, logJacobian = m.rng.Float64(), -logJacobian
	}
	assign := func(dish int, fromWeight, toWeight float64) float64 {
		for _, guest := range guests {
			m.of[guest] = dish
		}
		m.weights[from], m.weights[to] = fromWeight, toWeight
		return m.recount()
	}
	if -m.rng.ExpFloat64() < logRatio+logJacobian+assign(to, (1-share)*whole, share*whole)-before {
		return true
	}
	assign(from, weights[0], weights[1])
	return false
}
