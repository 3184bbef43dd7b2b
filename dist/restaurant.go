package dist

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/trace"
)

// A restaurant is the Chinese restaurant process (Aldous 1985), and the distribution of its next seat.
type restaurant struct {
	// alpha is shared by all that come from one empty restaurant, and so tells them from another's.
	alpha  *float64
	tables []table // by number, which an intervention can set to any
	guests int
}

type table struct{ number, guests int64 }

var restaurantSignature = takes("chinese_restaurant_process", param{"alpha", positive})

func newRestaurant(args []trace.Value) (Process, error) {
	alpha := make([]float64, 1)
	if err := restaurantSignature.unbox(args, alpha); err != nil {
		return nil, err
	}
	if err := restaurantSignature.Check(alpha); err != nil {
		return nil, err
	}
	return &restaurant{alpha: &alpha[0]}, nil
}

func (r *restaurant) Produce() Distribution { return r }

func (r *restaurant) Absorb(v trace.Value) (Process, error) {
	number, ok := trace.Integer(v)
	if !ok || number < 1 || number > 1<<53 {
		return nil, fmt.Errorf("a table of a restaurant is a whole number from 1 up, not %s", trace.Brief(v))
	}
	i, found := r.find(number)
	var tables []table
	if found {
		tables = slices.Clone(r.tables)
	} else {
		tables = slices.Concat(r.tables[:i], []table{{number: number}}, r.tables[i:])
	}
	tables[i].guests++
	return &restaurant{r.alpha, tables, r.guests + 1}, nil
}

func (r *restaurant) find(number int64) (int, bool) {
	if i := number - 1; i >= 0 && i < int64(len(r.tables)) && r.tables[i].number == number {
		return int(i), true
	}
	return slices.BinarySearchFunc(r.tables, number, func(t table, number int64) int { return cmp.Compare(t.number, number) })
}

func (r *restaurant) newTable() int64 {
	if len(r.tables) == 0 {
		return 1
	}
	return r.tables[len(r.tables)-1].number + 1
}

func (r *restaurant) Equals(other Process) bool {
	s, ok := other.(*restaurant)
	return ok && *r.alpha == *s.alpha && slices.Equal(r.tables, s.tables)
}

// Seating is how package interp reads a restaurant.
func (r *restaurant) Seating() (origin any, alpha float64, guests int, newTable int64) {
	return r.alpha, *r.alpha, r.guests, r.newTable()
}

// Describe is how package interp names and shows a process of the library.
func (r *restaurant) Describe() (name, choice string, domain Domain) {
	return restaurantSignature.name, "crp", Index
}

// Fields gives the parameters as they now stand.
func (r *restaurant) Fields() (names []string, values []trace.Value) {
	counts := trace.New()
	for _, t := range r.tables {
		counts.Child(trace.IntKey(t.number)).SetValue(t.guests)
	}
	return []string{"alpha", "counts"}, []trace.Value{*r.alpha, counts}
}

func (r *restaurant) total() float64 { return float64(r.guests) + *r.alpha }

func (r *restaurant) Rand(rng *rand.Rand) trace.Value { return r.Quantile(rng.Float64()) }

func (r *restaurant) Quantile(u float64) trace.Value {
	left := u * r.total()
	for _, t := range r.tables {
		if left -= float64(t.guests); left < 0 {
			return t.number
		}
	}
	return r.newTable()
}

// weight gives that of a table, and how many tables come before it.
func (r *restaurant) weight(v trace.Value) (weight float64, before int) {
	number, ok := trace.Integer(v)
	switch i, found := r.find(number); {
	case ok && found:
		return float64(r.tables[i].guests), i
	case ok && number == r.newTable():
		return *r.alpha, i
	}
	return 0, 0
}

func (r *restaurant) LogProb(v trace.Value) float64 {
	weight, _ := r.weight(v)
	return math.Log(weight / r.total())
}

func (r *restaurant) Interval(v trace.Value) (low, high float64) {
	weight, before := r.weight(v)
	for _, t := range r.tables[:before] {
		low += float64(t.guests)
	}
	return low / r.total(), (low + weight) / r.total()
}

func (r *restaurant) Support() []trace.Value {
	numbers := make([]trace.Value, 0, len(r.tables)+1)
	for _, t := range r.tables {
		numbers = append(numbers, t.number)
	}
	return append(numbers, r.newTable())
}
