package interp

import (
	"sync"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Forks share every trace that was made before them, and a trace is a pointer that cannot be
// swapped in all the values that hold it. So each fork keeps, in its store, its own contents for the
// traces that it has written, and a trace takes on those of the advancing fork when it is next used.

// A family is the forks of one run. They advance side by side until one writes to a shared trace,
// and from then on one at a time.
type family struct {
	lock    sync.RWMutex
	written atomic.Bool

	// These belong to whoever holds the lock alone.
	advancing *evaluator
	turns     uint64
	scopes    map[uint64]*mirror // by the lineage of a frame
}

// turn is what an evaluator holds of a family while it advances a Process.
type turn struct {
	forked, alone bool
	// scopesShown says that any variable of an outer scope may have been written through a trace.
	scopesShown bool
	kin         *family
	changed     []*keeper
}

func (m *evaluator) beginTurn() {
	f := m.process.family
	if m.kin, m.forked = f, f != nil; f == nil {
		return
	}
	if f.lock.RLock(); f.written.Load() {
		m.goAlone()
	}
}

// goAlone waits until no other fork is advancing.
func (m *evaluator) goAlone() {
	if f := m.kin; !m.alone {
		f.written.Store(true)
		f.lock.RUnlock()
		f.lock.Lock()
		f.advancing, f.turns, m.alone, m.scopesShown = m, f.turns+1, true, f.scopes != nil
	}
}

func (m *evaluator) endTurn() {
	switch f := m.kin; {
	case m.alone:
		f.advancing = nil
		f.lock.Unlock()
	case f != nil:
		f.lock.RUnlock()
	}
	clear(m.changed)
	m.turn = turn{changed: m.changed[:0]}
}

// A keeper gives one trace the contents that the advancing fork knows.
type keeper struct {
	family *family
	tree   tracemeta.Tree
	key    SiteID
	// original is the contents for the forks that have not written it.
	original any
	// A nested query may read the trace from several goroutines.
	loading       sync.Mutex
	loaded        atomic.Uint64 // the turn whose contents the trace has
	lastChangedIn uint64
}

// Load implements tracemeta.Keeper.
func (k *keeper) Load() {
	f := k.family
	if k.loaded.Load() == f.turns {
		return
	}
	k.loading.Lock()
	defer k.loading.Unlock()
	if k.loaded.Load() != f.turns && f.advancing != nil {
		contents := f.advancing.top.store.get(k.key)
		if contents == nil {
			contents = k.original
		}
		k.tree.Restore(contents)
		k.loaded.Store(f.turns)
	}
}

// modifyInProcess readies for writing a trace that the run made.
func (m *evaluator) modifyInProcess(meta *tracemeta.Meta) error {
	if fr, isScope := meta.Mirrors.(*frame); isScope && m.forked {
		m.showScope(fr)
	}
	err := m.keep(meta)
	if err == nil {
		m.process.noteWrite(meta)
	}
	return err
}

// keep makes a trace's next contents this fork's alone.
func (m *evaluator) keep(meta *tracemeta.Meta) error {
	if tracemeta.VersionsOf(meta).Keeper == nil && meta.Born >= m.since {
		return nil
	}
	if !m.forked {
		return errSharedTrace
	}
	return m.keepShared(meta)
}

func (m *evaluator) keepShared(meta *tracemeta.Meta) error {
	m.goAlone()
	f := m.kin
	if tracemeta.VersionsOf(meta).Keeper == nil {
		tracemeta.VersionsOf(meta).Keeper = &keeper{family: f, tree: tracemeta.VersionsOf(meta).Tree, key: storeKey(tracemeta.Tick()), original: tracemeta.VersionsOf(meta).Tree.Save()}
	}
	k, ok := tracemeta.VersionsOf(meta).Keeper.(*keeper)
	if !ok || k.family != f {
		return errSharedTrace
	}
	if k.Load(); k.lastChangedIn != f.turns {
		k.lastChangedIn, m.changed = f.turns, append(m.changed, k)
	}
	return nil
}

// saveVersions puts in the store the shared traces that this turn has written.
func (m *evaluator) saveVersions() {
	for _, k := range m.changed {
		m.top.store = m.top.store.set(k.key, k.tree.Save(), m.since)
	}
}

// showScopesOf comes before anything that might read the closures among the values as traces.
func (m *evaluator) showScopesOf(values []trace.Value) {
	for _, v := range values {
		if p, ok := v.(*Program); ok && p != nil && p.scope != nil {
			m.showScope(p.scope)
		}
	}
}

// showScope gives the copies that forks have made of a frame one environment trace between them,
// whose contents for this fork are the variables of its own copy. It returns that copy.
func (m *evaluator) showScope(fr *frame) *frame {
	if fr == nil || fr.owner < m.process.id {
		return fr
	}
	if m.showScope(fr.parent); fr.owner == m.since && fr.lineage == 0 {
		return fr
	}
	m.goAlone()
	if fr.lineage == 0 {
		fr.lineage = tracemeta.Tick()
	}
	shown := m.kin.scope(fr)
	fr.mirror.Store(shown)
	_ = m.keepShared(tracemeta.Of(shown.trace)) // It is this family's own.
	mine := m.copyUnlessOwned(m.current(fr))
	mine.mirror.Store(shown)
	for slot, v := range mine.slots {
		shown.define(mine.code.names[slot], v)
	}
	m.scopesShown = true
	return mine
}

// scope returns the family's environment trace for the copies of a frame.
func (f *family) scope(fr *frame) *mirror {
	if shown := f.scopes[fr.lineage]; shown != nil {
		return shown
	}
	env := fr.code.env
	parent := parentOf(scopeTrace(fr, env))
	shown := fr.mirror.Load()
	tracemeta.Of(shown.trace).Written = func() {
		if m := f.advancing; m != nil && !shown.defining && (!m.current(fr).reload(variablesOf(shown.trace)) || parentOf(shown.trace) != parent) {
			env.reshaped.Store(true)
		}
	}
	if f.scopes == nil {
		f.scopes = map[uint64]*mirror{}
	}
	f.scopes[fr.lineage] = shown
	return shown
}
