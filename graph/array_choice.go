package graph

import (
	"fmt"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/families"
	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/internal/numeric/tail"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/trace"
)

// isElementwise reports whether a call of a family may draw once for each element of its parameters.
func isElementwise(family *dist.Family, args []value) bool {
	return family != nil && (family.Domain == dist.Real || family.Domain == dist.Integer) &&
		slices.ContainsFunc(args, mayBeArray) && traits.Builtin(family.Scalar)
}

// sampleOfArrays is sample for a call that may draw an array, and reports whether the call is one.
func (u *unroller) sampleOfArrays(family *dist.Family, args []value, at *place, want *goal) (value, bool) {
	elementwise := isElementwise(family, args)
	if !elementwise && (family.Domain != dist.Vector || family.Array == nil) {
		return nil, false
	}
	form := traitsOf(family).Form
	if !elementwise && form != traits.CholeskyNormal && (form != traits.MultivariateNormal || !slices.ContainsFunc(args, mayBeArray)) {
		return nil, false
	}
	args, shapes := slices.Clone(args), make([]array.Shape, len(args))
	for i, arg := range args {
		if args[i] = u.mergedWithin(arg); isCases(args[i]) {
			return u.eachArgument(args, func(args []value) value { return u.sample(family, args, at, want) })
		}
		var err error
		if shapes[i], err = array.ShapeOf(args[i], u.isNumber); err != nil {
			return u.fail(fmt.Errorf("%s: %s: %w", family.Name, family.Params[i], err)), true
		}
	}
	if u.allConstant(args) {
		if _, err := family.New(args); err != nil {
			return u.fail(err), true
		}
	}
	if u.arrays.met = true; !elementwise {
		return u.sampleCorrelated(family, args, shapes, at, want), true
	}
	density, err := array.NewIndependent(family.Scalar, shapes...)
	if err != nil {
		return u.fail(fmt.Errorf("%s: %w", family.Name, err)), true
	}
	fixed := func(b dist.Bound) bool {
		return b.Param < 0 || array.IsNumber(args[b.Param]) || !family.Domain.Continuous() && u.isConstant(args[b.Param])
	}
	if !u.staysWhole(want, density.To) || !fixed(family.Low) || !fixed(family.High) {
		return u.sampleEach(family, args, density, at, want), true
	}
	params, last := u.views(args), len(args)-1
	if n, whole := heldByNode(args[last]); n != nil && n.logOdds != nil && traitsOf(family).Trials != nil {
		if u.variants[family] == nil {
			u.variants[family] = tail.ByLogOdds(family)
		}
		family, params[last] = u.variants[family], view{n.logOdds.id, span{n.logOdds.start + whole.start, whole.size}}
		density.Family = family.Scalar
	}
	return u.sampleWhole(Choice{Family: family, Shape: density.To, at: at}, density, params, want), true
}

// staysWhole reports whether a choice of an array can be one node.
func (u *unroller) staysWhole(want *goal, shape array.Shape) bool {
	if !u.arrays.whole || want == nil {
		return u.arrays.whole
	}
	wanted, err := array.ShapeOf(want.value, u.isNumber)
	return err == nil && slices.Equal(wanted, shape) && u.guard == True
}

// sampleEach makes a choice for each element. Those that are free are auxiliary, since the run has
// only the whole array at its address.
func (u *unroller) sampleEach(family *dist.Family, args []value, density *array.Independent, at *place, want *goal) value {
	const stepsPerChoice = 4
	u.spend(stepsPerChoice * density.To.Size())
	columns := make([][]value, len(args))
	for i, arg := range args {
		columns[i] = stretched(u.elements(nil, arg), density.To, density.From[i])
	}
	first, drawn := len(u.g.choices), make([]value, 0, density.To.Size())
	var block func(shape array.Shape, at *place, want *goal) value
	block = func(shape array.Shape, at *place, want *goal) value {
		if len(shape) > 0 {
			return u.collect(shape[0], want, func(i int, want *goal) value { return block(shape[1:], at.item(i), want) })
		}
		params := make([]value, len(columns))
		for i, column := range columns {
			params[i] = column[len(drawn)]
		}
		u.tick()
		v := u.sample(family, params, at, want)
		if c, ok := v.(*cases); ok { // of which only numbers survive
			v = u.mergeKind(c, kind{number: true})
		}
		drawn = append(drawn, v)
		return v
	}
	survives := block(density.To, at.private(), want) != nil
	for i := first; i < len(u.g.choices); i++ {
		u.g.choices[i].Auxiliary = u.g.choices[i].Auxiliary || !u.g.choices[i].Observed
	}
	if !survives {
		return nil
	}
	return u.listedArray(density.To, drawn)
}

// sampleCorrelated draws a normal vector as an array. As one node it takes a Cholesky factor, which
// the choices with one covariance share.
func (u *unroller) sampleCorrelated(family *dist.Family, args []value, shapes []array.Shape, at *place, want *goal) value {
	if len(shapes[0]) != 1 || !slices.Equal(shapes[1], array.Shape{shapes[0][0], shapes[0][0]}) {
		return u.fail(fmt.Errorf("%s: needs a vector and a square matrix of its length, not the shapes %v and %v", family.Name, shapes[0], shapes[1]))
	}
	if !u.staysWhole(want, shapes[0]) {
		u.spend(shapes[1].Size())
		v, _ := u.sampleArray(family, args, at, want)
		return u.asArray(v)
	}
	mean, matrix := args[0], args[1]
	if traitsOf(family).Form == traits.MultivariateNormal {
		family, matrix = u.family("multivariate_normal_cholesky"), u.factorOf(matrix)
	}
	if matrix == nil {
		return nil
	}
	return u.sampleWhole(Choice{Family: family, Shape: shapes[0], at: at}, array.Correlated{N: shapes[0][0]}, u.views([]value{mean, matrix}), want)
}

func (u *unroller) factorOf(covariance value) value {
	seq, _ := trace.AsSeq(covariance)
	if factor, known := u.arrays.factors[seq]; known {
		return factor
	} else if u.isConstant(covariance) {
		factor, err := operator.OnArrays("cholesky", covariance)
		if err == nil && array.Is(covariance) {
			u.arrays.factors[seq] = factor
		}
		return u.result(factor, err)
	}
	plan, _ := operator.PlanArrays("cholesky", []value{covariance}, u.isNumber)
	return u.follow("multivariate_normal", plan)
}

// sampleWhole draws or observes an array as one node.
func (u *unroller) sampleWhole(c Choice, density array.Density, params []view, want *goal) value {
	shape := array.Shape(c.Shape)
	c.Dim, c.density = shape.Size(), &arrayNode{op: array.Op{Kernel: density}}
	for _, param := range params {
		c.Params, c.density.spans = append(c.Params, param.id), append(c.density.spans, param.span)
	}
	if want != nil {
		v := u.asArray(want.value)
		observed := u.view(v)
		c.density.spans = append(c.density.spans, observed.span)
		u.observe(c, want, observed.id)
		return v
	}
	c.density.spans = append(c.density.spans, span{0, c.Dim})
	return u.nodeArray(u.draw(c)[0], shape)
}

// wholeSupport is support for a choice that has a Shape.
func (u *unroller) wholeSupport(c *Choice) (typ Type, bounds interval, size int) {
	each := *c
	if each.Shape = nil; c.Family.Domain == dist.Vector {
		return Real, operation.Everything(), 1
	}
	return u.support(&each)
}

// densityOfArray unrolls the log density of an elementwise distribution, and reports whether it could.
func (u *unroller) densityOfArray(m *families.Measure, family *dist.Family, inputs, x value) (value, bool) {
	operands, _ := u.items(inputs)
	if !m.Density || len(operands) != len(family.Params) || !isElementwise(family, operands) {
		return nil, false
	}
	operands = append(operands, x)
	shapes, last := make([]array.Shape, len(operands)), len(operands)-1
	for i, v := range operands {
		var err error
		if shapes[i], err = array.ShapeOf(v, u.isNumber); err != nil {
			return nil, false
		}
	}
	density, err := array.NewIndependent(family.Scalar, shapes[:last]...)
	if err != nil || !slices.Equal(density.To, shapes[last]) {
		return nil, false
	}
	if u.arrays.whole {
		op := array.Op{Kernel: array.Checked{Density: density}, Undefined: family.Name + " has bad parameters"}
		return u.follow("log_density", &operator.Plan{Op: op, Operands: operands}), true
	}
	u.spend(len(operands) * density.To.Size())
	columns, terms := make([][]value, len(operands)), make([]value, density.To.Size())
	for i, v := range operands {
		columns[i] = stretched(u.elements(nil, v), density.To, shapes[i])
	}
	for i := range terms {
		element := make([]value, len(columns))
		for j, column := range columns {
			element[j] = column[i]
		}
		id, _ := u.measureFamily("log_density", family, trace.NewSeq(element[:last]...), element[last])
		terms[i] = u.wrap(id)
	}
	return u.summarise(array.Sum, terms), true
}
