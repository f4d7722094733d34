package settings

import (
	"strings"
	"testing"
	"time"
)

func TestMonitorRefusesBadValues(t *testing.T) {
	for line, want := range map[string]string{
		`hub = "hub.example.org"`:              "whole URL",
		`hub = "http://a:b@hub.example.org/"`:  "leave the name and password out",
		`hub = "http://hub.example.org/"`:      "also set site",
		`hub_key = "sha256//short"`:            "whole line",
		`format = "mp3"`:                       "flac",
		`bitrate = 32000`:                      "kbit/s",
		`upload_hours = "22-06"`:               "22:00-06:00",
		`upload_hours = ["01:00-02:00", "2:"]`: "22:00-06:00",
	} {
		if _, err := Parse([]byte("[monitor]\n" + line)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", line, err)
		}
	}
	if s, err := Parse([]byte("[monitor]\nformat = \"FLAC\"")); err != nil || s.Monitor.Format != "flac" {
		t.Errorf("FLAC in capitals: %q, %v", s.Monitor.Format, err)
	}
}

func TestNextUpload(t *testing.T) {
	prague, err := time.LoadLocation("Europe/Prague")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ hours, at, want string }{
		{"22:00-06:00", "01-10 23:30:10", "01-10 23:30:10"},
		{"22:00-06:00", "01-10 05:59:59", "01-10 05:59:59"},
		{"22:00-06:00", "01-10 06:00:00", "01-10 22:00:00"},
		{"9:00 – 24:00", "01-10 00:00:30", "01-10 09:00:00"},
		{"02:30-04:00", "03-29 01:00:00", "03-29 03:00:00"}, // the clocks skip 02:30
	} {
		at, _ := time.ParseInLocation(time.DateTime, "2026-"+c.at, prague)
		if got := (Monitor{UploadHours: List{c.hours}}).NextUpload(at).Format("01-02 15:04:05"); got != c.want {
			t.Errorf("%s from %s: got %s, want %s", c.hours, c.at, got, c.want)
		}
	}
}
