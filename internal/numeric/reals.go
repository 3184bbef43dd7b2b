package numeric

import "math"

// LogRoot2Pi is log √(2π), the constant of a normal's log density.
const LogRoot2Pi = 0.91893853320467274178032973640561764

// IsFinite reports whether x is neither infinite nor NaN.
func IsFinite(x float64) bool { return x-x == 0 }

// Indicator is 1 for true and 0 for false.
func Indicator(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// LogGamma is log |Γ(x)|.
func LogGamma(x float64) float64 {
	y, _ := math.Lgamma(x)
	return y
}
