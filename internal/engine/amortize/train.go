package amortize

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/engine/driver"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

const (
	// Work is divided in the same way however many cores there are: simulations among so many
	// simulators, and a batch into as many parts as have enough rows for each head.
	simulators, leastParts, mostParts = 8, 4, 32
	// reuse is how many times a simulation is learned from, on average.
	reuse = 4

	leastExamples = 64 // of a slot, before it gets a head
	mostWeights   = 1 << 21
)

// Settings direct a Trainer. The zero value suits them to the model.
type Settings struct {
	Seed uint64
	// Batch is the number of simulations in each step, and Rate is Adam's first step size.
	Batch int
	Rate  float64
	// Steps is how many to take. Zero goes on until the objective converges, or its time runs out.
	Steps int
}

// A Trainer fits a network to a model's simulations. Its objective is the mean of log q/p over them,
// where p is the prior: the information, in nats, that the network has found in the observations.
type Trainer struct {
	settings   Settings
	task       *task
	network    *network
	simulators [simulators]*simulator
	workspaces [mostParts]workspace

	// recent is a ring of the latest simulations, from which batches are drawn. Those that are held
	// out measure the objective when it is not to be differentiated.
	recent, heldOut []*simulation
	next            int
	// waiting has the examples of slots that have no head yet, and refused those that will get none.
	waiting map[slot][]example
	refused map[slot]bool
	full    bool // some slot was refused for want of room
}

// NewTrainer simulates the model, and adds to the store a network that suits it. Given a design, it
// goes on with the one that the store holds.
func NewTrainer(ctx context.Context, model *interp.Model, names []string, design *Design, store *ascent.Store, settings Settings) (*Trainer, error) {
	task, err := newTask(model, names)
	if err != nil {
		return nil, err
	}
	settings.Rate = cmp.Or(settings.Rate, usualRate)
	t := &Trainer{settings: settings, task: task, waiting: map[slot][]example{}, refused: map[slot]bool{}}
	for i := range t.simulators {
		t.simulators[i] = task.newSimulator()
	}
	rng := rand.New(rand.NewPCG(numeric.SplitMix64(settings.Seed), uint64(store.Steps)))
	pilot, err := t.pilot(ctx, rng)
	if err == nil {
		err = task.checkObservable(ctx, pilot[0].observed)
	}
	if err != nil {
		return nil, err
	}
	if design == nil {
		observed := make([][]trace.Value, len(pilot))
		for i, s := range pilot {
			observed[i] = s.observed
		}
		design = fitDesign(names, observed)
	} else if err := design.checkResumed(names, pilot[0].observed, store); err != nil {
		return nil, err
	}
	if t.network, err = t.builder(store, rng).network(design.Clone()); err != nil {
		return nil, err
	}
	for _, s := range pilot {
		s.observation, s.observed = design.observe(s.observed), nil
	}
	t.heldOut, t.recent = pilot[:len(pilot)/8], pilot[len(pilot)/8:]
	t.settings.Batch = cmp.Or(settings.Batch, usualBatch(pilot))
	if err := t.grow(ctx, store, rng, t.recent); err != nil {
		return nil, err
	}
	return t, t.checkUseful()
}

// usualBatch takes fewer of long runs, whose many steps and items already average out the noise.
func usualBatch(pilot []*simulation) int {
	const least, most, enoughRows, itemsPerRow = 8, 128, 4096, 8
	rows := 0
	for _, s := range pilot {
		rows += len(s.steps)
		for _, q := range s.observation.sequences {
			rows += q.pooled() / itemsPerRow
		}
	}
	return min(max(enoughRows*len(pilot)/max(rows, 1), least), most)
}

func (d *Design) checkResumed(names []string, observed []trace.Value, store *ascent.Store) error {
	if _, err := restore(d, store); err != nil {
		return err
	} else if !slices.Equal(names, d.Names()) {
		return fmt.Errorf("the proposal was compiled for %s, not for %s; start again to change them", strings.Join(d.Names(), ", "), strings.Join(names, ", "))
	}
	for i, s := range d.Sources {
		if misfit := s.Layout.misfit(s.Name, observed[i]); misfit != "" {
			return fmt.Errorf("the compiled proposal does not fit this model: %s; start again for data of this shape", misfit)
		}
	}
	return nil
}

func (t *Trainer) checkUseful() error {
	names := strings.Join(t.task.names, ", ")
	switch {
	case len(t.network.Columns) == 0:
		return fmt.Errorf("there is nothing to learn from %s: every simulation gave the same numbers, booleans and strings there", names)
	case len(t.network.Heads) == 0:
		return fmt.Errorf("there is nothing to propose: once %s is observed, the model has no latent choice that a network can draw", names)
	}
	return nil
}

func (t *Trainer) builder(store *ascent.Store, rng *rand.Rand) *builder {
	return &builder{store: store, rng: rng, rate: t.settings.Rate}
}

// pilot makes as many simulations as fix the scales well, within limits of time and memory.
func (t *Trainer) pilot(ctx context.Context, rng *rand.Rand) (all []*simulation, err error) {
	const least, usual, mostSize, stepSize, mostCalls = 256, 8192, 1 << 23, 24, 1 << 25
	most := usual
	if t.settings.Steps > 0 { // A slow simulator should not spend longer here than in training.
		most = min(t.settings.Steps, usual/32) * 32
	}
	for size := 0; len(all) < least || len(all) < most && 2*size < mostSize && 2*t.calls() < mostCalls; {
		more, err := t.simulate(ctx, rng, max(len(all), simulators))
		if err != nil {
			return nil, err
		}
		all = append(all, more...)
		for _, s := range more {
			size += stepSize*len(s.steps) + len(appendLeaves(nil, trace.NewSeq(s.observed...)))
		}
	}
	return all, nil
}

// calls measures the work of all simulations so far.
func (t *Trainer) calls() (n int) {
	for _, s := range t.simulators {
		n += s.runner.Calls()
	}
	return n
}

func share[T any](all []T, i, n int) []T {
	return all[i*len(all)/n : (i+1)*len(all)/n]
}

func (t *Trainer) simulate(ctx context.Context, rng *rand.Rand, n int) ([]*simulation, error) {
	all := make([]*simulation, n)
	for _, s := range t.simulators {
		s.source.Seed(rng.Uint64(), rng.Uint64())
	}
	err := driver.Parallel(ctx, simulators, func(ctx context.Context, i int) (err error) {
		mine := share(all, i, simulators)
		for j := range mine {
			if mine[j], err = t.simulators[i].simulate(ctx); err != nil {
				return err
			} else if t.network != nil {
				mine[j].observation, mine[j].observed = t.network.observe(mine[j].observed), nil
			}
		}
		return nil
	})
	for _, s := range t.simulators {
		s.share()
	}
	return all, err
}

// grow gives a head to each slot that now has enough examples.
func (t *Trainer) grow(ctx context.Context, store *ascent.Store, rng *rand.Rand, fresh []*simulation) error {
	const mostWaiting = 4096 // slots, each of which keeps its simulations in memory
	var ready []slot
	for _, s := range fresh {
		for at := range s.steps {
			slot := s.steps[at].slot
			if t.network.heads[slot] != nil || t.refused[slot] || t.waiting[slot] == nil && len(t.waiting) == mostWaiting {
				continue
			}
			if t.waiting[slot] = append(t.waiting[slot], example{s, at}); len(t.waiting[slot]) == leastExamples {
				ready = append(ready, slot)
			}
		}
	}
	slices.SortStableFunc(ready, func(a, b slot) int { return len(t.waiting[b]) - len(t.waiting[a]) })
	b := t.builder(store, rng)
	for slots := range slices.Chunk(ready, simulators) {
		heads := make([]*head, len(slots))
		if len(store.Values) > mostWeights {
			t.full = true
		} else if err := driver.Parallel(ctx, len(slots), func(ctx context.Context, i int) error {
			heads[i] = t.network.fitHead(ctx, t.waiting[slots[i]])
			return ctx.Err()
		}); err != nil {
			return err
		}
		for i, h := range heads {
			if delete(t.waiting, slots[i]); h == nil {
				t.refused[slots[i]] = true
			} else {
				b.head(t.network, h)
				t.network.Heads = append(t.network.Heads, h)
			}
		}
	}
	return b.err
}

func (t *Trainer) objective(ctx context.Context, rng *rand.Rand, store *ascent.Store, differentiate bool) (float64, error) {
	from := t.heldOut
	if differentiate {
		fresh, err := t.simulate(ctx, rng, (t.settings.Batch+reuse-1)/reuse)
		if err == nil {
			err = t.grow(ctx, store, rng, fresh)
		}
		if err != nil {
			return 0, err
		}
		for _, s := range fresh {
			t.recent[t.next], t.next = s, (t.next+1)%len(t.recent)
		}
		from = t.recent
	}
	batch := make([]*simulation, t.settings.Batch)
	for i := range batch {
		batch[i] = from[rng.IntN(len(from))]
	}
	return t.gain(ctx, store, batch, differentiate)
}

// gain gives the mean of log q/p over a batch, and if asked adds its gradient to the store's.
func (t *Trainer) gain(ctx context.Context, store *ascent.Store, batch []*simulation, differentiate bool) (float64, error) {
	const enoughRows = 64
	steps := 0
	for _, s := range batch {
		steps += len(s.steps)
	}
	parts := min(max(steps/len(t.network.heads)/enoughRows, leastParts), mostParts)
	gains := make([]float64, parts)
	err := driver.Parallel(ctx, parts, func(_ context.Context, i int) error {
		w := &t.workspaces[i]
		if w.values, w.grad = store.Values, w.grad[:0]; differentiate {
			w.grad = append(w.grad, make([]float64, len(store.Grad))...)
		}
		gains[i] = t.network.gain(w, share(batch, i, parts))
		return nil
	})
	for i := 0; i < parts && differentiate && err == nil; i++ {
		vector.AddScaled(store.Grad, 1/float64(len(batch)), t.workspaces[i].grad)
	}
	return vector.Sum(gains) / float64(len(batch)), err
}

// Train maximises the objective. The checkpoint and progress may be nil.
func (t *Trainer) Train(ctx context.Context, store *ascent.Store, progress func(step int, gain float64), checkpoint func() error) (*ascent.Report, error) {
	settings, first, hurried := t.schedule(store), store.Steps, false
	settings.Steps, settings.Progress = t.settings.Steps, progress
	settings.Checkpoint = func() error {
		// Even if the objective is still rising, the steps halve at six, eight and nine tenths of the time.
		due := [...]int{6: 1, 7: 1, 8: 2, 9: 3, 10: 3}[min(10*(store.Steps-first)/settings.MostSteps, 10)]
		if t.settings.Steps == 0 && store.Level < due {
			store.Level, hurried = due, true
		}
		if checkpoint == nil {
			return nil
		}
		return checkpoint()
	}
	report, err := ascent.Maximize(ctx, store, t.objective, settings)
	report.Converged = report.Converged && !hurried
	return report, err
}

// schedule gives settings for ascent.Maximize. The most steps are those that take about half a minute
// of one core, judged from the sizes of the model and the network and never from the clock.
func (t *Trainer) schedule(store *ascent.Store) ascent.Settings {
	const (
		budget = 15e9 // of the costs below, which leave out about as much again
		// In nanoseconds, roughly.
		perCall, perProduct, perStep, perWeight     = 60, 0.3, 2500, 10
		leastSteps, mostSteps, stages, longestStage = 400, 20_000, 10, 256
	)
	n, work, runs := t.network, 0.0, 0
	for _, s := range t.heldOut {
		products := (n.first.in + n.width) * n.width
		for j, p := range n.pools {
			products += s.observation.sequences[j].pooled() * (p.item.in + 16) * poolWidth
		}
		products += len(s.steps) * (n.width + 2*headWidth) * headWidth
		work += perProduct*float64(products) + perStep*float64(len(s.steps))
	}
	for _, s := range t.simulators {
		runs += s.made
	}
	work = float64(t.settings.Batch)*(work/float64(len(t.heldOut))+perCall*float64(t.calls())/float64(runs)/reuse) + perWeight*float64(len(store.Values))
	steps := min(max(int(budget/work), leastSteps), mostSteps)
	return ascent.Settings{Seed: t.settings.Seed, MostSteps: steps / stages * stages, Stage: min(steps/stages, longestStage), Tolerance: 0.01, Consistent: true}
}

// Design describes the network as it is now.
func (t *Trainer) Design() *Design { return t.network.Clone() }

// Notes say what was learned, and what was left out.
func (t *Trainer) Notes(ctx context.Context, store *ascent.Store) (notes []string) {
	if gain, err := t.gain(ctx, store, t.heldOut, false); err == nil {
		notes = append(notes, fmt.Sprintf("on simulations that it has not seen, the proposal's log density is %.2f above the prior's", gain))
	}
	left := map[string]bool{}
	for slot := range t.refused {
		left[slot.Statement] = true
	}
	if names := slices.Sorted(maps.Keys(left)); t.full {
		notes = append(notes, fmt.Sprintf("the network has reached its limit of %d weights, so some choices of %d statements are left to the prior", mostWeights, len(names)))
	} else if len(names) > 0 {
		notes = append(notes, "some choices are left to the prior, since they are neither integers nor known to be continuous: "+strings.Join(names[:min(len(names), 5)], ", "))
	}
	if slices.ContainsFunc(t.simulators[:], func(s *simulator) bool { return s.weighted }) {
		notes = append(notes, "the model has evidence that is not amortized; queries weigh it, but the proposal knows only which runs it rules out")
	}
	return notes
}
