package graph

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

const (
	// maxCases is the most combinations of random arguments that one call is worked out for.
	maxCases = 1 << 20
	// maxMessages is the most errors that one such call tells apart.
	maxMessages = 16
)

// listed rewrites a random scalar as cases of constants, which are the one kind of
// cases that may be all numbers. It fails unless the scalar has few enough values.
func (u *unroller) listed(s scalar) (*cases, bool) {
	id := s.id
	if s.whole > True {
		return u.listedBranches(s.whole, scalar{id: id, whole: True}, scalar{id: id, whole: False})
	}
	boxed := func(x float64) value { return u.wrapNumber(u.constant(x, u.g.Type(id)), s.whole) }
	switch args := u.g.Args(id); {
	case u.g.Op(id) == OpTable && (len(args) == 1 || u.g.Type(id) == Real):
		table, column := u.g.Table(id)
		alts := make([]value, product(table.Dims))
		for i := range alts {
			alts[i] = boxed(table.Data[i*table.Width+column])
		}
		return &cases{by: slices.Clone(args), dims: table.Dims, alts: alts}, true
	case u.g.Type(id) != Real:
		return u.listedRange(id, boxed)
	case u.g.Op(id) == OpIf:
		return u.listedBranches(args[0], u.wrapNumber(args[1], s.whole), u.wrapNumber(args[2], s.whole))
	case u.g.Op(id) == OpConst || u.g.Op(id).computed():
		return u.listedOperation(s)
	}
	return nil, false
}

func (u *unroller) listedRange(id ID, boxed func(float64) value) (*cases, bool) {
	known := u.facts.of(id)
	if !(known.Count() <= maxCases) {
		return nil, false
	}
	// A few unused cases at the start are cheaper than a subtraction.
	start, index := 0.0, id
	if known.Low < 0 || known.Low > known.Count() {
		start, index = known.Low, u.always(OpSub, id, u.constant(known.Low, Int))
	}
	alts := make([]value, max(int(known.High-start)+1, 2))
	for x := known.Low; x <= known.High; x++ {
		alts[int(x-start)] = boxed(x)
	}
	return &cases{by: []ID{index}, dims: []int{len(alts)}, alts: alts}, true
}

func (u *unroller) listedBranches(test ID, yes, no value) (*cases, bool) {
	return u.combinations([]value{u.wrap(test), yes, no}, func(args []value) value {
		if args[0] == true {
			return args[1]
		}
		return args[2]
	})
}

// listedOperation lists a real that is computed from nodes with few values.
func (u *unroller) listedOperation(s scalar) (*cases, bool) {
	args := slices.Clone(u.g.Args(s.id))
	if u.listing++; u.listing > maxListing {
		return nil, false
	}
	return u.combinations(u.wrapAll(args).Items(), func(values []value) value {
		for i, v := range values {
			u.scratch[args[i]], _ = u.unboxed(v)
		}
		x := u.g.Eval(s.id, u.scratch)
		if math.IsNaN(x) {
			return nil
		}
		return u.wrapNumber(u.real(x), s.whole)
	})
}

// maxListing bounds the search for the values of a computed real.
const maxListing = 200

// combinations calls f for each combination of values that scalars and cases can
// have together, and returns the results as they are.
func (u *unroller) combinations(args []value, f func([]value) value) (*cases, bool) {
	all := &cases{}
	inputs := make([]*cases, len(args))
	for i, arg := range args {
		switch arg := arg.(type) {
		case scalar:
			var ok bool
			if inputs[i], ok = u.listed(arg); !ok {
				return nil, false
			}
		case *cases:
			inputs[i] = arg
		default:
			continue
		}
		if len(inputs[i].by) > 1 && slices.ContainsFunc(replaced(args, i, nil), isRandom) {
			inputs[i] = u.compact(inputs[i])
		}
		for j, id := range inputs[i].by {
			if at := slices.Index(all.by, id); at >= 0 {
				all.dims[at] = max(all.dims[at], inputs[i].dims[j])
			} else {
				all.by, all.dims = append(all.by, id), append(all.dims, inputs[i].dims[j])
			}
			if product(all.dims) > maxCases {
				return nil, false
			}
		}
	}
	all.alts = make([]value, product(all.dims))
	values, digits := slices.Clone(args), make([]int, len(all.by))
	for row := range all.alts {
		u.tick()
		if u.pick(values, inputs, all.by, digits) {
			all.alts[row] = f(values)
		}
		for i := len(digits) - 1; i >= 0; i-- {
			if digits[i]++; digits[i] < all.dims[i] {
				break
			}
			digits[i] = 0
		}
	}
	return all, true
}

// pick sets the values of the inputs where the indices by have the given digits.
// It reports whether the current branch can have that combination.
func (u *unroller) pick(values []value, inputs []*cases, by []ID, digits []int) bool {
	for i, id := range by {
		if !u.facts.of(id).Contains(float64(digits[i])) {
			return false
		}
	}
	for i, input := range inputs {
		if input == nil {
			continue
		}
		row := 0
		for j, id := range input.by {
			digit := digits[slices.Index(by, id)]
			if digit >= input.dims[j] {
				return false
			}
			row = row*input.dims[j] + digit
		}
		if values[i] = input.alts[row]; values[i] == nil {
			return false
		}
	}
	return true
}

// tabulate works out a function of Go for every value of its random arguments.
// The combinations for which it gives an error become failures.
func (u *unroller) tabulate(name string, args []value, f func([]value) (value, error)) value {
	u.listing = 0
	failed := false
	all, ok := u.combinations(args, func(args []value) value {
		v, err := f(args)
		if err != nil {
			failed = true
			return err
		}
		return v
	})
	if !ok {
		u.refuse("%s needs an argument that is constant or has few possible values", name)
	}
	if failed {
		u.raise(all)
	}
	return u.choose(all.by, all.dims, all.alts)
}

// raise replaces the alternatives that are errors by failure nodes.
func (u *unroller) raise(c *cases) {
	var errs []error
	var where [][]float64
	for row, alt := range c.alts {
		err, ok := alt.(error)
		if !ok {
			continue
		}
		c.alts[row] = nil
		i := slices.IndexFunc(errs, func(seen error) bool { return seen.Error() == err.Error() })
		if i < 0 && len(errs) < maxMessages {
			errs, where = append(errs, err), append(where, make([]float64, len(c.alts)))
		}
		if i < 0 {
			i = len(errs) - 1
		}
		where[i][row] = 1
	}
	for i, err := range errs {
		u.failIf(u.lookup(c.by, c.dims, where[i], Bool), err)
	}
}

// expand rewrites a sequence with random items as cases of constant sequences, for
// a built-in that must see its whole argument.
func (u *unroller) expand(name string, v value) value {
	if _, ok := v.(scalar); ok || v == nil || u.isConstant(v) {
		return v
	}
	if c, ok := v.(*cases); ok {
		return u.expandCases(name, c)
	}
	seq, ok := v.(*trace.Seq)
	if !ok {
		u.refuse("%s cannot look into a program that the model has made, or a trace of random values", name)
	}
	items := seq.Items()
	for i, item := range items {
		items[i] = u.expand(name, item)
	}
	return u.tabulate(name, items, func(items []value) (value, error) {
		return array.Like(seq, trace.NewSeq(slices.Clone(items)...)), nil
	})
}

func (u *unroller) expandCases(name string, c *cases) value {
	if u.allConstant(c.alts) {
		return c
	}
	c = u.compact(c)
	inputs := []value{u.wrap(c.by[0])}
	for _, alt := range c.alts {
		inputs = append(inputs, u.expand(name, alt))
	}
	return u.tabulate(name, inputs, func(values []value) (value, error) {
		index, _ := u.unboxed(values[0])
		return values[1+position(index, len(c.alts))], nil
	})
}
