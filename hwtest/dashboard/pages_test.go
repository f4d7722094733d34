//go:build hwtest

package dashboard

import (
	"fmt"
	"os"
	"path"
	"path/filepath"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const (
	// settle gives a page's first requests time to be answered and drawn.
	settle = `new Promise((done) => setTimeout(done, 300)).then(() => fetch("/healthz")).then((r) => r.ok)`
	// unnamed lists the controls that a screen reader could not name.
	unnamed = `[...document.querySelectorAll("main :is(a[href], button, input, select, textarea)")]
		.filter((e) => e.checkVisibility() && !(e.matches("a, button") && e.innerText.trim() || e.ariaLabel || e.labels?.length || e.title || e.hasAttribute("aria-labelledby")))
		.map((e) => e.outerHTML)`
	elsewhere = `performance.getEntriesByType("resource").map((e) => e.name).filter((url) => new URL(url).origin !== location.origin)`
)

// walk opens every page in the menu, whichever part added it.
func walk(t *testing.T, b *browser.Browser, url, label string) {
	t.Helper()
	b.Open(url)
	b.SignIn(password)
	pages := b.Pages()
	if len(pages) < 5 {
		t.Fatalf("the menu has only %v", pages)
	}
	for _, page := range pages {
		b.Look(browser.Desktop, browser.Light)
		b.Open(page)
		b.Wait(`document.querySelector("#kit-page").innerText.length > 40`)
		browser.Eval[bool](b, settle)
		for what, query := range map[string]string{"controls without a name": unnamed, "loaded from elsewhere": elsewhere} {
			if found := browser.Eval[[]string](b, query); len(found) > 0 {
				t.Errorf("%s: %s: %v", page, what, found)
			}
		}
		b.Screenshots(label + path.Base(page))
		b.Look(browser.Phone, browser.Dark)
		if width := browser.Eval[int64](b, "document.documentElement.scrollWidth"); width > browser.Phone.Width {
			t.Errorf("%s is %d px wide on a phone", page, width)
		}
		if browser.Eval[bool](b, `!!(window.ran || document.querySelector("main script, main img[onerror]"))`) {
			t.Errorf("%s took a name for markup", page)
		}
		if errors := b.Errors(); len(errors) > 0 {
			t.Errorf("%s: console: %q", page, errors)
		}
	}
	b.Look(browser.Desktop, browser.Light)
}

func TestEveryPageWithMarkupOnTheAir(t *testing.T) {
	t.Parallel() // beside the mDNS tests, which mostly wait
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{markupBroadcast(t)}, Settings: passwordLine() + fmt.Sprintf("name = %q", imageName)})
	b := browser.New(t)
	b.Open(box.URL)
	b.WaitText(scriptName)
	b.Wait(`document.querySelector("#clock-state").innerText === "Locked" && document.querySelector(".services progress")`)
	expect(t, "the first service", b.Text(".services"), imageName, scriptName, "left")
	b.Wait(fmt.Sprintf(`document.querySelector("#time").innerText > %q`, b.Text("#time")) + ` || document.querySelector("#time").innerText < "00:01"`)
	if !browser.Eval[bool](b, `fetch("/api/now").then((r) => r.json()).then(([first]) => fetch(first.play)).then((r) => r.text())
		.then((list) => fetch(list.trim().split("\n").at(-1))).then((r) => r.body.getReader())
		.then(async (stream) => (await stream.read().finally(() => stream.cancel())).value[0] === 0x47)`) {
		t.Error("the playlist does not lead to a transport stream")
	}
	b.Click(".services button")
	expect(t, "the player", b.Text("#player-about"), imageName, scriptName)
	walk(t, b, box.URL, "")

	b.Open(box.URL + "/ui/signal/")
	b.Wait(`document.querySelector("#meter .lit") && document.querySelector("#plots .line")`)
}

func TestEveryPageWhenAllIsWrong(t *testing.T) {
	box := rig.StartBox(t, rig.BoxOptions{Settings: passwordLine()})
	file := filepath.Join(box.DataDir, "aerial.toml")
	if err := os.WriteFile(file, []byte(passwordLine()+"\nsorce = 'demo:'\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	b := browser.New(t)
	b.Open(box.URL)
	b.WaitText(`line 3: sorce: no such setting; did you mean "source"?`)
	b.WaitText("name a source in the settings")
	walk(t, b, box.URL, "empty-")

	b.Open(box.URL)
	box.Kill()
	b.WaitText("No answer from aerial")
	b.Open("about:blank")
	b.Errors() // the refused connections
}

func TestByKeyboardAlone(t *testing.T) {
	box := rig.StartBox(t, rig.BoxOptions{Settings: "# my note\n" + passwordLine()})
	b := browser.New(t)
	tabTo := func(selector string) {
		t.Helper()
		b.Wait(fmt.Sprintf(`"ready" in document.documentElement.dataset && document.querySelector(%q).checkVisibility()`, selector))
		for range 80 {
			if browser.Eval[bool](b, fmt.Sprintf(`document.activeElement.matches(%q) && getComputedStyle(document.activeElement).outlineStyle !== "none"`, selector)) {
				return
			}
			b.Keys("\t")
		}
		t.Fatalf("Tab never puts a visible focus on %s", selector)
	}
	b.Open(box.URL)
	tabTo(`nav a[href="/ui/settings/"]`)
	b.Keys("\r")
	tabTo("#kit-locked button")
	b.Keys("\r")
	b.Keys("not it\r")
	b.WaitText("wrong password")
	b.Keys(password + "\r")

	tabTo("#set-name")
	b.Keys("attic\tdemo:\tMars\r")
	b.WaitText(`Time zone: "Mars" is not a time zone`)
	b.Keys("\b\b\b\bAsia/Tokyo\r")
	b.WaitText("Saved.")
	if errors := b.Errors(); len(errors) != 2 {
		t.Errorf("want the two refusals on the console, got %q", errors)
	}
	saved, err := os.ReadFile(filepath.Join(box.DataDir, "aerial.toml"))
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "the file", string(saved), "# my note", passwordLine(), `name = "attic"`, `source = ["demo:"]`, `time_zone = "Asia/Tokyo"`)
	awaitText(t, box.URL+"/api/status", `"zone_offset_s":32400`)

	tabTo(`nav a[href="/ui/system/"]`)
	b.Keys("\r")
	tabTo("#test")
	b.Keys(" ")
	b.WaitText("read back")
	tabTo("#copy")
}

func TestEditingTheFileAndItsPassword(t *testing.T) {
	box := rig.StartBox(t, rig.BoxOptions{Settings: passwordLine()})
	b := browser.New(t)
	b.Open(box.URL + "/ui/settings/")
	b.SignIn(password)
	b.Wait(`document.querySelector("#set-name")`)
	b.Click(`#modes [value="text"]`)
	b.Wait(`document.querySelector("#text").value === 'password = "********"\n'`)
	b.Type("#text", "name = 'a'\rpasword = 'next'")
	b.Click("#save")
	b.WaitText(`line 2: pasword: no such setting; did you mean "password"?`)
	b.Keys("password = 'next'") // the line at fault is selected
	b.Click("#save")
	b.Wait(`document.querySelector("#kit-sign-in").open`)
	b.SignIn("next")
	b.Errors() // the refusal, and perhaps a poll that the new password cut off
	expectStatus(t, "401", "-u", "admin:"+password, box.URL+"/api/settings")
}
