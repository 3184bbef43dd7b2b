package interp

import (
	"slices"
)

// undoLog is what a pass has changed, from which it can be rolled back.
type undoLog struct {
	savedRegions []savedRegion
	savedRecords []savedRecord
	undo         []func() // for all else, to be run last first

	flagged         []*region
	crowded         []*readers   // lists that are due to be pruned
	entries         []*memoEntry // those whose owner has changed
	unsettledProbes []int
}

type savedRegion struct {
	*region
	before contents
}

type savedRecord struct {
	*record
	before standing
}

// save must precede any change to a region's contents.
func (r *recording) save(n *region) {
	if n.savedIn != r.update {
		n.savedIn = r.update
		r.savedRegions = append(r.savedRegions, savedRegion{n, n.contents})
	}
}

// saveRecord must precede any change to a record's standing.
func (r *recording) saveRecord(rec *record) {
	if rec.savedIn != r.update {
		rec.savedIn, rec.intent, rec.fresh = r.update, intent{}, false
		r.savedRecords = append(r.savedRecords, savedRecord{rec, rec.standing})
	}
}

func (r *recording) commit() {
	for i := range r.savedRegions {
		if n := r.savedRegions[i].region; n.ranIn == r.update {
			n.spare = n.spare.emptied()
		}
	}
	r.tidy()
}

func (r *recording) rollBack() {
	for _, undo := range slices.Backward(r.undo) {
		undo()
	}
	for i := range r.savedRegions {
		n, ran := r.savedRegions[i].region, r.savedRegions[i].ranIn == r.update
		if ran {
			n.spare = n.emptied()
		}
		if n.contents, n.active = r.savedRegions[i].before, false; ran {
			n.restoreFrames()
			for index, s := range n.steps {
				if p := s.at(); p != nil {
					*p = moment{n, int32(index), n.epoch}
				}
			}
		}
	}
	for _, n := range r.flagged {
		if n.active || n.hiding {
			n.restoreFrames()
		}
	}
	for _, saved := range r.savedRecords {
		saved.standing = saved.before
	}
	r.restoreNumbers()
	r.summary = r.previous
	r.tidy()
}

// tidy forgets the pass, and whatever nothing in the run refers to now.
func (r *recording) tidy() {
	for _, n := range r.flagged {
		n.flags, n.active, n.hiding, n.waiting = flags{}, false, false, emptied(n.waiting)
	}
	for _, saved := range r.savedRecords {
		if saved.claims == 0 {
			r.forget(saved.record)
		}
	}
	for _, e := range r.entries {
		if e.owner == nil {
			delete(e.table.recorded, e.id)
		}
	}
	for _, list := range r.crowded {
		list.prune()
	}
	r.undoLog = undoLog{emptied(r.savedRegions), emptied(r.savedRecords), emptied(r.undo),
		emptied(r.flagged), emptied(r.crowded), emptied(r.entries), r.unsettledProbes[:0]}
	r.restaurants, r.change = emptied(r.restaurants), change{}
	r.removed, r.added = emptied(r.removed), 0
	r.abandonWrites()
	r.segment++
}

// emptied keeps a slice's memory, but not what it pointed to.
func emptied[T any](items []T) []T {
	clear(items)
	return items[:0]
}
