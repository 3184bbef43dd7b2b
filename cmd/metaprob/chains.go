package main

import (
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/stdlib"
)

// chainFlags are the flags of query that say how Markov chains begin, move and end.
type chainFlags struct {
	kernel, proposal, resume, save string
	start, init                    []string
}

func (f *chainFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.kernel, "kernel", "", "the step of mh: an `EXPRESSION` in the file's scope, such as 'block_kernel(\"x\")'")
	flags.StringVar(&f.proposal, "proposal", "", "the proposal of importance, smc or mh: a program's `NAME`, or an expression")
	flags.StringArrayVar(&f.start, "start", nil, "a value that Markov chains begin with, as `NAME=VALUE`; repeatable")
	flags.StringArrayVar(&f.init, "init", nil, "another name for --start, with the same `NAME=VALUE`")
	flags.StringVar(&f.save, "save", "", "write where the chains of mh end to a `FILE`, also if they are stopped early")
	flags.StringVar(&f.resume, "resume", "", "go on with the chains saved in a `FILE`")
}

// apply adds the flags to a query on a model of the workspace.
func (f *chainFlags) apply(cmd *cobra.Command, w *metaprob.Workspace, model *metaprob.Model, query *metaprob.Query) (err error) {
	o, rng := &query.Options, rand.New(rand.NewPCG(query.Options.Seed, 1))
	flag := "start"
	if len(f.init) > 0 {
		flag = "init"
	}
	if query.Start, err = parseSettings(flag, append(f.start, f.init...)); err != nil {
		return err
	}
	if o.KeepCheckpoint = f.save != ""; f.resume != "" {
		if o.Resume, err = infer.LoadCheckpoint(f.resume); err != nil {
			return err
		}
	}
	if f.proposal != "" {
		if o.Proposal, err = w.Env().Eval(cmd.Context(), rng, "--proposal", f.proposal); err != nil {
			return err
		} else if o.Proposal == model.Program() {
			return errors.New("the proposal is the file's last program, and so was taken for the model; name the model with --model")
		}
	}
	if f.kernel != "" {
		v, err := w.Env().Eval(cmd.Context(), rng, "--kernel", f.kernel)
		if err != nil {
			return err
		}
		if o.Kernel, err = stdlib.KernelOf(v); err != nil {
			return fmt.Errorf("--kernel: %w", err)
		}
	}
	return nil
}

func (f *chainFlags) finish(p *infer.Posterior) error {
	if f.save == "" {
		return nil
	}
	return p.Checkpoint.Save(f.save)
}
