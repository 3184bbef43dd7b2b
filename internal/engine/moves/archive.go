package moves

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An archive proposes a whole run near one that some chain held in warm-up: an independence
// sampler (Tierney 1994) with a kernel density estimate as its proposal. Trees that explain the
// evidence in different ways may be many unlikely steps apart, and this goes between them in one.
// It never changes, so chains may share it.
type archive struct {
	entries    []*entry
	byForm     map[string][]*entry
	cumulative []float64 // of the entries' weights
}

type entry struct {
	*snapshot
	weight float64
	widths []float64 // the snapshot's scales, or less where the runs of its form lie closer
}

// A snapshot is a small run. Its form is its addresses, and the values that are not smooth.
type snapshot struct {
	form   string
	ids    []interp.SiteID // in the order of their addresses
	values []trace.Value
	smooth []int     // the positions of the reals
	scales []float64 // about their standard deviations, each given the rest

	logJoint float64
	members  []member
}

// An estimate of a density is of no use in many dimensions.
const mostArchivedChoices, mostArchivedReals, mostSnapshots = 40, 10, 100

// snap gives nil for a run that is too large, or has a value that is neither a key nor a smooth real.
func snap(s propose.State) *snapshot {
	if s.Len() > mostArchivedChoices {
		return nil
	}
	r := &snapshot{members: under(s, nil)}
	slices.SortFunc(r.members, func(a, b member) int { return a.Address.Compare(b.Address) })
	var form strings.Builder
	for n, m := range r.members {
		r.ids, r.values = append(r.ids, siteID(s, m.i)), append(r.values, m.Value)
		form.WriteString(m.Address.String())
		switch v := m.Value.(type) {
		case bool, int64, string:
			form.WriteString(trace.Literal(v))
		default:
			if d := s.Distribution(m.i); isFinite(d) && isKey(v) {
				form.WriteString(trace.Literal(v))
			} else if _, isReal := v.(float64); isReal && isSmoothAt(d, v) && len(r.smooth) < mostArchivedReals {
				r.smooth = append(r.smooth, n)
			} else {
				return nil
			}
		}
		form.WriteByte('\n')
	}
	r.form = form.String()
	return r
}

func isKey(v trace.Value) bool {
	_, err := trace.KeyOf(v)
	return err == nil
}

// Remember keeps the present run for Share, if it is small.
func (w *Sweeper) Remember() {
	const walkPerDeviation = 2.4 // at the best rate of acceptance
	r := snap(w.State)
	if r == nil {
		return
	}
	for _, n := range r.smooth {
		at := w.site(r.members[n].i)
		tuning, _ := w.tuning(at, w.headOf(at))
		r.scales = append(r.scales, math.Exp(tuning.logScale)/walkPerDeviation)
	}
	if r.members, r.logJoint = nil, w.State.LogJoint(); len(w.snapshots) < mostSnapshots {
		w.snapshots = append(w.snapshots, r)
	} else {
		w.snapshots[w.rng.IntN(mostSnapshots)] = r
	}
}

// Share lets each sweeper propose runs like those that any of them remembers. It reports false, and
// does nothing, if runs so seldom have the same form that this would be of no use. Warm-up must go on
// after the first call, to tune the move.
func Share(sweepers []*Sweeper) bool {
	a := &archive{byForm: map[string][]*entry{}}
	for _, w := range sweepers {
		for _, r := range w.snapshots {
			e := &entry{r, 1, slices.Clone(r.scales)}
			a.entries, a.byForm[r.form] = append(a.entries, e), append(a.byForm[r.form], e)
		}
	}
	if 2*len(a.byForm) >= len(a.entries) {
		return false
	}
	for _, entries := range a.byForm {
		narrowToSpread(entries)
	}
	a.weigh()
	for _, w := range sweepers {
		if w.recall == nil {
			w.recall = w.scheduled(a)
		}
		w.recall.Move = a
	}
	return true
}

// narrowToSpread makes up for walks that have not been tuned for long.
func narrowToSpread(entries []*entry) {
	const enoughValues = 10
	for k, n := range entries[0].smooth {
		var xs []float64
		for _, e := range entries {
			xs = append(xs, e.values[n].(float64))
		}
		slices.Sort(xs)
		if xs = slices.Compact(xs); len(xs) >= enoughValues {
			spread := spreadOf(xs)
			for _, e := range entries {
				e.widths[k] = min(e.widths[k], spread)
			}
		}
	}
}

// weigh moves the proposal towards the posterior, since the number of runs in a mode tells mostly
// of where the chains began. The importance weights are rough, so they are flattened and
// every run keeps a little.
func (a *archive) weigh() {
	const flattening, evenShare = 0.8, 0.1
	weights := make([]float64, len(a.entries))
	for i, e := range a.entries {
		weights[i] = flattening * (e.logJoint - a.logDensity(e.form, e.values))
	}
	total, sum := floats.LogSumExp(weights), 0.0
	for i, e := range a.entries {
		e.weight = evenShare / float64(len(weights))
		if share := math.Exp(weights[i] - total); share > 0 { // and not NaN
			e.weight += share
		}
		sum += e.weight
		a.cumulative = append(a.cumulative, sum)
	}
}

// Propose implements Move.
func (a *archive) Propose(ctx context.Context, rng *rand.Rand, s propose.State, _ trace.Address) (float64, error) {
	old := snap(s)
	if old == nil || a.byForm[old.form] == nil {
		return refused, nil
	}
	centre := a.entries[sort.SearchFloat64s(a.cumulative, rng.Float64()*a.cumulative[len(a.entries)-1])]
	if centre.form == old.form && len(centre.smooth) == 0 {
		return refused, nil
	}
	values := slices.Clone(centre.values)
	for k, n := range centre.smooth {
		width := narrow
		if rng.Float64() < wideShare {
			width = wide
		}
		values[n] = values[n].(float64) + width*centre.widths[k]*rng.NormFloat64()
	}
	r := rewrite{fresh: nothingFresh, offers: map[interp.SiteID]offer{}, logRatio: a.logDensity(old.form, old.values) - a.logDensity(centre.form, values)}
	if !(r.logRatio > refused) {
		return refused, nil
	}
	for _, m := range old.members {
		r.vacate(m)
		r.logRatio -= m.LogDensity
	}
	for n, id := range centre.ids {
		r.offers[id] = offer{value: values[n]}
	}
	if possible, _, err := r.propose(ctx, rng, s); !possible {
		return refused, err
	}
	now := snap(s)
	return settle(s, r.logRatio, now != nil && now.form == centre.form)
}

// Each real is moved by one of two normal steps, whose widths are in its standard deviations.
const narrow, wide, wideShare = 0.6, 2.5, 0.15

// logDensity is that of proposing these values, but for a constant.
func (a *archive) logDensity(form string, values []trace.Value) float64 {
	sum := 0.0
	for _, r := range a.byForm[form] {
		product := r.weight
		for k, n := range r.smooth {
			z := (values[n].(float64) - r.values[n].(float64)) / r.widths[k]
			product *= ((1-wideShare)/narrow*math.Exp(-z*z/(2*narrow*narrow)) + wideShare/wide*math.Exp(-z*z/(2*wide*wide))) / (r.widths[k] * math.Sqrt(2*math.Pi))
		}
		sum += product
	}
	return math.Log(sum)
}
