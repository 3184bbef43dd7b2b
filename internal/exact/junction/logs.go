package junction

import (
	"context"
	"math"
)

// This file repeats the kernels in logs, a row at a time, for the few buckets
// whose product could underflow. A row is the entries for all values of the
// bucket's variable, given the separator's.

// mayUnderflow reports whether the tables must be multiplied as logs.
func mayUnderflow(tables []table) bool {
	floor := 0.0
	for i := range tables {
		floor += tables[i].floor
	}
	return floor < safeFloor
}

// rowStart is the index in t of the row that places, indexed by rank, select.
func (p *Plan) rowStart(t *table, places []int) int {
	at := 0
	for _, v := range t.scope[1:] {
		at = at*p.buckets[v].size + places[v]
	}
	return at
}

// row fills weights with a row of the tables' product, divided by a scale
// whose log it returns along with the weights' sum.
func (p *Plan) row(weights []float64, tables []table, places []int) (total, logScale float64) {
	inLogs, neutral := mayUnderflow(tables), 1.0
	if inLogs {
		neutral = 0
	}
	for value := range weights {
		weights[value] = neutral
	}
	for i := range tables {
		t := &tables[i]
		start, stride := p.rowStart(t, places), len(t.entries)/len(weights)
		for value := range weights {
			if inLogs {
				weights[value] += t.log(start + value*stride)
			} else {
				weights[value] *= t.entries[start+value*stride]
			}
		}
	}
	if inLogs {
		return exponentiate(weights)
	}
	return sum(weights), 0
}

// eachRow sets places to each combination of the separator's values in turn.
func (p *Plan) eachRow(ctx context.Context, b *bucket, places []int, visit func(index int)) {
	for index := range p.entries(b.separator) {
		if ctx.Err() != nil {
			return
		}
		for j, rest := len(b.separator)-1, index; j >= 0; j-- {
			v := b.separator[j]
			places[v], rest = rest%p.buckets[v].size, rest/p.buckets[v].size
		}
		visit(index)
	}
}

// eliminateInLogs is product.eliminate, giving logs.
func (t *tree) eliminateInLogs(ctx context.Context, rank int, maximise bool) []float64 {
	b := &t.buckets[rank]
	logs, weights := make([]float64, t.entries(b.separator)), make([]float64, b.size)
	t.eachRow(ctx, b, t.places, func(index int) {
		total, logScale := t.row(weights, t.tables[rank], t.places)
		if logs[index] = logScale; !maximise {
			logs[index] += math.Log(total)
		}
	})
	return logs
}

// distributeInLogs is product.distribute, given the separator's posterior.
func (t *tree) distributeInLogs(ctx context.Context, rank int, belief []float64, sums [][]float64) (marginal []float64) {
	b, tables := &t.buckets[rank], t.tables[rank]
	marginal, weights := make([]float64, b.size), make([]float64, b.size)
	t.eachRow(ctx, b, t.places, func(index int) {
		if belief[index] == 0 {
			return
		}
		total, _ := t.row(weights, tables, t.places)
		for value := range weights {
			weights[value] *= belief[index] / total
			marginal[value] += weights[value]
		}
		for i, to := range sums {
			if to == nil {
				continue
			}
			start, stride := t.rowStart(&tables[i], t.places), len(to)/b.size
			for value, w := range weights {
				to[start+value*stride] += w
			}
		}
	})
	return marginal
}
