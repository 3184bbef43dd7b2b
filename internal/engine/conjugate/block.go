package conjugate

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
)

// A block is real numbers whose joint conditional is normal, or nearly.
type block struct {
	program
	*pattern
	members []member // in the order of elimination
	guarded []int32  // the members that some runs lack
	terms   []terms
	// pulls has an item for each column of each group that ends in a member. The first stands for
	// all the other columns.
	pulls       []pull
	scales      []scale
	approximate bool
	cost        int
}

type member struct {
	node, guard graph.ID
	site        int
}

// A pull is a column that is a free multiplier, its slope, times a member.
type pull struct{ member, slope int32 }

// terms are a group's part in the block.
type terms struct {
	group
	firstPull, lastPull int32
	pairs               []pair
	pairAt              map[[2]int32]int32 // by pulls, for approximate terms, which are weighed afresh
	likelihoods         []likelihood       // one for each row of approximate terms
}

// A pair is an entry of the precision: a sum over the rows of two of their weights, times two slopes.
type pair struct {
	at     int32
	slopes [2]int32
	sum    float64
}

// newBlock makes the block whose members have a dependence, or gives nil if it would cost much more
// than moving them one by one.
func (p *planner) newBlock(dependence []dependence) *block {
	b, made := p.newBuilder(), new(block)
	b.dependence = dependence
	var rows grouping
	inBlock, likelihoods, memberAt := make([]bool, p.g.Len()), map[int][]likelihood{}, map[graph.ID]int32{}
	for i := range p.g.Choices() {
		c := &p.g.Choices()[i]
		if !p.matters[c.Node] || !b.depends(c.Node) && !slices.ContainsFunc(p.g.Args(c.Node), b.depends) {
			continue
		}
		if b.depends(c.Node) {
			for _, id := range c.Value {
				memberAt[id], made.members = int32(len(made.members)), append(made.members, member{id, c.Guard, int(p.site[id])})
			}
		}
		switch inBlock[c.Node] = true; {
		case p.traitsOf(c).Improper:
		case p.isNormal(c):
			b.addNormal(&rows, c, one)
		case c.Dim > 0:
			b.addVector(&rows, c)
		default:
			l := b.expandPredictor(c)
			at := rows.add(groupKey{b.times(one, isTrue, c.Guard), none, true}, b.form.take())
			likelihoods[at], made.approximate = append(likelihoods[at], l), true
		}
	}
	const flopsPerEntry, leastFlops = 400, 100_000 // slices would spend about as long on each entry
	mostFlops := leastFlops
	for _, group := range rows.rows {
		mostFlops += flopsPerEntry * size(group)
	}
	if !p.spend(0) {
		return nil
	}
	made.pulls = []pull{{}}
	mostProducts := mostFlops / 2
	for i, group := range b.groups(&rows) {
		t := terms{group: group, likelihoods: likelihoods[i]}
		if made.addPulls(&t, b.multipliers, memberAt); !t.addPairs(made.pulls, &mostProducts) {
			return nil
		}
		made.terms = append(made.terms, t)
	}
	if !made.arrange(mostFlops) {
		return nil
	}
	made.scales = b.planScales(inBlock)
	made.program = b.finish()
	for i := range made.scales {
		made.scales[i].narrow(made.program)
	}
	for _, t := range made.terms {
		b.steps += len(t.entries) + len(t.pairs) + 64*len(t.likelihoods)
	}
	b.steps += 2*made.flops + 24*len(made.members)
	made.cost = b.cost() * (2 + min(len(made.scales), mostScaleTries)) / 2
	return made
}

// whitening gives the inverse of the Cholesky factor of a normal vector's covariance, if that is constant.
func (p *planner) whitening(c *graph.Choice) *mat.TriDense {
	form := p.traitsOf(c).Form
	if form != traits.MultivariateNormal && form != traits.CholeskyNormal {
		return nil
	}
	key := [3]graph.ID{graph.ID(form), c.Params[c.Dim], c.Params[len(c.Params)-1]}
	if last, ok := p.whitened[key]; ok && slices.Equal(last.of, c.Params[c.Dim:]) {
		return last.inverse
	}
	var inverse *mat.TriDense
	var factor mat.Cholesky
	switch matrix, ok := p.constants(c.Params[c.Dim:]); {
	case ok && form == traits.CholeskyNormal:
		inverse = mat.NewTriDense(c.Dim, mat.Lower, matrix)
	case ok && factor.Factorize(mat.NewSymDense(c.Dim, matrix)):
		inverse = new(mat.TriDense)
		factor.LTo(inverse)
	}
	if inverse != nil && inverse.InverseTri(inverse) != nil {
		inverse = nil
	}
	p.whitened[key] = whitened{c.Params[c.Dim:], inverse}
	return inverse
}

type whitened struct {
	of      []graph.ID
	inverse *mat.TriDense
}

// addVector adds the independent standard normals that make a normal vector.
func (b *builder) addVector(to *grouping, c *graph.Choice) {
	inverse := b.whitening(c)
	for i := range c.Dim {
		for j := range i + 1 {
			b.expand(c.Value[j], inverse.At(i, j), one)
			b.expand(c.Params[j], -inverse.At(i, j), one)
		}
		to.add(groupKey{when: b.times(one, isTrue, c.Guard), sd: none}, b.form.take())
	}
}

func (b *block) addPulls(t *terms, multipliers []multiplier, memberAt map[graph.ID]int32) {
	t.firstPull = int32(len(b.pulls))
	known := map[int32]int32{}
	for i, e := range t.entries {
		m := multipliers[e.column]
		if member, ok := memberAt[m.node]; ok && known[e.column] == 0 {
			known[e.column], b.pulls = int32(len(b.pulls)), append(b.pulls, pull{member, m.of})
		}
		t.entries[i].pull = known[e.column]
	}
	t.lastPull = int32(len(b.pulls))
}

// eachPair visits the products of two weights in one row whose columns end in members.
func (t *terms) eachPair(pulls []pull, visit func(row int, of [2]int32, product float64)) {
	from := int32(0)
	for row, to := range t.ends {
		entries := t.entries[from:to]
		for i, a := range entries {
			for _, b := range entries[i:] {
				if a.pull == 0 || b.pull == 0 {
					continue
				}
				product := a.weight * b.weight
				if a.pull != b.pull && pulls[a.pull].member == pulls[b.pull].member {
					product *= 2 // both sides of the diagonal fall on it
				}
				visit(row, [2]int32{min(a.pull, b.pull), max(a.pull, b.pull)}, product)
			}
		}
		from = to
	}
}

// addPairs sums the rows' products, unless there are too many. Until the block is arranged, a pair's
// slopes hold its pulls.
func (t *terms) addPairs(pulls []pull, mostProducts *int) bool {
	from := int32(0)
	for _, to := range t.ends {
		*mostProducts, from = *mostProducts-int(to-from)*int(to-from)/2, to
	}
	if *mostProducts < 0 {
		return false
	}
	index := map[[2]int32]int32{}
	t.eachPair(pulls, func(_ int, of [2]int32, product float64) {
		i, ok := index[of]
		if !ok {
			i, t.pairs = int32(len(t.pairs)), append(t.pairs, pair{slopes: of})
			index[of] = i
		}
		t.pairs[i].sum += product
	})
	if t.approximate {
		t.pairAt = index
	}
	return !slices.ContainsFunc(t.pairs, func(p pair) bool { return !numeric.IsFinite(p.sum) })
}

// arrange puts the members in the order of elimination, and finds each pair's entry.
func (b *block) arrange(mostFlops int) bool {
	neighbours := make([]map[int32]bool, len(b.members))
	for i := range neighbours {
		neighbours[i] = map[int32]bool{}
	}
	for _, t := range b.terms {
		for _, p := range t.pairs {
			if i, j := b.pulls[p.slopes[0]].member, b.pulls[p.slopes[1]].member; i != j {
				neighbours[i][j], neighbours[j][i] = true, true
			}
		}
	}
	var position []int32
	if position, b.pattern = order(neighbours, mostFlops); position == nil {
		return false
	}
	for i, m := range slices.Clone(b.members) {
		if b.members[position[i]] = m; m.guard != graph.True {
			b.guarded = append(b.guarded, position[i])
		}
	}
	for i := range b.pulls {
		b.pulls[i].member = position[b.pulls[i].member]
	}
	for _, t := range b.terms {
		for i, p := range t.pairs {
			first, second := b.pulls[p.slopes[0]], b.pulls[p.slopes[1]]
			t.pairs[i].at, t.pairs[i].slopes = b.find(first.member, second.member), [2]int32{first.slope, second.slope}
		}
	}
	return true
}
