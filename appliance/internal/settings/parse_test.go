package settings

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

const sample = `# The box in the attic
name = "Café 2"
source = "demo:"
time_zone = "Europe/London"
password = "it’s secret"

[web]
hosts = ["aerial.example.org"]
`

func TestParse(t *testing.T) {
	s, err := Parse([]byte(sample))
	if err != nil {
		t.Fatal(err)
	}
	if s.Hostname() != "cafe-2" || !slices.Equal(s.Sources, List{"demo:"}) || s.Location().String() != "Europe/London" ||
		s.Password.Reveal() != "it’s secret" || !slices.Equal(s.Web.Hosts, List{"aerial.example.org"}) || !s.Web.MDNS {
		t.Errorf("got %+v", s)
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	want, err := Parse([]byte(sample))
	if err != nil {
		t.Fatal(err)
	}
	crlf := strings.ReplaceAll(sample, "\n", "\r\n")
	le, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	be, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(sample)
	for name, file := range map[string]string{
		"BOM":            "\ufeff" + crlf,
		"UTF-16LE":       le,
		"UTF-16BE":       be,
		"CR":             strings.ReplaceAll(sample, "\n", "\r"),
		"curly quotes":   strings.NewReplacer(`= "`, "= “", "\"\n", "”\n").Replace(sample),
		"closing curly":  strings.ReplaceAll(sample, "\"\n", "”\n"),
		"no-break space": strings.ReplaceAll(sample, " = ", "\u00a0=\u00a0"),
		"letter case":    strings.NewReplacer("name", "Name", "[web]", "[WEB]", "Europe/London", "europe/london").Replace(sample),
		"ANSI comment":   "# K\xfcche\n" + strings.NewReplacer("é", `\u00e9`, "’", `\u2019`).Replace(sample),
		"decomposed":     strings.ReplaceAll(sample, "é", "e\u0301"),
		"source as list": strings.ReplaceAll(sample, `"demo:"`, `["demo:"]`),
	} {
		if got, err := Parse([]byte(file)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestErrorsNameLineAndRemedy(t *testing.T) {
	for _, c := range []struct {
		file string
		line int
		want string
	}{
		{"\nnamw = 'a'", 2, `did you mean "name"?`},
		{"timezone = 'UTC'", 1, `did you mean "time_zone"?`},
		{"hostname = 'a'", 1, `did you mean "name"?`},
		{"pasword = 'hunter22'", 1, `did you mean "password"?`},
		{"hub = 'http://h'", 1, "under [monitor]"},
		{"[web]\ntime_zone = 'UTC'", 2, "at the top of the file"},
		{"\n\n[moniter]", 3, "did you mean [monitor]?"},
		{"[web]\nzzzzzz = 1", 2, "here you can set https,"},
		{"name = attic", 1, "straight quotes"},
		{"\npassword = hunter22\n", 2, "straight quotes"},
		{"\npassword = \"hunter22\n\nname = 'a'", 2, "straight quotes"},
		{"password = 12345678", 1, "straight quotes"},
		{"\n\nhunter22", 3, "key = "},
		{"name = 'a'\nName = 'b'", 2, "already on line 1"},
		{"[web]\nhttps = 'yes'", 2, "true or false"},
		{"[web]\n\nhttps_port = 70000", 3, "from 1 to 65535"},
		{"[web\n", 1, "square brackets"},
		{"web = 1", 1, "this is a section"},
		{"source = 5", 1, "list of text"},
		{"source = [5]", 1, "list of text"},
		{`source = "C:\Users\a.ts"`, 1, "single quotes"},
		{`source = "C:\temp\new.ts"`, 1, "single quotes"},
		{`password = "hunter22\t"`, 1, "single quotes"},
		{"# K\xfcche\nname = 'K\xfcche'", 2, "as UTF-8"},
		{"\ntime_zone = 'Mars/Olympus'", 2, "not a time zone"},
		{`{\rtf1\ansi name`, 1, "Make Plain Text"},
		{strings.Repeat("#", MaxSize+1), 0, "256 KiB"},
	} {
		_, err := Parse([]byte(c.file))
		e, ok := errors.AsType[*Error](err)
		if !ok || e.Line != c.line || !strings.Contains(e.Error(), c.want) {
			t.Errorf("%.40q: got %v, want line %d and %q", c.file, err, c.line, c.want)
		} else if strings.Contains(e.Error(), "hunter22") || strings.Contains(e.Error(), "12345678") {
			t.Errorf("%q: the error shows the secret: %v", c.file, err)
		}
	}
}

func TestSecretsDoNotPrint(t *testing.T) {
	s := Settings{Password: "hunter22", Monitor: Monitor{Password: "hunter22"}}
	encoded, err := json.Marshal(s)
	if err != nil {
		t.Fatal(err)
	}
	if shown := fmt.Sprintf("%v %+v %#v %s", s, s, s, encoded); strings.Contains(shown, "hunter22") {
		t.Error(shown)
	}
}

func TestValuesAsPeopleTypeThem(t *testing.T) {
	for _, value := range []string{"94.2", "94,2", "94,2 # MHz", "94.2 MHz", `"94200 kHz"`, "“94,2”"} {
		s, err := Parse([]byte("time_zone = 'america/port-au-prince'\n[radio]\nfrequency = " + value + "\nscan_to = '100'\n[monitor]\ninterval = '1,5 min'\nupload_hours = '10 pm to 6.00'\n"))
		if err != nil || s.Radio.Frequency != 94.2 || s.Radio.ScanTo != 100 || s.TimeZone != "America/Port-au-Prince" || s.Monitor.Interval != Duration(90*time.Second) {
			t.Errorf("%s: %v, %+v", value, err, s)
		}
	}
	if _, err := Parse([]byte("[radio]\nfrequency = 198 kHz\n")); err == nil || !strings.Contains(err.Error(), "line 2") || !strings.Contains(err.Error(), "198 kHz is outside") {
		t.Errorf("long wave on FM: %v", err)
	}
	if _, err := Parse([]byte("time_zone = 'Local'\n[monitor]\ninterval = '1 0 m'\n")); err != nil {
		t.Errorf("a stored file no longer loads: %v", err)
	}
	for name, c := range map[string]struct{ typed, want string }{
		"radio.frequency": {"94,2 MHz", "frequency = 94.2\n"}, "radio.gain": {"20,7", "gain = 20.7\n"},
		"radio.scan_to": {"1080", "outside"}, "monitor.interval": {"1 30m", "with its unit"},
	} {
		k, _ := newSchema().find(name)
		if text, err := k.apply(document{}, c.typed); !strings.Contains(fmt.Sprint(text, err), c.want) {
			t.Errorf("%s = %s in the form: %q, %v", name, c.typed, text, err)
		}
	}
}
