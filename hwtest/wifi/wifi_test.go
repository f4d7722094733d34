//go:build hwtest && linux

package wifi

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const home = "198.51.100"

// The steps share one boot, and each starts where the last ended.
func TestWiFiAgainstHostapd(t *testing.T) {
	t.Parallel()
	g := boot(t)
	started := time.Now()
	leases := g.serveDHCP("wlan1", home, 40)
	g.awaitStatus("off")
	for _, step := range []struct {
		name string
		run  func(*guest)
	}{
		{"a wrong password, then the right one, on the page", joinOnThePage},
		{"new keys", rekey},
		{"replayed messages", replay},
		{"a cable plugged in and pulled", preferEthernet},
		{"a renewed lease", func(g *guest) {
			g.await("test $(grep -c 'sending ACK' " + leases + ") -gt $(grep -c 'sending OFFER' " + leases + ")")
		}},
		{"a restarted access point", restartAP},
		{"a hidden network", hidden},
		{"an open network, at first without DHCP", open},
	} {
		t.Logf("%3.0f s: %s", time.Since(started).Seconds(), step.name)
		step.run(g)
	}
}

// onThePage uses a browser only for as long as it must, as its polls slow the guest.
func onThePage(g *guest, use func(*testing.T, *browser.Browser)) {
	ok := g.t.Run("page", func(t *testing.T) {
		b := browser.New(t)
		b.Open(g.url + "/ui/wifi/")
		b.SignIn(boxPassword)
		use(t, b)
	})
	if !ok {
		g.t.FailNow()
	}
}

func joinOnThePage(g *guest) {
	onThePage(g, func(t *testing.T, b *browser.Browser) {
		b.WaitText("No network is set")
		// A scan hears only the networks that answer within its moment on their channel.
		const patience = 5 * time.Minute
		rig.Within(t, patience, "a scan that hears all four networks", func() error {
			b.Click("#scan")
			b.Wait(`!document.querySelector("#scan").matches(":disabled, [aria-busy=true]")`)
			if n := browser.Eval[int](b, `document.querySelectorAll("#networks tbody tr").length`); n != 4 {
				return fmt.Errorf("it heard %d", n)
			}
			return nil
		})
		list := strings.Join(strings.Fields(b.Text("#networks")), " ")
		for _, want := range []string{"Home WPA2 2.4 GHz", "<b>Café</b> Open", "Modern WPA3 only", "Office Enterprise"} {
			if !strings.Contains(list, want) {
				t.Errorf("no %q in the list: %s", want, list)
			}
		}
		b.Click(`[aria-label="Choose Home, WPA2"]`)
		b.Keys("not the password")
		b.Type("#country", "uk\r")
		b.WaitText("did not accept the password")
		b.Screenshots("wifi-wrong")
		if body, err := rig.Get(g.url + "/api/status"); !strings.Contains(body, "not on its Wi-Fi network") || strings.Contains(body, "Home") {
			t.Errorf("the open status is %s, %v", body, err)
		}
		b.Type("#key", homeKey)
		b.Click("#connect")
		b.WaitText(home + ".50/24")
	})
	if s := g.awaitStatus("connected"); s.Signal >= 0 || s.CountryNote != "" {
		g.t.Errorf("the status is %+v", s)
	}
	g.Run(g.t, "iw reg get | grep 'country GB'; iw dev wlan0 get power_save | grep off")
	g.passes("wlan0", "wlan1", home)
}

func rekey(g *guest) {
	joins := g.count("grep AP-STA-CONNECTED " + g.apLog)
	// The second group key is in the place of the one from the join.
	for _, command := range []string{"REKEY_GTK", "REKEY_PTK " + boxMAC, "REKEY_GTK"} {
		keys := g.count(keysCommand)
		g.tellAP(command)
		g.await(fmt.Sprintf("test $(%s | wc -l) = %d", keysCommand, keys+1))
		g.passes("wlan0", "wlan1", home)
	}
	if now := g.count("grep AP-STA-CONNECTED " + g.apLog); now != joins {
		g.t.Errorf("the box joined %d times more", now-joins)
	}
}

// replay has hostapd send its last messages again, as the key reinstallation
// attacks make it do. The box must answer, and leave its keys alone.
func replay(g *guest) {
	keys := g.count(keysCommand)
	g.tellAP("LOG_LEVEL DEBUG")
	for _, command := range []string{"RESEND_M3", "RESEND_GROUP_M1"} {
		answers := "grep 'IEEE 802.1X: [0-9]* bytes from " + boxMAC + "' " + g.apLog
		before := g.count(answers)
		g.tellAP(command + " " + boxMAC)
		g.await(fmt.Sprintf("test $(%s | wc -l) -gt %d", answers, before))
		g.passes("wlan0", "wlan1", home)
		if now := g.count(keysCommand); now != keys {
			g.t.Fatalf("%s made the box install %d keys", command, now-keys)
		}
	}
	g.tellAP("LOG_LEVEL INFO")
}

func preferEthernet(g *guest) {
	g.Run(g.t, g.router+"ip link set cable up")
	g.serveDHCP("cable", "192.0.2", 3600)
	g.passes("eth0", "cable", "192.0.2")
	g.Run(g.t, g.router+"ip link set cable down")
	g.passes("wlan0", "wlan1", home)
	g.Run(g.t, g.router+"ip link set cable up")
	g.passes("eth0", "cable", "192.0.2")
	g.Run(g.t, g.router+"ip link set cable down")
}

func restartAP(g *guest) {
	g.stopAP()
	g.awaitStatus("not_found")
	g.Run(g.t, "! ip address show dev wlan0 | grep 'inet '")
	g.startAP()
	g.awaitStatus("connected")
	g.passes("wlan0", "wlan1", home)
}

func hidden(g *guest) {
	g.serveDHCP("hidden", "10.1.1", 3600)
	g.set("Attic", "12345678")
	g.passes("wlan0", "hidden", "10.1.1")
}

func open(g *guest) {
	g.set("<b>Café</b>", "")
	g.awaitStatus("no_address")
	g.serveDHCP("open", "10.2.2", 3600)
	g.passes("wlan0", "open", "10.2.2")
	onThePage(g, func(_ *testing.T, b *browser.Browser) {
		b.WaitText("10.2.2.50/24")
		b.Screenshots("wifi-connected")
		b.Click("#forget")
		b.Click("dialog[open] button.danger")
		b.WaitText("No network is set")
	})
	g.await("iw dev wlan0 link | grep 'Not connected'")
}
