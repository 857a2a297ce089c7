package dashboard_test

import (
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/internal/testsupport/testlab"
	"github.com/cutover-sdn/cutover/internal/workload"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

func generate(t *testing.T, spec workload.Spec) (from, to *configs.Config) {
	t.Helper()
	startChromium(t)
	from, to, err := workload.Generate(spec)
	if err != nil {
		t.Fatal(err)
	}
	return from, to
}

// staysUsable steps, finds and zooms. What keeps the page quick is that it has
// far fewer elements than the network has parts, so that is what is checked.
func (b *tab) staysUsable(name string, net *topology.Network) {
	b.t.Helper()
	b.see(".verdict", "Verified safe")
	b.press("]]")
	b.see(".caption", "Round 2 of")
	b.picture(name)
	took := evaluate[float64](b, `(async () => {
		const start = performance.now();
		for (const key of "[][][][][]") {
			dispatchEvent(new KeyboardEvent("keydown", {key}));
			await new Promise(requestAnimationFrame);
		}
		return (performance.now() - start) / 10;
	})()`)
	b.t.Logf("%d switches and %d links: a step takes %.0f ms", len(net.Switches), len(net.Links), took)

	last := net.Switches[len(net.Switches)-1].Name
	b.press("/", last, kb.Enter)
	b.seeOnly("h1", last)
	b.seeOnly(".switch:has(.picked) > text", last)
	b.picture(name + "-found")
	if n := evaluate[int](b, `document.querySelectorAll("*").length`); n > 2500 {
		b.t.Errorf("the page has %d elements", n)
	}
}

func TestAFatTreeOf1125Switches(t *testing.T) {
	net, err := topology.FatTree(30)
	if err != nil {
		t.Fatal(err)
	}
	from, to := generate(t, workload.Spec{Kind: workload.Diamond, Network: net, Changing: 7, Seed: 1})
	review(t, "fat tree", to.Problem(from.Tables), synth.Auto).staysUsable("fat-tree", to.Network)
}

func TestTheChangedPartOf300SwitchesIsInFocus(t *testing.T) {
	net, err := topology.SmallWorld(300, 1)
	if err != nil {
		t.Fatal(err)
	}
	from, to := generate(t, workload.Spec{Kind: workload.Diamond, Network: net, Changing: 24, Seed: 1})
	var changed []string
	for i, s := range to.Network.Switches {
		if !from.Tables[i].Equal(to.Tables[i]) {
			changed = append(changed, s.Name)
		}
	}
	b := review(t, "reroute", to.Problem(from.Tables), synth.Auto)
	b.seeOnly(".switch.pending > text", changed...)
	b.picture("focus")
	b.click(".tools button", "Show all 300 switches")
	b.see(".surface[aria-label*='300 switches']", "")
	b.picture("unfocused")
	b.press("f")
	b.seeOnly(".switch.pending > text", changed...)
}

func TestALiveNetworkOf1000Switches(t *testing.T) {
	net, err := topology.SmallWorld(1000, 1)
	if err != nil {
		t.Fatal(err)
	}
	from, to := generate(t, workload.Spec{Kind: workload.Diamond, Network: net, Changing: 200, Seed: 1})
	to.Update.Settle, to.Update.HopDelay = 10*time.Millisecond, 10*time.Microsecond
	lab := testlab.Start(t, from, controller.Options{Approve: true, SwitchTimeout: time.Minute})
	lab.Drop("reroute", to)
	b := openLab(t, lab)
	b.see(".summary", "1,000 of 1,000 connected")
	b.staysUsable("small-world", to.Network)
	b.press(kb.Escape)
	b.click("button", "Approve and run")
	b.click("dialog button", "Run it")
	b.see(".title .badge", "applied")
	lab.MustHold(to)
	b.click("nav a", "Switches")
	b.seeOnly("h1", "1,000 switches")
	b.see("button", "Show 100 more of 900")
}
