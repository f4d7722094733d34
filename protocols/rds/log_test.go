package rds_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/aerialbox/aerial/protocols/rds"
)

const spyLog = `<recorder="RDS Spy" date="2019-05-04" notes="">
% Freq 94100, date=2015/09/27 23:35:46.485
C204 013A ---- 5234 @2015/09/27 23:35:46.54
C204 E132 4E72 C911 @2015/09/27 23:35:47.148
not a group
---- 013F 3ACD 2020 @0633
`

func TestLogsAsPeopleSaveThem(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(spyLog)
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"plain": spyLog, "CRLF": strings.ReplaceAll(spyLog, "\n", "\r\n"), "CR": strings.ReplaceAll(spyLog, "\n", "\r"),
		"BOM": "\uFEFF" + spyLog, "UTF-16": utf16, "lower case": strings.ToLower(spyLog),
		"tabs": strings.ReplaceAll(spyLog, "C204 ", " C204\t"), "Latin-1 notes": strings.Replace(spyLog, `""`, "\"K\xf6ln\"", 1),
	} {
		log, err := rds.ReadLog(strings.NewReader(text))
		if err != nil || len(log.Groups) != 3 {
			t.Fatalf("%s: %v, %v", name, log, err)
		}
		g := log.Groups
		if g[0].String() != "C204 013A ---- 5234" || g[2].String() != "---- 013F 3ACD 2020" || log.Frequency != 94_100_000 || log.Skipped != 1 ||
			g[1].At-g[0].At != 608*time.Millisecond || (g[2].At-g[1].At).Milliseconds() != 87 {
			t.Errorf("%s: %+v", name, log)
		}
	}
}

func TestLogsReadBackAsWritten(t *testing.T) {
	r := rand.New(rand.NewPCG(4, 4))
	sent, bits := randomGroups(r, 300)
	var digits, lines strings.Builder
	for _, bit := range bits {
		digits.WriteString(map[bool]string{false: "0\n", true: "1\n"}[bit])
	}
	if log, err := rds.ReadLog(strings.NewReader(digits.String())); err != nil || !slices.EqualFunc(log.Groups, sent, sameBlocks) {
		t.Errorf("bits: %v", err)
	}
	for i := range sent {
		sent[i].Status[r.IntN(4)] = rds.Status(2 * r.IntN(2))
		lines.WriteString(sent[i].String() + "\n")
	}
	if log, err := rds.ReadLog(strings.NewReader(lines.String())); err != nil || !slices.EqualFunc(log.Groups, sent, sameBlocks) {
		t.Errorf("lines: %v", err)
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestNotALog(t *testing.T) {
	for _, text := range []string{"", "0101", "hello\n", "C204 013A 5234\n", "\x00\x01\xff"} {
		if _, err := rds.ReadLog(strings.NewReader(text)); !errors.Is(err, rds.ErrNoGroups) {
			t.Errorf("%q: %v", text, err)
		}
	}
	if _, err := rds.ReadLog(endless{}); err == nil || !strings.Contains(err.Error(), "larger than") {
		t.Errorf("endless: %v", err)
	}
}

func FuzzReadLog(f *testing.F) {
	f.Add(spyLog)
	f.Add(strings.Repeat("0001100011011000101010100000110000001010", 8))
	f.Fuzz(func(t *testing.T, text string) {
		log, err := rds.ReadLog(strings.NewReader(text))
		if err == nil && !slices.IsSortedFunc(log.Groups, func(a, b rds.Group) int { return int(a.At - b.At) }) {
			t.Error("time runs backwards")
		}
	})
}
