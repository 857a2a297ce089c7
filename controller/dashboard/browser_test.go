package dashboard_test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/cutover-sdn/cutover/internal/testsupport/testenv"
)

var screenshots = flag.String("screenshots", "", "save pictures of the pages in this `folder`")

const patience = 90 * time.Second

// chromium is started once, by the first test that needs it.
var chromium struct {
	sync.Once
	ctx  context.Context
	stop func()
	err  error
}

func TestMain(m *testing.M) {
	status := m.Run()
	if chromium.stop != nil {
		chromium.stop()
	}
	os.Exit(status)
}

func startChromium(t *testing.T) context.Context {
	t.Helper()
	path, err := exec.LookPath("google-chrome")
	if err != nil {
		path = testenv.Path(t, "chromium")
	}
	chromium.Do(func() {
		options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
			chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true), chromedp.Flag("no-proxy-server", true),
			chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
		if os.Geteuid() == 0 {
			options = append(options, chromedp.NoSandbox)
		}
		allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
		ctx, cancel := chromedp.NewContext(allocator)
		chromium.ctx, chromium.stop, chromium.err = ctx, func() { cancel(); release() }, chromedp.Do(ctx)
	})
	if chromium.err != nil {
		t.Fatal(chromium.err)
	}
	return chromium.ctx
}

// tab is one page. Its test fails if the page throws, breaks its own content
// security policy, or asks for anything outside its own address.
type tab struct {
	t       *testing.T
	ctx     context.Context
	foreign bool // not one of ours, so its faults do not count
}

func openTab(t *testing.T, url string) *tab {
	t.Helper()
	b := &tab{t: t}
	var mu sync.Mutex
	var faults []string
	ctx, cancel := chromedp.NewContext(startChromium(t), chromedp.WithListener(func(event any) {
		mu.Lock()
		defer mu.Unlock()
		switch e := event.(type) {
		case *network.EventRequestWillBeSent:
			if !strings.HasPrefix(e.Request.URL, url) && !strings.HasPrefix(e.Request.URL, "data:") {
				faults = append(faults, "the page asked for "+e.Request.URL)
			}
		case *runtime.EventExceptionThrown:
			faults = append(faults, "the page threw "+e.ExceptionDetails.Exception.Description)
		case *log.EventEntryAdded:
			if e.Entry.Level == "error" && e.Entry.Source != "network" { // a refusal by the API is no fault
				faults = append(faults, e.Entry.Text)
			}
		}
	}))
	t.Cleanup(func() {
		cancel()
		mu.Lock()
		defer mu.Unlock()
		for _, fault := range slices.Compact(slices.Sorted(slices.Values(faults))) {
			if !b.foreign {
				t.Error(fault)
			}
		}
	})
	b.ctx = ctx
	b.do(chromedp.EmulateViewport(1360, 820))
	b.prefer("light")
	b.do(chromedp.Navigate(url))
	return b
}

func (b *tab) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, actions...); err != nil {
		b.t.Fatal(err)
	}
}

// prefer sets the system's colour scheme.
func (b *tab) prefer(scheme string) {
	b.t.Helper()
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
	if _, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features}); err != nil {
		b.t.Fatal(err)
	}
}

func evaluate[T any](b *tab, format string, args ...any) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](fmt.Sprintf(format, args...), chromedp.EvalAwaitPromise))
	if err != nil {
		b.t.Fatalf("%s: %v", fmt.Sprintf(format, args...), err)
	}
	return value
}

// texts returns the text of each visible element that a selector finds.
func (b *tab) texts(selector string) []string {
	b.t.Helper()
	return evaluate[[]string](b, `[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.textContent)`, selector)
}

func (b *tab) until(selector, wish string, fits func([]string) bool) {
	b.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(25 * time.Millisecond) {
		texts := b.texts(selector)
		if fits(texts) {
			return
		}
		if time.Now().After(deadline) {
			b.picture("failed-" + filepath.Base(b.t.Name()))
			b.t.Fatalf("%s shows %.300q, want %s", selector, texts, wish)
		}
	}
}

// see waits until some element that the selector finds contains a text.
func (b *tab) see(selector, text string) {
	b.t.Helper()
	b.until(selector, fmt.Sprintf("one with %q", text), func(texts []string) bool {
		return slices.ContainsFunc(texts, func(s string) bool { return strings.Contains(s, text) })
	})
}

// seeOnly waits until the selector finds exactly these texts, in any order.
func (b *tab) seeOnly(selector string, want ...string) {
	b.t.Helper()
	b.until(selector, fmt.Sprintf("%q", want), func(texts []string) bool {
		return slices.Equal(slices.Sorted(slices.Values(texts)), slices.Sorted(slices.Values(want)))
	})
}

// click uses the mouse on the first such element with the text.
func (b *tab) click(selector, text string) {
	b.t.Helper()
	// A live page may redraw at any time, so this waits until the element is twice in one place.
	var at []float64
	b.until(selector, fmt.Sprintf("one with %q that keeps still", text), func([]string) bool {
		last := at
		at = evaluate[[]float64](b, `{
			const e = [...document.querySelectorAll(%q)].find(e => e.checkVisibility() && e.textContent.includes(%q));
			e?.scrollIntoView({block: "nearest"});
			const box = e?.getBoundingClientRect();
			box ? [box.x + box.width / 2, box.y + box.height / 2] : []
		}`, selector, text)
		return len(at) == 2 && slices.Equal(at, last)
	})
	b.do(chromedp.MouseClickXY(at[0], at[1]))
}

func (b *tab) press(keys ...string) {
	b.t.Helper()
	for _, key := range strings.Join(keys, "") {
		events := kb.Encode(key)
		if len(events) == 3 { // sent apart, the character would be typed even if the page took the key
			events[0].Text = events[1].Text
			events = slices.Delete(events, 1, 2)
		}
		for _, event := range events {
			if _, err := chromedp.Call(b.ctx, input.DispatchKeyEvent, *event); err != nil {
				b.t.Fatal(err)
			}
		}
	}
}

// tabTo presses Tab until the focus is on an element with the text.
func (b *tab) tabTo(selector, text string) {
	b.t.Helper()
	b.see(selector, text)
	for range 100 {
		if evaluate[bool](b, `document.activeElement.matches(%q) && document.activeElement.textContent.includes(%q)`, selector, text) {
			return
		}
		b.press("\t")
	}
	b.t.Fatalf("Tab never reaches %s with %q", selector, text)
}

func (b *tab) picture(name string) {
	b.t.Helper()
	if *screenshots == "" {
		return
	}
	evaluate[bool](b, `new Promise(done => requestAnimationFrame(() => requestAnimationFrame(() => done(true))))`)
	image, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
	if err == nil {
		err = os.MkdirAll(*screenshots, 0o755)
	}
	if err == nil {
		err = os.WriteFile(filepath.Join(*screenshots, name+".png"), image, 0o644)
	}
	if err != nil {
		b.t.Fatal(err)
	}
}
