//go:build hwtest && linux

package stations

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// changes has another value for every setting. Each address that the box would contact is one of the test's own.
func changes(t *testing.T, b box, sources []string) map[string]string {
	other := new(origin).serve(t, "/", http.NotFound).url
	dns, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { dns.Close() })
	return map[string]string{
		"name": "attic", "time_zone": "Pacific/Auckland", "password": "another password",
		"source": strings.Join(slices.Concat([]string{"demo:", "tone:Other"}, sources), "\n"),

		// Only the image acts on these seven.
		"wifi.ssid": "Home", "wifi.password": "a long secret", "wifi.country": "GB",
		"network.address": "192.0.2.2/24", "network.gateway": "192.0.2.1", "network.dns": "192.0.2.1", "network.ntp": "192.0.2.1",
		"web.https": "true", "web.https_port": strconv.Itoa(rig.FreePorts(t, 1)), "web.certificate": "", "web.key": "", "web.hosts": "box.example", "web.mdns": "false",
		"dvb.default_charset": "ISO-8859-15", "dvb.force_charset": "ISO-8859-2", "dvb.channel_width": "7", "dvb.language": "swe", "dvb.region": "AUS/2",

		"radio.dongles": "false", "radio.frequency": "99.9", "radio.name": "Renamed", "radio.deemphasis": "75", "radio.mono": "true",
		"radio.gain": "20", "radio.ppm": "5", "radio.bias_tee": "true", "radio.scan_from": "88", "radio.scan_to": "100",
		// These two are tables, which are added to the text.
		"netradio.station": netStation("Second", &origin{url: other}),
		"playout.port":     fmt.Sprintf("[[playout.port]]\nname = 'robot'\ndevice = %q\n", filepath.Join(b.DataDir, "no-port")),

		"netradio.lists": other + "SI.xml", "netradio.country": "NO", "netradio.snooze_pin": "GPIO23", "netradio.stop_pin": "GPIO24",
		"watch": "[[watch]]\nstation = 'Tuned'\n[[watch]]\nstation = 'FM'\n[[watch]]\nstation = 'Net'\n",

		"playout.channel": "Net", "playout.bridge": b.Bridge, "playout.pins": "GPIO17", "playout.pins_rest_high": "", "playout.replay_pins": "true",
		"playout.serial": filepath.Join(b.DataDir, "no-port"), "playout.serial_baud": "115200", "playout.serial_safe": "safe",
		"playout.serial_shift": "1s", "playout.gpio_shift": "1s", "playout.audio_shift": "1s", "playout.screen_shift": "1s",
		"playout.volume": "50", "playout.allow_loopback": "true", "speaker.device": "usb",

		"monitor.hub": other, "monitor.site": "cellar", "monitor.password": "wrong", "monitor.hub_key": "sha256//" + strings.Repeat("A", 43) + "=",
		"monitor.interval": "1m", "monitor.format": "flac", "monitor.bitrate": "64", "monitor.stereo": "false",
		"monitor.upload_hours": "22:00-06:00", "monitor.upload_rate": "100",

		"alerts.webhook": other, "alerts.mail_to": "", "alerts.mail_server": dns.LocalAddr().String(), "alerts.mail_user": "box", "alerts.mail_password": "letter",
		"alerts.mail_from": "box@example.org", "alerts.snmp": dns.LocalAddr().String(), "alerts.snmp_community": "studio", "alerts.snmp_inform": "true",
		"alerts.relay_pin": "GPIO27", "alerts.relay_active_low": "true", "alerts.clock": "off", "alerts.clock_error": "5s", "alerts.card": "1m",
		"alerts.card_free_mb": "50", "alerts.alarm_clock": "1m", "alerts.channel": "1h", "alerts.clear": "1m", "alerts.quiet_hours": "22:00-07:00",

		"nmos.enabled": "false", "nmos.registry": other, "nmos.discovery": "unicast", "nmos.dns_domain": "box.test", "nmos.dns_server": dns.LocalAddr().String(),
		"nmos.heartbeat": "2s", "nmos.stations": "Net", "nmos.interfaces": "lo", "nmos.multicast_ttl": "1",
		"nmos.controllers": "127.0.0.1", "nmos.origins": "https://control.example",
	}
}

// alongside has what a setting cannot be changed without.
func alongside(key string, values map[string]string) map[string]string {
	switch key {
	case "web.certificate", "web.key":
		return map[string]string{"web.certificate": "https.pem", "web.key": "https.pem"}
	case "playout.pins_rest_high":
		return map[string]string{"playout.pins": "GPIO17", key: "GPIO17"}
	case "network.gateway", "network.dns", "network.ntp":
		return map[string]string{"network.address": values["network.address"], key: values[key]}
	case "alerts.mail_to":
		return map[string]string{"alerts.mail_server": values["alerts.mail_server"], key: "desk@example.org"}
	case "monitor.hub_key":
		return map[string]string{"monitor.hub": strings.Replace(values["monitor.hub"], "http:", "https:", 1), key: values[key]}
	}
	return map[string]string{key: values[key]}
}

func TestASettingTouchesOnlyWhatItNames(t *testing.T) {
	t.Parallel()
	program, h, dir, web := buildTestBox(t), startHub(t), t.TempDir(), icecast(t)
	multiplex(t, filepath.Join(dir, "air.ts"), "Tuned", 1)
	// The FM source has its own de-emphasis and stereo, so [radio] does not name it.
	list := []string{multiplex(t, filepath.Join(dir, "file.ts"), "Filed", 2), "dvb://0?freq=490M", transmitter(t, "FM")}
	b := startBox(t, program, dir, sources(list...)+netStation("Net", web)+nmosOn+h.site(t, "attic"))

	growing := map[string]string{} // the file that each consumer fills
	for _, name := range []string{"Tuned", "Filed", "FM", "Net"} {
		s := b.station(t, name)
		growing["the stream of "+name] = listen(t, b.URL+"/stream/"+s.ID)
		recording := filepath.Join(dir, "monitor", "recordings", strconv.Itoa(h.order(t, "attic", s, airTime)))
		growing["the recording of "+name] = recording + map[string]string{"Tuned": ".ts", "Filed": ".ts", "FM": ".aac", "Net": ".mp3"}[name]
	}
	b.do(t, "POST", "/api/speaker/play", `{"station": "Net"}`)
	b.hear(t)
	awaitGrowth(t, growing)

	began := time.Now()
	changeEach(t, b, changes(t, b, list))
	seconds := time.Since(began).Seconds()
	awaitGrowth(t, growing)
	b.hear(t)

	for what, path := range growing {
		rig.Eventually(t, what, func() error { // a consumer that is behind catches up
			pcm, err := decode(t, "-i", path)
			if err != nil {
				return err
			}
			return unbroken(pcm[:max(0, len(pcm)-second/4)], seconds) // its last frame may be half written
		})
	}
	rig.Eventually(t, "the speaker", func() error { return unbroken(withoutPauses(b.card(t)), seconds) })
	if n := web.listeners.Load(); n != 1 {
		t.Errorf("the stream, the recording and the speaker made %d downloads", n)
	}
	t.Logf("%d consumers lost no sample in %.0f s of changes", len(growing)+1, seconds)
}

// changeEach changes each setting and then puts the file back.
func changeEach(t *testing.T, b box, values map[string]string) {
	type change struct {
		Text   string            `json:"text,omitempty"`
		Values map[string]string `json:"values,omitempty"`
	}
	put := func(s server, c change) {
		body, err := json.Marshal(c)
		must(t, err)
		s.do(t, "PUT", "/api/settings", string(body))
		time.Sleep(100 * time.Millisecond) // for the change to take effect before the next
	}
	view, err := fetch[struct {
		Sections []struct{ Fields []struct{ Key string } }
	}](t, b.server, "GET", "/api/settings", "")
	must(t, err)
	for _, section := range view.Sections {
		for _, field := range section.Fields {
			if _, known := values[field.Key]; !known {
				t.Errorf("give the setting %s a value in this test", field.Key)
			}
		}
	}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if strings.HasPrefix(values[key], "[[") {
			put(b.server, change{Text: b.Settings + values[key]})
		} else {
			put(b.server, change{Values: alongside(key, values)})
		}
		now := b.server
		if key == "password" {
			now.password = values[key]
		}
		put(now, change{Text: b.Settings})
	}
}

// listen copies a stream to a file, and returns its path. It does not reconnect.
func listen(t *testing.T, address string) string {
	file, err := os.Create(filepath.Join(t.TempDir(), "stream"))
	must(t, err)
	resp, err := http.Get(address) //nolint:bodyclose // closed at the end of the test
	must(t, err)
	go func() { _, _ = io.Copy(file, resp.Body) }()
	t.Cleanup(func() { resp.Body.Close(); file.Close() })
	return file.Name()
}

func awaitGrowth(t *testing.T, files map[string]string) {
	for what, path := range files {
		var first int64
		rig.Eventually(t, what+" to grow", func() error {
			info, err := os.Stat(path)
			if err != nil {
				return err
			}
			if first == 0 {
				first = info.Size()
			}
			if info.Size() == first {
				return fmt.Errorf("%s stays at %d bytes", path, first)
			}
			return nil
		})
	}
}
