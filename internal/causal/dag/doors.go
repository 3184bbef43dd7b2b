package dag

import "slices"

// FrontDoor returns a minimal set of measured vertices that meets the front-door criterion (Pearl,
// 1995), or nil. It strikes out the vertices that break one of the two conditions on back doors until
// none does, which leaves the largest possible set (Jeong, Tian and Bareinboim, 2022).
func (g *Graph) FrontDoor(e Effect) []int {
	confounded := g.withoutEdgesFrom(e.Causes).Connected(e.Causes, nil)
	var set []int
	for _, v := range Members(g.Ancestors(e.Outcome)) {
		if !confounded[v] && !e.Hidden[v] && v != e.Outcome {
			set = append(set, v)
		}
	}
	clean := func(set []int) []int {
		for before := -1; before != len(set); {
			before = len(set)
			open := g.withoutEdgesFrom(set).Connected([]int{e.Outcome}, e.Causes)
			set = slices.DeleteFunc(set, func(v int) bool { return open[v] })
		}
		return set
	}
	intercepts := func(set []int) bool { return !reach(g.children, e.Causes, g.Mark(set...))[e.Outcome] }
	if set = clean(set); !intercepts(set) {
		return nil
	}
	for _, v := range slices.Backward(slices.Clone(set)) {
		if fewer := clean(slices.DeleteFunc(slices.Clone(set), func(w int) bool { return w == v })); intercepts(fewer) {
			set = fewer
		}
	}
	return set
}

func (g *Graph) withoutEdgesFrom(vertices []int) *Graph {
	marked := g.Mark(vertices...)
	return g.Without(func(from, _ int) bool { return marked[from] })
}

// An Instrument moves the cause, and bears on the outcome only through it, once some vertices are given.
type Instrument struct {
	Vertex int
	Given  []int // besides those of the effect
}

// Instruments lists the instruments for an effect of one cause, those that need least given first.
// To find whether any set will do is NP-complete, so it looks among the ancestors of the instrument
// and the outcome, where the separator nearest the outcome decides (van der Zander, Textor and
// Liśkiewicz, 2015). That finds an instrument whenever the graph has one.
func (c Class) Instruments(e Effect) (found []Instrument) {
	cause, g := e.Causes[0], c[0]
	unusable := g.Descendants(cause, e.Outcome)
	if anyMarked(e.Given, unusable) {
		return nil
	}
	for v := range unusable {
		unusable[v] = unusable[v] || e.Hidden[v] || slices.Contains(e.Given, v)
	}
	cut := g.withoutEdgesFrom(e.Causes)
	for z := range unusable {
		if unusable[z] {
			continue
		}
		set, exists := cut.NearestSeparator(e.Outcome, z, e.Given, unusable)
		given := slices.Concat(set, e.Given)
		if exists && c.All(func(g *Graph) bool {
			cut := g.withoutEdgesFrom(e.Causes)
			connected := cut.Connected([]int{z}, given)
			return connected[cause] && !connected[e.Outcome] && !anyMarked(append(given, z), g.Descendants(cause, e.Outcome))
		}) {
			found = append(found, Instrument{z, set})
		}
	}
	slices.SortStableFunc(found, func(a, b Instrument) int { return len(a.Given) - len(b.Given) })
	return found
}
