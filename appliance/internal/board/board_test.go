package board

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/board/card"
	"github.com/aerialbox/aerial/appliance/internal/board/services"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

// image returns a Board on the image, with a folder of files as its root.
func image(t *testing.T, files map[string]string) *Board {
	t.Helper()
	b := &Board{log: slog.New(slog.DiscardHandler), top: t.TempDir(), onImage: true}
	for name, content := range files {
		put(t, b, name, content)
	}
	return b
}

func put(t *testing.T, b *Board, name, content string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(b.path(name)), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(b.path(name), []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestALaptopIsLeftAlone(t *testing.T) {
	b := Prepare(t.Context(), slog.New(slog.DiscardHandler))
	if b.OnImage() || b.DataDir() != "" || b.FirstPassword() != "" {
		t.Fatal("a test program is taken for the image")
	}
	if err := b.CheckPin("GPIO8"); err != nil {
		t.Error(err)
	}
	if s := b.Storage(t.TempDir()); s.TotalBytes == 0 || s.FreeBytes > s.TotalBytes || s.CanFormat {
		t.Errorf("storage: %+v", s)
	}
	server := web.New(web.Options{Password: func() string { return "secret" }})
	b.Register(server.Routes("board"), t.TempDir())
	for route, want := range map[string]int{"GET /api/board": 200, "GET /api/board/licences": 200, "POST /api/board/update": 501, "POST /api/board/restart": 501, "POST /api/board/format": 409} {
		for password, want := range map[string]int{"secret": want, "wrong": 401} {
			method, path, _ := strings.Cut(route, " ")
			r, w := httptest.NewRequest(method, "http://localhost"+path, nil), httptest.NewRecorder()
			r.SetBasicAuth("admin", password)
			if server.ServeHTTP(w, r); w.Code != want {
				t.Errorf("%s with the %s password: %d %s, want %d", route, password, w.Code, w.Body, want)
			}
		}
	}
}

func TestLicences(t *testing.T) {
	b := image(t, map[string]string{
		"usr/share/doc/example.org/a/v2@v2.1.0/copyright": "MIT", "usr/share/doc/firmware-brcm80211/copyright": "Binary",
		"usr/share/doc/firmware-brcm80211/changelog": "other",
	})
	want := []Component{{"example.org/a/v2", "v2.1.0", "MIT"}, {"firmware-brcm80211", "", "Binary"}}
	if got, err := b.Licences(); !slices.Equal(got.Components, want) || err != nil {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestStorage(t *testing.T) {
	const good = "/dev/root / squashfs ro 0 0\n/dev/mmcblk0p4 /perm ext4 rw,relatime 0 0\n"
	for name, c := range map[string]struct {
		atBoot, later, errors, problem string
		temporary                      bool
	}{
		"good":         {atBoot: good, later: good, errors: "0"},
		"not mounted":  {problem: "no file system", temporary: true},
		"read-only":    {atBoot: strings.Replace(good, "rw,", "ro,", 1), problem: "read-only", temporary: true},
		"failed later": {atBoot: good, later: strings.Replace(good, "relatime", "emergency_ro", 1), problem: "has failed"},
		"damaged":      {atBoot: good, later: good, errors: "10", problem: "so far: 10"},
	} {
		b := image(t, map[string]string{"proc/mounts": c.atBoot, "sys/fs/ext4/mmcblk0p4/errors_count": c.errors, emptyPerm: ""})
		b.card = &card.Card{}
		b.chooseDataDir()
		put(t, b, "proc/mounts", c.later)
		s := b.Storage(b.DataDir())
		bad := c.problem != ""
		if s.Temporary != c.temporary || s.CanFormat != bad || (s.Problem != "") != bad || !strings.Contains(s.Problem, c.problem) {
			t.Errorf("%s: %+v", name, s)
		}
		if _, err := os.Stat(b.path("perm")); (err != nil) != c.temporary {
			t.Errorf("%s: /perm must be written only if it is usable: %v", name, err)
		}
	}
}

func TestCardFiles(t *testing.T) {
	b := image(t, map[string]string{"disk": strings.Repeat("\x00", 510) + "\x55\xaa", "boot/first-password.txt": "first\r\n"})
	b.card = &card.Card{Device: b.path("disk"), Mount: func(_ card.Extent, writable bool, use func(string) error) error {
		if writable {
			t.Error("the boot partition was mounted for writing")
		}
		return use(b.path("boot"))
	}}
	want := func(text string) {
		t.Helper()
		if got, err := b.CardSettings(); string(got) != text || err != nil {
			t.Errorf("got %q, %v; want %q", got, err, text)
		}
	}
	want("")
	put(t, b, "boot/aerial.toml", "shipped")
	want("shipped")
	put(t, b, "boot/aerial.toml.txt", "saved by Notepad")
	want("saved by Notepad")
	put(t, b, "boot/aerial.toml.txt", strings.Repeat("#", card.MaxFile+1))
	if _, err := b.CardSettings(); err == nil || !strings.Contains(err.Error(), "limit") {
		t.Errorf("an oversized file: %v", err)
	}
	if got := b.FirstPassword(); got != "first" {
		t.Errorf("first password %q", got)
	}

	b.dataDir = b.path("data")
	put(t, b, "boot/files/._capture.ts", "from macOS")
	var copies []os.FileInfo
	for _, content := range []string{"one", "two", "two"} {
		put(t, b, "boot/files/capture.ts", content)
		if err := b.importFiles(); err != nil || b.read("data/files/capture.ts") != content || b.read("data/files/._capture.ts") != "" {
			t.Fatalf("importing %q: %v", content, err)
		}
		info, _ := os.Stat(b.path("data/files/capture.ts"))
		copies = append(copies, info)
	}
	if !os.SameFile(copies[1], copies[2]) {
		t.Error("an unchanged file was written again")
	}
}

func TestLoadOrder(t *testing.T) {
	const dep = "k/spi/cxd2880-spi.ko: k/dvb-core.ko k/mc.ko\nk/fe/cxd2880.ko: k/dvb-core.ko k/mc.ko\nk/other.ko:\n"
	want := []string{"k/mc.ko", "k/dvb-core.ko", "k/fe/cxd2880.ko", "k/spi/cxd2880-spi.ko"}
	if got := loadOrder(dep, "cxd2880.ko", "built-in.ko", "cxd2880-spi.ko"); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestLED(t *testing.T) {
	const led = "sys/class/leds/ACT/"
	b := image(t, map[string]string{led + "trigger": "none [mmc0] timer"})
	if b.led() != "mmc0" {
		t.Errorf("the active trigger is read as %q", b.led())
	}
	for _, c := range []struct {
		state clock.State
		want  string
	}{{clock.Locked, "default-on  "}, {clock.Searching, "timer 150 150"}, {clock.Holdover, "timer 1800 200"}} {
		err := b.ShowState(c.state)
		if got := b.read(led+"trigger") + " " + b.read(led+"delay_on") + " " + b.read(led+"delay_off"); got != c.want || err != nil {
			t.Errorf("%s: %q, %v", c.state, got, err)
		}
	}
}

func TestUnderVoltageIsAWarning(t *testing.T) {
	b := image(t, map[string]string{"sys/class/hwmon/hwmon0/name": "cpu_thermal\n", "sys/class/hwmon/hwmon1/name": "rpi_volt\n"})
	for count, alarm := range []string{"0\n", "1\n"} {
		if put(t, b, "sys/class/hwmon/hwmon1/in0_lcrit_alarm", alarm); len(b.Warnings()) != count {
			t.Errorf("alarm %q gives %q", alarm, b.Warnings())
		}
	}
}

// ntpLog is an init whose every log holds its text.
type ntpLog struct{ text atomic.Value }

func (l *ntpLog) RoundTrip(*http.Request) (*http.Response, error) {
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(l.text.Load().(string)))}, nil
}

func TestOnlyAServerSynchronises(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, log := image(t, map[string]string{"run/x": ""}), &ntpLog{}
		b.init = &services.Client{Transport: log}
		log.text.Store("2026/12/20 02:00:00 ntp.go:52: clock set to 2026-12-20 02:00:00 +0000 UTC (from ntp-time-at-last-shutdown)\n" +
			"2026/12/20 02:00:01 ntp.go:225: setting time failed: i/o timeout\n")
		go b.watchNTP(t.Context())
		time.Sleep(time.Minute + time.Second)
		if b.Synchronised() {
			t.Fatal("the time of the last shutdown counts as synchronised")
		}
		log.text.Store("2026/12/20 03:00:00 ntp.go:52: clock set to 2026-12-20 03:00:00 +0000 UTC (from 192.0.2.1)\n")
		time.Sleep(time.Minute)
		log.text.Store("")
		restarted := &Board{log: b.log, top: b.top, init: b.init}
		restarted.watchNTP(t.Context())
		if !b.Synchronised() || !restarted.Synchronised() {
			t.Error("a server's answer does not count")
		}
	})
}

func TestTrialMustHoldWithoutABreak(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		if !holds(t.Context(), provingTime, func() bool { return time.Since(start) != 15*time.Second }) || time.Since(start) != 35*time.Second {
			t.Errorf("confirmed after %v", time.Since(start))
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		if holds(ctx, provingTime, func() bool { return false }) {
			t.Error("confirmed without ever working")
		}
	})
}
