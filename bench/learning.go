package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/causal/search"
	"github.com/metaprobgo/metaprob-go/internal/engine/exact/finite"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
)

// learned is what fit or discover printed, or what bnlearn found, and the processor time taken.
type learned struct {
	Seconds              float64
	Score                float64
	LogLikelihood        float64 `json:"log_likelihood"`
	Directed, Undirected [][2]string
}

// A lesson is a known network, to be learned back from rows that are drawn from it.
type lesson struct {
	*session
	truth *network.Network
	path  string // as plain BIF
	// peerErr says why bnlearn did not run.
	peerErr error
}

func benchDiscovery(s *session) error { return learnAlarm(s, (*lesson).accuracy) }
func benchLearning(s *session) error  { return learnAlarm(s, (*lesson).scaling) }

func learnAlarm(s *session, measure func(*lesson) error) error {
	path := filepath.Join(s.data, "networks", "alarm.bif.gz")
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	l := &lesson{session: s}
	if l.truth, err = network.Read(path, data); err != nil {
		return err
	}
	var text strings.Builder
	if err := l.truth.Write(&text, network.BIF); err != nil {
		return err
	}
	if l.path, err = s.write("alarm.bif", text.String()); err != nil {
		return err
	}
	return measure(l)
}

func (l *lesson) accuracy() error {
	const rows, seeds, allowed = 20_000, 5, 6
	t := l.table("`discover` on 20,000 rows of alarm: links wrong, of 46",
		"Seed", "`score`", "`pc`", "bnlearn `hc`", "bnlearn `tabu`", "bnlearn `pc.stable`", "BIC of `score` over `tabu`", "BIC agrees")
	defer l.end(t)
	for seed := range uint64(seeds) {
		path, err := l.draw(rows, 0, seed+1)
		if err != nil {
			return err
		}
		score, errScore := l.run("discover", "--from", path)
		pc, errPC := l.run("discover", "--from", path, "--method", "pc")
		if err := errors.Join(errScore, errPC); err != nil {
			return err
		}
		if missed, turned := l.wrong(score); missed+turned > allowed {
			l.faults = append(l.faults, fmt.Errorf("discover has %d links of alarm wrong with seed %d", missed+turned, seed+1))
		}
		theirs := l.bnlearn(path, "hc", "tabu", "pc.stable")
		// Fitting bnlearn's diagram must give the score that it gave.
		same, err := l.scoreOf(path, theirs["tabu"])
		if err != nil {
			return err
		}
		t.row(fmt.Sprint(seed+1), l.mistakes(score), l.mistakes(pc), l.mistakes(theirs["hc"]), l.mistakes(theirs["tabu"]), l.mistakes(theirs["pc.stable"]),
			figure(score.Score-theirs["tabu"].Score), l.agree("the BIC of a diagram", same, theirs["tabu"].Score, 1e-4))
	}
	return nil
}

// scoreOf returns our BIC for a diagram of a class.
func (l *lesson) scoreOf(path string, class learned) (float64, error) {
	if class.Directed == nil {
		return math.NaN(), nil
	}
	text := "pdag {\n"
	for _, v := range l.truth.Variables {
		text += v.Name + "\n"
	}
	for link, mark := range marks(class) {
		text += link[0] + " " + mark + " " + link[1] + "\n"
	}
	diagram, err := l.write("class.dag", text+"}\n")
	if err != nil {
		return 0, err
	}
	var fit struct {
		LogLikelihood            float64 `json:"log_likelihood"`
		Parameters, Observations float64
	}
	err = l.peer(&fit, l.binary, "fit", diagram, "--from", path, "--prior", "0", "--json")
	return fit.LogLikelihood - fit.Parameters*math.Log(fit.Observations)/2, err
}

func (l *lesson) scaling() error {
	t := l.table("`fit` and `discover` on alarm: processor time, with reading the table",
		"Work", "Rows", "Metaprob", "For each row", "bnlearn", "Of which reading", "Speed-up", "Answer")
	defer l.end(t)
	for _, rows := range []int{20_000, 100_000, 1_000_000} {
		if err := l.timeOn(t, rows); err != nil {
			return err
		}
	}
	return nil
}

// timeOn adds the lines for one length of table.
func (l *lesson) timeOn(t *table, rows int) error {
	whole, errWhole := l.draw(rows, 0, 1)
	gapped, errGapped := l.draw(rows, 0.1, 1)
	if err := errors.Join(errWhole, errGapped); err != nil {
		return err
	}
	var methods []string
	if rows <= 100_000 { // beyond that bnlearn takes minutes
		methods = []string{"fit", "hc", "pc.stable"}
	}
	fit, errFit := l.run("fit", l.path, "--from", whole, "--prior", "0")
	em, errEM := l.run("fit", l.path, "--from", gapped)
	score, errScore := l.run("discover", "--from", whole)
	pc, errPC := l.run("discover", "--from", whole, "--method", "pc")
	theirs := l.bnlearn(whole, methods...)
	if err := errors.Join(errFit, errEM, errScore, errPC); err != nil {
		return err
	}
	line := func(work string, ours learned, method, answer string) {
		read, all := math.NaN(), math.NaN()
		if slices.Contains(methods, method) {
			read, all = theirs["read"].Seconds, theirs["read"].Seconds+theirs[method].Seconds
		}
		t.row(work, strconv.Itoa(rows), duration(ours.Seconds), duration(ours.Seconds/float64(rows)), duration(all), duration(read), ratio(all, ours.Seconds), answer)
	}
	agrees := gap
	if methods != nil {
		agrees = "likelihood agrees: " + l.agree("the log likelihood", fit.LogLikelihood, theirs["fit"].LogLikelihood, 1e-3)
	}
	line("`fit`", fit, "fit", agrees)
	line("`fit`, a tenth of the cells missing", em, "", gap)
	line("`discover`", score, "hc", l.mistakes(score)+" wrong")
	line("`discover --method pc`", pc, "pc.stable", l.mistakes(pc)+" wrong")
	return nil
}

func (l *lesson) end(t *table) {
	if l.peerErr != nil {
		t.missing("bnlearn", l.peerErr)
	}
	t.end()
}

func (l *lesson) run(args ...string) (result learned, err error) {
	m, err := l.measure(1, l.binary, append(args, "--json")...)
	if err != nil {
		return result, err
	}
	result.Seconds = m.cpu
	return result, json.Unmarshal(m.stdout, &result)
}

// bnlearn returns an answer for each method and for "read", whose figures are NaN if it did not run.
func (l *lesson) bnlearn(path string, methods ...string) map[string]learned {
	answers := map[string]learned{}
	for _, method := range append(methods, "read") {
		answers[method] = learned{Seconds: math.NaN(), Score: math.NaN(), LogLikelihood: math.NaN()}
	}
	if l.peerErr == nil && methods != nil {
		l.peerErr = l.peer(&answers, "Rscript", append([]string{"peers/bnlearn.R", l.path, path}, methods...)...)
	}
	return answers
}

// draw writes a table of independent rows, in which each cell has some chance of being missing.
func (l *lesson) draw(rows int, missing float64, seed uint64) (string, error) {
	path := filepath.Join(l.scratch, fmt.Sprintf("missing%g.csv", missing))
	file, err := os.Create(path)
	if err != nil {
		return "", err
	}
	out, rng := bufio.NewWriter(file), rand.New(rand.NewPCG(seed, 0))
	states, cells := map[*network.Variable]int{}, make([]string, len(l.truth.Variables))
	var state func(v *network.Variable) int
	state = func(v *network.Variable) int {
		if _, drawn := states[v]; !drawn {
			row := 0
			for _, parent := range v.Parents {
				row = row*len(parent.States) + state(parent)
			}
			states[v] = finite.Pick(rng, v.Row(row))
		}
		return states[v]
	}
	for row := range rows + 1 {
		clear(states)
		for i, v := range l.truth.Variables {
			if cells[i] = ""; row == 0 {
				cells[i] = v.Name
			} else if rng.Float64() >= missing {
				cells[i] = v.States[state(v)]
			}
		}
		_, _ = out.WriteString(strings.Join(cells, ",") + "\n") // Flush reports it
	}
	return path, errors.Join(out.Flush(), file.Close())
}

// marks gives "->", "<-" or "--" for each link, whose ends are in the order of their names.
func marks(class learned) map[[2]string]string {
	links := map[[2]string]string{}
	for i, link := range slices.Concat(class.Directed, class.Undirected) {
		mark := "->"
		if link[0] > link[1] {
			link[0], link[1], mark = link[1], link[0], "<-"
		}
		if links[link] = mark; i >= len(class.Directed) {
			links[link] = "--"
		}
	}
	return links
}

// wrong counts the links that a class lacks or adds, and those that it marks otherwise than the true
// class does. Their sum is the structural Hamming distance.
func (l *lesson) wrong(class learned) (missed, turned int) {
	variables := l.truth.Variables
	arrows, none := search.NewRelation(len(variables)), search.NewRelation(len(variables))
	for b, v := range variables {
		for _, parent := range v.Parents {
			arrows[slices.Index(variables, parent)][b] = true
		}
	}
	named := func(links [][2]int) (names [][2]string) {
		for _, link := range links {
			names = append(names, [2]string{variables[link[0]].Name, variables[link[1]].Name})
		}
		return names
	}
	directed, undirected := search.ClassOf(arrows, search.Knowledge{Required: none, Forbidden: none}).Links()
	want, got := marks(learned{Directed: named(directed), Undirected: named(undirected)}), marks(class)
	missed = len(want) + len(got)
	for link, mark := range got {
		if want[link] != "" {
			missed -= 2
		}
		if want[link] != "" && want[link] != mark {
			turned++
		}
	}
	return missed, turned
}

func (l *lesson) mistakes(class learned) string {
	if class.Directed == nil {
		return gap
	}
	missed, turned := l.wrong(class)
	return fmt.Sprintf("%d + %d", missed, turned)
}
