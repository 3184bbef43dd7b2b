package search

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
)

// A tableScorer gives each variable a table of probabilities.
//
// It counts a family's extensions by every other variable in one pass. As in the AD-tree of Moore and
// Lee (1998), each column's commonest state is never counted but found by subtraction, and so is the
// family's commonest cell.
type tableScorer struct {
	t     *observed.Table // of distinct rows, with weights
	price float64

	// The states other than the commonest are numbered through all columns.
	firstRare []int     // of each column, and then their number
	rare      []int32   // those of each row in turn
	rowEnds   []int     // in rare
	totals    []float64 // of each

	xLogXs     []float64 // for small whole numbers
	stratifier observed.Stratifier
	cells      []int32   // each row's cell of the family's table
	counts     []float64 // of those cells
	room       []float64
}

func newTableScorer(t *observed.Table) *tableScorer {
	s := &tableScorer{t: t, price: pricePerParameter(t), firstRare: []int{0}, cells: make([]int32, t.Rows)}
	numbers := make([][]int32, len(t.Columns)) // of each state, or -1 for the commonest
	for v, c := range t.Columns {
		counts := t.Count(c)
		commonest := floats.MaxIdx(counts)
		for state, count := range counts {
			if state == commonest {
				numbers[v] = append(numbers[v], -1)
			} else {
				numbers[v], s.totals = append(numbers[v], int32(len(s.totals))), append(s.totals, count)
			}
		}
		s.firstRare = append(s.firstRare, len(s.totals))
	}
	for row := range t.Rows {
		for v, c := range t.Columns {
			if number := numbers[v][c.Codes[row]]; number >= 0 {
				s.rare = append(s.rare, number)
			}
		}
		s.rowEnds = append(s.rowEnds, len(s.rare))
	}
	s.xLogXs = make([]float64, int(min(t.Total(), 1<<14))+1)
	for x := 2; x < len(s.xLogXs); x++ {
		s.xLogXs[x] = float64(x) * math.Log(float64(x))
	}
	return s
}

func (s *tableScorer) xLogX(x float64) float64 {
	if i := int(x); float64(i) == x && uint(i) < uint(len(s.xLogXs)) {
		return s.xLogXs[i]
	} else if x <= 0 { // by rounding, in a subtraction
		return 0
	}
	return x * math.Log(x)
}

func (s *tableScorer) penalty(v int, parents []int) float64 {
	penalty := s.price * float64(len(s.t.Columns[v].States)-1)
	for _, p := range parents {
		penalty *= float64(len(s.t.Columns[p].States))
	}
	return penalty
}

// hopeless rests on this: the likelihood is at most 1, and one more parent at least doubles the penalty.
func (s *tableScorer) hopeless(v int, parents []int, score float64) bool {
	return -2*s.penalty(v, parents) <= score
}

// count fills cells and counts, with a row of v's states for each combination of parents that occurs.
func (s *tableScorer) count(v int, parents []int) {
	child := s.t.Columns[v]
	strata, states := s.stratifier.Number(s.cells, columnsAt(s.t, parents), false), len(child.States)
	s.counts = append(s.counts[:0], make([]float64, strata*states)...)
	cells, counts, weights := s.cells, s.counts, s.t.Weights[:len(s.cells)]
	for row, code := range child.Codes[:len(cells)] {
		cells[row] = cells[row]*int32(states) + int32(code)
		counts[cells[row]] += weights[row]
	}
}

func (s *tableScorer) score(v int, parents []int) float64 {
	s.count(v, parents)
	score := -s.penalty(v, parents)
	for row := range slices.Chunk(s.counts, len(s.t.Columns[v].States)) {
		total := 0.0
		for _, count := range row {
			score, total = score+s.xLogX(count), total+count
		}
		score -= s.xLogX(total)
	}
	return score
}

// mostRoom is the most counts that one pass may keep.
const mostRoom = 1 << 24

func (s *tableScorer) extended(v int, parents []int, scores []float64) {
	s.count(v, parents)
	width, states := len(s.totals), len(s.t.Columns[v].States)
	if len(s.counts)*width > mostRoom {
		for u := range scores {
			scores[u] = s.score(v, append(slices.Clip(parents), u))
		}
		return
	}
	joint := s.countRare()
	clear(scores)
	margin := make([]float64, width)
	for first := 0; first < len(s.counts); first += states {
		clear(margin)
		total := 0.0
		for cell := first; cell < first+states; cell++ {
			if s.counts[cell] > 0 {
				rare := joint[cell*width:][:width]
				s.addTerms(scores, 1, rare, s.counts[cell])
				floats.Add(margin, rare)
				total += s.counts[cell]
			}
		}
		s.addTerms(scores, -1, margin, total)
	}
	penalty := s.penalty(v, parents)
	for u, c := range s.t.Columns {
		scores[u] -= penalty * float64(len(c.States))
	}
}

// countRare returns the count of each rare state within each cell of the family.
func (s *tableScorer) countRare() []float64 {
	width := len(s.totals)
	s.room = append(s.room[:0], make([]float64, len(s.counts)*width)...)
	joint, commonest, start := s.room, floats.MaxIdx(s.counts), 0
	for row, end := range s.rowEnds {
		if cell := int(s.cells[row]); cell != commonest {
			counts, weight := joint[cell*width:][:width], s.t.Weights[row]
			for _, state := range s.rare[start:end] {
				counts[state] += weight
			}
		}
		start = end
	}
	rest := joint[commonest*width:][:width]
	copy(rest, s.totals)
	for cell := range s.counts {
		if cell != commonest && s.counts[cell] > 0 {
			floats.Sub(rest, joint[cell*width:][:width])
		}
	}
	return joint
}

// addTerms adds to each column's score the sum of x log x over the counts of its states, times sign.
func (s *tableScorer) addTerms(scores []float64, sign float64, rare []float64, total float64) {
	for u := range scores {
		sum, left := 0.0, total
		for _, count := range rare[s.firstRare[u]:s.firstRare[u+1]] {
			sum, left = sum+s.xLogX(count), left-count
		}
		scores[u] += sign * (sum + s.xLogX(left))
	}
}
