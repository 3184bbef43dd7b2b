package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/metaprobgo/metaprob-go/internal/base/chromium"
	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/internal/ui/playground"
	"github.com/metaprobgo/metaprob-go/internal/ui/workbench"
)

// Each click is made so many times, and costs the least of them. That leaves out the browser's compiling.
const clickRounds = 300

// clickInBrowser times each request in the worker. A page's clock is coarse, so it posts five at once and waits for the last.
const clickInBrowser = `done = ""; (async (requests, rounds) => {
	const worker = new Worker("worker.js"), seconds = requests.map(() => Infinity), replies = [];
	const ask = (request) => new Promise((resolve) => {
		worker.onmessage = ({ data }) => data.id === 5 && (data.result || data.fault) && resolve(data);
		for (let id = 1; id <= 5; id++) worker.postMessage({ id, request });
	});
	for (let round = 0; round < rounds; round++) for (const [i, request] of requests.entries()) {
		const start = performance.now();
		replies[i] = await ask(request);
		seconds[i] = Math.min(seconds[i], (performance.now() - start) / 5000);
	}
	done = JSON.stringify({ seconds, replies });
})(%s, %d); done`

type object = map[string]any

type clicks struct {
	Seconds []float64
	Replies []struct {
		Result struct {
			World struct{ Marginals []struct{ Shares []float64 } }
		}
	}
}

// benchPlayground times a click on alarm in Chromium's worker, and the same request to the same engine in this process.
func benchPlayground(s *session) error {
	t := s.table("A click on alarm", "Settings", "Native", "In the browser", "Ratio", "Answers agree")
	defer t.end()
	data, err := os.ReadFile(filepath.Join(s.data, "networks", "alarm.bif.gz"))
	program, errPath := exec.LookPath("chromium")
	if err := errors.Join(err, errPath); err != nil {
		t.missing("The playground", err)
		return nil
	}
	data, errPacked := text.Gunzip(data)
	source, errText := network.Decode(data)
	set := func(verb, name, value string) object { return object{"verb": verb, "name": name, "value": value} }
	seen, names := set("observe", "BP", "LOW"), []string{"observe BP", "observe BP, HRBP and SAO2", "observe BP, do CO"}
	var requests []object
	for _, settings := range [][]object{{seen}, {seen, set("observe", "HRBP", "HIGH"), set("observe", "SAO2", "LOW")}, {seen, set("do", "CO", "HIGH")}} {
		requests = append(requests, object{"op": "answer", "project": object{"model": object{"name": "alarm.bif", "text": source}}, "settings": settings})
	}
	native, errNative := clickNatively(s.ctx, requests)
	browser, errBrowser := s.clickInChromium(program, requests)
	if err := errors.Join(errPacked, errText, errNative, errBrowser); err != nil {
		return err
	}
	for i, name := range names {
		const most = 5
		shares := func(c clicks) (sum float64) {
			for _, m := range c.Replies[i].Result.World.Marginals {
				sum += m.Shares[0]
			}
			return sum
		}
		if shares(native) == 0 || browser.Seconds[i] > most*native.Seconds[i] {
			s.faults = append(s.faults, fmt.Errorf("%s: no answer, or over %d times as slow in the browser", name, most))
		}
		t.row(name, duration(native.Seconds[i]), duration(browser.Seconds[i]), ratio(browser.Seconds[i], native.Seconds[i]), s.agree(name, shares(browser), shares(native), 1e-9))
	}
	return nil
}

func clickNatively(ctx context.Context, requests []object) (c clicks, err error) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	engine, replies := workbench.New(), make([]json.RawMessage, len(requests))
	c.Seconds = slices.Repeat([]float64{math.Inf(1)}, len(requests))
	for range clickRounds {
		for i, request := range requests {
			body, err := json.Marshal(request)
			if err != nil {
				return c, err
			}
			start := time.Now()
			for range 5 {
				engine.Answer(ctx, body, func(message []byte) { replies[i] = message })
			}
			c.Seconds[i] = min(c.Seconds[i], time.Since(start).Seconds()/5)
		}
	}
	all, err := json.Marshal(replies)
	return c, errors.Join(err, json.Unmarshal(all, &c.Replies))
}

// clickInChromium uses the site that PLAYGROUND names, or else builds one.
func (s *session) clickInChromium(program string, requests []object) (c clicks, err error) {
	folder := os.Getenv("PLAYGROUND")
	if folder == "" {
		folder = filepath.Join(s.scratch, "playground")
		if err := playground.WriteQuickly(s.ctx, folder); err != nil {
			return c, err
		}
	}
	server := httptest.NewServer(http.FileServer(http.Dir(folder)))
	defer server.Close()
	ctx, stop, err := chromium.Start(s.ctx, program, 10*time.Minute)
	if err != nil {
		return c, err
	}
	defer stop()
	encoded, err := json.Marshal(requests)
	if err := errors.Join(err, chromedp.Do(ctx, chromedp.Navigate(server.URL+"/engine.licences.txt"))); err != nil { // any page of the site will do
		return c, err
	}
	done, err := chromedp.Run(ctx, chromedp.Evaluate[string](fmt.Sprintf(clickInBrowser, encoded, clickRounds)))
	for ; err == nil && done == ""; done, err = chromedp.Run(ctx, chromedp.Evaluate[string]("done")) {
		time.Sleep(time.Second)
	}
	if err != nil {
		return c, err
	}
	return c, json.Unmarshal([]byte(done), &c)
}
