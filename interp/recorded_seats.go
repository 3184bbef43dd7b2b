package interp

import (
	"math"

	"github.com/metaprobgo/metaprob-go/trace"
)

// guestList is a restaurant in a recording. A change of seat alters the probabilities of later
// guests' seats but not their values, so none of their regions is executed. The list is scored
// again when the pass ends.
type guestList struct {
	timeline[*guest]
	*restaurant
	logDensity float64 // of all the seats
	side       int     // which probability of each guest is in force
	changedIn  uint64

	// present has the first so many guests.
	counted   int
	countedIn uint64
	counts    []float64
}

type guest struct {
	moment
	list        *guestList
	table       int
	probability [2]float64
}

func (g *guest) logDensity() float64 { return math.Log(g.probability[g.list.side]) }

func (g *guest) release(r *recording) { g.list.changedAt(r, g.list.remove(r, g)) }

func (l *guestList) changedAt(r *recording, i int) {
	if i < l.counted {
		l.countedIn = 0
	}
	if l.changedIn != r.update {
		l.changedIn, r.restaurants = r.update, append(r.restaurants, l)
	}
}

func (l *guestList) setAlpha(r *recording, alpha float64) {
	if before := l.alpha; alpha != before {
		l.alpha, r.undo = alpha, append(r.undo, func() { l.alpha = before })
		l.changedAt(r, l.counted)
	}
}

// count makes present the guests that the pass has gone by.
func (l *guestList) count(r *recording) {
	past := l.past()
	if l.countedIn != r.update || past < l.counted {
		l.present, l.counted, l.countedIn = seating{tables: l.present.tables[:0]}, 0, r.update
	}
	for ; l.counted < past; l.counted++ {
		l.present.add(float64(l.events[l.counted].table))
	}
}

// add seats the guest whose choice has just been made. The seats that evidence or an intervention
// gives do not fit the scoring of the list.
func (l *guestList) add(r *recording, v trace.Value) error {
	rec, x := r.lastChosen, r.executing
	table, _ := trace.Integer(v)
	if r.lastChosen = nil; rec == nil || !r.following() {
		r.whole.Store(true)
		return errUnfollowed
	}
	old, _ := x.peek().(*guest)
	replaces := old != nil && old.list == l
	if replaces {
		x.cursor++
	}
	if rec.guest = old; replaces && old.table == int(table) {
		x.place(old)
		return nil
	}
	// A guest who has changed restaurants may have a table that is not there. The pass need not go on to learn that.
	if !replaces && table > 1 {
		if l.count(r); float64(table) > l.present.last+1 {
			r.m.halted = true
			return ErrImpossible
		}
	}
	i := l.past()
	rec.guest = &guest{list: l, table: int(table)}
	l.put(r, i, rec.guest, replaces)
	l.changedAt(r, i)
	return nil
}

// rescore gives what the log density of the seats has gained, which is -Inf if the tables are not
// numbered in the order of their first guests.
func (l *guestList) rescore(r *recording) float64 {
	const tiny = 1e-150
	before := l.logDensity
	r.undo = append(r.undo, func() { l.logDensity, l.side = before, 1-l.side })
	l.side, l.logDensity = 1-l.side, 0
	counts, product := l.counts[:0], 1.0
	for i, g := range l.events {
		weight := l.alpha
		switch {
		case g.table == len(counts)+1:
			counts = append(counts, 1)
		case g.table < 1 || g.table > len(counts):
			return math.Inf(-1)
		default:
			weight = counts[g.table-1]
			counts[g.table-1]++
		}
		p := weight / (float64(i) + l.alpha)
		if g.probability[l.side] = p; p < tiny || product < tiny {
			l.logDensity, product = l.logDensity+math.Log(product)+math.Log(p), 1
		} else {
			product *= p
		}
	}
	l.counts, l.logDensity = counts, l.logDensity+math.Log(product)
	return l.logDensity - before
}
