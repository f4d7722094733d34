//go:build hwtest

package alerts

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const password = "box-password"

// hook is a webhook that, while it is down, quotes its path as Express does.
type hook struct {
	up    atomic.Bool
	mu    sync.Mutex
	taken string
}

func (h *hook) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil || !h.up.Load() {
		http.Error(w, "Cannot POST "+r.URL.Path, http.StatusNotFound)
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.taken += string(body) + "\n"
}

func (h *hook) log() string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.taken
}

func await(t *testing.T, read func() string, wants ...string) {
	t.Helper()
	rig.Within(t, rig.Patience/2, strings.Join(wants, ", "), func() error {
		text := read()
		for _, want := range wants {
			if !strings.Contains(text, want) {
				return fmt.Errorf("no %q in %s", want, text)
			}
		}
		return nil
	})
}

func page(url string) func() string {
	return func() string {
		body, err := rig.Get(url)
		if err != nil {
			return err.Error()
		}
		return body
	}
}

func call(t *testing.T, box *rig.Box, method, path, body string) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, box.URL+path, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	req.SetBasicAuth("admin", password)
	req.Header.Set("Content-Type", "application/json")
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if said, _ := io.ReadAll(resp.Body); resp.StatusCode != http.StatusOK {
		t.Fatalf("%s %s: %s %s", method, path, resp.Status, said)
	}
}

// startTrapReceiver runs snmptrapd with the MIB that the box serves, and no other.
func startTrapReceiver(t *testing.T, box *rig.Box, address string) *rig.Process {
	dir := t.TempDir()
	for name, text := range map[string]string{"AERIAL-MIB.txt": page(box.URL + "/api/alerts/mib")(), "trapd.conf": "authCommunity log community-secret\n"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return rig.Start(t, rig.Need(t, "snmptrapd", "snmptrapd"), "-f", "-n", "-X", "-Lo", "-C", "-c", filepath.Join(dir, "trapd.conf"),
		"--persistentDir="+t.TempDir(), "-M", dir, "-m", "AERIAL-MIB", "udp:"+address)
}

func TestAnAlarmWithNoSoundCardTellsEveryone(t *testing.T) {
	h := new(hook)
	server := httptest.NewServer(h)
	defer server.Close()
	port := rig.FreePorts(t, 2)
	smtp, snmp := fmt.Sprintf("127.0.0.1:%d", port), fmt.Sprintf("127.0.0.1:%d", port+1)
	mail := rig.Start(t, rig.Need(t, "/usr/bin/python3", "python3-aiosmtpd"), "-u", "-m", "aiosmtpd", "-n", "-l", smtp)
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{"demo:"}, Settings: fmt.Sprintf(`name = "Zürich"
password = %q
[speaker]
device = "hw:31,7"
[alerts]
webhook = "%s/path-secret"
mail_to = "desk@example.org"
mail_server = %q
snmp = %q
snmp_community = "community-secret"
alarm_clock = "1s"
channel = "1s"
clear = "1s"
`, password, server.URL, smtp, snmp)})
	await(t, page(box.URL+"/api/status"), `"healthy":true`)

	// The webhook and the trap receiver are down, which holds up no mail.
	call(t, box, "POST", "/api/alarm/alarms", `{"time": "07:00", "days": ["mon"]}`)
	await(t, page(box.URL+"/api/status"), `"healthy":false`, "no sound card")
	await(t, mail.Log, "An alarm clock is set", "cannot send alerts by webhook", "cannot send alerts by snmp")
	await(t, page(box.URL+"/metrics"), `aerial_alert{id="",kind="alarm_clock",station=""} 1`, `aerial_alert_channel_failing{channel="webhook"} 1`)

	b := browser.New(t)
	b.Open(box.URL + "/ui/home/")
	b.WaitText("no sound card")
	b.Open(box.URL + "/ui/alerts/")
	b.WaitText("no sound card")
	b.SignIn(password)
	b.Click(`[data-test="webhook"]`)
	b.WaitText("the test failed")
	b.Errors()
	b.Screenshots("alerts")
	if shown := b.Text("body") + box.Log() + mail.Log(); strings.Contains(shown, "-secret") {
		t.Errorf("a secret is in %s", shown)
	}
	b.Open(box.URL + "/ui/alarm/")
	b.WaitText("Cannot sound")
	b.Screenshots("alarm-silent")
	b.Open(box.URL + "/ui/alerts/")

	traps := startTrapReceiver(t, box, snmp)
	box.Stop()
	await(t, traps.Log, "NET-SNMP version")
	h.up.Store(true)
	box = rig.StartBox(t, box.BoxOptions)
	await(t, traps.Log, "AERIAL-MIB::aerialAlertRaised", "aerialAlertKind.0 = STRING: alarm_clock", "aerialAlertSite.0 = STRING: Zürich", "aerialAlertCleared", "aerialAlertUntil.0")
	await(t, h.log, `"kind":"alarm_clock","state":"raised","station":"","site":"Zürich"`, `"kind":"webhook","state":"cleared"`)

	call(t, box, "PUT", "/api/settings", `{"values": {"alerts.snmp_inform": "true"}}`)
	b.Open(box.URL + "/ui/alerts/")
	b.Errors() // of the polls while the box was down
	b.SignIn(password)
	for _, channel := range []string{"webhook", "mail", "snmp"} {
		b.Click(fmt.Sprintf(`[data-test=%q]`, channel))
	}
	b.WaitText("look for it at the receiver")
	for _, log := range []func() string{h.log, mail.Log, traps.Log} {
		await(t, log, "This is a test")
		if n := strings.Count(log(), "An alarm clock is set"); n != 1 {
			t.Errorf("the alert came %d times in %s", n, log())
		}
	}
}

func TestAnAlarmThatRangInSilenceIsDismissed(t *testing.T) {
	// It was due a moment ago, so it rings as soon as the box starts.
	dir, due := t.TempDir(), time.Now().UTC().Format("15:04")
	stored := fmt.Sprintf(`{"version":1,"data":[{"id":"a","enabled":true,"time":%q,"zone":"UTC","days":[],"volume":50,"snooze_minutes":9,"ring_minutes":60}]}`, due)
	if err := os.WriteFile(filepath.Join(dir, "alarms.json"), []byte(stored), 0o600); err != nil {
		t.Fatal(err)
	}
	box := rig.StartBox(t, rig.BoxOptions{DataDir: dir, Sources: []string{"demo:"},
		Settings: fmt.Sprintf("password = %q\n[speaker]\ndevice = 'hw:31,7'\n[alerts]\nalarm_clock = '1s'\nclear = '1s'\n", password)})
	await(t, page(box.URL+"/api/status"), `"healthy":false`, "could not sound")
	await(t, page(box.URL+"/api/alerts"), `"kind":"alarm_clock","state":"raised"`)

	b := browser.New(t)
	b.Open(box.URL + "/ui/alerts/")
	b.SignIn(password)
	b.Open(box.URL + "/ui/alarm/")
	b.WaitText("Ringing in silence")
	b.Click("#stop")
	b.WaitText("could not be heard when it last rang")
	await(t, page(box.URL+"/api/status"), `"healthy":false`, "could not sound")
	b.Click(".alarm .notice button")
	await(t, page(box.URL+"/api/status"), `"healthy":true`)
	b.Open(box.URL + "/ui/alerts/")
	b.Wait(`document.querySelector("#past").textContent.includes("alarm clock")`)
}
