package rewrite

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
)

// A choice with a random scale has two forms (Papaspiliopoulos, Roberts and Sköld 2007). In the centred
// one the sampler moves its value, and in the non-centred one it moves z in location + scale × z.
// The first suits a choice that the data pin down, and the second one that they do not.

// A Group is choices that change form together: those with one scale, or from one place in the source.
type Group struct {
	// Position is where the first of them is.
	Position string
	// Centred says how they are written.
	Centred bool
	// Vector says that they are multivariate normal.
	Vector  bool
	members []member
}

// A member is a choice. If it is written non-centred, value is the node that shifts and stretches it.
type member struct {
	choice, value, location, scale graph.ID
	divided                        bool // the scale is really a divisor
}

// largestVector is the most items for which a Cholesky factor is written out as nodes.
const largestVector = 150

// findGroups lists the choices of a graph that have another form.
func findGroups(g *graph.Graph) (groups []Group) {
	w, varies := workspace{g: g}, descendants(g, isContinuous)
	readers, reader := make([]int32, g.Len()), make([]graph.ID, g.Len())
	for id := range graph.ID(g.Len()) {
		for _, a := range g.Args(id) {
			readers[a], reader[a] = readers[a]+1, id
		}
	}
	// soleUse gives the one node that reads another, if it is of a given kind, and its other operand.
	soleUse := func(id graph.ID, ops ...graph.Op) (use, other graph.ID, ok bool) {
		if use = reader[id]; readers[id] != 1 || !slices.Contains(ops, g.Op(use)) {
			return id, none, false
		}
		return use, g.Args(use)[0] + g.Args(use)[1] - id, true
	}
	var members []member
	sharers, claimed := map[graph.ID]int{}, map[graph.ID]bool{}
	for _, c := range g.Choices() {
		if c.Observed || c.Guard != graph.True || len(c.Params) == 0 {
			continue
		}
		known, m := traitsOf(&c), member{choice: c.Node, value: none, location: none, scale: c.Params[len(c.Params)-1]}
		switch {
		case known.Form == traits.MultivariateNormal:
			if c.Dim > largestVector || !varies.hasAny(c.Params[c.Dim:]) {
				continue
			}
		case !known.LocationScale && !known.Scale && known.Form != traits.LogNormal:
			continue
		case !varies[m.scale]:
			product, scale, ok := soleUse(c.Node, graph.OpMul, graph.OpDiv)
			m.divided = ok && g.Op(product) == graph.OpDiv
			if !ok || !varies[scale] || !w.positive(scale) || m.divided && g.Args(product)[0] != c.Node || !w.positive(m.scale) ||
				!known.LocationScale || !w.isConst(c.Params[len(c.Params)-2], 0) {
				continue
			}
			if m.value, m.location, _ = soleUse(product, graph.OpAdd); claimed[m.value] {
				m.value, m.location = product, none // the sum stands for the other choice in it
			}
			m.scale, claimed[m.value] = scale, true
		}
		members, sharers[m.scale] = append(members, m), sharers[m.scale]+1
	}
	type key struct {
		scale    graph.ID
		position string
		centred  bool
	}
	places := map[key]int{}
	for _, m := range members {
		k := key{scale: m.scale, centred: m.value == none}
		if sharers[m.scale] == 1 {
			k.scale, k.position = none, g.Position(m.choice)
		}
		if _, known := places[k]; !known {
			places[k], groups = len(groups), append(groups, Group{Position: g.Position(m.choice), Centred: k.centred, Vector: g.Choice(m.choice).Dim > 0})
		}
		groups[places[k]].members = append(groups[places[k]].members, m)
	}
	return groups
}

func traitsOf(c *graph.Choice) traits.Traits {
	if c.Dim > 0 {
		return traits.Of(c.Family.Array(1))
	}
	return traits.Of(c.Family.Scalar)
}

// A shift ties a number of the model, x, to the choice z that stands for it.
type shift struct {
	choice, location, scale graph.ID
	// x = location + scale × z, or the exponential of that, or z = location + scale × x.
	logarithmic, reversed bool
}

// A recentring is a substitution that changes the form of some choices.
type recentring struct {
	*substitution
	changed map[graph.ID]member // by the choice, and by the node that shifts it
	shifts  map[graph.ID]shift  // by the number of the model
	values  map[graph.ID]graph.ID
	effects []graph.ID
	factors map[[2]graph.ID]cholesky
	normal  *dist.Family
}

// A cholesky is the lower factor of a matrix, by rows.
type cholesky struct {
	matrix []graph.ID
	rows   [][]graph.ID
}

func recentre(g *graph.Graph, groups []Group, centred []bool) *recentring {
	r := &recentring{changed: map[graph.ID]member{}, shifts: map[graph.ID]shift{}, values: map[graph.ID]graph.ID{}, factors: map[[2]graph.ID]cholesky{}}
	for i, group := range groups {
		if centred[i] != group.Centred {
			for _, m := range group.members {
				r.changed[m.choice], r.changed[m.value] = m, m
			}
		}
	}
	r.substitution = open(g).substitute(r.replace)
	for id := range graph.ID(g.Len()) {
		if g.Op(id).Scores() || g.Op(id) == graph.OpChoice {
			by := r.of(id)
			r.effects = append(r.effects, by)
		}
	}
	return r
}

func (r *recentring) replace(id graph.ID) graph.ID {
	choice := id
	if r.g.Op(id) == graph.OpPart {
		choice = r.g.Args(id)[0]
	}
	m, changes := r.changed[choice]
	if !changes {
		return none
	}
	if _, done := r.values[id]; !done {
		switch c := *r.g.Choice(m.choice); {
		case m.value != none:
			r.centre(&c, m)
		case c.Dim > 0:
			r.standardiseVector(&c)
		default:
			r.standardise(&c)
		}
	}
	return r.values[id]
}

// centre makes a choice of the node that shifts and stretches c.
func (r *recentring) centre(c *graph.Choice, m member) {
	params, last, s := r.all(c.Params), len(c.Params)-1, shift{location: r.real(0), scale: r.of(m.scale), reversed: true}
	if m.location != none {
		s.location = r.of(m.location)
	}
	if r.At(c.Node); m.divided {
		s.scale = r.Op(graph.OpDiv, r.real(1), s.scale)
	}
	params[last-1], params[last] = s.location, r.Op(graph.OpMul, s.scale, params[last])
	s.choice = r.Choose(c.Node, c.Family, graph.True, params...)
	r.values[m.value], r.values[c.Node] = s.choice, r.Op(graph.OpDiv, r.Op(graph.OpSub, s.choice, s.location), s.scale)
	r.shifts[c.Node] = s
}

func (r *recentring) standardNormal() *dist.Family {
	if r.normal == nil {
		r.normal = dist.Lookup("normal")
	}
	return r.normal
}

// standardise makes a choice of the standard form of c.
func (r *recentring) standardise(c *graph.Choice) {
	params, last, known, family := r.all(c.Params), len(c.Params)-1, traitsOf(c), c.Family
	r.At(c.Node)
	s := shift{location: r.real(0), scale: params[last], logarithmic: known.Form == traits.LogNormal}
	if !r.positive(c.Params[last]) { // a negative scale must still be impossible
		r.effects = append(r.effects, r.Score(graph.OpFactor, graph.True, r.Op(graph.OpMul, r.real(0), r.Op(graph.OpLog, s.scale))))
	}
	if params[last] = r.real(1); !known.Scale {
		s.location, params[last-1] = params[last-1], r.real(0)
	}
	if s.logarithmic {
		family = r.standardNormal()
	}
	s.choice = r.Choose(c.Node, family, graph.True, params...)
	r.shift(c.Node, s)
}

func (r *recentring) shift(id graph.ID, s shift) {
	value := r.Op(graph.OpAdd, s.location, r.Op(graph.OpMul, s.scale, s.choice))
	if s.logarithmic {
		value = r.Op(graph.OpExp, value)
	}
	r.values[id], r.shifts[id] = value, s
}

// standardiseVector makes a standard normal choice for each item, given those before it.
func (r *recentring) standardiseVector(c *graph.Choice) {
	params := r.all(c.Params)
	r.At(c.Node)
	var noise []graph.ID
	for i, row := range r.cholesky(params[c.Dim:], c.Dim) {
		s := shift{location: r.Op(graph.OpAdd, params[i], r.dot(row[:i], noise)), scale: row[i]}
		s.choice = r.Choose(c.Node, r.standardNormal(), graph.True, r.real(0), r.real(1))
		r.shift(c.Value[i], s)
		noise = append(noise, s.choice)
	}
}

func (r *recentring) dot(a, b []graph.ID) graph.ID {
	return r.Op(graph.OpDot, slices.Concat(a, b)...)
}

// cholesky builds the factor of a matrix. It is NaN unless that is positive definite.
func (r *recentring) cholesky(matrix []graph.ID, n int) [][]graph.ID {
	key := [2]graph.ID{matrix[0], matrix[len(matrix)-1]}
	if known := r.factors[key]; slices.Equal(known.matrix, matrix) {
		return known.rows
	}
	rows := make([][]graph.ID, n)
	for i := range rows {
		for j := range i {
			rest := r.Op(graph.OpSub, matrix[i*n+j], r.dot(rows[i], rows[j][:j]))
			rows[i] = append(rows[i], r.Op(graph.OpDiv, rest, rows[j][j]))
		}
		rows[i] = append(rows[i], r.Op(graph.OpSqrt, r.Op(graph.OpSub, matrix[i*n+i], r.dot(rows[i], rows[i]))))
	}
	r.factors[key] = cholesky{matrix, rows}
	return rows
}
