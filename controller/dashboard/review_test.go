package dashboard_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/dashboard"
	"github.com/cutover-sdn/cutover/internal/testsupport/testlab"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// review plans an update, and opens the file that "plan --html" would write.
func review(t *testing.T, title string, problem *synth.Problem, method synth.Method) *tab {
	t.Helper()
	startChromium(t)
	plan, err := synth.Synthesize(t.Context(), problem, synth.Options{Method: method})
	if err != nil {
		t.Fatal(err)
	}
	var page bytes.Buffer
	if err := dashboard.WriteHTML(t.Context(), &page, title, problem, plan); err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "plan.html")
	if err := os.WriteFile(path, page.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	b := openTab(t, "file://"+path)
	b.seeOnly("h1", title)
	return b
}

func fromRed(t *testing.T, to *configs.Config) *synth.Problem {
	return to.Problem(testlab.Example(t, "red").Tables)
}

// crosses checks which switches a drawn line runs through.
func (b *tab) crosses(route string, names map[string]bool) {
	b.t.Helper()
	for name, want := range names {
		have := evaluate[bool](b, `{
			const {e, f} = [...document.querySelectorAll(".switch")].find(s => s.dataset.name === %q).transform.baseVal[0].matrix;
			[...document.querySelector(".route.%s .line").getAttribute("d").matchAll(/([-\d.]+) ([-\d.]+)/g)].some(([, x, y]) => Math.hypot(x - e, y - f) < 6)
		}`, name, route)
		if have != want {
			b.t.Errorf("the %q path crosses %s: %v, want %v", route, name, have, want)
		}
	}
}

func TestSteppingThroughAPlanByKeyboard(t *testing.T) {
	b := review(t, "green", fromRed(t, testlab.Example(t, "green")), synth.Auto)
	b.see(".verdict", "Verified safe")
	b.see(".impact", "No host loses or gains traffic")
	b.see(".figures div", "1wait")
	b.seeOnly(".then.wait", "wait for packets in flight to leave · 15 ms")
	b.seeOnly(".host text", "H1", "H2", "H3", "H4")
	b.crosses("before", map[string]bool{"A1": true, "C1": true, "C2": false})
	b.crosses("after", map[string]bool{"A1": true, "C1": false, "C2": true})
	for _, step := range []struct {
		caption  string
		changing []string
		moved    bool
	}{{"Round 1 of 3", []string{"C2"}, false}, {"Round 2 of 3", []string{"A1", "A3"}, true}, {"Round 3 of 3", []string{"C1"}, true}, {"After", nil, true}} {
		b.press(kb.ArrowRight)
		b.see(".caption", step.caption)
		b.seeOnly(".switch.changing > text", step.changing...)
		b.crosses("now", map[string]bool{"C1": !step.moved, "C2": step.moved})
	}
	b.press("[[")
	b.see(".caption", "Round 2 of 3")
	b.picture("plan")

	b.tabTo(".evidence", "C2 before A")
	b.press(kb.Enter)
	b.see(".caption", "In the wrong order")
	b.crosses("broken", map[string]bool{"C2": true, "C1": false})
	b.see(".fate", "dropped")
	b.picture("why")
	b.tabTo(".rounds > :nth-child(2) .then + .evidence", "Without this wait")
	b.press(kb.Enter)
	b.see(".caption", "Without the wait")
	b.crosses("broken", map[string]bool{"C2": false, "C1": true})
	b.press(kb.Escape)
	b.seeOnly(".fate")

	b.press("/", "c2", kb.Enter)
	b.seeOnly("h1", "C2")
	b.see("aside .added", "ip,nw_dst=10.0.0.3")
	b.picture("switch")
	b.press(kb.ArrowLeft)
	b.seeOnly("h1", "C1")
	b.see("aside .removed", "ip,nw_dst=10.0.0.3")
	b.press(kb.Escape, "p")
	b.see(".caption", "After")

	b.click(".switch", "A3")
	b.seeOnly("h1", "A3")
	b.see("aside .removed", "nw_dst=10.0.0.1,actions=output:3")
	b.see("aside .added", "nw_dst=10.0.0.1,actions=output:4")
}

func TestLightAndDark(t *testing.T) {
	b := review(t, "blue", fromRed(t, testlab.Example(t, "blue")), synth.Auto)
	b.press("]]")
	// WCAG's ratio of each text in the panel to the panel, and whether the panel is dark.
	check := func(wantDark bool) {
		t.Helper()
		result := evaluate[[2]float64](b, `{
			const light = colour => colour.match(/[\d.]+/g).slice(0, 3).map(c => ((c / 255 + 0.055) / 1.055) ** 2.4).reduce((sum, c, i) => sum + c * [0.2126, 0.7152, 0.0722][i], 0.05);
			const back = light(getComputedStyle(document.querySelector("aside")).backgroundColor);
			const ratios = [...document.querySelectorAll("aside :not(.number)")].map(e => light(getComputedStyle(e).color) / back);
			[back, Math.min(...ratios.map(r => Math.max(r, 1 / r)))]
		}`)
		if dark, contrast := result[0] < 0.2, result[1]; dark != wantDark || contrast < 4.5 {
			t.Errorf("dark %v, want %v; the least contrast is %.1f", dark, wantDark, contrast)
		}
	}
	check(false)
	b.prefer("dark")
	check(true)
	b.picture("dark")
	b.click("header button", "")
	check(false)

	b.do(chromedp.EmulateViewport(400, 800))
	b.until("body", "no sideways scrolling", func([]string) bool {
		return evaluate[bool](b, `document.documentElement.scrollWidth <= innerWidth`)
	})
	b.picture("narrow")
}

func TestRefusalsOpenOnTheirCounterexample(t *testing.T) {
	broken := testlab.Example(t, "green")
	broken.Tables[broken.Network.SwitchIndex()["C2"]] = flow.Table{}
	b := review(t, "broken", fromRed(t, broken), synth.Auto)
	b.see(".verdict", "A promise would be broken")
	b.see(".caption", "H1 reaches H3")
	b.see(".fate", "dropped")
	b.crosses("broken", map[string]bool{"T1": true, "A1": true, "C2": true, "A3": false})
	b.click(".evidence", "H3 reaches H1")
	b.crosses("broken", map[string]bool{"T3": true, "A3": true, "C2": true, "A1": false})
	b.picture("violated")

	blue := testlab.Example(t, "blue")
	blue.Update.Preserve = modelcheck.PreservePaths
	b = review(t, "blue", fromRed(t, blue), synth.Switch)
	b.see(".verdict", "No safe order exists")
	b.see(".evidence[aria-pressed=true]", " before ")
	b.see("h2", "What would help")
	b.picture("impossible")
}

func TestALossComesFirstAndIsNeverGreen(t *testing.T) {
	cut := testlab.Example(t, "red")
	cut.Properties = nil
	cut.Tables[cut.Network.SwitchIndex()["C1"]] = flow.Table{}
	b := review(t, "cut", fromRed(t, cut), synth.Auto)
	b.see(".heading + .impact .bad", "Traffic is lost for 2 pairs of hosts")
	b.seeOnly(".good")
	b.seeOnly(".fate text", "✕ new path: dropped")
	b.click(".impact button", "H3 loses H1")
	b.crosses("after", map[string]bool{"A3": true, "C1": true, "A1": false})
	b.picture("loss")
	b.do(chromedp.EmulateViewport(390, 800))
	b.see(".banners .bad", "Traffic is lost")
	b.picture("loss-phone")
}

func TestEachRoundShowsItsFullestLinks(t *testing.T) {
	load := func(rate string) *synth.Problem {
		text := string(testlab.Example(t, "green").Marshal()) + `
[bandwidth]
default = "10G"
"A1:3" = "1G"
"A1:4" = "500M"
[[demand]]
from = "H1"
match = "ip,nw_dst=10.0.0.3"
rate = "` + rate + `"`
		green, err := configs.Parse("green.toml", []byte(text))
		if err != nil {
			t.Fatal(err)
		}
		return fromRed(t, green)
	}
	b := review(t, "green", load("450M"), synth.Auto)
	b.see(".figures div", "90%peak load")
	b.see(".rounds > :nth-child(2) .load", "A1:4 > C2:190%")
	b.press("]]")
	b.see(".load-label", "90%")
	b.see(".load-label", "45%")
	b.picture("load")

	b = review(t, "green", load("600M"), synth.Auto)
	b.see(".load.bad", "120%")
	b.seeOnly(".load-label.bad", "120%")
	b.picture("overload")
}

func TestEveryMethodIsDrawn(t *testing.T) {
	for method, verdict := range map[synth.Method]string{synth.Rule: "Verified safe", synth.TwoPhase: "Verified safe", synth.Naive: "Not verified"} {
		problem := fromRed(t, testlab.Example(t, "blue"))
		problem.TagVLAN = 4094
		b := review(t, "blue", problem, method)
		b.see(".verdict", verdict)
		b.press("]")
		b.see(".caption", "Round 1 of")
		b.crosses("now", map[string]bool{"T1": true, "T3": true})
		if method != synth.Naive {
			b.seeOnly("section[data-key^=Left]")
		}
		b.picture(string(method))
	}
}

// Names that would end an element, start one, or hit JavaScript's own properties.
const (
	markupSwitch   = `</script><img src=x onerror=alert(1)>`
	markupHost     = `<b>H1</b>&amp;`
	markupProperty = `"><!--<script>{{.Policy}}`
	markupTitle    = `<svg onload=alert(1)>`
)

func withMarkup(c *configs.Config) *configs.Config {
	index := c.Network.SwitchIndex()
	c.Network.Switches[index["C2"]].Name, c.Network.Switches[index["C1"]].Name = markupSwitch, "__proto__"
	c.Network.Hosts[0].Name = markupHost
	c.Properties = []modelcheck.Property{{Name: markupProperty, From: []string{markupHost}, Reach: "H3"}}
	return c
}

func (b *tab) seesNamesAsText() {
	b.t.Helper()
	b.see(".chip", markupSwitch)
	b.see(".host text", markupHost)
	b.click(".evidence", markupProperty)
	b.see(".caption", markupProperty)
	b.picture("markup")
	b.click(".chip", "__proto__")
	b.seeOnly("h1", "__proto__")
	b.click(".back", "")
	b.click(".chip", markupSwitch)
	b.seeOnly("h1", markupSwitch)
	if n := evaluate[int](b, `document.querySelectorAll("img, [onload], .surface b, script").length`); n != 2 {
		b.t.Errorf("a name became markup: %d such elements, want the page's two scripts", n)
	}
}

func TestNamesStayTextInAFile(t *testing.T) {
	b := review(t, "</title>"+markupTitle, fromRed(t, withMarkup(testlab.Example(t, "green"))), synth.Auto)
	b.seesNamesAsText()
	if title := evaluate[string](b, "document.title"); title != "</title>"+markupTitle+" · Cutover" {
		t.Errorf("the title is %q", title)
	}
}
