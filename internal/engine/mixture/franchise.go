package mixture

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A franchise is the labelling of Teh, Jordan, Beal and Blei (2006). A guest sits in one of many
// branch restaurants, and on opening a table there takes a seat in the top one. That seat is the
// table's dish, and the dish is the guest's label. A guest may also go straight to the top.
type franchise struct {
	top      int // its number
	branches []*place
	// surveyed are the restaurants that it had in the run where it was found.
	surveyed map[restaurant]bool
	// parents are learnt once, since that takes many runs. They serve any run with as many guests.
	parents []int
}

// A visit is where a guest of a franchise sat. One who went straight to the top has no restaurant.
type visit struct {
	restaurant, table int
	alpha             float64
	opens             bool
}

// findFranchises looks in a run for a restaurant that seats a guest whenever others open a table.
func findFranchises(run *reading) (found []labelling) {
	seats := slices.DeleteFunc(slices.Clone(run.choices), func(e event) bool { return e.restaurant == 0 })
	const mostTops = 8 // a top is among the first restaurants to be used
	for top := 1; top <= mostTops; top++ {
		refuted := map[*place]bool{}
		for i, e := range seats {
			if e.restaurant != top && e.value == e.newTable && (i+1 == len(seats) || seats[i+1].restaurant != top) {
				refuted[e.at] = true
			}
		}
		f := &franchise{top: top, surveyed: map[restaurant]bool{restaurant(top): true}}
		for _, e := range seats {
			if e.restaurant == top || refuted[e.at] {
				continue
			}
			if f.surveyed[restaurant(e.restaurant)] = true; !slices.Contains(f.branches, e.at) {
				f.branches = append(f.branches, e.at)
			}
		}
		if f.branches != nil {
			found = append(found, f)
		}
	}
	return found
}

func (f *franchise) includes(l labelling) bool {
	number, ok := l.(restaurant)
	return ok && f.surveyed[number]
}

func (f *franchise) claims(r *runner, _ *interp.Choice, e *event) bool {
	number := r.restaurants.number
	return number == f.top || number > 0 && slices.Contains(f.branches, e.at)
}

// planned gives each guest a new table unless the plan has visits, since that suits any dishes.
func (f *franchise) planned(r *runner, _ *interp.Choice, _ *event) (trace.Value, error) {
	label, err := r.nextLabel()
	switch {
	case err != nil || r.restaurants.number == f.top:
		return int64(label + 1), err
	case r.plan.visits == nil:
		return r.restaurants.seat.NewTable, nil
	}
	return int64(r.plan.visits[len(r.of)].table), nil
}

func (f *franchise) note(r *runner, _ *interp.Choice, e *event) error {
	w, seat := &r.walk, r.restaurants.seat
	number, whole := trace.Integer(e.value)
	waiting := len(r.visits) > len(r.of) // for the dish of a new table
	r.unreadable = r.unreadable || !whole || waiting && r.restaurants.number != f.top
	if w.dishes == nil {
		w.dishes = map[[2]int]int{}
	}
	switch {
	case r.unreadable:
	case r.restaurants.number == f.top:
		if r.concentration = seat.Alpha; waiting {
			v := r.visits[len(r.of)]
			w.dishes[[2]int{v.restaurant, v.table}] = int(number - 1)
		} else {
			r.visits = append(r.visits, visit{opens: true})
		}
		r.seat(int(number-1), e.at)
	default:
		v := visit{r.restaurants.number, int(number), seat.Alpha, number == seat.NewTable}
		r.visits, w.opening = append(r.visits, v), false
		if dish, served := w.dishes[[2]int{v.restaurant, v.table}]; !v.opens {
			r.unreadable = !served
			r.seat(dish, e.at)
		}
	}
	if r.priorOnly && len(r.of) == len(r.plan.of) {
		return errSeenPrior
	}
	return nil
}

func (f *franchise) prior(guests int, probe func(*labels) *reading) prior {
	together := probe(&labels{of: make([]int, guests)})
	if together == nil || together.unreadable {
		return nil
	}
	h := &hierarchy{seats: newSeats(together.concentration), alphas: []float64{0}, parents: f.parents}
	classes := map[int]int{0: direct}
	h.urns = true
	for _, v := range together.visits {
		if _, seen := classes[v.restaurant]; !seen {
			classes[v.restaurant], h.alphas = len(h.alphas), append(h.alphas, v.alpha)
		}
		h.urns = h.urns && v.table <= 2
		h.classes = append(h.classes, classes[v.restaurant])
	}
	if len(h.parents) != guests {
		if h.parents = findParents(h.classes, probe); h.parents == nil {
			return nil
		} else if f.parents == nil {
			f.parents = h.parents
		}
	}
	h.affected = make([][]int, guests)
	for guest, parent := range h.parents {
		if h.affected[guest] = append(h.affected[guest], guest); parent >= 0 && parent != guest {
			h.affected[parent] = append(h.affected[parent], guest)
		}
	}
	return h
}

// findParents gives for each guest the one whose dish picks its branch, or -1. Probes label the
// guests by each bit of their positions, which shows how the parents of one class differ.
func findParents(classes []int, probe func(*labels) *reading) []int {
	members := make([][]int, slices.Max(classes)+1)
	for guest, class := range classes {
		members[class] = append(members[class], guest)
	}
	of, differences := make([]int, len(classes)), make([]int, len(classes))
	for bit := range bits.Len(uint(len(classes) - 1)) {
		for i := range of {
			of[i] = i >> bit & 1
		}
		r := probe(&labels{of: of})
		if r == nil || r.unreadable {
			return nil
		}
		for guest, class := range classes {
			if r.visits[guest].restaurant != r.visits[members[class][0]].restaurant {
				differences[guest] |= 1 << bit
			}
		}
	}
	parents := slices.Repeat([]int{-1}, len(classes))
	for _, guests := range members {
		if !slices.ContainsFunc(guests, func(guest int) bool { return differences[guest] != 0 }) {
			continue
		}
		// A parent comes before its child. Only the first guest's dish is known from the start.
		first := max(guests[0]-1, 0)
		for slices.ContainsFunc(guests, func(guest int) bool { return first^differences[guest] >= max(guest, 1) }) {
			if first--; first < 0 {
				return nil
			}
		}
		for _, guest := range guests {
			parents[guest] = first ^ differences[guest]
		}
	}
	return parents
}

// A hierarchy is the prior of a franchise. A guest's branch depends on its class, which is its group
// in a hierarchical Dirichlet process, and on its parent's dish, which is the last state in an
// infinite hidden Markov model.
type hierarchy struct {
	seats                      // of the top
	classes, parents []int     // by guest
	alphas           []float64 // by class
	affected         [][]int   // by guest: itself, and those whose parent it is
	// urns says that a branch merges the tables that have one dish, as dirichlet_process does.
	urns bool
}

// direct is the class of the guests who go straight to the top.
const direct = 0

// A branchKey is a class with a parent's dish, or with -1.
type branchKey struct{ class, after int }

func (h *hierarchy) branchOf(of []int, guest int) branchKey {
	if parent := h.parents[guest]; parent >= 0 {
		return branchKey{h.classes[guest], of[parent]}
	}
	return branchKey{h.classes[guest], -1}
}

// tablesByDish counts the seats of the top restaurant in a run.
func tablesByDish(r *reading) []float64 {
	counts := make([]float64, slices.Max(r.of)+1)
	for guest, dish := range r.of {
		if r.visits[guest].opens {
			counts[dish]++
		}
	}
	return counts
}

func (h *hierarchy) logDensity(r *reading) (sum float64) {
	none := math.Inf(-1)
	if len(r.visits) != len(r.of) || !slices.Equal(r.of, inOrder(r.of)) {
		return none
	}
	type branch struct {
		number, guests int
		sizes, dishes  []int // by table
	}
	branches, numbers := map[branchKey]*branch{}, map[int]bool{}
	for guest, v := range r.visits {
		key := h.branchOf(r.of, guest)
		if (key.class == direct) != (v.restaurant == 0) {
			return none
		} else if key.class == direct {
			continue
		}
		b, alpha := branches[key], h.alphas[key.class]
		if b == nil && !numbers[v.restaurant] {
			b = &branch{number: v.restaurant}
			branches[key], numbers[v.restaurant] = b, true
		}
		if b == nil || b.number != v.restaurant || v.table < 1 || v.table > len(b.sizes)+1 || v.opens != (v.table > len(b.sizes)) {
			return none
		}
		weight, table := alpha, v.table-1
		switch same := slices.Index(b.dishes, r.of[guest]); {
		case !v.opens && b.dishes[table] != r.of[guest]:
			return none
		case !v.opens:
			weight = float64(b.sizes[table])
		case h.urns && same >= 0:
			table = same
		default:
			b.sizes, b.dishes = append(b.sizes, 0), append(b.dishes, r.of[guest])
		}
		sum += math.Log(weight / (alpha + float64(b.guests)))
		b.sizes[table]++
		b.guests++
	}
	total := 0.0
	for _, count := range tablesByDish(r) {
		sum, total = sum+h.logAlpha+numeric.LogGamma(count), total+count
	}
	return sum - numeric.LogGamma(h.alpha+total)
}

// draw seats the guests given their dishes, and given the dishes' weights if the partition has them.
func (h *hierarchy) draw(rng *rand.Rand, partition *labels) (*labels, []int) {
	type order struct {
		branchKey
		dish int
	}
	of, dishes := partition.of, len(partition.counts())
	weights := partition.weights
	if weights == nil {
		weights = slices.Repeat([]float64{1 / float64(dishes)}, dishes)
	}
	visits, tables, earlier := make([]visit, len(of)), map[branchKey]int{}, map[order][]int{}
	for guest, dish := range of {
		key := h.branchOf(of, guest)
		if key.class == direct {
			continue
		}
		// A guest joins an earlier one with the same dish, or else opens a table.
		others := earlier[order{key, dish}]
		table := tables[key] + 1
		u := rng.Float64() * (float64(len(others)) + h.alphas[key.class]*weights[dish])
		if u < float64(len(others)) {
			table = others[int(u)]
		}
		if visits[guest].table = table; h.urns && len(others) > 0 {
			table = others[0]
		}
		tables[key], earlier[order{key, dish}] = max(tables[key], table), append(others, table)
	}
	return &labels{of: of, visits: visits}, identity(dishes)
}
