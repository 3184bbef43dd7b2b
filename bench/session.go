package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"
)

// A session is one run of the benchmarks. Commands start in the bench folder,
// so they name files as models/linear.mp and peers/webppl.
type session struct {
	ctx     context.Context
	out     io.Writer
	binary  string
	data    string // absolute path of the public data; it may not exist
	scratch string // for generated files; removed at the end
	faults  []error
	leads   []float64 // over Stan and JAGS, on the statistical models run so far
}

func newSession(ctx context.Context, out io.Writer, binary, data string) (*session, error) {
	if _, err := os.Stat("bench/models"); err != nil {
		return nil, errors.New("run this from the root of the repository")
	}
	s := &session{ctx: ctx, out: out}
	var err error
	if s.data, err = filepath.Abs(data); err != nil {
		return nil, err
	}
	if s.scratch, err = os.MkdirTemp("", "metaprob-bench"); err != nil {
		return nil, err
	}
	if binary != "" {
		s.binary, err = filepath.Abs(binary)
	} else {
		s.binary = filepath.Join(s.scratch, "metaprob")
		_, err = s.measure(runtime.NumCPU(), "go", "build", "-o", s.binary, "../cmd/metaprob")
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *session) close() { _ = os.RemoveAll(s.scratch) }

func (s *session) printf(format string, args ...any) { _, _ = fmt.Fprintf(s.out, format, args...) }

// A measurement is the output and the cost of one whole process.
type measurement struct {
	stdout    []byte
	seconds   float64
	cpu       float64 // seconds, user and system
	megabytes float64 // peak resident memory; NaN where the system does not say
}

// measure runs a command. A Go program gets the given number of cores.
func (s *session) measure(cores int, command string, args ...string) (measurement, error) {
	cmd := exec.CommandContext(s.ctx, command, args...)
	cmd.Dir = "bench"
	cmd.Env = append(os.Environ(), fmt.Sprint("GOMAXPROCS=", cores), "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1", "CGO_ENABLED=0")
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	forgetOwnPeak()
	start := time.Now()
	if err := cmd.Run(); err != nil {
		return measurement{}, fmt.Errorf("%s %s: %w: %s", filepath.Base(command), strings.Join(args, " "), err, bytes.TrimSpace(stderr.Bytes()))
	}
	cpu := cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
	return measurement{stdout.Bytes(), time.Since(start).Seconds(), cpu.Seconds(), peakMegabytes(cmd.ProcessState)}, nil
}

// An answer is what metaprob query printed, and what it cost.
type answer struct {
	measurement
	Engine      string
	LogEvidence float64 `json:"log_evidence"`
	Variables   map[string]summary
}

func (a answer) leastESS() float64 {
	least := math.Inf(1)
	for _, v := range a.Variables {
		least = min(least, v.ESS)
	}
	return least
}

type summary struct {
	Mean, SD, MCSE, ESS float64
	Probs               map[string]float64
}

// query times metaprob query on one core, with seed 1.
func (s *session) query(args ...string) (answer, error) { return s.queryOn(1, args...) }

func (s *session) queryOn(cores int, args ...string) (answer, error) {
	m, err := s.measure(cores, s.binary, append([]string{"query", "--json", "--seed", "1"}, args...)...)
	if err != nil {
		return answer{}, err
	}
	a := answer{measurement: m}
	return a, json.Unmarshal(m.stdout, &a)
}

// peer runs a command that prints one JSON object, and decodes it into result.
func (s *session) peer(result any, command string, args ...string) error {
	m, err := s.measure(1, command, args...)
	if err != nil {
		return err
	}
	return json.Unmarshal(m.stdout, result)
}

// write saves a generated file as JSON, or as it is if it is a string, and
// returns its path.
func (s *session) write(name string, content any) (string, error) {
	path := filepath.Join(s.scratch, name)
	if text, ok := content.(string); ok {
		return path, os.WriteFile(path, []byte(text), 0o600)
	}
	encoded, err := json.Marshal(content)
	if err != nil {
		return "", err
	}
	return path, os.WriteFile(path, encoded, 0o600)
}

// agree returns a table cell that says whether two answers are within room of
// each other, and records a fault if they are not. A missing peer is NaN.
func (s *session) agree(what string, ours, theirs, room float64) string {
	switch {
	case math.IsNaN(theirs):
		return gap
	case math.Abs(ours-theirs) <= room:
		return "yes"
	}
	s.faults = append(s.faults, fmt.Errorf("%s: our answer %g is more than %.2g from the peer's %g", what, ours, room, theirs))
	return "NO"
}

func hardware() string {
	cpu := runtime.GOARCH
	if info, err := os.ReadFile("/proc/cpuinfo"); err == nil {
		for line := range strings.Lines(string(info)) {
			if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == "model name" {
				cpu = strings.TrimSpace(value)
				break
			}
		}
	}
	return fmt.Sprintf("Measured on %s, %d cores, %s, %s.", cpu, runtime.NumCPU(), runtime.GOOS, runtime.Version())
}
