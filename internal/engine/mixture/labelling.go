package mixture

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// labels are the values of a labelling's choices.
type labels struct {
	of      []int     // by guest, counting from 0
	weights []float64 // of a finite mixture, or the lengths of the sticks
	size    trace.Value
	visits  []visit // by guest, in a franchise
}

// counts gives the number of guests by label, up to the last in use.
func (l *labels) counts() []int {
	var counts []int
	for _, label := range l.of {
		for label >= len(counts) {
			counts = append(counts, 0)
		}
		counts[label]++
	}
	return counts
}

// seating is what else a run shows of its labelling.
type seating struct {
	// concentration is alpha, or the parameter of a symmetric Dirichlet.
	concentration float64
	// pinned says that some guests were observed or set. No label below fixed can be renamed.
	pinned bool
	fixed  int
	// unreadable says that some label was not a small whole number.
	unreadable bool
	// weightDensities go with the weights that are sticks, and sizeChoice with the size.
	weightDensities []float64
	sizeChoice      event
}

// A labelling is one way in which a program gives labels to guests.
type labelling interface {
	// claims reports whether a choice is one of the labelling's.
	claims(r *runner, c *interp.Choice, e *event) bool
	// planned gives such a choice its value under r.plan, and note records the value that it took.
	planned(r *runner, c *interp.Choice, e *event) (trace.Value, error)
	note(r *runner, c *interp.Choice, e *event) error
	// prior finds the prior of the labels from runs that follow a plan until they show it. It may give nil.
	prior(guests int, probe func(plan *labels) *reading) prior
}

// A prior is over labels, and makes a partition as likely as the product of open(0) to
// open(tables-1), and for each table of Γ(size+spread)/Γ(1+spread).
type prior interface {
	spread() float64
	logOpen(tables int) float64
	logDensity(r *reading) float64
	// draw labels a partition, whose tables are numbered in the order of their first guests. It
	// gives the label of each table too.
	draw(rng *rand.Rand, partition *labels) (_ *labels, byTable []int)
	// plain gives some possible values that go with labels in that order, or nil.
	plain(of []int) *labels
}

// labelWalk is what a labelling keeps during a run.
type labelWalk struct {
	taken    []bool // by label
	opening  bool   // the latest guest opened a table
	seatedAt *place
	guests   int // pinned ones too
	newTable int64
	depth    int // the sticks that the present guest has passed
	weights  trace.Value
	dishes   map[[2]int]int // of a franchise, by restaurant and table
}

const mostLabels = 1 << 16

// seat gives the next guest a label.
func (r *runner) seat(label int, at *place) {
	if label < 0 || label >= mostLabels {
		r.unreadable, label = true, 0
	}
	w := &r.walk
	for label >= len(w.taken) {
		w.taken = append(w.taken, false)
	}
	w.opening, w.taken[label], w.seatedAt, r.opened = !w.taken[label], true, at, r.opened[:0]
	r.of = append(r.of, label)
}

// nextLabel is the one that the plan has for the next guest.
func (r *runner) nextLabel() (int, error) {
	if i := len(r.of); i < len(r.plan.of) {
		return r.plan.of[i], nil
	}
	return 0, errMisfit
}

// restaurant is the labelling by the restaurant of that number.
type restaurant int

func (n restaurant) claims(r *runner, _ *interp.Choice, e *event) bool {
	own := r.restaurants.number == int(n)
	if !own && e.at == r.walk.seatedAt {
		r.walk.opening = false // what follows is another restaurant's
	}
	return own
}

func (restaurant) planned(r *runner, _ *interp.Choice, _ *event) (trace.Value, error) {
	label, err := r.nextLabel()
	return int64(label + 1), err
}

func (restaurant) note(r *runner, _ *interp.Choice, e *event) error {
	if len(r.of) == 0 {
		r.concentration = r.restaurants.seat.Alpha
	}
	r.seat(r.arrive(e.value)-1, e.at)
	if r.priorOnly {
		return errSeenPrior
	}
	return nil
}

// arrive counts a guest, and any before it whom no handler heard of. It gives the table's number.
func (r *runner) arrive(table trace.Value) int {
	seat, w := r.restaurants.seat, &r.walk
	if r.pinned = r.pinned || seat.Guests != w.guests; seat.NewTable > max(w.newTable, 1) {
		r.fixed = max(r.fixed, int(min(seat.NewTable-1, mostLabels)))
	}
	number, whole := trace.Integer(table)
	if !whole || number > mostLabels {
		r.unreadable, number = true, 1
	}
	w.guests, w.newTable = seat.Guests+1, max(seat.NewTable, number+1)
	return int(number)
}

// pin notes an observed seat.
func (r *runner) pin(table trace.Value) {
	number := r.arrive(table)
	r.pinned, r.fixed, r.walk.opening = true, max(r.fixed, number), false
}

func (restaurant) prior(guests int, probe func(*labels) *reading) prior {
	if r := probe(&labels{of: make([]int, guests)}); r != nil {
		return newSeats(r.concentration)
	}
	return nil
}

// seats is the prior of a Chinese restaurant.
type seats struct{ alpha, logAlpha float64 }

func newSeats(alpha float64) seats { return seats{alpha, math.Log(alpha)} }

func (seats) spread() float64        { return 0 }
func (p seats) logOpen(int) float64  { return p.logAlpha }
func (seats) plain(of []int) *labels { return &labels{of: of} }

func (p seats) logDensity(r *reading) (sum float64) {
	if r.pinned || !slices.Equal(r.of, inOrder(r.of)) {
		return math.Inf(-1)
	}
	for _, count := range r.counts() {
		sum += p.logAlpha + numeric.LogGamma(float64(count))
	}
	return sum
}

func (seats) draw(_ *rand.Rand, partition *labels) (*labels, []int) {
	return partition, identity(len(partition.counts()))
}

// inOrder numbers the tables in the order of their first guests.
func inOrder(of []int) []int {
	var numbers []int // by label, plus one
	ordered, tables := make([]int, len(of)), 0
	for i, label := range of {
		for label >= len(numbers) {
			numbers = append(numbers, 0)
		}
		if numbers[label] == 0 {
			tables++
			numbers[label] = tables
		}
		ordered[i] = numbers[label] - 1
	}
	return ordered
}

func renamed(of, names []int) []int {
	result := make([]int, len(of))
	for i, label := range of {
		result[i] = names[label]
	}
	return result
}

func identity(n int) []int {
	numbers := make([]int, n)
	for i := range numbers {
		numbers[i] = i
	}
	return numbers
}
