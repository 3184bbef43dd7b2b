package session

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/learn"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

// A Training is a run of training that keeps its state in a parameter file.
type Training struct {
	Options learn.Options
	// Output is that file, or empty for none. If it exists, training goes on from it.
	Output string
	// From is the file that the query's Params came from, if any.
	From string
	// Restart ignores what Output holds, and replaces it.
	Restart bool
	// Every is the least time between checkpoints.
	Every time.Duration
	// Note tells the user something at once.
	Note func(text string)
}

// CheckpointInterval is the usual value of Training.Every.
const CheckpointInterval = 10 * time.Second

// Run trains and saves. It gives a result beside an error if only the saving has failed.
func (t Training) Run(ctx context.Context, model *metaprob.Model, query metaprob.Query) (*learn.Result, error) {
	earlier, err := t.earlier(ctx)
	switch {
	case err != nil:
		return nil, err
	case earlier == nil || t.Restart || text.SameFile(t.From, t.Output) && query.Params != nil:
	case query.Params != nil:
		return nil, fmt.Errorf("%s exists, and other parameters are given to start from; leave those out to go on from it, or add --restart to replace it", t.Output)
	default:
		if name, _ := earlier.Programs(); name == "" {
			return nil, fmt.Errorf("%s was not made by training, so it is not replaced; start from it with --params and write another file, or add --restart", t.Output)
		}
		query.Params = earlier
		progress, began := t.Options.Progress, false
		t.Options.Progress = func(step int, loss float64) { // by which time the file is known to suit the model
			if !began {
				t.Note(fmt.Sprintf("going on from step %d of %s; --restart would begin afresh", step-1, t.Output))
			}
			if began = true; progress != nil {
				progress(step, loss)
			}
		}
	}

	var checkpoint *learn.Params
	if info, err := os.Stat(t.Output); t.Output != "" && (err != nil || info.Mode().IsRegular()) {
		last := time.Now()
		t.Options.Checkpoint = func(p *learn.Params) error {
			if time.Since(last) < t.Every {
				return nil
			}
			err := p.Save(t.Output)
			if last = time.Now(); err == nil {
				checkpoint = p
			}
			return err
		}
	}
	result, err := model.Train(ctx, query, t.Options)
	switch {
	case errors.Is(err, learn.ErrOtherModel) || errors.Is(err, learn.ErrShape):
		err = fmt.Errorf("%w\nto begin afresh, write another file, or add --restart and give no parameters to start from", err)
	case err == nil && t.Output != "":
		return result, result.Params.Save(t.Output)
	}
	if err != nil && checkpoint != nil {
		err = errors.Join(err, t.putBack(earlier, checkpoint))
	}
	return result, err
}

// earlier reads what the output holds, or gives nil if there is nothing to lose.
func (t Training) earlier(ctx context.Context) (*learn.Params, error) {
	if t.Output == "" {
		return nil, nil
	} else if folder, err := os.Stat(filepath.Dir(t.Output)); err != nil || !folder.IsDir() {
		return nil, fmt.Errorf("cannot write %s: there is no folder %s", t.Output, filepath.Dir(t.Output))
	}
	info, err := os.Stat(t.Output)
	if err == nil && info.IsDir() {
		return nil, fmt.Errorf("cannot write %s: it is a folder", t.Output)
	} else if err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return nil, nil
	}
	earlier, err := learn.Load(ctx, t.Output)
	if err != nil {
		return nil, fmt.Errorf("%w\nso it is not replaced; choose another name, or remove it first", err)
	}
	return earlier, nil
}

// putBack undoes the checkpoints of a run that failed, since they may be on its way to ruin. It keeps the last one aside.
func (t Training) putBack(earlier, checkpoint *learn.Params) error {
	aside := t.Output + ".checkpoint"
	if err := checkpoint.Save(aside); err == nil {
		t.Note("the last checkpoint before the error is in " + aside)
	}
	if earlier == nil {
		return os.Remove(t.Output)
	}
	return earlier.Save(t.Output)
}
