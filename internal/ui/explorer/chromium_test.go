package explorer_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/base/chromium"
)

// A rig is a browser, and the metaprob command to check its answers against.
type rig struct {
	browser context.Context
	command string
}

func newRig(t *testing.T) rig {
	path, err := exec.LookPath("chromium")
	if err != nil || testing.Short() {
		t.Skip("needs chromium on the PATH, and no -short")
	}
	command := os.Getenv("METAPROB")
	if command == "" {
		command = filepath.Join(t.TempDir(), "metaprob")
		output, err := exec.Command("go", "build", "-o", command, "../../../cmd/metaprob").CombinedOutput()
		require.NoError(t, err, "%s", output)
	}

	started, stop, err := chromium.Start(context.WithoutCancel(t.Context()), path, 15*time.Minute)
	require.NoError(t, err)
	t.Cleanup(stop)
	return rig{started, command}
}

// A tab is one user's browser, with storage of its own.
type tab struct {
	*testing.T
	rig
	ctx  context.Context
	site string
}

// newTab fails the test if the page throws, breaks its security policy, or asks for anything outside the site.
func (r rig) newTab(t *testing.T, site string) tab {
	ctx, cancel := chromedp.NewContext(r.browser, chromedp.WithNewBrowserContext())
	page := tab{t, r, ctx, site}
	page.do(chromedp.EmulateViewport(1366, 768))

	var mu sync.Mutex
	var faults []string
	require.NoError(t, chromedp.Listen(ctx, func(event any) {
		mu.Lock()
		defer mu.Unlock()
		switch e := event.(type) {
		case *network.EventRequestWillBeSent:
			if url := e.Request.URL; !strings.HasPrefix(url, site) && !strings.HasPrefix(url, "data:") && !strings.HasPrefix(url, "blob:") {
				faults = append(faults, "a request for "+url)
			}
		case *runtime.EventExceptionThrown:
			faults = append(faults, e.ExceptionDetails.Text+" "+e.ExceptionDetails.Exception.Description)
		case *log.EventEntryAdded:
			if e.Entry.Source == "security" {
				faults = append(faults, e.Entry.Text)
			}
		}
	}))
	t.Cleanup(func() {
		if t.Failed() {
			page.photograph("failed_" + filepath.Base(t.Name()))
		}
		cancel()
		mu.Lock()
		defer mu.Unlock()
		assert.Empty(t, faults)
	})
	return page
}

func (t tab) do(steps ...chromedp.Action[chromedp.Void]) {
	t.Helper()
	require.NoError(t, chromedp.Do(t.ctx, steps...))
}

// visit opens an address within the site, and waits for its answer.
func (t tab) visit(address string) tab {
	t.Helper()
	t.do(chromedp.Navigate(t.site + strings.TrimPrefix(address, t.site)))
	t.settle()
	return t
}

func (t tab) reload() {
	t.Helper()
	t.do(chromedp.Reload())
	t.settle()
}

func (t tab) settle() {
	t.Helper()
	t.equal(`document.querySelector("#panes")?.ariaBusy + " " + document.querySelector("#working")?.className`, "false ")
}

func (t tab) evaluate(expression string) string {
	t.Helper()
	value, err := chromedp.Run(t.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	require.NoError(t, err)
	return value
}

// await returns an expression's value once it passes a test, or when time is up.
func (t tab) await(expression string, test func(string) bool) string {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(40 * time.Millisecond) {
		if got := t.evaluate(expression); test(got) || time.Now().After(deadline) {
			return got
		}
	}
}

func (t tab) equal(expression, want string) {
	t.Helper()
	require.Equal(t, want, t.await(expression, func(got string) bool { return got == want }), expression)
}

// shows waits until the text of what a selector finds holds what is wanted.
func (t tab) shows(selector, want string) {
	t.Helper()
	require.Contains(t, t.await(texts(selector), func(got string) bool { return strings.Contains(got, want) }), want, selector)
}

func (t tab) counts(selector string, want int) {
	t.Helper()
	t.equal(fmt.Sprintf(`document.querySelectorAll(%q).length`, selector), fmt.Sprint(want))
}

type point struct{ X, Y float64 }

// centre waits for an element to be visible, and gives its middle.
func (t tab) centre(selector string) (p point) {
	t.Helper()
	found := t.await(fmt.Sprintf(`((e) => {
		if (!e?.checkVisibility({visibilityProperty: true})) return "";
		if (e instanceof HTMLElement) e.scrollIntoView({block: "nearest"});
		const box = e.getBoundingClientRect();
		return JSON.stringify({X: box.x + box.width / 2, Y: box.y + box.height / 2});
	})(document.querySelector(%q))`, selector), func(got string) bool { return got != "" })
	require.NoError(t, json.Unmarshal([]byte(found), &p), selector)
	return p
}

// click presses each element in turn, once the page has answered the last press.
func (t tab) click(selectors ...string) {
	t.Helper()
	for _, selector := range selectors {
		t.settle()
		t.clickNow(selector)
	}
}

func (t tab) clickNow(selector string) {
	t.Helper()
	p := t.centre(selector)
	t.do(chromedp.MouseClickXY(p.X, p.Y))
}

func (t tab) drag(from, to point) {
	t.Helper()
	mouse := func(kind input.DispatchMouseEventType, p point, buttons int64) {
		_, err := chromedp.Call(t.ctx, input.DispatchMouseEvent, input.DispatchMouseEventParams{Type: kind, X: p.X, Y: p.Y, Button: "left", Buttons: buttons, ClickCount: 1})
		require.NoError(t, err)
	}
	mouse("mousePressed", from, 1)
	mouse("mouseMoved", point{(from.X + to.X) / 2, (from.Y + to.Y) / 2}, 1)
	mouse("mouseMoved", to, 1)
	mouse("mouseReleased", to, 0)
}

// touch puts fingers down at the first points, moves them through the later ones, and lifts them.
func (t tab) touch(steps ...[]point) {
	t.Helper()
	for i, step := range append(steps, nil) {
		event := input.DispatchTouchEventParams{Type: "touchMove", TouchPoints: []*input.TouchPoint{}}
		if i == 0 {
			event.Type = "touchStart"
		} else if step == nil {
			event.Type = "touchEnd"
		}
		for id, p := range step {
			event.TouchPoints = append(event.TouchPoints, &input.TouchPoint{X: p.X, Y: p.Y, ID: new(float64(id))})
		}
		_, err := chromedp.Call(t.ctx, input.DispatchTouchEvent, event)
		require.NoError(t, err)
	}
}

// press sends each key with its text, as a keyboard does. chromedp sends the text
// apart, so that it is typed even where the page has taken the key.
func (t tab) press(keys string, modifiers ...chromedp.Modifier) {
	t.Helper()
	for _, r := range keys {
		k := kb.Keys[r]
		event := input.DispatchKeyEventParams{Key: k.Key, Code: k.Code, Text: k.Text, WindowsVirtualKeyCode: k.Windows}
		for _, modifier := range modifiers {
			event.Modifiers, event.Text = event.Modifiers|int64(modifier), ""
		}
		for _, event.Type = range []input.DispatchKeyEventType{"keyDown", "keyUp"} {
			_, err := chromedp.Call(t.ctx, input.DispatchKeyEvent, event)
			require.NoError(t, err)
		}
	}
}

// replace types over all the text of a box or an editor.
func (t tab) replace(selector, text string) {
	t.Helper()
	t.clickNow(selector)
	t.press("a", kb.ModifierCtrl)
	_, err := chromedp.Call(t.ctx, input.InsertText, input.InsertTextParams{Text: text})
	require.NoError(t, err)
}

// enter gives a box a new text, and presses Enter.
func (t tab) enter(selector, text string) {
	t.Helper()
	t.settle()
	t.replace(selector, text)
	t.press(kb.Enter)
}

func (t tab) choose(label, value string) {
	t.Helper()
	t.settle()
	t.evaluate(fmt.Sprintf(`Object.assign([...document.querySelectorAll(%q)].find((e) => e.checkVisibility()), {value: %q}).dispatchEvent(new Event("change"))`, key(label), value))
}

// drop lets a file fall on the page.
func (t tab) drop(name string, contents []byte) {
	t.Helper()
	encoded, err := json.Marshal(contents)
	require.NoError(t, err)
	t.evaluate(fmt.Sprintf(`((dataTransfer) => {
		dataTransfer.items.add(new File([Uint8Array.from(atob(%s), (c) => c.charCodeAt(0))], %q));
		document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
	})(new DataTransfer())`, encoded, name))
}

// download takes one item of the Download dialog, and returns the file's path.
func (t tab) download(item, name string) string {
	t.Helper()
	folder := t.TempDir()
	_, err := chromedp.CallBrowser(t.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{
		Behavior: "allow", DownloadPath: folder, BrowserContextID: chromedp.FromContext(t.ctx).BrowserContextID,
	})
	require.NoError(t, err)
	t.click("#download", "dialog "+key(item))
	path := filepath.Join(folder, name)
	require.Eventually(t, func() bool { info, err := os.Stat(path); return err == nil && info.Size() > 0 }, time.Minute, 40*time.Millisecond, name)
	return path
}

// photograph keeps a screenshot if EXPLORER_SCREENSHOTS names a folder.
func (t tab) photograph(name string) {
	if folder := os.Getenv("EXPLORER_SCREENSHOTS"); folder != "" {
		picture, err := chromedp.Run(t.ctx, chromedp.CaptureScreenshot())
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(folder, name+".png"), picture, 0o600))
	}
}

func (t tab) run(arguments ...string) string {
	t.Helper()
	output, err := exec.Command(t.command, arguments...).Output()
	require.NoError(t, err, arguments)
	return string(output)
}

// agrees checks every bar of a pane against what `metaprob query` answers.
func (t tab) agrees(pane string, query ...string) {
	t.Helper()
	var answer struct {
		Variables map[string]struct{ Probs map[string]float64 }
	}
	require.NoError(t, json.Unmarshal([]byte(t.run(append([]string{"query", "--json"}, query...)...)), &answer))
	t.settle()
	var bars []struct {
		Name, State, Text string
		Share             float64
	}
	require.NoError(t, json.Unmarshal([]byte(t.evaluate(fmt.Sprintf(`JSON.stringify([...document.querySelectorAll(%q)].map((bar) => ({
		Name: bar.closest(".node").dataset.name, State: bar.dataset.state, Text: bar.querySelector(".share").textContent,
		Share: bar.querySelector(".now").getAttribute("width") / bar.querySelector(".track").getAttribute("width"),
	})))`, pane+" .bar"))), &bars))
	require.NotEmpty(t, bars)
	for _, bar := range bars {
		require.Contains(t, answer.Variables, bar.Name)
		want := answer.Variables[bar.Name].Probs[bar.State]
		assert.InDelta(t, want, bar.Share, 1e-9, "%s = %s in %v", bar.Name, bar.State, query)
		var written float64
		_, err := fmt.Sscanf(strings.TrimLeft(bar.Text, "<>"), "%f%%", &written)
		require.NoError(t, err)
		assert.InDelta(t, 100*want, written, 1, "%s = %s in %v", bar.Name, bar.State, query)
	}
}

func node(name string) string { return fmt.Sprintf(`.node[data-name=%q]`, name) }

func state(name, value string) string { return fmt.Sprintf(`%s [data-state=%q]`, node(name), value) }

func share(name, value string) string { return state(name, value) + " .share" }

func key(name string) string { return fmt.Sprintf(`[data-key=%q]`, name) }

// texts is an expression for the text of all that a selector finds, joined by commas.
func texts(selector string) string {
	return fmt.Sprintf(`Array.from(document.querySelectorAll(%q), (e) => e.textContent)`, selector)
}

func read(t *testing.T, path string) []byte {
	contents, err := os.ReadFile(path)
	require.NoError(t, err)
	return contents
}
