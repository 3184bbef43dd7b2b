//go:build !purego

package vector

import (
	"math"

	"golang.org/x/sys/cpu"
)

// tuned is false under GODEBUG=cpu.avx2=off.
var tuned = cpu.X86.HasAVX2 && cpu.X86.HasFMA

// widen repeats each constant to fill a register.
func widen(xs ...float64) (table [16][lanes]float64) { //nolint:unused // Only the assembly reads its results.
	for i, x := range xs {
		table[i] = [lanes]float64{x, x, x, x}
	}
	return table
}

// The assembly knows these by their positions.
//
//nolint:unused // Only the assembly reads them.
var (
	constants = widen(1, 2, 0.5, math.Copysign(0, -1), math.Inf(1), rounder, math.Log2E, ln2High, ln2Low,
		-746, 710, 40, // beyond which exp is 0, exp is infinite, and tanh of the half is 1
		0x1p-1022, 0x1p54, 54, math.Sqrt2/2)
	// Taylor's series of (exp(r) - 1 - r) / r², and of (2 atanh(s) - 2s) / s³ in s².
	expSeries = widen(1./2, 1./6, 1./24, 1./120, 1./720, 1./5040, 1./40320, 1./362880, 1./3628800, 1./39916800, 1./479001600, 1./6227020800)
	logSeries = widen(2./3, 2./5, 2./7, 2./9, 2./11, 2./13, 2./15, 2./17, 2./19, 2./21)
	// Eight words from position 8 - n are a mask of n columns.
	columnMasks = [16]int64{-1, -1, -1, -1, -1, -1, -1, -1}
)

//go:noescape
func addAVX2(dst, a, b []float64)

//go:noescape
func subAVX2(dst, a, b []float64)

//go:noescape
func mulAVX2(dst, a, b []float64)

//go:noescape
func divAVX2(dst, a, b []float64)

//go:noescape
func maxAVX2(dst, a, b []float64)

//go:noescape
func addProductAVX2(dst, a, b []float64)

//go:noescape
func equalAVX2(dst, a, b []float64)

//go:noescape
func tanhSlopesAVX2(dst, adjoint, y []float64)

//go:noescape
func adamAVX2(step, mean, square, grad []float64, c *[6]float64)

//go:noescape
func sqrtAVX2(dst, x []float64)

//go:noescape
func fillAVX2(dst []float64, c float64)

//go:noescape
func scaleAVX2(dst []float64, c float64, x []float64)

//go:noescape
func shiftAVX2(dst []float64, c float64, x []float64)

//go:noescape
func addScaledAVX2(dst []float64, c float64, x []float64)

//go:noescape
func sumAVX2(x []float64) float64

//go:noescape
func dotAVX2(a, b []float64) float64

//go:noescape
func expAVX2(dst, x []float64)

//go:noescape
func logAVX2(dst, x []float64)

//go:noescape
func tanhAVX2(dst, x []float64)

//go:noescape
func logisticAVX2(dst, x []float64) (positive, product float64)

//go:noescape
func panelAVX2(p *panel)

// stripsAVX2 copies rows of b, which are stride apart, into strips of eight columns.
//
//go:noescape
func stripsAVX2(dst, b *float64, depth, columns, stride int)

// interleaveAVX2 makes one such strip of the transpose of eight rows, each of so many pairs of numbers.
//
//go:noescape
func interleaveAVX2(dst, b *float64, pairs, stride int)
