package dashboard_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/testsupport/testlab"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
	"github.com/cutover-sdn/cutover/topology"
)

func openLab(t *testing.T, lab *testlab.Lab) *tab { return openTab(t, "http://"+lab.HTTP+"/") }

func TestApprovingFollowingAndRollingBack(t *testing.T) {
	startChromium(t)
	red, green := testlab.Example(t, "red"), testlab.Example(t, "green")
	green.Update.Settle, green.Update.HopDelay = 50*time.Millisecond, 10*time.Millisecond
	lab := testlab.Start(t, red, controller.Options{Approve: true, SwitchTimeout: time.Minute})
	b := openLab(t, lab)
	b.seeOnly("h1", "No update yet")
	b.picture("fresh")
	lab.Apply("red", red)
	b.see(".summary", "In force: red")

	lab.Drop("green", green)
	b.seeOnly("h1", "green") // the panel may still show red's own wait for approval
	b.click("button", "Approve and run")
	b.picture("approve")
	b.press(kb.Enter) // the focus starts on Cancel
	b.seeOnly("dialog")
	lab.MustHold(red)

	resume := lab.Pause("A1")
	b.tabTo("button", "Approve and run")
	b.press(kb.Enter)
	b.tabTo("dialog button", "Run it")
	b.press(kb.Enter)
	b.see(".caption", "Round 2 of 3 A1, A3 change, now committing")
	b.seeOnly(".switch.changing > text", "A1", "A3")
	b.seeOnly(".switch.done > text", "C2")
	b.do(chromedp.EmulateViewport(1280, 826, chromedp.EmulateScale(1.5)))
	b.picture("dashboard")
	b.do(chromedp.EmulateViewport(1360, 820))
	resume()
	b.see(".title .badge", "applied")
	b.see(".caption", "After")
	lab.MustHold(green)

	b.click("nav a", "History")
	b.see("tr:first-child", "in force") // the list can be a moment ahead of the status
	b.picture("history")
	b.click("button", "Plan a rollback")
	b.click("dialog button", "Plan it")
	b.seeOnly("h1", "red")
	resume = lab.Pause("C1")
	b.click("button", "Approve and run")
	b.click("dialog button", "Run it")
	b.click("button", "Abort after this round")
	b.click("dialog button", "Abort it")
	b.see(".title .badge", "stopping")
	resume()
	b.see(".notice", "aborted after round 1 of 3")
	b.see(".caption", "Stopped after round 1")
	b.seeOnly(".switch.done > text:not(.trouble)", "C1")
	b.see(".summary", "Between green and red")
	b.see(".banners", "drift is not being mended")
	b.picture("aborted")
	b.click("button", "Plan a rollback to green")
	b.click("dialog button", "Plan it")
	b.see(".title .badge", "waiting for approval")
	b.seeOnly(".rounds .chip", "C1")

	lab.Stop()
	b.see(".banners", "does not answer")
	lab.Restart()
	b.seeOnly(".banners .bad")
	b.click("nav a", "History")
	b.click("td a", "2 · green")
	b.seeOnly("h1", "green")
	b.see(".rounds", "C2")
	b.picture("restarted")
}

func TestTroubleIsShown(t *testing.T) {
	startChromium(t)
	red := testlab.Example(t, "red")
	lab := testlab.Start(t, red, controller.Options{ReportDrift: true, Poll: 100 * time.Millisecond})
	lab.Apply("red", red)
	b := openLab(t, lab)
	stray, _ := flow.Parse("priority=7,ip,nw_dst=10.9.9.9,actions=drop", nil)
	lab.Switch("A1").Edit(flow.Change{Add: []flow.Flow{stray}})
	lab.Switch("T2").SetFaults(softswitch.Faults{Offline: true})
	lab.SetLink(topology.Port{Switch: red.Network.SwitchIndex()["A4"], Number: 4}, false)
	b.seeOnly(".switch text.trouble", "drift", "absent")
	b.see(".legend", "dead or miswired link")
	b.click(".switch", "A1")
	b.see("aside p", "5 flows")
	b.picture("trouble")
	b.tabTo("aside input", "")
	b.press("arp")
	b.see("aside p", "2 flows")

	b.click("nav a", "Drift")
	b.see(".drift .added", "nw_dst=10.9.9.9")
	b.picture("drift")
	b.click("nav a", "Switches")
	b.see("tr", "down")
	b.picture("switches")
	b.tabTo(".page input", "")
	b.press("absent")
	b.seeOnly("h1", "1 switch")

	if _, err := lab.Client.Submit(t.Context(), api.Submission{Name: "typo", Config: "[swiches]\n"}); err != nil {
		t.Fatal(err)
	}
	b.click("nav a", "Network")
	b.click(".back", "")
	b.see(".notice", "typo.toml:1")
	b.picture("rejected")

	lab.SetLink(topology.Port{Switch: red.Network.SwitchIndex()["C1"], Number: 3}, false)
	b.see(".banners", "Broken now: “H1 reaches H3”")
	b.click(".banners a", "Draw the packet")
	b.see(".fate", "dead link")
	b.picture("broken")
	b.click("nav a", "History")
	b.see(".banners", "was rejected: typo.toml")
}

func TestDrainingFromTheMap(t *testing.T) {
	startChromium(t)
	red := testlab.Example(t, "red")
	lab := testlab.Start(t, red, controller.Options{})
	lab.Apply("red", red)
	b := openLab(t, lab)
	run := func(name, button, update string) {
		t.Helper()
		b.click(".switch", name)
		b.click("aside button", button)
		b.click("dialog button", "Plan it")
		b.seeOnly("h1", update)
		b.click("button", "Approve and run")
		b.click("dialog button", "Run it")
		b.see(".summary", "In force: "+update)
	}
	run("C1", "Drain this switch", "drain-C1")
	b.see(".banners", "C1 is drained: safe to unplug")
	b.seeOnly(".switch text.trouble", "drained")
	b.picture("drained")
	b.do(chromedp.EmulateViewport(390, 800))
	b.see(".summary strong", "drain-C1")
	b.picture("phone")
	b.do(chromedp.EmulateViewport(1360, 820))
	run("C1", "Undrain this switch", "undrain-C1")
	lab.MustHold(red)

	run("C1", "Drain link", "drain-C1_1")
	b.see(".legend", "drained link")
	b.click(".switch", "A1")
	b.see("aside button", "Undrain link")
	b.picture("drained-link")
}

func TestTokenAndNamesOnTheLivePage(t *testing.T) {
	startChromium(t)
	const token = "0123456789abcdef"
	red := withMarkup(testlab.Example(t, "red"))
	lab := testlab.Start(t, red, controller.Options{Token: token})
	lab.Apply(markupTitle, withMarkup(testlab.Example(t, "green")))
	b := openLab(t, lab)
	for _, attempt := range [][2]string{{"kept until", "wrong"}, {"refused", token}} {
		b.see("form", attempt[0])
		b.picture("token")
		b.click("input", "")
		b.press(attempt[1], kb.Enter)
	}
	b.seeOnly("h1", markupTitle)
	b.seesNamesAsText()
	b.see("aside p", "4 flows")
	b.click("nav a", "History")
	b.see("td", markupTitle)
}

// Another port is another origin. The server's own tests forge the headers; here a browser sets them.
func TestAnotherOriginCannotAbort(t *testing.T) {
	startChromium(t)
	lab := testlab.Start(t, testlab.Example(t, "red"), controller.Options{Approve: true})
	lab.Drop("green", testlab.Example(t, "green"))
	abort := fmt.Sprintf("http://%s/v1/updates/%s/abort", lab.HTTP, lab.Waiting().ID)
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<p>other</p>") }))
	defer other.Close()
	const attempt = `Promise.allSettled(["no-cors", "cors"].map(mode => fetch(%q, {mode, method: "POST", body: "{}", headers: {"Content-Type": "application/json"}}))).then(() => true)`

	elsewhere := openTab(t, other.URL)
	elsewhere.foreign = true
	evaluate[bool](elsewhere, attempt, abort)
	if status, err := lab.Client.Status(t.Context()); err != nil || len(status.Active) != 1 {
		t.Fatalf("another origin aborted the update: %+v, %v", status, err)
	}
	evaluate[bool](openLab(t, lab), attempt, abort)
	lab.Await("the same request from the dashboard to work", func(s *api.Status) bool { return len(s.Active) == 0 })
}
