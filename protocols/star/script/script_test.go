package script

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

func TestEncodingsAndOrder(t *testing.T) {
	const file = `[[2.0, "example.com/serial", "http://www.example.com/robo"],
 [0, "Text/Plain; charset=utf-8", "Café \u00e9"],
 [5e-1, "audio/wav", " chime.wav "],
 [0.5, "base64; image/png", "AAEC\n/w"],
 [0.5, "inline;Example.com/Serial;Port=\"left\"", "H\n"],
 [3, "URL;text/html", "HTTPS://example.com/"]]`
	want := []Event{
		{0, "text/plain", "charset=utf-8", Inline, "Café é", 2, 2},
		{500 * time.Millisecond, "audio/wav", "", URL, "chime.wav", 3, 3},
		{500 * time.Millisecond, "image/png", "", Base64, "\x00\x01\x02\xff", 4, 4},
		{500 * time.Millisecond, "example.com/serial", `Port="left"`, Inline, "H\n", 5, 5},
		{2 * time.Second, "example.com/serial", "", URL, "http://www.example.com/robo", 1, 1},
		{3 * time.Second, "text/html", "", URL, "HTTPS://example.com/", 6, 6},
	}
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(file)
	if err != nil {
		t.Fatal(err)
	}
	for name, saved := range map[string]string{
		"plain": file, "UTF-16": utf16, "BOM and CRLF": "\ufeff" + strings.ReplaceAll(file, "\n", "\r\n"),
	} {
		s, err := Parse([]byte(saved))
		if err != nil || !slices.Equal(s.Events, want) {
			t.Errorf("%s: got %+v, %v", name, s, err)
		}
	}
	if name, ok := want[3].Custom(); !ok || name != "serial" || want[3].Param("port") != "left" {
		t.Errorf("custom type %q, %v, port %q", name, ok, want[3].Param("port"))
	}
	for kind, want := range map[string]string{"image/vnd.microsoft.icon": "", "text/serial": "", "localhost/serial": "serial"} {
		if name, ok := (Event{Type: kind}).Custom(); name != want || ok != (want != "") {
			t.Errorf("%s: custom type %q, %v", kind, name, ok)
		}
	}
}

func TestFaultsAreExplained(t *testing.T) {
	const good = `[0, "text/plain", "a"]`
	for file, want := range map[string]string{
		"":                                     "line 1: the script is empty",
		`{"events": []}`:                       "found an object",
		good:                                   "line 1, event 1: expected an event",
		"[" + good + ",\n]":                    "line 1: a comma follows the last event",
		"[" + good + "\n" + good + "]":         "line 2: a comma is missing between events 1 and 2",
		"[" + good:                             "is it cut short?",
		"[" + good + "] x":                     "nothing after",
		"// hi\n[]":                            "line 1: JSON has no comments",
		"[\n\u00a0" + good + "]":               "line 2: an invisible character, U+00A0",
		"[" + good + ",\n[1, \"text/plain\"]]": "line 2, event 2: an event has three values",
		"[[0, \"text/plain\", \"caf\xe9\"]]":   "line 1: the byte 0xe9 is not UTF-8",
		`[[0, “text/plain”, "a"]]`:             "curly quotes",
		`[["0", "text/plain", "a"]]`:           "without quotes",
		`[[1:30, "text/plain", "a"]]`:          `number of seconds without quotes, such as 90 or 0.5, found "1:30"`,
		`[[-1, "text/plain", "a"]]`:            "before the programme's start",
		`[[1e999, "text/plain", "a"]]`:         "over the limit",
		`[[0, "text/plain", 5]]`:               "the data in double quotes",
		`[[0, "serial", "a"]]`:                 `"serial" is not a type`,
		`[[0, "HEX;a.b/serial", "a"]]`:         `"HEX" is not an encoding`,
		`[[0, "URL;BASE64;a/b", "a"]]`:         "two encodings",
		`[[0, "BASE64;a/b", "AA!A"]]`:          `not Base64 at "!A"`,
		`[[0, "a.b/serial", "13 high\n1"]]`:    `write the type as "INLINE;a.b/serial"`,
		`[[0, "audio/wav", "file:///a.wav"]]`:  "not http or https",
		`[[0, "text/plain", "\x41"]]`:          "an escape that JSON lacks",
		"[[0, \"text/plain\", \"a]\n]":         "no closing",
	} {
		if _, err := Parse([]byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", file, err, want)
		}
	}
}

// The draft's example in section 7.6 has both of these faults.
func TestSingleQuotesAndEllipsisAreBothFound(t *testing.T) {
	_, err := Parse([]byte(`[[0, "text/plain", "Start"],
 [0.5, "audio/wav", "http://www.example.com/a.wav"],
 [1.0, "BASE64;image/vnd.microsoft.icon", 'AAABAAIA...'],
 ...
]`))
	list, _ := errors.AsType[Errors](err)
	if len(list) != 2 || list[0].Line != 3 || list[0].Event != 3 || !strings.Contains(list[0].Message, "single quotes") || list[1].Line != 4 {
		t.Errorf("got %v", list.Unwrap())
	}
}

func TestLimits(t *testing.T) {
	for want, file := range map[string][]byte{
		"limit of 16 MiB":         bytes.Repeat([]byte(" "), MaxBytes+1),
		"(and 19 more)":           []byte("[" + strings.Repeat("[],", 1000) + "[]]"),
		"more than 250000 events": []byte("[" + strings.Repeat(`[0,"text/a",""],`, MaxEvents) + "[]]"),
	} {
		if _, err := Parse(file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestReadsWhatEncodingJSONWrites(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var rows []json.RawMessage
		var want []Event
		for i := range rapid.IntRange(1, 8).Draw(t, "events") {
			e := Event{Type: "text/plain", Encoding: Inline, Data: rapid.String().Draw(t, "data"), Number: i + 1, Line: 2 + 5*i}
			e.At = time.Duration(rapid.IntRange(0, 1e7).Draw(t, "ms")) * time.Millisecond
			written := e.Data
			if rapid.Bool().Draw(t, "base64") {
				e.Encoding, written = Base64, base64.StdEncoding.EncodeToString([]byte(e.Data))
			}
			data, _ := json.Marshal(written)
			rows = append(rows, fmt.Appendf(nil, `[%g,"%s;text/plain",%s]`, e.At.Seconds(), e.Encoding, data))
			want = append(want, e)
		}
		slices.SortStableFunc(want, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
		file, _ := json.MarshalIndent(rows, "", "\t")
		if s, err := Parse(file); err != nil || !slices.Equal(s.Events, want) {
			t.Fatalf("got %+v, %v\nwant %+v", s, err, want)
		}
	})
}

// FuzzParse checks that whatever is accepted is JSON with as many events.
func FuzzParse(f *testing.F) {
	f.Add(`[[0,"text/plain","a\n"],[1.5,"BASE64;a/b","AA=="],[2,"a.b/c","http://x/"]]`)
	f.Add("[[0,'a',“b”], /* c */ ...]")
	f.Fuzz(func(t *testing.T, file string) {
		s, err := Parse([]byte(" \n" + file))
		if err != nil || strings.ContainsRune(file, 0) { // zero bytes may read as UTF-16
			return
		}
		var rows [][3]json.RawMessage
		if err := json.Unmarshal([]byte(file), &rows); err != nil || len(rows) != len(s.Events) {
			t.Errorf("accepted with %d events, but encoding/json says %d, %v", len(s.Events), len(rows), err)
		}
	})
}
