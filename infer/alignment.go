package infer

import (
	"context"
	"errors"
	"maps"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Weights can be compared only among runs that have seen the same evidence. So particles wait for
// one another only at observations that every run makes, and pass the others (Lundén, Çaylak,
// Ronquist and Broman 2023). That paper finds them by analysing the source. Here a few pilot runs do,
// which also sees that the two arms of a branch observe equally often. A wrong guess costs only variance.

// An alignment says at which stops particles wait. It never changes.
type alignment struct {
	// regular has the places that every run passes equally often. If it is nil, all do.
	regular map[stopPlace]bool
	// patience is the most other stops that a particle passes in a row, in case its run is endless.
	patience int
	// dataLast says that no choice is made between a run's first observation and its last.
	dataLast bool
	// static says that some choices are made far less often than observations, as parameters are.
	// Parameters has the addresses of some.
	static     bool
	parameters []trace.Address
	// stops and choices are those of a typical run; 0 if no pilot reached its end.
	stops, choices int
}

// A stopPlace has the call in which a run stops, the position in the source, or both.
type stopPlace struct {
	call interp.SiteID
	at   interp.Position
	kind uint8
}

func placesOf(p *interp.Process) [3]stopPlace {
	var id interp.SiteID
	call, at := p.Stopped()
	if call != nil {
		id = call.ID()
	}
	return [...]stopPlace{{at: at}, {call: id, kind: 1}, {id, at, 2}}
}

// A pilotRun is the handler of a run that counts its stops.
type pilotRun struct {
	passed          map[stopPlace]int
	chosen          []*interp.Site
	places          []interp.Position // of the chosen
	stops           int
	firstAt, lastAt int // the choices made by its first and last stops
}

func (*pilotRun) Observed(*interp.Choice, trace.Value, float64) {}

func (r *pilotRun) Choose(c *interp.Choice) (trace.Value, error) {
	r.chosen, r.places = append(r.chosen, c.Site()), append(r.places, c.Position())
	return c.Sample()
}

// parameters gives the first few choices of the places in the source that choose seldom.
func (r *pilotRun) parameters() (addresses []trace.Address) {
	const most = 64
	counts := map[interp.Position]int{}
	for _, at := range r.places {
		counts[at]++
	}
	for i, site := range r.chosen {
		if counts[r.places[i]] <= r.stops/2 && len(addresses) < most {
			addresses = append(addresses, site.Address())
		}
	}
	return addresses
}

var errEndless = errors.New("the run may be endless")

// run tries each stretch again if it is impossible, so that hard constraints seldom end it.
func (r *pilotRun) run(ctx context.Context, rng *rand.Rand, model *interp.Model) error {
	const mostTries, mostStops = 30, 20_000
	p := model.Start()
	defer func() { p.Close() }()
	for r.stops < mostStops {
		before, choices := p.Fork(), len(r.chosen)
		for try := 0; ; try++ {
			gained, err := p.Advance(ctx, rng, r)
			if err != nil {
				return err
			} else if !math.IsInf(gained, -1) {
				break
			} else if try == mostTries || len(r.chosen) == choices {
				return errNoRun
			}
			p, r.chosen, r.places = before.Fork(), r.chosen[:choices], r.places[:choices]
		}
		if p.Done() {
			return nil
		}
		if r.stops++; r.stops == 1 {
			r.firstAt = len(r.chosen)
		}
		r.lastAt = len(r.chosen)
		for _, place := range placesOf(p) {
			r.passed[place]++
		}
	}
	return errEndless
}

// align makes the pilot runs. Where they fail, particles wait at every stop, and meet any fault themselves.
func (q *query) align(ctx context.Context) *alignment {
	const fewPilots, manyPilots, mostFailures = 6, 24, 12
	rng, a := q.rng(pilotStream), &alignment{dataLast: true}
	var common map[stopPlace]int
	pilots, failures, shortest, longest := 0, 0, math.MaxInt, 0
	for pilots < fewPilots || pilots < manyPilots && shortest < longest {
		r := &pilotRun{passed: map[stopPlace]int{}}
		switch err := r.run(ctx, rng, q.model); {
		case errors.Is(err, errNoRun) && failures < mostFailures+4*pilots:
			failures++
			continue
		case err != nil:
			return &alignment{static: true}
		}
		if pilots++; common == nil {
			common = r.passed
		}
		maps.DeleteFunc(common, func(place stopPlace, count int) bool { return r.passed[place] != count })
		shortest, longest = min(shortest, r.stops), max(longest, r.stops)
		a.choices, a.dataLast = a.choices+len(r.chosen), a.dataLast && r.firstAt == r.lastAt
		if parameters := r.parameters(); len(parameters) > len(a.parameters) {
			a.parameters = parameters
		}
	}
	a.stops, a.choices, a.static = shortest, a.choices/pilots, a.dataLast || a.parameters != nil
	if shortest < longest {
		a.regular, a.patience = map[stopPlace]bool{}, 16+4*(longest-shortest)
		for place := range common {
			a.regular[place] = true
		}
	}
	return a
}

// waits reports whether a process waits where it stands, having passed so many stops without waiting.
func (a *alignment) waits(p *interp.Process, passed int) bool {
	if a.regular == nil || p.Done() || passed >= a.patience {
		return true
	}
	places := placesOf(p)
	return a.regular[places[0]] || a.regular[places[1]] || a.regular[places[2]]
}

// advance takes a process on by so many of the stops at which particles wait.
func (a *alignment) advance(ctx context.Context, rng *rand.Rand, p *interp.Process, handler interp.Handler, waits int) (logWeight float64, err error) {
	if a.regular == nil {
		p.Skip(waits - 1)
		return p.Advance(ctx, rng, handler)
	}
	for passed := 0; waits > 0 && !p.Done(); passed++ {
		gained, err := p.Advance(ctx, rng, handler)
		if err != nil || math.IsInf(gained, -1) {
			return gained, err
		}
		if logWeight += gained; a.waits(p, passed) {
			waits, passed = waits-1, -1
		}
	}
	return logWeight, nil
}

// alignOnGraph declines a graph that puts one long branch after another. The evaluator runs them side by side.
func (q *query) alignOnGraph(filter *incremental.Filter) error {
	const mostUnaligned = 8
	if filter.Align(q.rng(pilotStream)) > mostUnaligned {
		return unsupported(errors.New("its branches make different observations, between which the graph cannot resample"))
	}
	return nil
}
