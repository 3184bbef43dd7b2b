// Package ascent maximises a function of many numbers from noisy gradients, by Adam (Kingma and Ba,
// 2015) with a schedule of step sizes and a test of convergence that need no tuning.
package ascent

import (
	"fmt"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
)

// A Pace says how far Adam moves each number of a block in one step.
type Pace struct {
	// Rate is the first step size.
	Rate float64
	// Limit is set for numbers of unknown scale. Each then has a step size of its own, which grows up
	// to Limit while its gradient keeps one sign, and shrinks once that averages out. The weights of a
	// network do better without.
	Limit float64
}

// A Block is a named number or array in a Store.
type Block struct {
	Name  string
	Shape array.Shape
	Pace
	start, size int
	haste       int // the times that Rate has been doubled
}

// In gives the block's part of a slice that is laid out as the store's Values.
func (b *Block) In(all []float64) []float64 { return all[b.start : b.start+b.size : b.start+b.size] }

// A Store holds the numbers that are being learned. Adding a block may move Values and Grad.
type Store struct {
	Values, Grad []float64
	Blocks       []*Block
	// Steps counts the steps so far, Level the times that the objective has levelled off, and
	// Doublings those that the stages have been lengthened.
	Steps, Level, Doublings int

	named map[string]*Block
	rates []float64
}

// Find gives the block of a name, or nil.
func (s *Store) Find(name string) *Block { return s.named[name] }

// Add gives the block of a name. If there is none it makes one, of the numbers from initial.
func (s *Store) Add(name string, shape array.Shape, pace Pace, initial func() []float64) (*Block, error) {
	b := s.named[name]
	if b == nil {
		b = s.add(name, shape, initial())
	} else if !slices.Equal(b.Shape, shape) {
		return nil, &ShapeError{name, b.Shape, shape}
	}
	s.SetPace(b, pace)
	return b, nil
}

// SetPace sets a block's pace. Step sizes that were saved stay as they are.
func (s *Store) SetPace(b *Block, pace Pace) {
	for i, rate := range b.In(s.rates) {
		if rate == 0 {
			b.In(s.rates)[i] = pace.Rate
		}
	}
	b.Pace, b.haste = pace, 0
}

func (s *Store) add(name string, shape array.Shape, values []float64) *Block {
	if s.named == nil {
		s.named = map[string]*Block{}
	}
	b := &Block{Name: name, Shape: shape, start: len(s.Values), size: len(values)}
	s.named[name], s.Blocks, s.Values = b, append(s.Blocks, b), append(s.Values, values...)
	s.Grad, s.rates = extended(s.Grad, len(s.Values)), extended(s.rates, len(s.Values))
	return b
}

// extended pads a slice with zeros to a length.
func extended(xs []float64, n int) []float64 { return append(xs, make([]float64, n-len(xs))...) }

// A ShapeError says that a name was used with two shapes.
type ShapeError struct {
	Name        string
	Held, Asked array.Shape
}

func (e *ShapeError) Error() string {
	return fmt.Sprintf("the parameter %s has the shape %v, and is used here with the shape %v", e.Name, e.Held, e.Asked)
}

// A Snapshot is a copy of a Store, from which learning can go on.
type Snapshot struct {
	Steps, Level, Doublings int
	Blocks                  []SavedBlock
}

// Restarted gives the same numbers with their schedule begun again, for an objective that has changed.
func (saved *Snapshot) Restarted() *Snapshot {
	if saved == nil {
		return nil
	}
	again := &Snapshot{Steps: saved.Steps, Blocks: slices.Clone(saved.Blocks)}
	for i := range again.Blocks {
		again.Blocks[i].Rates = nil
	}
	return again
}

// Finishing is Restarted for an objective that has changed little, and need level off only twice more.
func (saved *Snapshot) Finishing() *Snapshot {
	again := saved.Restarted()
	again.Level = levels - 2
	return again
}

// A SavedBlock is one block of a Snapshot.
type SavedBlock struct {
	Name   string
	Shape  array.Shape
	Values []float64
	// Rates has the step size of each number, if they have their own.
	Rates []float64
}

// Snapshot copies the store.
func (s *Store) Snapshot() *Snapshot {
	saved := &Snapshot{Steps: s.Steps, Level: s.Level, Doublings: s.Doublings}
	for _, b := range s.Blocks {
		block := SavedBlock{Name: b.Name, Shape: b.Shape, Values: slices.Clone(b.In(s.Values))}
		if b.Limit > 0 {
			block.Rates = slices.Clone(b.In(s.rates))
		}
		saved.Blocks = append(saved.Blocks, block)
	}
	return saved
}

// Store makes a store of the snapshot, which may be nil. Its blocks stay as they are until [Store.Add]
// gives them a pace.
func (saved *Snapshot) Store() *Store {
	if saved == nil {
		return &Store{}
	}
	s := &Store{Steps: saved.Steps, Level: saved.Level, Doublings: saved.Doublings}
	for _, block := range saved.Blocks {
		b := s.add(block.Name, block.Shape, block.Values)
		copy(b.In(s.rates), block.Rates)
	}
	return s
}
