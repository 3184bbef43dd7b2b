package mixture

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A program may integrate its parameters out itself, by keeping a conjugate process for each table.

// conjugateProcess is one that dist.NewProcess makes.
type conjugateProcess interface {
	dist.Process
	Equals(dist.Process) bool
	Describe() (name, choice string, domain dist.Domain)
	Fields() (names []string, values []trace.Value)
}

// A thread is the terms that one process produces and absorbs in turn.
type thread struct {
	start conjugateProcess
	now   dist.Process
	terms []int
}

// addProcesses adds a block for each thread that a second table would change.
func (f *fitter) addProcesses() bool {
	const most = 256
	var threads []*thread // the least recently continued first, which tells equal ones apart
	for t, e := range f.first.terms {
		p, ok := e.process.(conjugateProcess)
		if !ok || e.restaurant > 0 || f.guestOf[t] < 0 {
			continue
		}
		th := &thread{start: p}
		if i := slices.IndexFunc(threads, func(th *thread) bool { return p.Equals(th.now) }); i >= 0 {
			th = threads[i]
			threads = slices.Delete(threads, i, i+1)
		}
		var err error
		if th.now, err = p.Absorb(e.value); err != nil || len(threads) == most {
			return false
		}
		th.terms, threads = append(th.terms, t), append(threads, th)
	}
	differs := func(t int) bool { return f.mixed != nil && f.mixed.terms[t].logDensity != f.first.terms[t].logDensity }
	for _, th := range threads {
		if slices.ContainsFunc(th.terms, differs) && !f.addThread(th) {
			return false
		}
	}
	return true
}

func (f *fitter) addThread(th *thread) bool {
	name, _, _ := th.start.Describe()
	_, fields := th.start.Fields()
	p := numbers(trace.NewSeq(fields...))
	count := func(b block, stats func(guest int, x float64) []entry) bool {
		c := &counted{block: b}
		for _, t := range th.terms {
			c.entries = append(c.entries, stats(f.guestOf[t], numbers(f.first.terms[t].value)[0])...)
		}
		f.addCounted(c)
		return true
	}
	regress := func(g *gaussian, noise float64) bool {
		if g != nil {
			f.add(part{block: g}, func(statsOf func(int) []float64) {
				for _, t := range th.terms {
					g.addRow(statsOf(f.guestOf[t]), []float64{1 / noise}, numbers(f.first.terms[t].value)[0]/noise)
				}
			})
		}
		return g != nil
	}
	switch name {
	case "beta_flip_process", "beta_bernoulli_process":
		return count(shares{alphas: p}, func(guest int, x float64) []entry { return []entry{{guest, 1 - int(x), 1}} })
	case "dirichlet_categorical_process":
		return count(shares{alphas: p}, func(guest int, x float64) []entry { return []entry{{guest, int(x), 1}} })
	case "gamma_poisson_process":
		return count(rate{a: p[0], b: p[1]}, func(guest int, x float64) []entry { return []entry{{guest, 0, x}, {guest, 1, 1}} })
	case "gamma_exponential_process":
		return count(rate{a: p[0], b: p[1]}, func(guest int, x float64) []entry { return []entry{{guest, 0, 1}, {guest, 1, x}} })
	case "normal_normal_process":
		return regress(newGaussian(p[:1], []float64{math.Pow(p[1], -2)}, nil, false), p[2])
	case "normal_inverse_gamma_process":
		return regress(newGaussian(p[:1], p[1:2], &rate{a: p[2], b: p[3]}, true), 1)
	}
	return false
}
