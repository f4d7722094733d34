// Package browser drives Chromium through the dashboard or the hub. A test fails
// if a page writes an error to the console that the test did not take.
package browser

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// flushMark is logged to learn that all earlier messages have arrived.
const flushMark = "end of console"

// Browser is one tab of a Chromium that lasts until the test ends. Every wait is
// bounded by rig.Patience, and any failure ends the test.
type Browser struct {
	t       testing.TB
	ctx     context.Context
	flushed chan struct{}

	mu     sync.Mutex
	errors []string
}

// New starts Chromium with a desktop's window and the light theme. It can reach
// only 127.0.0.1.
func New(t testing.TB) *Browser {
	t.Helper()
	options := slices.Concat(chromedp.DefaultExecAllocatorOptions[:], []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(rig.Need(t, "chromium", "chromium")),
		chromedp.NoSandbox, // its sandbox does not start as root
		chromedp.DisableGPU,
		chromedp.IgnoreCertErrors,
		chromedp.WSURLReadTimeout(rig.Patience),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-features", "Translate,MediaRouter"),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("mute-audio", true),
	})
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(allocator)
	t.Cleanup(func() { closeTab(); stop() })
	if err := chromedp.Do(ctx); err != nil {
		t.Fatalf("starting Chromium: %v", err)
	}
	b := &Browser{t: t, ctx: ctx, flushed: make(chan struct{}, 1)}
	messages := chromedp.Console(ctx)
	go func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			b.note(m)
		}
	}()
	t.Cleanup(func() {
		for _, e := range b.Errors() {
			t.Errorf("console: %s", e)
		}
	})
	b.Look(Desktop, Light)
	return b
}

func (b *Browser) note(m chromedp.ConsoleMessage) {
	if m.Text == flushMark {
		b.flushed <- struct{}{}
	} else if b.t.Context().Err() != nil && strings.Contains(m.Text, "net::ERR_") {
		return // the test is over, and its servers may stop before its pages do
	} else if m.IsException() || m.Type == chromedp.ConsoleError {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.errors = append(b.errors, fmt.Sprintf("%s (%s:%d)", m.Text, m.URL, m.Line+1))
	}
}

// Errors takes the console errors since the last call. Chromium counts each
// answer of 400 or above as one, so call it after provoking a refusal.
func (b *Browser) Errors() []string {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, rig.Patience)
	defer cancel()
	if _, err := chromedp.Run(ctx, chromedp.Evaluate[bool](fmt.Sprintf("console.debug(%q), true", flushMark))); err == nil {
		select {
		case <-b.flushed:
		case <-ctx.Done():
		}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	taken := b.errors
	b.errors = nil
	return taken
}

// Do runs chromedp's own actions.
func (b *Browser) Do(what string, steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	run(b, what, chromedp.Steps(steps...))
}

func run[T any](b *Browser, what string, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, rig.Patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		b.t.Fatalf("%s: %v", what, err)
	}
	return result
}

// Eval returns the value of a JavaScript expression, awaiting it if it is a promise.
func Eval[T any](b *Browser, expression string) T {
	b.t.Helper()
	return run(b, expression, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
}

// Open loads a page and waits until its script has started.
func (b *Browser) Open(url string) {
	b.t.Helper()
	b.Do("opening "+url, chromedp.Navigate(url))
	b.Wait(`!document.querySelector("#kit-page") || "ready" in document.documentElement.dataset`)
}

// Wait waits until a JavaScript expression is true.
func (b *Browser) Wait(expression string) {
	b.t.Helper()
	rig.Eventually(b.t, expression, func() error {
		// An error here is a page being replaced, or an element not there yet.
		holds, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool]("!!("+expression+")"))
		if err == nil && !holds {
			shown, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText"))
			return fmt.Errorf("it is false, and the page shows: %.2000s", shown)
		}
		return err
	})
}

// WaitText waits until the page shows text, in any letter case.
func (b *Browser) WaitText(text string) {
	b.t.Helper()
	b.Wait(fmt.Sprintf("document.body.innerText.toLowerCase().includes(%q)", strings.ToLower(text)))
}

// Text returns what the first element that matches a selector shows.
func (b *Browser) Text(selector string) string {
	b.t.Helper()
	b.waitVisible(selector)
	return Eval[string](b, fmt.Sprintf("document.querySelector(%q).innerText", selector))
}

func (b *Browser) waitVisible(selector string) {
	b.t.Helper()
	b.Wait(fmt.Sprintf("document.querySelector(%q)?.checkVisibility()", selector))
}

// Click presses the first element that matches a selector, once it is in view.
func (b *Browser) Click(selector string) {
	b.t.Helper()
	// Found and pressed in one step, as a poll may replace the element.
	b.Wait(fmt.Sprintf("((e) => e?.checkVisibility() && !e.disabled && (e.focus(), e.click(), true))(document.querySelector(%q))", selector))
}

// Type replaces the content of a field, key by key.
func (b *Browser) Type(selector, text string) {
	b.t.Helper()
	b.waitVisible(selector)
	Eval[bool](b, fmt.Sprintf(`((e) => (e.focus(), e.value = "", true))(document.querySelector(%q))`, selector))
	b.Keys(text)
}

// Keys presses keys wherever the focus is: "\t" is Tab and "\r" is Enter.
func (b *Browser) Keys(keys string) {
	b.t.Helper()
	b.Do("pressing keys", chromedp.KeyEvent(keys))
}

// Upload chooses a file in a file input.
func (b *Browser) Upload(selector, path string) {
	b.t.Helper()
	b.Do("choosing "+path, chromedp.SetUploadFiles(chromedp.CSS(selector), []string{path}))
}

// SignIn signs in on the page that is open, through its dialogue.
func (b *Browser) SignIn(password string) {
	b.t.Helper()
	if !Eval[bool](b, `document.querySelector("#kit-sign-in").open`) {
		b.Click("#kit-session")
	}
	b.Type("#kit-password", password+"\r")
	b.Wait(`document.querySelector("#kit-session").textContent === "Sign out"`)
}

// Pages returns the addresses in the menu of the page that is open.
func (b *Browser) Pages() []string {
	b.t.Helper()
	return Eval[[]string](b, `[...document.querySelectorAll(".rail nav a")].map((a) => a.href)`)
}

// Screen is the size of a window.
type Screen struct{ Width, Height int64 }

// The screens that every page must suit.
var (
	Desktop = Screen{1280, 800}
	Phone   = Screen{390, 844}
)

// Theme is the system's colour scheme.
type Theme string

// The themes.
const (
	Light Theme = "light"
	Dark  Theme = "dark"
)

// Look sets the window's size and the system's theme.
func (b *Browser) Look(screen Screen, theme Theme) {
	b.t.Helper()
	b.Do("setting the window", chromedp.EmulateViewport(screen.Width, screen.Height), chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Call(ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: string(theme)}},
		})
		return err
	}))
	// Two frames, for the page to notice and be drawn again.
	Eval[bool](b, "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(() => done(true))))")
}

// Screenshot writes the whole page to a PNG file.
func (b *Browser) Screenshot(path string) {
	b.t.Helper()
	if err := os.WriteFile(path, run(b, "taking a screenshot", chromedp.FullScreenshot(100)), 0o600); err != nil {
		b.t.Fatal(err)
	}
}

// Screenshots writes the page on both screens and in both themes, as
// NAME-phone-dark.png and so on, to the folder that the AERIAL_SCREENSHOTS
// environment variable names. Without that variable it does nothing.
func (b *Browser) Screenshots(name string) {
	b.t.Helper()
	dir := os.Getenv("AERIAL_SCREENSHOTS")
	if dir == "" {
		return
	}
	for label, screen := range map[string]Screen{"desktop": Desktop, "phone": Phone} {
		for _, theme := range []Theme{Light, Dark} {
			b.Look(screen, theme)
			b.Screenshot(filepath.Join(dir, fmt.Sprintf("%s-%s-%s.png", name, label, theme)))
		}
	}
	b.Look(Desktop, Light)
}
