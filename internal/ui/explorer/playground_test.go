package explorer_test

import (
	"bytes"
	"encoding/xml"
	"image/png"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	editor = "#editor .cm-content"
	prompt = "#prompt"
)

// host serves a folder as a plain file host would, from a sub-path. Any other request fails the test. The
// tab cannot see what its worker asks for, so the worker gets a policy that reports any other site here.
func host(t *testing.T, folder string) string {
	const path = "/course/week-3/"
	files := http.StripPrefix(path, http.FileServer(http.Dir(folder)))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.HasPrefix(r.URL.Path, path) || r.Method != http.MethodGet {
			body, _ := io.ReadAll(r.Body)
			t.Errorf("a request outside the site: %s %s %s", r.Method, r.URL, body)
		}
		if r.URL.Path == path+"worker.js" {
			w.Header().Set("Content-Security-Policy", "default-src 'self' 'wasm-unsafe-eval'; report-uri /violation")
		}
		files.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	return server.URL + path
}

func (t tab) link() string {
	t.Helper()
	t.clickNow("#share")
	t.centre(key("Link"))
	defer t.clickNow("#dialog-close")
	return t.evaluate(`document.querySelector("dialog input").value`)
}

func TestPlaygroundInChromium(t *testing.T) {
	folder := os.Getenv("PLAYGROUND")
	if folder == "" {
		t.Skip("needs PLAYGROUND to name a folder that `go run ./cmd/playground` wrote")
	}
	r, site := newRig(t), host(t, folder)

	t.Run("an example in a link", func(t *testing.T) {
		page := r.newTab(t, site).visit("?example=kidney_stones&do=open_surgery=true&view=both")
		page.agrees(".pane.observe", "kidney_stones", "--observe", "open_surgery=true")
		page.agrees(".pane.do", "kidney_stones", "--do", "open_surgery=true")
		page.shows(share("cured", "true"), "78.0%,83.3%")
		page.equal("location.search + location.hash", "?example=kidney_stones&do=open_surgery=true&view=both")

		picture := read(t, page.download(".svg", "kidney_stones.svg"))
		require.NoError(t, xml.Unmarshal(picture, new(struct{})))
		assert.Contains(t, string(picture), ">83.3%<")
		image, err := png.Decode(bytes.NewReader(read(t, page.download(".png", "kidney_stones.png"))))
		require.NoError(t, err)
		assert.Greater(t, image.Bounds().Dx(), 500)
	})

	t.Run("draw, ask and share", func(t *testing.T) {
		page := r.newTab(t, site).visit("")
		page.click("#open", key("New network"))
		for _, name := range []string{"rain", "wet"} {
			page.click(key("Add a variable"))
			page.equal("document.activeElement.value", "x1")
			page.enter(key("Name"), name)
			page.counts(node(name), 1)
		}
		page.settle()
		from := page.centre(node("wet"))
		page.drag(from, point{from.X - 100, from.Y + 250})
		page.settle()
		assert.InDelta(t, from.Y+250, page.centre(node("wet")).Y, 3)
		page.drag(page.centre(node("rain")+" .handle"), page.centre(node("wet")))
		page.counts(`.edge[data-from="rain"][data-to="wet"]`, 1)
		page.enter(key("P(wet = true | rain = true)"), "90%")
		page.enter(key("P(wet = true | rain = false)"), "1/5")
		page.click(node("rain"))
		page.enter(key("P(rain = true)"), "0.3")
		page.shows(share("wet", "true"), "41.0%") // 0.3 × 0.9 + 0.7 × 0.2
		page.shows(editor, "rain = flip(0.3)")
		page.photograph("drawing")

		page.replace(editor, strings.Replace(string(read(t, page.download("network.mp", "network.mp"))), "flip(0.3)", "flip(0.5)", 1))
		page.shows(share("wet", "true"), "55.0%")
		page.press("z", kb.ModifierCtrl) // takes back the typing
		page.shows(share("wet", "true"), "41.0%")
		page.press("z", kb.ModifierCtrl) // and then the table
		page.shows(share("wet", "true"), "55.0%")
		page.click("#redo")
		page.shows(share("wet", "true"), "41.0%")

		source, network := page.download("network.mp", "network.mp"), page.download(".bif", "network.bif")
		page.click("#tool-observe", state("wet", "true"))
		page.shows(share("rain", "true"), "65.9%") // 0.27 / 0.41
		page.agrees(".pane", source, "--observe", "wet=true")
		page.agrees(".pane", network, "--observe", "wet=true")
		page.click("#tool-do", state("wet", "true"))
		page.counts(".edge.cut", 1)
		page.agrees(".pane", source, "--do", "wet=true")
		page.click("#tool-observe", state("wet", "true"), "#tool-had", state("rain", "false"))
		page.shows(".pane.had "+share("wet", "true"), "48.8%") // its noise was below 0.2: 0.2 / 0.41
		page.agrees(".pane.observe", source, "--observe", "wet=true")
		page.agrees(".pane.had", source, "--observe", "wet=true", "--had", "rain=false")

		link := page.link()
		page.equal("location.href", link)
		page.reload()
		page.shows(".pane.had "+share("wet", "true"), "48.8%")

		student := r.newTab(t, site).visit("")
		student.replace(editor, "model = () ~> { mine = flip(0.125) };")
		student.shows(share("mine", "true"), "12.5%")
		student.visit(link).agrees(".pane.had", source, "--observe", "wet=true", "--had", "rain=false")
		student.click("#tab-source")
		student.replace(editor, "model = () ~> { theirs = flip(0.75) };")
		student.shows(share("theirs", "true"), "75.0%")
		student.click("#open", ".draft "+key("kidney_stones.mp"))
		student.shows(share("mine", "true"), "12.5%")
		student.visit(link[:len(link)-20]).shows("#notice", "cut short")
	})

	t.Run("a link of version 1", func(t *testing.T) {
		const model = "eJxNjU0KwjAYRK_yMasWQqkFN6ntRUqhEqNEmh-SIJGQnt2IGzfDY3jMZLykD8oa8BOD8_YpRQTP0PYm9y-Yq5bgEFaZTjswRJmq8RNooqalY6ZM20XpBwUvpjRvtb_vyjV9N5zbkcqIUuq8DSrWrwC-LPjzwTISeM_wrlnWtXwAix8vqg"
		page := r.newTab(t, site).visit("?pane=trace#model=" + model)
		page.shows(share("<img src=x>", "true"), "25.0%")
		page.shows(".tree", "<img src=x>")
		page.counts("img[src=x]", 0)
	})

	t.Run("saved work", func(t *testing.T) { testSavedWork(t, r, site) })

	t.Run("states", func(t *testing.T) {
		page := r.newTab(t, site).visit("")
		page.drop("lawn.bif", read(t, "../../../examples/lawn.bif"))
		page.counts(node("lawn"), 1)
		page.click("#tool-edit", node("rain"), key("Add a state"))
		page.enter(key("State 3"), "hail")
		page.enter(key("P(rain = hail)"), "1")
		page.shows(".remark", "These add up to 1.667") // the new state took a third
		page.click(key("Scale to 1"))
		page.shows(share("rain", "hail"), "60.0%")
		page.agrees(".pane", page.download("lawn.bif", "lawn.bif"))
	})

	t.Run("an error, and an endless loop", func(t *testing.T) {
		const endless = "forever = (n) -> forever(n + 1);\nmodel = () ~> { coin = flip(0.5) };\nforever(0);"
		page := r.newTab(t, site).visit("")
		page.replace(editor, "model = () ~> {\n  coin = flipp(0.5) };")
		page.shows("#problem", "flip")
		page.shows(".cm-lintRange-error", "flipp")

		page.replace(editor, endless)
		link := page.link()
		page.clickNow("#stop")
		page.shows("#problem", "Stopped")

		page = r.newTab(t, site)
		page.do(chromedp.Navigate(link))
		page.shows(editor, "forever(0)")
		page.clickNow("#stop")
		page.shows("#problem", "Stopped")
		page.replace(editor, strings.Replace(endless, "forever(0);", "// mended", 1))
		page.reload() // at once, before the address has caught up
		page.shows(editor, "// mended")
		page.shows(share("coin", "true"), "50.0%")
	})

	t.Run("a table", func(t *testing.T) {
		const records = "../../../examples/smoking_records.csv"
		page := r.newTab(t, site).visit("")
		page.drop("front.dag", []byte("dag { smokes -> tar -> cancer; smokes <-> cancer }"))
		page.counts(".edge.confounded", 1)
		page.drop("records.csv", read(t, records))
		page.shows(key("Counts in"), "people")
		page.choose("Counts in", "people")
		page.choose("Cause", "smokes")
		page.choose("Outcome", "cancer")
		page.click(key("Estimate from the table"))
		page.shows("#finding", strings.TrimSpace(page.run("effect", "smoking_records", "smokes", "cancer", "--from", records, "--weights", "people", "--seed", "1")))

		page.drop("chain.dag", []byte("dag { smokes -> tar -> cancer }"))
		page.counts(".edge.confounded", 0)
		page.drop("records.csv", read(t, records))
		page.shows(key("Counts in"), "people")
		page.choose("Counts in", "people")
		page.click(key("Fit the network"))
		page.shows(share("smokes", "true"), "44.0%") // 4,400 of 10,000
	})

	t.Run("the REPL and a lesson", func(t *testing.T) {
		page := r.newTab(t, site).visit("?example=kidney_stones")
		page.click("#tab-repl")
		page.equal("document.activeElement.id", "prompt")
		page.enter(prompt, ":compare open_surgery=true")
		page.shows("#transcript", "0.83255")
		page.enter(prompt, `kept = "<b>" + "text</b>"; forever = () -> forever();`)
		page.enter(prompt, "forever()")
		page.clickNow("#stop")
		page.shows("#transcript .error", "Stopped")
		page.reload()
		page.enter(prompt, "kept")
		page.shows("#transcript .result", "<b>text</b>")
		page.counts("b", 0)
		page.enter(prompt, `chatter = () -> { print("on and on"); chatter() }; chatter()`)
		page.shows("#transcript .error", "printed too much")

		page.click("#tab-lessons", key("2. Seeing against doing"), key("Run all"))
		page.shows(".lesson .output", "observe: 0.59375")
		page.equal(`[...document.querySelectorAll(".lesson img")].map((image) => image.naturalWidth > 0)`, "true,true,true")
		page.counts(".lesson .error", 0)
	})
}
