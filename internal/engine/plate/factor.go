package plate

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// Factors finds the plates of factors whose weights are one expression over different constants, as
// the rows of a mixture that is summed by hand are. Like those of Gathered, they suit engines that
// score a whole run.
func Factors(g *graph.Graph) (plates []*Plate) {
	const fewest = 16
	var factors []graph.ID
	for id := range graph.ID(g.Len()) {
		if g.Op(id) == graph.OpFactor {
			factors = append(factors, id)
		}
	}
	if len(factors) < fewest {
		return nil
	}
	s, groups := newShaper(g, true), map[shape][]graph.ID{}
	shapes := make([]shape, len(factors))
	for i, id := range factors {
		shapes[i] = s.intern(-2, int(g.Guard(id)), g.Args(id)[1:])
		groups[shapes[i]] = append(groups[shapes[i]], id)
	}
	for i, id := range factors {
		if members := groups[shapes[i]]; members[0] == id && len(members) >= fewest {
			weight := s.column(across(members, func(id graph.ID) graph.ID { return g.Args(id)[1] }))
			plates = append(plates, &Plate{Members: members, Guard: g.Guard(id),
				Inputs:    slices.Compact(slices.Sorted(slices.Values(weight.appendInputs(nil)))),
				newScorer: func() Scorer { return factorScorer{newComputed(weight)} }})
		}
	}
	return plates
}

type factorScorer struct{ weight *computed }

func (k factorScorer) Rows() int { return k.weight.rows }

func (k factorScorer) Score(values []float64) float64 { return vector.Sum(k.weight.forward(values)) }

func (k factorScorer) AddGradient(values, adjoints []float64) float64 {
	score := k.Score(values)
	vector.Fill(k.weight.adjoint, 1)
	k.weight.backward(adjoints, 1)
	return score
}
