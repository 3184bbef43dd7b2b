package ppx_test

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/metaprob/ppx"
)

// The example runs on other implementations of ZeroMQ and FlatBuffers than ours.
func TestTheExampleInPython(t *testing.T) {
	proptest.OnlyThorough(t, "it runs Python")
	python := ""
	for _, name := range []string{"/usr/bin/python3", "python3"} {
		if python == "" && exec.Command(name, "-c", "import flatbuffers, zmq").Run() == nil {
			python = name
		}
	}
	if python == "" {
		t.Skip("needs Python with pyzmq and flatbuffers")
	}
	s, err := ppx.Spawn(t.Context(), python+" ../../examples/simulator.py", ppx.Options{Pool: 2})
	require.NoError(t, err)
	defer func() { assert.NoError(t, s.Close()) }()

	var evidence, fish float64
	for unmarked := 1.0; unmarked < 200; unmarked++ {
		p := distuv.Poisson{Lambda: 40}.Prob(unmarked) * distuv.Binomial{N: 15, P: 20 / (20 + unmarked)}.Prob(10)
		evidence, fish = evidence+p, fish+p*(20+unmarked)
	}
	p := ask(t, s.Model(), "importance", 600, metaprob.Query{Observe: values{"recaught": 10}, Do: values{"survivors[0]": 30}})
	assertMean(t, fish/evidence, p, "fish")
	assertMean(t, 24, p, "survivors[1]")
}
