//go:build hwtest

package monitor

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

// insert is for text with letters that the test's keyboard does not have.
func insert(b *browser.Browser, selector, text string) {
	b.Wait(fmt.Sprintf(`(field => (field.focus(), field.select(), document.execCommand("insertText", false, %q)))(document.querySelector(%q))`, text, selector))
}

// The fields are filled key by key, as a browser drops keys from some kinds of field.
func TestTypingAtTheHub(t *testing.T) {
	aerial := rig.Aerial(t)
	dir := t.TempDir()
	for i, name := range []string{"Oslo", "Brno"} {
		out, err := exec.CommandContext(t.Context(), aerial, "hub", "add-site", name, "--zone", "europe/oslo", "--data", dir).CombinedOutput()
		if err != nil || strings.Contains(string(out), "Made a new hub") != (i == 0) {
			t.Errorf("adding %s: %s, %v", name, out, err)
		}
	}
	h := startHub(t, aerial)
	h.addSite("Plzeň")
	b := browser.New(t)
	choose := func(selector, value string) {
		b.Wait(fmt.Sprintf(`(s => s?.options.length && (s.value = %q, s.dispatchEvent(new Event("change"))))(document.querySelector(%q))`, value, selector))
	}
	add := func(band, frequency string) {
		b.Wait(`!document.querySelector("#add").ariaBusy`)
		insert(b, "#add [name=station]", "ČRo Plus")
		choose("#add [name=band]", band)
		b.Type("#add [name=mhz]", frequency)
		b.Click("#add button")
	}
	b.Open(h.url + "/ui/stations/")
	b.SignIn(h.password)
	b.WaitText("No stations yet")
	add("WFM", "94200")
	b.WaitText("if you mean 94.2 MHz")
	b.Errors() // the refusal
	add("WFM", "94,2")
	b.Wait(`document.querySelector("#stations").textContent.includes("94.2 MHz")`)
	add("AM", "198 kHz")
	b.WaitText("Replace ČRo Plus?")
	b.Screenshots("hub-replace")
	b.Click("dialog[open] button[autofocus]")
	b.Wait(`!document.querySelector("#add").ariaBusy`)
	if list, err := h.fetch("GET", "/api/sites/Plzeň/stations", ""); !strings.Contains(string(list), "94.2") {
		t.Errorf("after Cancel the list is %s, %v", list, err)
	}
	add("AM", "198 kHz")
	b.Click("dialog[open] button.danger")
	b.WaitText("0.198 MHz")

	b.Open(h.url + "/ui/schedule/")
	choose("#order [name=station]", "ČRo Plus")
	choose("#order [name=unit]", "minutes")
	b.Type("#order [name=amount]", "1,5")
	b.Type("#order [name=notify]", "a@example.org; b@example.org")
	b.Click("#order button.primary")
	b.WaitText("Job 1 starts")
	b.Screenshots("hub-typed-job")
	type order struct {
		Seconds int    `json:"duration_s"`
		Notify  string `json:"notify"`
	}
	if got := call[order](h, "GET", "/api/jobs/1", ""); got != (order{90, "a@example.org, b@example.org"}) {
		t.Errorf("the job is %+v", got)
	}

	call[struct{}](h, "PUT", "/api/retention", `{"days": 7}`)
	b.Open(h.url + "/ui/storage/")
	b.Wait(`document.querySelector("[name=days]").value === "7"`)
	b.Type("[name=days]", "30")
	b.Type("[name=gigabytes]", "1,5")
	b.Click("#retention button")
	b.Click("dialog[open] button.danger")
	b.WaitText("Saved")
	type rule struct {
		Days  int   `json:"days"`
		Bytes int64 `json:"max_bytes"`
	}
	if got := call[rule](h, "GET", "/api/retention", ""); got != (rule{30, 1.5e9}) {
		t.Errorf("the rule is %+v", got)
	}

	for i := range 9 { // a short list has no search
		call[struct{}](h, "POST", "/api/sites", fmt.Sprintf(`{"name": "Brno %d"}`, i))
	}
	b.Open(h.url + "/ui/sites/")
	b.WaitText("Brno")
	b.Type("#search", "PLZEN")
	b.Wait(`(text => text.includes("Plzeň") && !text.includes("Brno"))(document.querySelector("main").innerText)`)
}

func TestTypingAtTheBox(t *testing.T) {
	const password = "long wave 198"
	box := rig.StartBox(t, rig.BoxOptions{Settings: "password = '" + password + "'\n", Sources: []string{captest.Path(t, "captures/dvb/cz-radio.ts")}})
	b := browser.New(t)
	b.Open(box.URL + "/ui/stations/")
	b.WaitText(czechRadio)
	b.Type("#filter", "no such station")
	b.Wait(fmt.Sprintf(`!document.querySelector("main").innerText.includes(%q)`, czechRadio))
	insert(b, "#filter", "čro")
	b.WaitText(czechRadio)

	b.Open(box.URL + "/ui/alarm/")
	b.SignIn(password)
	b.Type("#form [name=fallback]", "94,2")
	b.Type("#form [name=zone]", "europe/oslo")
	b.Type("#form [name=snooze_minutes]", "1,5")
	if browser.Eval[bool](b, `document.querySelector("#form").checkValidity()`) {
		t.Error("a snooze of 1,5 minutes would be sent")
	}
	b.Type("#form [name=snooze_minutes]", "5")
	b.Click("#form button.primary")
	b.WaitText("Alarm saved")
	b.WaitText("· Europe/Oslo")
	b.Screenshots("alarm-typed")
	browser.Eval[bool](b, `import("/kit/kit.js").then(({ api }) => api.post("/api/alarm/alarms", { time: "6 pm", station: "cro  plus t2" })).then(() => true)`)
	b.WaitText("18:00")

	b.Open(box.URL + "/ui/settings/")
	b.Wait(`(field => field && (field.closest("details").open = true))(document.getElementById("set-radio.frequency"))`)
	b.Type(`[id="set-radio.frequency"]`, "942")
	b.Click("#save")
	b.WaitText("942 MHz is outside")
	b.Errors() // the refusal
	b.Screenshots("settings-typed")
	b.Type(`[id="set-radio.frequency"]`, "94,2 MHz")
	b.Click("#save")
	b.Wait(`document.getElementById("set-radio.frequency").value === "94.2"`)
}
