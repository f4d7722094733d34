package radio

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/protocols/captest"
)

func probeText(t *testing.T, text string) (Report, error) {
	t.Helper()
	source, err := ParseSource(text, settings.DefaultRadio())
	if err != nil {
		t.Fatal(err)
	}
	return (&opener{Source: source, log: slog.New(slog.DiscardHandler)}).probe(t.Context(), time.Second)
}

func TestProbeOffAirRecordings(t *testing.T) {
	for file, want := range map[string]string{
		"uk-bbc-radio4.rds":        `"pi":"C204" "ps":"BBC R4" "last_ct_utc":"2015-09-27T22:50:00Z" "frequency_hz":94100000`,
		"de-rtl1046.rds":           `"pi":"D42A" "ps":"104.6RTL" "last_ct_utc":"2018-11-01T13:25:00Z" {"type":"item.artist","text":"LUKAS GRAHAM"}`,
		"us-1eba.spy":              `"pi":"1EBA" "ps":"WDVE The" "name":"WDVE" "last_ct_utc":"2019-05-04T19:48:00Z"`,
		"cz-2353-local-as-utc.spy": `"pi":"2353" "ps":"ROCK R." "last_ct_utc":"2019-05-04T15:59:00Z"`,
		"it-5158-wrong-year.spy":   `"pi":"5158" "radiotext":"RADIO MATER - sede" "ct_seen":["2008-03-19T09:37:00+01:00"]`,
		"fr-fa92-wrong-year.spy":   `"pi":"FA92" "ps":"ARVORIG" "last_ct_utc":"2010-01-23T01:15:00Z"`,
		"pl-zet.bits":              `"pi":"3205" "ps":"RadioZET" "last_ct_utc":"2016-04-18T20:00:00Z"`,
		"us-195a-noisy.bits":       `"pi":"195A" "ct_seen":["2023-05-30T18:05:00-07:00"]`,
		"rds-989-baseband.s16":     `"pi":"9890" "radiotext":"ESCUCHAS D99" "last_ct_utc":null`,
	} {
		report, err := probeText(t, captest.Path(t, "captures/rds/"+file))
		if err != nil {
			t.Fatal(err)
		}
		got, err := json.Marshal(report)
		if err != nil {
			t.Fatal(err)
		}
		for _, part := range strings.Split(strings.NewReplacer(` "`, "\n\"", " {", "\n{").Replace(want), "\n") {
			if !bytes.Contains(got, []byte(part)) {
				t.Errorf("%s: no %s in %s", file, part, got)
			}
		}
	}
}

func writeFile(t *testing.T, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestProbeAndScanAnIQFile(t *testing.T) {
	dongle := &fakeDongle{rate: 600_000, bus: &fakeBus{transmitters: []transmitter{{-200_000, -8, 0xC204, "BBC R4"}, {100_000, -15, 0, ""}}}}
	if err := dongle.Tune(0); err != nil {
		t.Fatal(err)
	}
	iq := make([]byte, 2*dongle.rate)
	dongle.fill(iq)
	text := "iq:" + writeFile(t, "band.bin", iq) + "?rate=600k&freq=94.2M&offset=-200k"

	report, err := probeText(t, text)
	var printed strings.Builder
	if err != nil || report.Print(&printed) != nil || !report.Sound.Stereo || report.Sound.Silence < 0.7 || !strings.Contains(printed.String(), "BBC R4") {
		t.Errorf("%v\n%s", err, &printed)
	}

	source, _ := ParseSource(text, settings.DefaultRadio())
	survey, err := Scan(t.Context(), source, t.TempDir(), nil, func(Progress) {})
	if s := survey.Stations; err != nil || len(s) != 2 || s[0].Label() != "BBC R4" || s[0].Frequency != 94_200_000 || s[1].Label() != "94.5 MHz" {
		t.Errorf("%+v, %v", s, err)
	}
}

func TestProbeReportsTheStationThatSentMost(t *testing.T) {
	station := func(pi string, passes int) string {
		return strings.Repeat(strings.ReplaceAll("* 0000 0000 4142\n* 0001 0000 *\n* 0002 0000 2020\n* 0003 0000 2020\n", "*", pi), passes)
	}
	report, err := probeText(t, writeFile(t, "a.spy", []byte(station("3131", 3)+station("3232", 20)+station("3333", 4))))
	if err != nil || *report.RDS.PI != "3232" || *report.RDS.PS != "AB22" {
		t.Errorf("%+v, %v", report, err)
	}
}

func TestProbeSaysWhatIsWrong(t *testing.T) {
	for text, want := range map[string]string{
		"rds:" + filepath.Join(t.TempDir(), "absent"):                            "check the path",
		writeFile(t, "a.spy", []byte("hello")):                                   "no RDS groups",
		writeFile(t, "a.s16", make([]byte, 5000)):                                "?rate=N",
		"iq:" + writeFile(t, "a", nil) + "?rate=240k":                            "no samples",
		"iq:" + writeFile(t, "a", make([]byte, 99)) + "?rate=240k":               "too short",
		writeFile(t, "a.wav.s16", append([]byte("RIFF"), make([]byte, 5000)...)): "it is WAV",
		"rtlsdr://0": "add ?freq=",
	} {
		if _, err := probeText(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
