package playground

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/metaprobgo/metaprob-go/internal/base/chromium"
	"github.com/metaprobgo/metaprob-go/internal/ui/workbench"
)

func TestOnlyItsOwnFilesAreReplaced(t *testing.T) {
	dir := t.TempDir()
	put := func(name, text string) {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	put("notes.txt", "mine")
	require.NoError(t, site{"index.html": []byte("1"), "old.js": []byte("1"), "edited.js": []byte("1")}.save(dir))
	put("edited.js", "mine")
	require.NoError(t, site{"index.html": []byte("2")}.save(dir))
	assert.ErrorContains(t, site{"index.html": []byte("3"), "notes.txt": nil}.save(dir), "notes.txt is not as the playground wrote it")
	left := site{}
	require.NoError(t, left.add(os.DirFS(dir)))
	delete(left, manifest)
	assert.Equal(t, site{"index.html": []byte("2"), "notes.txt": []byte("mine"), "edited.js": []byte("mine")}, left)
	put("index.html", "mine")
	assert.ErrorContains(t, Write(t.Context(), dir), "would be lost")
}

func built(t *testing.T) string {
	folder := os.Getenv("PLAYGROUND")
	if folder == "" {
		t.Skip("needs PLAYGROUND to name a folder that `go run ./cmd/playground` wrote")
	}
	return folder
}

func TestTheSiteIsAtMostSixMegabytesCompressed(t *testing.T) {
	files, total := site{}, 0
	require.NoError(t, files.add(os.DirFS(built(t))))
	require.Contains(t, files, "engine.bin")
	for _, content := range files {
		var packed bytes.Buffer
		w := gzip.NewWriter(&packed)
		_, _ = w.Write(content)
		require.NoError(t, w.Close())
		total += min(packed.Len(), len(content))
	}
	t.Log(total, "bytes")
	assert.LessOrEqual(t, total, 6_000_000)
}

// startWorker returns a function that gives the worker's last message for a request.
func startWorker(t *testing.T) func(request any) string {
	server := httptest.NewServer(http.FileServer(http.Dir(built(t))))
	t.Cleanup(server.Close)
	path, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("needs chromium on the PATH")
	}
	ctx, stop, err := chromium.Start(context.WithoutCancel(t.Context()), path, 10*time.Minute)
	require.NoError(t, err)
	t.Cleanup(stop)
	require.NoError(t, chromedp.Do(ctx, chromedp.Navigate(server.URL+"/engine.licences.txt"))) // any page of the site will do
	evaluate := func(script string) string {
		value, err := chromedp.Run(ctx, chromedp.Evaluate[string](script))
		require.NoError(t, err)
		return value
	}
	evaluate(`worker = new Worker("worker.js"); worker.onmessage = ({ data: { id, ...m } }) => {
		if (m.output) printed += m.output.text; else if (!m.progress) last = JSON.stringify(printed ? { ...m, printed } : m); }; ""`)
	return func(request any) string {
		body, err := json.Marshal(request)
		require.NoError(t, err)
		last := evaluate(fmt.Sprintf(`worker.postMessage({ id: 1, request: %s }); last = printed = ""`, body))
		for ; last == ""; last = evaluate("last") {
			time.Sleep(50 * time.Millisecond)
		}
		return last
	}
}

func TestTheEngineInAWorker(t *testing.T) {
	type object = map[string]any
	ask := startWorker(t)

	book := excelize.NewFile()
	require.NoError(t, book.SetSheetCol("Sheet1", "A1", &[]any{"größe", true, false}))
	content, err := book.WriteToBuffer()
	require.NoError(t, err)
	project := object{"model": object{"name": "m.mp", "text": "model = () ~> { a = flip(0.25); b = flip(if (a) 0.5 else 0.75) };"}}
	for _, request := range []object{ // what the lean libraries and the bare lessons could change
		{"op": "inspect", "file": object{"name": "t.xlsx", "base64": content.Bytes()}},
		{"op": "convert", "project": project, "ending": ".svg", "bars": true},
		{"op": "lesson", "name": "1-traces"},
	} {
		body, err := json.Marshal(request)
		require.NoError(t, err)
		workbench.New().Answer(t.Context(), body, func(native []byte) { assert.JSONEq(t, string(native), ask(request)) })
	}

	for _, c := range [][2]string{
		{`import("half.mp"); save_trace(trace = {{ x = half }}, path = "t.json"); load_trace("t.json").x + 1`, "1.5"},
		{"depth = (n) -> if (n == 0) 0 else 1 + depth(n - 1); depth(100000)", "100000"},
		{"model = () ~> { walk = (n) ~> if (n == 0) false else walk(n - 1) != flip(0.1); odd = walk(1500) };\n:ask odd", "0.50000"},
		{"down = (n) -> 1 + down(n); down(1)", "recursion is too deep"},
		{"(() -> { hoard = (t, n) -> { t[n] := range(100000 + n); hoard(t, n + 1) }; hoard({{ }}, 0) })()", "more than the budget"},
		{"6 * 7", "42"},
		{strings.Repeat("1 + ", 9000) + "1", "9001|nests too deeply"}, // which depends on the browser's stack
	} {
		assert.Regexp(t, c[1], ask(object{"op": "repl", "entry": c[0], "files": []object{{"name": "half.mp", "text": "half = 0.5;"}}}), c[0][:5])
	}
}
