package gibbs

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
)

// Strongly correlated real sites lie along a ridge, which moves of one at a time
// cross but hardly follow. Warm-up learns their principal axes, in windows of
// doubling length, and each sweep then slices along those too.
const (
	mostRidgeSites = 32
	firstWindow    = 20
	// Axes pay when the correlations have an eigenvalue below this.
	narrowRidge = 0.25
)

// planRidge picks real sites that every run has, with fixed bounds. If there are
// many it takes the first, which are the top of a hierarchy.
func (p *Plan) planRidge() {
	for _, i := range p.swept {
		s := &p.sites[i]
		if s.Family.Domain == dist.Real && s.Guard == graph.True && !s.Structural &&
			p.fixed(s, s.Family.Low) && p.fixed(s, s.Family.High) && len(p.ridge) < mostRidgeSites {
			p.ridge = append(p.ridge, i)
		}
	}
}

func (p *Plan) fixed(s *site, b dist.Bound) bool {
	return b.Param < 0 || p.program.Graph().Op(s.Params[b.Param]) == graph.OpConst
}

// axes are what a sampler has learnt about its ridge.
type axes struct {
	directions [][]float64 // each as long as one standard deviation
	window     int
	visited    []float64 // coordinates, a row for each sweep of the window
}

func (s *Sampler) followRidge() {
	if len(s.ridge) < 2 {
		return
	}
	joined := s.conjugate.Joined(s.ridgeJoining)
	for i := 0; i < len(s.axes.directions) && !joined; i++ {
		w := width(4)
		s.refresh()
		s.slice(s.paths.axis.from(s, s.axes.directions[i]), &w)
	}
	if !s.warm || joined {
		return
	}
	a := &s.axes
	for _, site := range s.paths.axis.from(s, nil).sites {
		a.visited = append(a.visited, site.origin)
	}
	const longestWindow = 4096
	if rows := len(a.visited) / len(s.ridge); rows >= max(a.window, firstWindow, 3*len(s.ridge)) {
		a.learn(mat.NewDense(rows, len(s.ridge), a.visited))
		a.window, a.visited = min(2*rows, longestWindow), a.visited[:0]
	}
}

func (a *axes) learn(visited *mat.Dense) {
	_, n := visited.Dims()
	var covariance mat.SymDense
	stat.CovarianceMatrix(&covariance, visited, nil)
	sd := make([]float64, n)
	for i := range sd {
		if sd[i] = math.Sqrt(covariance.At(i, i)); !(sd[i] > 0 && sd[i] < math.Inf(1)) {
			return
		}
	}
	correlation := mat.NewSymDense(n, nil)
	for i := range n {
		for j := range i + 1 {
			correlation.SetSym(i, j, covariance.At(i, j)/sd[i]/sd[j])
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(correlation, true) {
		return
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	variances := eigen.Values(nil) // in rising order
	a.directions = nil
	for j, variance := range variances {
		// Moves of one site already cover the narrowest directions.
		if variances[0] < narrowRidge && variance > 2*max(variances[0], 0) {
			direction := mat.Col(nil, j, &vectors)
			for i := range direction {
				direction[i] *= sd[i] * math.Sqrt(variance)
			}
			a.directions = append(a.directions, direction)
		}
	}
}

// An axisPath moves all the sites of the ridge in one direction.
type axisPath struct {
	direction []float64
	sites     []realPath
}

func (p *axisPath) from(s *Sampler, direction []float64) *axisPath {
	p.direction, p.sites = direction, slices.Grow(p.sites[:0], len(s.ridge))[:len(s.ridge)]
	for i, site := range s.ridge {
		p.sites[i].from(s, site)
	}
	return p
}

func (p *axisPath) moveTo(s *Sampler, t float64) (logJacobian float64) {
	for i := range p.sites {
		logJacobian += p.sites[i].moveTo(s, t*p.direction[i])
	}
	return logJacobian
}
