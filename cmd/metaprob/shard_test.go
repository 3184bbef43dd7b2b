//go:build unix

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAShardThatIsKilledResumesToTheSameAnswer(t *testing.T) {
	if testing.Short() {
		t.Skip("makes a long chain twice")
	}
	folder := t.TempDir()
	part := filepath.Join(folder, "1.part")
	query := strings.Fields("query pumps --method mh --chains 1 --samples 1e6 --seed 1 --ask shape")
	shard := slices.Concat(query, []string{"--shard", "1/1", "-o", part, "--checkpoint", "1ms"})
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
		before, _ := os.ReadFile(part + ".checkpoint")
		cmd := exec.Command("metaprob", shard...) // TestMain puts it on the path
		var stderr strings.Builder
		cmd.Stderr = &stderr
		require.NoError(t, cmd.Start())
		require.Eventually(t, func() bool {
			now, _ := os.ReadFile(part + ".checkpoint")
			return !slices.Equal(now, before)
		}, time.Minute, time.Millisecond)
		require.NoError(t, cmd.Process.Signal(signal))
		require.Error(t, cmd.Wait())
		require.NoFileExists(t, part)
		if signal == syscall.SIGTERM {
			assert.Regexp(t, "(?s)resuming from.*its work is saved", stderr.String())
			assert.Equal(t, exitInterrupted, cmd.ProcessState.ExitCode())
		}
	}
	early, err := exec.Command("metaprob", "merge", part+".checkpoint").CombinedOutput()
	assert.Error(t, err)
	assert.Contains(t, string(early), "is the checkpoint of an unfinished shard")

	run := func(args ...string) string { return runIn(t, folder, append([]string{"metaprob"}, args...)...) }
	run(shard[:len(shard)-2]...)
	assert.NoFileExists(t, part+".checkpoint")
	assert.Equal(t, run(append(query, "--json")...), run("merge", part, "--json"))
}
