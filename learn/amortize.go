package learn

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/engine/amortize"
	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/engine/training"
	"github.com/metaprobgo/metaprob-go/interp"
)

func (o *Options) checkAmortize() error {
	switch {
	case len(o.Amortize) == 0:
	case o.Guide != nil:
		return errors.New("amortizing builds its own guide; train either that or yours")
	case o.Loss != "" && o.Loss != string(training.Sleep):
		return fmt.Errorf("a compiled proposal learns from simulations alone, so its loss is sleep, not %s", o.Loss)
	}
	return nil
}

// compile trains a proposal network. The model's own parameters stay as Resume has them.
func (o *Options) compile(ctx context.Context, model *interp.Model, from origin, notes []string) (*Result, error) {
	network := new(ascent.Snapshot)
	var design *amortize.Design
	var fixed []ascent.SavedBlock
	var err error
	if old := o.Resume; old != nil {
		if model, err = model.WithParams(old.Values()); err != nil {
			return nil, err
		}
		fixed = blocksOf(old.snapshot(), training.ParamPrefix)
		if old.design != nil {
			if design, err = old.readDesign(); err != nil {
				return nil, err
			}
			network = &ascent.Snapshot{Steps: old.saved.Steps, Level: old.saved.Level, Doublings: old.saved.Doublings, Blocks: blocksOf(old.saved, amortize.Prefix)}
		}
	}
	store := network.Store()
	trainer, err := amortize.NewTrainer(ctx, model, o.Amortize, design, store, amortize.Settings{Seed: o.Seed, Batch: o.Particles, Rate: o.Rate, Steps: o.Steps})
	if err != nil {
		return nil, err
	}
	params := func() (*Params, error) {
		saved := store.Snapshot()
		saved.Blocks = slices.Concat(fixed, saved.Blocks)
		design, err := json.Marshal(trainer.Design())
		return from.on(&Params{saved: saved, design: design}), err
	}
	var progress func(int, float64)
	if o.Progress != nil {
		progress = func(step int, gain float64) { o.Progress(step, -gain) }
	}
	report, err := trainer.Train(ctx, store, progress, func() error {
		if o.Checkpoint == nil {
			return nil
		}
		p, err := params()
		if err != nil {
			return err
		}
		return o.Checkpoint(p)
	})
	partial := err != nil
	if partial && (ctx.Err() == nil || len(report.History) == 0) {
		return nil, err
	}
	p, err := params()
	if err != nil {
		return nil, err
	}
	r := newResult(p, report, partial)
	if r.Notes = append(notes, trainer.Notes(ctx, store)...); !r.Converged && !partial && o.Steps == 0 {
		r.Notes = append(r.Notes, "the proposal was still improving when its usual time ran out; ask for more steps if queries have few effective draws")
	}
	return r, nil
}

// withProposalOf gives newly trained values with the compiled proposal of old in place of their automatic guide.
// That is quick to train again, and a proposal is not.
func withProposalOf(old *Params, trained *ascent.Snapshot) *Params {
	blocks := slices.Concat(blocksOf(trained, training.ParamPrefix), blocksOf(old.saved, amortize.Prefix))
	return &Params{saved: (&ascent.Snapshot{Steps: trained.Steps, Blocks: blocks}).Restarted(), design: old.design}
}

func blocksOf(saved *ascent.Snapshot, prefix string) []ascent.SavedBlock {
	return slices.DeleteFunc(slices.Clone(saved.Blocks), func(b ascent.SavedBlock) bool { return !strings.HasPrefix(b.Name, prefix) })
}

func (p *Params) readDesign() (*amortize.Design, error) {
	design := new(amortize.Design)
	if err := json.Unmarshal(p.design, design); err != nil {
		return nil, fmt.Errorf("the compiled proposal is damaged: %w; train it again", err)
	}
	return design, nil
}

// compiledGuide gives the proposal of parameters that have a design.
func (p *Params) compiledGuide() (infer.Guide, error) {
	design, err := p.readDesign()
	if err != nil {
		return nil, err
	}
	proposal, err := amortize.NewProposal(design, p.saved)
	if err != nil {
		return nil, err
	}
	return proposal, nil
}
