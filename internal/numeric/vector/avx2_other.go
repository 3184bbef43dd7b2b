//go:build !amd64 || purego

package vector

const tuned = false

// None of these is called.

func addAVX2(dst, a, b []float64)                                {}
func subAVX2(dst, a, b []float64)                                {}
func mulAVX2(dst, a, b []float64)                                {}
func divAVX2(dst, a, b []float64)                                {}
func maxAVX2(dst, a, b []float64)                                {}
func addProductAVX2(dst, a, b []float64)                         {}
func equalAVX2(dst, a, b []float64)                              {}
func tanhSlopesAVX2(dst, adjoint, y []float64)                   {}
func adamAVX2(step, mean, square, grad []float64, c *[6]float64) {}
func sqrtAVX2(dst, x []float64)                                  {}
func fillAVX2(dst []float64, c float64)                          {}
func scaleAVX2(dst []float64, c float64, x []float64)            {}
func shiftAVX2(dst []float64, c float64, x []float64)            {}
func addScaledAVX2(dst []float64, c float64, x []float64)        {}
func sumAVX2(x []float64) float64                                { return 0 }
func dotAVX2(a, b []float64) float64                             { return 0 }
func expAVX2(dst, x []float64)                                   {}
func logAVX2(dst, x []float64)                                   {}
func tanhAVX2(dst, x []float64)                                  {}
func logisticAVX2(dst, x []float64) (positive, product float64)  { return 0, 1 }
func panelAVX2(p *panel)                                         {}
func stripsAVX2(dst, b *float64, depth, columns, stride int)     {}
func interleaveAVX2(dst, b *float64, pairs, stride int)          {}
