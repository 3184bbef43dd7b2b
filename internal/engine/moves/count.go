package moves

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A count is a choice that says how many there are of some things.
type count struct {
	// up is the number of keys from the count's scope to the count. All that it drives is under the scope.
	up     int
	global bool // the scope is the whole run
	lists  []*list
	roles  shapes[role] // from the scope
}

// A list is the loops, tables, vectors and indices that have one length, and so are taken to be
// about the same things in the same order.
type list struct {
	extra   int64 // its length less the count
	indexed bool
	// place is a real choice of each item that may put the items in order, as the time of a change does.
	place *shapes[role]
}

// A position says that a key or value, less first, is a position in a list.
type position struct {
	list  *list
	first int64
}

// A role is what the choices of one shape have to do with a count.
type role struct {
	key     position // the next key of the address, as in a loop
	index   position // the value
	weights *list    // the value is a vector of probabilities, one for each item
	alpha   float64  // their concentration
	redrawn bool     // the value is some other vector that grows with the count
	spread  float64  // the prior standard deviation of a real choice of an item
}

// A growth is a run, and the same with one count greater by one.
type growth struct {
	before, after *sample
	count         sampled
	scope         trace.Address
}

// findCounts adds one to each kind of whole choice, and sees what grows.
func (p *Plan) findCounts(ctx context.Context, v *survey) {
	const probesOfOther, probesOfCount, mostProbes = 4, 8, 200
	type candidate struct {
		local   trace.Address
		probes  int
		lastRun *sample
		growths []growth
		up      int
	}
	var kinds shapes[*candidate]
	var candidates []*candidate
	probes := 0
	for _, run := range v.runs {
		for _, c := range run.choices {
			k, ok := c.value.(int64)
			if !ok || !run.whole || c.distribution != nil && math.IsInf(c.distribution.LogProb(k+1), -1) {
				continue
			}
			kind := kinds.add(p.local(c.address))
			if kind.value == nil {
				kind.value = &candidate{local: p.local(c.address)}
				candidates = append(candidates, kind.value)
			}
			d := kind.value
			if d.lastRun == run || d.probes >= probesOfCount || d.probes >= probesOfOther && d.growths == nil ||
				probes >= mostProbes || v.keys > 50*usualKeys || ctx.Err() != nil {
				continue
			}
			d.probes, d.lastRun, probes = d.probes+1, run, probes+1
			g := growth{before: run, after: v.probe(ctx, run, c.id, k+1), count: c}
			if up, grew := g.reach(); grew {
				d.growths, d.up = append(d.growths, g), max(d.up, up)
			}
		}
	}
	for _, d := range candidates {
		if 4*len(d.growths) < 3*d.probes { // as with an index, whose next value is sometimes new to a table
			continue
		}
		if c := newCount(d.up, d.growths); len(c.lists) > 0 {
			p.counts.add(d.local).value, p.hasCounts = c.moves(), true
		}
	}
}

// reach reports whether the run only grew, and from how many keys above the count.
func (g growth) reach() (up int, grew bool) {
	kept := 0
	for _, c := range g.after.choices {
		old := g.before.at(c.id)
		if old != nil {
			kept++
		}
		if old == nil || vectorGrew(old, &c) || supportGrew(old, &c) != nil {
			up, grew = max(up, len(g.count.address)-commonLength(g.count.address, c.address)), true
		}
	}
	return up, grew && g.after.whole && kept == len(g.before.choices)
}

func vectorGrew(old, now *sampled) bool {
	a, ok := old.value.(*trace.Seq)
	b, _ := now.value.(*trace.Seq)
	return ok && b != nil && b.Len() > a.Len()
}

// supportGrew gives the new values of a choice among whole numbers, if it has gained the next.
func supportGrew(old, now *sampled) []trace.Value {
	was, finite := old.distribution.(dist.Finite)
	is, still := now.distribution.(dist.Finite)
	if _, isWhole := old.value.(int64); !isWhole || !finite || !still {
		return nil
	}
	values := is.Support()
	if len(values) != len(was.Support())+1 {
		return nil
	}
	if first, ok := values[0].(int64); !ok || values[len(values)-1] != first+int64(len(values)-1) {
		return nil
	}
	return values
}

func newCount(up int, growths []growth) *count {
	c := &count{up: up}
	growths = slices.DeleteFunc(growths, func(g growth) bool { return len(g.count.address) < up })
	for i := range growths {
		growths[i].scope = growths[i].count.address[:len(growths[i].count.address)-up]
		c.global = len(growths[i].scope) == 0
		c.findLoops(growths[i])
	}
	for _, g := range growths {
		c.findVectorsAndIndices(g)
	}
	c.findTables(growths)
	c.measureItems(growths)
	return c
}

// listOf gives the list that has this length before a growth.
func (c *count) listOf(g growth, length int) *list {
	extra := int64(length) - g.count.value.(int64)
	i := slices.IndexFunc(c.lists, func(l *list) bool { return l.extra == extra })
	if i < 0 {
		i, c.lists = len(c.lists), append(c.lists, &list{extra: extra})
	}
	return c.lists[i]
}

// findLoops looks for a new choice whose address differs from an old one in a single key, which
// is greater by one.
func (c *count) findLoops(g growth) {
	for _, made := range g.after.choices {
		if g.before.at(made.id) != nil || !made.address.HasPrefix(g.scope) {
			continue
		}
		for depth := len(g.scope); depth < len(made.address); depth++ {
			last, ok := whole(made.address[depth])
			if !ok {
				continue
			}
			first, earlier := last, slices.Clone(made.address)
			for ; ; first-- {
				earlier[depth] = trace.IntKey(first - 1)
				if old := g.before.at(interp.AddressID(earlier)); old == nil || old.position != made.position {
					break
				}
			}
			if first == last {
				continue
			}
			if r := &c.roles.add(made.address[len(g.scope):depth]).value; r.key.list == nil && (first == 0 || first == 1) {
				r.key = position{c.listOf(g, int(last-first)), first}
			}
			break
		}
	}
}

func (c *count) findVectorsAndIndices(g growth) {
	for _, now := range g.after.choices {
		old := g.before.at(now.id)
		if old == nil || !now.address.HasPrefix(g.scope) {
			continue
		}
		address := now.address[len(g.scope):]
		if vectorGrew(old, &now) {
			r := &c.roles.add(address).value
			if xs := shares(old.value); xs == nil || shares(now.value) == nil {
				r.redrawn = true
			} else {
				r.weights, r.alpha = c.listOf(g, len(xs)), concentration(now.firstArg)
			}
		} else if values := supportGrew(old, &now); values != nil && c.listAround(address) == nil {
			l := c.listOf(g, len(values)-1)
			c.roles.add(address).value.index, l.indexed = position{l, values[0].(int64)}, true
		}
	}
}

// concentration reads the last parameter of what is probably a dirichlet.
func concentration(alphas trace.Value) float64 {
	if seq, ok := alphas.(*trace.Seq); ok && seq.Len() > 0 {
		if alpha, ok := trace.Number(seq.At(seq.Len() - 1)); ok && alpha > 0 && !math.IsInf(alpha, 1) {
			return alpha
		}
	}
	return 1
}

// listAround gives the list of the item that an address from the scope lies in, if any.
func (c *count) listAround(address trace.Address) *list {
	t := &c.roles
	for _, key := range address {
		if _, ok := whole(key); ok && t.value.key.list != nil {
			return t.value.key.list
		}
		if t = t.child(key); t == nil {
			break
		}
	}
	return nil
}

// findTables looks for tables of mem whose keys are the values that a list's indices take.
func (c *count) findTables(growths []growth) {
	for _, l := range c.lists {
		if !l.indexed {
			continue
		}
		var finder tableFinder
		for _, g := range growths {
			used := map[int64]bool{}
			for _, made := range g.after.choices {
				if i, ok := made.value.(int64); ok && made.address.HasPrefix(g.scope) {
					if t := c.roles.find(made.address[len(g.scope):]); t != nil && t.value.index.list == l {
						used[i-t.value.index.first] = true
					}
				}
			}
			finder.add(g.after, g.scope, used)
		}
		for _, t := range finder.found() {
			c.roles.add(t.path).value.key = position{l, t.first}
		}
	}
}

// measureItems finds the spread of each real choice of an item.
func (c *count) measureItems(growths []growth) {
	values := map[*shapes[role]][]float64{}
	for _, g := range growths {
		for _, made := range g.after.choices {
			if !made.address.HasPrefix(g.scope) {
				continue
			}
			address := made.address[len(g.scope):]
			if l, xs := c.listAround(address), reals(made.value); l != nil && xs != nil && shares(made.value) == nil {
				t := c.roles.add(address)
				if values[t] = append(values[t], xs...); l.place == nil && len(xs) == 1 {
					l.place = t
				}
			}
		}
	}
	for t, xs := range values {
		slices.Sort(xs)
		t.value.spread = spreadOf(xs)
	}
}

// spreadOf is the standard deviation of a normal that has the quartiles of these sorted numbers.
func spreadOf(xs []float64) float64 {
	return (stat.Quantile(0.75, stat.Empirical, xs, nil) - stat.Quantile(0.25, stat.Empirical, xs, nil)) / 1.349
}

func (c *count) moves() (moves []Move) {
	for _, reach := range []float64{0, 0.5, 0.06} {
		moves = append(moves, &birthDeath{count: c, reach: reach})
		for _, changes := range c.lists {
			for _, stretches := range c.lists {
				if stretches.extra == changes.extra+1 && changes.place != nil && !changes.indexed && !stretches.indexed {
					moves = append(moves, &birthDeath{count: c, reach: reach, changes: changes, stretches: stretches})
				}
			}
		}
	}
	return moves
}
