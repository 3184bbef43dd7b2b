package explorer_test

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
)

// P(burglary | alarm) = 0.0855 / 0.144 = 0.59375.
const house = `model = () ~> {
  earthquake = flip(0.1);
  burglary = flip(0.1);
  alarm = flip(if (burglary) { if (earthquake) 0.9 else 0.85 } else { if (earthquake) 0.2 else 0.05 });
  calls = flip(if (alarm) 0.8 else 0);
};`

// explore runs `metaprob explore` on a file, and opens a tab for it.
func (r rig) explore(t *testing.T, path string) tab {
	server := exec.Command(r.command, "explore", path, "--port", "0", "--seed", "1")
	output, err := server.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, server.Start())
	t.Cleanup(func() {
		assert.NoError(t, server.Process.Kill())
		_ = server.Wait() // it reports the kill
	})
	address, err := bufio.NewReader(output).ReadString('\n')
	require.NoError(t, err)
	return r.newTab(t, strings.TrimSpace(address))
}

func save(t *testing.T, folder, source string) string {
	path := filepath.Join(folder, "house.mp")
	require.NoError(t, os.WriteFile(path, []byte(source), 0o600))
	return path
}

func TestExploreInChromium(t *testing.T) {
	proptest.OnlyThorough(t, "it drives a browser")
	r := newRig(t)
	visit := func(t *testing.T, source, query string) tab {
		return r.explore(t, save(t, t.TempDir(), source)).visit(query)
	}
	burglary := share("burglary", "true")

	t.Run("mouse", func(t *testing.T) {
		page := visit(t, house, "")
		page.shows(burglary, "10.0%")
		page.click(state("alarm", "true"))
		page.shows(burglary, "59.4%")
		page.shows("#moved", "10.0% → 59.4%")
		page.click("#tool-do", state("alarm", "true"))
		page.counts(".edge.cut", 2)
		page.shows(burglary, "10.0%")
		page.equal("location.search", "?do=alarm=true")
		page.evaluate("history.back()")
		page.shows(burglary, "59.4%")
		page.counts("#editor [contenteditable]", 0)
		page.shows("#editor .tok-number", "0.85")
	})

	t.Run("keyboard", func(t *testing.T) {
		page := visit(t, house, "")
		page.press("/ala" + kb.Enter + kb.ArrowDown + "o")
		page.shows(burglary, "59.4%")
		page.press("s")
		page.shows(burglary, "59.4%,10.0%")
		page.press(kb.Delete) // works only if the focus outlived both redrawings
		page.shows(burglary, "10.0%,10.0%")

		page.press("s5n")
		page.equal("document.activeElement.value", "x1")
		page.press("dog" + kb.Enter)
		page.counts(node("dog"), 1)
		page.press(kb.Escape + "l/calls" + kb.Enter + kb.Enter)
		page.counts(`.edge[data-from="dog"][data-to="calls"]`, 1)
		page.settle()
		page.press(kb.Delete)
		page.counts(node("calls"), 0)
		page.press("z", kb.ModifierCtrl)
		page.counts(node("calls"), 1)
	})

	t.Run("impossible evidence in a link", func(t *testing.T) {
		page := visit(t, house, "?observe=alarm=false&observe=calls=true&view=both")
		page.shows(".observe .notes", "impossible")
		page.shows(".pane.do "+state("calls", "true"), "100%")
		page.photograph("impossible")
		page.visit("?observe=alarn=true").shows(".pane .notes", "no such variable or state: observe alarn = true")
	})

	t.Run("saving the file", func(t *testing.T) {
		folder := t.TempDir()
		page := r.explore(t, save(t, folder, house)).visit("?do=alarm=true")
		save(t, folder, strings.Replace(house, "burglary = flip(0.1)", "burglary = flip(0.1", 1))
		page.shows("#problem", "house.mp:3:")
		page.shows("#editor .faulty", "burglary = flip(0.1;")
		page.photograph("error")
		save(t, folder, strings.Replace(house, "burglary = flip(0.1)", "burglary = flip(0.25)", 1))
		page.shows(burglary, "25.0%")
		page.counts("#problem[hidden]", 1)
		page.counts(".edge.cut", 2)
	})

	t.Run("names, numbers and sequences", func(t *testing.T) {
		page := visit(t, "model = () ~> { `<b>&x=1</b>` = uniform_sample([\"<i>a</i>\", \"b & c\"]);\n"+
			"mu = normal(0, 1); y = normal(mu, 1); more = replicate(8, () ~> normal(mu, 1)); count = poisson(exp(mu)) };", "")
		page.click(`[data-state="b & c"]`)
		page.reload()
		page.shows(".pane h2", "observe <b>&x=1</b> = b & c")
		page.shows(".bar text", "<i>a</i>,0%,b & c,100%")
		page.counts("b, i", 0)
		page.click(node("y"))
		page.press("o4" + kb.Enter)
		page.shows(".pane h2", "observe y = 4")
		page.equal(`Math.abs(parseFloat(`+texts(node("mu")+" .line")+`) - 2) < 0.2`, "true") // the posterior mean is y / 2
		page.photograph("numbers")
	})

	t.Run("the items of a sequence", func(t *testing.T) {
		page := r.explore(t, "trick_coin").visit("?observe=heads[0]=true")
		page.click(node("heads"))
		page.choose("Item", "heads[3]")
		page.click(key("observe 1"))
		page.shows(".pane h2", "observe heads[0] = true, observe heads[3] = true")
		page.agrees(".pane", "trick_coin", "--observe", "heads[0]=true", "--observe", "heads[3]=true", "--seed", "1")
	})

	t.Run("an example with a table", func(t *testing.T) {
		page := r.explore(t, "alarm").visit("?example=scholarship_records")
		page.click(node("years"), node("wage"))
		page.choose("Assume", "linear effects")
		page.click(key("Estimate from the table"))
		page.shows("#finding", strings.TrimSpace(page.run("effect", "scholarship_records", "years", "wage", "--from", "scholarship_records", "--linear", "--seed", "1")))
		page.visit("?example=pavement").click(key("Fit the network"))
		page.shows("#finding", strings.TrimSpace(page.run("fit", "pavement", "--from", "pavement", "--weights", "mornings", "--seed", "1")))
	})

	t.Run("a finding that is out of date says so", func(t *testing.T) {
		page := visit(t, house, "?pane=data&cause=burglary&outcome=alarm&tool=edit&observe=earthquake=true")
		current := func(want string) {
			t.Helper()
			page.settle()
			page.equal(`document.getElementById("outdated").hidden`, want)
		}
		page.click(key("From the model"))
		page.shows("#finding", "average effect: 0.7 ") // 0.9 - 0.2
		page.shows("#finding", "with: observe earthquake = true")
		current("true")
		for _, change := range [][3]string{{"Outcome", "calls", "alarm"}, {"Being", "false", ""}} {
			page.choose(change[0], change[1])
			current("false")
			page.choose(change[0], change[2])
			current("true")
		}
		page.click(node("earthquake"))
		page.enter(key("Name"), "quake")
		current("false")
		page.click("#undo")
		current("true")

		page.drop("counts.csv", []byte("earthquake,burglary,alarm,calls,n\nfalse,false,false,false,9\nfalse,true,true,true,5\ntrue,false,true,false,2\ntrue,true,false,false,3\n"))
		page.shows("#data-body", "counts.csv")
		page.click(key("Estimate from the table"))
		page.shows("#finding", "choose it under Counts in")
		page.shows("#finding", "leaves out: observe earthquake = true")
		page.choose("Counts in", "n")
		current("false")
		page.click(key("Fit the network"))
		page.shows("#finding", "19 observations")
		current("true")
		page.click("#undo")
		current("false")
	})

	t.Run("the question follows edits, and their undoing", func(t *testing.T) {
		const question = "?observe=alarm=true&do=earthquake=false&tool=edit&cause=alarm&outcome=calls"
		page := visit(t, house, question)
		asks := func(query, chance string) {
			t.Helper()
			page.equal("location.search", query)
			page.shows(burglary, chance)
		}
		const given = "65.4%" // 0.085 / (0.085 + 0.045)
		page.click(node("alarm"))
		page.enter(key("State 2"), "rings")
		asks(strings.Replace(question, "true", "rings", 1), given)
		page.enter(key("Name"), "bell")
		renamed := strings.NewReplacer("true", "rings", "alarm", "bell").Replace(question)
		asks(renamed, given)
		page.click(key("Delete bell"))
		asks("?do=earthquake=false&tool=edit&outcome=calls", "10.0%")
		page.click("#undo")
		asks(renamed, given)
		page.click("#undo", "#undo")
		asks(question, given)
		page.click("#redo", "#redo")
		asks(renamed, given)

		page.visit("?had=alarm=true").click("#reset")
		page.counts(".pane", 1)
	})

	t.Run("paths", func(t *testing.T) {
		page := r.explore(t, "kidney_stones").visit("")
		page.click("#tool-paths", node("open_surgery"), node("cured"))
		page.counts(".edge.causal", 1)
		page.counts(".edge.open", 2)
		page.shows(".formula", "large")
		page.click(key("Adjust for large"))
		page.counts(".edge.blocked", 2)
		page.reload()
		page.shows(".paths .blocked", "open_surgery ← large → cured")
	})

	t.Run("trace", func(t *testing.T) {
		page := visit(t, house, "?pane=trace")
		page.shows(".score output", "0.0000")
		page.click(key("Set /1/burglary/flip/ to true"))
		page.shows(".score output", "−2.3026") // log 0.1
		page.click(key("an intervention"), key("Set /0/earthquake/flip/ to true"), key("a target"), key("Set /2/alarm/flip/ to true"))
		page.shows(".score output", "−2.4079") // log (0.1 × 0.9), and nothing for the earthquake
		page.reload()
		page.shows(".score output", "−2.4079")
		page.click(key("Set /2/alarm/flip/ to false"), key("Set /3/calls/flip/ to true"))
		page.shows(".score", "impossible")
	})

	t.Run("tablet", func(t *testing.T) {
		page := r.explore(t, save(t, t.TempDir(), house))
		page.do(chromedp.EmulateViewport(820, 1180, chromedp.EmulateTouch))
		page.visit("")
		page.touch([]point{page.centre(state("alarm", "true"))})
		page.shows(burglary, "59.4%")
		page.evaluate(`window.widthOf = () => document.querySelector(".node .frame").getBoundingClientRect().width, window.before = widthOf()`)
		page.touch([]point{{100, 400}, {300, 400}}, []point{{125, 400}, {275, 400}}, []point{{150, 400}, {250, 400}})
		page.equal(`(widthOf() / before).toFixed(1)`, "0.5")
		page.equal("location.search", "?observe=alarm=true")
		page.equal("document.documentElement.scrollWidth", "820")

		page.click("#open", key("New diagram"), key("Add a variable"))
		page.counts(node("x1"), 1)
		for _, target := range []string{node("x1") + " .handle", node("cause")} {
			page.settle()
			page.touch([]point{page.centre(target)})
		}
		page.shows("#editor", "x1 -> cause")
	})

	for name, count := range map[string]int{"asia": 8, "alarm": 37, "hailfinder": 56} {
		t.Run(name, func(t *testing.T) {
			path := "../../../../shared/data/networks/" + name + ".bif.gz"
			if _, err := os.Stat(path); err != nil {
				t.Skip("needs", path)
			}
			page := r.explore(t, path).visit("")
			page.counts(".node", count)
			page.equal(`[...document.querySelectorAll(".node")].filter((node) => {
				const [box, room, name] = [node.getBoundingClientRect(), node.closest("svg").getBoundingClientRect(), node.querySelector(".name")];
				const inView = box.left >= room.left && box.right <= room.right && box.top >= room.top && box.bottom <= room.bottom;
				return !inView || name.getAttribute("font-size") * name.getScreenCTM().a < 8.5;
			}).map((node) => node.dataset.name)`, "")
			page.photograph(name)
			page.agrees(".pane", path)
		})
	}
}
