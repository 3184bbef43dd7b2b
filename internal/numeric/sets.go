package numeric

// DisjointSets is a union-find structure over the numbers below its length. Each entry leads
// towards the root of its set.
type DisjointSets []int

// Singletons puts each number below n in a set of its own.
func Singletons(n int) DisjointSets {
	sets := make(DisjointSets, n)
	for i := range sets {
		sets[i] = i
	}
	return sets
}

// Root gives the member that stands for the set of i.
func (s DisjointSets) Root(i int) int {
	for ; s[i] != i; i = s[i] {
		s[i] = s[s[i]]
	}
	return i
}

// Join merges the set of i into that of j, which keeps its root.
func (s DisjointSets) Join(i, j int) { s[s.Root(i)] = s.Root(j) }
