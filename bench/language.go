package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// benchLanguage times the evaluator alone: calls, start-up, and work whose cost must be linear.
func benchLanguage(s *session) error {
	if err := compareWithPython(s); err != nil {
		return err
	}
	return measureGrowth(s)
}

// median runs a command several times, and gives the run of middling length.
func (s *session) median(times int, command string, args ...string) (measurement, error) {
	runs := make([]measurement, times)
	for i := range runs {
		var err error
		if runs[i], err = s.measure(1, command, args...); err != nil {
			return measurement{}, err
		}
	}
	slices.SortFunc(runs, func(a, b measurement) int { return cmp.Compare(a.seconds, b.seconds) })
	return runs[times/2], nil
}

func printedNumber(m measurement) float64 {
	x, err := strconv.ParseFloat(strings.TrimSpace(string(m.stdout)), 64)
	if err != nil {
		return math.NaN()
	}
	return x
}

func compareWithPython(s *session) error {
	t := s.table("The evaluator: whole process", "Work", "Metaprob", "CPython", "Speed-up", "Answers agree")
	defer t.end()
	python := "python3"
	if found, err := s.measure(1, python, "-c", "import sys; print(sys.executable)"); err == nil {
		python = strings.TrimSpace(string(found.stdout)) // past any wrapper script, whose time is not Python's
	}
	for _, work := range []struct {
		name, ours, theirs string
		times              int
	}{
		{"start and print 1", "1", "print(1)", 21},
		{"`fib(33)`", "fib = (n) -> if (n < 2) n else fib(n - 1) + fib(n - 2); fib(33)",
			"def fib(n): return n if n < 2 else fib(n - 1) + fib(n - 2)\nprint(fib(33))", 3},
	} {
		ours, err := s.median(work.times, s.binary, "eval", work.ours)
		if err != nil {
			return err
		}
		peer, err := s.median(work.times, python, "-c", work.theirs)
		if err != nil {
			t.missing("CPython", err)
			peer.seconds = math.NaN()
		}
		t.row(work.name, duration(ours.seconds), duration(peer.seconds), ratio(peer.seconds, ours.seconds),
			s.agree(work.name, printedNumber(ours), printedNumber(peer), 0))
	}
	return nil
}

func measureGrowth(s *session) error {
	const small, large, items = 3000, 30_000, 300_000
	const prelude = `
		walk = (n) ~> if (n == 0) 0 else normal(0, 1) + walk(n - 1);
		drain = (xs) -> if (is_pair(xs)) drain(rest(xs));
		run = {{ }};`
	t := s.table("The evaluator: time for an item, by size", "Work", "3,000", "30,000", "Peak memory at 3,000", "At 30,000")
	defer t.end()
	for _, work := range []struct{ name, setUp, timed string }{
		{"record a recursion with a choice at each level", "", "trace_choices(walk, [n], {{ }}, {{ }})"},
		{"replay it", "trace_choices(walk, [n], {{ }}, run);", "propose(walk, [n], {{ }}, run)"},
		{"`append`", "", "reduce(append, [], range(n))"},
		{"`rest`", "", "drain(range(n))"},
		{"`set_difference`", "", "set_difference(range(n), range(0, n, 2))"},
	} {
		var runs []measurement
		for _, n := range []int{small, large} {
			source := fmt.Sprintf("%s n = %d; %s repeat(%d, () ~> %s)", prelude, n, work.setUp, items/n, work.timed)
			run, err := s.measure(1, s.binary, "eval", source)
			if err != nil {
				return err
			}
			runs = append(runs, run)
		}
		t.row(work.name, duration(runs[0].seconds/items), duration(runs[1].seconds/items),
			figure(runs[0].megabytes)+" MB", figure(runs[1].megabytes)+" MB")
	}
	return nil
}
