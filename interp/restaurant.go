package interp

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/trace"
)

// restaurant is the native form of what make_chinese_restaurant_sampler makes.
type restaurant struct {
	home
	alpha   float64
	id      SiteID // its key in a store
	born    uint64
	present seating
	guests  *guestList // in a recording
}

// seating counts the guests so far.
type seating struct {
	tables []table // by number. An intervention can seat a guest at any
	guests int
	last   float64 // the number before a new table's
}

type table struct {
	number float64
	guests int
}

var restaurantLabel = newLabel("crp")

func newRestaurant(m *evaluator, at home, concentration trace.Value) *Program {
	alpha, ok := trace.Number(concentration)
	if !ok || alpha <= 0 || math.IsInf(alpha, 1) {
		return nil
	}
	create := func() *Program {
		r := &restaurant{home: at, alpha: alpha, id: storeKey(tracemeta.Tick()), born: m.since}
		if at.recording != nil {
			r.guests = &guestList{restaurant: r}
		}
		return &Program{label: restaurantLabel, notes: &annotations{restaurant: r}}
	}
	if at.recording == nil {
		return create()
	}
	p := remake(at.recording, keyOf(restaurantKey, at.site.id), func(*Program) bool { return true }, create)
	p.notes.restaurant.guests.setAlpha(at.recording, alpha)
	return p
}

// seating gives the guests who came before the present call.
func (r *restaurant) seating(m *evaluator) *seating {
	if r.forks && r.serves(m) {
		if s, ok := m.top.store.get(r.id).(*seating); ok {
			return s
		}
	}
	if r.guests != nil && m.recording == r.recording {
		r.guests.count(r.recording)
	}
	return &r.present
}

var errForeignRestaurant = errors.New("this restaurant was made outside the run that is using it, and would carry its guests from run to run; " +
	"move the call of make_chinese_restaurant_sampler into the model")

// seat adds a guest, however the table was settled.
func (r *restaurant) seat(m *evaluator, v trace.Value) error {
	number, ok := trace.Number(v)
	switch {
	case !r.serves(m):
		return errForeignRestaurant
	case !ok || math.Abs(number) > 1<<53:
		return fmt.Errorf("a table is known by its number, not by %s", operator.Describe(v))
	case r.guests != nil:
		return r.guests.add(r.recording, v)
	case r.forks:
		s := *r.seating(m)
		s.tables = append(make([]table, 0, len(s.tables)+1), s.tables...)
		s.add(number)
		m.top.store = m.top.store.set(r.id, &s, m.since)
	default:
		r.present.add(number)
	}
	return nil
}

func (s *seating) find(number float64) (int, bool) {
	if i := int(number) - 1; i >= 0 && i < len(s.tables) && s.tables[i].number == number {
		return i, true
	}
	return slices.BinarySearchFunc(s.tables, number, func(t table, number float64) int { return cmp.Compare(t.number, number) })
}

func (s *seating) add(number float64) {
	i, found := s.find(number)
	if !found {
		s.tables = slices.Insert(s.tables, i, table{number: number})
		s.last = max(s.last, math.Floor(number))
	}
	s.tables[i].guests++
	s.guests++
}

// probability is that of the next guest's taking a table.
func (s *seating) probability(number, alpha float64) float64 {
	weight := 0.0
	if i, found := s.find(number); found {
		weight = float64(s.tables[i].guests)
	} else if number == s.last+1 {
		weight = alpha
	}
	return weight / (float64(s.guests) + alpha)
}

func (r *restaurant) logDensity(m *evaluator, v trace.Value) float64 {
	number, ok := trace.Number(v)
	if !ok {
		return math.Inf(-1)
	}
	return math.Log(r.seating(m).probability(number, r.alpha))
}

func (r *restaurant) sample(m *evaluator, rng *rand.Rand) trace.Value {
	s := r.seating(m)
	u := rng.Float64() * (float64(s.guests) + r.alpha)
	for _, t := range s.tables {
		if u -= float64(t.guests); u < 0 {
			return tableValue(t.number)
		}
	}
	return tableValue(s.last + 1)
}

func (r *restaurant) support(m *evaluator) []trace.Value {
	s := r.seating(m)
	numbers := make([]trace.Value, 0, len(s.tables)+1)
	for _, t := range s.tables {
		numbers = append(numbers, tableValue(t.number))
	}
	return append(numbers, tableValue(s.last+1))
}

func tableValue(number float64) trace.Value {
	if number == math.Floor(number) {
		return int64(number)
	}
	return number
}

// annotate shows the restaurant with the keys that the library's definition gives one.
func (r *restaurant) annotate(t *trace.Trace) {
	if tracemeta.Of(t).Born = r.born; r.recording != nil {
		r.recording.whole.Store(true)
	}
	t.Child(executableKey).SetValue(Func("crp()", func(c *Call, _ []trace.Value) (trace.Value, error) {
		if c.m.rng == nil {
			return nil, errNoRandomness
		}
		return r.sample(c.m, c.m.rng), nil
	}))
	t.Child(densityKey).SetValue(Func("crp_log_density(table)", func(c *Call, args []trace.Value) (trace.Value, error) {
		return r.logDensity(c.m, args[0]), nil
	}))
	t.Child(supportKey).SetValue(Func("tables()", func(c *Call, _ []trace.Value) (trace.Value, error) {
		return trace.NewSeq(r.support(c.m)...), nil
	}))
	t.Child(onChoiceKey).SetValue(Func("crp_on_choice(table)", func(c *Call, args []trace.Value) (trace.Value, error) {
		return nil, r.seat(c.m, args[0])
	}))
}
