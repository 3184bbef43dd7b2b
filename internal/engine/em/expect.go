package em

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/engine/exact"
	"github.com/metaprobgo/metaprob-go/internal/engine/exact/finite"
	"github.com/metaprobgo/metaprob-go/internal/engine/exact/junction"
)

// TooLarge reports variables that are unknown together in some row, and too many to sum over.
type TooLarge struct{ Unknown []int }

func (e *TooLarge) Error() string {
	return fmt.Sprintf("%d variables that are unknown together are too many to sum over", len(e.Unknown))
}

const (
	// mostListed is how many combinations a group may have for listing them to beat a junction tree.
	mostListed = 512
	// mostKept is how many shapes keep their solvers between steps, which bounds the memory.
	mostKept = 20_000
)

// A solver adds a case's expected counts, times its weight, and returns its log likelihood.
type solver interface {
	solve(ctx context.Context, logs []float64, bases []int32, weight float64, counts []float64) (float64, error)
}

// expect returns the expected counts under some tables, and the log likelihood of the observations.
func (p *problem) expect(ctx context.Context, tables []float64) (counts []float64, logLikelihood float64, err error) {
	counts, logs := slices.Clone(p.seen), make([]float64, len(tables))
	for i, probability := range tables {
		if logs[i] = math.Log(probability); p.seen[i] > 0 {
			logLikelihood += p.seen[i] * logs[i]
		}
	}
	for number, s := range p.shapes {
		solver := s.solver
		if solver == nil {
			if solver, err = p.newSolver(ctx, s); err != nil {
				return nil, 0, err
			} else if number < mostKept {
				s.solver = solver
			}
		}
		for i, weight := range s.weights {
			if i%256 == 0 && ctx.Err() != nil {
				return nil, 0, ctx.Err()
			}
			log, err := solver.solve(ctx, logs, s.bases[i*len(s.families):][:len(s.families)], weight, counts)
			if err != nil {
				return nil, 0, err
			}
			logLikelihood += weight * log
		}
	}
	return counts, logLikelihood, nil
}

func (p *problem) newSolver(ctx context.Context, s *shape) (solver, error) {
	sizes, combinations := make([]int, len(s.unknown)), 1.0
	for i, v := range s.unknown {
		sizes[i] = p.variables[v].Size
		combinations *= float64(sizes[i])
	}
	if combinations <= mostListed {
		return newListing(s, sizes, int(combinations)), nil
	}
	return newTree(ctx, s, sizes)
}

// A listing goes through every combination of a group's states.
type listing struct {
	offsets [][]int32 // for each family, from its base, for each combination
	weights []float64
}

func newListing(s *shape, sizes []int, combinations int) *listing {
	l := &listing{weights: make([]float64, combinations)}
	l.offsets = slices.Collect(slices.Chunk(make([]int32, len(s.families)*combinations), combinations))
	states := make([]int, len(sizes))
	for combination := range combinations {
		for i, f := range s.families {
			at := 0
			for _, member := range f.scope {
				at = at*sizes[member] + states[member]
			}
			l.offsets[i][combination] = f.offsets[at]
		}
		for i := range states {
			if states[i]++; states[i] < sizes[i] {
				break
			}
			states[i] = 0
		}
	}
	return l
}

func (l *listing) solve(_ context.Context, logs []float64, bases []int32, weight float64, counts []float64) (float64, error) {
	weights := l.weights
	clear(weights)
	for i, base := range bases {
		from := logs[base:]
		for combination, offset := range l.offsets[i][:len(weights)] {
			weights[combination] += from[offset]
		}
	}
	most, total := slices.Max(weights), 0.0
	if math.IsInf(most, -1) {
		return 0, finite.ErrImpossible
	}
	for combination, log := range weights {
		weights[combination] = math.Exp(log - most)
		total += weights[combination]
	}
	share := weight / total
	for i, base := range bases {
		to := counts[base:]
		for combination, offset := range l.offsets[i][:len(weights)] {
			to[offset] += share * weights[combination]
		}
	}
	return most + math.Log(total), nil
}

// A tree solves a group on the junction tree of the exact engine. The unknown variables are uniform
// there, and each family is a weight that is filled in anew for each case. A variable that lists the
// combinations of a family's unknown members gives their joint posterior.
type tree struct {
	families   []*part
	network    finite.Network
	plan       *junction.Plan
	wanted     []int // for each family
	logUniform float64
}

func newTree(ctx context.Context, s *shape, sizes []int) (*tree, error) {
	t := &tree{families: s.families}
	for _, size := range sizes {
		t.network.Variables = append(t.network.Variables, finite.Variable{Size: size, Probs: slices.Repeat([]float64{1 / float64(size)}, size)})
		t.logUniform -= math.Log(float64(size))
	}
	for _, f := range s.families {
		t.network.Weights = append(t.network.Weights, finite.Weight{Parents: f.scope, Logs: make([]float64, len(f.offsets))})
		if len(f.scope) == 1 {
			t.wanted = append(t.wanted, f.scope[0])
			continue
		}
		joint := finite.Variable{Size: len(f.offsets), Parents: f.scope, Function: make([]int32, len(f.offsets))}
		for i := range joint.Function {
			joint.Function[i] = int32(i)
		}
		t.wanted, t.network.Variables = append(t.wanted, len(t.network.Variables)), append(t.network.Variables, joint)
	}
	var err error
	if t.plan, err = junction.NewPlan(ctx, &t.network); err == nil && (t.plan.Abandoned || t.plan.Memory > memory.Bytes(exact.DefaultMemory)) {
		err = &TooLarge{s.unknown}
	}
	return t, err
}

func (t *tree) solve(ctx context.Context, logs []float64, bases []int32, weight float64, counts []float64) (float64, error) {
	for i, f := range t.families {
		for at, offset := range f.offsets {
			t.network.Weights[i].Logs[at] = logs[bases[i]+offset]
		}
	}
	posterior, err := t.plan.Posterior(ctx, t.wanted)
	if err != nil {
		return 0, err
	}
	for i, f := range t.families {
		for at, probability := range posterior.Marginal(t.wanted[i]) {
			counts[bases[i]+f.offsets[at]] += weight * probability
		}
	}
	return posterior.LogEvidence() - t.logUniform, nil
}
