package training

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
)

// The depths at which a recursion or a loop with no bound is cut off.
const firstDepth, lastDepth = 16, 256

// trainUntilSettled trains again for as long as the last stretch calls for it: deeper if runs came near the cut of a
// recursion, and at last on the evaluator; on all the rows after minibatches; and from a point beyond a plateau.
func (t *Task) trainUntilSettled(ctx context.Context) (*Outcome, error) {
	const mostAscensions = 5
	var last, shallow *Outcome // the second serves only if the deeper training is stopped before its first step
	for ascensions := 0; ; {
		p := &problem{Task: *t, loss: cmp.Or(t.Loss, t.From.Loss)}
		outcome, err := p.train(ctx)
		switch {
		case ctx.Err() != nil:
			return cmp.Or(outcome, last, shallow), context.Cause(ctx)
		case p.outcome.tooShallow:
			t.From = State{Saved: withoutGuide(p.store.Snapshot()), Loss: t.From.Loss, Depth: 2 * max(t.From.Depth, firstDepth)}
			last, shallow = nil, outcome
			continue
		case last == nil:
		case last.higher != nil && (err != nil || outcome.LogEvidence < last.LogEvidence+clearGap):
			return last.warnOfPlateau(), nil
		case err != nil:
			last.Notes = append(last.Notes, fmt.Sprintf("%s; it could not be finished on all the rows: %v", batchesBias, err))
			return last, nil
		default:
			outcome.History = slices.Concat(last.History, outcome.History)
		}
		switch last = outcome; {
		case p.finishesOnAllRows() && errors.Is(err, ascent.ErrNotFinite):
			t.allRows = true
		case err != nil:
			return nil, err
		case p.finishesOnAllRows():
			t.allRows, t.From = true, outcome.State
			t.From.Saved = outcome.Saved.Finishing()
		case outcome.higher == nil:
			return outcome, nil
		case ascensions == mostAscensions:
			return outcome.warnOfPlateau(), nil
		default:
			ascensions, t.From = ascensions+1, State{Saved: withoutGuide(outcome.higher.saved), Loss: outcome.Loss, Depth: outcome.Depth}
		}
	}
}

func (o *Outcome) warnOfPlateau() *Outcome {
	o.Warnings = append(o.Warnings, fmt.Sprintf("this is not the maximum: the log evidence is about %.1f higher with %.3g in the parameter %s; "+
		"start from there, scale the data, or try a richer guide", o.higher.gain, o.higher.value, o.higher.name))
	return o
}

const batchesBias = "the fit has the noise of minibatches, which can bias a parameter that only rare rows inform"

// finishesOnAllRows reports whether a fit by minibatches should end on all the rows. Adam damps the large gradient
// of a rare row, and so settles off the maximum. Only a run of all the rows can be checked, too.
func (p *problem) finishesOnAllRows() bool {
	const ifCertain, ifRandom = 3e7, 3e5 // multiplications
	return p.readsBatches() && !p.cut && (p.workOfAllRows < ifRandom || p.certain && p.workOfAllRows < ifCertain)
}

// readsBatches reports whether minibatches have given converged values that someone will read.
func (p *problem) readsBatches() bool {
	return p.batches && p.Steps == 0 && !p.network && p.modelLearns()
}
