package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os/signal"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/internal/format/ppx"
	"github.com/metaprobgo/metaprob-go/internal/format/workbook"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

// shardFlags make a query one shard of many, or the merge of them all.
type shardFlags struct {
	shard.Shard
	which, every string
	merge        *shard.Merge // set by the merge command
	files        []shard.File // that the question has read
}

func (f *shardFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.which, "shard", "", "do only share `I/N` of the work, counting from 1, for merge to join; needs --seed and -o")
	flags.StringVarP(&f.Path, "output", "o", "", "the file `PART` that a shard writes")
	flags.StringVar(&f.every, "checkpoint", "", "the time `D` between a shard's checkpoints (default: from a second at first to a minute)")
	flags.BoolVar(&f.KeepDraws, "keep-draws", false, "keep a shard's draws for merge --draws, however many they are")
}

var (
	// outputFlags say what to do with an answer, so they belong to merge and not to a shard.
	outputFlags = []string{"json", "draws", "plot"}
	// runningFlags do not change the answer, and so are no part of a question.
	runningFlags = []string{"shard", "output", "checkpoint", "keep-draws", "timeout", "memory", "pool", "stall"}
	// placeFlags name a file, which a question knows by its content.
	placeFlags = []string{"data", "params"}
	// unorderedFlags may be repeated in any order.
	unorderedFlags = []string{"input", "observe", "do", "had", "soft", "policy", "start", "init"}
)

// fileSetting is the name under which a question holds the argument of query.
const fileSetting = "FILE"

func (f *shardFlags) check(cmd *cobra.Command, inputs []string) (err error) {
	given := cmd.Flags().Changed
	if !given("shard") {
		if given("output") || given("checkpoint") || given("keep-draws") {
			return usageErrorf("-o, --checkpoint and --keep-draws are for a shard; add --shard I/N, or use --draws or --json to keep an answer")
		}
		return nil
	}
	index, count, _ := strings.Cut(f.which, "/")
	var errIndex, errCount error
	f.Index, errIndex = strconv.Atoi(strings.TrimSpace(index))
	f.Count, errCount = strconv.Atoi(strings.TrimSpace(count))
	switch output := slices.IndexFunc(outputFlags, given); {
	case errIndex != nil || errCount != nil:
		return usageErrorf("--shard needs two whole numbers, such as 3/10 for the third of ten shares, not %q", f.which)
	case f.Count < 1 || f.Count > shard.MostShards:
		return usageErrorf("--shard %s: the number of shards must be from 1 to %d", f.which, shard.MostShards)
	case f.Index < 1 || f.Index > f.Count:
		return usageErrorf("--shard %s: shards count from 1 to %d", f.which, f.Count)
	case f.Path == "":
		return usageErrorf("a shard needs a file for its part; add -o PART")
	case !given("seed"):
		return usageErrorf("the shards of a question must share a seed; give each the same one, such as --seed 1")
	case output >= 0:
		return usageErrorf("a shard has no answer of its own; give --%s to merge", outputFlags[output])
	case given("save") || given("resume"):
		return usageErrorf("a shard saves and resumes its own work; leave out --save and --resume")
	}
	if f.Every, err = parseTime("checkpoint", f.every); err != nil {
		return err
	}
	return checkOutput(f.Path, inputs)
}

func (f *shardFlags) divides() bool { return f.which != "" || f.merge != nil }

// watch has the command note the files that it reads and what simulators reply, and stop a shard in good order when a scheduler asks.
func (f *shardFlags) watch(cmd *cobra.Command, path string) (stop func()) {
	if !f.divides() {
		return func() {}
	}
	var lock sync.Mutex
	ctx := text.NoteReads(cmd.Context(), func(path string, content []byte) {
		lock.Lock()
		defer lock.Unlock()
		if !slices.ContainsFunc(f.files, func(file shard.File) bool { return file.Path == path }) {
			f.files = append(f.files, shard.NewFile(path, content))
		}
	})
	if f.merge == nil {
		ctx = shard.NewTranscript().In(ctx)
	}
	if ppx.IsAddress(path) {
		shard.TranscriptOf(ctx).Address = path
	}
	ctx, stop = signal.NotifyContext(ctx, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	cmd.SetContext(ctx)
	return stop
}

// answer is model.Infer for a shard, which gives no posterior, or for a merge.
func (f *shardFlags) answer(cmd *cobra.Command, path string, model *metaprob.Model, query metaprob.Query) (*infer.Posterior, error) {
	if cmd.Flags().Changed("data") && query.Data != "" {
		content, err := text.ReadBytesIn(cmd.Context(), query.Data)
		if err != nil {
			return nil, err
		}
		query.Open = func(name string) (io.ReadCloser, error) {
			return workbook.Open(name, io.NopCloser(bytes.NewReader(content)))
		}
	}
	f.Build, f.Question = build(), shard.Question{Settings: settingsOf(cmd, path, f.files), Files: slices.Clone(f.files)}
	f.Note = func(text string) { cmd.PrintErrln("note:", text) }
	if f.merge == nil {
		return nil, f.Run(cmd.Context(), func(ctx context.Context) error {
			_, err := model.Infer(ctx, query)
			return err
		})
	}
	if err := f.merge.Check(f.Question); err != nil {
		return nil, err
	}
	ctx, err := f.merge.In(cmd.Context(), f.Build, f.Note)
	if err != nil {
		return nil, err
	}
	p, err := model.Infer(ctx, query)
	if err != nil {
		return nil, err
	}
	if p.Partial && len(f.merge.Missing) > 0 {
		p.Warnings = append(p.Warnings, f.merge.Lacks())
	}
	if unlike := f.merge.UnlikeSimulators(compareReplies); unlike != "" {
		p.Warnings = append(p.Warnings, unlike)
	}
	return p, nil
}

// compareReplies is a shard.Comparison.
func compareReplies(a, b []byte) string {
	one, errOne := ppx.Decode(a)
	other, errOther := ppx.Decode(b)
	if errOne != nil || errOther != nil || one.Repeats(&other) {
		return ""
	}
	return fmt.Sprintf("one sent %v, and the other %v", &one, &other)
}

// settingsOf lists whatever on the command line could change the answer. A new flag counts unless it is listed above.
func settingsOf(cmd *cobra.Command, path string, read []shard.File) []shard.Setting {
	isRead := func(path string) bool {
		return slices.ContainsFunc(read, func(f shard.File) bool { return f.Path == path })
	}
	settings := []shard.Setting{{Name: fileSetting, Value: path, Local: isRead(path) || ppx.IsAddress(path)}}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		values := []string{flag.Value.String()}
		if list, ok := flag.Value.(pflag.SliceValue); ok {
			values = list.GetSlice()
		}
		switch name := flag.Name; {
		case !flag.Changed, slices.Contains(outputFlags, name), slices.Contains(runningFlags, name), name == "method" && values[0] == "auto":
			return
		case slices.Contains(unorderedFlags, name):
			slices.Sort(values)
		}
		for _, value := range values {
			settings = append(settings, shard.Setting{Name: "--" + flag.Name, Value: value, Local: slices.Contains(placeFlags, flag.Name)})
		}
	})
	return settings
}

// build tells this program from any other. One that was built from changed or unknown sources is known by its bytes.
func build() string {
	v := version()
	if v == "(devel)" || strings.HasSuffix(v, "+dirty") {
		v += " (build " + shard.Executable() + ")"
	}
	return v
}

// parseTime reads the value of a flag, and takes a bare number for seconds.
func parseTime(flag, text string) (time.Duration, error) {
	if text == "" {
		return 0, nil
	}
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	limit, err := time.ParseDuration(text)
	if err != nil || limit <= 0 {
		return 0, usageErrorf("--%s needs a positive time such as 30s or 2m, not %s", flag, text)
	}
	return limit, nil
}
