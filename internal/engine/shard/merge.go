package shard

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// A Merge is the parts of one question.
type Merge struct {
	// Question is as the lowest shard asked it.
	Question Question
	Count    int
	// Transcript is that shard's, and must be in the context from when the model is loaded.
	Transcript *Transcript
	// Missing lists the shards that have no finished part, and Unfinished those of them that have a checkpoint.
	Missing, Unfinished []int

	parts []*Part // one for each shard that has any, the finished ones first
	draws bool
	// transcripts has each distinct one, packed, with the lowest shard that made it.
	transcripts map[string]int
}

// Gather reads parts, and their draws only if those are wanted. It refuses parts of different questions and
// a part that is given twice. A checkpoint, which a pattern such as parts/* takes in, stands in for a missing part.
func Gather(ctx context.Context, paths []string, draws bool) (*Merge, error) {
	if len(paths) == 0 {
		return nil, errors.New("there are no parts to merge")
	}
	var all []*Part
	for _, path := range paths {
		p, err := Load(path)
		if isDamage(err) {
			return nil, fmt.Errorf("%w; run its shard again, or leave it out and use --partial", err)
		} else if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		all = append(all, p.detach(draws))
		first := all[0]
		switch how := first.Question.difference(&p.Question, first.path, path); {
		case how != "":
			return nil, fmt.Errorf("%s and %s are parts of different questions: %s", first.path, path, how)
		case p.Count != first.Count:
			return nil, fmt.Errorf("%s and %s are parts of different splits: one of %d shards, and one of %d", first.path, path, first.Count, p.Count)
		}
		p.Question.share(&first.Question)
	}
	// So that the order of the files does not matter.
	rank := func(p *Part) int {
		if p.Finished {
			return p.Index
		}
		return p.Index + MostShards
	}
	slices.SortStableFunc(all, func(a, b *Part) int { return cmp.Compare(rank(a), rank(b)) })
	m := &Merge{Question: all[0].Question, Count: all[0].Count, draws: draws, transcripts: map[string]int{}}
	var err error
	if m.Transcript, err = unpack(all[0].Transcript); err != nil {
		return nil, fmt.Errorf("%s is damaged: %w", all[0].path, err)
	}
	byIndex := make([]*Part, m.Count+1)
	for _, p := range all {
		if earlier := byIndex[p.Index]; earlier != nil && earlier.Finished == p.Finished {
			return nil, fmt.Errorf("part %d/%d is given twice, as %s and as %s; leave one out", p.Index, p.Count, earlier.path, p.path)
		} else if earlier != nil {
			continue
		}
		if byIndex[p.Index], m.parts = p, append(m.parts, p); !p.Finished {
			m.Unfinished = append(m.Unfinished, p.Index)
		}
		if _, known := m.transcripts[string(p.Transcript)]; !known {
			m.transcripts[string(p.Transcript)] = p.Index
		}
		p.Transcript = nil
	}
	for i := 1; i <= m.Count; i++ {
		if byIndex[i] == nil || !byIndex[i].Finished {
			m.Missing = append(m.Missing, i)
		}
	}
	return m, nil
}

// detach copies what a merge wants of a part, which lets the rest of its file go.
func (p *Part) detach(draws bool) *Part {
	p.Transcript, p.Question.Probe = bytes.Clone(p.Transcript), bytes.Clone(p.Question.Probe)
	for i, f := range p.Question.Files {
		p.Question.Files[i] = File{f.Path, bytes.Clone(f.Sum), bytes.Clone(f.Content)}
	}
	for i := range p.Units {
		u := &p.Units[i]
		if !draws {
			u.Draws = nil
		}
		u.Tally, u.Draws, u.State = bytes.Clone(u.Tally), bytes.Clone(u.Draws), bytes.Clone(u.State)
	}
	return p
}

// Check refuses the parts if they are not of a question.
func (m *Merge) Check(asked Question) error {
	for i, p := range m.parts {
		if i > 0 && bytes.Equal(p.Question.Probe, m.parts[i-1].Question.Probe) {
			continue // Gather has compared all the rest.
		}
		if how := p.Question.difference(&asked, "the part", "this merge"); how != "" {
			return fmt.Errorf("%s cannot be merged here: %s", p.path, how)
		}
	}
	return nil
}

// UnlikeSimulators warns of a shard whose simulator replied otherwise than the lowest shard's to the same
// values, or gives "". That is no reason to refuse it, since rounding or rare randomness may be the cause.
func (m *Merge) UnlikeSimulators(compare Comparison) string {
	if m.Transcript.varies(compare) {
		return "" // It has randomness of its own.
	}
	all := slices.SortedFunc(maps.Keys(m.transcripts), func(a, b string) int { return m.transcripts[a] - m.transcripts[b] })
	for i := 1; i < len(all); i++ {
		other, err := unpack([]byte(all[i]))
		if err != nil || other.varies(compare) {
			continue
		}
		if how := m.Transcript.difference(other, compare); how != "" {
			return fmt.Sprintf("shards %d and %d seem to have had different simulators, so this answer may mix two models: given the same values, %s",
				m.transcripts[all[0]], m.transcripts[all[i]], how)
		}
	}
	return ""
}

// Lacks names the missing parts, or gives "".
func (m *Merge) Lacks() string {
	if len(m.Missing) == 0 {
		return ""
	}
	text := fmt.Sprintf("part %d of %d is missing", m.Missing[0], m.Count)
	if len(m.Missing) > 1 {
		text = fmt.Sprintf("parts %s of %d are missing", ranges(m.Missing), m.Count)
	}
	if len(m.Unfinished) > 0 {
		text += fmt.Sprintf(" (%s is the checkpoint of an unfinished shard)", m.parts[len(m.parts)-len(m.Unfinished)].path)
	}
	return text
}

// ranges writes sorted numbers as a scheduler takes them: 2,5-9.
func ranges(numbers []int) string {
	var items []string
	for i := 0; i < len(numbers); i++ {
		first := i
		for i+1 < len(numbers) && numbers[i+1] == numbers[i]+1 {
			i++
		}
		if i-first < 2 {
			i = first
			items = append(items, strconv.Itoa(numbers[i]))
		} else {
			items = append(items, fmt.Sprintf("%d-%d", numbers[first], numbers[i]))
		}
	}
	return strings.Join(items, ",")
}

// In gives the context with which a build asks the question, once. It refuses to pool unlike work of different builds.
func (m *Merge) In(ctx context.Context, build string, note func(text string)) (context.Context, error) {
	j := &Job{Note: note, transcript: m.Transcript, count: m.Count, given: map[int]bool{}, units: map[unitKey]Unit{}}
	builds := m.builds()
	own := slices.Equal(builds, []string{build})
	if !own || len(m.Unfinished) > 0 {
		switch w, whyNot := m.collect(); {
		case w != nil && m.draws && slices.ContainsFunc(w.Units, func(u Unit) bool { return len(u.Draws) == 0 }):
			return nil, errors.New("the shards had too many draws to keep, and those of unfinished shards or of another build cannot be repeated; merge without --draws")
		case w != nil:
			j.work, w.Notes = w, m.explain(build)
		case len(builds) > 1 && slices.ContainsFunc(m.parts, func(p *Part) bool { return p.Plan != nil }):
			return nil, fmt.Errorf("the work of Metaprob %s cannot be pooled: %s\nrun the shards of one build again with the other, or leave them out and use --partial",
				strings.Join(builds, " and "), whyNot)
		case own:
			j.note("the checkpoints are left out: %s", whyNot)
		default:
			j.note("the parts are from Metaprob %s, and hold no answer as they stand, so merge does all the work: %s", strings.Join(builds, " and "), whyNot)
		}
	}
	for _, p := range m.parts {
		if j.given[p.Index] = p.Finished; own && p.Finished && j.work == nil {
			for _, u := range p.Units {
				j.units[unitKey{u.Stage, u.Number}] = u
			}
		}
		p.Units = nil // so that each can go once it is read
	}
	return With(ctx, j), nil
}
