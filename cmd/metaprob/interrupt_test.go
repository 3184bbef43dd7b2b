//go:build unix

package main

import (
	"bufio"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCtrlCStopsAnyLoop(t *testing.T) {
	for _, loop := range []string{
		`f = () -> f(); f()`,
		`repeat(10 ** 9, flip)`,
		`rejection_sampling(flip, [0], {{ true }}, 0, infinity)`,
		`f = () -> f(); metacircular(() ~> { condition(false); f() })`,
	} {
		cmd := exec.Command("metaprob", "eval", `print("started"); `+loop) // TestMain puts it on the path
		var stderr strings.Builder
		cmd.Stderr = &stderr
		stdout, err := cmd.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, cmd.Start())
		_, err = bufio.NewReader(stdout).ReadString('\n')
		require.NoError(t, err)

		require.NoError(t, cmd.Process.Signal(os.Interrupt))
		require.Error(t, cmd.Wait())
		assert.Equal(t, exitInterrupted, cmd.ProcessState.ExitCode(), stderr.String())
		assert.Contains(t, stderr.String(), "interrupt")
	}
}
