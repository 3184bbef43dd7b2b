package transform

// Each applies the transform of a single real to n of them, which have the same bounds.
func Each(one Transform, n int) Transform {
	if IsIdentity(one) {
		return Identity(n)
	}
	return each{one, n}
}

type each struct {
	one Transform
	n   int
}

func (t each) Len() int { return t.n }

func (t each) Constrain(x, value []float64, b Bounds) (logJacobian float64) {
	for i := range x {
		logJacobian += t.one.Constrain(x[i:i+1], value[i:i+1], b)
	}
	return logJacobian
}

func (t each) Unconstrain(value, x []float64, b Bounds) {
	for i := range x {
		t.one.Unconstrain(value[i:i+1], x[i:i+1], b)
	}
}

func (t each) Backward(x, value, dValue, dx []float64, b Bounds, weight float64) (all Bounds) {
	for i := range x {
		d := t.one.Backward(x[i:i+1], value[i:i+1], dValue[i:i+1], dx[i:i+1], b, weight)
		all = Bounds{all.Low + d.Low, all.High + d.High}
	}
	return all
}
