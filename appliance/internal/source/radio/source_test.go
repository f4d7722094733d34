package radio

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/drivers/fm"
	"github.com/aerialbox/aerial/drivers/rtlsdr"
)

func TestParseSource(t *testing.T) {
	defaults := settings.DefaultRadio()
	defaults.PPM, defaults.Gain, defaults.Deemphasis = 12, 20, 75
	for text, change := range map[string]func(*Source){
		"rtlsdr://1?freq=94.2M&band=wfm": func(s *Source) { s.kind, s.index, s.frequency = dongleKind, 1, 94_200_000 },
		"RTLSDR://?Serial=Roof&FREQ=198kHz&gain=AUTO&ppm=+3.5&direct=Q&biastee=on": func(s *Source) {
			s.kind, s.serial, s.frequency, s.band = dongleKind, "Roof", 198_000, fm.AM
			s.gain, s.ppm, s.direct, s.biasTee = rtlsdr.Gain{}, 3.5, rtlsdr.DirectQ, true
		},
		"rtlsdr:": func(s *Source) { s.kind = dongleKind },
		"rtltcp://[::1]/?freq=156.8&band=NFM": func(s *Source) {
			s.kind, s.target, s.frequency, s.band = tcpKind, "[::1]:1234", 156_800_000, fm.NFM
		},
		`iq:C:\what? now.bin?rate=2.4e6&offset=-250k&deemphasis=50&mono=1`: func(s *Source) {
			s.kind, s.target, s.rate, s.offset, s.deemphasis, s.mono = iqKind, `C:\what? now.bin`, 2_400_000, -250_000, 50*time.Microsecond, true
		},
		"rds:a b.txt?name=Radio+4": func(s *Source) { s.kind, s.target, s.name = logKind, "a b.txt", "Radio 4" },
		"logs/23:35 x?y=1.SPY":     func(s *Source) { s.kind, s.target = logKind, "logs/23:35 x?y=1.SPY" },
	} {
		want := newSource(defaults)
		want.band = fm.WFM
		change(&want)
		if got, err := ParseSource(text, defaults); err != nil || got != want {
			t.Errorf("%s: %v\n got %#v\nwant %#v", text, err, got, want)
		}
	}
}

func TestBadSources(t *testing.T) {
	for text, want := range map[string]string{
		"rtlsdr://first":                   "rtlsdr://0",
		"rtlsdr://0?frequency=94.2M":       "use freq, band",
		"rtlsdr://0?freq=fast":             "such as 94.2M",
		"rtlsdr://0?freq=-94M":             "such as 94.2M",
		"rtlsdr://0?freq=NaN":              "such as 94.2M",
		"rtlsdr://0?freq=94mk":             "such as 94.2M",
		"rtlsdr://0?freq":                  "rtlsdr://0",
		"rtlsdr://0?freq=94M&band=usb":     "wfm, nfm or am",
		"rtlsdr://0?band=am":               "add freq=",
		"rtlsdr://0?rate=500k":             "from 900001",
		"rtlsdr://0?gain=99":               "from 0 to 50",
		"rtlsdr://0?deemphasis=60":         "50 or 75",
		"rtltcp://user:secret@host":        "HOST:PORT",
		"rtltcp://?freq=94M":               "HOST:PORT",
		"iq:a.bin":                         "?rate=2400000",
		"a.cu8":                            "?rate=2400000",
		"iq:a.bin?rate=48000":              "use 171000 to",
		"iq:a.bin?rate=240000&offset=100k": "reaches",
		"iq:a.bin?rate=%zz":                "write options as",
		"rds:":                             "path",
		"rds:a.spy?name=a%00b":             "a name",
	} {
		if _, err := ParseSource(text, settings.DefaultRadio()); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestFrequencyReadsBackInEveryForm(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		hz := rapid.Int64Range(10_000, 1_766_000_000).Draw(t, "hz")
		for _, written := range []string{fmt.Sprint(hz), FormatFrequency(hz), fmt.Sprintf("%.6f", float64(hz)/1e6), fmt.Sprintf("%.3fk", float64(hz)/1e3)} {
			if s, err := ParseSource("rds:x?freq="+written, settings.DefaultRadio()); err != nil || s.frequency != hz {
				t.Fatalf("%s: %d, %v", written, s.frequency, err)
			}
		}
	})
}

func FuzzParseSource(f *testing.F) {
	f.Add("rtlsdr://0?freq=94.2M&band=nfm&gain=20&rate=250k")
	f.Add("iq:a?rate=2400000&offset=1M")
	f.Fuzz(func(t *testing.T, text string) {
		s, err := ParseSource(text, settings.DefaultRadio())
		if err != nil || s.kind == logKind {
			return
		}
		if _, err := fm.New(s.demodulation(s.band, s.frequency)); err != nil || s.frequency < 0 {
			t.Errorf("accepted %#v: %v", s, err)
		}
	})
}

func TestCheckRefusesWhatCannotBeIQ(t *testing.T) {
	dir := t.TempDir()
	empty := filepath.Join(dir, "empty.iq")
	if err := os.WriteFile(empty, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{dir: "is a folder", empty: "is empty", empty + "2": "check the path"} {
		if err := Check("iq:" + path + "?rate=250k"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", path, err)
		}
	}
}
