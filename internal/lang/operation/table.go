package operation

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

type inverses = [2]*Inverse

var nonNegative, unit, signedUnit = Interval{0, math.Inf(1)}, Interval{0, 1}, Interval{-1, 1}

// Add an operation at the end: its place is its number as a graph.Op. Multiplying a logarithm by 0
// in a formula keeps y to the operation's range, outside which the logarithm is not finite.
var table = []*Operation{
	{Name: "add", Symbol: "+", Binary: func(a, b float64) float64 { return a + b }, Result: KeepsKind, Bounds: sumBounds,
		Slopes:   func(_, _, _ float64) (da, db float64) { return 1, 1 },
		Inverses: inverses{inverse("y - c", "0"), inverse("y - c", "0")},
		Vector:   vector.Add, VectorSlopes: sumSlopes},
	{Name: "sub", Symbol: "-", Binary: func(a, b float64) float64 { return a - b }, Result: KeepsKind, Bounds: differenceBounds,
		Slopes:   func(_, _, _ float64) (da, db float64) { return 1, -1 },
		Inverses: inverses{inverse("y + c", "0"), inverse("c - y", "0")},
		Vector:   vector.Sub, VectorSlopes: differenceSlopes},
	{Name: "mul", Symbol: "*", Binary: func(a, b float64) float64 { return a * b }, Result: KeepsKind, Bounds: productBounds,
		Slopes:   func(a, b, _ float64) (da, db float64) { return b, a },
		Inverses: inverses{inverse("y / c", "-log(abs(c))", 0), inverse("y / c", "-log(abs(c))", 0)},
		Vector:   vector.Mul, VectorSlopes: productSlopes},
	{Name: "div", Symbol: "/", Binary: func(a, b float64) float64 { return a / b }, Bounds: quotientBounds,
		Slopes:   func(_, b, y float64) (da, db float64) { return 1 / b, -y / b },
		Inverses: inverses{inverse("y * c", "log(abs(c))"), inverse("c / y", "log(abs(c)) - 2 * log(abs(y))", 0)},
		Vector:   vector.Div, VectorSlopes: quotientSlopes},
	{Name: "mod", Symbol: "%", Binary: flooredMod, Result: KeepsKind, Jumps: true, Bounds: remainderBounds,
		Slopes: func(a, b, _ float64) (da, db float64) {
			if b == 0 {
				return 0, 0
			}
			return 1, -math.Floor(a / b)
		}},
	{Name: "pow", Symbol: "**", Binary: power, Result: KeepsKind, Bounds: powerBounds, Slopes: powerSlopes,
		Vector: powers, VectorSlopes: powersSlopes,
		Inverses: inverses{
			inverse("y ** (1 / c)", "(1 / c - 1) * log(y) - log(abs(c))", 0).with(parity),
			inverse("log(y) / log(c)", "-log(y * abs(log(c)))", 0, 1)}},
	{Name: "min", Binary: func(a, b float64) float64 { return min(a, b) }, Result: KeepsKind, Bounds: monotone, Slopes: slopesOfPicked,
		Vector: minima, VectorSlopes: pickedSlopes},
	{Name: "max", Binary: func(a, b float64) float64 { return max(a, b) }, Result: KeepsKind, Bounds: monotone, Slopes: slopesOfPicked,
		Vector: maxima, VectorSlopes: pickedSlopes},
	{Name: "atan2", Binary: math.Atan2, Bounds: within(-math.Pi, math.Pi),
		Slopes: func(a, b, _ float64) (da, db float64) { return b / (a*a + b*b), -a / (a*a + b*b) }},

	{Name: "eq", Binary: func(a, b float64) float64 { return numeric.Indicator(a == b) }, Result: Boolean, Jumps: true, Bounds: equalityBounds, Slopes: flat},
	{Name: "lt", Binary: func(a, b float64) float64 { return numeric.Indicator(a < b) }, Result: Boolean, Jumps: true, Bounds: monotone, Slopes: flat},
	{Name: "le", Binary: func(a, b float64) float64 { return numeric.Indicator(a <= b) }, Result: Boolean, Jumps: true, Bounds: monotone, Slopes: flat},
	{Name: "and", Binary: func(a, b float64) float64 { return numeric.Indicator(a != 0 && b != 0) }, Result: Boolean, Jumps: true, Bounds: monotone, Slopes: flat},
	{Name: "or", Binary: func(a, b float64) float64 { return numeric.Indicator(a != 0 || b != 0) }, Result: Boolean, Jumps: true, Bounds: monotone, Slopes: flat},
	{Name: "not", Unary: func(a float64) float64 { return numeric.Indicator(a == 0) }, Result: Boolean, Jumps: true, Bounds: monotone, Slopes: flat},

	{Name: "neg", Symbol: "-x", Unary: func(a float64) float64 { return -a }, Result: KeepsKind, Bounds: monotone,
		Slopes: func(_, _, _ float64) (da, db float64) { return -1, 0 }, Inverses: inverses{inverse("-y", "0")},
		Vector: negations, VectorSlopes: negationSlopes},
	{Name: "abs", Unary: math.Abs, Result: KeepsKind, Bounds: turnsAtZero,
		Slopes:   func(a, _, _ float64) (da, db float64) { return math.Copysign(1, a), 0 },
		Inverses: inverses{inverse("y", "0").with(even)}},
	{Name: "exp", Doc: "e to the power `x`.", Unary: math.Exp, Bounds: monotone,
		Slopes:   func(_, _, y float64) (da, db float64) { return y, 0 },
		Inverses: inverses{inverse("log(y)", "-log(y)")},
		Vector:   ofOne(vector.Exp), VectorSlopes: expSlopes, SlopeByValue: true},
	{Name: "log", Doc: "The natural logarithm. `log(0)` is `-infinity`.", Unary: math.Log, Domain: nonNegative, Bounds: monotone,
		Slopes:   func(a, _, _ float64) (da, db float64) { return 1 / a, 0 },
		Inverses: inverses{inverse("exp(y)", "y")},
		Vector:   ofOne(vector.Log), VectorSlopes: logSlopes},
	{Name: "log1p", Doc: "`log(1 + x)`, accurate near 0.", Unary: math.Log1p, Domain: Interval{-1, math.Inf(1)}, Bounds: monotone,
		Slopes:   func(a, _, _ float64) (da, db float64) { return 1 / (1 + a), 0 },
		Inverses: inverses{inverse("expm1(y)", "y")}},
	{Name: "expm1", Doc: "`exp(x) - 1`, accurate near 0.", Unary: math.Expm1, Bounds: monotone,
		Slopes:   func(a, _, _ float64) (da, db float64) { return math.Exp(a), 0 },
		Inverses: inverses{inverse("log1p(y)", "-log1p(y)")}},
	{Name: "sqrt", Doc: "The square root.", Unary: math.Sqrt, Domain: nonNegative, Bounds: monotone,
		Slopes:   func(_, _, y float64) (da, db float64) { return 0.5 / y, 0 },
		Inverses: inverses{inverse("y * y", "log(2 * y)")},
		Vector:   ofOne(vector.Sqrt), VectorSlopes: sqrtSlopes},
	{Name: "sigmoid", Doc: "`1 / (1 + exp(-x))`: the probability for log odds `x`.", Unary: numeric.Sigmoid, Bounds: monotone,
		Slopes:   func(_, _, y float64) (da, db float64) { return y * (1 - y), 0 },
		Inverses: inverses{inverse("logit(y)", "-log(y) - log1p(-y)")},
		Vector:   sigmoids, VectorSlopes: sigmoidSlopes, SlopeByValue: true},
	{Name: "lgamma", Doc: "The logarithm of the size of the gamma function. `lgamma(n + 1)` is the log of n factorial.", Unary: numeric.LogGamma, Bounds: unbounded,
		Slopes: func(a, _, _ float64) (da, db float64) { return mathext.Digamma(a), 0 }},
	{Name: "sin", Doc: "The sine of an angle in radians.", Unary: math.Sin, Bounds: within(-1, 1),
		Slopes: func(a, _, _ float64) (da, db float64) { return math.Cos(a), 0 }},
	{Name: "cos", Doc: "The cosine.", Unary: math.Cos, Bounds: within(-1, 1),
		Slopes: func(a, _, _ float64) (da, db float64) { return -math.Sin(a), 0 }},
	{Name: "tan", Doc: "The tangent.", Unary: math.Tan, Bounds: unbounded,
		Slopes: func(_, _, y float64) (da, db float64) { return 1 + y*y, 0 }},
	{Name: "asin", Doc: "The inverse sine.", Unary: math.Asin, Domain: signedUnit, Bounds: monotone,
		Slopes:   func(a, _, _ float64) (da, db float64) { return 1 / math.Sqrt(1-a*a), 0 },
		Inverses: inverses{inverse("sin(y)", "log(cos(y)) + 0 * log(asin(1) - abs(y))")}},
	{Name: "acos", Doc: "The inverse cosine.", Unary: math.Acos, Domain: signedUnit, Bounds: monotone,
		Slopes:   func(a, _, _ float64) (da, db float64) { return -1 / math.Sqrt(1-a*a), 0 },
		Inverses: inverses{inverse("cos(y)", "log(sin(y)) + 0 * log(y * (acos(-1) - y))")}},
	{Name: "atan", Doc: "The inverse tangent.", Unary: math.Atan, Bounds: monotone,
		Slopes:   func(a, _, _ float64) (da, db float64) { return 1 / (1 + a*a), 0 },
		Inverses: inverses{inverse("tan(y)", "-2 * log(cos(y)) + 0 * log(asin(1) - abs(y))")}},
	{Name: "sinh", Doc: "The hyperbolic sine.", Unary: math.Sinh, Bounds: monotone,
		Slopes:   func(a, _, _ float64) (da, db float64) { return math.Cosh(a), 0 },
		Inverses: inverses{inverse("asinh(y)", "-log1p(y * y) / 2")}},
	{Name: "cosh", Doc: "The hyperbolic cosine.", Unary: math.Cosh, Bounds: turnsAtZero,
		Slopes:   func(a, _, _ float64) (da, db float64) { return math.Sinh(a), 0 },
		Inverses: inverses{inverse("log(y + sqrt(y * y - 1))", "-log(y * y - 1) / 2").with(even)}},
	{Name: "tanh", Doc: "The hyperbolic tangent.", Unary: math.Tanh, Bounds: monotone,
		Slopes:   func(_, _, y float64) (da, db float64) { return 1 - y*y, 0 },
		Inverses: inverses{inverse("(log1p(y) - log1p(-y)) / 2", "-log1p(-y * y)")},
		Vector:   ofOne(vector.Tanh), VectorSlopes: tanhSlopes, SlopeByValue: true},
	{Name: "erf", Doc: "The error function.", Unary: math.Erf, Bounds: monotone,
		Slopes:   func(a, _, _ float64) (da, db float64) { return 2 / math.SqrtPi * math.Exp(-a*a), 0 },
		Inverses: inverses{inverse("erfinv(y)", "erfinv(y) ** 2 + log(sqrt(asin(1) / 2))")}},
	{Name: "floor", Unary: math.Floor, Result: Whole, Jumps: true, Bounds: monotone, Slopes: flat},
	{Name: "ceil", Unary: math.Ceil, Result: Whole, Jumps: true, Bounds: monotone, Slopes: flat},
	{Name: "round", Unary: math.Round, Result: Whole, Jumps: true, Bounds: monotone, Slopes: flat},

	{Name: "log2", Doc: "The logarithm to base 2.", Unary: math.Log2, Domain: nonNegative, Bounds: monotone,
		Slopes:   func(a, _, _ float64) (da, db float64) { return math.Log2E / a, 0 },
		Inverses: inverses{inverse("2 ** y", "y * log(2) + log(log(2))")}},
	{Name: "log10", Doc: "The logarithm to base 10.", Unary: log10, Domain: nonNegative, Bounds: monotone,
		Slopes:   func(a, _, _ float64) (da, db float64) { return math.Log10E / a, 0 },
		Inverses: inverses{inverse("10 ** y", "y * log(10) + log(log(10))")}},
	{Name: "logit", Doc: "`log(x / (1 - x))`: the log odds for probability `x`.", Unary: numeric.Logit, Domain: unit, Bounds: monotone,
		Slopes:   func(a, _, _ float64) (da, db float64) { return 1 / (a * (1 - a)), 0 },
		Inverses: inverses{inverse("sigmoid(y)", "-abs(y) - 2 * log1p(exp(-abs(y)))")}},
	{Name: "asinh", Doc: "The inverse hyperbolic sine.", Unary: math.Asinh, Bounds: monotone,
		Slopes:   func(a, _, _ float64) (da, db float64) { return 1 / math.Hypot(a, 1), 0 },
		Inverses: inverses{inverse("sinh(y)", "log(cosh(y))")}},
	{Name: "erfinv", Doc: "The inverse of the error function.", Unary: math.Erfinv, Domain: signedUnit, Bounds: monotone,
		Slopes:   func(_, _, y float64) (da, db float64) { return math.SqrtPi / 2 * math.Exp(y*y), 0 },
		Inverses: inverses{inverse("erf(y)", "-y * y - log(sqrt(asin(1) / 2))")}},
	{Name: "erfc", Doc: "`1 - erf(x)`, accurate for large `x`.", Unary: math.Erfc, Bounds: monotone,
		Slopes:   func(a, _, _ float64) (da, db float64) { return -2 / math.SqrtPi * math.Exp(-a*a), 0 },
		Inverses: inverses{inverse("erfinv(1 - y)", "erfinv(1 - y) ** 2 + log(sqrt(asin(1) / 2))")}},
	{Name: "softplus", Doc: "`log(1 + exp(x))`, without overflow: a smooth `max(x, 0)`.", Unary: softplus, Bounds: monotone,
		Slopes:   func(a, _, _ float64) (da, db float64) { return numeric.Sigmoid(a), 0 },
		Inverses: inverses{inverse("y + log(-expm1(-y))", "-log(-expm1(-y))")}},
}

func softplus(x float64) float64 { return numeric.LogAddExp(x, 0) }

// power spares a square the cost of math.Pow.
func power(a, b float64) float64 {
	if b == 2 {
		return a * a
	}
	return math.Pow(a, b)
}

func flat(_, _, _ float64) (da, db float64) { return 0, 0 }

// flooredMod has the sign of b, and is 0 when b is.
func flooredMod(a, b float64) float64 {
	if b == 0 {
		return 0
	}
	r := math.Mod(a, b)
	if r != 0 && (r < 0) != (b < 0) {
		r += b
	}
	return r
}

func powerSlopes(a, b, y float64) (da, db float64) {
	if a > 0 {
		db = y * math.Log(a)
	}
	if b != 0 {
		da = b * math.Pow(a, b-1)
	}
	return da, db
}

func slopesOfPicked(a, _, y float64) (da, db float64) {
	return numeric.Indicator(y == a), numeric.Indicator(y != a)
}

// log10 is exact at the powers of ten, where math.Log10 can fall just short.
func log10(x float64) float64 {
	y := math.Log10(x)
	if n := math.Round(y); math.Abs(n) < 300 && math.Pow10(int(n)) == x {
		return n
	}
	return y
}
