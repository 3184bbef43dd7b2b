package interp

// store is a persistent map, in which a [Process] keeps what its run has changed, so that a fork
// needs only its root. It is a digital search tree on the bits of the keys, which are hashes.
// The nil store is empty.
type store struct {
	key   SiteID
	value any
	// owner is the evaluator.since of whoever may change the node in place.
	owner    uint64
	children [4]*store
}

// storeKey gives a key for something that has a tick of its own.
func storeKey(tick uint64) SiteID { return hashInteger(tick) }

// get returns nil if the key has no value.
func (s *store) get(key SiteID) any {
	for bits := key.a; s != nil; s, bits = s.children[bits&3], bits>>2 {
		if s.key == key {
			return s.value
		}
	}
	return nil
}

// set returns the store with a value at the key. It copies the nodes of other owners.
func (s *store) set(key SiteID, value any, owner uint64) *store {
	at := &s
	for bits := key.a; *at != nil; at, bits = &(*at).children[bits&3], bits>>2 {
		if (*at).owner != owner {
			*at = new(**at)
			(*at).owner = owner
		}
		if (*at).key == key {
			(*at).value = value
			return s
		}
	}
	*at = &store{key: key, value: value, owner: owner}
	return s
}
