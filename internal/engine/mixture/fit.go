package mixture

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Conjugacy is seen by changing one parameter at a time, and watching the arguments of the terms.
// A normal's mean is taken to be linear in the parameters, and a scale or a rate to follow a link.
// Nothing checks that beyond the two values tried: if it is wrong, proposals are rejected.

// A coordinate is a number among a table's parameters, or a whole vector of shares.
type coordinate struct {
	param
	length int // of the parameter's value, or 0
	item   int
	x0, x1 float64
	probe  *reading // in which it alone has its second value

	// What the terms have shown it to be: a coefficient, a scale, or the parameter of a block of its own.
	coefficient bool
	scale       *link
	own         *counted
}

// counted is a block whose statistics are plain sums.
type counted struct {
	block
	entries []entry
}

type entry struct {
	guest, statistic int
	amount           float64
}

// A row is a normal term, scaled to unit noise.
type row struct {
	guest       int
	y           float64
	coordinates []int
	x           []float64
	scale       int // a coordinate, or -1
}

type fitter struct {
	*surrogate
	coordinates []*coordinate
	regressions numeric.DisjointSets // of the coordinates
	rows        []row
	parts       []part
	fills       []func(statsOf func(guest int) []float64)
}

// fit gives nil if some term depends on a parameter in a way that has no block.
func (s *surrogate) fit(probe func(changed slot, v trace.Value) *reading) *conjugate {
	f := &fitter{surrogate: s}
	if !f.findCoordinates(probe) {
		return nil
	}
	for t, guest := range s.guestOf {
		if guest >= 0 && !f.read(t, guest) {
			return nil
		}
	}
	for i, c := range f.coordinates {
		if c.coefficient && c.scale != nil || c.own != nil && (c.coefficient || c.scale != nil) {
			return nil
		} else if c.own != nil {
			f.addCounted(c.own, shape{c.id.slot, c.length})
		} else if f.regressions.Root(i) == i && !f.addRegression(i) {
			return nil
		}
	}
	if !f.addProcesses() || len(f.parts) == 0 && len(s.first.params) > 0 {
		return nil
	}
	return f.finish()
}

func (f *fitter) findCoordinates(probe func(slot, trace.Value) *reading) bool {
	const most = 100
	var changes []trace.Value
	for _, p := range f.first.params {
		i, ok := f.second.paramAt[p.id]
		if !ok || p.id.label != 0 || p.id.second >= 0 {
			continue
		}
		other, form := f.second.params[i].value, p.traits().Form
		x0, x1 := numbers(p.value), numbers(other)
		_, isReal := p.value.(float64)
		switch {
		case len(x0) != len(x1):
			return false
		case form == traits.MultivariateNormal:
			for item := range x0 {
				changed := slices.Clone(x0)
				changed[item] = x1[item]
				f.coordinates = append(f.coordinates, &coordinate{param: p, length: len(x0), item: item, x0: x0[item], x1: x1[item]})
				changes = append(changes, trace.FloatSeq(changed))
			}
		case form == traits.Dirichlet:
			f.coordinates, changes = append(f.coordinates, &coordinate{param: p, length: len(x0)}), append(changes, other)
		case isReal && p.family != nil && p.family.Scalar != nil:
			f.coordinates, changes = append(f.coordinates, &coordinate{param: p, x0: x0[0], x1: x1[0]}), append(changes, other)
		default:
			return false
		}
	}
	f.regressions = numeric.Singletons(len(f.coordinates))
	for i, c := range f.coordinates {
		if c.probe = f.second; len(f.coordinates) > most {
			return false
		} else if len(f.coordinates) > 1 {
			c.probe = probe(c.id.slot, changes[i])
		}
		if c.probe == nil {
			return false
		}
	}
	return true
}

// read takes in one term.
func (f *fitter) read(t, guest int) bool {
	e := &f.first.terms[t]
	movers, moved := make([][]int, len(e.args)), 0
	for i, c := range f.coordinates {
		other, before := &c.probe.terms[t], moved
		if other.at != e.at || len(other.args) != len(e.args) {
			return false
		}
		for arg := range e.args {
			if e.args[arg] != nil && !trace.Equal(e.args[arg], other.args[arg]) {
				movers[arg], moved = append(movers[arg], i), moved+1
			}
		}
		if moved == before && other.logDensity != e.logDensity {
			return false
		}
	}
	if moved == 0 {
		return true
	}
	tr, last := e.traits(), len(e.args)-1
	arg := slices.IndexFunc(movers, func(m []int) bool { return len(m) > 0 })
	c := f.coordinates[movers[arg][0]]
	switch {
	case tr.Form == traits.Normal || tr.Form == traits.LogNormal:
		return f.readNormal(t, guest, movers[0], movers[1])
	case tr.Form == traits.MultivariateNormal:
		return len(movers[1]) == 0 && f.readVector(t, guest, movers[0])
	case moved > 1:
		return false
	case tr.Trials != nil && arg == last && c.length == 0:
		return c.readTrials(e, guest, tr)
	case tr.Events != nil && arg == last && c.length == 0:
		return c.readEvents(e, c.probe.terms[t].numbers()[last], guest, tr)
	case c.traits().Form != traits.Dirichlet || !trace.Equal(e.args[arg], c.value):
		return false
	case tr.Form == traits.Categorical && arg == 0:
		outcome := positionOf(e.value, e.args)
		return outcome >= 0 && outcome < c.length && c.count(shares{alphas: numbers(c.args[0])}, entry{guest, outcome, 1})
	case e.family != nil && e.family.Domain == dist.Counts && traits.Builtin(e.family.Array(1)) && len(numbers(e.value)) == c.length:
		for outcome, n := range numbers(e.value) {
			c.count(shares{alphas: numbers(c.args[0])}, entry{guest, outcome, n})
		}
		return true
	}
	return false
}

// count adds to the statistics of the coordinate's own block, which the first term decides.
func (c *coordinate) count(b block, entries ...entry) bool {
	if c.own == nil {
		c.own = &counted{block: b}
	}
	c.own.entries = append(c.own.entries, entries...)
	_, isRate := c.own.block.(rate)
	_, wantsRate := b.(rate)
	return isRate == wantsRate
}

func (c *coordinate) readTrials(e *event, guest int, tr traits.Traits) bool {
	x, p := numbers(e.value), e.numbers()
	if len(x) != 1 {
		return false
	}
	successes, failures := tr.Trials(x[0], p)
	if q := p[len(p)-1]; q == 1-c.x0 {
		successes, failures = failures, successes
	} else if q != c.x0 {
		return false
	}
	if c.own != nil {
		return c.count(shares{}, entry{guest, 0, successes}, entry{guest, 1, failures})
	}
	a, b, ok := c.standard(traits.Beta)
	if !ok {
		mean, variance := moments(c.detail, func(x float64) float64 { return x })
		strength := mean*(1-mean)/variance - 1
		a, b = mean*strength, (1-mean)*strength
	}
	return isPositive(a) && isPositive(b) && c.count(shares{[]float64{a, b}, true}, entry{guest, 0, successes}, entry{guest, 1, failures})
}

func (c *coordinate) readEvents(e *event, otherRate float64, guest int, tr traits.Traits) bool {
	x, p := numbers(e.value), e.numbers()
	logRate := math.Log(p[len(p)-1])
	var b rate
	var ok bool
	if c.own != nil {
		b, ok = c.own.block.(rate)
	} else {
		b, ok = rateFor(c.detail, linkThrough(c.detail, c.x0, c.x1, logRate, math.Log(otherRate)))
	}
	if !ok || len(x) != 1 {
		return false
	}
	count, exposure := tr.Events(x[0], p)
	return c.count(b, entry{guest, 0, count}, entry{guest, 1, exposure * math.Exp(logRate-b.link.log(c.x0))})
}

func (f *fitter) readNormal(t, guest int, means, scales []int) bool {
	e := &f.first.terms[t]
	y, isNumber := trace.Number(e.value)
	if !isNumber || len(scales) > 1 {
		return false
	} else if e.traits().Form == traits.LogNormal {
		y = math.Log(y)
	}
	p := e.numbers()
	r, sd := row{guest: guest, coordinates: means, scale: -1}, p[1]
	if len(scales) == 1 {
		c := f.coordinates[scales[0]]
		if r.scale = scales[0]; c.length > 0 {
			return false
		} else if c.scale == nil {
			c.scale = new(linkThrough(c.detail, c.x0, c.x1, -2*math.Log(sd), -2*math.Log(c.probe.terms[t].numbers()[1])))
		}
		sd *= math.Exp(c.scale.log(c.x0) / 2)
	}
	r.y = (y - p[0]) / sd
	for _, i := range means {
		c := f.coordinates[i]
		mean, _ := trace.Number(c.probe.terms[t].args[0])
		r.x = append(r.x, (mean-p[0])/(c.x1-c.x0)/sd)
	}
	f.addRow(r)
	return true
}

// readVector makes independent rows of a normal vector with a fixed covariance.
func (f *fitter) readVector(t, guest int, means []int) bool {
	e := &f.first.terms[t]
	y, mean, lower := numbers(e.value), numbers(e.args[0]), slices.Clone(numbers(e.args[1]))
	if len(y) != len(mean) {
		return false
	}
	cholesky(lower, len(y))
	whitened := func(x []float64) []float64 {
		gap := floats.SubTo(make([]float64, len(x)), x, mean)
		forward(lower, gap)
		return gap
	}
	rows := make([]row, len(y))
	for j, y := range whitened(y) {
		rows[j] = row{guest: guest, y: y, coordinates: means, scale: -1}
	}
	for _, i := range means {
		c := f.coordinates[i]
		for j, shift := range whitened(numbers(c.probe.terms[t].args[0])) {
			rows[j].x = append(rows[j].x, shift/(c.x1-c.x0))
		}
	}
	for _, r := range rows {
		f.addRow(r)
	}
	return true
}

// addRow takes a row whose y is measured from the first reference values.
func (f *fitter) addRow(r row) {
	for j, i := range r.coordinates {
		c := f.coordinates[i]
		r.y, c.coefficient = r.y+r.x[j]*c.x0, true
		f.regressions.Join(i, r.coordinates[0])
		if r.scale >= 0 {
			f.regressions.Join(i, r.scale)
		}
		for item := range c.length { // a vector is drawn whole
			if f.coordinates[i].traits().Form == traits.MultivariateNormal {
				f.regressions.Join(i, i-c.item+item)
			}
		}
	}
	f.rows = append(f.rows, r)
}

// addRegression makes the block of one group of coordinates, if any row has them.
func (f *fitter) addRegression(root int) bool {
	rows := slices.DeleteFunc(slices.Clone(f.rows), func(r row) bool { return f.regressions.Root(append(slices.Clip(r.coordinates), r.scale)[0]) != root })
	if len(rows) == 0 {
		return true
	}
	var members []int
	for i := range f.coordinates {
		if f.regressions.Root(i) == root && i != rows[0].scale {
			members = append(members, i)
		}
	}
	if slices.ContainsFunc(rows, func(r row) bool { return r.scale != rows[0].scale }) {
		return false
	}
	g, slots := f.regressionPrior(members, rows[0].scale)
	if g == nil {
		return false
	}
	f.add(part{block: g, slots: slots}, func(statsOf func(int) []float64) {
		x := make([]float64, len(members))
		for _, r := range rows {
			clear(x)
			for j, i := range r.coordinates {
				x[slices.Index(members, i)] = r.x[j]
			}
			g.addRow(statsOf(r.guest), x, r.y)
		}
	})
	return true
}

func (f *fitter) regressionPrior(members []int, scaleAt int) (_ *gaussian, slots []shape) {
	n := len(members)
	mean, precision, coupled := make([]float64, n), make([]float64, n*n), n == 0
	for j, i := range members {
		c := f.coordinates[i]
		switch form := c.traits().Form; {
		case form == traits.Normal:
			mean[j], precision[j*n+j] = c.numbers()[0], math.Pow(c.numbers()[1], -2)
		case form == traits.MultivariateNormal:
			var inverse mat.Dense
			if inverse.Inverse(mat.NewDense(c.length, c.length, numbers(c.args[1]))) != nil {
				return nil, nil
			}
			mean[j] = numbers(c.args[0])[c.item]
			copy(precision[j*n+j-c.item:], inverse.RawRowView(c.item))
		case c.length > 0:
			return nil, nil
		default:
			m, variance := moments(c.detail, func(x float64) float64 { return x })
			mean[j], precision[j*n+j] = m, 1/variance
		}
		if c.item == 0 {
			slots = append(slots, shape{c.id.slot, c.length})
		}
		if scaleAt >= 0 {
			probe := f.coordinates[scaleAt].probe
			k, ok := probe.paramAt[c.id]
			coupled = coupled || ok && probe.params[k].logDensity != c.logDensity
		}
	}
	var scale *rate
	if scaleAt >= 0 {
		c := f.coordinates[scaleAt]
		b, ok := rateFor(c.detail, *c.scale)
		if scale, slots = &b, append(slots, shape{slot: c.id.slot}); !ok {
			return nil, nil
		} else if coupled {
			floats.Scale(math.Exp(-b.link.log(c.x0)), precision)
		}
	}
	return newGaussian(mean, precision, scale, coupled), slots
}

func (f *fitter) add(p part, fill func(statsOf func(guest int) []float64)) {
	f.parts, f.fills = append(f.parts, p), append(f.fills, fill)
}

func (f *fitter) addCounted(c *counted, slots ...shape) {
	f.add(part{block: c.block, slots: slots}, func(statsOf func(int) []float64) {
		for _, e := range c.entries {
			statsOf(e.guest)[e.statistic] += e.amount
		}
	})
}

func (f *fitter) finish() *conjugate {
	c := &conjugate{parts: f.parts, covered: map[slot]bool{}}
	for i := range c.parts {
		p := &c.parts[i]
		p.from, p.to = c.width, c.width+p.width()
		c.width = p.to
		for _, s := range p.slots {
			c.covered[s.slot] = true
		}
	}
	const mostStatistics = 1 << 24
	if c.width*len(f.base.of) > mostStatistics {
		return nil
	}
	c.stats = make([]float64, c.width*len(f.base.of))
	for i, p := range c.parts {
		f.fills[i](func(guest int) []float64 { return c.of(guest)[p.from:p.to] })
	}
	if total := floats.Norm(c.stats, 1); !numeric.IsFinite(total) {
		return nil
	}
	return c
}
