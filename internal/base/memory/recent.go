package memory

import "sync"

// Recent is a table that forgets what has gone longest unused. It keeps two generations, and drops
// the older when the newer has grown to its limit. Goroutines may share it.
type Recent[K comparable, V any] struct {
	// Limit is the size of one generation, so the table holds up to twice as much.
	Limit Bytes

	lock         sync.Mutex
	newer, older map[K]sized[V]
	size         Bytes // of newer
}

type sized[V any] struct {
	value V
	size  Bytes
}

// Load returns the value of a key, and counts it as used.
func (r *Recent[K, V]) Load(key K) (value V, ok bool) {
	r.lock.Lock()
	defer r.lock.Unlock()
	entry, ok := r.newer[key]
	if !ok {
		if entry, ok = r.older[key]; ok {
			r.add(key, entry)
		}
	}
	return entry.value, ok
}

// LoadOrStore gives a key a value of about this size, unless it has one, and returns the one that it has.
func (r *Recent[K, V]) LoadOrStore(key K, value V, size Bytes) V {
	r.lock.Lock()
	defer r.lock.Unlock()
	if entry, ok := r.newer[key]; ok {
		return entry.value
	}
	r.add(key, sized[V]{value, size})
	return value
}

func (r *Recent[K, V]) add(key K, entry sized[V]) {
	if r.newer == nil || r.size+entry.size > r.Limit {
		r.newer, r.older, r.size = map[K]sized[V]{}, r.newer, 0
	}
	r.newer[key], r.size = entry, r.size+entry.size
}
