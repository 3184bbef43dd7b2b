package vector

import "sync"

// The tuned product is blocked as in Goto and van de Geijn (2008), with rows and columns exchanged.
// A block of b is copied to where it stays in the second cache, and each panel of a few rows of a passes over it.

const (
	panelRows, tileColumns = 6, 2 * lanes

	// Each element of a product is summed in runs of this length, however the rest of the work is divided.
	mostDepth   = 256
	mostColumns = 512
	blockSize   = 1 << 15
	// A transposed a is copied in bands of this many rows, since its columns may lie a power of two apart
	// and evict each other from the cache.
	bandRows = 12 * panelRows
)

// A panel is the work of panelAVX2, which sets up to panelRows rows of dst to addend + a b.
type panel struct {
	dst, addend, a, b    *float64
	rows, depth, columns int
	stride, addendStride int // to the next row
	down, across         int // in a, to the next row and the next column
	// In b the rows are bStride apart, and the tile at column j starts at j × bSpacing.
	bStride, bSpacing int
}

// copies is the working space of one goroutine.
type copies struct {
	block [blockSize]float64
	band  [mostDepth * bandRows]float64
}

var (
	spareCopies = sync.Pool{New: func() any { return new(copies) }}
	zeros       [mostColumns]float64
)

// byPanels divides a large product among the cores, along its longer side.
func (p *product) byPanels() {
	work := p.m * p.k * p.n / tileColumns
	if !WorthSharing(work) {
		p.part(0, p.m, 0, p.n)
	} else if shared := *p; p.m > p.n {
		Share(p.m, panelRows, work, func(from, to int) { shared.part(from, to, 0, shared.n) })
	} else {
		Share(p.n, tileColumns, work, func(from, to int) { shared.part(0, shared.m, from, to) })
	}
}

// part computes the rows from top to bottom and the columns from left to right.
func (p *product) part(top, bottom, left, right int) {
	const smallMatrix = 4096 // which fits in the first cache as it is
	copiesB := p.bTransposed || p.n > tileColumns && p.k*p.n > smallMatrix
	copiesA := p.aTransposed && p.m > bandRows
	var room *copies
	if copiesA || copiesB {
		room = spareCopies.Get().(*copies)
		defer spareCopies.Put(room)
	}
	width := min(blockSize/min(p.k, mostDepth)&^(tileColumns-1), mostColumns)
	w := panel{stride: p.n}
	w.down, w.across = p.stepsInA()
	for j := left; j < right; j += width {
		w.columns = min(width, right-j)
		for l := 0; l < p.k; l += mostDepth {
			if w.depth = min(mostDepth, p.k-l); copiesB {
				p.copyBlock(room.block[:], l, w.depth, j, w.columns)
				w.b, w.bStride, w.bSpacing = &room.block[0], tileColumns, w.depth
			} else {
				w.b, w.bStride, w.bSpacing = &p.b[l*p.n+j], p.n, 1
			}
			for i := top; i < bottom; i += panelRows {
				w.rows, w.dst = min(panelRows, bottom-i), &p.dst[i*p.n+j]
				if inBand := (i - top) % bandRows; copiesA {
					for r := 0; r < w.depth && inBand == 0; r++ {
						copy(room.band[r*bandRows:][:min(bandRows, bottom-i)], p.a[(l+r)*p.m+i:])
					}
					w.a, w.across = &room.band[inBand], bandRows
				} else {
					w.a = &p.a[i*w.down+l*w.across]
				}
				if w.addend, w.addendStride = w.dst, p.n; p.overwrites && l == 0 {
					w.addend, w.addendStride = &zeros[0], 0
				}
				panelAVX2(&w)
			}
		}
	}
}

// copyBlock copies some of b, from row l and column j on, as strips of tileColumns columns.
func (p *product) copyBlock(block []float64, l, depth, j, columns int) {
	wholeColumns, wholeRows := columns&^(tileColumns-1), depth // what the assembly copies
	down, across := p.n, 1
	if p.bTransposed {
		down, across, wholeRows = 1, p.k, depth&^1
	}
	b := p.b[l*down+j*across:]
	for c := 0; c < wholeColumns && wholeRows > 0 && p.bTransposed; c += tileColumns {
		interleaveAVX2(&block[c*depth], &b[c*across], wholeRows/2, across)
	}
	if wholeColumns > 0 && !p.bTransposed {
		stripsAVX2(&block[0], &b[0], depth, wholeColumns, down)
	}
	one := func(r, c int) { block[(c&^(tileColumns-1))*depth+r*tileColumns+c%tileColumns] = b[r*down+c*across] }
	for c := 0; c < wholeColumns && wholeRows < depth; c++ {
		one(wholeRows, c)
	}
	for c := wholeColumns; c < columns; c++ {
		for r := range depth {
			one(r, c)
		}
	}
}
