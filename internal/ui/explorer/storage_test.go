package explorer_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// store puts a fixture in the browser's storage, as a version of the page would have left it.
func (t tab) store(fixture []byte, version int) {
	t.visit("?example=kidney_stones")
	t.evaluate(fmt.Sprintf(`((fixture) => {
		for (const where of ["localStorage", "sessionStorage"])
			for (const [key, value] of Object.entries(fixture[where])) window[where].setItem(key, JSON.stringify(value));
		indexedDB.deleteDatabase("metaprob");
		const request = indexedDB.open("metaprob", %d);
		request.onupgradeneeded = () => {
			const store = request.result.createObjectStore("drafts", { keyPath: "id" });
			for (const draft of fixture.drafts) store.put(draft);
		};
		request.onsuccess = () => { request.result.close(); window.stored = true; };
	})(%s)`, version, fixture))
	t.equal("window.stored", "true")
}

// What version 1 of the page kept, in a link and in the browser, must open in every later one.
func testSavedWork(t *testing.T, r rig, site string) {
	fixture := read(t, "testdata/version1.json")
	var saved struct{ Link string }
	require.NoError(t, json.Unmarshal(fixture, &saved))
	isWhole := func(page tab) {
		page.shows(share("cause", "true"), "75.0%") // 0.25 × 0.9 / 0.3, which takes the import, the input and the data
		assert.Greater(t, page.centre(node("cause")).X, page.centre(node("seen")).X+100)
		page.click("#tab-data")
		page.shows("#data", "rows.csv")
	}
	isWhole(r.newTab(t, site).visit(saved.Link))

	page := r.newTab(t, site)
	page.store(fixture, 1)
	isWhole(page.visit(""))
	page.counts("html.large", 1)
	page.click("#tab-repl")
	page.equal(`document.querySelector("#prompt").value`, "doub")
	page.enter(prompt, "doubled + 100")
	page.shows("#transcript .result", "142")
	page.press(kb.ArrowUp + kb.ArrowUp)
	page.equal(`document.querySelector("#prompt").value`, "typed_before")
	page.click("#tab-lessons", key("2. Seeing against doing"))
	page.shows(".lesson", "my_exercise = 2")
	page.shows(".lesson", "no longer has")
	page.shows(".lesson", "my_old_work = 1")
	page.click("#open", ".draft "+key("unwritten.mp"))
	page.shows(share("coin", "true"), "12.5%")

	page = r.newTab(t, site)
	page.store(fixture, 2)
	page.visit("").shows("#notice", "saved by a newer version")
	page.visit("?pane=none#model=eJyrVipLLSrOzM9TsjKqBQAiOASv").shows("#notice", "newer version")
}
