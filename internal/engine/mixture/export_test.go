package mixture

// Exact names, for each mixture, the fastest move whose surrogate is the program's.
func (s *Sampler) Exact() (names []string) {
	for _, m := range s.mixtures {
		names = append(names, []string{"collapsed", "atoms", "reseat"}[m.exact])
	}
	return names
}

// Accepted gives the share of the first mixture's proposals that were, for each move.
func (s *Sampler) Accepted() (shares [moveCount]float64) {
	for kind, r := range s.mixtures[0].records {
		shares[kind] = float64(r.accepted) / float64(max(r.tried, 1))
	}
	return shares
}
